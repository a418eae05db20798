"""Priors on the parameters, each reduced to a table of equally likely parameter vectors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from forlion.errors import InputError, unknown
from forlion.model.interface import Array

BLOCKS = 8  # independent scramblings; their spread measures the integration error


@dataclass(frozen=True)
class Marginal:
    """One parameter's distribution: uniform(low, high) or normal(mean, standard deviation)."""

    kind: str
    first: float
    second: float

    def validate(self, key: str) -> None:
        if not (np.abs([self.first, self.second]) < 1e300).all():
            raise InputError(f"{key}.{self.kind}: both numbers must be finite, not NaN or infinity")
        if self.kind == "uniform" and self.first > self.second:
            raise InputError(f"{key}.uniform is reversed: write [{self.second:g}, {self.first:g}]")
        if self.kind == "normal" and self.second < 0:
            raise InputError(f"{key}.normal: the standard deviation must not be negative")

    def quantile(self, u: Array) -> Array:
        if self.kind == "uniform":
            return self.first + (self.second - self.first) * u
        return self.first + self.second * special.ndtri(np.clip(u, 1e-12, 1 - 1e-12))


@dataclass(frozen=True, eq=False)
class Prior:
    """`vectors` (N, p) stand for the prior. `marginals` holds it exactly, unless it is a sample."""

    vectors: Array
    marginals: Mapping[str, Marginal] | None = None


def transform(
    marginals: Mapping[str, Marginal], names: tuple[str, ...], theta: Array, unit: Array
) -> Array:
    """Parameter vectors from points in the unit cube. Other parameters keep their `theta`."""
    vectors = np.tile(theta, (len(unit), 1))
    for column, name in zip(unit.T, sorted(marginals)):
        if name not in names:
            raise InputError("prior: " + unknown("parameter", name, names))
        marginals[name].validate(f"prior.{name}")
        vectors[:, names.index(name)] = marginals[name].quantile(column)
    return vectors


def integrate(
    marginals: Mapping[str, Marginal], names: tuple[str, ...], theta: Array, points: int
) -> Prior:
    """Independent marginals, as `BLOCKS` scrambled Sobol' sets of `points` vectors in all.

    The scrambling is fixed, so that a problem file always defines the same information.
    """
    from scipy.stats import qmc  # slow to import, and only priors need it

    power = max(1, round(np.log2(points / BLOCKS)))
    blocks = [qmc.Sobol(len(marginals), rng=block).random_base2(power) for block in range(BLOCKS)]
    return Prior(transform(marginals, names, theta, np.concatenate(blocks)), marginals)
