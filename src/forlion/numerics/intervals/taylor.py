"""Taylor models (Makino and Berz 2003): a function on a box, as a quadratic and a remainder bound.

The box is -1 <= u_j <= 1 in k variables. The remainder shrinks with the cube of the box's true
width, and sums cancel in the quadratic, as they would not in intervals. Arrays have the shape
(parameter vectors, rows, boxes), where the first may be 1 and the rows are the quadratic's terms.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from forlion.numerics.arrays import Array, Index
from forlion.numerics.intervals.functions import reciprocal
from forlion.numerics.intervals.interval import (
    EPSILON,
    POSITIVE,
    Function,
    Interval,
    outward,
    rounded_up,
)
from forlion.numerics.intervals.links import LogWeight


@cache
def pairs(k: int) -> tuple[Index, Index]:
    """The terms are 1, each u_j, each u_j^2, and u_i u_j for these i < j."""
    first, second = np.triu_indices(k, 1)
    return first, second


class Taylor:
    """At every point of the box, the function is within `error` of the quadratic, and in `outer`.

    A NaN in `terms` or `error` says nothing. `error_by_axis` splits the error among the variables:
    it only suggests where to cut the box, and no bound depends on it.
    """

    __array_ufunc__ = None

    def __init__(self, terms: Array, error: Array, outer: Interval, error_by_axis: Array) -> None:
        self.terms, self.error, self.outer, self.error_by_axis = terms, error, outer, error_by_axis
        self.k = error_by_axis.shape[1]

    @staticmethod
    def of(value: "Interval | Taylor", k: int) -> "Taylor":
        """An interval as a constant Taylor model in k variables."""
        if isinstance(value, Taylor):
            return value
        centre, radius = (np.atleast_3d(part) for part in value.ball())
        terms = np.zeros((len(centre), (k + 1) * (k + 2) // 2, centre.shape[2]))
        terms[:, :1] = centre
        return Taylor(terms, radius, value, np.zeros((1, k, 1)))

    @staticmethod
    def variable(span: Interval, axis: np.ndarray) -> "Taylor":
        """The factor that covers `span`. In each box it is the u_j for which `axis[j]` is set."""
        centre, radius = span.ball()
        out = Taylor.of(Interval(centre), len(axis))
        out.terms[:, 1 : len(axis) + 1] = radius * axis
        return Taylor(out.terms, out.error + radius * ~axis.any(axis=0), span, out.error_by_axis)

    @cached_property
    def _sizes(self) -> tuple[Array, Array, Array]:
        """The most that the linear terms, the quadratic terms and all terms can come to."""
        size = np.abs(self.terms)
        linear, quadratic = _total(size[:, 1 : self.k + 1]), _total(size[:, self.k + 1 :])
        return linear, quadratic, size[:, :1] + linear + quadratic

    @cached_property
    def range(self) -> Interval:
        k, terms = self.k, self.terms
        slope, curvature = np.abs(terms[:, 1 : k + 1]), terms[:, k + 1 : 2 * k + 1]
        rest = self.error + _total(np.abs(terms[:, 2 * k + 1 :]))
        rest = rest + (k + 4) * EPSILON * self._sizes[2]
        fall, rise = (
            rounded_up(_total(_peak(slope, side)) + rest) for side in (-curvature, curvature)
        )
        return outward(terms[:, :1] - fall, terms[:, :1] + rise).within(self.outer)

    def within(self, other: Interval, shares: Array | None = None) -> "Taylor":
        """The same function, given that `other` encloses it. The tighter form is kept."""
        outer = self.outer.within(other)
        centre, radius = outer.ball()
        radius = np.fmin(radius, np.inf)
        plain = ~(self.error <= radius)
        if not plain.any():
            return Taylor(self.terms, self.error, outer, self.error_by_axis)
        terms = np.where(plain, 0.0, self.terms)
        terms[:, :1] = np.where(plain, centre, self.terms[:, :1])
        error_by_axis = np.where(
            plain, radius * (self.shares if shares is None else shares), self.error_by_axis
        )
        return Taylor(terms, np.where(plain, radius, self.error), outer, error_by_axis)

    def replaced(self, boxes: Index, other: "Taylor") -> "Taylor":
        """With another enclosure on some of the boxes."""
        parts = []
        for old, new in zip(self._parts(), other._parts()):
            parts.append(np.broadcast_to(old, (*old.shape[:2], self.terms.shape[2])).copy())
            parts[-1][:, :, boxes] = new
        return Taylor(parts[0], parts[1], Interval(parts[2], parts[3]), parts[4])

    def _parts(self) -> list[Array]:
        return [self.terms, self.error, self.range.lo, self.range.hi, self.error_by_axis]

    def __neg__(self) -> "Taylor":
        return Taylor(-self.terms, self.error, -self.outer, self.error_by_axis)

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Taylor | Interval | int | float):
            return NotImplemented
        b = Taylor.of(Interval(other) if isinstance(other, int | float) else other, self.k)
        error_by_axis = self.error_by_axis + b.error_by_axis if b is other else self.error_by_axis
        out = Taylor(self.terms + b.terms, self.error, self.outer + b.outer, error_by_axis)
        out.error = rounded_up(self.error + b.error + EPSILON * out._sizes[2])
        return out

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        """With quadratics P and Q: a b - P Q = (a - P) b + P (b - Q)."""
        a, b = self, Interval(other) if isinstance(other, int | float) else other
        a1, a2, a_size = a._sizes
        if isinstance(b, Interval):
            centre, radius = b.ball()
            error = rounded_up(a.error * b.size + a_size * (radius + EPSILON * np.abs(centre)))
            return Taylor(a.terms * centre, error, a.outer * b, a.error_by_axis * b.size)
        if not isinstance(b, Taylor):
            return NotImplemented
        b1, b2, b_size = b._sizes
        dropped = a1 * b2 + a2 * (b1 + b2)  # the terms of degree 3 and 4
        error = a.error * b.range.size + a_size * (b.error + 3 * EPSILON * b_size) + dropped
        error_by_axis = (
            a.error_by_axis * b.range.size
            + a_size * b.error_by_axis
            + dropped * (a.shares + b.shares) / 2
        )
        outer = a.range**2 if a is b else a.range * b.range
        return Taylor(_product(a.terms, b.terms, self.k), rounded_up(error), outer, error_by_axis)

    __radd__, __rmul__ = __add__, __mul__

    def sum(self) -> "Taylor":
        """Over the parameter vectors."""
        error = self.error + len(self.terms) * EPSILON * self._sizes[2]
        terms, error, error_by_axis = (
            part.sum(axis=0)[None] for part in (self.terms, error, self.error_by_axis)
        )
        return Taylor(terms, rounded_up(error), self.range.sum(axis=0)[None], error_by_axis)

    def __pow__(self, n: int) -> "Taylor":
        if n < 0:
            return self.apply(reciprocal) ** -n
        if n == 1:
            return self
        half = self ** (n // 2)
        return (half * half * self if n % 2 else half * half).within(self.range**n, self.shares)

    def apply(self, function: Function) -> "Taylor":
        """Taylor's theorem about a point of the range, with Lagrange's remainder."""
        span = self.range
        centre = Interval(np.clip(np.nan_to_num(self.terms[:, :1]), span.lo, span.hi))
        near = function(centre)
        value, slope, curvature = next(near), next(near), next(near)
        if isinstance(function, LogWeight):
            whole, third = function.over(span)
        else:
            whole, _, _, third = function(span)
        rest = third * (span - centre) ** 3 / 6
        step = self - centre
        step.range = span - centre
        out = (step * step) * (0.5 * curvature) + step * slope + (value + rest)
        out.error_by_axis = out.error_by_axis + rest.size * self.shares
        return out.within(whole, self.shares)

    @cached_property
    def shares(self) -> Array:
        """How much of the function's variation each variable causes. For `error_by_axis` alone."""
        return _shares(np.abs(self.terms), self.error_by_axis)


