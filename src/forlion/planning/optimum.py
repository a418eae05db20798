"""The approximate optimum, as the yardstick of efficiency."""

import math

import numpy as np

from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.model.problem import Problem
from forlion.optimality.certificate import log_value
from forlion.optimality.design import Design


def optimum(problem: Problem, monitor: Monitor | None = None) -> Run:
    """By the default solver with a fixed seed, so that an efficiency depends on no seed."""
    solver = load_algorithm(DEFAULT)
    return run_algorithm(problem, solver, solver.options({}), np.random.default_rng(0), monitor)


def efficiency(problem: Problem, design: Design, best: Design) -> float:
    """At most 1: a design that beats `best` within the solver's tolerance is the optimum."""
    return math.exp(min(log_value(problem, design) - log_value(problem, best), 0.0))
