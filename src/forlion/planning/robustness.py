"""How a design fares across a prior, and how well the prior was integrated."""

from dataclasses import dataclass, replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import SingularError
from forlion.model.interface import Array
from forlion.model.priors.marginals import BLOCKS
from forlion.model.problem import Problem
from forlion.optimality.certificate import log_det
from forlion.optimality.design import Design
from forlion.planning.optimum import efficiency, optimum

_MOST_FROM_SAMPLE = 1000
_FROM_MARGINALS = 256


@dataclass(frozen=True)
class Spread:
    """Of a design's efficiency against each draw's own optimum."""

    draws: int
    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    mean: float


def local_efficiencies(problem: Problem, designs: list[Design], theta: Array) -> list[float]:
    """Each design's efficiency if the parameters are `theta`."""
    local = replace(problem, model=problem.parametric.at(theta))
    best, out = optimum(local).design, []
    for design in designs:
        try:
            out.append(efficiency(local, design, best))
        except SingularError:
            out.append(0.0)
    return out


def efficiency_spread(problem: Problem, design: Design, monitor: Monitor) -> Spread | None:
    if (prior := problem.prior) is None:
        return None
    if prior.marginals:
        draws = prior.vectors[:_FROM_MARGINALS]  # the start of a Sobol' set is itself even
    else:
        draws = prior.vectors[:: -(-len(prior.vectors) // _MOST_FROM_SAMPLE)]
    values: list[float] = []
    for theta in draws:
        values += local_efficiencies(problem, [design], theta)
        monitor.report(f"optimum of draw {len(values)} of {len(draws)}")
        if monitor.expired:
            break
    least, lower, median, upper = np.quantile(values, [0, 0.25, 0.5, 0.75]).tolist()
    return Spread(len(values), least, lower, median, upper, float(np.mean(values)))


def integration_error(problem: Problem, design: Design) -> float | None:
    """The standard error of log det, from the independent scramblings of the prior's points."""
    if problem.prior is None or not problem.prior.marginals:
        return None
    blocks = np.split(problem.prior.vectors, BLOCKS)
    try:
        values = [log_det(problem.with_sample(block), design) for block in blocks]
    except SingularError:
        return None
    return float(np.std(values, ddof=1) / np.sqrt(BLOCKS))
