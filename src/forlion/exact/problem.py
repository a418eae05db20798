"""What a search for an exact design is given."""

from dataclasses import dataclass

from forlion.exact.lattice import Lattice
from forlion.model.blocks import Groups
from forlion.objective.design import Design
from forlion.objective.objective import Objective


@dataclass(frozen=True)
class ExactProblem:
    """The approximate problem and its optimum, with the size and shape of the design wanted."""

    objective: Objective
    optimum: Design
    converged: bool  # Otherwise an exact design may beat `optimum`, which is then no bound.
    size: float  # The optimum's weights are shares of this number of runs, or of this budget.
    runs: float  # Under a budget, this is only an estimate.
    lattice: Lattice
    max_replicates: int | None
    groups: Groups | None

    @property
    def n_groups(self) -> int:
        return self.groups.count if self.groups else 1
