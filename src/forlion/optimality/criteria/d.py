"""D-optimality: maximise det F. The sensitivity is trace(F^-1 F(x)), and its limit is p."""

import numpy as np

from forlion.model.interface import Array
from forlion.optimality.criteria.base import Sensitivity
from forlion.optimality.information import Information

name = "D"
target = 2.0


def sensitivity(information: Information) -> Sensitivity:
    p = len(information.whitener)
    log_det, whitener, noise = information
    return Sensitivity(whitener, np.ones(p), log_det / p, p, noise)


def curvature(emphasis: Array) -> Array:
    return np.ones((len(emphasis), len(emphasis)))


def gains(whitened: Array, emphasis: Array) -> Array:
    sign, log_det = np.linalg.slogdet(whitened)
    return np.where(sign > 0, log_det / len(emphasis), -np.inf)
