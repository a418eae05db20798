"""Project settings onto the feasible region, and find the directions in which they may move.

The constraints are linearised, and joined with the ends of the ranges, as rows

    normal . v <= slack

for a move v in shares of the ranges. The shortest such v solves a least distance programme, which
reduces to non-negative least squares (Lawson and Hanson 1974, chapter 23). Curved constraints are
linearised again until they are met, which gives a feasible setting but not always the nearest.
"""

import numpy as np
from scipy.optimize import nnls

from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints
from forlion.numerics.batches import slices
from forlion.tolerances import TINY

_MAX_LINEARISATIONS = 25
_ACTIVE_SET_GUESSES = 3
_MIN_BATCHED_FITS = 6  # fewer fits are quicker one by one
_MAX_BATCHED_ACTIVE = 30  # and so are fits with more positive entries
_FEASIBILITY_TOLERANCE = 1e-13  # a violation below this share of a constraint's scale is rounding
_NEGLIGIBLE_MOVE = 1e-12  # a share of a range; a value this close to an end is put on it
_NULL_EIGENVALUE = 1e-10  # the binding normals have less than this part in a free direction
_ACTIVE_SLACK = 1e-8  # a constraint with less slack than this is active


def _length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...k,...k->...", vectors, vectors))


def _linearised(constraints: Constraints, x: Array) -> tuple[Array, Array]:
    """Unit normals (n, 2 c + 2 k, k) and their slack: each constraint both ways, then the ends."""
    box, c, k = constraints.box, len(constraints.equal), constraints.box.n_continuous
    own, values = constraints.gradients(x) * box.width, constraints.values(x)
    if (in_force := constraints.in_force(x)) is not None:
        own, values = own * in_force[:, :, None], np.where(in_force, values, 0.0)
    size = _length(own)
    size = np.where(size > 0, size, constraints.scale)
    normals, axes = np.empty((len(x), 2 * (c + k), k)), np.eye(k)
    normals[:, :c] = own = own / size[:, :, None]
    normals[:, c : 2 * c], normals[:, 2 * c :] = -own, np.concatenate([axes, -axes])
    slack, unit = values / -size, (x[:, box.continuous] - box.low) / box.width
    return normals, np.concatenate([slack, -slack, 1 - unit, unit], axis=1)


def _in_force(constraints: Constraints, held: np.ndarray, k: int) -> np.ndarray:
    """Which rows count: an inequality's reverse does so only while it is held."""
    n, c = held.shape
    counts = np.ones((n, 2 * (c + k)), dtype=bool)
    counts[:, c : 2 * c] = held | constraints.equal
    return counts


def _nonnegative_least_squares(columns: Array, goals: Array) -> Array:
    """For each i, the u >= 0 that brings u @ columns[i] nearest to goals[i].

    Each column has a length of 1 or 0. A few guesses at which entries are positive settle most
    cases, all at once. The rest go to Lawson and Hanson's method one by one.
    """
    n, m, _ = columns.shape
    products = np.einsum("nmk,nk->nm", columns, goals)
    u, used = np.zeros((n, m)), products > 0
    open_ = used.any(axis=1).nonzero()[0]
    used = used[open_]
    for _ in range(_ACTIVE_SET_GUESSES):
        if (
            len(open_) < _MIN_BATCHED_FITS
            or not 0 < (most := used.sum(axis=1).max()) <= _MAX_BATCHED_ACTIVE
        ):
            break
        order = np.argsort(~used, axis=1, kind="stable")[:, :most]
        at, taken = (open_[:, None], order), np.take_along_axis(used, order, axis=1)
        own = columns[at] * taken[:, :, None]
        gram = (
            own @ own.swapaxes(1, 2)
            + np.eye(most) * np.where(taken, _FEASIBILITY_TOLERANCE / 100, 1.0)[:, None]
        )
        found = np.linalg.solve(gram, (products[at] * taken)[:, :, None])[:, :, 0]
        u[open_], u[at] = 0.0, found
        left = goals[open_] - np.einsum("nm,nmk->nk", found, own)
        improving = np.einsum("nmk,nk->nm", columns[open_], left) > _NEGLIGIBLE_MOVE
        wrong = improving.any(axis=1) | ((found < 0) | (found > 1e4)).any(axis=1)
        open_, used = open_[wrong], (improving | (u[open_] > 0))[wrong]
    for i in open_:
        u[i] = nnls(columns[i].T, goals[i], maxiter=1000)[0]
    return u


def _least_distance_moves(
    normals: Array, slack: Array, counts: np.ndarray
) -> tuple[Array, np.ndarray]:
    """The shortest v with normals v <= slack in the rows that count, and whether there is one."""
    k = normals.shape[2]
    violation = np.maximum(-slack.min(axis=1, initial=0.0, where=counts), _FEASIBILITY_TOLERANCE)[
        :, None
    ]
    columns = -np.concatenate(
        [normals, ((slack + _FEASIBILITY_TOLERANCE / 100) / violation)[:, :, None]], axis=2
    )
    columns *= (counts / (_length(columns) + TINY))[:, :, None]
    goals = np.zeros((len(slack), k + 1))
    goals[:, k] = 1
    left = np.einsum("nm,nmk->nk", _nonnegative_least_squares(columns, goals), columns) - goals
    solved = left[:, k] < -_NEGLIGIBLE_MOVE
    return -left[solved, :k] / left[solved, k:] * violation[solved], solved


