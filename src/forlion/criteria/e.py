"""E-optimality: the shortest longest axis of the confidence ellipsoid.

Phi is 1 over the greatest eigenvalue of C. Kiefer's power means of the eigenvalues approach it.
"""

import numpy as np

from forlion.criteria.base import Appraisal, Subject, View, soft_greatest, spectrum

name = "E"
meaning = "least eigenvalue of the information"
subject: Subject = "targets"
kinked = True
degree = 1

_TIE = 1e-200  # eigenvalues this close have a derivative in place of their divided difference


def appraise(view: View) -> Appraisal:
    (logs, axes), q = spectrum(view), view.sharpness
    soft, emphasis = soft_greatest(logs, q)
    below = np.maximum(logs - logs[:, :1], -1e3)
    # The divided differences of c^(q + 1), each relative to the greater of its two eigenvalues.
    apart = np.minimum(-np.abs(below[:, :, None] - below[:, None]), -_TIE)
    greater = np.maximum(emphasis[:, :, None], emphasis[:, None])
    curvature = greater * np.expm1((q + 1) * apart) / np.expm1(apart)
    tangent = -logs[:, 0] - np.log((emphasis * np.exp(below)).sum(axis=1))
    return Appraisal(-soft, axes, emphasis, curvature, -logs[:, 0], tangent)
