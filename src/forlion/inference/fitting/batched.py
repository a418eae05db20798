"""Fit many data sets at once, for predictors that are linear in the parameters.

Each is fitted by Fisher scoring with step halving. Firth's estimate (1993) maximises the log
likelihood plus (log det F) / 2, and is finite under separation (Kosmidis and Firth 2021). With
C = F^-1, and U_i the information of one of the n_i units in row i, that penalty has the gradient

    sum_i n_i X_i' d trace(X_i C X_i' U_i) / d eta / 2
"""

from typing import NamedTuple

import numpy as np

from forlion.criteria.information import factorise
from forlion.inference.fitting.likelihood import Likelihood
from forlion.model.families.base import Family
from forlion.model.interface import Array
from forlion.tolerances import TINY

_ML_ITERATIONS, _FIRTH_ITERATIONS = 50, 1000
_MAX_HALVINGS = 30
_STEP_TOLERANCE = 1e-9  # a step that moves eta by less than this share ends a fit
_LONGEST_STEP = 5.0  # on a log or logit scale, so that no row is thrown far into a tail
_LIKELIHOOD_ROUNDING = 1e-12
_RIDGE = 1e-14  # a share of the trace of F, so that a singular one does not stop the batch
_MAX_CONDITION = 1e11  # of an F at which a small step is believed
# If the likelihood is no lower this many steps ahead, it has no maximum. A step must be long enough
# to tell that from rounding.
_FAR_AHEAD, _LEAST_DIVERGING_STEP = 1e4, 1e-2


class LinearModel(NamedTuple):
    """eta = offset + columns @ beta at some settings, with theta = origin + basis @ beta."""

    family: Family
    offset: Array  # (q, n)
    columns: Array  # (n, q, p), orthonormal
    origin: Array
    basis: Array

    @classmethod
    def at(cls, likelihood: Likelihood, theta: Array) -> "LinearModel":
        """The model of a likelihood, linearised at theta if it is not linear."""
        eta, jacobian = likelihood.predictors(theta)
        basis = factorise(jacobian, np.ones(len(jacobian))).whitener
        return cls(likelihood.model.family, eta, jacobian @ basis, theta, basis)

    def change(self, beta: Array) -> Array:
        """In eta (q, B, n), for B vectors beta."""
        return beta @ self.columns.transpose(1, 2, 0)

    def eta(self, beta: Array) -> Array:
        """Of shape (q, B n), as a family takes it."""
        return (self.offset[:, None] + self.change(beta)).reshape(len(self.offset), -1)


class BatchFit(NamedTuple):
    """For each data set. One that has neither `converged` nor `diverged` is undecided."""

    beta: Array  # (B, p)
    covariance: Array  # (B, p, p), of beta
    converged: np.ndarray
    diverged: np.ndarray


