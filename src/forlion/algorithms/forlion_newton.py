"""Ours: every violating peak at once, Newton steps on weights and settings, then fewest settings.

1. Start from at most p settings that span the most volume.
2. While the design is far from optimal, add every hill of d on the scan that is above p, and
   take a Newton step on the weights.
3. Take Newton steps on weights and settings together. Near-twins meet, and are pooled.
4. Find the peaks of d exactly. If any is above p (1 + tolerance), take the best weights over
   all the peaks found so far, and go to 3.
5. Look among the peaks for a design with the same F, fewer settings and no tiny allocation.
"""

from collections.abc import Generator

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.newton import Support, newton_step, polish
from forlion.algorithms.steps.sparse import off_plateaus, sparsest
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.certificate import spanning_settings
from forlion.optimality.design import Design
from forlion.optimality.peaks.find import SLACK, Peaks, find_peaks
from forlion.optimality.peaks.scan import highest, scan_of

CRITERIA = ("D", "A")

_NEAR = 0.03  # the excess of d over p, as a share, at which step 3 takes over from step 2
_PATIENCE = 6  # rounds without progress before a run is stalled


class Options(AlgorithmOptions):
    tolerance: float = Field(1e-6, gt=0, description="stop when max d <= p (1 + tolerance)")
    max_iterations: int = Field(200, ge=1, description="the most rounds of step 2, and of step 4")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    scan, p = scan_of(problem), problem.p
    limit = p * (1 + 0.9 * options.tolerance)  # so that a later check, with its slack, agrees
    precision, slack = min(options.tolerance, 1e-6), min(SLACK, options.tolerance / 10)

    def peaks_of(support: Support, excess: float) -> Peaks:
        floor = p * (1 - max(min(excess, 0.01), 1e-5))
        return find_peaks(scan, support.sensitivity, support.x, floor, _pool_size(p), slack)

    support = yield from _approach(problem, options.max_iterations)
    best, pool, least, idle, twins = support, support.x[:0], np.inf, 0, 1e-2
    for _ in range(options.max_iterations):
        support = polish(support, precision, twins=twins)
        peaks = peaks_of(support, least / p - 1 if len(pool) else 0.0)
        if peaks.ceiling <= limit:
            break
        if peaks.ceiling - p < 0.9 * (least - p) or support.value > best.value + precision / 100:
            idle = 0
        else:
            # Two close settings may both be needed, and the precision may have been too low.
            idle, twins, precision = idle + 1, twins / 10, precision / 10
        best, least = max(best, support, key=lambda s: s.value), min(least, peaks.ceiling)
        yield best.design()
        if idle == _PATIENCE:
            return "stalled"
        pool = np.concatenate([peaks.settings, pool])
        support, pool = _reweigh(support, pool, peaks.ceiling / p - 1)
    else:
        return "iteration_limit"

    size = 0  # go on while the design shrinks, and yield only what is still within the limit
    while True:
        yield Design(problem.region, off_plateaus(support), support.weights)
        level = peaks.settings[peaks.d > p * (1 - 1e-5)]
        if len(support.x) == size or (simpler := sparsest(support, level, rng)) is None:
            break
        size, support = len(support.x), polish(simpler, precision, twins=twins)
        if (peaks := peaks_of(support, 0.0)).ceiling > limit:
            break
    return "converged"


def _pool_size(p: int) -> int:
    """The peaks that step 4 takes in."""
    return max(min(10 * p * p, 8000), 2 * p * p, 200)


def _most_at_once(p: int) -> int:
    """Candidates in one Newton step. F has about p^2 / 2 entries, so few more can enter."""
    return max(p * p, 50)


def _approach(problem: Problem, rounds: int) -> Generator[Design, None, Support]:
    """Steps 1 and 2. The last hills stay on as candidates."""
    scan, p, x = scan_of(problem), problem.p, spanning_settings(problem)
    support, gain = Support.of(problem, x, np.ones(len(x))), np.inf
    for _ in range(rounds):
        yield support.design()
        values = scan.values(support.sensitivity)
        support = support.with_candidates(scan.hills(values, p, _most_at_once(p)))
        if values.max() <= p * (1 + _NEAR) or gain < 1e-5:
            break
        support, gain = newton_step(support, move=False)
    return support


def _reweigh(support: Support, pool: Array, excess: float) -> tuple[Support, Array]:
    """The best weights over the pool, and the part of the pool that is worth keeping.

    With many factors, thousands of peaks come close to p. The highest all pull one way, and a
    step over those alone would zigzag.
    """
    p, roots = support.problem.p, support.problem.model.roots(pool)
    d = support.sensitivity(roots)
    near = highest(np.flatnonzero(d > p * (1 - 3 * excess)), d, _pool_size(p))
    support, _ = newton_step(support.with_candidates(pool[near], roots[near]), move=False)
    return support, pool[near]
