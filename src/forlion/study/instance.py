"""A problem instance: a design problem at one parameter vector, and how its designs are valued."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forlion.certificate.bound import log_value, objective_and_log_value
from forlion.errors import InputError
from forlion.io.problems.load import build_problem
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import as_scored, with_groups
from forlion.objective.objective import Objective
from forlion.planning.optimum import is_allowed, optimum

_SHARE_TOLERANCE = 1e-9  # of a design's allocations, which are stored at full precision


def value_of(problem: Problem, design: Design, solved: Design | None = None) -> float:
    """The log value of any design. Some criteria need the dual of the optimum, `solved`."""
    return log_value(problem, as_scored(problem, design), solved.dual if solved else None)


def known_values(parameters: Mapping[str, float]) -> dict[str, float]:
    """Without the parameters that have no value, as those of a linear model need none."""
    return {name: float(value) for name, value in parameters.items() if not math.isnan(value)}


@dataclass(frozen=True, eq=False)
class Instance:
    """`given` is built from `document`, a problem file's keys, whose tables lie in `folder`.

    `runs` asks for an exact design of that size.
    """

    document: dict[str, Any]
    given: Problem
    runs: int | None = None
    folder: Path = Path()

    @classmethod
    def build(
        cls, document: dict[str, Any], runs: int | None = None, folder: Path = Path()
    ) -> "Instance":
        return cls(document, build_problem(document, folder), runs, folder)

    def at(self, parameters: Mapping[str, float]) -> "Instance":
        """With these parameters changed. A prior stays, for the parameters that it covers."""
        own = known_values(self.given.parameters)
        if (values := own | known_values(parameters)) == own:
            return self
        document = self.document | {"parameters": values}
        if self.given.prior is None:
            return replace(self, document=document, given=self.given.with_parameters(values))
        return Instance.build(document, self.runs, self.folder)

    @cached_property
    def stated(self) -> Problem:
        """The problem as an algorithm gets it."""
        return self.given.feasible().for_runs(self.runs)

    @cached_property
    def problem(self) -> Problem:
        """The problem as it is scored. Only an exact design can be divided into groups."""
        if self.stated.groups and not self.runs:
            return replace(self.stated, groups=None)
        return with_groups(self.stated)

    @cached_property
    def solved(self) -> Design | None:
        """The approximate optimum, if a design of this problem may need its dual to be scored."""
        problem = self.problem
        special = (
            problem.is_worst_case or problem.groups or (own := Objective.of(problem)).nonsmooth
        )
        return optimum(problem).design if special or own.may_be_singular else None

    def value(self, design: Design) -> float:
        """On the scale where an efficiency is exp of a difference. Raises `SingularError`."""
        return value_of(self.problem, design, self.solved)

    def criterion_value(self, design: Design) -> float:
        """On the criterion's own scale, as `forlion design --json` gives it."""
        dual = self.solved.dual if self.solved else None
        objective, value = objective_and_log_value(
            self.problem, as_scored(self.problem, design), dual
        )
        return objective.value(value)

    def flaw(self, design: Design) -> str:
        """Why a design does not answer the problem, or nothing."""
        if self.runs and (design.runs is None or design.runs.sum() != self.runs):
            return f"its design must have {self.runs} whole runs"
        shares = design.allocation
        if not (abs(shares.sum() - 1) < _SHARE_TOLERANCE and (shares > 0).all()):
            return "its allocations are not positive shares that sum to 1"
        if (
            self.runs
            and np.abs(np.asarray(design.runs) / self.runs - shares).max() > _SHARE_TOLERANCE
        ):
            return "its allocations are not the shares of its runs"
        try:
            self.problem.region.require_inside(design.settings)
        except InputError as error:
            return str(error)
        if (include := self.problem.include) and design.runs is not None:
            for missing in include.missing(design.settings, design.runs, design.groups):
                return f"it lacks {missing}"
        if not is_allowed(self.problem, design):
            return "it breaks the region, the quotas or the groups"
        return ""
