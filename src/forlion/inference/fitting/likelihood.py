"""The log likelihood of a model for data, with its score and its Fisher information.

With X_i = d eta_i / d theta at row i, the score is sum_i X_i' (d l_i / d eta). A row at which the
arithmetic fails, such as dose 0 under log(dose), enters by its limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from forlion.model.blocks import Membership
from forlion.model.bounds import Bounds
from forlion.model.expressions.limits import nudged, with_limits
from forlion.model.expressions.tape import SAFE_EXPONENT
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel

_APPROACH = (1e-50, 1e-100)  # shares of a range, by which a row such as dose 0 is moved inward
_LIMIT_TOLERANCE = 1e-6  # a predictor that changes less between those two moves has a finite limit
_EXTRAPOLATION = 1e8  # one that diverges is extrapolated by this multiple of its change
_BOUNDARY_TOLERANCE = 1e-15  # by which a mean on the model's boundary may seem to lie past it
_ON_BOUNDARY = 1e-12  # a smaller margin, or relative gradient, counts as 0
# The relative distance that a fit keeps from a bound where the model is undefined.
_BOUND_CLEARANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Observations:
    """Settings (n, factors), and responses: (J, n) counts by category, or (1, n) measurements."""

    x: Array
    y: Array
    categories: tuple[str, ...] = ()  # or the name of the measurement
    notes: tuple[str, ...] = ()  # how the table was read
    lines: Sequence[int] = ()  # where each row stands in its table
    summary: dict[str, Any] = field(default_factory=dict)  # how the table was read, for JSON
    groups: Membership | None = None

    def rows(self, which: np.ndarray) -> "Observations":
        lines = np.asarray(self.lines)[which].tolist() if len(self.lines) else ()
        groups = self.groups and self.groups.rows(which)
        return replace(self, x=self.x[which], y=self.y[:, which], lines=lines, groups=groups)

    def pooled(self) -> "Observations":
        """Counts summed within each setting."""
        x, group = np.unique(self.x, axis=0, return_inverse=True)
        y = np.array([np.bincount(group.ravel(), row, len(x)) for row in self.y])
        return replace(self, x=x, y=y, lines=(), groups=None)


class Likelihood:
    """The likelihood of `model` for `data`, as a function of the parameters.

    `at_limit` marks the rows where the arithmetic fails, such as dose 0 under log(dose), and `near`
    is the data's points with those rows moved slightly inward. `pinned` marks the rows whose mean
    is at an extreme whatever the parameters are.
    """

    def __init__(self, model: ParametricModel, data: Observations) -> None:
        self.model, self.data = model, data
        self.units = data.y.sum(axis=0) if model.family.categorical else np.ones(len(data.x))
        self.at_limit = self.pinned = np.zeros(len(data.x), dtype=bool)
        self.near = self._beyond = data.x
        if model.terms.degree < np.inf and not model.family.boundary:
            return
        with np.errstate(all="ignore"):
            self._find_limits(np.random.default_rng(0).uniform(0.5, 1.5, (4, model.terms.p)))

    def _find_limits(self, probes: Array) -> None:
        terms, family, x = self.model.terms, self.model.family, self.data.x
        first, second = (nudged(x, self.model.region, share) for share in _APPROACH)
        here, there = terms.jacobian(x, probes), terms.jacobian(second, probes)
        self.at_limit = (~_finite(*here) & _finite(*there)).any(axis=1)
        self.pinned = self.at_limit & _diverges(terms.values(first, probes), there[0]).any(
            axis=(0, 2)
        )
        if family.boundary:  # a factor at 0 may fix the mean on its bound, as in Vm*x/(K + x)
            typical_gradient = np.abs(terms.jacobian(np.where(x == 0, 1.0, x), probes)[1]).max(
                axis=(0, 1)
            )
            zero_gradient = np.abs(there[1]).max(axis=(0, 1)) < _ON_BOUNDARY * typical_gradient
            self.pinned |= (zero_gradient & (np.abs(family.margin(there[0])) < _ON_BOUNDARY)).all(
                axis=1
            )
        self.near = np.where(self.at_limit[:, None], second, x)
        self._beyond = np.vstack([self.near, first[self.at_limit]])

    @cached_property
    def bounds(self) -> Bounds:
        """The model's bounds, moved just inside where the model has no value on them.

        At ed50 = 0 an Emax curve is 0/0 for a placebo, though it has a limit as ed50 falls to 0.
        """
        given, terms, x = self.model.bounds, self.model.terms, self.data.x
        if terms.linear or not given:
            return given
        ends, unit = np.array([given.low, given.high]), np.abs(x[x != 0]).min(initial=1.0)
        probe = given.clip(np.random.default_rng(0).uniform(0.5, 1.5, terms.p))
        tapes = terms.critical_parts.denominators + terms.critical_parts.log_arguments
        for side, j in np.argwhere(np.isfinite(ends) & terms.critical_parts.parameters):
            step = _BOUND_CLEARANCE * min(abs(ends[side, j]) or unit, given.high[j] - given.low[j])
            both = np.tile(probe, (2, 1))
            both[:, j] = ends[side, j], ends[side, j] + (-step if side else step)
            with np.errstate(all="ignore"):
                parts = [part(x, both)[0] for part in tapes]
            if any(((part[:, 0] == 0) & (part[:, 1] != 0)).any() for part in parts):
                ends[side, j] = both[1, j]
        return Bounds(given.names, ends[0], ends[1])

    def on_bounds(self, theta: Array) -> Array:
        """The bound on which each parameter lies, as the model gives it, or else NaN."""
        given, reached = self.model.bounds, [theta <= self.bounds.low, theta >= self.bounds.high]
        return np.select(reached, [given.low, given.high], np.nan)

    def predictors(self, theta: Array) -> tuple[Array, Array]:
        """eta (q, n), and X (n, q, p)."""

        def both(x: Array, cap: float | None) -> Array:
            eta, jacobian = self.model.terms.jacobian(x, theta, cap)
            return np.concatenate([eta[:, None], jacobian], axis=1).transpose(2, 0, 1)

        n = len(self.near)
        if not self.at_limit.any():
            values = with_limits(both, self.near, self.model.region)
            return values[:, :, 0].T, values[:, :, 1:]
        with np.errstate(all="ignore"):
            stacked = both(self._beyond, SAFE_EXPONENT)
            values, before = stacked[:n], stacked[n:]
            after = values[self.at_limit]
            diverging = (
                _diverges(before[:, :, :1], after[:, :, :1])
                & self.pinned[self.at_limit, None, None]
            )
            values[self.at_limit] = np.where(
                diverging, after + _EXTRAPOLATION * (after - before), after
            )
        return values[:, :, 0].T, values[:, :, 1:]

    def by_row(self, eta: Array) -> Array:
        """Each row's log likelihood; -inf where the model does not hold."""
        family = self.model.family
        with np.errstate(all="ignore"):
            y = self.data.y.reshape(*self.data.y.shape, *[1] * (eta.ndim - 2))
            values = family.log_likelihood(eta, y)
            valid = np.isfinite(values) & (family.margin(eta) >= -_BOUNDARY_TOLERANCE)
        return np.where(valid, values, -np.inf)

    def evaluate(self, theta: Array) -> tuple[float, Array, Array]:
        """The log likelihood, with eta and X."""
        eta, jacobian = self.predictors(theta)
        with np.errstate(all="ignore"):
            value = self.by_row(eta).sum() if np.isfinite(jacobian.sum()) else -np.inf
        return float(value), eta, jacobian

    def value(self, theta: Array) -> float:
        return -np.inf if np.isnan(theta).any() else self.evaluate(theta)[0]

    def roots(self, eta: Array, jacobian: Array) -> Array:
        """The roots (n, q, p) of the Fisher information of one unit in each row."""
        with np.errstate(all="ignore"):
            roots = np.einsum("stn,ntp->nsp", self.model.family.root(eta), jacobian)
        return np.where(self.pinned[:, None, None] & ~np.isfinite(roots), 0.0, roots)

    def score(self, eta: Array, jacobian: Array) -> Array:
        with np.errstate(all="ignore"):
            by_eta = self.model.family.score(eta, self.data.y)
            by_eta = np.where(self.pinned & ~np.isfinite(by_eta), 0.0, by_eta)
            return np.einsum("qn,nqp->p", by_eta, jacobian)


def _finite(eta: Array, jacobian: Array) -> np.ndarray:
    return np.isfinite(eta.sum(axis=0) + jacobian.sum(axis=(0, 1)))


def _diverges(before: Array, after: Array) -> np.ndarray:
    return np.abs(after - before) > _LIMIT_TOLERANCE * (1 + np.abs(before))
