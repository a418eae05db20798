"""I-optimality: the least mean variance of the predicted mean.

That is criterion A, for a K such that K K' is the mean of g g' over the settings to be predicted,
where g holds the derivatives of the mean by the parameters.
"""

from forlion.criteria import a
from forlion.criteria.base import Subject

name = "I"
meaning = "mean variance of the predicted mean"
subject: Subject = "mean prediction"
nonsmooth = False
degree = -1

evaluate = a.evaluate
