"""Dual variables that bound the optimum where the criterion has no gradient at the design.

Phi is concave and homogeneous, so the gradient of its smooth approximation at any design gives a
linear function that lies above it. With d the sensitivity function of that gradient, every design
has

    log Phi <= tangent + log(max d / p).
"""

from typing import NamedTuple, Protocol

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.objective import Objective
from forlion.sensitivity.function import Sensitivity

_ALTERNATIONS = 4  # between the searches for the worst point and the worst parameters


class LocalOptimum(NamedTuple):
    """The locally optimal design at one parameter vector."""

    log_value: float
    settings: Array
    allocation: Array
    smooth: bool  # the criterion has a gradient here, so the envelope theorem applies


class WorstCases(Protocol):
    """What the users of a dual need from `worst_case.WorstCaseSearch`, which documents it.

    That search handles designs, and a design holds its dual, so it cannot be imported here.
    """

    problem: Problem
    timed_out: bool

    @property
    def independent(self) -> "WorstCases": ...

    @property
    def exhaustive(self) -> bool: ...

    def widened(self, objective: Objective, x: Array, weights: Array) -> Objective: ...

    def own(self, theta: Array) -> LocalOptimum: ...


class Dual(NamedTuple):
    """The gradient of a smoothed objective at some design. Any choice gives a valid bound.

    A solver only proposes one. The certificate maximises its d, and values the design, itself.
    """

    objective: Objective
    settings: Array
    weights: Array
    worst_case: WorstCases | None = None

    def serves(self, problem: Problem) -> bool:
        """Whether it was made for this problem."""
        return (self.worst_case or self.objective).problem is problem

    @property
    def exhaustive(self) -> bool:
        """Whether the worst case is known, and not only estimated by a search."""
        return self.worst_case is None or self.worst_case.independent.exhaustive

    @property
    def timed_out(self) -> bool:
        """Whether a time limit cut a search for the worst case short."""
        return self.worst_case is not None and self.worst_case.independent.timed_out

    def sensitivity(self) -> Sensitivity:
        roots = self.objective.problem.model.roots(self.settings)
        return self.objective.sensitivity(roots, self.weights)

    def widened(self, x: Array, weights: Array) -> Objective:
        """The objective without its ridge, and with the worst case of the design (x, weights)."""
        objective = self.objective.smoothed(self.objective.sharpness, 0.0)
        if self.worst_case is None:
            return objective
        # Criterion G's worst point depends on the worst parameters, so alternate the searches.
        both = objective.estimands.points is not None and objective.problem.is_worst_case
        for _ in range(_ALTERNATIONS if both else 1):
            objective = self.worst_case.independent.widened(objective, x, weights)
        return objective
