"""From a problem to a scored design."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.errors import InputError, SingularError
from forlion.exact.clock import Stages
from forlion.exact.request import Request, few_runs
from forlion.model.blocks import in_groups
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.objective.groups import with_groups
from forlion.objective.spanning import spanning_settings
from forlion.planning.check import require_finite
from forlion.planning.optimum import Optimum, constructed, efficiency, judged_once, optimum
from forlion.planning.result import BudgetRelaxation, Cost, Result

if TYPE_CHECKING:
    from forlion.exact.kinds.replicates import Capped

_HEURISTIC = (
    "The search for this plan is heuristic: a better one may exist, within the bound given."
)
_ONLY_A_BOUND = (
    "The search for the optimum ended early too, so the efficiency is only a lower bound, and the "
    "truth may be much higher."
)
_CAP_UNSETTLED = (
    "The best allocation within the cap is not settled, so the efficiency is only a lower bound."
)
_ITS_OWN_RULE = (
    "The algorithm met its own stopping rule, but the bound does not show its design to be optimal."
)
_NEAR_OPTIMAL = 0.99
_SETTLED = 1e-3  # the share by which that allocation may fall short of its bound
_ONE_GROUP = "The existing runs have no `group` column, so they count as one group of their own."
_MANY = 12  # parameters, beyond which it takes long to thin the optimum out
_FOR_THE_SHEET = 0.5  # of a time limit, at least
_FOR_THE_PRIOR = 0.15  # of a time limit, for the finished sheet's worst case or its fresh nodes

Solver = Callable[[Problem], Run]


def solve(
    problem: Problem,
    algorithm: str,
    options: Mapping[str, Any],
    seed: int,
    monitor: Monitor,
    request: Request,
    existing: Design | None = None,
) -> Result:
    """See `forlion.solve`."""
    chosen = load_algorithm(algorithm)
    settings = chosen.options(options)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    request = request.checked(problem, existing is not None)
    problem = with_groups(problem.feasible().for_runs(request.runs))
    rng, stages = np.random.default_rng(seed), Stages(monitor)

    ours = algorithm == DEFAULT and not options
    few = request.runs and request.runs <= few_runs(problem.p)
    if ours and few and (problem.p > _MANY or not request.max_settings):
        settings = chosen.options({"sparse": False})  # so few runs cannot follow the optimum anyway

    def solver(problem: Problem) -> Run:
        if ours and request.runs and (run := constructed(problem)):
            return run
        try:
            return run_algorithm(problem, chosen, settings, rng, stages)
        except SingularError:
            spanning_settings(problem)  # names the parameters, if the fault is the problem's
            raise

    if not (request.runs or problem.budgets or request.max_settings):
        run = solver(problem)
        found = Optimum.of(problem, run, settings.tolerance if algorithm == DEFAULT else None)
        unfounded = run.status == "converged" and not found.is_ours and found.bound < _NEAR_OPTIMAL
        notes = problem.notes + (_ITS_OWN_RULE,) * unfounded
        return Result.beside(found, problem, run.design, run.status, notes=notes)
    if existing is not None:
        problem, existing = _with_existing(problem, existing)
    stages.leave(_FOR_THE_SHEET)
    plan = _within_budgets if problem.budgets else _of_given_size
    result = plan(problem, request, existing, solver, ours, rng, stages)
    return replace(result, status="time_limit") if stages.cut_short else result


def _with_existing(problem: Problem, existing: Design) -> tuple[Problem, Design]:
    """The existing runs as the problem's model takes them."""
    if existing.runs is None:
        raise InputError("existing runs must be counted: give a `runs` column, or one run a row")
    require_finite(problem, existing.settings, "the existing run")
    notes = [f"The figures are for the {existing.runs.sum()} existing runs and the new together."]
    if problem.groups:
        groups = np.zeros(len(existing)) if existing.groups is None else existing.groups
        notes += [_ONE_GROUP] * (existing.groups is None)
        existing = replace(existing, settings=in_groups(existing.settings, groups, existing.runs))
    return replace(problem, notes=(*problem.notes, *notes)), existing


def _augmented(problem: Problem, old: Design | None, runs: int | None) -> Problem:
    if old is None or old.runs is None or runs is None:
        return problem
    return replace(problem, model=AugmentedModel(problem.model, old.settings, 1.0 * old.runs, runs))


def _begin_search(problem: Problem, best: Run, stages: Stages, solves: float = 0.0) -> None:
    """Keep back the time that scoring will take, with so many more searches for an optimum."""
    stages.leave(0.0)
    start = time.monotonic()
    judged_once(problem, best.design)  # the sheet's certificate will take about as long
    seconds = 2 * (time.monotonic() - start) + solves * best.seconds
    stages.leave(_FOR_THE_PRIOR * (problem.prior is not None), seconds)


