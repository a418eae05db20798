"""The run sheet that gives the most information within a budget.

For each number of settings m the budget leaves n(m) runs. No plan with m settings can beat n(m)
times the approximate optimum, which both prunes the search over m and bounds the result.
"""

import math

from forlion.errors import InputError
from forlion.model.problem import Problem
from forlion.model.resources import Budget
from forlion.optimality.certificate import log_value
from forlion.optimality.design import Design
from forlion.planning.sheets.few_settings import FewSettings
from forlion.planning.sheets.search import MAX_RUNS, RunSheets

_SLACK = 0.05  # the most that a full search is taken to add to a quick one


def within_budget(budget: Budget, sheets: RunSheets, few: FewSettings, most: int) -> Design:
    """The best plan found for the criterion of n F, with at most `most` settings."""
    problem, least = sheets.problem, len(sheets.smallest)
    if budget.runs_left(least) < least:
        raise InputError(
            f"budget.total is too small for any nonsingular plan; the least is "
            f"{budget.cost(least, least):.10g}, for {least} settings with one run each"
        )
    if budget.runs_left(least) > MAX_RUNS:
        raise InputError(f"budget: it buys more than the limit of {MAX_RUNS:,} runs; raise per_run")
    few.best(most)  # refuses too few settings

    def plan(size: int, thorough: bool) -> tuple[float, Design]:
        guide = few.best(max(size, min(few.least, few.full)), refine=thorough)
        design = sheets.search(budget.runs_left(size), size, guide, shakes=20 * thorough)
        return _total_value(problem, design), design

    # A quick look at each size, then a full search of the sizes that could still win.
    plans: dict[int, tuple[float, Design]] = {}
    for size in range(least, min(most, few.full + problem.p) + 1):
        runs = budget.runs_left(size)
        ceiling = sheets.optimum.value + math.log(max(runs, 1))
        if runs < size or (plans and ceiling <= max(value for value, _ in plans.values())):
            break
        plans[size] = plan(size, thorough=False)
        if sheets.monitor.expired:
            break
    best = max(plans.values(), key=lambda found: found[0])
    for size in sorted(plans, key=lambda size: -plans[size][0])[:5]:
        ceiling = sheets.optimum.value + math.log(budget.runs_left(size))
        if min(ceiling, plans[size][0] + _SLACK) > best[0] and not sheets.monitor.expired:
            best = max(best, plan(size, thorough=True), key=lambda found: found[0])
    design = best[1]
    if design.runs is not None and design.runs.sum() < budget.runs_left(len(design)):
        # The plan came out with fewer settings than were paid for: spend the rest on runs.
        return sheets.search(budget.runs_left(len(design)), len(design), design, shakes=0)
    return design


def _total_value(problem: Problem, design: Design) -> float:
    assert design.runs is not None
    return log_value(problem, design) + math.log(design.runs.sum())


def most_runs(problem: Problem, budget: Budget, design: Design) -> int:
    """No nonsingular plan has more runs: it needs at least p / r settings."""
    rank = problem.model.roots(design.settings[:1]).shape[1]
    return budget.runs_left(-(-problem.p // rank))
