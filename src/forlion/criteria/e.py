"""E-optimality: the shortest major axis of the confidence ellipsoid.

In the notation of `base`, with c_i the eigenvalues of C, Phi = 1 / max_i c_i. That has no gradient
at a multiple eigenvalue, so Kiefer's (1974) criterion of order q approximates it:

    criterion   Phi_q = (sum_i c_i^q)^(-1/q)
    gradient    gamma_i = c_i^q / sum_l c_l^q
    Hessian     H_ij = (c_i^(q+1) - c_j^(q+1)) / (c_i - c_j) / sum_l c_l^q
    tangent     -log sum_i gamma_i c_i
"""

import numpy as np

from forlion.criteria.base import Derivatives, Subject, View, soft_greatest, spectrum

name = "E"
meaning = "least eigenvalue of the information"
subject: Subject = "targets"
nonsmooth = True
degree = 1

_LEAST_LOG_GAP = 1e-200  # turns the divided difference at equal eigenvalues into the derivative


def evaluate(view: View) -> Derivatives:
    (logs, axes), q = spectrum(view), view.sharpness
    log_norm, shares = soft_greatest(logs, q)
    relative = np.maximum(logs - logs[:, :1], -1e3)
    # The divided differences of c^(q + 1), each relative to the greater of its two eigenvalues.
    log_gaps = np.minimum(-np.abs(relative[:, :, None] - relative[:, None]), -_LEAST_LOG_GAP)
    greater = np.maximum(shares[:, :, None], shares[:, None])
    curvature = greater * np.expm1((q + 1) * log_gaps) / np.expm1(log_gaps)
    tangent = -logs[:, 0] - np.log((shares * np.exp(relative)).sum(axis=1))
    return Derivatives(-log_norm, axes, shares, curvature, -logs[:, 0], tangent)
