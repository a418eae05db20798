"""Approximate maximisers and Lagrange multipliers, from the quadratic parts of Taylor models.

Nothing here is trusted. `terms` are of shape (terms, boxes), and a point u of each box is of shape
(k, boxes).
"""

from itertools import combinations

import numpy as np

from forlion.model.interface import Array
from forlion.numerics.intervals.taylor import Taylor, pairs
from forlion.sensitivity.intervals.boxes import Boxes

_GAUSS_NEWTON_STEPS = 6


def values_at(terms: Array, u: Array) -> Array:
    first, second = pairs(len(u))
    return (terms * np.r_[np.ones((1, u.shape[1])), u, u * u, u[first] * u[second]]).sum(axis=-2)


def slope_at(terms: Array, u: Array, j: int) -> Array:
    k, (first, second) = len(u), pairs(len(u))
    slope = terms[1 + j] + 2 * terms[1 + k + j] * u[j]
    for pair in np.flatnonzero((first == j) | (second == j)):
        slope += terms[1 + 2 * k + pair] * u[first[pair] + second[pair] - j]
    return slope


def maximiser(terms: Array, k: int) -> Array:
    """An approximate maximiser of each quadratic in its box, by coordinate ascent."""
    u = np.zeros((k, terms.shape[1]))
    for j in [*range(k)] * min(k, 2):
        u[j] = 0.0
        slope, curvature = slope_at(terms, u, j), terms[1 + k + j]
        inside = np.abs(slope) < -2 * curvature
        u[j] = np.where(inside, slope / (-2 * curvature), np.where(slope > 0, 1.0, -1.0))
    return u


def onto_constraints(terms: Array, equal: np.ndarray, u: Array) -> Array:
    """u moved within its box towards the constraints, whose `terms` are stacked on axis 0."""
    k, held = len(u), np.tile(equal[:, None], u.shape[1])
    for _ in range(_GAUSS_NEWTON_STEPS if k else 0):
        values = np.nan_to_num(values_at(terms, u))
        held |= values > 0
        slopes = np.nan_to_num(terms[:, 1 : k + 1]) * held[:, None]
        direction = (slopes * values[:, None]).sum(axis=0)
        slopes = (slopes * ((np.abs(u) < 1) | (direction * u > 0))).transpose(2, 0, 1)
        u = np.clip(u - (np.linalg.pinv(slopes) @ values.T[:, :, None])[:, :, 0].T, -1, 1)
    return u


def settings_at(boxes: Boxes, u: Array) -> Array:
    """The point u of each box."""
    x, rows = boxes.lo.copy(), np.arange(boxes.count)
    for axis, along in zip(boxes.axes.T, u):
        lo, hi = boxes.lo[rows, axis], boxes.hi[rows, axis]
        inside = np.where(along >= 1, hi, np.minimum(lo + (hi - lo) * (along + 1) / 2, hi))
        x[rows, axis] = np.where(axis >= 0, inside, x[rows, axis])
    return x


def multipliers(d: Taylor, constraints: list[Taylor], equal: np.ndarray) -> Array:
    """Lagrange multipliers (constraints, n): the best dual solution of each box's linearisation.

    At a vertex of the dual, m multipliers cancel m slopes of d. All vertices with m <= 3 are tried.
    """
    k, slope = d.k, d.terms[0, 1 : d.k + 1].T
    linear = np.stack(
        [g.terms[0, : k + 1].T for g in constraints], axis=2
    )  # (n, 1 + k, constraints)
    near: np.ndarray = np.array([(g.range.hi >= 0) & (g.range.lo <= 0) for g in constraints])[
        :, 0, 0
    ].T
    near &= np.isfinite(linear.sum(axis=1) + slope.sum(axis=1)[:, None])
    best, top = np.zeros(near.shape), np.abs(slope).sum(axis=1)
    for size in range(1, min(k, 3) + 1):
        for chosen in map(list, combinations(np.flatnonzero(near.any(axis=0)), size)):
            rows = np.flatnonzero(near[:, chosen].all(axis=1))
            offsets, gradients = linear[rows, 0][:, chosen], linear[rows, 1:][:, :, chosen]
            for free in map(list, combinations(range(k), size) if len(rows) else ()):
                regular = np.abs(np.linalg.det(gradients[:, free])) > 0
                square = np.where(regular[:, None, None], gradients[:, free], np.eye(size))
                y = np.linalg.solve(square, slope[rows][:, free, None])[:, :, 0]
                y = np.where(equal[chosen], y, np.maximum(y, 0))
                left = slope[rows] - (gradients * y[:, None]).sum(axis=2)
                value = np.abs(left).sum(axis=1) - (y * offsets).sum(axis=1)
                better = value < top[rows]
                top[rows[better]], best[rows[better]] = value[better], 0.0
                best[np.ix_(rows[better], chosen)] = y[better]
    return best.T
