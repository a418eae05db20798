"""The approximate optimum, against which every efficiency is measured."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.certificate.bound import Verdict, judge, log_value, needs_dual, sensitivity_of, valued
from forlion.certificate.integration import Integral, integral
from forlion.errors import SingularError
from forlion.exact.starts.hadamard import two_level_design
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.wrappers import unwrapped
from forlion.objective.design import Design
from forlion.objective.groups import as_scored, breaches, certain_loss, with_groups

_MANY_FACTORS = 8  # with fewer, the solver is as quick as a construction
_OPTIMAL = 1e-9
_CONVERGED = 0.9999  # the least bound that `converged` may come with, at the default tolerance
_ROOM = 10  # times a looser tolerance


class Optimum(NamedTuple):
    """A search's approximate design, as the certificate judges it.

    `promised` is the bound that its status stands for. It is 0 unless our solver converged.
    """

    design: Design
    verdict: Verdict
    integral: Integral
    promised: float
    is_ours: bool

    @classmethod
    def of(cls, problem: Problem, run: Run, tolerance: float | None = 0.0) -> "Optimum":
        """`tolerance` is our solver's. It is None for another algorithm."""
        found, promised = judged_once(problem, run.design), 0.0
        if tolerance is not None and run.status == "converged":
            promised = min(1 / (1 + _ROOM * tolerance), _CONVERGED)
        return cls(run.design, found, integral(run.design, found), promised, tolerance is not None)

    @property
    def bound(self) -> float:
        return self.verdict.certificate.efficiency_bound

    @property
    def falls_short(self) -> bool:
        return self.bound < self.promised


def judged_once(problem: Problem, design: Design) -> Verdict:
    return problem.cache.get(design, problem, lambda: judge(problem, design))


def optimum(problem: Problem, monitor: Monitor | None = None) -> Run:
    """By the default solver with a fixed seed, so that an efficiency depends on no seed."""
    if run := constructed(problem):
        return run
    solver = load_algorithm(DEFAULT)
    return run_algorithm(problem, solver, solver.options({}), np.random.default_rng(0), monitor)


def constructed(problem: Problem) -> Run | None:
    """An orthogonal two-level design, if its certificate shows that it is the optimum."""
    start, k = time.process_time(), len(problem.region.names)
    if not isinstance(model := unwrapped(problem.model), ParametricModel) or problem.quotas:
        return None
    if k < _MANY_FACTORS or not model.family.constant or problem.is_worst_case:
        return None
    x = two_level_design(problem, 4 * (k // 4 + 1), np.random.default_rng(0))
    if x is None or not problem.region.inside(x).all():
        return None
    design = Design(problem.region, x, np.ones(len(x))).tidy()
    with suppress(SingularError):
        if not needs_dual(problem, design):
            d = sensitivity_of(
                problem, roots := problem.model.roots(x), np.full(len(x), 1 / len(x))
            )
            level = d(roots).max() < problem.p * (1 + _OPTIMAL)
            if level and judged_once(problem, design).certificate.efficiency_bound > 1 - _OPTIMAL:
                return Run(design, "converged", time.process_time() - start, [])
    return None


def efficiency(problem: Problem, design: Design, best: Design) -> float:
    """At most 1 if it is allowed: one that beats `best` within the tolerance is the optimum."""
    gain = log_value(problem, as_scored(problem, design), best.dual) - log_value(problem, best)
    gain += certain_loss(problem) if design.groups is not None else 0.0
    return math.exp(min(gain, 0.0 if gain <= 0 or is_allowed(problem, design) else 700.0))


def is_allowed(problem: Problem, design: Design) -> bool:
    broken = problem.quotas and problem.quotas.broken(design.settings, design.allocation)
    broken = broken or breaches(problem, design)
    return bool(problem.region.inside(design.settings).all()) and not broken


def verdict(
    problem: Problem, design: Design, best: Design | None = None, monitor: Monitor | None = None
) -> Verdict:
    """Score any design. If the dual of the optimum is needed, and it is not given, it is found."""
    if problem.groups and design.groups is not None:
        grouped = with_groups(problem)
        best = best if best and grouped is problem else optimum(grouped, monitor).design
        return _in_groups(grouped, design, best)
    if best is None and not (design.dual and design.dual.serves(problem)):
        best = optimum(problem, monitor).design if needs_dual(problem, design) else None
    return judge(problem, design, best.dual, best.settings) if best else judge(problem, design)


def _in_groups(problem: Problem, design: Design, best: Design) -> Verdict:
    """By the bound on the optimum for independent runs, whose dual this verdict keeps."""
    optimal = judged_once(problem, best)
    objective, value = valued(problem, as_scored(problem, design), best.dual)
    if value == -math.inf:
        raise SingularError("the information matrix is singular")
    gain = value - optimal.log_value + certain_loss(problem)
    bound = min(math.exp(min(gain, 700.0)) * optimal.certificate.efficiency_bound, 1.0)
    limit = objective.limit(value)
    certificate = replace(
        optimal.certificate, max_sensitivity=limit / bound, limit=limit, efficiency_bound=bound
    )
    return Verdict(objective, value, optimal.dual, certificate, optimal.peaks)
