"""From a problem to a scored design, and the check of a given one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, run_algorithm
from forlion.errors import InputError, SingularError, listing
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.optimality.certificate import certify, require_estimable
from forlion.optimality.criteria import CRITERIA
from forlion.optimality.design import Design
from forlion.optimality.objective.spanning import spanning_settings
from forlion.planning.optimum import efficiency, optimum
from forlion.planning.result import Cost, Result
from forlion.planning.robustness import efficiency_spread
from forlion.planning.sheets.budget import most_runs, within_budget
from forlion.planning.sheets.few_settings import FewSettings
from forlion.planning.sheets.search import RunSheets

_HEURISTIC = (
    "The search for this plan is heuristic: a better one may exist, within the bound given."
)
_SHORT_YARDSTICK = "The search for the optimum ended early too, so the efficiency may be too high."


def solve(
    problem: Problem,
    algorithm: str,
    options: Mapping[str, Any],
    seed: int,
    monitor: Monitor,
    runs: int | None = None,
    max_settings: int | None = None,
    existing: Design | None = None,
) -> Result:
    """See `forlion.solve`."""
    chosen = load_algorithm(algorithm)
    settings = chosen.options(options)
    for name, value, least in (
        ("seed", seed, 0),
        ("runs", runs, 1),
        ("max_settings", max_settings, 1),
    ):
        if value is not None and (not isinstance(value, int | np.integer) or value < least):
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if problem.budget and (runs is not None or existing is not None):
        raise InputError("a budget does not go with --runs or --existing; drop one or the other")
    problem = problem.feasible().for_runs(runs)
    if existing is not None:
        problem = _augmented(problem, existing, runs)
    rng = np.random.default_rng(seed)
    try:
        run = run_algorithm(problem, chosen, settings, rng, monitor)
    except SingularError:
        spanning_settings(problem)  # names the parameters, if the fault is the problem's
        raise
    design, status, notes = run.design, run.status, problem.notes
    more: dict[str, Any] = {}
    if runs or problem.budget or max_settings:
        best = run if algorithm == DEFAULT and not options else optimum(problem, monitor)
        design = _constrained(problem, design, rng, monitor, runs, max_settings)
        more["best"] = best.design
        more["efficiency"] = efficiency(problem, design, best.design)
        if problem.budget or (max_settings and more["efficiency"] < 1 - 1e-6):
            notes += (_HEURISTIC,)
        notes += (_SHORT_YARDSTICK,) * (best.status == "time_limit")
        status = "time_limit" if monitor.expired else status
        if problem.budget and design.runs is not None:
            budget, n = problem.budget, int(design.runs.sum())
            bound = more["efficiency"] * certify(problem, best.design).efficiency_bound
            bound *= n / most_runs(problem, budget, design)
            more["cost"] = Cost(budget.cost(len(design), n), budget.total, bound)
    return Result.score(problem, design, status, notes=notes, **more)


def _augmented(problem: Problem, existing: Design, runs: int | None) -> Problem:
    if runs is None:
        raise InputError("existing runs need --runs: how many more to choose")
    if existing.runs is None:
        raise InputError("existing runs must be counted: give a `runs` column, or one run a row")
    _require_finite(problem, existing.settings, "the existing run")
    model = AugmentedModel(problem.model, existing.settings, 1.0 * existing.runs, runs)
    note = f"The figures are for the {existing.runs.sum()} existing runs and the new together."
    return replace(problem, model=model, notes=(*problem.notes, note))


def _constrained(
    problem: Problem,
    design: Design,
    rng: np.random.Generator,
    monitor: Monitor,
    runs: int | None,
    max_settings: int | None,
) -> Design:
    guide, most = design, max_settings or 10**9
    if max_settings or problem.budget:
        few = FewSettings(problem, design, rng, monitor)
        guide = few.best(most)
        if not runs and not problem.budget:
            return guide
    sheets = RunSheets(problem, design, rng, monitor)
    if most < len(sheets.smallest):
        raise InputError(f"on the factors' steps, the least is {len(sheets.smallest)} settings")
    if problem.budget:
        return within_budget(problem.budget, sheets, few, most)
    assert runs is not None
    return sheets.search(runs, most, guide)


def check(problem: Problem, design: Design, monitor: Monitor, spread: bool = True) -> Result:
    """See `forlion.check`."""
    design = design.checked()
    problem = problem.feasible().for_runs(None if design.runs is None else int(design.runs.sum()))
    notes = problem.notes + _breaches(problem, design) + require_estimable(problem, design)
    best = optimum(problem, monitor)
    notes += (_SHORT_YARDSTICK,) * (best.status == "time_limit")
    if problem.budget and design.runs is not None:
        spent = problem.budget.cost(len(design), int(design.runs.sum()))
        verdict = "within" if spent <= problem.budget.total * (1 + 1e-14) else "over"
        notes += (f"It costs {spent:.10g}, {verdict} the budget of {problem.budget.total:.10g}.",)
    return Result.score(
        problem,
        design,
        best.status,
        efficiency=efficiency(problem, design, best.design),
        best=best.design,
        spread=efficiency_spread(problem, design, monitor) if spread else None,
        notes=notes,
    )


def _breaches(problem: Problem, design: Design) -> tuple[str, ...]:
    """Notes on what a given design does that the problem does not allow."""
    region, notes = problem.region, []
    outside = design.settings[~region.inside(design.settings)]
    if len(outside):
        _require_finite(problem, outside, "the design's setting")
        notes.append(
            f"{len(outside)} of the {len(design)} settings lie outside the region, such as "
            f"{region.describe(outside[0])}. They count, but the optimum keeps to the region, so "
            "the efficiency can pass 100%."
        )
    if problem.quotas and (broken := problem.quotas.broken(design.settings, design.allocation)):
        notes.append(
            f"The design breaks its quotas: {listing(broken)}. The optimum keeps to them, so the "
            "efficiency can pass 100%."
        )
    return tuple(notes)


def _require_finite(problem: Problem, x: Array, what: str) -> None:
    finite = np.isfinite(problem.model.roots(x)).all(axis=(1, 2))
    if not finite.all():
        place = problem.region.describe(x[~finite][0])
        raise InputError(f"the model fails at {what} {place}; remove it")


def check_criteria(problem: Problem, design: Design, monitor: Monitor) -> dict[str, Result | str]:
    """The design under each criterion, or why it has no value there."""
    found: dict[str, Result | str] = {}
    for name, criterion in CRITERIA.items():
        predicts = criterion.subject != "targets"
        other = replace(problem, criterion=name, targets=None if predicts else problem.targets)
        try:
            found[name] = check(other, design, monitor, spread=False)
        except InputError as error:
            found[name] = str(error)
    return found


def efficiency_by_settings(problem: Problem, seed: int, monitor: Monitor) -> dict[int, float]:
    """The efficiency of the best design found of each size, from the least to the optimum's."""
    problem = problem.feasible()
    best = optimum(problem, monitor).design
    few = FewSettings(problem, best, np.random.default_rng(seed), monitor)
    sizes = range(few.full, min(few.least, few.full) - 1, -1)
    # Swaps gain little while many settings remain, and cost the most there.
    found = [efficiency(problem, few.best(m, m <= few.least + 10), best) for m in sizes]
    # A design with fewer settings is allowed at every larger size too.
    return dict(zip(sizes[::-1], np.maximum.accumulate(found[::-1]).tolist()))
