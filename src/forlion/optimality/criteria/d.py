"""D-optimality: the smallest confidence ellipsoid, Phi = det C^(-1/k). With targets it is Ds."""

import numpy as np

from forlion.optimality.criteria.base import Appraisal, Subject, View

name = "D"
meaning = "log det of the information"
subject: Subject = "targets"
kinked = False
degree = 0


def appraise(view: View) -> Appraisal:
    scenarios, p, _ = view.whitener.shape
    if view.derivatives is None:
        share = np.full((scenarios, p, p), 1 / p)
        return Appraisal.smooth(view.log_det / p, None, share[:, 0], share)
    k = view.derivatives.shape[2]
    axes, triangle = np.linalg.qr(view.whitened, mode="complete")
    with np.errstate(divide="ignore"):
        log_det = -2 * np.log(np.abs(triangle.diagonal(axis1=1, axis2=2))).sum(axis=1)
    emphasis = np.tile((np.arange(p) < k) / k, (scenarios, 1))
    curvature = np.maximum(emphasis[:, :, None], emphasis[:, None])
    return Appraisal.smooth(log_det / k, axes, emphasis, curvature)
