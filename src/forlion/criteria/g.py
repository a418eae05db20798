"""G-optimality: the least greatest variance of the predicted mean.

K holds the mean's derivatives at the settings where that variance has been found to peak. A power
mean of the variances there approaches the greatest.
"""

import numpy as np

from forlion.criteria.base import Appraisal, Subject, View, soft_greatest
from forlion.tolerances import TINY

name = "G"
meaning = "greatest variance of the predicted mean"
subject: Subject = "worst prediction"
kinked = True
degree = -1

_IDLE = 1e-14  # a setting with a smaller share in the power mean bends nothing


def appraise(view: View) -> Appraisal:
    whitened, q = view.whitened, view.sharpness
    scenarios, p, _ = whitened.shape
    points = whitened.swapaxes(1, 2).reshape(scenarios, -1, view.width, p)
    variances = np.maximum(np.einsum("sjrp,sjrp->sj", points, points), TINY)
    soft, shares = soft_greatest(np.log(variances), q)
    rows = (points * np.sqrt(shares / variances)[:, :, None, None]).reshape(scenarios, -1, p)
    emphasis, axes = np.linalg.eigh(rows.swapaxes(1, 2) @ rows)
    emphasis = np.maximum(emphasis, 0.0)
    # Beyond criterion A for these shares, Phi bends as the variances move apart.
    active = shares.max(axis=0) > _IDLE
    turned = points[:, active] @ axes[:, None] / np.sqrt(variances[:, active, None, None])
    apart = turned.swapaxes(2, 3) @ turned - (emphasis[:, :, None] * np.eye(p))[:, None]
    kinks = np.sqrt((q - 1) * shares[:, active, None, None]) * apart
    curvature = emphasis[:, :, None] + emphasis[:, None]
    exact, tangent = -np.log(variances.max(axis=1)), np.log((shares / variances).sum(axis=1))
    return Appraisal(-soft, axes, emphasis, curvature, exact, tangent, kinks)
