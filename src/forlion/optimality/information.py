"""The information matrix of a design, factorised without ever being formed."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from forlion.errors import SingularError
from forlion.model.interface import Array
from forlion.tolerances import HUGE, TINY

# F counts as singular once collinearity inflates a standard error by this factor. The test is
# free of units, unlike the size of the determinant.
_INFLATION = 1e12


class Information(NamedTuple):
    log_det: float
    whitener: Array  # W with W' F W = I, so that F^-1 = W W'
    noise: float  # about the share of d that rounding leaves uncertain


@cache
def _upper(p: int) -> Array:
    return np.triu(np.ones((p, p)))


def factorise(roots: Array, weights: Array) -> Information:
    """Factorise sum_i w_i R_i' R_i by QR of the stacked roots, to keep its digits."""
    p = roots.shape[2]
    stack = (roots * np.sqrt(weights)[:, None, None]).reshape(-1, p)
    scale = np.abs(stack).max(axis=0, initial=0.0)
    if len(stack) >= p and all(1 / HUGE < size < math.inf for size in scale.tolist()):
        triangle = lapack.dgeqrf(stack / scale)[0][:p] * _upper(p)
        inverse, failed = lapack.dtrtri(triangle)
        if not failed and (inflation := np.abs(inverse).max()) < _INFLATION:
            log_det = 2 * math.fsum(map(math.log, (np.abs(triangle.diagonal()) * scale).tolist()))
            return Information(log_det, inverse / scale[:, None], 2e-16 * inflation)
    raise SingularError("the information matrix is singular")


def is_singular(roots: Array) -> bool:
    """Whether every design on these settings is singular."""
    try:
        factorise(roots, np.ones(len(roots)))
    except SingularError:
        return True
    return False


def spanning(roots: Array) -> np.ndarray:
    """At most p settings, chosen greedily for the volume that their roots span."""
    n, r, p = roots.shape
    rows = roots.reshape(n * r, p)
    scale = np.maximum(np.abs(rows).max(axis=0), TINY)
    pivots = lapack.dgeqp3((rows / scale).T, overwrite_a=True)[1]
    return np.unique((pivots[:p] - 1) // r)


def dependent_columns(roots: Array) -> np.ndarray:
    """The parameters that take part in the weakest linear dependence among the roots' columns."""
    rows = roots.reshape(-1, roots.shape[2])
    scale = np.abs(rows).max(axis=0)
    if scale.min() <= 1 / HUGE:
        return np.flatnonzero(scale <= 1 / HUGE)
    _, values, vectors = np.linalg.svd(np.linalg.qr(rows / scale, mode="r"))
    rank = min(np.sum(values > 1e-11 * values[0]), rows.shape[1] - 1)
    return np.flatnonzero(np.abs(vectors[rank:]).max(axis=0) > 1e-6)
