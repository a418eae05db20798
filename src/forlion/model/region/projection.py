"""The nearest settings that meet the constraints, and the constraints that hold a setting back.

Both work on the constraints and the ends of the ranges together, as rows normal . v <= room for
a move v in shares of the ranges.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import nnls

from forlion.model.interface import Array
from forlion.tolerances import TINY

if TYPE_CHECKING:
    from forlion.model.region.constraints import Constraints

_ROUNDS = 25
_MET = 1e-13  # a constraint passed by less than this share of its scale is met but for rounding
_AT_AN_END = 1e-12  # a value this close to the end of its range is put on it
_ACTIVE = 1e-8  # a constraint with less room than this may hold a setting back


def _rows(constraints: "Constraints", x: Array) -> tuple[Array, Array]:
    """Unit normals (n, 2 c + 2 k, k) and their room: each constraint both ways, then the ends."""
    box, n = constraints.box, len(x)
    normals = constraints.gradients(x) * box.width
    size = np.linalg.norm(normals, axis=2)
    size = np.where(size > 0, size, constraints.scale)
    normals, room = normals / size[:, :, None], -constraints.values(x) / size
    unit, axes = (x[:, box.continuous] - box.low) / box.width, np.eye(box.n_continuous)
    ends = np.broadcast_to(np.concatenate([axes, -axes]), (n, 2 * len(axes), len(axes)))
    return np.concatenate([normals, -normals, ends], 1), np.hstack([room, -room, 1 - unit, unit])


def _in_force(constraints: "Constraints", held: np.ndarray, k: int) -> np.ndarray:
    """Which rows count: an inequality's reverse does so only while it is held."""
    return np.hstack(
        [np.ones_like(held), held | constraints.equal, np.ones((len(held), 2 * k), bool)]
    )


def project(
    constraints: "Constraints", x: Array, movable: np.ndarray | bool, held: np.ndarray | None
) -> tuple[Array, np.ndarray]:
    """Settings near these that meet the constraints, and whether each was found.

    Each round solves the linearised problem exactly, as Lawson and Hanson's least distance
    programme. `held` (n, c) marks inequalities that are to be met with equality.
    """
    box, x, k = constraints.box, x.copy(), constraints.box.n_continuous
    held = np.zeros((len(x), len(constraints.equal)), dtype=bool) if held is None else held
    free, goal = np.broadcast_to(movable, (len(x), k)), np.eye(k + 1)[k]
    todo = np.arange(len(x))
    for _ in range(_ROUNDS):
        excess, values = constraints.excess(x[todo]), x[todo][:, box.continuous]
        off = np.where(held[todo], np.abs(excess), excess).max(axis=1) > _MET
        off |= ((values < box.low) | (values > box.high)).any(axis=1)
        # Beyond the box a constraint may be undefined, so such a setting starts from its edge.
        lost = np.isinf(excess).any(axis=1)
        inside = np.clip(values, box.low, box.high)
        x[np.ix_(todo[lost], box.continuous)] = inside[lost]
        again, todo = todo[lost & (inside != values).any(axis=1)], todo[off & ~lost]
        normals, room = _rows(constraints, x[todo])
        need = np.maximum(
            -room.min(axis=1, initial=0.0, where=(force := _in_force(constraints, held[todo], k))),
            _MET,
        )
        columns = -np.concatenate(
            [normals * free[todo, None], (room + _MET / 100)[:, :, None] / need[:, None, None]], 2
        )
        columns *= (force / (np.linalg.norm(columns, axis=2) + TINY))[:, :, None]
        left = (
            np.array([nnls(own.T, goal, maxiter=1000)[0] @ own for own in columns]).reshape(
                -1, k + 1
            )
            - goal
        )
        solved = left[:, k] < -1e-12
        todo, step = todo[solved], -left[solved, :k] / left[solved, k:] * need[solved, None]
        values = x[todo][:, box.continuous] + step * box.width
        for end, past in (box.low, np.less), (box.high, np.greater):
            values = np.where(
                past(values, end) | (abs(values - end) < _AT_AN_END * box.width), end, values
            )
        x[np.ix_(todo, box.continuous)] = values
        if not len(todo := np.concatenate([todo, again])):
            break
    x[:, box.continuous] = np.clip(x[:, box.continuous], box.low, box.high)
    return x, constraints.met(x)


def free_directions(
    constraints: "Constraints", x: Array, gradient: Array, scale: Array
) -> tuple[Array, Array]:
    """Where each setting may move uphill, and the constraints' Lagrange multipliers (n, c).

    The directions (n, k, k) are orthonormal in units of `scale`, which is 0 for a factor that
    must stay. Those that do not exist are 0, and come last.
    """
    box, (n, k), c = constraints.box, gradient.shape, len(constraints.equal)
    normals, room = _rows(constraints, x)
    normals = normals * (scale / box.width)[:, None]
    size = np.linalg.norm(normals, axis=2)
    active = _in_force(constraints, np.zeros((n, c), dtype=bool), k) & (room < _ACTIVE) & (size > 0)
    normals *= (active / (size + TINY))[:, :, None]
    pull, prices = np.nan_to_num(gradient * scale), np.zeros(active.shape)
    for i in np.flatnonzero(active.any(axis=1) & pull.any(axis=1)):
        prices[i, active[i]] = nnls(normals[i, active[i]].T, pull[i], maxiter=1000)[0]
    binding = prices > 0
    binding[:, :c] |= constraints.equal
    fixed = np.concatenate([normals * binding[:, :, None], np.eye(k) * (scale == 0)[:, None]], 1)
    stiffness, axes = np.linalg.eigh(fixed.swapaxes(1, 2) @ fixed)
    axes = np.where(np.abs(axes) < _AT_AN_END, 0.0, axes) * (stiffness < 1e-10)[:, None]
    steepness = np.linalg.norm(constraints.gradients(x) * scale[:, None], axis=2)
    return axes * scale[:, :, None], (prices[:, :c] - prices[:, c : 2 * c]) / (steepness + TINY)
