"""The sensitivity function d(x), from the gradient of a criterion at a design's information.

With B_s the gradient of the criterion in the Fisher information of scenario s,

    d(x) = sum_s trace(B_s F_s(x))

By the general equivalence theorem (Kiefer and Wolfowitz 1960; Kiefer 1974), a design is optimal
exactly when d nowhere exceeds its mean over the design. B is scaled to make that mean p.
"""

from typing import Any, NamedTuple

import numpy as np

from forlion.criteria.base import Derivatives
from forlion.criteria.information import transformed
from forlion.model.interface import Array, Model, root_size
from forlion.numerics.batches import in_batches
from forlion.tolerances import HUGE


class Sensitivity(NamedTuple):
    """d(x) = sum_s |R_s(x) scaled_s|^2, where R_s(x)' R_s(x) is the Fisher information at x.

    No design has a log criterion value above `tangent` + log(max d / p). An efficiency is exp of a
    difference of log values.
    """

    scaled: Array  # (S, p, p): a square root of the gradient B_s
    log_value: float  # of the smoothed criterion that a solver maximises
    exact: float  # the log value of the criterion without smoothing
    tangent: float  # the log of the criterion's tangent plane at the design
    noise: float  # an estimate of the relative rounding error of d
    # The remaining fields serve the criterion's second derivatives.
    whitener: Array  # (S, p, p): V with V' F V = I, on the axes of `criterion_derivatives`
    criterion_derivatives: Derivatives
    shares: Array  # (S,): each scenario's weight in the gradient
    exponent: float  # the scenarios' Phi are joined by a power mean with minus this exponent
    log_det: Array  # (S,)
    ridge: Array | None  # (S, p, p): the whitened root of what was added to F

    @classmethod
    def of_form(cls, scaled: Array) -> "Sensitivity":
        """The function |R(x) scaled|^2 with no criterion behind it. It can only be maximised."""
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
            # A model without a prior stores its roots with the settings on the last axis.
            z = self.scaled[0].T @ roots.transpose(1, 2, 0)
            return np.fmin(np.einsum("rpn,rpn->n", z, z), HUGE)
