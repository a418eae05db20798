"""E-optimality: the shortest longest axis of the confidence ellipsoid.

Phi is 1 over the greatest eigenvalue of C. Kiefer's power means of the eigenvalues approach it.
"""

import numpy as np

from forlion.criteria.base import Derivatives, Subject, View, soft_greatest, spectrum

name = "E"
meaning = "least eigenvalue of the information"
subject: Subject = "targets"
nonsmooth = True
degree = 1

_TIE = 1e-200  # eigenvalues this close have a derivative in place of their divided difference


def evaluate(view: View) -> Derivatives:
    (logs, axes), q = spectrum(view), view.sharpness
    soft, gradient_eigenvalues = soft_greatest(logs, q)
    below = np.maximum(logs - logs[:, :1], -1e3)
    # The divided differences of c^(q + 1), each relative to the greater of its two eigenvalues.
    apart = np.minimum(-np.abs(below[:, :, None] - below[:, None]), -_TIE)
    greater = np.maximum(gradient_eigenvalues[:, :, None], gradient_eigenvalues[:, None])
    curvature = greater * np.expm1((q + 1) * apart) / np.expm1(apart)
    tangent = -logs[:, 0] - np.log((gradient_eigenvalues * np.exp(below)).sum(axis=1))
    return Derivatives(-soft, axes, gradient_eigenvalues, curvature, -logs[:, 0], tangent)
