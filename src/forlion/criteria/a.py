"""A-optimality: the least sum of variances, Phi = 1 / trace C. With targets it is c or L."""

from forlion.criteria.base import Appraisal, Subject, View, soft_greatest, spectrum

name = "A"
meaning = "sum of the variances"
subject: Subject = "targets"
kinked = False
degree = -1


def appraise(view: View) -> Appraisal:
    logs, axes = spectrum(view)
    log_trace, emphasis = soft_greatest(logs, 1.0)
    return Appraisal.smooth(-log_trace, axes, emphasis, emphasis[:, :, None] + emphasis[:, None])
