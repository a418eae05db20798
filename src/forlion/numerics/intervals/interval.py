"""Arrays of closed intervals, rounded outward (Moore 1966).

NumPy cannot set the rounding mode. So each end is computed to nearest and then moved outward by a
bound on its error. Matrix products use the midpoint-radius form (Rump 1999).
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from forlion.numerics.arrays import Array

EPSILON = 2.0**-52  # twice the relative error of one IEEE operation
LIBRARY_ERROR = 2.0**-48  # the assumed relative error of exp, log and the like: 16 ulp or more
UNDERFLOW = 1e-305  # covers all that the underflows of one operation can lose
_LARGEST = 1e308

# A function is given by enclosures of its value and its first three derivatives, in that order.
Function: TypeAlias = Callable[["Interval"], Iterator["Interval"]]


class Interval:
    """[lo, hi], elementwise. An end may be infinite, and is never NaN. A plain number is exact."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None  # makes NumPy leave array + interval to `__radd__`

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self.lo = np.asarray(lo, dtype=float)
        self.hi = self.lo if hi is None else np.asarray(hi, dtype=float)

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lo[index], self.hi[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.lo) if self.lo is self.hi else Interval(-self.hi, -self.lo)

    def __add__(self, other: Any) -> Any:
        if (b := _lift(other)) is None:
            return NotImplemented
        return outward(self.lo + b.lo, self.hi + b.hi, floor=0.0)  # a sum that underflows is exact

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if (b := _lift(other)) is None:
            return NotImplemented
        # 0 times infinity is NaN, which `minimum` passes on and `outward` reads as unknown.
        first, second = self.lo * b.lo, self.hi * b.hi
        lo, hi = np.minimum(first, second), np.maximum(first, second)
        if self.lo is not self.hi and b.lo is not b.hi:
            first, second = self.lo * b.hi, self.hi * b.lo
            lo = np.minimum(lo, np.minimum(first, second))
            hi = np.maximum(hi, np.maximum(first, second))
        return outward(lo, hi)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Interval":
        return self * (other if isinstance(other, Interval) else Interval(other)) ** -1

    def __pow__(self, n: int) -> "Interval":
        if n < 0:
            # An end at 0 is approached from inside, where the reciprocal keeps its sign.
            positive, negative = (self.lo >= 0) & (self.hi > 0), (self.hi <= 0) & (self.lo < 0)
            near, far = 1 / self.least, 1 / self.size
            lo = np.where(positive, far, np.where(negative, -near, -np.inf))
            hi = np.where(positive, near, np.where(negative, -far, np.inf))
            return _keep_sign(outward(lo, hi), self) ** -n
        if n <= 1:
            return self if n else Interval(1.0)
        base = self if n % 2 else abs(self)
        lo, hi = base.lo, base.hi
        for _ in range(n - 1):  # by magnitude, so that an underflow is never multiplied up
            lo, hi = lo * np.abs(base.lo), hi * np.abs(base.hi)
        return _keep_sign(outward(lo, hi, n * EPSILON), base)

    def __abs__(self) -> "Interval":
        return Interval(self.least, self.size)

    def __matmul__(self, other: "Interval") -> "Interval":
        (a, a_radius), (b, b_radius) = self.ball(), other.ball()
        rounding = (a.shape[-1] + 1) * EPSILON * np.abs(a)  # in any order of summation
        radius = rounded_up((a_radius + rounding) @ other.size + np.abs(a) @ b_radius)
        return around(a @ b, radius)

    def sum(self, axis: int | None = None) -> "Interval":
        slack = self.lo.size if axis is None else self.lo.shape[axis]
        lo = self.lo.sum(axis) - slack * EPSILON * np.abs(self.lo).sum(axis)
        return outward(lo, self.hi.sum(axis) + slack * EPSILON * np.abs(self.hi).sum(axis))

    def reshape(self, *shape: int) -> "Interval":
        return Interval(self.lo.reshape(shape), self.hi.reshape(shape))

    @property
    def T(self) -> "Interval":
        """With the last two axes swapped."""
        return Interval(self.lo.swapaxes(-1, -2), self.hi.swapaxes(-1, -2))

    @property
    def size(self) -> Array:
        """The greatest absolute value."""
        return np.maximum(-self.lo, self.hi)

    @property
    def least(self) -> Array:
        """The least absolute value."""
        return np.abs(np.maximum(np.maximum(self.lo, -self.hi), 0.0))

    def ball(self) -> tuple[Array, Array]:
        """A centre, and a radius that reaches both ends. Both may be NaN if an end is infinite."""
        centre = self.lo / 2 + self.hi / 2
        return centre, rounded_up(np.maximum(self.hi - centre, centre - self.lo))

    # Taylor models and limits have the following members too.

    @property
    def range(self) -> "Interval":
        return self

    def within(self, other: "Interval") -> "Interval":
        """The same value, given that `other` encloses it too."""
        return Interval(np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    def apply(self, function: Function) -> "Interval":
        return next(function(self))


WHOLE = Interval(-np.inf, np.inf)
POSITIVE = Interval(0.0, np.inf)


def outward(lo: Any, hi: Any, error: float = EPSILON, floor: float = UNDERFLOW) -> Interval:
    """The interval for ends that were computed to within this relative and absolute error."""
    lo, hi = np.minimum(lo, _LARGEST), np.maximum(hi, -_LARGEST)  # an overflow still bounds
    lo, hi = lo - (np.abs(lo) * error + floor), hi + (np.abs(hi) * error + floor)
    return Interval(np.fmax(lo, -np.inf), np.fmin(hi, np.inf))


def stacked(parts: list[Interval], axis: int = 0) -> Interval:
    return Interval(np.stack([e.lo for e in parts], axis), np.stack([e.hi for e in parts], axis))


def around(centre: Array, radius: Array) -> Interval:
    return outward(centre - radius, centre + radius)


def rounded_up(value: Array) -> Array:
    """At least the true value of a sum of products of numbers >= 0, of up to a million steps."""
    return value * (1 + 2.0**-30) + UNDERFLOW


def _lift(value: Any) -> Interval | None:
    if isinstance(value, Interval):
        return value
    return Interval(value) if isinstance(value, int | float | np.ndarray) else None


def _keep_sign(result: Interval, source: Interval) -> Interval:
    lo = np.where((source.lo >= 0) & (source.hi > 0), np.maximum(result.lo, 0.0), result.lo)
    hi = np.where((source.hi <= 0) & (source.lo < 0), np.minimum(result.hi, 0.0), result.hi)
    return Interval(lo, hi)
