"""A linear model with one random effect for each group, by REML (Patterson and Thompson 1971).

The error has two strata. Deviations from a group's mean have the variance sigma^2, and the mean of
a group of m runs, times sqrt(m), has sigma^2 (1 + m ratio). So generalised least squares is least
squares with a weight for each group's mean, and only the ratio needs a search.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar

from forlion.model.interface import Array, Index
from forlion.tolerances import TINY

_LOG_RANGE = 25.0  # of 1 + m ratio, for a group of the mean size
_GRID_POINTS = 12  # that bracket the maximum, since unequal groups can give several
_FLAT = 1e-7  # a likelihood that varies less says nothing of the ratio


class RemlFit(NamedTuple):
    coefficients: Array
    root: Array  # their covariance is root' root
    variance: float  # sigma^2
    ratio: float | None  # None if the data say nothing of it


class TwoStrata:
    """Columns X and responses y, split into the parts within and between groups.

    Both may have been decorrelated already, at the variance ratio `taken_out`.
    """

    def __init__(self, x: Array, y: Array, groups: Index, taken_out: float = 0.0) -> None:
        table, self._sizes = np.c_[x, y], np.bincount(groups)
        sums = np.zeros((len(self._sizes), table.shape[1]))
        np.add.at(sums, groups, table)
        self._within = np.linalg.qr(table - (sums / self._sizes[:, None])[groups], mode="r")
        self._between = sums / np.sqrt(self._sizes)[:, None]
        self._df, self._taken_out = len(y) - x.shape[1], taken_out

    def _weights(self, ratio: float) -> Array:
        if ratio == math.inf:
            return np.zeros(len(self._sizes))
        return (1 + self._sizes * self._taken_out) / (1 + self._sizes * ratio)

    def _triangle(self, weights: Array) -> tuple[Array, Array, float]:
        """R and Q'y of the weighted least squares, and the residual sum of squares."""
        rows = np.r_[self._within, np.sqrt(weights)[:, None] * self._between]
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
        return triangle[:-1, :-1], triangle[:-1, -1], max(triangle[-1, -1] ** 2, TINY)

    def at(self, ratio: float, variance: float | None = None) -> RemlFit:
        """The fit at a known ratio, which is infinite for fixed effects."""
        triangle, projected, residual = self._triangle(self._weights(ratio))
        variance = variance or residual / max(self._df - len(self._sizes) * (ratio == math.inf), 1)
        inverse = solve_triangular(triangle, np.eye(len(triangle)))
        return RemlFit(inverse @ projected, inverse.T * math.sqrt(variance), variance, ratio)

    def fitted(self, guess: float, variance: float | None = None) -> RemlFit:
        """Estimate the ratio, and sigma^2 unless it is given. The `guess` serves if nothing can."""

        def ratio(log_spread: float) -> float:
            return math.expm1(log_spread) / self._sizes.mean()

        def loss(log_spread: float) -> float:
            """Minus twice the restricted log likelihood, but for a constant."""
            triangle, _, residual = self._triangle(weights := self._weights(ratio(log_spread)))
            misfit = residual / variance if variance else self._df * math.log(residual)
            return misfit + 2 * np.log(np.abs(triangle.diagonal())).sum() - np.log(weights).sum()

        grid = np.linspace(0, _LOG_RANGE, _GRID_POINTS)
        losses = np.array([*map(loss, grid)])
        if np.ptp(losses[: _GRID_POINTS // 3]) < _FLAT:
            return self.at(guess, variance)._replace(ratio=None)
        best = int(losses.argmin())
        bracket = grid[max(best - 1, 0)], grid[min(best + 1, _GRID_POINTS - 1)]
        found = minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-8})
        return self.at(ratio(found.x if found.fun < losses[best] else grid[best]), variance)
