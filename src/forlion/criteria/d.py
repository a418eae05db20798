"""D-optimality: the smallest confidence ellipsoid. With targets it is Ds-optimality.

In the notation of `base`, on axes of which the first k span the columns of T:

    criterion   Phi = (det C)^(-1/k)
    gradient    gamma_i = 1/k for i <= k, and 0 for the nuisance directions
    Hessian     H_ij = max(gamma_i, gamma_j)
"""

from functools import lru_cache

import numpy as np

from forlion.criteria.base import Derivatives, Subject, View
from forlion.model.interface import Array

name = "D"
meaning = "log det of the information"
subject: Subject = "targets"
nonsmooth = False
degree = 0


@lru_cache(maxsize=16)
def _gradient_and_curvature(scenarios: int, p: int, k: int) -> tuple[Array, Array]:
    gradient = (np.arange(p) < k) / k
    curvature = np.maximum(gradient[:, None], gradient)
    return np.broadcast_to(gradient, (scenarios, p)), np.broadcast_to(curvature, (scenarios, p, p))


def evaluate(view: View) -> Derivatives:
    scenarios, p, _ = view.whitener.shape
    if view.derivatives is None:
        return Derivatives.smooth(view.log_det / p, None, *_gradient_and_curvature(scenarios, p, p))
    k = view.derivatives.shape[2]
    axes, triangle = np.linalg.qr(view.whitened, mode="complete")
    with np.errstate(divide="ignore"):
        log_det = -2 * np.log(np.abs(triangle.diagonal(axis1=1, axis2=2))).sum(axis=1)
    return Derivatives.smooth(log_det / k, axes, *_gradient_and_curvature(scenarios, p, k))
