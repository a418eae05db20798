"""The value of moving allocation from one setting to another, for all pairs at once."""

import numpy as np

from forlion.algorithms.steps.newton.quadratic import Quadratic
from forlion.algorithms.steps.newton.support import Support
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.optimality.objective.objective import Objective
from forlion.optimality.peaks.scan import highest

_EXACT_WORK = 40_000  # pairs times p^2 that are valued exactly
_SHARPNESS, _RIDGE = 300.0, 1e-10


def search_objective(problem: Problem, optimum: Design) -> Objective:
    objective = optimum.dual.objective if optimum.dual else Objective.of(problem)
    return objective.smoothed(_SHARPNESS, _RIDGE)


def best_exchanges(
    support: Support, roots: Array, amounts: Array, permitted: np.ndarray | bool = True
) -> tuple[Index, Index, Array]:
    """Moves of `amounts[i]` from setting i to candidate j, as (i, j, gain), the best first.

    All pairs are ranked by the expansion of Phi^p to second order, which is exact for D and
    information of rank 1. The leading ones are then valued exactly.
    """
    sensitivity, p = support.sensitivity, support.problem.p
    quadratic = Quadratic(sensitivity)
    a, b = (quadratic.residuals(quadratic.whitened(r)) for r in (support.roots, roots))
    linear = amounts[:, None] * (sensitivity(roots) - sensitivity(support.roots)[:, None])
    apart = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    rank = linear + (linear**2 - amounts[:, None] ** 2 * apart) / 2
    pairs = np.flatnonzero(np.broadcast_to(permitted, rank.shape))
    most = max(_EXACT_WORK // p**2 // len(sensitivity.shares), 20)
    i, j = np.divmod(highest(pairs, rank.ravel(), most), len(roots))
    m = len(support.x)
    weights = np.tile(np.append(support.weights, 0.0), (len(i), 1))
    weights[np.arange(len(i)), i] -= amounts[i]
    weights[:, m] = amounts[i]
    old = np.broadcast_to(support.roots, (len(i), *support.roots.shape))
    values = support.objective.log_values(np.concatenate([old, roots[j, None]], 1), weights.clip(0))
    order = np.argsort(-values, kind="stable")
    return i[order], j[order], values[order] - support.value
