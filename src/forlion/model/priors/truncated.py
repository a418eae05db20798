"""Priors truncated to the parameters' bounds.

Independent marginals are truncated one by one. A multivariate normal is written as a sequence of
truncated conditional normals (Genz 1992, Journal of Computational and Graphical Statistics 1,
141-149).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forlion.errors import InputError, listing
from forlion.model.bounds import Bounds
from forlion.model.interface import Array
from forlion.model.priors.marginals import Marginal
from forlion.model.priors.prior import Distribution, Prior
from forlion.model.priors.truncated_rules import (
    NEGLIGIBLE_TAIL_SD,
    normal_mass,
    normal_quantile,
    normal_rule,
    uniform_rule,
)

_LEAST_MASS = 1e-3  # with less inside the bounds, the prior and the bounds contradict each other
_LEAST_CONDITIONAL_SD = (
    1e-9  # the least conditional standard deviation, as a share of the marginal one
)
_MASS_DRAWS = 4096  # draws that estimate the mass inside several bounds


def rows_within(vectors: Array, bounds: Bounds) -> tuple[Array, tuple[str, ...]]:
    """The rows of a sample that lie within the bounds, and a note if some do not."""
    inside = bounds.contain(vectors)
    if inside.all():
        return vectors, ()
    outside = ((vectors < bounds.low) | (vectors > bounds.high)).any(axis=0)
    names = listing(np.array(bounds.names)[outside])
    _require_mass(inside.mean(), names)
    note = (
        f"Left out {np.sum(~inside):,} of the prior's {len(inside):,} rows, which lie outside "
        f"the bounds of {names}."
    )
    return vectors[inside], (note,)


def truncated(distribution: Distribution, bounds: Bounds) -> Distribution:
    """The distribution given that it lies within the bounds; itself if they cut nothing off."""
    if distribution.mixing is None:
        return _truncated_marginals(distribution, bounds)
    return _truncated_normal(distribution, distribution.mixing, bounds)


def as_intervals(distribution: Distribution, bounds: Bounds) -> Distribution:
    """Make each marginal of bounded support uniform, since a worst case needs only the support."""
    marginals, mixing = dict(distribution.marginals), distribution.mixing
    if mixing is not None and np.linalg.matrix_rank(mixing) < len(marginals):
        return distribution  # its support is not a box
    for name, (low, high) in bounds.to_dict().items():
        marginal = marginals.get(name)
        if marginal is None or not marginal.varies or marginal.kind == "uniform":
            continue
        if (0 if marginal.kind == "lognormal" else -np.inf) < low and high < np.inf:
            marginals[name] = Marginal("uniform", low, high)
    return Distribution(marginals, distribution.names, distribution.theta)


@dataclass(frozen=True, eq=False)
class TruncatedMarginals(Distribution):
    """`limits` holds the bounds of each truncated marginal, on the scale of its standard normal.

    A uniform marginal is itself narrowed, and its limits are 0 and 1.
    """

    limits: dict[str, Array] = field(default_factory=dict)
    is_truncated = True

    def at(self, unit: Array) -> Array:
        vectors = super().at(unit)
        for u, name in zip(unit.T, sorted(self.marginals)):
            if name in self.limits and (marginal := self.marginals[name]).kind != "uniform":
                z = normal_quantile(u, *self.limits[name])
                vectors[:, self.names.index(name)] = marginal.from_normal(z)
        return vectors

    def _marginal_rule(self, name: str, order: int) -> tuple[Array, Array]:
        marginal = self.marginals[name]
        if name not in self.limits:
            return marginal.gauss(order)
        if marginal.kind == "uniform":
            nodes, weights = uniform_rule(order)
            return marginal.quantile(nodes), weights
        low, high = self.limits[name][:, None]
        nodes, weights = normal_rule(low, high, order)
        return marginal.from_normal(nodes[0]), weights[0]


def _truncated_marginals(distribution: Distribution, bounds: Bounds) -> Distribution:
    marginals, limits = dict(distribution.marginals), {}
    for name, (low, high) in bounds.to_dict().items():
        if (marginal := marginals.get(name)) is None:
            continue
        if not marginal.varies:
            _require_mass(float(low <= marginal.quantile(np.array(0.5)) <= high), name)
        elif marginal.kind == "uniform":
            start, end = max(low, marginal.first), min(high, marginal.second)
            _require_mass((end - start) / (marginal.second - marginal.first), name)
            if start == low or end == high:
                marginals[name], limits[name] = Marginal("uniform", start, end), np.arange(2.0)
        else:
            with np.errstate(divide="ignore"):
                ends = (
                    np.log(np.maximum([low, high], 0))
                    if marginal.kind == "lognormal"
                    else [low, high]
                )
            z = (np.array(ends) - marginal.first) / marginal.second
            _require_mass(float(normal_mass(*z)), name)
            if z[0] > -NEGLIGIBLE_TAIL_SD or z[1] < NEGLIGIBLE_TAIL_SD:
                limits[name] = z
    if not limits:
        return distribution
    return TruncatedMarginals(marginals, distribution.names, distribution.theta, None, limits)


@dataclass(frozen=True, eq=False, kw_only=True)
class TruncatedNormal(Distribution):
    """theta + mixing z within bounds, by sequential conditioning (Genz 1992).

    The rows `bounded` of `mixing` are lower triangular, so the i-th bound confines z_i to an
    interval that depends only on the earlier z. Drawing each z_i from its interval gives a
    vector within the bounds, whose weight is the product of the intervals' probabilities. With
    one bounded parameter that weight is constant.
    """

    mixing: Array
    bounds: Bounds
    bounded: tuple[int, ...]
    is_truncated = True

    def _interval(self, earlier: Array) -> tuple[Array, Array]:
        """The limits of the next z, given each row of the earlier ones."""
        i = earlier.shape[1]
        j = self.bounded[i]
        mean, sd = self.theta[j] + earlier @ self.mixing[j, :i], self.mixing[j, i]
        return (self.bounds.low[j] - mean) / sd, (self.bounds.high[j] - mean) / sd

    def _vectors(self, z: Array) -> Array:
        return self.bounds.clip(self.theta + z @ self.mixing.T)

    def weighted(self, unit: Array) -> tuple[Array, Array]:
        """Vectors from points in the unit cube, and weights whose mean is the mass inside."""
        z = normal_quantile(unit, np.array(-np.inf), np.array(np.inf))
        weights = np.ones(len(unit))
        for i in range(len(self.bounded)):
            low, high = self._interval(z[:, :i])
            z[:, i] = normal_quantile(unit[:, i], low, high)
            weights *= normal_mass(low, high)
        return self._vectors(z), weights

    def at(self, unit: Array) -> Array:
        """With several bounded parameters, uniform points give vectors of unequal weight."""
        return self.weighted(unit)[0]

    def _sobol_block(self, power: int, seed: int) -> Array:
        """Draw equally weighted vectors, by rejection sampling with one more coordinate."""
        if len(self.bounded) == 1:
            return super()._sobol_block(power, seed)
        from scipy.stats import qmc  # slow to import

        engine = qmc.Sobol(1 + len(self.marginals), rng=seed)
        unit = engine.random_base2(max(power + 1, 10))
        while True:
            vectors, weights = self.weighted(unit[:, 1:])
            accepted = vectors[unit[:, 0] * weights.max() < weights]
            if len(accepted) >= 2**power:
                return accepted[: 2**power]
            unit = np.vstack([unit, engine.random(len(unit))])

    def gauss(self, order: Sequence[int]) -> Prior:
        z, shares = np.empty((1, 0)), np.ones(1)
        for i, n in enumerate(order):
            if i < len(self.bounded):
                low, high = self._interval(z)
                masses = shares * normal_mass(low, high)
                z, low, high, masses = (part[masses > 0] for part in (z, low, high, masses))
                nodes, weights = normal_rule(low, high, n)
            else:
                masses, (nodes, weights) = shares, Marginal("normal", 0.0, 1.0).gauss(n)
            nodes = np.broadcast_to(nodes, (len(z), n))
            z = np.column_stack([np.repeat(z, n, axis=0), nodes.ravel()])
            shares = (masses[:, None] * weights).ravel()
        return self._gauss_prior(self._vectors(z), shares / shares.sum(), order)


def _truncated_normal(normal: Distribution, mixing: Array, bounds: Bounds) -> Distribution:
    sd, masses = np.linalg.norm(mixing, axis=1), {}
    for j in normal.columns:
        gaps = np.array([bounds.low[j], bounds.high[j]]) - normal.theta[j]
        if not sd[j]:
            _require_mass(float(gaps[0] <= 0 <= gaps[1]), normal.names[j])
        elif gaps[0] > -NEGLIGIBLE_TAIL_SD * sd[j] or gaps[1] < NEGLIGIBLE_TAIL_SD * sd[j]:
            masses[j] = float(normal_mass(*gaps / sd[j]))
            _require_mass(masses[j], normal.names[j])
    if not masses:
        return normal
    # The most confined parameter comes first, which keeps the weights nearly equal.
    bounded, steps = sorted(masses, key=masses.__getitem__), np.arange(len(masses))
    rotation, triangle = np.linalg.qr(mixing[bounded].T, mode="complete")
    rotation[:, steps] *= np.where(triangle.diagonal() < 0, -1, 1)
    factor = mixing @ rotation
    factor[bounded] = np.tril(factor[bounded])
    factor[bounded, steps] = np.maximum(factor[bounded, steps], _LEAST_CONDITIONAL_SD * sd[bounded])
    found = TruncatedNormal(
        normal.marginals,
        normal.names,
        normal.theta,
        mixing=factor,
        bounds=bounds,
        bounded=tuple(bounded),
    )
    # Correlation can leave nothing inside bounds that are each wide enough.
    mass = found.weighted(np.random.default_rng(0).random((_MASS_DRAWS, mixing.shape[1])))[1].mean()
    names = listing(normal.names[j] for j in bounded)
    _require_mass(mass / np.prod(list(masses.values())), names)
    return found


def _require_mass(mass: float, names: str) -> None:
    if not mass >= _LEAST_MASS:
        raise InputError(
            f"prior: almost none of it (under {_LEAST_MASS:.1%}) lies within the bounds of "
            f"{names}; correct the prior or `bounds`"
        )
