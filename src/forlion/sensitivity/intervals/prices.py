"""Enclosures of the price of a run, by which a budget's relaxed problem divides F(x)."""

from typing import Any

import numpy as np

from forlion.model.costs import PricedModel, RunCost
from forlion.model.expressions.enclosures import Values
from forlion.numerics.intervals.interval import Interval
from forlion.sensitivity.intervals.boxes import AffineCondition, Boxes
from forlion.sensitivity.intervals.information import variables


class Prices:
    def __init__(self, model: PricedModel) -> None:
        self._parts = [(float(r), b.per_run) for r, b in zip(model.rates, model.budgets) if r]

    @property
    def affine_conditions(self) -> list[AffineCondition]:
        """d is convex only along lines on which the price stays the same."""
        costs = [cost for _, cost in self._parts if isinstance(cost, RunCost)]
        return [AffineCondition(cost.algebra, [cost.expression], 1) for cost in costs]

    def on(self, boxes: Boxes) -> Any:
        factors, total = variables(boxes), Interval(np.zeros((1, 1, boxes.count)))
        for rate, cost in self._parts:
            if isinstance(cost, RunCost):
                own = Values(cost.algebra, dict(zip(cost.inputs, factors)))[cost.expression]
            else:
                own = Interval(cost)
            total = own * rate + total
        return total
