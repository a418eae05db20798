"""A design's efficiencies against the locally optimal designs at draws from the prior."""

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

# Each draw needs its own locally optimal design, so their number is limited.
_MAX_DRAWS_FROM_SAMPLE = 1000
_DRAWS_FROM_DISTRIBUTION = 256


@dataclass(frozen=True)
class Spread:
    """A summary of the local efficiencies at this number of `draws`."""

    draws: int
    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    mean: float


def _local_efficiency(
    problem: Problem, design: Design, theta: Array, warm_starts: WarmStarts
) -> float:
    """The design's efficiency if the parameters are `theta`."""
    local = problem.with_model(problem.parametric.at(theta))
    if problem.robust == "bayesian":
        local.feasible()  # raises `InputError` if the model fails at this draw
    construction = constructed(local)
    best = (
        construction.design if construction else own_optimum(local, warm_starts.nearest(theta))[0]
    )
    warm_starts.add(theta, best)
    try:
        return efficiency(local, design, best)
    except SingularError:
        return 0.0


def efficiency_spread(problem: Problem, design: Design, monitor: Monitor) -> Spread | None:
    """None without a prior, or if the model fails at every draw. A time limit gives fewer draws."""
    if (prior := problem.prior) is None:
        return None
    if prior.distribution:
        size = len(prior.vectors) if problem.robust == "ew" else BLOCKS * _DRAWS_FROM_DISTRIBUTION
        # The first points of a Sobol' set are evenly spread too, so they serve as the draws.
        draws = prior.distribution.sobol(size).vectors[:_DRAWS_FROM_DISTRIBUTION]
    else:
        draws = prior.vectors[:: -(-len(prior.vectors) // _MAX_DRAWS_FROM_SAMPLE)]
    values: list[float] = []
    warm_starts = WarmStarts(draws)
    for theta in draws:
        with suppress(InputError):  # the model fails at this draw, as the notes say
            values.append(_local_efficiency(problem, design, theta, warm_starts))
        monitor.report(f"optimum of draw {len(values)} of {len(draws)}")
        if monitor.expired:
            break
    if not values:
        return None
    least, lower, median, upper = np.quantile(values, [0, 0.25, 0.5, 0.75]).tolist()
    return Spread(len(values), least, lower, median, upper, float(np.mean(values)))
