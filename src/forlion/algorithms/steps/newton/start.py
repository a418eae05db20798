"""A starting design, and its improvement on the scan: a fixed, finite set of candidate points.

Each round adds the scan's local maxima of d that exceed p, and takes a Newton step on the weights.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from forlion.algorithms.steps.newton.quadratic import most_vectors
from forlion.algorithms.steps.newton.step import newton_step
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import SingularError
from forlion.model.interface import Array
from forlion.objective.design import Design
from forlion.objective.objective import Objective
from forlion.objective.spanning import spanning_settings
from forlion.sensitivity.cells import approximate_peaks_of, scans_of
from forlion.watch import watch

_NEAR_OPTIMAL_EXCESS = 0.03  # once max d / p - 1 is smaller, the points start to move
_FAR_FROM_OPTIMAL = 30.0  # beyond this max d / p, a Newton step would only double a weight
_MOST_CANDIDATE_ENTRIES = 7_000_000  # candidates times p^2
_LEAST_SCAN_GAIN = 1e-5  # after a smaller gain in log value, the scan has no more to give


def most_candidates(support: Support, multiple: int) -> int:
    """How many candidates a step takes: about `multiple` times p^2, within limits on memory.

    F has about p^2 / 2 distinct entries, so not many more points than that can get weight.
    """
    p = support.problem.p
    wanted = max(min(multiple * p * p, _MOST_CANDIDATE_ENTRIES // p**2), 50 * min(multiple, 4))
    return max(min(wanted, most_vectors(support.sensitivity)), min(3, multiple * p) * p)


def first_support(objective: Objective, start: Design | None = None) -> Support:
    """The `start`, unless it is far from optimal. Else equal weights on points of full rank."""
    if start is not None:
        with suppress(SingularError):
            support = Support.of(objective, start.settings, start.allocation)
            scans = scans_of(objective.problem)
            max_d = max(scan.values(support.sensitivity).max() for scan in scans)
            if max_d < _FAR_FROM_OPTIMAL * objective.problem.p:
                return support
    reference = objective.estimands.reference
    x = reference.settings if reference else spanning_settings(objective.problem)
    if objective.problem.quotas:
        inside = [scan.settings(slice(0, 1)) for scan in scans_of(objective.problem)]
        x = np.concatenate([x, *inside])
    return _equally_weighted(objective, x)


def _equally_weighted(objective: Objective, x: Array) -> Support:
    quotas = objective.problem.quotas
    return Support.of(objective, x, quotas.evenly(x) if quotas else np.ones(len(x)))


def optimise_on_scan(support: Support, rounds: int) -> Iterator[Support]:
    """Yield each round's design. The last has the remaining local maxima as candidates."""
    problem, p, gain = support.problem, support.problem.p, np.inf
    most, near = most_candidates(support, 1), p * (1 + _NEAR_OPTIMAL_EXCESS)
    for _ in range(rounds):
        yield support
        approximate_peaks, roots, max_d = approximate_peaks_of(
            problem, support.sensitivity, most, near
        )
        support = support.with_candidates(approximate_peaks, roots)
        if max_d <= near or gain < _LEAST_SCAN_GAIN or watch().expired:
            break
        if (
            max_d > _FAR_FROM_OPTIMAL * p
            and len(support.sensitivity.shares) > 1
            and not problem.quotas
        ):
            d = support.sensitivity(support.roots)
            support = support.reweighted(support.weights + (d == d.max()) / (p + 1))
        else:
            support, gain = newton_step(support, move=False)
    yield support


def carried_over(support: Support, objective: Objective) -> Support:
    """The same design under another objective, with more points if it is singular there."""
    try:
        return support.under(objective)
    except SingularError:
        fresh = first_support(objective)
        x = np.concatenate([support.x, fresh.x])
        return Support.of(objective, x, np.concatenate([support.weights, fresh.weights]))
