"""The criterion of all the information that a run sheet gives, with any runs already made.

The approximate problem folds existing runs and costs into its model, which raises the rank of a
run. Here they are taken out again: what is known beforehand, and a faint ridge that lets a search
pass through singular plans, stand where the objective keeps its ridge.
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

SETTING_PRICE = 1e-6  # of efficiency: between plans that all but tie, take the simpler
_RIDGE = 1e-10  # the share of a plan of the same size, spread over the region
_DIGITS = 9  # of a log value, that tell two plans apart
_SHARPNESS = 300.0


class ExactPlan(NamedTuple):
    """Distinct settings, their whole numbers of runs, and the log value of their information."""

    x: Array
    counts: Array
    value: float

    @classmethod
    def of(cls, x: Array, counts: Array) -> "ExactPlan":
        """With repeated settings pooled, and unused ones gone. A walk is to value it."""
        x, counts = x[counts > 0], counts[counts > 0]
        first, which = distinct_rows(x)
        return cls(x[first], np.bincount(which, counts), math.nan)

    @property
    def merit(self) -> float:
        return self.value - SETTING_PRICE * len(self.x)


class LocalOptima:
    """What became of each plan that was improved in full.

    Another of the same value and size is all but surely that plan, or its mirror image.
    """

    def __init__(self) -> None:
        self._found: dict[tuple[float, int], ExactPlan] = {}

    def after(self, plan: ExactPlan) -> ExactPlan | None:
        return self._found.get(self._key(plan))

    def note(self, local_optimum: ExactPlan, *stages: ExactPlan) -> ExactPlan:
        self._found |= {self._key(plan): local_optimum for plan in (*stages, local_optimum)}
        return local_optimum

    @staticmethod
    def _key(plan: ExactPlan) -> tuple[float, int]:
        return round(plan.value, _DIGITS), len(plan.x)


class ExactObjective:
    """`relaxed` is the approximate problem's objective, and `size` what its allocations share out.

    The `spread` settings see all that a plan can.
    """

    def __init__(self, relaxed: Objective, size: float, spread: Array) -> None:
        self.relaxed, goal, outer = relaxed, relaxed.estimands, relaxed.problem.model
        scenarios, p = len(goal.shares), relaxed.problem.p
        known, self.log_size = np.zeros((scenarios, 0, p)), math.log(size)
        if isinstance(outer, AugmentedModel):
            known, self.log_size = outer.old_root * math.sqrt(outer.whole), math.log(outer.whole)
            outer = outer.inner
        weights = np.full(len(spread), size / len(spread))
        even = np.concatenate([stacked(outer.roots(spread), weights, scenarios), known], axis=1)
        base = shortest_root(np.concatenate([known / math.sqrt(_RIDGE), filled(even)[0]], axis=1))
        self.model, derivatives = unwrapped(outer), goal.derivatives
        self.steady = False  # whether every plan tells the same of the groups' effects
        if isinstance(outer, GroupedModel):
            self.steady = derivatives is None and relaxed.problem.parametric.family.constant
            self.model, base, derivatives = self._with_effects(outer, spread, base, derivatives)
        goal = replace(goal, derivatives=derivatives, reference=Reference(spread, base))
        problem = replace(relaxed.problem, model=self.model, quotas=None)
        self.objective = Objective(problem, goal).smoothed(_SHARPNESS, _RIDGE)

    @staticmethod
    def _with_effects(
        outer: GroupedModel, spread: Array, base: Array, derivatives: Array | None
    ) -> tuple[EffectsModel, Array, Array]:
        model, (scenarios, p, _) = EffectsModel(outer.inner, outer.groups), base.shape
        count, known = outer.groups.count, np.full(scenarios, 1 / _RIDGE)
        if outer.groups.fixed:
            effect = model.roots(np.column_stack([spread, np.zeros(len(spread))]))[:, :, p]
            known = (effect**2).reshape(len(spread), scenarios, -1).mean(axis=(0, 2))
        base = np.pad(base, ((0, 0), (0, count), (0, count)))
        base[:, p:, p:] = np.sqrt(known)[:, None, None] * np.eye(count)
        derivatives = np.tile(np.eye(p), (scenarios, 1, 1)) if derivatives is None else derivatives
        return model, base, np.pad(derivatives, ((0, 0), (0, count), (0, 0)))

    def plan(self, x: Array, counts: Array) -> ExactPlan:
        x, counts, _ = ExactPlan.of(x, counts)
        values = self.objective.scenario_values(self.model.roots(x), counts)
        return ExactPlan(x, counts, self.objective.join(values))

    def for_one_run(self, runs: float, sharpness: float) -> Objective:
        """The same objective, for weights that sum to 1."""
        return self.objective.smoothed(sharpness, _RIDGE / runs)
