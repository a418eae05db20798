"""Data, the likelihood of a model for them, and where to start maximising it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forlion.model.expressions.limits import with_limits
from forlion.model.families.glm import EXPONENTS, PowerVariance
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.tolerances import TINY


@dataclass(frozen=True, eq=False)
class Observations:
    """Settings (n, factors), and responses: (J, n) counts by category, or (1, n) measurements."""

    x: Array
    y: Array
    categories: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # how the columns were understood


class Likelihood:
    def __init__(self, model: ParametricModel, data: Observations) -> None:
        self.model, self.data = model, data
        self.units = data.y.sum(axis=0) if model.family.categorical else np.ones(len(data.x))
        self.has_guess = bool(np.isfinite(self.value(model.theta)))

    def predictors(self, theta: Array) -> tuple[Array, Array]:
        """eta (q, n), and X (n, q, p)."""

        def both(x: Array, cap: float | None) -> Array:
            eta, jacobian = self.model.terms.jacobian(x, theta, cap)
            return np.concatenate([eta[:, None], jacobian], axis=1).transpose(2, 0, 1)

        values = with_limits(both, self.data.x, self.model.region)
        return values[:, :, 0].T, values[:, :, 1:]

    def value(self, theta: Array) -> float:
        """The log likelihood; -inf where the model does not hold."""
        if np.isnan(theta).any():
            return -np.inf
        (eta, jacobian), family = self.predictors(theta), self.model.family
        with np.errstate(all="ignore"):
            value = family.log_likelihood(eta, self.data.y).sum()
            holds = np.isfinite(value + jacobian.sum()) and (family.margin(eta) > 0).all()
        return float(value) if holds else -np.inf

    def _level(self) -> Array:
        """A constant eta that is feasible, and near the data's overall level."""
        family, y = self.model.family, self.data.y
        if family.link == "cumulative":
            share = np.cumsum(y.sum(axis=1))[:-1] / y.sum()
            return np.log(share / (1 - share))
        if family.categorical:
            return np.zeros(len(y) - 1)
        if isinstance(family, PowerVariance) and family.link != "log":
            return np.array([y.mean() ** (1 / EXPONENTS[family.link])])
        return np.log([max(y.mean(), TINY)])

    def starts(self) -> Iterator[Array]:
        """Starts at which the model holds, the most promising first."""
        model, p = self.model, len(self.model.theta)
        tries = [model.theta]
        if model.terms.linear:
            offset, jacobian = self.predictors(np.zeros(p))
            rows = np.nan_to_num(jacobian.reshape(-1, p))
            scale = np.maximum(np.abs(rows).max(axis=0), TINY)
            goal = np.nan_to_num(self._level() - offset.T).ravel()
            tries.insert(0, np.linalg.lstsq(rows / scale, goal, rcond=None)[0] / scale)
        else:
            # Without a usable guess, try sizes that suggest themselves, in random combinations.
            rng = np.random.default_rng(0)
            span = np.maximum(np.abs(self.data.x).max(axis=0), 1e-9)
            sizes = np.array(
                [1.0, *(span / 4), *(4 / span), *self._level(), np.abs(self.data.y).max()]
            )
            draws = rng.choice(sizes, (300, p)) * np.exp(0.7 * rng.standard_normal((300, p)))
            draws[150:] *= rng.choice([-1, 1], (150, p))
            yield from filter(lambda theta: self.value(theta) > -np.inf, tries)
            tries = sorted(draws, key=self.value, reverse=True)[:12]
        yield from filter(lambda theta: self.value(theta) > -np.inf, tries)
