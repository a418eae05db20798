"""The approximate optimum, and any design's efficiency and bound against it.

With Phi the criterion, scaled to be homogeneous of degree 1, a design's efficiency is
Phi(design) / Phi(optimum). A "log value" is log Phi, such as (log det F) / p for criterion D.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.certificate.bound import (
    Verdict,
    log_value,
    needs_dual,
    objective_and_log_value,
    sensitivity_of,
    verdict_of,
)
from forlion.certificate.integration import Integral, integral
from forlion.errors import SingularError
from forlion.exact.starts.hadamard import two_level_design
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.wrappers import unwrapped
from forlion.objective.design import Design
from forlion.objective.groups import as_scored, breaches, certain_loss, with_groups

_MANY_FACTORS = 8  # with fewer, the solver is as quick as a construction
_CONSTRUCTION_TOLERANCE = (
    1e-9  # a constructed design must meet the equivalence theorem this closely
)
# The status "converged" promises this bound, or 1 / (1 + multiple * tolerance) if that is lower.
_CONVERGED_BOUND = 0.9999
_TOLERANCE_MULTIPLE = 10


class Optimum(NamedTuple):
    """An algorithm's approximate design, with its certificate and its integration error.

    `by_default_solver` says that forlion-newton found it. If that converged, the certificate
    should show an efficiency of at least `promised`. Otherwise `promised` is 0.
    """

    design: Design
    verdict: Verdict
    integral: Integral
    promised: float
    by_default_solver: bool

    @classmethod
    def of(cls, problem: Problem, run: Run, tolerance: float | None = 0.0) -> "Optimum":
        """Certify a run. `tolerance` is the default algorithm's, or None for another algorithm."""
        found, promised = cached_verdict_of(problem, run.design), 0.0
        if tolerance is not None and run.status == "converged":
            promised = min(1 / (1 + _TOLERANCE_MULTIPLE * tolerance), _CONVERGED_BOUND)
        return cls(run.design, found, integral(run.design, found), promised, tolerance is not None)

    @property
    def bound(self) -> float:
        return self.verdict.certificate.efficiency_bound

    @property
    def falls_short(self) -> bool:
        """Whether the solver claimed a convergence that the certificate does not confirm."""
        return self.bound < self.promised


def cached_verdict_of(problem: Problem, design: Design) -> Verdict:
    """The design's value and certificate, cached for the rest of the call."""
    return problem.cache.get(design, problem, lambda: verdict_of(problem, design))


def optimum(problem: Problem, monitor: Monitor | None = None) -> Run:
    """The approximate optimum, by the default algorithm. Its seed is fixed, whatever the user's."""
    if run := constructed(problem):
        return run
    solver = load_algorithm(DEFAULT)
    return run_algorithm(problem, solver, solver.options({}), np.random.default_rng(0), monitor)


def constructed(problem: Problem) -> Run | None:
    """A two-level design from a Hadamard matrix, if its certificate shows that it is optimal.

    This saves the search in screening problems with many factors.
    """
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
            # An optimum has d = p at its support, which is cheaper to test than the certificate.
            flat = d(roots).max() < problem.p * (1 + _CONSTRUCTION_TOLERANCE)
            if (
                flat
                and cached_verdict_of(problem, design).certificate.efficiency_bound
                > 1 - _CONSTRUCTION_TOLERANCE
            ):
                return Run(design, "converged", time.process_time() - start, [])
    return None


def efficiency(problem: Problem, design: Design, best: Design) -> float:
    """The efficiency of `design` against the optimum `best`.

    `best` is optimal only to a tolerance, so the result is capped at 1, unless the design breaks
    the problem's limits. Raises `SingularError`.
    """
    log_ratio = log_value(problem, as_scored(problem, design), best.dual) - log_value(problem, best)
    # For a design in groups, lower the optimum by what every design in such groups must lose.
    log_ratio += certain_loss(problem) if design.groups is not None else 0.0
    return math.exp(min(log_ratio, 0.0 if log_ratio <= 0 or is_allowed(problem, design) else 700.0))


def is_allowed(problem: Problem, design: Design) -> bool:
    """Whether the design keeps to the problem's region, quotas and groups."""
    broken = problem.quotas and problem.quotas.broken(design.settings, design.allocation)
    broken = broken or breaches(problem, design)
    return bool(problem.region.inside(design.settings).all()) and not broken


def verdict_through_optimum(
    problem: Problem, design: Design, best: Design | None = None, monitor: Monitor | None = None
) -> Verdict:
    """The value and certificate of any design.

    A design in groups, or one at which the criterion has no gradient, is bounded through the
    optimum `best`. That is found here if it is needed and not given.
    """
    if problem.groups and design.groups is not None:
        grouped = with_groups(problem)
        best = best if best and grouped is problem else optimum(grouped, monitor).design
        return _verdict_in_groups(grouped, design, best)
    if best is None and not (design.dual and design.dual.serves(problem)):
        best = optimum(problem, monitor).design if needs_dual(problem, design) else None
    return (
        verdict_of(problem, design, best.dual, best.settings)
        if best
        else verdict_of(problem, design)
    )


def _verdict_in_groups(problem: Problem, design: Design, best: Design) -> Verdict:
    """A design in groups has no equivalence theorem, so bound it through independent runs.

    The bound is its efficiency against their optimum `best`, times the bound for `best` itself.
    """
    optimal = cached_verdict_of(problem, best)
    objective, value = objective_and_log_value(problem, as_scored(problem, design), best.dual)
    if value == -math.inf:
        raise SingularError("the information matrix is singular")
    log_ratio = value - optimal.log_value + certain_loss(problem)
    bound = min(math.exp(min(log_ratio, 700.0)) * optimal.certificate.efficiency_bound, 1.0)
    limit = objective.limit(value)
    certificate = replace(
        optimal.certificate, max_sensitivity=limit / bound, limit=limit, efficiency_bound=bound
    )
    return Verdict(objective, value, optimal.dual, certificate, optimal.peaks)
