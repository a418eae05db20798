"""What `forlion-newton` carries from one step to the next."""

import math
from dataclasses import replace
from typing import NamedTuple

from forlion.algorithms.steps.newton.near_duplicates import NEAR_DUPLICATE
from forlion.algorithms.steps.newton.step import polish
from forlion.algorithms.steps.newton.support import Support
from forlion.model.interface import Array
from forlion.objective.design import Design
from forlion.objective.dual import Dual
from forlion.objective.worst_case import WorstCaseSearch
from forlion.sensitivity.maximise import Peaks


class State(NamedTuple):
    """Values, bounds and gaps are all on the scale of log Phi."""

    worst_case: WorstCaseSearch
    tolerance: float  # the gap between the bound and a design's value that counts as converged
    support: Support  # the current design, under the current smoothing
    pool: Array  # local maxima of d from earlier rounds, which may yet become support points
    precision: float  # of the Newton steps: the relative excess of d over p that they may leave
    merge_distance: float = NEAR_DUPLICATE
    too_large: bool = False  # the design has too many support points for another Newton step
    bound: float = math.inf  # on the optimum's value
    dual: Dual | None = None  # where that bound comes from
    best: Support | None = None  # of the designs so far
    best_value: float = -math.inf
    least_gap: float = math.inf
    idle_rounds: int = 0  # since the last that made progress

    @property
    def smoothed(self) -> bool:
        """Whether the criterion may lack a gradient, so that the search needs continuation."""
        objective = self.support.objective
        return objective.nonsmooth or objective.may_be_singular

    def polished(self, support: Support) -> Support:
        return polish(support, self.precision, merge_distance=self.merge_distance)

    def design_of(self, support: Support) -> Design:
        """With the dual, if the design's own gradient may be unable to certify it."""
        return replace(support.design(), dual=self.dual) if self.smoothed else support.design()


class Assessment(NamedTuple):
    """What step 4 finds out about the current design."""

    peaks: Peaks  # the local maxima of d
    value: float  # in the design's true worst case, less the expected cost of removing the ridge
    gap: float  # the bound on the optimum, less that value
    widened: Support | None  # the design under an objective with a new worst case, if there is one
