"""What the lab can afford, in money and in time."""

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

OVERDRAFT = 1e-14  # the share of a total by which rounding may let a sum of costs pass it
_NO_PARAMETERS = np.zeros(0)
_PROBES = 2000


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
        moving, used = [parser.factors[j] for j in region.continuous], parser.algebra.inputs(cost)
        self.constant, self.on_levels_only = not used, used.isdisjoint(moving)
        self.algebra, self.inputs, self.expression = parser.algebra, parser.factors, cost
        slopes = parser.algebra.gradient(cost, moving)
        self._tape = Tape(parser.algebra, parser.factors, [cost, *slopes])
        self(region.sample(_PROBES, np.random.default_rng(0), on_bound=0.5))

    def with_slopes(self, x: Array) -> Array:
        """The cost and its derivatives by the continuous factors, of shape (1 + k, n).

        Outside the region, where it is never paid, a cost that makes no sense counts as 1.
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
    """m settings and n runs may cost at most `total`: m * per_setting + n * per_run.

    `per_run` may depend on the setting. `key` is the name that a problem file gives it.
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
        """The most runs that can be paid for beside so many settings."""
        return math.floor(self.left(settings) / self._flat)

    def left(self, settings: int) -> float:
        """What remains for runs beside so many settings."""
        return self.total * (1 + OVERDRAFT) - settings * self.per_setting

    def prices(self, x: Array) -> Array:
        """Of one run at each setting."""
        return self.per_run(x) if callable(self.per_run) else np.full(len(x), float(self.per_run))

    def spent(self, x: Array, runs: Array) -> float:
        """On these distinct settings."""
        if not self.varies:
            return self.cost(len(x), int(runs.sum()))
        return len(x) * self.per_setting + math.fsum(runs * self.prices(x))


class PricedModel(Wrapper):
    """F(x) / c(x), the information that a unit of cost buys. Allocations are then shares of cost.

    c is the sum of the budgets' costs of a run, each times its rate.
    """

    def __init__(self, inner: Model, budgets: Sequence[Budget], rates: Sequence[float]) -> None:
        super().__init__(inner)
        self.budgets, self.rates = budgets, rates
        costs = [b.per_run for b in budgets if isinstance(b.per_run, RunCost)]
        if self.structure and not all(cost.on_levels_only for cost in costs):
            self.structure = _Bent(self.structure, costs[0].region)  # type: ignore[assignment]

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
                rise = rate * budget.per_run.with_slopes(x)[1:] / prices
                slopes = slopes - rise.T[:, :, None, None] * roots[:, None] / 2
        scale = np.sqrt(prices)[:, None, None]
        return roots / scale, slopes / scale[:, None]


class _Bent:
    """A model's structure, once a cost that varies has taken the edge argument away."""

    affine = False

    def __init__(self, inner: object, region: Region) -> None:
        self._inner, self._one_line = inner, region.n_continuous == 1

    def peaks_on_edges(self, combinations: Array) -> bool:
        return self._one_line

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return getattr(self._inner, name)
