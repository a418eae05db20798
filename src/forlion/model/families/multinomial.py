"""The baseline-category, cumulative, adjacent-categories and continuation-ratio logit models.

These are the models of Bu, Majumdar and Yang (2020, Annals of Statistics 48, 983-1000). A
multinomial likelihood factors into binary ones: category s, given that it is s or later, with the
continuation-ratio logit c_s. So the Fisher information about the predictors eta is

    U = K' diag(w) K,  with K = dc / d eta and w_s = pi_s (1 - expit(c_s)).

That gives a root of U without a factorisation, which stays accurate when a category's probability
pi_s underflows. Each link supplies only c, K and the derivatives of K.
"""

from abc import abstractmethod
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from forlion.model.families.base import Family, log_expits
from forlion.model.interface import Array


@cache
def _eye(q: int) -> Array:
    return np.eye(q)[:, :, None]


def _identity(eta: Array) -> Array:
    return _eye(len(eta)).repeat(eta[0].size, axis=2).reshape(len(eta), *eta.shape)


def _sum_before(values: Array) -> Array:
    out = np.zeros(values.shape)
    for s in range(1, len(values)):
        np.add(out[s - 1], values[s - 1], out=out[s])
    return out


def _sum_from(values: Array) -> Array:
    return np.cumsum(values[::-1], axis=0)[::-1]


class Multinomial(Family):
    name = "multinomial"
    categorical = True

    @abstractmethod
    def _logits(self, eta: Array) -> Array:
        """c, of shape (q, n)."""

    @abstractmethod
    def _jacobian(self, eta: Array) -> Array:
        """K, of shape (q, q, n)."""

    @abstractmethod
    def _jacobian_slope(self, eta: Array, direction: Array) -> Array | float:
        """The derivatives of K, of shape (q, q, k, n)."""

    def _chain(self, eta: Array) -> tuple[Array, Array, Array]:
        """The log probabilities of reaching each category, of stopping there, and of going on."""
        stop, go = log_expits(self._logits(eta))
        return _sum_before(go), stop, go

    def log_probabilities(self, eta: Array) -> Array:
        reach, stop, go = self._chain(eta)
        return np.concatenate([reach + stop, reach[-1:] + go[-1:]])

    def mean(self, eta: Array) -> Array:
        return np.exp(self.log_probabilities(eta))

    def mean_slope(self, eta: Array) -> Array:
        _, stop, go = self._chain(eta)
        jacobian = self._jacobian(eta)
        log_slope = np.zeros((len(eta) + 1, *eta.shape))
        log_slope[:-1] = np.exp(go)[:, None] * jacobian
        log_slope[1:] -= np.cumsum(np.exp(stop)[:, None] * jacobian, axis=0)
        return self.mean(eta)[:, None] * log_slope

    def log_weights(self, eta: Array) -> Array:
        reach, stop, go = self._chain(eta)
        return np.concatenate([reach + stop, reach[-1:] + go[-1:], reach + stop + go])

    def root(self, eta: Array) -> Array:
        reach, stop, go = self._chain(eta)
        return np.exp(0.5 * (reach + stop + go))[:, None] * self._jacobian(eta)

    def root_and_slope(self, eta: Array, direction: Array) -> tuple[Array, Array]:
        reach, stop, go = self._chain(eta)
        scale, jacobian = np.exp(0.5 * (reach + stop + go))[:, None], self._jacobian(eta)
        logit_slope = np.einsum("stn,tkn->skn", jacobian, direction)
        leaving = np.exp(stop)[:, None] * logit_slope
        half_log_slope = 0.5 * (logit_slope - _sum_before(leaving)) - leaving
        slope = half_log_slope[:, None] * jacobian[:, :, None]
        slope += self._jacobian_slope(eta, direction)
        slope *= scale[:, :, None]
        return scale * jacobian, slope

    def log_likelihood(self, eta: Array, y: Array) -> Array:
        return np.sum(y * self.log_probabilities(eta), axis=0)

    def score(self, eta: Array, y: Array) -> Array:
        _, stop, go = self._chain(eta)
        residual = y[:-1] * np.exp(go) - _sum_from(y)[1:] * np.exp(stop)
        return np.einsum("stn,sn->tn", self._jacobian(eta), residual)


