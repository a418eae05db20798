"""From a problem and a request to a scored design, by the kind of search that the request needs."""

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError
from forlion.exact.request import Request
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import with_groups
from forlion.planning.method import Method, Solver
from forlion.planning.optimum import Optimum, efficiency, optimum
from forlion.planning.schedule import Schedule
from forlion.planning.scored import ScoredDesign

_ITS_OWN_RULE = (
    "The algorithm met its own stopping rule, but the bound does not show its design to be optimal."
)
_NEAR_OPTIMAL = 0.99
_SWAPS_PAY = 10  # support points above the least; with more, swaps cost much and gain little


def solve(
    problem: Problem,
    method: Method,
    monitor: Monitor,
    request: Request,
    existing: Design | None = None,
) -> ScoredDesign:
    """One pass of `forlion.solve`. `planning.certified` checks it, and may ask for another."""
    schedule = Schedule(monitor)
    solver = Solver(method, schedule)
    request = request.checked(problem, existing is not None)
    problem = with_groups(problem.feasible().for_runs(request.runs))
    if not (request.runs or problem.budgets or request.max_settings):
        return _approximate(problem, solver, request)
    from forlion.planning.exact_designs import ExactTask  # Numba is slow to import

    return ExactTask(request, existing, solver, schedule).solve(problem)


def _approximate(problem: Problem, solver: Solver, request: Request) -> ScoredDesign:
    run = solver.run(problem, request)
    found = Optimum.of(problem, run, solver.tolerance)
    unfounded = run.status == "converged" and not found.is_ours and found.bound < _NEAR_OPTIMAL
    notes = problem.notes + (_ITS_OWN_RULE,) * unfounded
    return ScoredDesign.beside(found, problem, run.design, run.status, notes=notes)


def efficiency_by_settings(problem: Problem, seed: int, monitor: Monitor) -> dict[int, float]:
    """The efficiency of the best design found of each size, from the least to the optimum's."""
    from forlion.exact.kinds.few_settings import FewSettings  # Numba is slow to import

    if problem.groups:
        raise InputError("efficiency by settings is for independent runs; remove `groups`")
    problem = problem.fresh().feasible()
    problem = problem if problem.quotas and problem.quotas.runs else problem.for_runs(None)
    best = optimum(problem, monitor).design
    few = FewSettings(problem, best, np.random.default_rng(seed), monitor)
    sizes = range(few.full, min(few.least, few.full) - 1, -1)
    found: list[float] = []
    for m in sizes:
        if found and monitor.expired:
            break
        found.append(efficiency(problem, few.best(m, m <= few.least + _SWAPS_PAY), best))
    # A design with fewer settings is allowed at every larger size too.
    return dict(zip(sizes[: len(found)][::-1], np.maximum.accumulate(found[::-1]).tolist()))
