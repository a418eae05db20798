"""Step 1 of ForLion: a random nonsingular design."""

import numpy as np

from forlion.algorithms.steps.merging import Distance, distances
from forlion.criteria.information import factorise, spanning
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.spanning import spanning_settings
from forlion.tolerances import TINY

# A start that is singular but for rounding would spoil lift-one's updates of F^-1.
_WORST_CONDITION = 1e6


def random_start(
    problem: Problem, rng: np.random.Generator, delta: float, kind: Distance, minimal: bool
) -> Array:
    """Random points at least `delta` apart, added until F is nonsingular.

    A `minimal` start keeps p of them, and tries the region's corners first (Section 4.2). Where
    information is too rare for random points to find, the start comes from the scan.
    """
    region, p = problem.region, problem.p
    fallback = spanning_settings(problem)
    whitener = factorise(problem.model.roots(fallback), np.ones(len(fallback))).whitener
    for on_bound in (1.0, 0.0) if minimal else (0.0,):
        drawn = region.sample(min(8 * p + 20, 300), rng, on_bound)
        apart = distances(region, drawn, kind)
        chosen: list[int] = []
        for i in range(len(drawn)):
            if apart[i, chosen].min(initial=np.inf) >= max(delta, TINY):
                chosen.append(i)
        x = drawn[chosen]
        roots = problem.model.roots(x) @ whitener
        for n in range(-(-p // roots.shape[1]), len(x) + 1):
            if np.linalg.svd(roots[:n].reshape(-1, p), compute_uv=False)[-1] > 1 / _WORST_CONDITION:
                return x[spanning(roots[:n])] if minimal else x[:n]
    return fallback
