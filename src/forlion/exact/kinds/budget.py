"""The exact design with the most information within a budget of money, of time, or both.

It maximises Phi(sum_i n_i F(x_i)) subject to m per_setting + sum_i n_i per_run(x_i) <= total, for
m support points. The approximate problem for the information per unit of cost, F(x) / per_run(x),
gives a start and an upper bound.

An exchange weighs the cost of one support point against the runs that it would buy, but cannot
reach a design with several points fewer. So each support size is screened by a short search, and
the best few are the starts of a full one.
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
from forlion.exact.exchange.objective import ExactDesign
from forlion.exact.search import ExchangeSearch
from forlion.exact.starts.smallest import support_lower_bound
from forlion.model.costs import Budget, PricedModel
from forlion.model.interface import Array, scenarios_of
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel, of_new_runs
from forlion.objective.design import Design
from forlion.objective.objective import Objective

_BISECTIONS = 6  # Of the weight that combines two budgets.
_SIZES_SEARCHED = 3
_SEARCH_WORK = 1.5  # For all those sizes together.
_SCREENING_PATIENCE = 20
_MAX_SHORTFALL = 0.1  # In log value. Screening ends at a size this far below the best.


class Relaxation(NamedTuple):
    """An approximate problem whose optimum bounds every design within the budgets.

    Its weights are shares of `size`, which is a number of runs, or 1 for the whole budget.
    """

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
    """Solve the approximate problem, after paying for the fewest support points conceivable.

    `old` holds any existing runs, and `most` caps the number of new ones. Two budgets are replaced
    by a weighted sum. Every weighting gives a bound, and bisection looks for the tightest.
    """
    budgets, least = problem.budgets, 1
    if old is None:
        local = problem
        if scenarios_of(problem.model) > 1:
            local = problem.with_model(problem.parametric.at(problem.parametric.vectors[0]))
        x = problem.region.sample(1, np.random.default_rng(0))
        least = support_lower_bound(Objective.of(local), x)

    def relaxed(base: Problem, size: float, prices: Callable[[Array], Array | float]) -> Relaxation:
        if old is not None and old.runs is not None:
            model = AugmentedModel(base.model, old.settings, old.runs * prices(old.settings), size)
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

    def imbalance(found: Relaxation) -> float:
        """Above 0 if the first budget is the tighter."""
        x, counts = found.run.design.settings, found.counts()
        first, second = (counts @ b.prices(x) / b.left(least) for b in budgets)
        return first - second

    tried, low, high = [at(1.0)], 0.0, 1.0
    if len(budgets) > 1 and imbalance(tried[0]) < 0:
        tried.append(at(0.0))
        for _ in range(_BISECTIONS * (imbalance(tried[-1]) > 0)):
            if tried[-1].run.status == "time_limit":
                break
            tried.append(at(middle := (low + high) / 2))
            low, high = (middle, high) if imbalance(tried[-1]) > 0 else (low, middle)
    return min(tried, key=Relaxation.total_value)


def require_affordable(budgets: tuple[Budget, ...], settings: int) -> None:
    """Raise an error if a budget with a constant cost per run cannot buy this many settings."""
    for budget in budgets:
        if not budget.varies and budget.runs_left(settings) < settings:
            raise InputError(
                f"{budget.key}.total is too small for any nonsingular plan; the least is "
                f"{budget.cost(settings, settings):.10g}, for {settings} settings with one run each"
            )


def _affordable_counts(
    budgets: tuple[Budget, ...], x: Array, counts: Array, cap: float
) -> Array | None:
    """One run at each point, and the rest of the budgets spent in proportion to `counts`."""
    left = np.array([b.left(len(x)) - b.prices(x).sum() for b in budgets])
    if left.min() < 0:
        return None
    scale = min(own / (b.prices(x) @ counts) for own, b in zip(left, budgets))
    if scale * counts.sum() > MAX_RUNS:
        raise InputError(f"budget: it buys more than the limit of {MAX_RUNS:,} runs; raise per_run")
    return np.minimum(1 + np.floor(scale * counts), cap)


def within_budget(
    sheets: ExchangeSearch, limits: Limits, counts: Array, smallest: Array
) -> ExactDesign | None:
    """Search from the optimum, whose real numbers of runs are `counts`.

    If that gives no estimable start, the `smallest` support and the cheapest point are tried.
    """
    budgets, order = sheets.problem.budgets, np.argsort(-counts, kind="stable")
    x, most = sheets.optimum.settings[order], limits.most_settings or MAX_RUNS

    def start(x: Array, counts: Array, size: int) -> ExactDesign | None:
        x, found = sheets.lattice.snap(x)
        whole = (
            _affordable_counts(budgets, x[found], counts[found], limits.cap)
            if found.any()
            else None
        )
        return (
            None if whole is None else sheets.feasible_start(limits.at_most(size), x[found], whole)
        )

    # The most of the optimum's settings that leave a fair part of each budget for runs.
    size_limits = [int(0.8 * b.total / b.per_setting) for b in budgets if b.per_setting]
    size, design, designs = min([len(x), *size_limits]), None, []
    while design is None and size > 0:
        design, size = start(x[:size], counts[order][:size], most), size - 1 - size // 10
    while design is not None:
        exchange = sheets.exchange(limits.at_most(len(design.x)), design)
        if len(design.x) <= 2 * sheets.problem.p and not sheets.exact_objective.objective.nonsmooth:
            exchange.run(_SCREENING_PATIENCE, sheets.rng, whole_points=True)
        design = exchange.run(0, sheets.rng)
        designs.append(design)
        best = max(found.value for found in designs)
        if design.value < best - _MAX_SHORTFALL or sheets.monitor.expired or not size_limits:
            break
        design = sheets.exchange(limits, design, design.x).merged() if len(design.x) > 1 else None
    designs = sorted(designs, key=lambda design: -design.value)[:_SIZES_SEARCHED]
    prices = np.sum([b.prices(sheets.candidates) / b.total for b in budgets], axis=0)
    for own in (smallest, sheets.candidates[prices.argmin(), None]):
        if not (designs and sheets.is_estimable(designs[0])):
            designs += filter(None, [start(own, np.ones(len(own)), most)])
    return sheets.search(limits, designs, _SEARCH_WORK)