def squared_norm(entries: Sequence[Taylor], matrix: Array) -> Taylor:
    """|entries @ matrix|^2, for a matrix of shape (parameter vectors, entries, columns).

    It is `+` and `*` in bulk: `error` follows the same rules.
    """
    k, transposed = entries[0].k, matrix.swapaxes(1, 2)

    def mapped(by: Array, parts: list[Array]) -> Array:
        stack = np.stack(np.broadcast_arrays(*parts), axis=1)
        out = by @ stack.reshape(*stack.shape[:2], -1)
        return out.reshape(*out.shape[:2], *stack.shape[2:])

    z, weights = mapped(transposed, [e.terms for e in entries]), np.abs(transposed)
    rounding = len(entries) * EPSILON
    z_error = rounded_up(mapped(weights, [e.error + rounding * e._sizes[2] for e in entries]))
    z_error = z_error[:, :, 0]
    size = np.abs(z)
    linear, quadratic = size[:, :, 1 : k + 1].sum(axis=2), size[:, :, k + 1 :].sum(axis=2)
    whole = size[:, :, 0] + linear + quadratic
    dropped = _total(quadratic * (2 * linear + quadratic))
    rounding = (matrix.shape[2] + 3) * EPSILON
    error = dropped + _total(z_error * (2 * whole + z_error) + rounding * whole * whole)

    terms = 2 * np.einsum("scn,scmn->smn", z[:, :, 0], z)
    terms[:, 0] /= 2
    gram = np.einsum("scin,scjn->sijn", z[:, :, 1 : k + 1], z[:, :, 1 : k + 1])
    terms[:, k + 1 : 2 * k + 1] += gram[:, range(k), range(k)]
    terms[:, 2 * k + 1 :] += 2 * gram[:, *pairs(k)]

    reach = weights.swapaxes(1, 2) @ (2 * whole + z_error)
    error_by_axis = sum(e.error_by_axis * reach[:, i, None] for i, e in enumerate(entries))
    error_by_axis = error_by_axis + dropped * _shares(size.sum(axis=1), np.zeros((1, k, 1)))
    return Taylor(terms, rounded_up(error), POSITIVE, error_by_axis)


def _product(a: Array, b: Array, k: int) -> Array:
    """The terms of a product, up to degree 2."""
    out = a[:, :1] * b + b[:, :1] * a
    out[:, 0] = a[:, 0] * b[:, 0]
    a, b, (i, j) = a[:, 1 : k + 1], b[:, 1 : k + 1], pairs(k)
    out[:, k + 1 : 2 * k + 1] += a * b
    out[:, 2 * k + 1 :] += a[:, i] * b[:, j] + a[:, j] * b[:, i]
    return out


def _peak(slope: Array, curvature: Array) -> Array:
    """The greatest value of slope u + bend u^2 for 0 <= u <= 1, where slope >= 0."""
    return np.where(slope < -2 * curvature, slope * (slope / (-4 * curvature)), slope + curvature)


def _total(rows: Array) -> Array:
    return rows.sum(axis=1, keepdims=True)


@cache
def incidence(k: int) -> Array:
    """[j, term]: the share of the term that is due to variable j."""
    each, (i, j) = np.eye(k), pairs(k)
    return np.hstack([np.zeros((k, 1)), each, each, (each[:, i] + each[:, j]) / 2])


def _shares(sizes: Array, error_by_axis: Array) -> Array:
    spread = incidence(error_by_axis.shape[1]) @ sizes + error_by_axis
    return spread / (_total(spread) + 1e-300)
