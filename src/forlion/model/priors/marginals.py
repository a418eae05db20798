"""The distribution of one parameter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from forlion.errors import InputError, unknown
from forlion.model.interface import Array

_EXTREME_QUANTILE = 1e-12  # the most extreme quantile, which keeps a normal draw finite


@dataclass(frozen=True)
class Marginal:
    """uniform(low, high), normal(mean, standard deviation), or lognormal(those of the log)."""

    kind: str
    first: float
    second: float

    def validate(self, key: str) -> None:
        if not (np.abs([self.first, self.second]) < 1e300).all():
            raise InputError(f"{key}.{self.kind}: both numbers must be finite, not NaN or infinity")
        if self.kind == "uniform" and self.first > self.second:
            raise InputError(f"{key}.uniform is reversed: write [{self.second:g}, {self.first:g}]")
        if self.kind != "uniform" and self.second < 0:
            raise InputError(f"{key}.{self.kind}: the standard deviation must not be negative")
        if self.kind == "lognormal" and abs(self.first) + 8 * self.second > 600:
            raise InputError(
                f"{key}.lognormal overflows: give the mean and standard deviation of the log"
            )

    @property
    def varies(self) -> bool:
        return self.second > (self.first if self.kind == "uniform" else 0)

    def quantile(self, u: Array) -> Array:
        if self.kind == "uniform":
            return self.first + (self.second - self.first) * u
        return self.from_normal(special.ndtri(np.clip(u, _EXTREME_QUANTILE, 1 - _EXTREME_QUANTILE)))

    def gauss(self, order: int) -> tuple[Array, Array]:
        """The nodes and weights of a Gauss-Legendre or Gauss-Hermite rule."""
        if self.kind == "uniform":
            nodes, weights = special.roots_sh_legendre(order if self.varies else 1)
            return self.quantile(nodes), weights / weights.sum()
        nodes, weights = special.roots_hermitenorm(order if self.varies else 1)
        return self.from_normal(nodes), weights / weights.sum()

    def from_normal(self, standard: Array) -> Array:
        values = self.first + self.second * standard
        return np.exp(values) if self.kind == "lognormal" else values


def require_valid(marginals: Mapping[str, Marginal], names: tuple[str, ...]) -> None:
    for name, marginal in marginals.items():
        if name not in names:
            raise InputError("prior: " + unknown("parameter", name, names))
        marginal.validate(f"prior.{name}")


def transform(
    marginals: Mapping[str, Marginal], names: tuple[str, ...], theta: Array, unit: Array
) -> Array:
    """Parameter vectors from points in the unit cube. Other parameters keep their `theta`."""
    require_valid(marginals, names)
    vectors = np.tile(theta, (len(unit), 1))
    for column, name in zip(unit.T, sorted(marginals)):
        vectors[:, names.index(name)] = marginals[name].quantile(column)
    return vectors
