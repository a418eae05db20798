"""From a request to an exact design: the choice of search, and the errors when none is found."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor, Run
from forlion.errors import InputError, TooFewRuns, listing
from forlion.exact.exchange.limits import MAX_RUNS, Limits
from forlion.exact.exchange.objective import ExactDesign
from forlion.exact.kinds.budget import Relaxation, require_affordable, within_budget
from forlion.exact.kinds.few_settings import FewSettings
from forlion.exact.kinds.groups import GroupedNeighbourhood
from forlion.exact.kinds.replicates import Capped, capped_optimum
from forlion.exact.neighbourhood import ExchangeNeighbourhood
from forlion.exact.problem import ExactProblem
from forlion.exact.request import MAX_SETTINGS, Request
from forlion.exact.search import MultistartSearch
from forlion.exact.starts.hadamard import two_level_design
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
    optimum_run: Run,
    start: Design,
    request: Request,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Design, Capped | None]:
    """A design with a fixed number of runs, a cap on support points, or both.

    `start` is the chosen algorithm's approximate design, which is rounded for a first start. Also
    returns the bound under a cap on replicates, if there is one.
    """
    (runs, max_settings, max_replicates), optimum = request, optimum_run.design
    if not runs:
        return FewSettings(problem, optimum, rng, monitor).best(max_settings or len(optimum)), None
    # Without a budget, the relaxation is just the approximate problem.
    builder = RunSheetBuilder(Relaxation(problem, optimum_run, runs), request, rng, monitor)
    augmented = isinstance(problem.model, AugmentedModel)
    plain = not (problem.groups or problem.include or max_replicates or augmented)
    # With many runs at few points, the best approximate design of that size is a better start.
    starts = [start]
    if plain and max_settings and 2 * max_settings < runs and max_settings < len(optimum):
        with suppress(InputError):  # the search itself says why, in terms of runs
            starts.insert(0, FewSettings(problem, optimum, rng, monitor).best(max_settings))
    design, capped = builder.best(problem, starts), None
    if max_replicates and not problem.groups:
        capped = capped_optimum(builder.neighbourhood, design, max_replicates)
    return builder.neighbourhood.run_sheet(design), capped


def sheet_within(
    problem: Problem,
    relaxed: Relaxation,
    request: Request,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Design, float]:
    """A design within the problem's budgets, and the log value of its total information."""
    builder = RunSheetBuilder(relaxed, request, rng, monitor)
    design = builder.best(problem, [])
    return builder.neighbourhood.run_sheet(design), design.value


