"""D-optimality: the smallest confidence ellipsoid, Phi = det C^(-1/k). With targets it is Ds."""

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
    """The emphasis and the curvature, with k targets on the first axes."""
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
