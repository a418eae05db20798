"""Fewer settings for the same information.

The optimal F is unique, but any weights on the peaks of d that give the same F are optimal too.
They form a polytope, and its vertices differ in how many settings they use.
"""

import numpy as np
from scipy.optimize import nnls

from forlion.algorithms.steps.newton import Support, packed, triangle
from forlion.errors import SingularError
from forlion.model.interface import Array

_DUST = 1e-4  # as a share of the mean allocation
_WORK = 3e7  # floating-point operations to spend on trying vertices


def sparsest(support: Support, peaks: Array, rng: np.random.Generator) -> Support | None:
    """A design with fewer settings and nearly the same F, if one turns up among the peaks."""
    problem, m = support.problem, len(support.x)
    pool = support.with_candidates(peaks)
    vectors = packed(pool.roots @ support.sensitivity.whitener)
    products = vectors @ vectors.T
    size = products.diagonal()
    repeats = np.tril(size[:, None] + size - 2 * products <= 1e-4 * size, -1).any(axis=1)
    keep = np.flatnonzero(~repeats | (pool.weights > 0))
    best = np.where(pool.weights < _DUST / m, 0.0, pool.weights)
    if len(keep) > m:
        rows, columns, _ = triangle(problem.p)
        matrix, identity = vectors[keep].T, 1.0 * (rows == columns)
        tries = int(np.clip(_WORK / (matrix.size * m), 1, min(40, 3 * (len(keep) - m))))
        for attempt in range(tries):
            # Scaling the columns changes the order in which they enter, and so the vertex.
            scale = np.exp(0.3 * rng.standard_normal(len(keep)) * (attempt > 0))
            solution, misfit = nnls(matrix * scale, identity, maxiter=50 * len(keep))
            weights = np.zeros(len(best))
            weights[keep] = np.where(solution * scale < _DUST / m, 0.0, solution * scale)
            if misfit < 1e-3 and np.count_nonzero(weights) < np.count_nonzero(best):
                best = weights
    if np.count_nonzero(best) >= m:
        return None
    try:
        return Support.of(problem, pool.x, best, pool.roots)
    except SingularError:
        return None
