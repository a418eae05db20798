"""The one interface between models and everything that uses them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from forlion.numerics.arrays import Array, Index

__all__ = [
    "Array",
    "Index",
    "Landmarks",
    "Model",
    "Structure",
    "root_size",
    "scenarios_of",
    "structure_of",
]


class Model(Protocol):
    """A parametric model with p parameters, seen through the information at each setting.

    Settings `x` have shape (n, factors), with columns in the region's order and in the factors'
    own units. A text level is given as its position among the factor's levels.
    """

    @property
    def parameter_names(self) -> Sequence[str]: ...

    def roots(self, x: Array) -> Array:
        """R of shape (n, r, p), such that the information at setting i is R[i]' R[i]."""

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        """R, and its derivatives D of shape (n, k, r, p) by the k continuous factors.

        Any D with dF/dx = R'D + D'R serves. A model without this method gets finite differences.
        """


class Structure(Protocol):
    """What a built-in model knows of itself, which tells the search for max d where to look."""

    family: Any  # its `constant` says whether U is free of eta

    @property
    def affine(self) -> bool:
        """Whether the predictors and their Jacobian are affine in the continuous factors."""

    @property
    def cost(self) -> int:
        """The work of one setting, in units of one parameter vector."""

    def peaks_on_edges(self, combinations: Array) -> bool:
        """Whether every sensitivity function peaks on an edge, at each of these discrete levels."""

    def predictors(self, x: Array) -> Array:
        """eta, of shape (n, q)."""

    def landmarks(self, x: Array) -> "Landmarks": ...


class Landmarks(NamedTuple):
    """Quantities, each of shape (any, n), that change little wherever F(x) changes little."""

    log_weights: Array  # logs of the weights in U
    parts: Array  # the parts of a curved predictor, whose zeros may hide a narrow feature
    plain: Array  # to be followed as they are: angles, and eta on a log scale


def scenarios_of(model: Model) -> int:
    """How many information matrices a setting has. Their roots stand one below the other."""
    return getattr(model, "scenarios", 1)


def root_size(model: Model) -> int:
    """The entries of one setting's root. A custom model's is taken to be square."""
    p = len(model.parameter_names)
    return p * getattr(model, "rank", p)


def structure_of(model: Model) -> Structure | None:
    """None for a custom model."""
    return getattr(model, "structure", None)
