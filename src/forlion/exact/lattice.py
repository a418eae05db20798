"""The settings that a lab can run: on each factor's `step`, and within the constraints."""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from forlion.model.interface import Array
from forlion.model.region.factors import Continuous
from forlion.model.region.region import Region, cross
from forlion.tolerances import TYPED_ROUNDING

_COORDINATE_VALUES = 5  # Equally spaced values of a continuous factor, in coordinate exchange.
_MAX_COORDINATE_LEVELS = 12  # Coordinate exchange samples this many of a discrete factor's.
_MAX_PAIRED_FACTORS = 12  # With more stepped factors, `snap` shifts only one at a time.


def round_step(factor: Continuous, parts: float) -> float:
    """The greatest power of ten that cuts the range into at least so many parts."""
    return float(f"1e{math.floor(math.log10((factor.high - factor.low) / parts) + 1e-9)}")


class Lattice:
    """The feasible points of a region, on its factors' steps.

    With `parts`, a factor without a step gets a round one that cuts its range into at least so
    many. With `stepped` off, steps are ignored, as approximate designs need. `movable` marks the
    continuous factors that have no step. Any further columns of x, such as a group, are kept.
    """

    def __init__(self, region: Region, parts: float | None = None, stepped: bool = True) -> None:
        self.region, factors = region, region.continuous_factors
        if not stepped:
            factors = [replace(f, step=None) for f in factors]
        elif parts:
            factors = [f if f.step else replace(f, step=round_step(f, parts)) for f in factors]
        self._stepped = [(j, f) for j, f in zip(region.continuous, factors) if f.step]
        self.movable = np.array([not f.step for f in factors], dtype=bool)
        self._counts = [
            int((f.high - f.low) / (f.step or 1) + TYPED_ROUNDING) + 1 for _, f in self._stepped
        ]

    @property
    def size(self) -> float:
        """The number of settings, before any constraints on continuous factors."""
        if self.movable.any():
            return math.inf
        return self.region.n_combinations * math.prod(self._counts)

    @cached_property
    def all_points(self) -> Array:
        axes = [f.snap(f.low, np.arange(n)) for (_, f), n in zip(self._stepped, self._counts)]
        x = self.region.product(self.region.combinations(), cross(axes))
        return x[self.region.permits(x)] if self.region.constraints else x

    def grid(self, most: int) -> Array:
        """A grid of at most `most` points, with an odd number of values a factor if possible."""
        region, k = self.region, self.region.n_continuous
        if not k or region.n_combinations * 2**k > most:
            return np.zeros((0, len(region.names)))
        per_factor = min(int((most / region.n_combinations) ** (1 / k) + 1e-9), 41)
        unit = cross([np.linspace(0, 1, max(per_factor - 1 + per_factor % 2, 2))] * k)
        return self.snapped(region.product(region.combinations(), region.from_unit(unit)))

    def _rounded(self, x: Array) -> Array:
        x = x.copy()
        for column, factor in self._stepped:
            x[:, column] = factor.snap(x[:, column])
        return x

    def snap(self, x: Array, free: np.ndarray | bool = True) -> tuple[Array, np.ndarray]:
        """The nearest settings that can be run, and whether each was found.

        Under constraints only the `free` continuous factors make up for the rounding.
        """
        region, constraints = self.region, self.region.constraints
        if constraints is None or not len(x):
            return self._rounded(x), region.permits(x)
        free = np.broadcast_to(free, (len(x), region.n_continuous))
        exact = region.projected(x, free)[0]
        x = self._projected(self._rounded(exact), free)
        shifts, todo = self._shifts, np.flatnonzero(~constraints.met(x))
        for _ in range(len(self._stepped)):
            if not len(todo := todo[~constraints.met(x[todo])]):
                break
            own = np.repeat(todo, len(shifts))
            trial = x[own]
            trial[:, region.continuous] += np.tile(shifts, (len(todo), 1)) * free[own]
            trial = self._projected(self._rounded(trial), free[own])
            miss = np.maximum(constraints.excess(trial) - TYPED_ROUNDING, 0).sum(axis=1)
            apart = (((trial - exact[own])[:, region.continuous] / region.width) ** 2).sum(axis=1)
            order = np.lexsort((apart, np.round(miss, 12), own))
            x[todo] = trial[order[:: len(shifts)]]
        return x, region.permits(x)

    def _projected(self, x: Array, free: np.ndarray) -> Array:
        return self.region.projected(x, free & self.movable)[0] if self.movable.any() else x

    def snapped(self, x: Array, free: np.ndarray | bool = True) -> Array:
        x, found = self.snap(x, free)
        return x[found]

    @cached_property
    def _shifts(self) -> Array:
        """One step along a factor, and under constraints along two at once: (any, k)."""
        steps = np.zeros((len(self._stepped), len(self.movable)))
        steps[:, ~self.movable] = np.diag([f.step or 0.0 for _, f in self._stepped])
        shifts = [*steps, *-steps]
        if self.region.constraints and len(steps) <= _MAX_PAIRED_FACTORS:
            for first, second in itertools.combinations(steps, 2):
                shifts += [first - second, second - first, first + second, -first - second]
        return np.reshape(shifts, (len(shifts), len(self.movable)))

    def neighbours(self, x: Array) -> Array:
        """The nearest settings that can be run, and those a step from them."""
        x = self.snapped(x)
        near = np.repeat(x, len(self._shifts), axis=0)
        near[:, self.region.continuous] += np.tile(self._shifts, (len(x), 1))
        near = self._rounded(near)
        if self.region.constraints:
            near = self._projected(near, self.movable)
        return np.concatenate([x, near[self.region.permits(near)]])

    def coordinate_neighbours(
        self, x: Array, columns: np.ndarray, rng: np.random.Generator, fine: bool
    ) -> Array:
        """The points that differ from these in one of the `columns`, for coordinate exchange.

        With `fine`, a factor without a step also moves by amounts of many sizes, and a factor with
        levels takes every one.
        """
        region, found, free = self.region, [], []
        for j in columns:
            factor = region.factors[j]
            if isinstance(factor, Continuous):
                values = np.tile(
                    np.linspace(factor.low, factor.high, _COORDINATE_VALUES), (len(x), 1)
                )
                width = factor.high - factor.low
                sizes = width * 4.0 ** -(np.arange(1, 6) + rng.random())
                sizes = sizes[sizes > (factor.step or (0 if fine else width))]
                values = np.hstack([values, x[:, j, None] + sizes, x[:, j, None] - sizes])
                values = values.clip(factor.low, factor.high)
            else:
                values = np.tile(
                    rng.permutation(factor.codes)[: None if fine else _MAX_COORDINATE_LEVELS],
                    (len(x), 1),
                )
            found.append(np.repeat(x, values.shape[1], axis=0))
            found[-1][:, j] = values.ravel()
            others = np.isin(region.continuous, columns) & (region.continuous != j)
            free.append(np.tile(others, (values.size, 1)))
        return self.snapped(np.concatenate(found), np.concatenate(free)) if found else x
