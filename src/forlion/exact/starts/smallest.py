"""As few settings as still estimate every parameter."""

import numpy as np

from forlion.criteria.information import filled, is_singular, spanning
from forlion.model.interface import Array, Index, scenarios_of
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.objective import Objective

_SEEN = 1e-7  # the least share of a whitened root that counts as a new direction
_TRIES = 12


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


def least_conceivable(objective: Objective, x: Array) -> int:
    """No fewer settings can estimate what is asked, by a count of dimensions. x is any setting."""
    roots, known = _new_and_known(objective.problem, x[:1])
    wanted = objective.estimands.derivatives
    needed = objective.problem.p if wanted is None else _rank(wanted[len(wanted) // 2].T)
    return max(-(-(needed - _rank(known)) // roots.shape[1]), 1)


def fewest_settings(problem: Problem, pool: Array, rng: np.random.Generator) -> Array:
    """As few settings of the pool as still see all that the pool does.

    Greedy in rank, then in volume. That is exact for information of rank 1; for higher ranks it
    is the best of several random tries.
    """
    roots, known = _new_and_known(problem, pool)
    rows = np.concatenate([roots.reshape(-1, problem.p), known])
    _, whitener, lacking = (part[0] for part in filled(rows[None]))
    whitened = roots @ whitener[:, ~lacking]
    if len(known):
        _, sizes, axes = np.linalg.svd(known @ whitener[:, ~lacking])
        whitened = whitened @ axes[np.sum(sizes > _SEEN) :].T
    if not whitened.shape[2]:
        return pool[:1]
    best = spanning(whitened)
    for attempt in range(_TRIES * (roots.shape[1] > 1)):
        chosen = _greedy(whitened, attempt * rng.random((problem.p, len(pool))))
        if len(chosen) < len(best) and not is_singular(whitened[chosen]):
            best = chosen
    return pool[best]


def _greedy(left: Array, noise: Array) -> Index:
    chosen: list[int] = []
    for jitter in noise:
        sizes = np.linalg.svd(left, compute_uv=False)
        if not (ranks := (sizes > _SEEN).sum(axis=1)).any():
            break
        volume = np.log(np.where(sizes > _SEEN, sizes, 1.0)).sum(axis=1)
        chosen.append(int(np.argmax(1e4 * ranks + volume + jitter)))
        basis = np.linalg.svd(left[chosen[-1]])[2][: ranks[chosen[-1]]]
        left = left - left @ basis.T @ basis
    return np.array(chosen, dtype=np.intp)
