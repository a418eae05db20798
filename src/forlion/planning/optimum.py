"""The approximate optimum, as the yardstick of efficiency."""

import math

import numpy as np

from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.model.problem import Problem
from forlion.optimality.certificate import Verdict, judge, log_value, needs_dual
from forlion.optimality.design import Design


def optimum(problem: Problem, monitor: Monitor | None = None) -> Run:
    """By the default solver with a fixed seed, so that an efficiency depends on no seed."""
    solver = load_algorithm(DEFAULT)
    return run_algorithm(problem, solver, solver.options({}), np.random.default_rng(0), monitor)


def efficiency(problem: Problem, design: Design, best: Design) -> float:
    """At most 1 if it is allowed: one that beats `best` within the tolerance is the optimum."""
    gain = log_value(problem, design, best.dual) - log_value(problem, best)
    return math.exp(min(gain, 0.0 if gain <= 0 or is_allowed(problem, design) else 700.0))


def is_allowed(problem: Problem, design: Design) -> bool:
    broken = problem.quotas and problem.quotas.broken(design.settings, design.allocation)
    return bool(problem.region.inside(design.settings).all()) and not broken


def verdict(
    problem: Problem, design: Design, best: Design | None = None, monitor: Monitor | None = None
) -> Verdict:
    """Score any design. If the dual of the optimum is needed, and it is not given, it is found."""
    if best is None and not (design.dual and design.dual.serves(problem)):
        best = optimum(problem, monitor).design if needs_dual(problem, design) else None
    return judge(problem, design, best.dual if best else None)
