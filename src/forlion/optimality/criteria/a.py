"""A-optimality: minimise trace(F^-1), which is also the limit of trace(F^-2 F(x))."""

import math

import numpy as np

from forlion.model.interface import Array
from forlion.optimality.criteria.base import Sensitivity
from forlion.optimality.information import Information
from forlion.tolerances import TINY

name = "A"
target = 1.5


def sensitivity(information: Information) -> Sensitivity:
    # Turn the whitener onto the eigenvectors of F^-1; the emphasis is then its eigenvalues.
    _, values, rotation = np.linalg.svd(information.whitener)
    shares = (values / values[0]) ** 2
    log_trace = 2 * math.log(values[0]) + math.log(shares.sum())
    emphasis = len(shares) * shares / shares.sum()
    limit = math.exp(log_trace) if log_trace < 709 else math.inf
    whitener = information.whitener @ rotation.T
    return Sensitivity(whitener, emphasis, -log_trace, limit, information.noise)


def curvature(emphasis: Array) -> Array:
    return emphasis[:, None] + emphasis


def gains(whitened: Array, emphasis: Array) -> Array:
    sign, log_det = np.linalg.slogdet(whitened)
    regular = (sign > 0) & (log_det > -30)
    inverse = np.linalg.inv(np.where(regular[..., None, None], whitened, np.eye(len(emphasis))))
    ratio = np.einsum("...jj,j->...", inverse, emphasis) / len(emphasis)
    return np.where(regular & (ratio > 0), -np.log(np.maximum(ratio, TINY)), -np.inf)
