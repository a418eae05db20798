"""Find an approximate or an exact design, as the request and the problem call for."""

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError
from forlion.exact.request import Request
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import with_groups
from forlion.planning.method import AlgorithmChoice, Solver
from forlion.planning.optimum import Optimum, efficiency, optimum
from forlion.planning.schedule import Schedule
from forlion.planning.scored import ScoredDesign

_UNCONFIRMED_NOTE = (
    "The algorithm met its own stopping rule, but the bound does not show its design to be optimal."
)
_NEAR_OPTIMAL_BOUND = 0.99  # that note is added if the bound is lower
# Support points are exchanged only in designs with at most this many more than the fewest possible.
# In larger designs, exchanges cost much and gain little.
_MAX_EXTRA_POINTS_FOR_SWAPS = 10


def solve(
    problem: Problem,
    method: AlgorithmChoice,
    monitor: Monitor,
    request: Request,
    existing: Design | None = None,
) -> ScoredDesign:
    """One pass of `forlion.solve`. `planning.certified` checks it, and may ask for another."""
    schedule = Schedule(monitor)
    solver = Solver(method, schedule)
    request = request.checked(problem, existing is not None)
    # Keep to where the model is valid, turn quotas on runs into shares, and model any groups.
    problem = with_groups(problem.feasible().for_runs(request.runs))
    if not (request.runs or problem.budgets or request.max_settings):
        return _approximate(problem, solver, request)
    from forlion.planning.exact_designs import ExactTask  # Numba is slow to import

    return ExactTask(request, existing, solver, schedule).solve(problem)


def _approximate(problem: Problem, solver: Solver, request: Request) -> ScoredDesign:
    run = solver.run(problem, request)
    found = Optimum.of(problem, run, solver.tolerance)
    unconfirmed = (
        run.status == "converged"
        and not found.by_default_solver
        and found.bound < _NEAR_OPTIMAL_BOUND
    )
    notes = problem.notes + (_UNCONFIRMED_NOTE,) * unconfirmed
    return ScoredDesign.against(found, problem, run.design, run.status, notes=notes)


def efficiency_by_settings(problem: Problem, seed: int, monitor: Monitor) -> dict[int, float]:
    """The efficiency of the best design found with at most m support points, for each m."""
    from forlion.exact.kinds.few_settings import FewSettings  # Numba is slow to import

    if problem.groups:
        raise InputError("efficiency by settings is for independent runs; remove `groups`")
    problem = problem.fresh().feasible()
    problem = problem if problem.quotas and problem.quotas.runs else problem.for_runs(None)
    best = optimum(problem, monitor).design
    search = FewSettings(problem, best, np.random.default_rng(seed), monitor)
    sizes = range(search.full, min(search.least, search.full) - 1, -1)
    efficiencies: list[float] = []
    for m in sizes:
        if efficiencies and monitor.expired:
            break
        efficiencies.append(
            efficiency(
                problem, search.best(m, m <= search.least + _MAX_EXTRA_POINTS_FOR_SWAPS), best
            )
        )
    # A design with fewer settings is allowed at every larger size too.
    return dict(
        zip(sizes[: len(efficiencies)][::-1], np.maximum.accumulate(efficiencies[::-1]).tolist())
    )
