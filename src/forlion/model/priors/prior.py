"""Prior distributions, and the quadrature rules that stand for them.

The prior mean of f is approximated by sum_s w_s f(theta_s). The rule is a product of Gauss rules
for a few uncertain parameters, and otherwise scrambled Sobol' points. Independent scramblings give
an estimate of the error (Owen 1997, SIAM Journal on Numerical Analysis 34, 1884-1910).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.priors.marginals import Marginal, require_valid, transform
from forlion.model.region.region import cross

# How far a typed correlation matrix may be from symmetric and semidefinite.
_CORRELATION_TOLERANCE = 1e-6
BLOCKS = 8  # independent scramblings; their spread measures the integration error
GAUSS_DIMENSIONS = 4  # with more uncertain parameters, quasi-Monte Carlo is the cheaper
# Gauss nodes with less weight are dropped, since a model may fail so far out.
_NEGLIGIBLE_WEIGHT = 1e-13


@dataclass(frozen=True, eq=False)
class Prior:
    """Parameter `vectors` (N, p) with weights, which are equal unless `shares` gives them.

    `distribution` is the prior that they approximate, or None if the prior is itself a table. A
    Gauss rule has an `order` for each marginal, sorted by the parameters' names.
    """

    vectors: Array
    distribution: "Distribution | None" = None
    shares: Array | None = None
    order: Sequence[int] | None = None

    @property
    def marginals(self) -> Mapping[str, Marginal] | None:
        return self.distribution.marginals if self.distribution else None

    @property
    def weights(self) -> Array:
        equal = np.full(len(self.vectors), 1 / len(self.vectors))
        return equal if self.shares is None else self.shares

    @cached_property
    def columns(self) -> Array:
        """The vectors as columns (1 + p, N), below a row of ones for a predictor's offset."""
        return np.vstack([np.ones(len(self.vectors)), self.vectors.T]).copy(order="C")

    def only(self, kept: np.ndarray) -> "Prior":
        shares = self.weights[kept]
        return Prior(self.vectors[kept], self.distribution, shares / shares.sum(), self.order)

    def with_zero_for_missing(self) -> "Prior":
        distribution = self.distribution
        distribution = distribution and replace(
            distribution, theta=np.nan_to_num(distribution.theta)
        )
        return replace(self, vectors=np.nan_to_num(self.vectors), distribution=distribution)


