"""The value of moving allocation from one setting to another, for all pairs at once."""

import numpy as np

from forlion.algorithms.steps.newton import Support, packed, triangle
from forlion.model.interface import Array, Index
from forlion.optimality.criteria import criterion_of
from forlion.optimality.peaks.scan import highest

_EXACT_WORK = 40_000  # pairs times p^2 that are valued exactly


def best_exchanges(
    support: Support, roots: Array, amounts: Array, permitted: np.ndarray | bool = True
) -> tuple[Index, Index, Array]:
    """Moves of `amounts[i]` from setting i to candidate j, as (i, j, gain), the best first.

    All pairs are ranked by the expansion of det to second order, which is exact for D and
    information of rank 1. The leading ones are then valued exactly.
    """
    sensitivity, p = support.sensitivity, support.problem.p
    criterion, (rows, columns, _) = criterion_of(support.problem), triangle(p)
    old, new = support.roots @ sensitivity.whitener, roots @ sensitivity.whitener
    metric = np.sqrt(criterion.curvature(sensitivity.emphasis)[rows, columns])
    a, b = packed(old) * metric, packed(new) * metric
    linear = amounts[:, None] * (sensitivity(roots) - sensitivity(support.roots)[:, None])
    apart = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    rank = linear + (linear**2 - amounts[:, None] ** 2 * apart) / 2
    pairs = np.flatnonzero(np.broadcast_to(permitted, rank.shape))
    i, j = np.divmod(highest(pairs, rank.ravel(), max(_EXACT_WORK // p**2, 50)), len(roots))
    change = new[j].swapaxes(1, 2) @ new[j] - old[i].swapaxes(1, 2) @ old[i]
    gains = criterion.gains(np.eye(p) + amounts[i, None, None] * change, sensitivity.emphasis)
    order = np.argsort(-gains, kind="stable")
    return i[order], j[order], gains[order]
