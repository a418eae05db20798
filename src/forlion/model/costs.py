"""Budgets of money or time, and the Fisher information per unit of cost.

If a run at x costs c(x), the best use of a fixed total is the optimal design for the information
F(x) / c(x), whose weights are shares of the cost (Fedorov and Leonov 2014, Optimal Design for
Nonlinear Response Models, chapter 4).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.expressions.parser import Parser
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array, Model
from forlion.model.region.region import Region
from forlion.model.wrappers import Wrapper

_TOTAL_TOLERANCE = 1e-14  # the relative excess over a total that rounding may cause
_NO_PARAMETERS = np.zeros(0)
_COST_CHECK_POINTS = 2000  # random points at which a cost is checked to be positive


class RunCost:
    """The cost of one run, as arithmetic in the factors. Errors name `key`."""

    def __init__(self, key: str, text: str, region: Region, constants: Mapping[str, float]) -> None:
        self.key, self.text, self.region = key, text, region
        parser = Parser(region, constants)
        try:
            cost = parser.parse(text)
            for name in parser.parameters:
                raise InputError(unknown("name", name, [*region.names, *constants]))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        continuous, used = (
            [parser.factors[j] for j in region.continuous],
            parser.algebra.inputs(cost),
        )
        self.constant, self.on_levels_only = not used, used.isdisjoint(continuous)
        self.algebra, self.inputs, self.expression = parser.algebra, parser.factors, cost
        slopes = parser.algebra.gradient(cost, continuous)
        self._tape = Tape(parser.algebra, parser.factors, [cost, *slopes])
        self(region.sample(_COST_CHECK_POINTS, np.random.default_rng(0), on_bound=0.5))

    def with_slopes(self, x: Array) -> Array:
        """The cost and its derivatives by the continuous factors, of shape (1 + k, n).

        Outside the region, where it is never paid, a cost that is not positive is taken as 1.
        """
        with np.errstate(all="ignore"):
            out = self._tape(x, _NO_PARAMETERS)
        if (bad := ~((out[0] > 0) & (out[0] < math.inf))).any():
            for i in np.flatnonzero(bad)[self.region.inside(x[bad])][:1]:
                raise InputError(
                    f"{self.key} is {out[0, i]:.6g} at {self.region.describe(x[i])}; "
                    "every run must cost a finite amount above 0"
                )
            out[0, bad] = 1.0
        return np.nan_to_num(out, posinf=0.0, neginf=0.0)

    def __call__(self, x: Array) -> Array:
        return self.with_slopes(x)[0]


@dataclass(frozen=True)
class Budget:
    """A limit on the cost of m support points and n runs: m * per_setting + n * per_run <= total.

    `per_run` may depend on the point. `key` is the budget's key in a problem file, for errors.
    """

    total: float
    per_setting: float
    per_run: float | RunCost
    key: str = "budget"

    def __post_init__(self) -> None:
        for key in ("total", "per_setting", "per_run")[: 3 - self.varies]:
            value = getattr(self, key)
            if not math.isfinite(value) or value < 0 or (value == 0 and key != "per_setting"):
                least = "0 or more" if key == "per_setting" else "above 0"
                raise InputError(f"{self.key}.{key} must be a finite number, {least}")

    @property
    def varies(self) -> bool:
        return isinstance(self.per_run, RunCost)

    @property
    def _flat(self) -> float:
        if isinstance(self.per_run, RunCost):
            raise InputError(f"{self.key}.per_run depends on the setting; use `spent`")
        return self.per_run

    def cost(self, settings: int, runs: int) -> float:
        return settings * self.per_setting + runs * self._flat

    def runs_left(self, settings: int) -> int:
        """The most runs that can be paid for with this number of support points."""
        return math.floor(self.left(settings) / self._flat)

    def left(self, settings: int) -> float:
        """What remains for runs after this number of support points is paid for."""
        return self.total * (1 + _TOTAL_TOLERANCE) - settings * self.per_setting

    def prices(self, x: Array) -> Array:
        """The cost of one run at each point."""
        return self.per_run(x) if callable(self.per_run) else np.full(len(x), float(self.per_run))

    def spent(self, x: Array, runs: Array) -> float:
        """The total cost of these runs at these distinct points."""
        if not self.varies:
            return self.cost(len(x), int(runs.sum()))
        return len(x) * self.per_setting + math.fsum(runs * self.prices(x))


class PricedModel(Wrapper):
    """F(x) / c(x), the information per unit of cost. A design's weights are then shares of cost.

    c(x) is the sum over the budgets of the cost of a run times the budget's entry in `rates`.
    """

    def __init__(self, inner: Model, budgets: Sequence[Budget], rates: Sequence[float]) -> None:
        super().__init__(inner)
        self.budgets, self.rates = budgets, rates
        costs = [b.per_run for b in budgets if isinstance(b.per_run, RunCost)]
        if self.structure and not all(cost.on_levels_only for cost in costs):
            self.structure = _StructureWithCost(self.structure, costs[0].region)  # type: ignore[assignment]

    def around(self, inner: Model) -> "PricedModel":
        return PricedModel(inner, self.budgets, self.rates)

    def prices(self, x: Array) -> Array:
        return np.dot(self.rates, [budget.prices(x) for budget in self.budgets])

    def roots(self, x: Array) -> Array:
        return self.inner.roots(x) / np.sqrt(self.prices(x))[:, None, None]

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        (roots, slopes), prices = self.inner.roots_and_slopes(x), self.prices(x)
        for rate, budget in zip(self.rates, self.budgets):
            if isinstance(budget.per_run, RunCost):
                log_price_slope = rate * budget.per_run.with_slopes(x)[1:] / prices
                slopes = slopes - log_price_slope.T[:, :, None, None] * roots[:, None] / 2
        scale = np.sqrt(prices)[:, None, None]
        return roots / scale, slopes / scale[:, None]


class _StructureWithCost:
    """A model's `Structure` under a cost that varies with a continuous factor.

    d(x) / c(x) need not be convex where d is, so its maximum need not lie on an edge.
    """

    affine = False

    def __init__(self, inner: object, region: Region) -> None:
        self._inner, self._one_continuous_factor = inner, region.n_continuous == 1

    def peaks_on_edges(self, combinations: Array) -> bool:
        return self._one_continuous_factor

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return getattr(self._inner, name)
