"""Lift-one on a grid (Bu, Majumdar and Yang 2020). Also serves all-discrete regions."""

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import Search
from forlion.algorithms.steps.grid import GridOptions, grid, require_estimable
from forlion.algorithms.steps.lift_one import lift_one
from forlion.model.problem import Problem
from forlion.objective.design import Design

FEATURES = ("constraints",)


class Options(GridOptions):
    epsilon: float = Field(1e-10, gt=0, description="stop at a smaller gain in log det a sweep")
    max_iterations: int = Field(100_000, ge=1, description="the most sweeps")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    x = grid(problem.region, options)
    roots = problem.model.roots(x)
    require_estimable(roots)
    w, left, batch = np.full(len(x), 1 / len(x)), options.max_iterations, 10
    while left > 0:
        w, converged = lift_one(roots, w, options.epsilon, rng, max_sweeps=min(batch, left))
        yield Design(problem.region, x[w > 0], w[w > 0])
        if converged:
            return "converged"
        # Yield often at first, then only as often as a time limit needs.
        left, batch = left - batch, min(2 * batch, 10 * (1 + 200_000 // len(x)))
    return "iteration_limit"
