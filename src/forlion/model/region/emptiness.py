"""Show that no setting at a combination of levels meets a condition, or find one that does.

A search that finds no feasible setting shows nothing. Here a box of settings is excluded only by
interval arithmetic, and the others are bisected (set inversion: Jaulin and Walter 1993). Linear
constraints are excluded by a combination of them that no setting meets (Farkas's lemma).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import linprog

from forlion.model.expressions.enclosures import Values
from forlion.model.interface import Array
from forlion.model.region.box import Box
from forlion.model.region.constraints import Constraints
from forlion.model.region.region import Region
from forlion.numerics.intervals.interval import Interval, stacked

_MAX_BOXES = 400_000  # enclosed in all
_MAX_OPEN_BOXES = 8192  # boxes at one combination of levels; past this it stays undecided
_MAX_HALVINGS = 50  # of each range
_PROJECT_EVERY = 4  # rounds

# From boxes (lo, hi), each of shape (n, factors), to whether each holds no feasible setting.
Excludes: TypeAlias = Callable[[Array, Array], np.ndarray]
# From settings, and whether to project them first, to the settings tried and which are feasible.
Finds: TypeAlias = Callable[[Array, bool], tuple[Array, np.ndarray]]


class Decision(NamedTuple):
    """For each combination of levels: shown `empty`, `found` feasible, or else undecided."""

    empty: np.ndarray
    found: np.ndarray
    settings: Array  # feasible where `found`


def bisect(
    box: Box, levels: Array, columns: np.ndarray, excludes: Excludes, finds: Finds
) -> Decision:
    """Decide each row of `levels`, by halving the ranges in `columns` in turn."""
    lo, hi, case = box.join(levels, box.low), box.join(levels, box.high), np.arange(len(levels))
    settings, (found, undecided) = lo.copy(), np.zeros((2, len(levels)), dtype=bool)
    spent = 0
    for done in range(_MAX_HALVINGS * len(columns) + 1):
        with np.errstate(all="ignore"):
            kept = ~excludes(lo, hi)
        spent, lo, hi, case = spent + len(lo), lo[kept], hi[kept], case[kept]
        if not len(case):
            break
        middle, first = lo / 2 + hi / 2, np.unique(case, return_index=True)[1]
        trials = [(x, case, False) for x in (lo, hi, middle)]
        trials += [(middle[first], case[first], True)] * (done % _PROJECT_EVERY == 0)
        for x, owners, project in trials:
            x, feasible = finds(x, project)
            settings[owners[feasible]], found[owners[feasible]] = x[feasible], True
        undecided |= np.bincount(case, minlength=len(levels)) > _MAX_OPEN_BOXES
        kept = ~(found | undecided)[case]
        lo, hi, middle, case = lo[kept], hi[kept], middle[kept], case[kept]
        if spent > _MAX_BOXES or not len(case) or not len(columns):
            break
        lower, upper, j = hi.copy(), lo.copy(), columns[done % len(columns)]
        lower[:, j] = upper[:, j] = middle[:, j]
        lo, hi, case = np.r_[lo, upper], np.r_[lower, hi], np.r_[case, case]
    undecided[case] = True
    return Decision(~(found | undecided), found, settings)


def decide(constraints: Constraints, levels: Array) -> Decision:
    """Whether each combination of levels has a setting that meets the constraints."""
    box = constraints.box

    def excludes(lo: Array, hi: Array) -> np.ndarray:
        return breaks(constraints, lo, hi)

    def finds(x: Array, project: bool) -> tuple[Array, np.ndarray]:
        if project:
            return Region(box.factors, constraints=constraints).projected(x)
        return x, constraints.met(x)

    settings, found = box.join(levels, box.low), np.zeros(len(levels), dtype=bool)
    with np.errstate(all="ignore"):
        empty = excludes(settings, box.join(levels, box.high))
        for i in np.flatnonzero(~empty) if constraints.affine.any() else ():
            empty[i], settings[i] = _linear_programme(constraints, levels[i])
    settings[~empty], found[~empty] = finds(settings[~empty], True)
    if (left := ~(empty | found)).any():
        used = frozenset().union(*map(constraints.algebra.inputs, constraints.expressions))
        columns = box.continuous[[constraints.inputs[j] in used for j in box.continuous]]
        empty[left], found[left], settings[left] = bisect(
            box, levels[left], columns, excludes, finds
        )
    return Decision(empty, found, settings)


def breaks(constraints: Constraints, lo: Array, hi: Array) -> np.ndarray:
    """Whether each box is shown to break one of the constraints throughout."""
    g = enclosed(constraints, constraints.expressions, lo, hi)
    return np.any((g.lo > 0) | (constraints.equal & (g.hi < 0)), axis=1)


def enclosed(constraints: Constraints, expressions: list[object], lo: Array, hi: Array) -> Interval:
    """Expressions in the constraints' symbols on each box, of shape (n, expressions)."""
    values = Values(constraints.algebra, dict(zip(constraints.inputs, map(Interval, lo.T, hi.T))))
    zero = Interval(np.zeros(len(lo)))
    return stacked([values[e] + zero for e in expressions], axis=1)


def affine_parts(constraints: Constraints, rows: np.ndarray, x: Array) -> tuple[Interval, Interval]:
    """The affine constraints in `rows` at settings x: values (n, c) and slopes (n, c, k)."""
    values = [constraints.expressions[i] for i in rows]
    slopes = [slope for i in rows for slope in constraints.slopes[i]]
    at_x = enclosed(constraints, values + slopes, x, x)
    return at_x[:, : len(rows)], at_x[:, len(rows) :].reshape(len(x), len(rows), -1)


def _linear_programme(constraints: Constraints, levels: Array) -> tuple[bool, Array]:
    """Whether the affine constraints alone exclude every setting, and the setting nearest to them.

    The programme minimises the greatest violation. Its multipliers give a sum of the constraints,
    and intervals check that this sum is positive throughout the box.
    """
    box, rows = constraints.box, np.flatnonzero(constraints.affine)
    corner = box.join(levels[None], box.low)
    values, slopes = (part[0] for part in affine_parts(constraints, rows, corner))
    both = np.r_[np.arange(len(rows)), np.flatnonzero(constraints.equal[rows])]
    normals = slopes.lo[both] * box.width
    scale = np.maximum(np.abs(normals).max(axis=1, initial=0.0), np.abs(values.lo[both]))
    scale = np.where(scale > 0, scale, 1.0) * np.where(np.arange(len(both)) < len(rows), 1, -1)
    table = np.c_[normals / scale[:, None], -np.ones(len(both)), -values.lo[both] / scale]
    if not np.isfinite(table).all():
        return False, corner[0]
    k = box.n_continuous
    best = linprog(
        np.eye(k + 1)[k], table[:, :-1], table[:, -1], bounds=[(0, 1)] * k + [(-1, None)]
    )
    if not best.success:
        return False, corner[0]
    multipliers = Interval(np.maximum(-best.ineqlin.marginals, 0) / scale)
    shift = Interval(box.low, box.high) - Interval(box.low)
    total = (multipliers * values[both]).sum()
    total += ((multipliers[:, None] * slopes[both]).sum(axis=0) * shift).sum()
    return bool(total.lo > 0), box.join(levels[None], box.from_unit(best.x[:k]))[0]
