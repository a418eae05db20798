"""Boxes of settings, and a list of them that holds a maximum of every sensitivity function.

The edge argument, in general form. Fix all factors but a set T, in which eta, X and the constraints
are affine. Suppose that fewer than |T| distinct linear functions of T occur in the constraints and,
if U depends on it, in eta. Then some line through any setting keeps them all fixed, and d is convex
along it. So a maximum with the fewest factors strictly inside their ranges has one of T at an end.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import symengine as se

from forlion.errors import Unprovable
from forlion.model.expressions.algebra import Algebra, Expression
from forlion.model.interface import Array, Index
from forlion.model.region.region import Region, cross

MAX_NUMBERS = 30_000_000  # in the list of faces: faces times factors
_MAX_SETS = 3000  # sets T to try; past it the argument is not used


class Boxes(NamedTuple):
    """`lo` and `hi` are (n, factors). They differ only in the columns `axes` (n, k); -1 is none."""

    lo: Array
    hi: Array
    axes: Index

    @classmethod
    def points(cls, x: Array) -> "Boxes":
        return cls(x, x, np.zeros((len(x), 0), dtype=np.intp))

    @classmethod
    def joined(cls, parts: Sequence["Boxes"]) -> "Boxes":
        return cls(*map(np.concatenate, zip(*parts)))

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.lo)

    def take(self, rows: Any) -> "Boxes":
        return Boxes(self.lo[rows], self.hi[rows], self.axes[rows])

    def fixed_at(self, values: dict[int, float]) -> "Boxes":
        """The distinct parts of the boxes in which these columns have these values."""
        columns, at = list(values), list(values.values())
        lo, hi, axes = self.take(((self.lo[:, columns] <= at) & (self.hi[:, columns] >= at)).all(1))
        lo[:, columns] = hi[:, columns] = at
        axes = -np.sort(-np.where(np.isin(axes, columns), -1, axes), axis=1)
        boxes = Boxes(lo, hi, axes[:, : (axes >= 0).sum(axis=1).max(initial=0)])
        return boxes.take(np.unique(np.c_[lo, hi], axis=0, return_index=True)[1])

    def halves(self, slots: Index) -> "Boxes":
        """Each box's lower half across its axis number `slots[i]`, and then each upper half."""
        at = np.arange(self.count), self.axes[np.arange(self.count), slots]
        lower_hi, upper_lo = self.hi.copy(), self.lo.copy()
        lower_hi[at] = upper_lo[at] = np.clip(
            self.lo[at] / 2 + self.hi[at] / 2, self.lo[at], self.hi[at]
        )
        return Boxes.joined([self._replace(hi=lower_hi), self._replace(lo=upper_lo)])


class AffineCondition(NamedTuple):
    """Expressions that must be affine in T. Each is `copies` linear functions to keep fixed."""

    algebra: Algebra
    expressions: Sequence[Expression]
    copies: int


def faces(
    region: Region, symbols: Sequence[Expression], conditions: Sequence[AffineCondition]
) -> Boxes:
    """The faces of the region that the edge argument leaves. `symbols` are those of the factors."""
    k = region.n_continuous
    free = _free_sets([symbols[i] for i in region.continuous.tolist()], conditions)
    count = region.n_combinations * sum(2 ** (k - len(inside)) for inside in free)
    if count * len(symbols) > MAX_NUMBERS:
        raise Unprovable(
            f"there is no proof, because the region has {count:.3g} corners, edges or faces to "
            "search, which are too many to list"
        )
    width, levels, parts = max(map(len, free)), region.combinations(), []
    for inside in free:
        ends = cross([np.arange(1.0 if j in inside else 2.0) for j in range(k)]) > 0
        lo = np.where(ends, region.high, region.low)
        hi = np.where(ends | np.isin(np.arange(k), inside), region.high, region.low)
        axes = np.r_[region.continuous[list(inside)], np.full(width - len(inside), -1)]
        lo, hi = region.product(levels, lo), region.product(levels, hi)
        parts.append(Boxes(lo, hi, np.tile(axes.astype(np.intp), (len(lo), 1))))
    return Boxes.joined(parts)


def _free_sets(
    symbols: list[Expression], conditions: Sequence[AffineCondition]
) -> list[tuple[int, ...]]:
    """The largest sets of factors that contain no set T."""

    def n_fixed_functions(chosen: tuple[int, ...]) -> float:
        """The number of linear functions of these factors to keep fixed."""
        among, total = {symbols[j] for j in chosen}, 0
        for algebra, expressions, copies in conditions:
            if any(_degree(algebra, e, among) > 1 for e in set(expressions)):
                return math.inf
            if copies:
                total += copies * len(
                    {_part(algebra, e, among) for e in expressions} - {frozenset()}
                )
        return total

    affine = [j for j in range(len(symbols)) if n_fixed_functions((j,)) < math.inf]
    curved = tuple(j for j in range(len(symbols)) if j not in affine)
    largest: list[tuple[int, ...]] = []
    level: set[tuple[int, ...]] = {()}
    for size in range(1, len(affine) + 2):
        if len(largest) + len(level) > _MAX_SETS:
            return [tuple(range(len(symbols)))]
        grown = {(*some, j) for some in level for j in affine if j > max(some, default=-1)}
        grown = {t for t in grown if level.issuperset(combinations(t, size - 1))}
        grown = {t for t in grown if n_fixed_functions(t) >= size}
        largest += sorted(level - {some for t in grown for some in combinations(t, size - 1)})
        level = grown
    return [(*curved, *some) for some in largest]


def _degree(algebra: Algebra, expression: Expression, among: set[Expression]) -> float:
    """An upper bound on the expression's degree as a polynomial in these symbols."""
    if among.isdisjoint(algebra.inputs(expression)):
        return 0
    if isinstance(expression, se.Add | se.Mul):
        degrees = [_degree(algebra, part, among) for part in expression.args]
        return max(degrees) if isinstance(expression, se.Add) else sum(degrees)
    return 1 if expression in among else math.inf


def _part(algebra: Algebra, expression: Expression, among: set[Expression]) -> frozenset[Any]:
    """The terms of a sum that depend on these symbols."""
    terms = expression.args if isinstance(expression, se.Add) else [expression]
    return frozenset(term for term in terms if not among.isdisjoint(algebra.inputs(term)))
