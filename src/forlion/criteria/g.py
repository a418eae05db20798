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

_IDLE = 1e-14  # a setting with a smaller share in the power mean bends nothing


def evaluate(view: View) -> Derivatives:
    whitened, q = view.whitened, view.sharpness
    scenarios, p, _ = whitened.shape
    points = whitened.swapaxes(1, 2).reshape(scenarios, -1, view.width, p)
    variances = np.maximum(np.einsum("sjrp,sjrp->sj", points, points), TINY)
    soft, shares = soft_greatest(np.log(variances), q)
    rows = (points * np.sqrt(shares / variances)[:, :, None, None]).reshape(scenarios, -1, p)
    gradient_eigenvalues, axes = np.linalg.eigh(rows.swapaxes(1, 2) @ rows)
    gradient_eigenvalues = np.maximum(gradient_eigenvalues, 0.0)
    # Beyond criterion A for these shares, Phi bends as the variances move apart.
    active = shares.max(axis=0) > _IDLE
    turned = points[:, active] @ axes[:, None] / np.sqrt(variances[:, active, None, None])
    apart = turned.swapaxes(2, 3) @ turned - (gradient_eigenvalues[:, :, None] * np.eye(p))[:, None]
    kinks = np.sqrt((q - 1) * shares[:, active, None, None]) * apart
    curvature = gradient_eigenvalues[:, :, None] + gradient_eigenvalues[:, None]
    exact, tangent = -np.log(variances.max(axis=1)), np.log((shares / variances).sum(axis=1))
    return Derivatives(-soft, axes, gradient_eigenvalues, curvature, exact, tangent, kinks)
