"""How a design fares across a prior."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from forlion.algorithms.forlion_newton import own_optimum
from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError, SingularError
from forlion.model.interface import Array
from forlion.model.priors.prior import BLOCKS
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.warm_starts import WarmStarts
from forlion.planning.optimum import constructed, efficiency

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


def _local_efficiency(
    problem: Problem, design: Design, theta: Array, neighbours: WarmStarts
) -> float:
    """The design's efficiency if the parameters are `theta`."""
    local = problem.with_model(problem.parametric.at(theta))
    if problem.robust == "bayesian":
        local.feasible()
    made = constructed(local)
    best = made.design if made else own_optimum(local, neighbours.nearest(theta))[0]
    neighbours.add(theta, best)
    try:
        return efficiency(local, design, best)
    except SingularError:
        return 0.0


def efficiency_spread(problem: Problem, design: Design, monitor: Monitor) -> Spread | None:
    if (prior := problem.prior) is None:
        return None
    if prior.distribution:
        size = len(prior.vectors) if problem.robust == "ew" else BLOCKS * _FROM_MARGINALS
        # The start of a Sobol' set is itself even.
        draws = prior.distribution.sobol(size).vectors[:_FROM_MARGINALS]
    else:
        draws = prior.vectors[:: -(-len(prior.vectors) // _MOST_FROM_SAMPLE)]
    values: list[float] = []
    neighbours = WarmStarts(draws)
    for theta in draws:
        with suppress(InputError):  # the model fails at this draw, as the notes say
            values.append(_local_efficiency(problem, design, theta, neighbours))
        monitor.report(f"optimum of draw {len(values)} of {len(draws)}")
        if monitor.expired:
            break
    if not values:
        return None
    least, lower, median, upper = np.quantile(values, [0, 0.25, 0.5, 0.75]).tolist()
    return Spread(len(values), least, lower, median, upper, float(np.mean(values)))
