"""From a request to an exact design: the choice of search, and the errors when none is found."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor, Run
from forlion.errors import InputError, listing
from forlion.exact.exchange.limits import MAX_RUNS, Limits
from forlion.exact.exchange.objective import ExactDesign
from forlion.exact.kinds.budget import Relaxation, require_affordable, within_budget
from forlion.exact.kinds.few_settings import FewSettings
from forlion.exact.kinds.groups import GroupedExchangeSearch
from forlion.exact.kinds.replicates import Capped, capped_optimum
from forlion.exact.request import MAX_SETTINGS, Request
from forlion.exact.search import ExchangeSearch
from forlion.exact.starts.rounding import apportion
from forlion.exact.starts.smallest import fewest_settings, support_lower_bound
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.objective.objective import Objective

_FEASIBILITY_WORK = 0.1  # For a search that only asks whether a design exists.


def sheet_of(
    problem: Problem,
    best: Run,
    guide: Design,
    request: Request,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Design, Capped | None]:
    """A design with a fixed number of runs, a cap on support points, or both.

    `best` holds the approximate optimum, and `guide` is the chosen algorithm's design, which is
    rounded for a start. Also returns the bound under a cap on replicates, if there is one.
    """
    (runs, most, cap), guides, optimum = request, [guide], best.design
    if not runs:
        return FewSettings(problem, optimum, rng, monitor).best(most or len(optimum)), None
    sheet = RunSheetBuilder(problem, best, request, runs, runs * optimum.allocation, rng, monitor)
    plain = not (problem.groups or cap or isinstance(problem.model, AugmentedModel))
    if plain and most and 2 * most < runs and most < len(optimum):
        with suppress(InputError):  # the search itself says why, in terms of runs
            guides.insert(0, FewSettings(problem, optimum, rng, monitor).best(most))
    design = sheet.best(problem, guides)
    capped = capped_optimum(sheet.sheets, design, cap) if cap and not problem.groups else None
    return sheet.sheets.run_sheet(design), capped


def sheet_within(
    problem: Problem,
    relaxed: Relaxation,
    request: Request,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Design, float]:
    """A design within the problem's budgets, and the log value of its total information."""
    sheet = RunSheetBuilder(
        relaxed.problem, relaxed.run, request, relaxed.size, relaxed.counts(), rng, monitor
    )
    design = sheet.best(problem, [])
    return sheet.sheets.run_sheet(design), design.value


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
        if best.status not in (
            "converged",
            "stalled",
        ):  # an exact design may beat an unfinished optimum
            self.sheets.upper_bound = np.inf
        self._smallest: Array | None = None

    @property
    def smallest(self) -> Array:
        """A smallest set of points that estimates every parameter."""
        if self._smallest is None:
            sheets = self.sheets
            self._smallest = fewest_settings(
                self.objective.problem, sheets.spanning_points, sheets.rng
            )
        return self._smallest

    def best(self, limited: Problem, guides: list[Design]) -> ExactDesign:
        """The best design found within the quotas and budgets of `limited`.

        `guides` are approximate designs, which are rounded for starts.
        """
        (runs, most, cap), objective = self.request, self.objective
        fewest = min(runs or MAX_RUNS, most or MAX_RUNS)
        least = support_lower_bound(objective, self.sheets.candidates)
        if not objective.may_be_singular and (fewest < self.problem.p or not runs):
            least = len(self.smallest)
        if fewest < least:
            raise self._too_few(fewest)
        limits = Limits.of(limited, runs, most, cap)
        if runs:
            design = self.sheets.search(limits, self._starts(limits, runs, guides))
        else:
            require_affordable(limited.budgets, least)
            design = within_budget(self.sheets, limits, self.counts, self.smallest)
        if design is not None and self.sheets.is_estimable(design):
            return design
        if fewest < len(self.smallest):
            raise self._too_few(fewest)
        if not runs:
            require_affordable(limited.budgets, len(self.smallest))
        raise self._none_found(limited, design)

    def _starts(
        self, limits: Limits, runs: int, guides: list[Design]
    ) -> Iterator[ExactDesign | None]:
        for x, counts in self.sheets.initial_designs(runs, guides):
            yield self.sheets.feasible_start(limits, x, counts)
        few = self._smallest
        if few is not None and len(few) <= min(runs, limits.most_settings or runs):
            yield self.sheets.feasible_start(
                limits, few, apportion(np.full(len(few), 1 / len(few)), runs)
            )

    def _too_few(self, given: int) -> InputError:
        """The error that names the least number of runs or support points that would serve."""
        least, problem = len(self.smallest), self.problem
        if self.objective.may_be_singular and not problem.groups:
            first = max(given + 1, support_lower_bound(self.objective, self.smallest))
            least = next((n for n in range(first, least) if self._is_enough(n)), least)
        what = "runs" if given == self.request.runs else "settings"
        estimands = listing(problem.targets.names) if problem.targets else "every parameter"
        return InputError(
            f"{given} {what} are too few to estimate {estimands}; the least is {least} {what}"
        )

    def _is_enough(self, runs: int) -> bool:
        free = Limits.of(
            replace(self.problem, budget=None, time_budget=None, quotas=None), runs, None, None
        )
        design = self.sheets.search(
            free, self._starts(free, runs, [self.sheets.optimum]), _FEASIBILITY_WORK
        )
        return design is not None and self.sheets.is_estimable(design)

    def _none_found(self, problem: Problem, design: ExactDesign | None) -> InputError:
        given = {
            "the quotas in whole runs": problem.quotas,
            "these groups": problem.groups,
            "--max-settings": self.request.max_settings,
            "--max-replicates": self.request.max_replicates,
            **{f"{budget.key}.total": budget for budget in problem.budgets},
        }
        limits = listing(name for name, value in given.items() if value) or "the factors' steps"
        if design is None and self.sheets.monitor.expired:
            return InputError(f"the time limit came before any plan within {limits}; raise it")
        estimands = listing(problem.targets.names) if problem.targets else "every parameter"
        if design is None:
            return InputError(f"no run sheet was found that keeps to {limits}; relax one")
        advice = "give more groups, or larger ones" if problem.groups else "relax one"
        advice = "raise the time limit" if self.sheets.monitor.expired else advice
        return InputError(
            f"no run sheet within {limits} was found that estimates {estimands}; {advice}"
        )
