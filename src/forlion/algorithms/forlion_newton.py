"""Ours: every violating peak at once, Newton steps on weights and settings, then fewest settings.

1. Start from about p settings that span the most volume.
2. While the design is far from optimal, add every hill of d on the scan that is above p, and
   take a Newton step on the weights.
3. Take Newton steps on weights and settings together. Near-twins meet, and are pooled.
4. Find the peaks of d exactly, which bounds the optimum, and the design's worst case if the
   criterion has one. Stop if the design is within the tolerance of the bound.
5. Bring a new worst case into view, or smooth the criterion less. Take the best weights over all
   the peaks found so far, and go to 3.
6. Look among the peaks for a design with the same F, fewer settings and no tiny allocation.
"""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from forlion import criteria
from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.newton import smoothing
from forlion.algorithms.steps.newton.near_duplicates import NEAR_DUPLICATE
from forlion.algorithms.steps.newton.sparse import (
    moved_to_plateau_ends,
    sparsest,
    without_negligible_weights,
)
from forlion.algorithms.steps.newton.start import (
    carried_over,
    first_support,
    most_candidates,
    optimise_on_scan,
)
from forlion.algorithms.steps.newton.step import newton_step, polish
from forlion.algorithms.steps.newton.support import Support
from forlion.certificate.bound import log_value
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.dual import Dual
from forlion.objective.worst_case import WorstCaseSearch
from forlion.sensitivity.cells import peaks_of
from forlion.sensitivity.maximise import SLACK, Peaks
from forlion.sensitivity.scan import highest

CRITERIA = criteria.CRITERIA
FEATURES = ("targets", "bayesian", "minimax", "maximin", "constraints", "quotas", "groups")

_STALL_ROUNDS = 6  # rounds without progress before a run is stalled
_MOST_SUPPORT_POINTS = 3000  # past this, a Newton step takes minutes and gigabytes
_POOL_MULTIPLE = 10  # times p^2: the peaks that step 4 takes in
_SMOOTHING_DOMINATES = 30  # times by which smoothing outweighs the rest of the gap
_COARSEST_PRECISION = 1e-6  # the least that step 3 aims for
_NONSMOOTH_TOLERANCE = 5  # times the tolerance, for a worst case
_SUPPORT_MARGIN = 1e-5  # peaks within this share of p may carry weight


class Options(AlgorithmOptions):
    tolerance: float = Field(
        default=1e-6,
        gt=0,
        description="stop when max d <= p (1 + tolerance); 5 times it for a worst case",
    )
    max_iterations: int = Field(
        default=200, ge=1, description="the most rounds of step 2, and of step 4"
    )
    sparse: bool = Field(default=True, description="take step 6")


