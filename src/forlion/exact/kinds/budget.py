"""The run sheet that gives the most information within a budget of money, of time, or both.

An exchange already weighs the fee of a setting against the runs that it would buy. What it cannot
see is a plan with several settings fewer, so each size gets a quick look, and the best a search.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.algorithms.harness.runner import Run
from forlion.certificate.bound import log_value
from forlion.errors import InputError
from forlion.exact.exchange.limits import MAX_RUNS, Limits
from forlion.exact.exchange.objective import ExactPlan
from forlion.exact.search import ExchangeSearch
from forlion.exact.starts.smallest import least_conceivable
from forlion.model.costs import Budget, PricedModel
from forlion.model.interface import Array, scenarios_of
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel, of_new_runs
from forlion.objective.design import Design
from forlion.objective.objective import Objective

_HALVINGS = 6  # of the rate at which one budget is traded for the other
_SEARCHED, _WORK = 3, 1.5  # the sizes that are searched in full, and the work for all of them
_LOOK = 20  # the patience of the quick look
_HOPELESS = 0.1  # once a size falls so far short of the best, in log value, smaller ones do too


class Relaxation(NamedTuple):
    """An approximate problem that no plan can beat, if its allocations are shares of `size`."""

    problem: Problem
    run: Run
    size: float

    def counts(self) -> Array:
        """The optimum's runs, in real numbers."""
        return self.size * self.run.design.allocation / self.prices(self.run.design.settings)

    def prices(self, x: Array) -> Array:
        """What a run at each setting takes of `size`."""
        model = of_new_runs(self.problem.model)
        return model.prices(x) if isinstance(model, PricedModel) else np.ones(len(x))

    def total_value(self) -> float:
        model = self.problem.model
        size = model.whole if isinstance(model, AugmentedModel) else self.size
        return log_value(self.problem, self.run.design) + math.log(size)


def relaxation(
    problem: Problem, old: Design | None, most: float, solve: Callable[[Problem], Run]
) -> Relaxation:
    """Every plan pays for the least settings, and has at most `most` runs.

    Two budgets are held to a weighted sum of them.
    """
    budgets, least = problem.budgets, 1
    if old is None:
        local = problem
        if scenarios_of(problem.model) > 1:
            local = problem.with_model(problem.parametric.at(problem.parametric.vectors[0]))
        x = problem.region.sample(1, np.random.default_rng(0))
        least = least_conceivable(Objective.of(local), x)

    def relaxed(
        base: Problem, size: float, exact_objective: Callable[[Array], Array | float]
    ) -> Relaxation:
        if old is not None and old.runs is not None:
            model = AugmentedModel(
                base.model, old.settings, old.runs * exact_objective(old.settings), size
            )
            base = replace(base, model=model)
        return Relaxation(base, solve(base), size)

    if not any(budget.varies for budget in budgets):
        return relaxed(
            problem, max(min(most, *(b.runs_left(least) for b in budgets)), 1), lambda x: 1.0
        )

    def at(share: float) -> Relaxation:
        left = np.array([max(budget.left(least), 1e-9 * budget.total) for budget in budgets])
        model = PricedModel(problem.model, budgets, [share, 1 - share][: len(left)] / left)
        # Quotas are on shares of runs, not of cost. A bound that leaves them out still holds.
        return relaxed(replace(problem, model=model, quotas=None), 1.0, model.prices)

    def strain(found: Relaxation) -> float:
        """Above 0 if the first budget is the tighter."""
        x, counts = found.run.design.settings, found.counts()
        first, second = (counts @ b.prices(x) / b.left(least) for b in budgets)
        return first - second

    tried, low, high = [at(1.0)], 0.0, 1.0
    if len(budgets) > 1 and strain(tried[0]) < 0:
        tried.append(at(0.0))
        for _ in range(_HALVINGS * (strain(tried[-1]) > 0)):
            if tried[-1].run.status == "time_limit":
                break
            tried.append(at(middle := (low + high) / 2))
            low, high = (middle, high) if strain(tried[-1]) > 0 else (low, middle)
    return min(tried, key=Relaxation.total_value)


def require_affordable(budgets: tuple[Budget, ...], settings: int) -> None:
    """For costs that do not vary, where a plan needs so many settings."""
    for budget in budgets:
        if not budget.varies and budget.runs_left(settings) < settings:
            raise InputError(
                f"{budget.key}.total is too small for any nonsingular plan; the least is "
                f"{budget.cost(settings, settings):.10g}, for {settings} settings with one run each"
            )


def _afforded(budgets: tuple[Budget, ...], x: Array, counts: Array, cap: float) -> Array | None:
    """A run at each setting, and what the budgets then leave shared out as `counts` are."""
    left = np.array([b.left(len(x)) - b.prices(x).sum() for b in budgets])
    if left.min() < 0:
        return None
    scale = min(own / (b.prices(x) @ counts) for own, b in zip(left, budgets))
    if scale * counts.sum() > MAX_RUNS:
        raise InputError(f"budget: it buys more than the limit of {MAX_RUNS:,} runs; raise per_run")
    return np.minimum(1 + np.floor(scale * counts), cap)


def within_budget(
    sheets: ExchangeSearch, limits: Limits, counts: Array, smallest: Array
) -> ExactPlan | None:
    """From the optimum with these real `counts`, and from settings that are as few as can be."""
    budgets, order = sheets.problem.budgets, np.argsort(-counts, kind="stable")
    x, most = sheets.optimum.settings[order], limits.most_settings or MAX_RUNS

    def start(x: Array, counts: Array, size: int) -> ExactPlan | None:
        x, found = sheets.lattice.snap(x)
        whole = _afforded(budgets, x[found], counts[found], limits.cap) if found.any() else None
        return None if whole is None else sheets.fitted(limits.at_most(size), x[found], whole)

    # The most of the optimum's settings that leave a fair part of each budget for runs.
    fair = [int(0.8 * b.total / b.per_setting) for b in budgets if b.per_setting]
    size, plan, plans = min([len(x), *fair]), None, []
    while plan is None and size > 0:
        plan, size = start(x[:size], counts[order][:size], most), size - 1 - size // 10
    while plan is not None:
        walk = sheets.walk(limits.at_most(len(plan.x)), plan)
        if len(plan.x) <= 2 * sheets.problem.p and not sheets.exact_objective.objective.nonsmooth:
            walk.climb(_LOOK, sheets.rng, whole=True)
        plan = walk.climb(0, sheets.rng)
        plans.append(plan)
        best = max(found.value for found in plans)
        if plan.value < best - _HOPELESS or sheets.monitor.expired or not fair:
            break
        plan = sheets.walk(limits, plan, plan.x).merged() if len(plan.x) > 1 else None
    plans = sorted(plans, key=lambda plan: -plan.value)[:_SEARCHED]
    prices = np.sum([b.prices(sheets.candidates) / b.total for b in budgets], axis=0)
    for own in (smallest, sheets.candidates[prices.argmin(), None]):
        if not (plans and sheets.estimates(plans[0])):
            plans += filter(None, [start(own, np.ones(len(own)), most)])
    return sheets.search(limits, plans, _WORK)
