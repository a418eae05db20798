"""Ours: every violating peak at once, Newton steps on weights and settings, then fewest settings.

1. Start from at most p settings that span the most volume.
2. While the design is far from optimal, add every hill of d on the scan that is above p, and
   take Newton steps on the weights.
3. Take Newton steps on weights and settings together. Near-twins meet, and are pooled.
4. Find the peaks of d exactly. If any is above p (1 + tolerance), add them all and go to 2.
5. Look among the peaks for a design with the same F and fewer settings.
"""

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.newton import Support, newton_step, polish
from forlion.algorithms.steps.sparse import sparsest
from forlion.model.problem import Problem
from forlion.optimality.certificate import spanning_settings
from forlion.optimality.peaks import SLACK, Peaks, find_peaks
from forlion.optimality.scan import scan_of

CRITERIA = ("D", "A")

_NEAR = 0.03  # the excess of d over p, as a share, at which step 3 takes over from step 2
_PATIENCE = 6


class Options(AlgorithmOptions):
    tolerance: float = Field(1e-6, gt=0, description="stop when max d <= p (1 + tolerance)")
    max_iterations: int = Field(200, ge=1, description="the most rounds")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    scan, p = scan_of(problem), problem.p
    limit, most = p * (1 + 0.9 * options.tolerance), max(2 * p * p, 50)
    precision, slack = min(options.tolerance, 1e-6), min(SLACK, options.tolerance / 10)

    def peaks_of(support: Support) -> Peaks:
        return find_peaks(scan, support.sensitivity, support.x, p * (1 - 1e-5), most, slack)

    x = spanning_settings(problem)
    support = Support.of(problem, x, np.ones(len(x)))
    best, least, idle, twins = support, np.inf, 0, 1e-2
    for _ in range(options.max_iterations):
        yield max(best, support, key=lambda s: s.value).design()
        values = scan.values(support.sensitivity)
        if values.max() > p * (1 + _NEAR) and not idle:
            support, gain = newton_step(support.with_candidates(scan.hills(values, p, most)), False)
            if gain > 1e-5:
                continue
        support = polish(
            support.with_candidates(scan.hills(values, p, most)), precision, twins=twins
        )
        peaks = peaks_of(support)
        if peaks.ceiling <= limit:
            break
        if peaks.ceiling - p < 0.9 * (least - p) or support.value > best.value + precision / 100:
            idle = 0
        else:
            # Two close settings may both be needed, and the precision may have been too low.
            idle, twins, precision = idle + 1, twins / 10, precision / 10
        best, least = max(best, support, key=lambda s: s.value), min(least, peaks.ceiling)
        if idle == _PATIENCE:
            yield best.design()
            return "stalled"
        support, _ = newton_step(
            support.with_candidates(peaks.settings[peaks.d > p * (1 - 1e-6)]), True
        )
    else:
        yield max(best, support, key=lambda s: s.value).design()
        return "iteration_limit"

    yield support.design()
    smaller = sparsest(support, peaks.settings, rng)
    if smaller is not None:
        smaller = polish(smaller, precision, twins=twins)
        if peaks_of(smaller).ceiling <= limit:
            yield smaller.design()
    return "converged"