def run(
    problem: Problem, rng: np.random.Generator, options: Options, start: Design | None = None
) -> Search:
    """With a `start`, such as the optimum of a neighbouring problem, steps 1 and 2 begin there."""
    worst_case, p = WorstCaseSearch(problem, own_optimum), problem.p
    objective = worst_case.initial_objective().smoothed(
        smoothing.FIRST_SHARPNESS, smoothing.FIRST_RIDGE
    )
    smoothed = objective.nonsmooth or objective.may_be_singular
    # A little less than was asked, so that a later check, with its slack, agrees.
    tolerance = 0.9 * options.tolerance * (_NONSMOOTH_TOLERANCE if objective.nonsmooth else 1)
    precision, slack, merge_distance = (
        min(tolerance, _COARSEST_PRECISION),
        min(SLACK, tolerance / 10),
        NEAR_DUPLICATE,
    )
    dual, bound = None, math.inf  # the lowest bound on the optimum's log value, and its source

    def shown(support: Support) -> Design:
        return replace(support.design(), dual=dual) if smoothed else support.design()

    def examine(support: Support, reach: float) -> tuple[Peaks, Support | None, float]:
        """Step 4: the peaks, the design with a new worst case in view, and its log value."""
        nonlocal dual, bound
        floor = p * (1 - max(min(reach, 0.01), _SUPPORT_MARGIN))
        sensitivity, x = support.sensitivity, support.x
        most = most_candidates(support, _POOL_MULTIPLE)
        peaks = peaks_of(support.problem, sensitivity, x, floor, most, slack)
        own = sensitivity.tangent + math.log(peaks.ceiling / p)
        if own < bound or not smoothed:  # a smooth design is later scored by its own gradient
            dual, bound = Dual(support.objective, x, support.weights, worst_case), own
        wider = worst_case.widened(support.objective, x, support.weights)
        cost = smoothing.RIDGE_COST * wider.ridge
        if wider is support.objective:
            return peaks, None, sensitivity.exact - cost
        values = wider.scenario_values(wider.problem.model.roots(x), support.weights)
        return peaks, carried_over(support, wider), wider.join(values) - cost

    support = first_support(objective, start)
    for support in optimise_on_scan(support, options.max_iterations):  # noqa: B020
        if not smoothed:
            yield support.design()
        if np.count_nonzero(support.weights) > _MOST_SUPPORT_POINTS:
            break
    if objective.ridge and not (objective.nonsmooth or support.nearly_singular):
        support = smoothing.with_final_ridge(support, tolerance)
    best, best_value, pool, least, idle = support, -math.inf, support.x[:0], math.inf, 0
    for _ in range(options.max_iterations):
        crowded = np.count_nonzero(support.weights) > _MOST_SUPPORT_POINTS
        support = support if crowded else polish(support, precision, merge_distance=merge_distance)
        peaks, wider, value = examine(support, least if len(pool) else 0.0)
        if (gap := bound - value) <= tolerance:
            break
        if gap < 0.9 * least or value > best_value + precision / 100:
            idle = 0
        else:
            # Two close settings may both be needed, and the precision may have been too low.
            idle, merge_distance, precision = idle + 1, merge_distance / 10, precision / 10
        if value > best_value or best_value == -math.inf:
            best, best_value = wider or support, value
        least = min(least, gap)
        yield shown(smoothing.with_ridge_points_if_needed(best))
        if crowded:
            return "iteration_limit"
        if idle == _STALL_ROUNDS * (1 + smoothed):
            return "stalled"
        pool, excess = np.concatenate([peaks.settings, pool]), peaks.ceiling / p - 1
        missed = support.sensitivity.exact - value - smoothing.RIDGE_COST * support.objective.ridge
        if wider and missed > smoothing.smoothing_gap(support):
            support = smoothing.more_smoothed(wider, missed)
        elif smoothed:
            behind = min(excess, bound - support.sensitivity.tangent)
            ready = behind <= max(3 * smoothing.smoothing_gap(support), tolerance) or idle
            support = wider or support
            for _ in range(1 if objective.nonsmooth else 3):  # each saves a search for peaks
                if (
                    max(behind, tolerance / 3)
                    < smoothing.smoothing_gap(support) / _SMOOTHING_DOMINATES
                ):
                    support = polish(
                        smoothing.less_smoothed(support, tolerance),
                        precision,
                        merge_distance=merge_distance,
                    )
            support = smoothing.less_smoothed(support, tolerance) if ready else support
            if excess < tolerance and not (idle or wider):
                continue
        support, pool = _reweight(support, pool, 1.0 if smoothed else excess)
    else:
        return "iteration_limit"

    size = 0  # go on while the design shrinks, and yield only what is still within the bound
    while True:
        final = smoothing.without_ridge(support, precision, merge_distance)
        yield replace(shown(final), settings=moved_to_plateau_ends(final))
        if not options.sparse:
            break
        level = peaks.settings[peaks.d > p * (1 - _SUPPORT_MARGIN)]
        simpler = sparsest(support, level, rng) if len(support.x) != size else None
        if (simpler := simpler or without_negligible_weights(support, tolerance)) is None:
            break
        size, support = len(support.x), polish(simpler, precision, merge_distance=merge_distance)
        peaks, _, value = examine(support, 0.0)
        if bound - value > tolerance:
            break
    return "converged"


def _reweight(support: Support, pool: Array, excess: float) -> tuple[Support, Array]:
    """The best weights over the pool, and the part of the pool that is worth keeping.

    With many factors, thousands of peaks come close to p. The highest all pull one way, and a
    step over those alone would zigzag.
    """
    problem, roots = support.problem, support.problem.model.roots(pool)
    d = support.sensitivity(roots)
    floor = 0.0 if problem.quotas else problem.p * (1 - 3 * excess)
    near = highest(np.flatnonzero(d > floor), d, most_candidates(support, _POOL_MULTIPLE))
    support, _ = newton_step(support.with_candidates(pool[near], roots[near]), move=False)
    return support, pool[near]


def own_optimum(problem: Problem, start: Design | None) -> tuple[Design, float]:
    """A local problem's optimum and its log value, for a yardstick: its size does not matter."""
    *_, design = run(problem, np.random.default_rng(0), Options(sparse=False), start)
    return design, log_value(problem, design)
