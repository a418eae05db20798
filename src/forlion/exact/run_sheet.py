"""From what was asked for to a run sheet: which search serves, and what to say when none can."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor, Run
from forlion.errors import InputError, listing
from forlion.exact.exchange.limits import MAX_RUNS, Limits
from forlion.exact.exchange.objective import ExactPlan
from forlion.exact.kinds.budget import Relaxation, require_affordable, within_budget
from forlion.exact.kinds.few_settings import FewSettings
from forlion.exact.kinds.groups import GroupedExchangeSearch
from forlion.exact.kinds.replicates import Capped, capped_optimum
from forlion.exact.request import MAX_SETTINGS, Request
from forlion.exact.search import ExchangeSearch
from forlion.exact.starts.rounding import apportion
from forlion.exact.starts.smallest import fewest_settings, least_conceivable
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.objective.objective import Objective

_QUICK = 0.1  # the work of a search that only asks whether a plan exists


def sheet_of(
    problem: Problem,
    best: Run,
    guide: Design,
    request: Request,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Design, Capped | None]:
    """Of a given size. `guide` is the chosen algorithm's design. Also any bound under a cap."""
    (runs, most, cap), guides, optimum = request, [guide], best.design
    if not runs:
        return FewSettings(problem, optimum, rng, monitor).best(most or len(optimum)), None
    sheet = RunSheetBuilder(problem, best, request, runs, runs * optimum.allocation, rng, monitor)
    plain = not (problem.groups or cap or isinstance(problem.model, AugmentedModel))
    if plain and most and 2 * most < runs and most < len(optimum):
        with suppress(InputError):  # the search itself says why, in terms of runs
            guides.insert(0, FewSettings(problem, optimum, rng, monitor).best(most))
    plan = sheet.best(problem, guides)
    capped = capped_optimum(sheet.sheets, plan, cap) if cap and not problem.groups else None
    return sheet.sheets.design(plan), capped


def sheet_within(
    problem: Problem,
    relaxed: Relaxation,
    request: Request,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Design, float]:
    """Within the problem's budgets. Also the log value of all its information."""
    sheet = RunSheetBuilder(
        relaxed.problem, relaxed.run, request, relaxed.size, relaxed.counts(), rng, monitor
    )
    plan = sheet.best(problem, [])
    return sheet.sheets.design(plan), plan.value


class RunSheetBuilder:
    """The search for one request. `size` and `counts` are those of the optimum, `best`."""

    def __init__(
        self,
        problem: Problem,
        best: Run,
        request: Request,
        size: float,
        counts: Array,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        self.problem, self.request, self.counts, optimum = problem, request, counts, best.design
        objective = optimum.dual.objective if optimum.dual else Objective.of(problem)
        self.objective = objective = objective.smoothed(objective.sharpness, 0.0)
        lattice, cap = request.lattice(problem), request.max_replicates
        runs = min(counts.sum(), (cap or MAX_RUNS) * lattice.size)
        if cap and runs > cap * MAX_SETTINGS:
            raise InputError(f"the budget buys more than {MAX_SETTINGS:,} settings; raise the cap")
        arguments = objective, optimum, lattice, size, runs, cap, rng, monitor
        groups = problem.groups
        self.sheets = (
            GroupedExchangeSearch(groups, *arguments) if groups else ExchangeSearch(*arguments)
        )
        if best.status not in ("converged", "stalled"):  # a plan may well beat it
            self.sheets.ceiling = np.inf
        self._smallest: Array | None = None

    @property
    def smallest(self) -> Array:
        if self._smallest is None:
            sheets = self.sheets
            self._smallest = fewest_settings(self.objective.problem, sheets.spread, sheets.rng)
        return self._smallest

    def best(self, limited: Problem, guides: list[Design]) -> ExactPlan:
        """Within the quotas and budgets of `limited`. `guides` are approximate designs to round."""
        (runs, most, cap), objective = self.request, self.objective
        fewest = min(runs or MAX_RUNS, most or MAX_RUNS)
        least = least_conceivable(objective, self.sheets.candidates)
        if not objective.may_be_singular and (fewest < self.problem.p or not runs):
            least = len(self.smallest)
        if fewest < least:
            raise self._too_few(fewest)
        limits = Limits.of(limited, runs, most, cap)
        if runs:
            plan = self.sheets.search(limits, self._starts(limits, runs, guides))
        else:
            require_affordable(limited.budgets, least)
            plan = within_budget(self.sheets, limits, self.counts, self.smallest)
        if plan is not None and self.sheets.estimates(plan):
            return plan
        if fewest < len(self.smallest):
            raise self._too_few(fewest)
        if not runs:
            require_affordable(limited.budgets, len(self.smallest))
        raise self._none_found(limited, plan)

    def _starts(
        self, limits: Limits, runs: int, guides: list[Design]
    ) -> Iterator[ExactPlan | None]:
        for x, counts in self.sheets.openings(runs, guides):
            yield self.sheets.fitted(limits, x, counts)
        few = self._smallest
        if few is not None and len(few) <= min(runs, limits.most_settings or runs):
            yield self.sheets.fitted(limits, few, apportion(np.full(len(few), 1 / len(few)), runs))

    def _too_few(self, given: int) -> InputError:
        least, problem = len(self.smallest), self.problem
        if self.objective.may_be_singular and not problem.groups:
            first = max(given + 1, least_conceivable(self.objective, self.smallest))
            least = next((n for n in range(first, least) if self._serves(n)), least)
        what = "runs" if given == self.request.runs else "settings"
        aim = listing(problem.targets.names) if problem.targets else "every parameter"
        return InputError(
            f"{given} {what} are too few to estimate {aim}; the least is {least} {what}"
        )

    def _serves(self, runs: int) -> bool:
        free = Limits.of(
            replace(self.problem, budget=None, time_budget=None, quotas=None), runs, None, None
        )
        plan = self.sheets.search(free, self._starts(free, runs, [self.sheets.optimum]), _QUICK)
        return plan is not None and self.sheets.estimates(plan)

    def _none_found(self, problem: Problem, plan: ExactPlan | None) -> InputError:
        given = {
            "the quotas in whole runs": problem.quotas,
            "these groups": problem.groups,
            "--max-settings": self.request.max_settings,
            "--max-replicates": self.request.max_replicates,
            **{f"{budget.key}.total": budget for budget in problem.budgets},
        }
        limits = listing(name for name, value in given.items() if value) or "the factors' steps"
        if plan is None and self.sheets.monitor.expired:
            return InputError(f"the time limit came before any plan within {limits}; raise it")
        aim = listing(problem.targets.names) if problem.targets else "every parameter"
        if plan is None:
            return InputError(f"no run sheet was found that keeps to {limits}; relax one")
        advice = "give more groups, or larger ones" if problem.groups else "relax one"
        advice = "raise the time limit" if self.sheets.monitor.expired else advice
        return InputError(f"no run sheet within {limits} was found that estimates {aim}; {advice}")
