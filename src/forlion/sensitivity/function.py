"""A sensitivity function: the tangent of a criterion at one information matrix."""

from typing import Any, NamedTuple

import numpy as np

from forlion.criteria.base import Derivatives
from forlion.criteria.information import transformed
from forlion.model.interface import Array, Model, root_size
from forlion.numerics.batches import in_batches
from forlion.tolerances import HUGE


class Sensitivity(NamedTuple):
    """d(x) = sum_s |R_s(x) scaled_s|^2 over the scenarios, with a limit of p for every criterion.

    No design has a log value above `tangent` + log(max d / p). An efficiency is exp of a
    difference of log values.
    """

    scaled: Array  # (S, p, p)
    log_value: float  # of the smooth criterion that a search climbs
    exact: float  # of the criterion itself, at the same information
    tangent: float
    noise: float  # about the share of d that rounding leaves uncertain
    # The rest gives the second derivatives.
    whitener: Array  # (S, p, p): V with V' F V = I, on the appraisal's axes
    criterion_derivatives: Derivatives
    shares: Array  # (S,): each scenario's part in the gradient
    exponent: float  # the scenarios' Phi are joined by a power mean with minus this exponent
    log_det: Array  # (S,)
    ridge: Array | None  # (S, p, p): the whitened root of what was added to F

    @classmethod
    def of_form(cls, scaled: Array) -> "Sensitivity":
        """Just the function |R(x) scaled|^2, for finding its peaks."""
        unused: Any = None
        return cls(scaled, np.nan, np.nan, np.nan, 0.0, scaled, unused, unused, 0.0, unused, None)

    @property
    def p(self) -> int:
        return self.scaled.shape[1]

    def at(self, model: Model, x: Array) -> Array:
        """d at any number of settings."""
        return in_batches(lambda x: self(model.roots(x)), x, root_size(model))

    def __call__(self, roots: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            if len(self.scaled) > 1:
                z = transformed(roots, self.scaled)
                return np.fmin(np.einsum("nrp,nrp->n", z, z), HUGE)
            # Settings on the last axis: that is how a local model lays its roots out.
            z = self.scaled[0].T @ roots.transpose(1, 2, 0)
            return np.fmin(np.einsum("rpn,rpn->n", z, z), HUGE)
