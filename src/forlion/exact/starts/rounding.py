"""From weights to whole numbers of runs that keep to the limits.

Efficient rounding gives the counts. If they break a limit, an integer programme finds feasible
counts that add and remove few runs.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from forlion.exact.exchange.limits import Limits
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows

_MAX_NODES = 200  # Of branch and bound. Any feasible design will do as a start.


def apportion(weights: Array, runs: int) -> Index:
    """Efficient rounding (Pukelsheim and Rieder 1992). With too few runs, the heaviest get one."""
    if runs < len(weights):
        return (np.argsort(np.argsort(-weights, kind="stable")) < runs).astype(np.intp)
    counts = np.ceil((runs - len(weights) / 2) * weights).astype(np.intp)
    while (excess := counts.sum() - runs) != 0:
        if excess < 0:
            counts[np.argmin(counts / weights)] += 1
        else:
            counts[np.argmax((counts - 1) / weights)] -= 1
    return counts


def nearest_feasible(
    limits: Limits, x: Array, counts: Array, spare: Array
) -> tuple[Array, Array] | None:
    """A design near this one that keeps to the limits, or None if none was found.

    It may also use the `spare` points, which are in order of preference.
    """
    if limits.met(x, counts):
        return x, counts
    x = np.concatenate([x, spare])
    first, which = distinct_rows(x)
    order = np.argsort(first)
    wanted = np.bincount(which[: len(counts)], counts, len(first))[order]
    x, counts = x[first[order]], np.minimum(wanted, limits.row_cap)
    # What is over the cap spills to the next settings with room.
    room = np.minimum(limits.row_cap - counts, over := wanted.sum() - counts.sum())
    counts += np.clip(over - (np.cumsum(room) - room), 0, room)
    if limits.met(x, counts):
        return x, counts
    cell = distinct_rows(limits.use(x).T)[1]
    order = np.argsort(cell, kind="stable")
    place = np.arange(len(x)) - np.searchsorted(cell[order], cell[order])
    kept_spare = order[place <= 2 * counts.sum() / limits.row_cap + 1][
        : 2000 + 4 * np.count_nonzero(counts)
    ]
    kept = np.union1d(np.flatnonzero(counts), kept_spare)
    found = _nearest(limits, x[kept], counts[kept])
    return None if found is None or not limits.met(x[kept], found) else (x[kept], found)


def _nearest(limits: Limits, x: Array, wanted: Array) -> Array | None:
    """An integer programme in the runs added, the runs removed, and whether a setting is used."""
    same, use, n = limits.settings_of(x), limits.use(x), len(x)
    most, m = min(limits.cap, 2 * wanted.sum() + 1), same.max() + 1
    at = sparse.csr_array((np.ones(n), (same, np.arange(n))))
    # A last row asks for a run: the empty design keeps to any budget, and to any quota on shares.
    use, total = np.vstack([use, -np.ones(n)]), np.r_[limits.total, -1]
    fees = np.outer(np.r_[limits.fee, 0], np.ones(m))
    matrix = sparse.block_array([[use, -use, fees], [at, -at, -most * sparse.eye_array(m)]])
    room = np.r_[total - use @ wanted, -(at @ wanted)]
    # Taking a setting's last run may leave the design singular, so that costs more.
    price = np.r_[1 + (wanted == 0), 1 + 2 / np.maximum(wanted, 1), np.zeros(m)]
    found = milp(
        price,
        constraints=LinearConstraint(matrix, ub=room),
        integrality=1,
        bounds=Bounds(0, np.r_[np.clip(limits.row_cap - wanted, 0, most), wanted, np.ones(m)]),
        options={"node_limit": _MAX_NODES, "mip_rel_gap": 0.2},
    )
    return None if found.x is None else wanted + np.rint(found.x[:n] - found.x[n : 2 * n])
