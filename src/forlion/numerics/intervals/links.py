"""Enclosures of the log weight function of a binary response with probability G(t).

    nu = g^2 / (G (1 - G)),    g = G'

It is computed from log g, log G and log(1 - G), which stay accurate far into both tails.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from forlion.numerics.arrays import Array
from forlion.numerics.intervals.functions import (
    exp,
    expit,
    increasing,
    log,
    log1mexp,
    softplus,
)
from forlion.numerics.intervals.interval import LIBRARY_ERROR, WHOLE, Interval, around, outward

SPECIAL_FUNCTION_ERROR = (
    2.0**-38
)  # the assumed relative error of SciPy's log_ndtr and stdtr: 16,000 ulp
DEGREES_OF_FREEDOM = (0.1, 1e4)  # where that assumption is tested
STUDENT_SERIES_RADIUS = (
    2.0**-8
)  # stdtr is not used closer to 0, where it loses half its digits for df = 1
_PI = outward(math.pi, math.pi)


class _Parts(NamedTuple):
    log_density: Interval
    log_lower: Interval  # log G
    log_upper: Interval  # log(1 - G)
    scores: tuple[Interval, Interval, Interval]  # the first three derivatives of log g


def _logistic(t: Interval) -> _Parts:
    lower, upper = -(-t).apply(softplus), -t.apply(softplus)
    probability = expit(t)
    score, curvature = 1 - 2 * probability, -2 * probability * expit(-t)
    return _Parts(lower + upper, lower, upper, (score, curvature, curvature * score))


def _normal(t: Interval) -> _Parts:
    lower, upper = (increasing(special.log_ndtr, side, SPECIAL_FUNCTION_ERROR) for side in (t, -t))
    log_density = -0.5 * (t**2 + (2 * _PI).apply(log))
    return _Parts(log_density, lower, upper, (-t, Interval(-1.0), Interval(0.0)))


def _gumbel(t: Interval) -> _Parts:
    hazard = t.apply(exp)
    return _Parts(t - hazard, hazard.apply(log1mexp), -hazard, (1 - hazard, -hazard, -hazard))


def _student(df: float, t: Interval) -> _Parts:
    half = 0.5 * Interval(df)
    scale = _log_gamma(half + 0.5) - _log_gamma(half) - 0.5 * (df * _PI).apply(log)

    def log_density(t: Interval) -> Interval:
        return scale - (half + 0.5) * increasing(np.log1p, t**2 / df)

    def tail(t: Array) -> Interval:
        library = increasing(partial(special.stdtr, df), Interval(t), SPECIAL_FUNCTION_ERROR)
        # Near 0, integrate (1 + x)^-a = 1 - a x + [0, 1] a (a + 1) x^2 / 2, where x = t^2 / df.
        x, a, near = Interval(t) ** 2 / df, half + 0.5, np.abs(t) < STUDENT_SERIES_RADIUS
        series = 1 - a * x / 3 + Interval(0.0, 1.0) * a * (a + 1) * x**2 / 10
        series = 0.5 + scale.apply(exp) * t * series
        return Interval(
            np.where(near, series.lo, library.lo), np.where(near, series.hi, library.hi)
        )

    def log_tail(t: Interval) -> Interval:
        """log G. Where G(t) underflows, it is still at least the least density on [t - 1, t]."""
        floor = log_density(Interval(t.lo) + Interval(-1.0, 0.0)).lo
        lower = tail(t.lo)
        upper = lower if t.lo is t.hi else tail(t.hi)
        return Interval(lower.lo, upper.hi).apply(log).within(Interval(floor, 0.0))

    inverse, power = (df + t**2) ** -1, 2 * half + 1
    slope, curvature = power * t * inverse, power * inverse * (1 - 2 * df * inverse)
    scores = (-slope, curvature, 2 * slope * inverse * (4 * df * inverse - 1))
    return _Parts(log_density(t), log_tail(t), log_tail(-t), scores)


def _log_gamma(t: Interval) -> Interval:
    centre, radius = t.ball()
    value = special.gammaln(centre)
    slope = 1 / t.lo + t.hi  # more than the digamma function's size
    return around(value, 4 * LIBRARY_ERROR * (1 + np.abs(value)) + 2 * slope * radius)


class LogWeight:
    """log nu as a function. `light_tailed` says that log nu <= 2 - |t| everywhere."""

    # Cells 0.001 wide near 0 and 4% wide at 1e15, and two that reach to infinity.
    _EDGES = np.r_[-np.inf, np.sinh(np.sinh(np.linspace(-4.3, 4.3, 8601))), np.inf]

    def __init__(self, parts: Callable[[Interval], _Parts], light_tailed: bool) -> None:
        self._parts, self.light_tailed = parts, light_tailed

    def __call__(self, t: Interval) -> Iterator[Interval]:
        log_density, lower, upper, (score, curvature, third_score) = self._parts(t)
        yield (2 * log_density - lower - upper).within(self._tails(t))
        # The slopes m of log G and of log(1 - G) both obey m' = m (score - m).
        a, b = (log_density - lower).apply(exp), -(log_density - upper).apply(exp)
        yield 2 * score - a - b
        yield 2 * curvature - a * (score - a) - b * (score - b)
        yield 2 * third_score - sum(m * ((score - m) * (score - 2 * m) + curvature) for m in (a, b))

    def _tails(self, t: Interval) -> Interval:
        return Interval(-np.inf, (2 - abs(t)).hi) if self.light_tailed else WHOLE

    def over(self, t: Interval) -> tuple[Interval, Interval]:
        """log nu and its third derivative over a wide t, from the narrow cells that t meets."""
        first = np.searchsorted(self._EDGES[1:-1], t.lo)
        count = np.maximum(np.searchsorted(self._EDGES[1:-1], t.hi) - first, 0) + 1
        level = np.frexp(count)[1] - 1  # two runs of 2^level cells cover them
        runs = self._maxima[:, level, first], self._maxima[:, level, first + count - (1 << level)]
        top, depth, third = np.maximum(*runs)
        return Interval(-depth, top).within(self._tails(t)), Interval(-third, third)

    @cached_property
    def _maxima(self) -> Array:
        """[:, level, i]: the most that log nu, -log nu and |third| are in 2^level cells from i."""
        value, _, _, third = self(Interval(self._EDGES[:-1], self._EDGES[1:]))
        levels = [np.stack([value.hi, -value.lo, third.size])]
        while (run := 2 ** (len(levels) - 1)) < len(self._EDGES):
            levels.append(np.maximum(levels[-1], np.roll(levels[-1], -run, axis=1)))
        return np.stack(levels, axis=1)


LOGIT = LogWeight(_logistic, light_tailed=True)
PROBIT = LogWeight(_normal, light_tailed=True)
CLOGLOG = LogWeight(_gumbel, light_tailed=True)


@lru_cache(maxsize=8)
def student(df: float) -> LogWeight:
    return LogWeight(partial(_student, df), light_tailed=False)
