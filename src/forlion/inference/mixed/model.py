"""A design in groups under a generalized mixed model with a normal random intercept.

Arrays have an axis for the G groups, and one for the C cells of a group. A cell holds the group's
runs at one support point.
"""

from functools import cached_property

import numpy as np

from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.model.interface import Array, Index
from forlion.model.parametric import ParametricModel

_MAX_EFFECT_NEAR_BOUNDARY = 6.0  # in standard deviations; passed once in 10^9 groups
_MAX_EFFECT = 8.0  # passed once in 10^15 groups


class MixedModel:
    """Each group adds one normal effect, of standard deviation `sd`, to all its predictors.

    Row i of the design has `runs[i]` runs at `x[i]` in group `groups[i]`. The parameters move along
    the columns of `basis` (p, r) only, so that a singular design is fitted in the directions that
    it can estimate.
    """

    def __init__(
        self, model: ParametricModel, x: Array, runs: Index, groups: Index, sd: float, basis: Array
    ) -> None:
        self.family, self.theta, self.sd, self.basis = model.family, model.theta, sd, basis
        with np.errstate(all="ignore"):
            self._likelihood = Likelihood(model, Observations(x, np.ones((1, len(x)))))
        members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        cells = max(map(len, members))
        # A group with fewer settings repeats them, in cells that have no runs.
        self._rows = np.array([np.resize(rows, cells) for rows in members])
        self.runs = np.array([np.pad(runs[rows], (0, cells - len(rows))) for rows in members])
        self.eta, self.jacobian = self.predictors(model.theta)

    def predictors(self, theta: Array) -> tuple[Array, Array]:
        """eta (q, G, C), and its derivatives (G, C, q, r) along the basis."""
        with np.errstate(all="ignore"):
            eta, jacobian = self._likelihood.predictors(theta)
            return eta[:, self._rows], (jacobian @ self.basis)[self._rows]

    @property
    def _bounded(self) -> bool:
        # Cumulative logits all move together, so an effect never makes two of them meet.
        family = self.family
        return family.link == "sqrt" or (bool(family.boundary) and family.name != "multinomial")

    @property
    def reach(self) -> float:
        """The largest effect that is ever drawn, in standard deviations."""
        return _MAX_EFFECT_NEAR_BOUNDARY if self._bounded else _MAX_EFFECT

    @cached_property
    def crosses_boundary(self) -> bool:
        """Whether effects that are not negligibly rare take a predictor out of the link's range."""
        ends = self.eta[..., None] + self.sd * np.array([-self.reach, self.reach])
        margin = ends if self.family.link == "sqrt" else self.family.margin(ends)
        return self._bounded and not (margin > 0).all()
