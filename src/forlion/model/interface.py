"""The interface between models and the rest of the package.

A model gives the Fisher information of one run as a square root R(x), with F(x) = R(x)' R(x).
Working with roots keeps F positive semidefinite, and avoids squaring its condition number.
"""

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
    """The protocol of a model: the Fisher information of one run at any point.

    Any object with `parameter_names` and `roots` serves, and need not inherit from this class.
    It gives the information as F(x) = R(x)' R(x). For a response with mean mu(x) and variance
    v(x) in an exponential family, R is the single row (d mu / d theta)' / sqrt(v).

    Points `x` have shape (n, factors), with columns in the region's order and in the factors'
    own units. A text level is given as its position among the factor's levels.

    Examples
    --------
    Exponential decay, a exp(-b t) at a = 1 and b = 0.5, is best observed at t = 0 and t = 1/b.

    >>> import numpy as np
    >>> class Decay:
    ...     parameter_names = ("a", "b")
    ...
    ...     def roots(self, x):
    ...         t = x[:, 0]
    ...         return np.column_stack([np.exp(-t / 2), -t * np.exp(-t / 2)])[:, None, :]
    >>> problem = forlion.Problem(forlion.Region([forlion.Continuous("t", 0, 10)]), Decay())
    >>> forlion.solve(problem).design.settings.round(2).tolist()
    [[0.0], [2.0]]
    """

    @property
    def parameter_names(self) -> Sequence[str]:
        """The names of the p parameters, in the order of the columns of R."""

    def roots(self, x: Array) -> Array:
        """Compute a square root of the Fisher information at each point.

        Parameters
        ----------
        x : (n, factors) array
            The points.

        Returns
        -------
        (n, r, p) array
            R, where R[i]' R[i] is the information of one run at point i. Any fixed r serves.
        """

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        """Compute the roots, and their derivatives by the k continuous factors.

        This method is optional. Without it, finite differences are used.

        Parameters
        ----------
        x : (n, factors) array
            The points.

        Returns
        -------
        roots : (n, r, p) array
            R, as from `roots`.
        slopes : (n, k, r, p) array
            Any D such that dF/dx = R'D + D'R.
        """


class Structure(Protocol):
    """What a built-in model knows of its own form, which guides the search for max d(x)."""

    family: Any  # its `constant` says whether the information about eta is free of eta

    @property
    def affine(self) -> bool:
        """Whether the predictors and their Jacobian are affine in the continuous factors."""

    @property
    def cost(self) -> int:
        """The work of evaluating one point, as a number of parameter vectors."""

    def peaks_on_edges(self, combinations: Array) -> bool:
        """Whether max d(x) lies on an edge of the region, at each of these combinations."""

    def predictors(self, x: Array) -> Array:
        """The q predictors eta at n points, of shape (n, q)."""

    def landmarks(self, x: Array) -> "Landmarks": ...


class Landmarks(NamedTuple):
    """Quantities, each of shape (any, n), that tell a scan of d(x) where to place its nodes.

    Where all of them change little between two nodes, so does the Fisher information.
    """

    log_weights: Array  # logs of the weights in U
    parts: Array  # subexpressions of a nonlinear predictor, near whose zeros F may change fast
    plain: Array  # compared without a transformation: angles, and asinh(eta)


def scenarios_of(model: Model) -> int:
    """The number of parameter vectors at which the model gives a separate information matrix.

    Their roots are stacked one below the other.
    """
    return getattr(model, "scenarios", 1)


def root_size(model: Model) -> int:
    """The number of entries in one point's root. A custom model's root is taken as square."""
    p = len(model.parameter_names)
    return p * getattr(model, "rank", p)


def structure_of(model: Model) -> Structure | None:
    """The model's `Structure`, or None for a custom model."""
    return getattr(model, "structure", None)
