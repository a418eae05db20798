"""What a criterion provides, and the sensitivity function that follows from it."""

from typing import NamedTuple, Protocol

import numpy as np

from forlion.model.interface import Array
from forlion.optimality.information import Information
from forlion.tolerances import HUGE


class Sensitivity(NamedTuple):
    """A design's sensitivity function, scaled so that its limit is p under every criterion.

    With Z = R(x) W, it is d(x) = sum_j emphasis_j |Z_j|^2 over the columns of Z.
    """

    whitener: Array  # W with W' F W = I
    emphasis: Array  # sums to p
    log_value: float  # efficiency is exp of a difference of these
    limit: float  # the limit in the criterion's own scale
    noise: float  # as in `Information`

    @property
    def scaled(self) -> Array:
        """S with d(x) = |R(x) S|^2."""
        return self.whitener * np.sqrt(self.emphasis)

    def __call__(self, roots: Array) -> Array:
        # Settings on the last axis: that is how models lay their roots out.
        with np.errstate(over="ignore", invalid="ignore"):
            z = self.scaled.T @ roots.transpose(1, 2, 0)
            return np.fmin(np.einsum("rpn,rpn->n", z, z), HUGE)


class Criterion(Protocol):
    """Near the current design, with G = W' F_new W, the criterion is modelled as a constant
    minus sum_ij curvature_ij (G - target I)_ij^2 / 2."""

    name: str
    target: float

    def sensitivity(self, information: Information) -> Sensitivity: ...

    def curvature(self, emphasis: Array) -> Array:
        """Of shape (p, p)."""

    def gains(self, whitened: Array, emphasis: Array) -> Array:
        """The change of `log_value` for each G in a stack; -inf where one is singular."""
