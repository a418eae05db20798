"""The point of least norm in the convex hull of some vectors, as sparse weights on them.

With a row of ones added, this is a non-negative least-squares problem. Lawson and Hanson's
method solves it, unless it is large.
"""

import numpy as np
from scipy.optimize import nnls

from forlion.algorithms.steps.newton.large_hull import nonnegative_fit
from forlion.model.interface import Array

_LARGE_MATRIX = 30_000  # entries of the matrix
_LONG_VECTOR = 60  # entries of a vector; with fewer, few vectors are ever taken
_LIMIT_PENALTY = 1e6  # a limit is then passed by about 1e-12


def least_norm_weights(vectors: Array, start: Array, limits: Array | None = None) -> Array:
    """The weights on the simplex that minimise |sum_i w_i vectors[i]|, with w @ limits <= 0."""
    if len(vectors) == 1:
        return np.ones(1)
    if limits is not None and limits.size:
        return _within_limits(vectors, limits)
    rows = np.empty((len(vectors), vectors.shape[1] + 1))
    rows[:, :-1], rows[:, -1] = vectors, 1
    scale = np.sqrt(np.einsum("ns,ns->n", rows, rows))
    rows /= scale[:, None]
    if rows.size > _LARGE_MATRIX and rows.shape[1] > _LONG_VECTOR:
        weights = nonnegative_fit(rows, start * scale) / scale
    else:
        weights = _lawson_hanson(rows.T) / scale
    return weights / weights.sum()


def _within_limits(vectors: Array, limits: Array) -> Array:
    """Each limit is a heavily weighted row, with a slack of its own."""
    (n, size), m = vectors.shape, limits.shape[1]
    matrix = np.zeros((m + size + 1, n + m))
    matrix[:m] = _LIMIT_PENALTY * np.hstack([limits.T, np.eye(m)])
    matrix[m:-1, :n], matrix[-1, :n] = vectors.T, 1
    weights = _lawson_hanson(matrix)[:n]
    return weights / weights.sum()


def _lawson_hanson(matrix: Array) -> Array:
    target = np.zeros(len(matrix))
    target[-1] = 1
    return nnls(matrix, target, maxiter=50 * matrix.shape[1] + 100)[0]
