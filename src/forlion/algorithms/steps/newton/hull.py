"""The point of least norm in the convex hull of some vectors, as sparse weights on them.

Minimising |sum_i w_i v_i| over the simplex is equivalent to the non-negative least-squares problem

    minimise |sum_i u_i v_i|^2 + (sum_i u_i - 1)^2,    u >= 0,    with w = u / sum u.

The active-set method of Lawson and Hanson (1974) solves it, or `large_hull` if it is large.
"""

import numpy as np
from scipy.optimize import nnls

from forlion.algorithms.steps.newton.large_hull import nonnegative_fit
from forlion.model.interface import Array

_LARGE_MATRIX = 30_000  # entries
_LONG_VECTOR = 60  # entries; with shorter vectors, few weights ever become positive
_LIMIT_PENALTY = 1e6  # a limit is then exceeded by about 1e-12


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
    """Each limit becomes a heavily weighted row, with a slack variable."""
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
