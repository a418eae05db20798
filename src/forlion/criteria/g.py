"""G-optimality: the least greatest variance of the predicted mean.

K holds the mean's derivatives at the settings where that variance has been found to peak. A power
mean of the variances there approaches the greatest.
"""

import numpy as np

from forlion.criteria.base import Derivatives, Subject, View, soft_greatest
from forlion.tolerances import TINY

name = "G"
meaning = "greatest variance of the predicted mean"
subject: Subject = "worst prediction"
nonsmooth = True
degree = -1

_NEGLIGIBLE_SHARE = 1e-14  # a setting with a smaller share in the power mean bends nothing


def evaluate(view: View) -> Derivatives:
    whitened, q = view.whitened, view.sharpness
    scenarios, p, _ = whitened.shape
    points = whitened.swapaxes(1, 2).reshape(scenarios, -1, view.width, p)
    variances = np.maximum(np.einsum("sjrp,sjrp->sj", points, points), TINY)
    log_norm, shares = soft_greatest(np.log(variances), q)
    rows = (points * np.sqrt(shares / variances)[:, :, None, None]).reshape(scenarios, -1, p)
    gradient, axes = np.linalg.eigh(rows.swapaxes(1, 2) @ rows)
    gradient = np.maximum(gradient, 0.0)
    # Beyond criterion A for these shares, Phi bends as the variances move apart.
    active = shares.max(axis=0) > _NEGLIGIBLE_SHARE
    rotated = points[:, active] @ axes[:, None] / np.sqrt(variances[:, active, None, None])
    deviations = rotated.swapaxes(2, 3) @ rotated - (gradient[:, :, None] * np.eye(p))[:, None]
    kinks = np.sqrt((q - 1) * shares[:, active, None, None]) * deviations
    curvature = gradient[:, :, None] + gradient[:, None]
    exact, tangent = -np.log(variances.max(axis=1)), np.log((shares / variances).sum(axis=1))
    return Derivatives(-log_norm, axes, gradient, curvature, exact, tangent, kinks)
