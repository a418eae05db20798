"""The point of least norm in the convex hull of some vectors, as sparse weights on them.

With a row of ones added, this is a non-negative least-squares problem. Lawson and Hanson's
method solves it, but takes the vectors one at a time. Thousands of near-ties are quicker by an
interior-point method, whose dense solution is then thinned out.
"""

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor, cho_solve
from scipy.optimize import nnls

from forlion.model.interface import Array

_MANY = 60_000  # entries of the matrix
_STRICT = 1e6  # a limit is then passed by about 1e-12


def least_norm_weights(vectors: Array, limits: Array | None = None) -> Array:
    """The weights on the simplex that minimise |sum_i w_i vectors[i]|, with w @ limits <= 0."""
    if len(vectors) == 1:
        return np.ones(1)
    if limits is not None and limits.size:
        return _within_limits(vectors, limits)
    matrix = np.ones((vectors.shape[1] + 1, len(vectors)))
    matrix[:-1] = vectors.T
    scale = np.sqrt(np.einsum("sn,sn->n", matrix, matrix))
    matrix /= scale
    goal = np.zeros(len(matrix))
    goal[-1] = 1
    if matrix.size > _MANY and len(vectors) > 3 * len(matrix):
        weights = _thinned(matrix, goal, _interior_point(matrix, goal)) / scale
    else:
        weights = _lawson_hanson(matrix, goal) / scale
    return weights / weights.sum()


def _within_limits(vectors: Array, limits: Array) -> Array:
    """Each limit is a heavily weighted row, with a slack of its own."""
    (n, size), m = vectors.shape, limits.shape[1]
    matrix = np.zeros((m + size + 1, n + m))
    matrix[:m] = _STRICT * np.hstack([limits.T, np.eye(m)])
    matrix[m:-1, :n], matrix[-1, :n] = vectors.T, 1
    weights = _lawson_hanson(matrix, np.eye(len(matrix))[-1])[:n]
    return weights / weights.sum()


def _lawson_hanson(matrix: Array, goal: Array) -> Array:
    return nnls(matrix, goal, maxiter=50 * matrix.shape[1] + 100)[0]


def _interior_point(matrix: Array, goal: Array) -> Array:
    """Mehrotra's predictor and corrector, with each system solved in the space of the rows."""
    size, n = matrix.shape
    start = matrix.mean(axis=1)
    w = np.full(n, start[-1] / (start @ start) / n)
    z = np.full(n, 1e-2)  # the multipliers of w >= 0
    for _ in range(60):
        gradient, gap = (matrix @ w - goal) @ matrix, w @ z
        if gap < 1e-15:
            break
        ratio = w / z
        try:
            factor = cho_factor(
                blas.dsyrk(1.0, (matrix * np.sqrt(ratio)).T, trans=1) + np.eye(size)
            )
        except LinAlgError:
            break  # as close as rounding allows
        centre = np.zeros(n)
        for corrector in (False, True):
            free = ratio * (centre / w - gradient)
            dw = free - ratio * (cho_solve(factor, matrix @ free) @ matrix)
            dz = (centre - z * dw) / w - z
            length = 1 / max(1.0, 1.01 * np.max(-dw / w), 1.01 * np.max(-dz / z))
            if not corrector:
                share = (w + length * dw) @ (z + length * dz) / gap
                centre = share**3 * gap / n - dw * dz
        w, z = w + length * dw, z + length * dz
    return w


def _thinned(matrix: Array, goal: Array, dense: Array) -> Array:
    """Weights at least as good on few columns: pool them in groups, and keep the groups used."""
    groups, order = 2 * len(matrix), np.argsort(-dense)
    kept, w = order, dense[order]
    while len(kept) > groups:
        starts = np.arange(groups) * len(kept) // groups
        sizes, totals = np.diff(starts, append=len(kept)), np.add.reduceat(w, starts)
        means = np.add.reduceat(matrix[:, kept] * w, starts, axis=1) / totals
        w = w * np.repeat(_lawson_hanson(means, goal) / totals, sizes)
        kept, w = kept[w > 0], w[w > 0]
    return np.bincount(kept, _lawson_hanson(matrix[:, kept], goal), len(dense))
