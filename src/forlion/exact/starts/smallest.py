"""The smallest support on which every parameter is estimable.

With information of rank r at each point, q estimands need at least ceil(q / r) points. A greedy
choice of points gives an upper bound.
"""

import numpy as np

from forlion.criteria.information import filled, is_singular, spanning
from forlion.model.interface import Array, Index, scenarios_of
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.objective import Objective

_RANK_TOLERANCE = 1e-7  # The least singular value of a whitened root that adds to the rank.
_GREEDY_ATTEMPTS = 12


def _new_and_known(problem: Problem, x: Array) -> tuple[Array, Array]:
    """In the middle scenario: the roots of new runs at x, and a root of the existing runs."""
    model, scenarios = problem.model, scenarios_of(problem.model)
    known = np.zeros((0, problem.p))
    if isinstance(model, AugmentedModel):
        known = model.old_root[scenarios // 2]
        model = model.inner
    return model.roots(x).reshape(len(x), scenarios, -1, problem.p)[:, scenarios // 2], known


def _rank(rows: Array) -> int:
    return int((~filled(rows[None])[2]).sum()) if len(rows) else 0


def support_lower_bound(objective: Objective, x: Array) -> int:
    """A lower bound on the support size, from a count of dimensions. x holds any point."""
    roots, known = _new_and_known(objective.problem, x[:1])
    wanted = objective.estimands.derivatives
    needed = objective.problem.p if wanted is None else _rank(wanted[len(wanted) // 2].T)
    return max(-(-(needed - _rank(known)) // roots.shape[1]), 1)


def fewest_settings(problem: Problem, candidates: Array, rng: np.random.Generator) -> Array:
    """As few candidates as still span the information of them all.

    The choice is greedy in rank, then in volume. That is exact for information of rank 1. For
    higher ranks it is the best of several randomised attempts.
    """
    roots, known = _new_and_known(problem, candidates)
    rows = np.concatenate([roots.reshape(-1, problem.p), known])
    _, whitener, lacking = (part[0] for part in filled(rows[None]))
    whitened = roots @ whitener[:, ~lacking]
    if len(known):
        _, sizes, axes = np.linalg.svd(known @ whitener[:, ~lacking])
        whitened = whitened @ axes[np.sum(sizes > _RANK_TOLERANCE) :].T
    if not whitened.shape[2]:
        return candidates[:1]
    best = spanning(whitened)
    for attempt in range(_GREEDY_ATTEMPTS * (roots.shape[1] > 1)):
        chosen = _greedy(whitened, attempt * rng.random((problem.p, len(candidates))))
        if len(chosen) < len(best) and not is_singular(whitened[chosen]):
            best = chosen
    return candidates[best]


def _greedy(left: Array, noise: Array) -> Index:
    chosen: list[int] = []
    for jitter in noise:
        sizes = np.linalg.svd(left, compute_uv=False)
        if not (ranks := (sizes > _RANK_TOLERANCE).sum(axis=1)).any():
            break
        volume = np.log(np.where(sizes > _RANK_TOLERANCE, sizes, 1.0)).sum(axis=1)
        chosen.append(int(np.argmax(1e4 * ranks + volume + jitter)))
        basis = np.linalg.svd(left[chosen[-1]])[2][: ranks[chosen[-1]]]
        left = left - left @ basis.T @ basis
    return np.array(chosen, dtype=np.intp)
