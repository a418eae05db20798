"""Enclosures where arithmetic meets 0 times infinity, as dose^h log(dose) does at dose 0.

Let t be a quantity that may vanish in a box, and L = -log |t| its depth. Beside each value f
go enclosures of its order, log |f| / L, and of its rate, f / L. Products add orders, log turns an
order into a rate, and exp turns it back. Both stay finite as t goes to 0, and a negative order
bounds f by a power of t. What holds for every t near 0 holds for the limit.

Orders and rates have a first axis more than values: one entry for each such quantity.
"""

from typing import Any

import numpy as np

from forlion.numerics.intervals.functions import absolute, exp, expm1, log, softplus
from forlion.numerics.intervals.interval import WHOLE, Function, Interval, outward
from forlion.numerics.intervals.links import LogWeight

MIN_DEPTH = 3.0  # from this depth on, log(L) / L falls


class Limit:
    """A `value` with its `order` and `rate`. `depth` is the least L in the box.

    Where the depth is less than MIN_DEPTH, the order and the rate mean nothing and are not used.
    """

    __array_ufunc__ = None

    def __init__(
        self, value: Any, depth: Interval, order: Interval = WHOLE, rate: Interval = WHOLE
    ) -> None:
        self.depth, span, deeper = depth, value.range, Interval(depth.lo, np.inf)
        # Each of the three bounds the other two.
        rate = rate.within(self._per_depth(span))
        order = order.within(self._per_depth(abs(span).apply(log)))
        by_rate = self._per_depth(abs(rate).apply(log)) + self._per_depth(depth.apply(log))
        self.order = order = order.within(by_rate)
        size = _product(order, deeper).apply(exp)
        min_rate = 0.5 * Interval(np.maximum(order.lo, 0.0)) ** 2 * depth  # e^(a L) >= (a L)^2 / 2
        self.rate = rate.within(_signed(Interval(min_rate.lo, np.inf), span))
        known, deep = _signed(size, span).within(_product(self.rate, deeper)), depth.lo >= MIN_DEPTH
        lo, hi = np.where(deep, known.lo, -np.inf), np.where(deep, known.hi, np.inf)
        self.value = value.within(Interval(lo.max(axis=0), hi.min(axis=0)))

    def _per_depth(self, value: Interval) -> Interval:
        """value / L, for any L from the depth on."""
        lo, hi = np.minimum(value.lo, 0.0), np.maximum(value.hi, 0.0)
        return outward(lo / self.depth.lo, hi / self.depth.lo)

    def _lift(self, other: Any) -> "Limit":
        if isinstance(other, Limit):
            return other
        return Limit(Interval(other) if isinstance(other, int | float) else other, self.depth)

    @property
    def range(self) -> Interval:
        return self.value.range

    def within(self, other: Interval) -> "Limit":
        return Limit(self.value.within(other), self.depth, self.order, self.rate)

    def __neg__(self) -> "Limit":
        return Limit(-self.value, self.depth, self.order, -self.rate)

    def __add__(self, other: Any) -> "Limit":
        a, b = self, self._lift(other)
        larger = Interval(np.maximum(a.order.lo, b.order.lo), np.maximum(a.order.hi, b.order.hi))
        order = larger + self._per_depth(Interval(0.7))  # at most twice the larger
        order = Interval(np.where(_sign(a.range) * _sign(b.range) > 0, order.lo, -np.inf), order.hi)
        return Limit(a.value + b.value, self.depth, order, a.rate + b.rate)

    def __sub__(self, other: Any) -> "Limit":
        return self + -other

    def __rsub__(self, other: Any) -> "Limit":
        return -self + other

    def __mul__(self, other: Any) -> "Limit":
        a, b = self, self._lift(other)
        value = (a.value * b.value).within(_product(a.range, b.range))
        rate = _product(a.rate, b.range).within(_product(a.range, b.rate))
        return Limit(value, self.depth, a.order + b.order, rate)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, n: int) -> "Limit":
        return self if n == 1 else Limit(self.value**n, self.depth, self.order * n)

    def apply(self, function: Function) -> "Limit":
        order = rate = WHOLE
        if function is exp:
            order = self.rate
        elif function is expm1:  # f times the exp of something between 0 and f
            order = self.order + self._per_depth(self.range)
        elif function is log:
            rate = self.order
        elif function is absolute:
            order, rate = self.order, abs(self.rate)
        elif function is softplus:  # within log 2 of max(f, 0)
            rate = Interval(np.maximum(self.rate.lo, 0.0), np.maximum(self.rate.hi, 0.0))
            rate = rate + self._per_depth(Interval(0.7))
        elif isinstance(function, LogWeight) and function.light_tailed:
            rate = Interval(-np.inf, (self._per_depth(Interval(2.0)) - abs(self.rate)).hi)
        return Limit(self.value.apply(function), self.depth, order, rate)


def _sign(span: Interval) -> np.ndarray:
    """1 if no value is below 0, -1 if none is above, and 0 if neither or both."""
    return 1 * (span.lo >= 0) - 1 * (span.hi <= 0)


def _signed(size: Interval, like: Interval) -> Interval:
    """A value of this absolute size, with the sign of `like` if that is known."""
    sign = _sign(like)
    return Interval(np.where(sign > 0, size.lo, -size.hi), np.where(sign < 0, -size.lo, size.hi))


def _product(a: Interval, b: Interval) -> Interval:
    """a b, which keeps its sign and its least size even where 0 meets infinity."""
    sign = _sign(a) * _sign(b)
    least = np.maximum((Interval(a.least) * b.least).lo, 0.0)
    signed = Interval(np.where(sign > 0, least, -np.inf), np.where(sign < 0, -least, np.inf))
    return (a * b).within(signed)
