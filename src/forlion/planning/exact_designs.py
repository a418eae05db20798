"""Exact designs, and approximate designs with a cap on their support points.

Each takes three steps: find the approximate optimum, start a search in `exact/` from it, and
compute the efficiency of the outcome against that optimum.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.algorithms.harness.runner import Run
from forlion.errors import InputError
from forlion.exact.kinds.budget import relaxation
from forlion.exact.kinds.replicates import Capped
from forlion.exact.request import Request
from forlion.exact.run_sheet import sheet_of, sheet_within
from forlion.model.blocks import in_groups
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.planning.check import require_finite
from forlion.planning.method import Solver
from forlion.planning.optimum import Optimum, cached_verdict_of, efficiency, optimum
from forlion.planning.schedule import Schedule
from forlion.planning.scored import BudgetRelaxation, Cost, ScoredDesign

_HEURISTIC_NOTE = (
    "The search for this plan is heuristic: a better one may exist, within the bound given."
)
_UNFINISHED_OPTIMUM_NOTE = (
    "The search for the optimum ended early too, so the efficiency is only a lower bound, and the "
    "truth may be much higher."
)
_CAP_GAP_NOTE = (
    "The best allocation within the cap is not settled, so the efficiency is only a lower bound."
)
_CAP_GAP_TOLERANCE = (
    1e-3  # that note is added if the efficiency may be higher by more than this share
)
_ONE_GROUP_NOTE = (
    "The existing runs have no `group` column, so they count as one group of their own."
)
_OPTIMAL_EFFICIENCY = (
    1 - 1e-6
)  # a design with few support points that is this efficient is an optimum


@dataclass(frozen=True)
class ExactTask:
    """A request and any `existing` runs, with the approximate solver and the time limit."""

    request: Request
    existing: Design | None
    solver: Solver
    schedule: Schedule

    def solve(self, problem: Problem) -> ScoredDesign:
        """The best design found. Its status is "time_limit" if any step was cut short."""
        task = self
        if self.existing is not None:
            problem, existing = _with_existing(problem, self.existing)
            task = replace(self, existing=existing)
        self.schedule.begin_optimum()
        result = task._within_budgets(problem) if problem.budgets else task._of_given_size(problem)
        return replace(result, status="time_limit") if self.schedule.cut_short else result

    def _of_given_size(self, problem: Problem) -> ScoredDesign:
        """A design with a fixed number of runs, a cap on the support points, or both."""
        request, schedule = self.request, self.schedule
        problem = self._augmented(problem, request.runs)
        # The user's algorithm gives a start, but efficiencies are against the default's optimum.
        run = self.solver.run(problem, request)
        best = run if self.solver.finds_optimum else optimum(problem, schedule)

        self._begin_search(problem, best)
        design, capped = sheet_of(problem, best, run.design, request, self.solver.rng, schedule)

        schedule.begin_scoring()
        notes = problem.notes + request.notes(problem)
        result = _scored(problem, design, run.status, best, notes=notes)
        if request.max_settings and (result.efficiency or 0) < _OPTIMAL_EFFICIENCY:
            result = replace(result, notes=(*result.notes, _HEURISTIC_NOTE))
        if capped is None or request.max_replicates is None:
            return result
        return _under_the_cap(result, capped, request.max_replicates)

    def _within_budgets(self, problem: Problem) -> ScoredDesign:
        """The design with the most total information within the budgets.

        It gets two bounds. That against every design within the budgets comes from a relaxed
        problem, whose runs need not be whole. The certificate's is for the information per run.
        """
        request, schedule = self.request, self.schedule
        relaxed = relaxation(
            problem,
            self.existing,
            request.most_runs(problem),
            lambda problem: self.solver.run(problem, request),
        )
        # Unless costs vary or runs exist, the relaxed optimum is also the optimum for one run.
        same_optimum = relaxed.problem is problem and self.solver.finds_optimum

        self._begin_search(relaxed.problem, relaxed.run, solves_again=not same_optimum)
        design, value = sheet_within(problem, relaxed, request, self.solver.rng, schedule)

        schedule.begin_scoring()
        assert design.runs is not None
        bound = cached_verdict_of(relaxed.problem, relaxed.run.design).certificate.efficiency_bound
        bound = min(bound * math.exp(min(value - relaxed.total_value(), 700.0)), 1.0)
        figures: dict[str, Any] = {
            "cost" if budget is problem.budget else "time": Cost(
                budget.spent(design.settings, design.runs), budget.total, bound
            )
            for budget in problem.budgets
        }
        # For a proof, write the design as one of the relaxed problem, with weights by cost.
        spent = design.runs * relaxed.prices(design.settings) / relaxed.size
        sheet = Design(design.region, design.settings, spent / spent.sum())
        figures["relaxation"] = BudgetRelaxation(
            relaxed.problem, relaxed.run.design, sheet, spent.sum()
        )
        problem = self._augmented(problem, int(design.runs.sum()))
        best = relaxed.run if same_optimum else optimum(problem, schedule)
        notes = (*problem.notes, *request.notes(problem), _HEURISTIC_NOTE)
        return _scored(problem, design, relaxed.run.status, best, notes=notes, **figures)

    def _augmented(self, problem: Problem, runs: int | None) -> Problem:
        """The problem whose information is that of the existing runs and `runs` new ones."""
        old = self.existing
        if old is None or old.runs is None or runs is None:
            return problem
        model = AugmentedModel(problem.model, old.settings, 1.0 * old.runs, runs)
        return replace(problem, model=model)

    def _begin_search(self, problem: Problem, best: Run, solves_again: bool = False) -> None:
        """Begin the exact search's share of the time limit, keeping back enough to score it.

        The optimum's certificate is computed now, and cached. Twice its time is kept back, plus
        the solver's time if another optimum is still to be found.
        """
        self.schedule.begin_scoring()
        start = time.monotonic()
        cached_verdict_of(problem, best.design)
        seconds = 2 * (time.monotonic() - start) + solves_again * best.seconds
        self.schedule.begin_exact_search(seconds, problem.prior is not None)


def _with_existing(problem: Problem, existing: Design) -> tuple[Problem, Design]:
    """Validate the existing runs, note them in the problem, and encode any groups in their rows."""
    if existing.runs is None:
        raise InputError("existing runs must be counted: give a `runs` column, or one run a row")
    require_finite(problem, existing.settings, "the existing run")
    made = "1 existing run" if (count := existing.runs.sum()) == 1 else f"{count} existing runs"
    notes = [f"The figures are for the {made} and the new together."]
    if problem.groups:
        groups = np.zeros(len(existing)) if existing.groups is None else existing.groups
        notes += [_ONE_GROUP_NOTE] * (existing.groups is None)
        existing = replace(existing, settings=in_groups(existing.settings, groups, existing.runs))
    return replace(problem, notes=(*problem.notes, *notes)), existing


def _scored(
    problem: Problem, design: Design, status: Status, best: Run, **more: Any
) -> ScoredDesign:
    """The design with its efficiency against `best`. `more` holds other `ScoredDesign` fields.

    If the search for `best` was cut short, that efficiency is too high. It is then multiplied by
    the bound on the efficiency of `best`, which makes it a lower bound.
    """
    reference, relative = Optimum.of(problem, best), efficiency(problem, design, best.design)
    if best.status in ("converged", "stalled"):
        return ScoredDesign.against(reference, problem, design, status, efficiency=relative, **more)
    more["notes"] += (_UNFINISHED_OPTIMUM_NOTE,)
    result = ScoredDesign.against(reference, problem, design, status, **more)
    return replace(
        result, efficiency=max(relative * reference.bound, result.certificate.efficiency_bound)
    )


def _under_the_cap(result: ScoredDesign, capped: Capped, cap: int) -> ScoredDesign:
    """Restate the efficiency and its bound against designs with at most `cap` runs at a point.

    The optimum under the cap is only bracketed, so its upper bound is used.
    """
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
    capped_efficiency = max(result.efficiency or 0.0, bound)
    has_gap = math.exp(min(value - capped.reached, 0.0)) > capped_efficiency * (
        1 + _CAP_GAP_TOLERANCE
    )
    notes = result.notes + (_CAP_GAP_NOTE,) * has_gap
    return replace(
        result,
        certificate=certificate,
        efficiency=capped_efficiency,
        max_replicates=cap,
        notes=notes,
    )
