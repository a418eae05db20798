"""The value of a factor at which the mean reaches a given level, such as an LD90.

The dose t(theta) solves mu(t, theta) = level, and is found by bisection. By the implicit function
theorem its gradient is -(d mu / d theta) / (d mu / d t).
"""

from typing import NamedTuple

import numpy as np

from forlion.errors import InputError
from forlion.model.estimands.targets import NO_SETTING
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel

_ROOT_TOLERANCE = 1e-6  # the relative error that the mean may have at a root
_GRID_POINTS = 129  # grid points within the range, at which roots are bracketed
# Further grid points near the lower end, for a log dose, as shares of the range.
_NEAR_LOWER_END = 2.0 ** -np.arange(8.0, 60.0, 3.0)
# Grid points outside the range, as multiples of its width.
_OUTSIDE_RANGE = 2.0 ** np.arange(-4.0, 40.0)
_BISECTIONS = 60


class DoseAxis(NamedTuple):
    """The line along which a dose is sought."""

    column: int  # of the factor that is solved for
    setting: Array  # the other factors' values
    extent: tuple[float, float]  # the interval that is searched first


class Dose:
    """The value on `axis` at which the mean, or a `category`'s probability, equals `mean`.

    If there is none within the axis's extent, the nearest one outside is taken.
    """

    linear = False

    def __init__(
        self,
        name: str,
        model: ParametricModel,
        mean: float,
        axis: DoseAxis,
        category: int = 0,
    ) -> None:
        self.name, self.family, self.mean, self.category = name, model.family, mean, category
        self.column, self.setting, self.extent = axis
        terms, self.factor = model.terms, model.region.names[axis.column]
        along = [terms.algebra.derivative(e, terms.inputs[axis.column]) for e in terms.eta]
        self._eta = Tape(terms.algebra, terms.inputs, terms.eta)
        self._slopes = Tape(terms.algebra, terms.inputs, [*along, *terms.jacobian_entries])

    def _rows(self, doses: Array, vectors: Array) -> Array:
        rows = np.hstack([np.tile(self.setting, (len(vectors), 1)), vectors])
        rows[:, self.column] = doses
        return rows

    def _excess(self, doses: Array, vectors: Array) -> Array:
        eta = self._eta(NO_SETTING, self._rows(doses, vectors))[:, 0]
        return self.family.mean(eta)[self.category] - self.mean

    def _brackets(self, vectors: Array) -> tuple[Array, Array]:
        low, high = self.extent
        inside = np.r_[np.linspace(0, 1, _GRID_POINTS), _NEAR_LOWER_END]
        unit = np.unique(np.r_[-_OUTSIDE_RANGE, inside, 1 + _OUTSIDE_RANGE])
        grid = low + (high - low) * unit
        if low > 0:  # a log dose is undefined below 0, and may cross just above it
            grid = np.unique(np.r_[grid, low * _NEAR_LOWER_END, low / 2, 0.0])
        excess = self._excess(np.tile(grid, len(vectors)), np.repeat(vectors, len(grid), axis=0))
        excess = excess.reshape(len(vectors), -1)
        # Reaching the level only in the limit, or by rounding, is no crossing.
        left, right = excess[:, :-1], excess[:, 1:]
        after = np.c_[right[:, 1:], np.zeros(len(vectors))]
        crosses = (np.sign(left) * np.sign(np.where(right == 0, after, right)) < 0) & (left != 0)
        distance = np.maximum(low - grid[:-1], grid[1:] - high).clip(0)
        if (crosses & (distance == 0)).sum(axis=1).max() > 1:
            raise InputError(
                f"targets.{self.name}: the mean is {self.mean:g} at several values of "
                f"{self.factor}; say which with between: [low, high]"
            )
        nearest = np.where(crosses, distance, np.inf).argmin(axis=1)
        found = np.where(crosses.any(axis=1), 1.0, np.nan)
        return grid[nearest] * found, grid[nearest + 1] * found

    def __call__(self, vectors: Array) -> tuple[Array, Array]:
        if len(vectors) > 2048:
            first, second = map(self, np.array_split(vectors, 2))
            return np.r_[first[0], second[0]], np.r_[first[1], second[1]]
        low, high = self._brackets(vectors)
        side = self._excess(low, vectors) > 0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            same = (self._excess(middle, vectors) > 0) == side
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        rows = self._rows(high, vectors)
        eta, slopes = self._eta(NO_SETTING, rows)[:, 0], self._slopes(NO_SETTING, rows)[:, 0]
        mean_slope, q = self.family.mean_slope(eta)[self.category], len(eta)
        by_theta = np.einsum("qs,qps->sp", mean_slope, slopes[q:].reshape(q, -1, len(vectors)))
        # The sign also changes at a pole, but the mean is not near the level there.
        met = np.abs(self._excess(high, vectors)) <= _ROOT_TOLERANCE * max(abs(self.mean), 1.0)
        return np.where(met, high, np.nan), -by_theta / (mean_slope * slopes[:q]).sum(axis=0)[
            :, None
        ]