@dataclass(frozen=True, eq=False)
class Distribution:
    """Independent `marginals`, by name. Other parameters keep their value in `theta`.

    With `mixing`, the marginals are standard normal z, and the vector is theta + mixing z.
    """

    marginals: Mapping[str, Marginal]
    names: tuple[str, ...]
    theta: Array
    mixing: Array | None = None
    is_truncated: ClassVar[bool] = False  # if it is, `marginals` do not describe it in full

    def __post_init__(self) -> None:
        require_valid(self.marginals, self.names)

    @classmethod
    def normal(
        cls, mean: Mapping[str, float], covariance: Array, names: tuple[str, ...], theta: Array
    ) -> "Distribution":
        marginals = dict.fromkeys(mean, Marginal("normal", 0.0, 1.0))
        require_valid(marginals, names)
        sizes = np.sqrt(np.abs(covariance.diagonal()))
        scale = np.where(sizes > 0, sizes, 1.0)
        correlation = covariance / np.outer(scale, scale)
        values, axes = np.linalg.eigh(correlation)
        if (
            np.abs(correlation - correlation.T).max() > _CORRELATION_TOLERANCE
            or values[0] < -_CORRELATION_TOLERANCE
        ):
            raise InputError("prior.normal.covariance must be symmetric and positive semidefinite")
        columns = [names.index(name) for name in mean]
        centre, mixing = theta.copy(), np.zeros((len(names), len(mean)))
        centre[columns] = list(mean.values())
        mixing[columns] = (sizes[:, None] * axes * np.sqrt(np.maximum(values, 0)))[:, ::-1]
        return cls(marginals, names, centre, mixing)

    @property
    def dimensions(self) -> int:
        return sum(marginal.varies for marginal in self.marginals.values())

    @property
    def columns(self) -> list[int]:
        """The parameter of each coordinate of the unit cube."""
        return [self.names.index(name) for name in sorted(self.marginals)]

    def _mixed(self, vectors: Array) -> Array:
        if self.mixing is None:
            return vectors
        return self.theta + vectors[:, self.columns] @ self.mixing.T

    def at(self, unit: Array) -> Array:
        """Parameter vectors from points in the unit cube."""
        return self._mixed(transform(self.marginals, self.names, self.theta, unit))

    def unit_of(self, vectors: Array) -> Array:
        """The inverse of `at`, for uniform marginals."""
        low, high = self.at(np.outer([0, 1], np.ones(len(self.marginals))))[:, self.columns]
        return np.clip((vectors[:, self.columns] - low) / np.where(high > low, high - low, 1), 0, 1)

    def probes(self, points: int) -> Prior:
        """Starts for a worst-case search: the intervals' corners, and about `points` others."""
        varies = [self.marginals[name].varies for name in sorted(self.marginals)]
        k, rng = max(sum(varies), 1), np.random.default_rng(0)
        steps = int(points ** (1 / k) + 1e-9)
        if steps >= 3:
            unit = cross([np.linspace(0, 1, steps if own else 1) for own in varies])
        else:
            corners = np.round(rng.random((2 * points, len(varies))))
            if 2**k <= 2 * points:
                corners = cross([np.arange(1.0 + own) for own in varies])
            inner = rng.random((points // 2, len(varies)))
            faces = np.where(rng.random(inner.shape) < 0.7, np.round(inner), inner)
            unit = np.concatenate([corners, np.full((1, len(varies)), 0.5), faces])
        return Prior(np.unique(self.at(unit), axis=0), self)

    def sobol(self, points: int, first_block: int = 0) -> Prior:
        """`BLOCKS` scrambled Sobol' sets of `points` vectors in all.

        The scrambling is fixed, so that a problem file always defines the same criterion.
        """
        power = max(1, round(np.log2(points / BLOCKS)))
        blocks = [self._sobol_block(power, first_block + i) for i in range(BLOCKS)]
        return Prior(np.concatenate(blocks), self)

    def _sobol_block(self, power: int, seed: int) -> Array:
        from scipy.stats import qmc  # slow to import, and only priors need it

        return self.at(qmc.Sobol(len(self.marginals), rng=seed).random_base2(power))

    def _marginal_rule(self, name: str, order: int) -> tuple[Array, Array]:
        return self.marginals[name].gauss(order)

    def gauss(self, order: Sequence[int]) -> Prior:
        """The product of Gauss rules, with `order` nodes along each coordinate of the unit cube."""
        rules = [self._marginal_rule(name, n) for name, n in zip(sorted(self.marginals), order)]
        shares = cross([weights for _, weights in rules]).prod(axis=1)
        vectors = np.tile(self.theta, (len(shares), 1))
        vectors[:, self.columns] = cross([nodes for nodes, _ in rules])
        return self._gauss_prior(self._mixed(vectors), shares, order)

    def _gauss_prior(self, vectors: Array, shares: Array, order: Sequence[int]) -> Prior:
        return Prior(vectors, self, shares, order).only(shares > _NEGLIGIBLE_WEIGHT)

    def rule(self, points: int) -> Prior:
        """A rule with about `points` nodes: Gauss in few dimensions, and otherwise Sobol'."""
        if self.dimensions > GAUSS_DIMENSIONS:
            return self.sobol(points)
        # An even order has no node at the centre, where a slope of 0 can make F singular.
        order = 2 * round(points ** (1 / max(self.dimensions, 1)) / 2)
        return self.gauss([min(max(order, 2), 512)] * len(self.marginals))
