"""The exact design with the most information within a budget of money, of time, or both.

It maximises Phi(sum_i n_i F(x_i)) subject to m per_setting + sum_i n_i per_run(x_i) <= total, for
m support points. The approximate problem for the information per unit of cost, F(x) / per_run(x),
gives a start and an upper bound.

An exchange weighs the cost of one support point against the runs that it would buy, but cannot
reach a design with several points fewer. So each support size is screened by a plain ascent, and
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
from forlion.exact.neighbourhood import ExchangeNeighbourhood
from forlion.exact.search import MultistartSearch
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
_MAX_FEE_SHARE = 0.8  # Of a budget, that the first start may spend on its support points.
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
    neighbourhood: ExchangeNeighbourhood, limits: Limits, counts: Array, smallest: Array
) -> ExactDesign | None:
    """Search from the optimum, whose real numbers of runs are `counts`.

    If that gives no estimable start, the `smallest` support and the cheapest point are tried.
    """
    rounded = _rounded_optimum(neighbourhood, limits, counts)
    starts = _screen_sizes(neighbourhood, limits, rounded) if rounded else []
    candidates = neighbourhood.candidates
    prices = np.sum([b.prices(candidates) / b.total for b in _budgets(neighbourhood)], axis=0)
    for x in (smallest, candidates[prices.argmin(), None]):
        if not (starts and neighbourhood.is_estimable(starts[0])):
            starts += filter(None, [_affordable_start(neighbourhood, limits, x, np.ones(len(x)))])
    return MultistartSearch(neighbourhood, limits).run(starts, _SEARCH_WORK)


def _budgets(neighbourhood: ExchangeNeighbourhood) -> tuple[Budget, ...]:
    return neighbourhood.problem.objective.problem.budgets


def _affordable_start(
    neighbourhood: ExchangeNeighbourhood, limits: Limits, x: Array, counts: Array
) -> ExactDesign | None:
    x, found = neighbourhood.lattice.snap(x)
    if not found.any():
        return None
    runs = _affordable_counts(_budgets(neighbourhood), x[found], counts[found], limits.cap)
    return None if runs is None else neighbourhood.feasible_start(limits, x[found], runs)


def _rounded_optimum(
    neighbourhood: ExchangeNeighbourhood, limits: Limits, counts: Array
) -> ExactDesign | None:
    """A start on as many of the optimum's heaviest points as leave enough to spend on runs."""
    order = np.argsort(-counts, kind="stable")
    x, counts = neighbourhood.problem.optimum.settings[order], counts[order]
    with_fees = [budget for budget in _budgets(neighbourhood) if budget.per_setting]
    size = min([len(x), *(int(_MAX_FEE_SHARE * b.total / b.per_setting) for b in with_fees)])
    while size > 0:
        if design := _affordable_start(neighbourhood, limits, x[:size], counts[:size]):
            return design
        size -= 1 + size // 10
    return None


def _screen_sizes(
    neighbourhood: ExchangeNeighbourhood, limits: Limits, start: ExactDesign
) -> list[ExactDesign]:
    """Local maxima at the best few support sizes, the best first, by backward elimination."""
    has_fees = any(budget.per_setting for budget in _budgets(neighbourhood))
    found: list[ExactDesign] = []
    while True:
        design = neighbourhood.exchange(limits.at_most(len(start.x)), start).ascend()
        found.append(design)
        far_behind = design.value < max(other.value for other in found) - _MAX_SHORTFALL
        if far_behind or not has_fees or len(design.x) == 1 or neighbourhood.monitor.expired:
            break
        if (fewer := neighbourhood.merged(limits, design)) is None:
            break
        start = fewer
    return sorted(found, key=lambda design: -design.value)[:_SIZES_SEARCHED]