def project(
    constraints: Constraints, x: Array, movable: np.ndarray | bool, held: np.ndarray | None
) -> tuple[Array, np.ndarray]:
    """Settings near these that meet the constraints, and whether each was found.

    Each round solves the linearised problem exactly, as Lawson and Hanson's least distance
    programme. `held` (n, c) marks inequalities that are to be met with equality.
    """
    k, c = constraints.box.n_continuous, len(constraints.equal)
    held = np.zeros((len(x), c), dtype=bool) if held is None else held
    free, batches = np.broadcast_to(movable, (len(x), k)), _batches(constraints, len(x))
    x = np.concatenate([_project(constraints, x[rows], free[rows], held[rows]) for rows in batches])
    return x, constraints.met(x)


def _batches(constraints: Constraints, n: int) -> list[slice]:
    k, c = constraints.box.n_continuous, len(constraints.equal)
    return slices(n, 2 * (c + k) * (k + 1))


def _project(constraints: Constraints, x: Array, free: np.ndarray, held: np.ndarray) -> Array:
    box, x, k, todo = constraints.box, x.copy(), constraints.box.n_continuous, np.arange(len(x))
    for _ in range(_MAX_LINEARISATIONS):
        excess, values = constraints.excess(x[todo]), x[todo[:, None], box.continuous]
        inside = np.minimum(np.maximum(values, box.low), box.high)
        beyond, undefined = (inside != values).any(axis=1), np.isinf(excess).any(axis=1)
        off = np.where(held[todo], np.abs(excess), excess).max(axis=1) > _FEASIBILITY_TOLERANCE
        # Beyond the box a constraint may be undefined, so such a setting starts from its edge.
        x[todo[undefined, None], box.continuous] = inside[undefined]
        again, todo = todo[undefined & beyond], todo[(off | beyond) & ~undefined]
        if len(todo):
            normals, slack = _linearised(constraints, x[todo])
            counts = _in_force(constraints, held[todo], k)
            step, solved = _least_distance_moves(normals * free[todo, None], slack, counts)
            todo = todo[solved]
            values = x[todo[:, None], box.continuous] + step * box.width
            values = np.where(values < box.low + _NEGLIGIBLE_MOVE * box.width, box.low, values)
            values = np.where(values > box.high - _NEGLIGIBLE_MOVE * box.width, box.high, values)
            x[todo[:, None], box.continuous] = values
        if not len(todo := np.concatenate([todo, again])):
            break
    x[:, box.continuous] = np.clip(x[:, box.continuous], box.low, box.high)
    return x


def moved_inside(constraints: Constraints, x: Array, depth: float) -> Array:
    """Settings moved to `depth`, a share of the ranges, within each inequality and each range."""
    c, k = len(constraints.equal), constraints.box.n_continuous
    normals, slack = _linearised(constraints, x)
    loose = ~np.isin(np.arange(k), [j for j, _ in constraints.pinned.values()])
    inset = np.r_[~(constraints.equal | constraints.on_levels_only), np.zeros(c), loose, loose]
    counts = _in_force(constraints, np.zeros((len(x), c), dtype=bool), k)
    step, solved = _least_distance_moves(normals, np.fmin(slack, 1.0) - depth * inset, counts)
    x = x.copy()
    x[np.flatnonzero(solved)[:, None], constraints.box.continuous] += (
        step * constraints.box.width * loose
    )
    return x


def leaving(constraints: Constraints, x: Array, shift: Array) -> np.ndarray:
    """The inequalities (n, c) that each setting's shift would cross."""
    normals, slack = (part[:, : len(constraints.equal)] for part in _linearised(constraints, x))
    outward = np.einsum("nck,nk->nc", normals, shift / constraints.box.width)
    return (outward > np.maximum(slack, _NEGLIGIBLE_MOVE)) & ~constraints.equal


def free_directions(
    constraints: Constraints, x: Array, gradient: Array, scale: Array, pinned: np.ndarray | bool
) -> tuple[Array, Array]:
    """Where each setting may move uphill, and the constraints' Lagrange multipliers (n, c).

    The directions (n, k, k) are orthonormal in units of `scale`, which is 0 for a factor that
    must stay. Those that do not exist are 0, and come last.
    A setting stays on its `pinned` constraints.
    """
    box, (n, k), c = constraints.box, gradient.shape, len(constraints.equal)
    if len(batches := _batches(constraints, n)) > 1:
        pinned = np.broadcast_to(pinned, (n, c))
        parts = [
            free_directions(constraints, x[i], gradient[i], scale[i], pinned[i]) for i in batches
        ]
        directions, multipliers = map(np.concatenate, zip(*parts))
        return directions, multipliers
    normals, slack = _linearised(constraints, x)
    normals = normals * (scale / box.width)[:, None]
    size = _length(normals)
    active = (
        _in_force(constraints, np.zeros((n, c), dtype=bool), k)
        & (slack < _ACTIVE_SLACK)
        & (size > 0)
    )
    active[:, :c] |= pinned & (size[:, :c] > 0)
    normals *= (active / (size + TINY))[:, :, None]
    ascent = np.where(np.isfinite(ascent := gradient * scale), ascent, 0.0)
    norm = _length(ascent)[:, None] + TINY
    multipliers = _nonnegative_least_squares(normals, ascent / norm) * norm
    binding = multipliers > 0
    binding[:, :c] |= constraints.equal | pinned
    fixed = np.concatenate([normals * binding[:, :, None], np.eye(k) * (scale == 0)[:, None]], 1)
    eigenvalues, axes = np.linalg.eigh(fixed.swapaxes(1, 2) @ fixed)
    axes = (
        np.where(np.abs(axes) < _NEGLIGIBLE_MOVE, 0.0, axes)
        * (eigenvalues < _NULL_EIGENVALUE)[:, None]
    )
    steepness = _length(constraints.gradients(x) * scale[:, None])
    return axes * scale[:, :, None], (multipliers[:, :c] - multipliers[:, c : 2 * c]) / (
        steepness + TINY
    )
