"""A-optimality: the least sum of variances, Phi = 1 / trace C. With targets it is c or L."""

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
