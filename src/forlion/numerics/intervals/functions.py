"""The elementary functions. Each yields enclosures of f, f', f'' and f''' over an interval.

Where f is not smooth throughout the interval, the enclosure of f''' is the whole line.
"""

from collections.abc import Callable, Iterator

import numpy as np

from forlion.numerics.arrays import Array
from forlion.numerics.intervals.interval import LIBRARY_ERROR, POSITIVE, Interval, outward

_ZERO = Interval(0.0)
_UNIT = Interval(0.0, 1.0)


def increasing(
    function: Callable[[Array], Array], t: Interval, error: float = LIBRARY_ERROR
) -> Interval:
    """The range of an increasing function that the library computes to this relative error."""
    lo = function(t.lo)
    return outward(lo, lo if t.lo is t.hi else function(t.hi), error)


def exp(t: Interval) -> Iterator[Interval]:
    yield from [increasing(np.exp, t).within(POSITIVE)] * 4


def expm1(t: Interval) -> Iterator[Interval]:
    value = increasing(np.expm1, t)
    yield value.within(Interval(np.where(t.lo >= 0, 0, -1), np.where(t.hi <= 0, 0, np.inf)))
    yield from [t.apply(exp)] * 3


def log(t: Interval) -> Iterator[Interval]:
    """Over the part of t above 0: a setting outside a model's domain is no part of the region."""
    yield increasing(np.log, t)  # an end below 0 gives NaN, and so minus infinity
    inverse = t**-1
    yield inverse
    yield -(inverse**2)
    yield _whole_line_where(t.lo <= 0, 2 * inverse**3)


def reciprocal(t: Interval) -> Iterator[Interval]:
    inverse = t**-1
    yield inverse
    yield -(inverse**2)
    yield 2 * inverse**3
    yield _whole_line_where(t.least == 0, -6 * inverse**4)


def softplus(t: Interval) -> Iterator[Interval]:
    """log(1 + e^t), whose slope is the logistic function."""
    yield increasing(
        lambda t: np.maximum(t, 0) + np.log1p(np.exp(-np.abs(t))), t, 3 * LIBRARY_ERROR
    )
    probability = expit(t)
    yield probability
    variance = (probability * expit(-t)).within(Interval(0.0, 0.25))
    yield variance
    yield (variance * (1 - 2 * probability)).within(
        Interval(-0.1, 0.1)
    )  # its peak is 1 / sqrt(108)


def expit(t: Interval) -> Interval:
    return increasing(lambda t: 1 / (1 + np.exp(-t)), t, 2 * LIBRARY_ERROR).within(_UNIT)


def log1mexp(t: Interval) -> Iterator[Interval]:
    """log(1 - e^-t), for t above 0."""
    yield (-increasing(np.expm1, -t)).apply(log)
    odds = increasing(np.expm1, t) ** -1
    yield odds
    yield -odds * (1 + odds)
    yield _whole_line_where(t.lo <= 0, odds * (1 + odds) * (1 + 2 * odds))


def sin(t: Interval) -> Iterator[Interval]:
    sine, cosine = _sine_and_cosine(t)
    yield from (sine, cosine, -sine, -cosine)


def cos(t: Interval) -> Iterator[Interval]:
    sine, cosine = _sine_and_cosine(t)
    yield from (cosine, -sine, -cosine, sine)


def _sine_and_cosine(t: Interval) -> list[Interval]:
    """Neither has a slope above 1, so neither moves further than t does from its centre."""
    centre, radius = t.ball()
    move = outward(-radius, radius)
    waves = (increasing(wave, Interval(centre)) + move for wave in (np.sin, np.cos))
    return [wave.within(Interval(-1.0, 1.0)) for wave in waves]


def atan(t: Interval) -> Iterator[Interval]:
    yield increasing(np.arctan, t)
    slope = (1 + t**2) ** -1
    yield slope
    yield -2 * t * slope**2
    yield slope**2 * (6 - 8 * slope)


def tanh(t: Interval) -> Iterator[Interval]:
    value = increasing(np.tanh, t)
    yield value
    slope = (4 * expit(2 * t) * expit(-2 * t)).within(_UNIT)
    yield slope
    yield -2 * value * slope
    yield slope * (4 - 6 * slope)


def absolute(t: Interval) -> Iterator[Interval]:
    yield from (abs(t), t.apply(sign), _ZERO, _whole_line_where(t.least == 0, _ZERO))


def sign(t: Interval) -> Iterator[Interval]:
    yield from (
        Interval(np.sign(t.lo), np.sign(t.hi)),
        _ZERO,
        _ZERO,
        _whole_line_where(t.least == 0, _ZERO),
    )


def zero(t: Interval) -> Iterator[Interval]:
    """1 where t is 0, and 0 elsewhere."""
    yield from (
        Interval(t.size == 0, t.least == 0),
        _ZERO,
        _ZERO,
        _whole_line_where(t.least == 0, _ZERO),
    )


def _whole_line_where(nonsmooth: np.ndarray, value: Interval) -> Interval:
    return Interval(np.where(nonsmooth, -np.inf, value.lo), np.where(nonsmooth, np.inf, value.hi))
