"""The criterion of an exact design's total information, including any existing runs.

The value of n_i runs at points x_i is log Phi(F_0 + sum_i n_i F(x_i) + ridge), where F_0 is the
information of the existing runs. The small ridge lets a search pass through singular designs.

The approximate problem folds existing runs and costs into its model, which raises the rank of a
run. They are taken out again here, so that a move stays a change of low rank, and F_0 is stored
together with the ridge.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.criteria.information import filled, shortest_root, stacked
from forlion.model.blocks import EffectsModel, GroupedModel
from forlion.model.interface import Array
from forlion.model.wrappers import AugmentedModel, unwrapped
from forlion.numerics.rows import distinct_rows
from forlion.objective.estimands import Reference
from forlion.objective.objective import Objective

SAME_VALUE = 1e-6  # Designs this close in log value count as the same local maximum.
SUPPORT_PENALTY = 1e-6  # In log value, for each support point.
_RIDGE = 1e-10  # As a share of a design of the same size, spread over the region.
_SHARPNESS = 300.0  # Of the smooth approximation to a nonsmooth criterion.


class ExactDesign(NamedTuple):
    """Distinct support points, their numbers of runs, and the log value of the information."""

    x: Array
    counts: Array
    value: float

    @classmethod
    def of(cls, x: Array, counts: Array) -> "ExactDesign":
        """Pool repeated points and drop unused ones. The value is left as NaN."""
        x, counts = x[counts > 0], counts[counts > 0]
        first, which = distinct_rows(x)
        return cls(x[first], np.bincount(which, counts), math.nan)

    @property
    def merit(self) -> float:
        """The value less a small penalty for each support point, which breaks near ties."""
        return self.value - SUPPORT_PENALTY * len(self.x)


class ExactObjective:
    """The exact counterpart of `relaxed`, the approximate problem's objective.

    The weights of `relaxed` are shares of `size`, a number of runs or a budget. The ridge is a
    uniform design on `spanning_points`, which estimate all that any design can.
    """

    def __init__(self, relaxed: Objective, size: float, spanning_points: Array) -> None:
        self.relaxed, estimands, outer = relaxed, relaxed.estimands, relaxed.problem.model
        scenarios, p = len(estimands.shares), relaxed.problem.p
        known, self.log_size = np.zeros((scenarios, 0, p)), math.log(size)
        if isinstance(outer, AugmentedModel):
            known, self.log_size = outer.old_root * math.sqrt(outer.whole), math.log(outer.whole)
            outer = outer.inner
        weights = np.full(len(spanning_points), size / len(spanning_points))
        even = np.concatenate(
            [stacked(outer.roots(spanning_points), weights, scenarios), known], axis=1
        )
        base = shortest_root(np.concatenate([known / math.sqrt(_RIDGE), filled(even)[0]], axis=1))
        self.model, derivatives = unwrapped(outer), estimands.derivatives
        self.constant_nuisance = False  # whether all designs inform the group effects alike
        if isinstance(outer, GroupedModel):
            self.constant_nuisance = (
                derivatives is None and relaxed.problem.parametric.family.constant
            )
            self.model, base, derivatives = self._with_effects(
                outer, spanning_points, base, derivatives
            )
        estimands = replace(
            estimands, derivatives=derivatives, reference=Reference(spanning_points, base)
        )
        problem = replace(relaxed.problem, model=self.model, quotas=None)
        self.objective = Objective(problem, estimands).smoothed(_SHARPNESS, _RIDGE)

    @staticmethod
    def _with_effects(
        outer: GroupedModel, spanning_points: Array, base: Array, derivatives: Array | None
    ) -> tuple[EffectsModel, Array, Array]:
        """Append the groups' effects to the parameters, as nuisance parameters.

        A random effect has prior information, and a fixed effect has only the ridge.
        """
        model, (scenarios, p, _) = EffectsModel(outer.inner, outer.groups), base.shape
        count, known = outer.groups.count, np.full(scenarios, 1 / _RIDGE)
        if outer.groups.fixed:
            effect = model.roots(
                np.column_stack([spanning_points, np.zeros(len(spanning_points))])
            )[:, :, p]
            known = (effect**2).reshape(len(spanning_points), scenarios, -1).mean(axis=(0, 2))
        base = np.pad(base, ((0, 0), (0, count), (0, count)))
        base[:, p:, p:] = np.sqrt(known)[:, None, None] * np.eye(count)
        derivatives = np.tile(np.eye(p), (scenarios, 1, 1)) if derivatives is None else derivatives
        return model, base, np.pad(derivatives, ((0, 0), (0, count), (0, 0)))

    def design(self, x: Array, counts: Array) -> ExactDesign:
        x, counts, _ = ExactDesign.of(x, counts)
        values = self.objective.scenario_values(self.model.roots(x), counts)
        return ExactDesign(x, counts, self.objective.join(values))

    def for_one_run(self, runs: float, sharpness: float) -> Objective:
        """The same objective, for weights that sum to 1."""
        return self.objective.smoothed(sharpness, _RIDGE / runs)
