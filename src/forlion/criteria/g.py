"""G-optimality: the least maximum variance of the predicted mean.

K holds the mean's derivatives at the points where that variance has been found to have local
maxima. In the notation of `base`, let T_j be the columns of T for point j, and v_j = |T_j|^2 its
variance. Phi = 1 / max_j v_j has no gradient at a tie, so a q-norm approximates it:

    criterion   Phi_q = (sum_j v_j^q)^(-1/q),    with shares s_j = v_j^q / sum_l v_l^q
    gradient    B = sum_j s_j T_j T_j' / v_j,    with eigenvalues gamma_i
    Hessian     H_il = gamma_i + gamma_l,    N_j = sqrt((q - 1) s_j) (T_j T_j' / v_j - B)
    tangent     log sum_j s_j / v_j
"""

import numpy as np

from forlion.criteria.base import Derivatives, Subject, View, soft_greatest
from forlion.tolerances import TINY

name = "G"
meaning = "greatest variance of the predicted mean"
subject: Subject = "worst prediction"
nonsmooth = True
degree = -1

_NEGLIGIBLE_SHARE = 1e-14  # a point with a smaller share is left out of the Hessian


def evaluate(view: View) -> Derivatives:
    whitened, q = view.whitened, view.sharpness
    scenarios, p, _ = whitened.shape
    points = whitened.swapaxes(1, 2).reshape(scenarios, -1, view.width, p)
    variances = np.maximum(np.einsum("sjrp,sjrp->sj", points, points), TINY)
    log_norm, shares = soft_greatest(np.log(variances), q)
    rows = (points * np.sqrt(shares / variances)[:, :, None, None]).reshape(scenarios, -1, p)
    gradient, axes = np.linalg.eigh(rows.swapaxes(1, 2) @ rows)
    gradient = np.maximum(gradient, 0.0)
    # H is criterion A's Hessian for fixed shares. The N_j account for their change.
    active = shares.max(axis=0) > _NEGLIGIBLE_SHARE
    rotated = points[:, active] @ axes[:, None] / np.sqrt(variances[:, active, None, None])
    deviations = rotated.swapaxes(2, 3) @ rotated - (gradient[:, :, None] * np.eye(p))[:, None]
    smoothing_terms = np.sqrt((q - 1) * shares[:, active, None, None]) * deviations
    curvature = gradient[:, :, None] + gradient[:, None]
    exact, tangent = -np.log(variances.max(axis=1)), np.log((shares / variances).sum(axis=1))
    return Derivatives(-log_norm, axes, gradient, curvature, exact, tangent, smoothing_terms)