def _scored(problem: Problem, design: Design, status: Status, best: Run, **more: Any) -> Result:
    """An unfinished optimum would flatter the design, so its own bound is then counted in."""
    found, share = Optimum.of(problem, best), efficiency(problem, design, best.design)
    if best.status in ("converged", "stalled"):
        return Result.beside(found, problem, design, status, efficiency=share, **more)
    more["notes"] += (_ONLY_A_BOUND,)
    result = Result.beside(found, problem, design, status, **more)
    return replace(result, efficiency=max(share * found.bound, result.certificate.efficiency_bound))


def _of_given_size(
    problem: Problem,
    request: Request,
    old: Design | None,
    solver: Solver,
    is_default_solver: bool,
    rng: np.random.Generator,
    stages: Stages,
) -> Result:
    """So many runs, so many settings, or both."""
    from forlion.exact.run_sheet import sheet_of  # Numba is slow to import

    problem = _augmented(problem, old, request.runs)
    run = solver(problem)
    best = run if is_default_solver else optimum(problem, stages)
    _begin_search(problem, best, stages)
    design, capped = sheet_of(problem, best, run.design, request, rng, stages)
    stages.leave(0.0)
    notes = problem.notes + request.notes(problem)
    result = _scored(problem, design, run.status, best, notes=notes)
    if request.max_settings and (result.efficiency or 0) < 1 - 1e-6:
        result = replace(result, notes=(*result.notes, _HEURISTIC))
    if capped is None or request.max_replicates is None:
        return result
    return _under_the_cap(result, capped, request.max_replicates)


def _under_the_cap(result: Result, capped: "Capped", cap: int) -> Result:
    """Against the bound on allocations within the cap: the best one found would flatter a sheet."""
    assert result.verdict is not None
    value, certificate = result.verdict.log_value, result.certificate
    exhaustive = result.verdict.dual.exhaustive and not result.problem.undecided
    bound = min(max(math.exp(min(value - capped.bound, 0.0)), certificate.efficiency_bound), 1.0)
    certificate = replace(
        certificate,
        max_sensitivity=certificate.limit / bound,
        efficiency_bound=bound,
        setting=result.problem.region.labels(capped.wanted),
        method="exhaustive" if exhaustive else "search",
    )
    share = max(result.efficiency or 0.0, bound)
    loose = math.exp(min(value - capped.reached, 0.0)) > share * (1 + _SETTLED)
    notes = result.notes + (_CAP_UNSETTLED,) * loose
    return replace(
        result, certificate=certificate, efficiency=share, max_replicates=cap, notes=notes
    )


def _within_budgets(
    problem: Problem,
    request: Request,
    old: Design | None,
    solver: Solver,
    is_default_solver: bool,
    rng: np.random.Generator,
    stages: Stages,
) -> Result:
    from forlion.exact.kinds.budget import relaxation  # Numba is slow to import
    from forlion.exact.run_sheet import sheet_within

    relaxed = relaxation(problem, old, request.most_runs(problem), solver)
    per_run = relaxed.problem is problem and is_default_solver
    _begin_search(relaxed.problem, relaxed.run, stages, solves=not per_run)
    design, value = sheet_within(problem, relaxed, request, rng, stages)
    stages.leave(0.0)
    assert design.runs is not None
    bound = judged_once(relaxed.problem, relaxed.run.design).certificate.efficiency_bound
    bound = min(bound * math.exp(min(value - relaxed.total_value(), 700.0)), 1.0)
    paid = {
        "cost" if b is problem.budget else "time": Cost(
            b.spent(design.settings, design.runs), b.total, bound
        )
        for b in problem.budgets
    }
    problem = _augmented(problem, old, int(design.runs.sum()))
    best = relaxed.run if per_run else optimum(problem, stages)
    notes = (*problem.notes, *request.notes(problem), _HEURISTIC)
    result = _scored(problem, design, relaxed.run.status, best, notes=notes, **paid)
    spent = design.runs * relaxed.prices(design.settings) / relaxed.size
    sheet = Design(design.region, design.settings, spent / spent.sum())
    return replace(
        result, relaxation=BudgetRelaxation(relaxed.problem, relaxed.run.design, sheet, spent.sum())
    )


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
    # Swaps gain little while many settings remain, and cost the most there.
    found: list[float] = []
    for m in sizes:
        if found and monitor.expired:
            break
        found.append(efficiency(problem, few.best(m, m <= few.least + 10), best))
    # A design with fewer settings is allowed at every larger size too.
    return dict(zip(sizes[: len(found)][::-1], np.maximum.accumulate(found[::-1]).tolist()))