class _Objective:
    """The log likelihood, penalised for Firth's estimate, of responses y (J, B, n)."""

    def __init__(self, model: LinearModel, y: Array, firth: bool) -> None:
        self.model, self.y, self.firth = model, y, firth
        self.units = y.sum(axis=0) if model.family.categorical else np.ones(y.shape[1:])
        self._flat = y.reshape(len(y), -1)

    def of(self, rows: np.ndarray) -> "_Objective":
        return _Objective(self.model, self.y[:, rows], self.firth)

    def _roots(self, eta: Array) -> Array:
        """(B, n, q, p), of one unit in each row."""
        root = self.model.family.root(eta).reshape(len(eta), len(eta), *self.units.shape)
        if len(eta) == 1:
            return root[0, 0, :, :, None, None] * self.model.columns
        return root.transpose(2, 3, 0, 1) @ self.model.columns

    def _information(self, roots: Array, units: Array) -> Array:
        rows = (roots * np.sqrt(units)[:, :, None, None]).reshape(len(roots), -1, roots.shape[3])
        return np.nan_to_num(rows.swapaxes(1, 2) @ rows, posinf=0.0, neginf=0.0)

    def value(self, beta: Array) -> Array:
        family, eta = self.model.family, self.model.eta(beta)
        by_row = np.where(family.margin(eta) > 0, family.log_likelihood(eta, self._flat), -np.inf)
        value = by_row.reshape(self.units.shape).sum(axis=1)
        if self.firth:
            value += np.linalg.slogdet(self._information(self._roots(eta), self.units))[1] / 2
        return np.where(np.isfinite(value), value, -np.inf)

    def step(self, beta: Array) -> tuple[Array, Array, Array]:
        """The scoring step, the covariance, and a bound on the condition number of F."""
        family, columns, eta = self.model.family, self.model.columns, self.model.eta(beta)
        roots, q = self._roots(eta), len(eta)
        information = self._information(roots, self.units)
        covariance = inverse = _inverse(information)
        by_eta = family.score(eta, self._flat).reshape(q, *self.units.shape)
        if self.firth:
            directions = np.broadcast_to(np.eye(q)[:, :, None], (q, *eta.shape))
            slopes = family.root_and_slope(eta, directions)[1].reshape(q, q, *by_eta.shape)
            spread = roots @ covariance[:, None]
            by_eta = by_eta + self.units * np.einsum(
                "bnst,stkbn->kbn", spread @ columns.swapaxes(1, 2), slopes
            )
            # The penalty acts as a leverage's worth of further units, and curves the objective so.
            leverage = self.units * (spread * roots).sum(axis=(2, 3))
            inverse = _inverse(self._information(roots, self.units + leverage / q))
        score = (by_eta @ columns.swapaxes(0, 1)).sum(axis=0)
        condition = np.einsum("bii,bjj->b", information, covariance)
        return (inverse @ score[:, :, None])[:, :, 0], covariance, condition


def _inverse(information: Array) -> Array:
    ridge = _RIDGE * np.einsum("bii->b", information) + TINY**0.5
    return np.linalg.inv(information + ridge[:, None, None] * np.eye(information.shape[1]))


@np.errstate(all="ignore")
def fit_batch(model: LinearModel, y: Array, start: Array, firth: bool = False) -> BatchFit:
    """Fit responses y (J, B, n), as in `Observations`, from the vectors beta in `start` (B, p)."""
    size, p = start.shape
    found = BatchFit(start.copy(), np.full((size, p, p), np.nan), *np.zeros((2, size), dtype=bool))
    unit = 1.0 * (model.family.categorical or model.family.link == "log")
    objective, active = _Objective(model, y, firth), np.arange(size)
    beta, value = start, objective.value(start)
    for _ in range(_FIRTH_ITERATIONS if firth else _ML_ITERATIONS):
        step, covariance, condition = objective.step(beta)
        length = np.abs(model.change(step)).max(axis=(0, 2))
        scale = unit + np.abs(model.eta(beta)).reshape(-1, *objective.units.shape).max(axis=(0, 2))
        small = length <= _STEP_TOLERANCE * scale
        converged = small & (condition < _MAX_CONDITION) & (value > -np.inf)
        found.beta[active], found.converged[active] = beta, converged
        found.covariance[active] = covariance
        if unit and not firth:
            ahead = objective.value(beta + _FAR_AHEAD * step)
            found.diverged[active] = (length > _LEAST_DIVERGING_STEP) & (ahead >= value)
        going = ~(small | found.diverged[active]) & np.isfinite(length + value)
        if not going.any():
            break
        step *= np.minimum(1, _LONGEST_STEP / length)[:, None] if unit else 1
        active, objective = active[going], objective.of(going)
        beta, value = _halved_until_higher(objective, beta[going], value[going], step[going])
    return found


def _halved_until_higher(
    objective: _Objective, beta: Array, value: Array, step: Array
) -> tuple[Array, Array]:
    """The new vectors and their values. A value is NaN where no part of the step gains."""
    least = value - _LIKELIHOOD_ROUNDING * (np.abs(value) + objective.units.sum(axis=1))
    reached = objective.value(beta + step)
    for _ in range(_MAX_HALVINGS):
        if not (lower := reached < least).any():
            break
        step[lower] /= 2
        reached[lower] = objective.of(lower).value(beta[lower] + step[lower])
    return beta + step, np.where(reached < least, np.nan, reached)
