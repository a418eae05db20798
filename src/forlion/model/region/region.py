"""The design region: a box of continuous factors at each allowed combination of levels."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.interface import Array
from forlion.model.region.factors import Continuous, Discrete, Factor, Level

RESERVED = ("allocation", "runs")
MAX_FACTORS = 100
MAX_GRID = 2_000_000
MAX_GRID_CELLS = 30_000_000


def cross(columns: Sequence[Array]) -> Array:
    """Every combination of one value from each column; the last varies fastest."""
    sizes = [len(column) for column in columns]
    table = np.empty((math.prod(sizes), len(columns)))
    for j, column in enumerate(columns):
        inner = math.prod(sizes[j + 1 :])
        table[:, j] = np.tile(np.repeat(column, inner), math.prod(sizes[:j]))
    return table


def require_listable(size: float, width: int, what: str, fix: str) -> None:
    """Refuse a table of settings that would not fit in memory."""
    limit = min(MAX_GRID, MAX_GRID_CELLS // max(width, 1))
    if size > limit:
        raise InputError(f"{what} has {size:.3g} settings, past the limit of {limit:,}: {fix}")


class Region:
    """Where settings may lie.

    `allowed` lists the permitted combinations of discrete levels, as rows of level codes with
    one column a discrete factor. Without it, all are permitted.
    """

    def __init__(self, factors: Sequence[Factor], allowed: Array | None = None) -> None:
        self.factors = tuple(factors)
        self.names = tuple(factor.name for factor in factors)
        if not 1 <= len(factors) <= MAX_FACTORS:
            raise InputError(f"factors: give from 1 to {MAX_FACTORS} factors")
        for name in self.names:
            if name.strip().casefold() in RESERVED:
                raise InputError(
                    f"factors.{name}: the name is reserved for design tables; rename it"
                )
            if self.names.count(name) > 1:
                raise InputError(f"factors.{name} is repeated; name each factor once")
        is_continuous = np.array([isinstance(factor, Continuous) for factor in factors])
        self.continuous = np.flatnonzero(is_continuous)
        self.discrete = np.flatnonzero(~is_continuous)
        self.continuous_factors = [f for f in factors if isinstance(f, Continuous)]
        self.discrete_factors = [f for f in factors if isinstance(f, Discrete)]
        self.low = np.array([f.low for f in self.continuous_factors], dtype=float)
        self.high = np.array([f.high for f in self.continuous_factors], dtype=float)
        self.width = self.high - self.low
        self.constraints = None
        self.allowed = None if allowed is None else np.unique(allowed + 0.0, axis=0)

    def only(self, combinations: Array) -> "Region":
        """The part of the region at these combinations of levels."""
        return Region(self.factors, combinations)

    def over(self, factors: Sequence[Factor], settings: Array | None = None) -> "Region":
        """With other ranges or levels. `settings` give the allowed levels of those that stay."""
        wider = Region(factors)
        if settings is None:
            return wider
        levels = zip(wider.discrete.tolist(), wider.discrete_factors)
        new = {j: factor.codes for j, factor in levels if factor is not self.factors[j]}
        picks = cross([np.arange(len(settings)), *new.values()])
        x = settings[picks[:, 0].astype(int)]
        x[:, list(new)] = picks[:, 1:]
        return wider.only(x[:, wider.discrete])

    @property
    def n_continuous(self) -> int:
        return len(self.continuous)

    @property
    def n_combinations(self) -> int:
        if self.allowed is not None:
            return len(self.allowed)
        return math.prod(len(factor.levels) for factor in self.discrete_factors)

    def factor(self, name: str) -> Factor:
        if name not in self.names:
            raise InputError(unknown("factor", name, self.names))
        return self.factors[self.names.index(name)]

    def is_listable(self, cost: int = 1) -> bool:
        """Whether a model of this cost a setting can be evaluated at every combination."""
        limit = min(MAX_GRID, MAX_GRID_CELLS // len(self.factors), 200_000_000 // cost)
        return self.allowed is not None or self.n_combinations <= limit

    def combinations(self) -> Array:
        """All allowed combinations of discrete levels, of shape (combinations, discrete)."""
        if self.allowed is not None:
            return self.allowed
        require_listable(
            self.n_combinations,
            len(self.factors),
            "the list of all combinations of levels",
            "use the algorithm forlion-newton, which does not list them",
        )
        return cross([factor.codes for factor in self.discrete_factors])

    def join(self, levels: Array, values: Array) -> Array:
        """Settings from their discrete and their continuous parts."""
        x = np.empty((len(levels), len(self.factors)))
        x[:, self.discrete] = levels
        x[:, self.continuous] = values
        return x

    def product(self, levels: Array, values: Array) -> Array:
        """Each row of `values` at each row of `levels`."""
        return self.join(np.repeat(levels, len(values), axis=0), np.tile(values, (len(levels), 1)))

    def from_unit(self, unit: Array) -> Array:
        """Continuous values from coordinates in [0, 1], exact at both ends."""
        return np.where(unit >= 1, self.high, self.low + self.width * np.maximum(unit, 0))

    def sample(self, n: int, rng: np.random.Generator, on_bound: float = 0.0) -> Array:
        """Random settings. Each continuous value lies at an end with probability `on_bound`."""
        if self.allowed is not None:
            levels = self.allowed[rng.integers(len(self.allowed), size=n)]
        else:
            levels = np.empty((n, len(self.discrete)))
            for j, factor in enumerate(self.discrete_factors):
                levels[:, j] = factor.codes[rng.integers(len(factor.codes), size=n)]
        unit = rng.random((n, self.n_continuous))
        unit = np.where(rng.random(unit.shape) < on_bound, np.round(unit), unit)
        return self.join(levels, self.from_unit(unit))

    def moved(self, x: Array, shift: Array) -> Array:
        """Settings with their continuous factors shifted, and kept within the region."""
        out = x.copy()
        values = x[:, self.continuous] + shift
        out[:, self.continuous] = np.minimum(np.maximum(values, self.low), self.high)
        return out

    def permits(self, x: Array) -> np.ndarray:
        """Whether the discrete levels of each setting are an allowed combination."""
        if self.allowed is None:
            return np.ones(len(x), dtype=bool)
        whole_row = f"V{8 * len(self.discrete)}"
        rows = np.ascontiguousarray(x[:, self.discrete] + 0.0).view(whole_row).ravel()
        return np.isin(rows, np.ascontiguousarray(self.allowed).view(whole_row).ravel())

    def inside(self, x: Array) -> np.ndarray:
        """Whether each setting lies in the region."""
        values = x[:, self.continuous]
        inside = ((values >= self.low) & (values <= self.high)).all(axis=1)
        for column, factor in zip(self.discrete, self.discrete_factors):
            inside &= (x[:, column, None] == factor.codes).any(axis=1)
        return inside & self.permits(x)

    def require_inside(self, x: Array) -> None:
        """Raise an error that names the first setting outside the region."""
        for factor, column in zip(self.factors, x.T):
            if isinstance(factor, Continuous):
                inside = (column >= factor.low) & (column <= factor.high)
                extent = f"its range [{factor.low:g}, {factor.high:g}]"
            else:
                inside, extent = np.isin(column, factor.codes), "its levels"
            if not inside.all():
                raise InputError(
                    f"{factor.name} = {column[~inside][0]:.10g} is outside the region: "
                    f"move it within {extent}, or widen the problem"
                )
        permitted = self.permits(x)
        if not permitted.all():
            raise InputError(
                f"the setting {self.describe(x[~permitted][0])} is outside the region: "
                "that combination of levels is not allowed, or the model fails there"
            )

    def labels(self, setting: Array) -> dict[str, Level]:
        return {f.name: f.label(code) for f, code in zip(self.factors, setting.tolist())}

    def describe(self, setting: Array) -> str:
        return describe(self.labels(setting))


def describe(setting: Mapping[str, Level]) -> str:
    """A setting in words."""
    return ", ".join(
        f"{name} = {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in setting.items()
    )
