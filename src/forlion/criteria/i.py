"""I-optimality: the least average variance of the predicted mean.

With f(x) the derivatives of the mean by the parameters, and K K' the average of f f' over the
prediction region,

    Phi = 1 / average of f' F^-1 f = 1 / trace(K' F^-1 K).

That is criterion A for this K, so the gradient and the Hessian are those of `a`.
"""

from forlion.criteria import a
from forlion.criteria.base import Subject

name = "I"
meaning = "mean variance of the predicted mean"
subject: Subject = "mean prediction"
nonsmooth = False
degree = -1

evaluate = a.evaluate