class Continuation(Multinomial):
    link = "continuation"

    def _logits(self, eta: Array) -> Array:
        return eta

    def _jacobian(self, eta: Array) -> Array:
        return _identity(eta)

    def _jacobian_slope(self, eta: Array, direction: Array) -> float:
        return 0.0


class Baseline(Multinomial):
    link = "baseline"

    @staticmethod
    def _log_later(eta: Array) -> Array:
        """The log of the summed odds of the categories after each."""
        out = np.zeros_like(eta)
        for s in range(len(eta) - 2, -1, -1):
            out[s] = np.logaddexp(out[s + 1], eta[s + 1])
        return out

    def _later_probabilities(self, eta: Array) -> Array:
        """[s, t]: the probability of category t, given that it is after s."""
        out, later = np.zeros((len(eta), *eta.shape)), self._log_later(eta)
        for s in range(len(eta) - 1):
            out[s, s + 1 :] = np.exp(eta[s + 1 :] - later[s])
        return out

    def _logits(self, eta: Array) -> Array:
        return eta - self._log_later(eta)

    def _jacobian(self, eta: Array) -> Array:
        return _identity(eta) - self._later_probabilities(eta)

    def _jacobian_slope(self, eta: Array, direction: Array) -> Array:
        shares = self._later_probabilities(eta)
        mean = np.einsum("stn,tkn->skn", shares, direction)
        return shares[:, :, None] * (mean[:, None] - direction)


class Adjacent(Baseline):
    """The baseline-category model whose predictor s is eta_s + ... + eta_q."""

    link = "adjacent"

    def _logits(self, eta: Array) -> Array:
        return super()._logits(_sum_from(eta))

    def _jacobian(self, eta: Array) -> Array:
        return np.cumsum(super()._jacobian(_sum_from(eta)), axis=1)

    def _jacobian_slope(self, eta: Array, direction: Array) -> Array:
        return np.cumsum(super()._jacobian_slope(_sum_from(eta), _sum_from(direction)), axis=1)


class Cumulative(Multinomial):
    link = "cumulative"
    boundary = "two cumulative logits meet (they must increase strictly)"

    def margins(self, eta: Any) -> list[Any]:
        return [later - earlier for earlier, later in pairwise(eta)]

    def mean_slope(self, eta: Array) -> Array:
        density, s = np.exp(np.add(*log_expits(eta))), np.arange(len(eta))
        out = np.zeros((len(eta) + 1, *eta.shape))
        out[s, s], out[s + 1, s] = density, -density
        return out

    @staticmethod
    def _terms(eta: Array) -> tuple[Array, Array]:
        """The cumulative probability g_(s-1), and 1 / (exp(eta_s - eta_(s-1)) - 1), for s >= 2."""
        return 0.5 + 0.5 * np.tanh(eta[:-1] / 2), 1 / np.expm1(np.minimum(eta[1:] - eta[:-1], 700))

    def _logits(self, eta: Array) -> Array:
        out = eta.copy()
        out[1:] += log_expits(eta[:-1])[1] + np.log(-np.expm1(eta[:-1] - eta[1:]))
        return out

    def _jacobian(self, eta: Array) -> Array:
        (before, inverse_gap), s = self._terms(eta), np.arange(1, len(eta))
        out = _identity(eta)
        out[s, s] = 1 + inverse_gap
        out[s, s - 1] = -before - inverse_gap
        return out

    def _jacobian_slope(self, eta: Array, direction: Array) -> Array:
        (before, inverse_gap), s = self._terms(eta), np.arange(1, len(eta))
        inverse_gap_slope = (inverse_gap * (1 + inverse_gap))[:, None] * (
            direction[:-1] - direction[1:]
        )
        out = np.zeros((len(eta), *direction.shape))
        out[s, s] = inverse_gap_slope
        out[s, s - 1] = -(before * (1 - before))[:, None] * direction[:-1] - inverse_gap_slope
        return out
