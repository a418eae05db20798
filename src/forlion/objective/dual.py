"""Where a bound comes from, for a criterion with no gradient at the design itself."""

from typing import NamedTuple

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.objective import Objective
from forlion.objective.worst_case import WorstCaseSearch
from forlion.sensitivity.function import Sensitivity


class Dual(NamedTuple):
    """The gradient of a smoothed objective at some design. Any choice gives a valid bound.

    A solver only proposes one. The scorer finds its max d, and values the design, for itself.
    """

    objective: Objective
    settings: Array
    weights: Array
    worst_case: WorstCaseSearch | None = None

    def serves(self, problem: Problem) -> bool:
        return (self.worst_case or self.objective).problem is problem

    @property
    def exhaustive(self) -> bool:
        return self.worst_case is None or self.worst_case.independent.exhaustive

    @property
    def timed_out(self) -> bool:
        """Whether a time limit cut a search for the worst case short."""
        return self.worst_case is not None and self.worst_case.independent.timed_out

    def sensitivity(self) -> Sensitivity:
        roots = self.objective.problem.model.roots(self.settings)
        return self.objective.sensitivity(roots, self.weights)

    def widened(self, x: Array, weights: Array) -> Objective:
        """The objective itself, with the worst case of another design in view."""
        objective = self.objective.smoothed(self.objective.sharpness, 0.0)
        if self.worst_case is None:
            return objective
        # Criterion G's worst setting moves with the worst parameters, so go on until both rest.
        for _ in range(
            1 + 3 * (objective.estimands.points is not None and objective.problem.is_worst_case)
        ):
            objective = self.worst_case.independent.widened(objective, x, weights)
        return objective
