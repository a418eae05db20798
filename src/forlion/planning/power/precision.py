"""What one run of a design tells of each quantity."""

import math
from dataclasses import dataclass, replace

import numpy as np

from forlion.errors import InputError, SingularError, listing
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.optimality.information import dependent_columns, factorise
from forlion.optimality.objective.objective import ESTIMABLE, Objective


@dataclass(frozen=True)
class Precision:
    """N runs give the quantities the covariance spread' spread / N."""

    spread: Array  # (p, k)
    estimable: np.ndarray  # (k,)
    rank: int
    uses_t: bool

    least_step = 1  # the runs by which the design can grow

    def error_df(self, runs: int, columns: list[int]) -> float:
        return runs - self.rank if self.uses_t else math.inf


def precision_of(problem: Problem, design: Design, derivatives: Array) -> Precision:
    """`derivatives` (p, k) are the quantities', at the local problem's parameters."""
    model = problem.parametric
    roots, normal = model.roots(design.settings), model.family.name == "normal"
    with np.errstate(all="ignore"):
        inside = ~(model.family.margin(model.predictors(design.settings).T) < -1e-12)
    for i in np.flatnonzero(~(np.isfinite(roots).all(axis=(1, 2)) & inside))[:1]:
        where = problem.region.describe(design.settings[i])
        raise InputError(f"the model does not hold at {where}; move that setting")
    try:
        whitener = factorise(roots, design.allocation).whitener
        return Precision(
            whitener.T @ derivatives, np.ones(derivatives.shape[1], bool), problem.p, normal
        )
    except SingularError:
        if problem.targets is None:
            names = listing(np.array(model.parameter_names)[dependent_columns(roots)])
            raise InputError(
                f"the design is singular: {names} cannot be estimated from its {len(design)} "
                "settings; add settings, or say under `targets` what is wanted"
            ) from None
    objective = Objective.of(replace(problem, criterion="A", prediction=None))
    objective = replace(objective, goal=replace(objective.goal, derivatives=derivatives[None]))
    view, unseen = objective.exact_view(roots, design.allocation)
    whitener = view.whitener[0]
    return Precision(
        whitener.T @ derivatives, unseen[0] <= ESTIMABLE, int(whitener.any(axis=0).sum()), normal
    )