class RunSheetBuilder:
    """The search for one request, from the solved approximate problem."""

    def __init__(
        self, relaxed: Relaxation, request: Request, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        problem, optimum = relaxed.problem, relaxed.run.design
        self.problem, self.request, self.counts = problem, request, relaxed.counts()
        objective = optimum.dual.objective if optimum.dual else Objective.of(problem)
        self.objective = objective.smoothed(objective.sharpness, 0.0)
        lattice, cap = request.lattice(problem), request.max_replicates
        runs = min(self.counts.sum(), (cap or MAX_RUNS) * lattice.size)
        if cap and runs > cap * MAX_SETTINGS:
            raise InputError(f"the budget buys more than {MAX_SETTINGS:,} settings; raise the cap")
        exact = ExactProblem(
            objective=self.objective,
            optimum=optimum,
            converged=relaxed.run.status in ("converged", "stalled"),
            size=relaxed.size,
            runs=runs,
            lattice=lattice,
            max_replicates=cap,
            groups=problem.groups,
        )
        kind = GroupedNeighbourhood if problem.groups else ExchangeNeighbourhood
        self.neighbourhood = kind(exact, rng, monitor)
        self._smallest: Array | None = None

    @property
    def smallest(self) -> Array:
        """A smallest set of points that estimates every parameter."""
        if self._smallest is None:
            points, rng = self.neighbourhood.spanning_points, self.neighbourhood.rng
            self._smallest = fewest_settings(self.objective.problem, points, rng)
        return self._smallest

    def best(self, limited: Problem, guides: list[Design]) -> ExactDesign:
        """The best design found within the quotas and budgets of `limited`.

        `guides` are approximate designs, which are rounded for starts.
        """
        (runs, most, cap), objective = self.request, self.objective
        fewest = min(runs or MAX_RUNS, most or MAX_RUNS)
        least = support_lower_bound(objective, self.neighbourhood.candidates)
        if not objective.may_be_singular and (fewest < self.problem.p or not runs):
            least = len(self.smallest)
        if fewest < least:
            raise self._too_few(fewest)
        limits = Limits.of(limited, runs, most, cap)
        if runs:
            design = self._search(limits, runs, guides)
        else:
            require_affordable(limited.budgets, least)
            design = within_budget(self.neighbourhood, limits, self.counts, self.smallest)
        if design is not None and self.neighbourhood.is_estimable(design):
            return design
        if fewest < len(self.smallest):
            raise self._too_few(fewest)
        if not runs:
            require_affordable(limited.budgets, len(self.smallest))
        raise self._none_found(limited, design)

    def _starts(self, runs: int, most: int, guides: list[Design]) -> Iterator[tuple[Array, Array]]:
        """Points and counts: a construction, the guides rounded, and any smallest support known."""
        # Measured: for 22 two-level factors in 28 runs, this start is optimal at once. Without it,
        # the search takes 35 times as long and ends 3% short.
        x, counts = self.neighbourhood.candidates[:0], self.counts[:0]
        if include := self.problem.include:
            x, counts = include.settings, 1.0 * include.runs
        free, rng = runs - int(counts.sum()), self.neighbourhood.rng
        constructed = two_level_design(self.objective.problem, free, rng) if free else None
        if constructed is not None:
            yield np.r_[x, constructed], np.r_[counts, np.ones(free)]
        for guide in guides:
            yield np.r_[x, guide.settings], np.r_[counts, apportion(guide.allocation, free)]
        few = self._smallest
        if few is not None and len(few) <= min(runs, most):
            yield few, apportion(np.full(len(few), 1 / len(few)), runs)

    def _search(
        self, limits: Limits, runs: int, guides: list[Design], max_work: float = math.inf
    ) -> ExactDesign | None:
        starts = self._starts(runs, limits.most_settings or runs, guides)
        feasible = (self.neighbourhood.feasible_start(limits, *start) for start in starts)
        return MultistartSearch(self.neighbourhood, limits).run(feasible, max_work)

    def _too_few(self, given: int) -> InputError:
        """The error that names the least number of runs or support points that would serve."""
        least, problem = len(self.smallest), self.problem
        if self.objective.may_be_singular and not problem.groups:
            first = max(given + 1, support_lower_bound(self.objective, self.smallest))
            least = next((n for n in range(first, least) if self._is_enough(n)), least)
        what = "runs" if given == self.request.runs else "settings"
        estimands = listing(problem.targets.names) if problem.targets else "every parameter"
        message = f"{given} {what} are too few to estimate {estimands}; the least is {least} {what}"
        return TooFewRuns(message, least) if what == "runs" else InputError(message)

    def _is_enough(self, runs: int) -> bool:
        free = Limits.of(
            replace(self.problem, budget=None, time_budget=None, quotas=None), runs, None, None
        )
        design = self._search(free, runs, [self.neighbourhood.problem.optimum], _FEASIBILITY_WORK)
        return design is not None and self.neighbourhood.is_estimable(design)

    def _none_found(self, problem: Problem, design: ExactDesign | None) -> InputError:
        given = {
            "the quotas in whole runs": problem.quotas,
            "these groups": problem.groups,
            "the included runs": problem.include,
            "--max-settings": self.request.max_settings,
            "--max-replicates": self.request.max_replicates,
            **{f"{budget.key}.total": budget for budget in problem.budgets},
        }
        limits = listing(name for name, value in given.items() if value) or "the factors' steps"
        if design is None and self.neighbourhood.monitor.expired:
            return InputError(f"the time limit came before any plan within {limits}; raise it")
        estimands = listing(problem.targets.names) if problem.targets else "every parameter"
        if design is None:
            return InputError(f"no run sheet was found that keeps to {limits}; relax one")
        advice = "give more groups, or larger ones" if problem.groups else "relax one"
        advice = "raise the time limit" if self.neighbourhood.monitor.expired else advice
        return InputError(
            f"no run sheet within {limits} was found that estimates {estimands}; {advice}"
        )
