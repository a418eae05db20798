"""A-optimality: the least sum of variances. With targets it is c- or L-optimality.

In the notation of `base`, with c_i the eigenvalues of C, padded with zeros to length p:

    criterion   Phi = 1 / trace C
    gradient    gamma_i = c_i / trace C
    Hessian     H_ij = gamma_i + gamma_j
"""

from forlion.criteria.base import Derivatives, Subject, View, soft_greatest, spectrum

name = "A"
meaning = "sum of the variances"
subject: Subject = "targets"
nonsmooth = False
degree = -1


def evaluate(view: View) -> Derivatives:
    logs, axes = spectrum(view)
    log_trace, shares = soft_greatest(logs, 1.0)
    return Derivatives.smooth(-log_trace, axes, shares, shares[:, :, None] + shares[:, None])
