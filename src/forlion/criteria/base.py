"""What a criterion provides.

A criterion is a concave function Phi of F, homogeneous of degree 1, so that an efficiency is a
ratio of its values. It sees F through the covariance C = K' F^-1 K = T'T of what is to be
estimated, with T = W'K for a whitener W. Every array has one row a scenario.
"""

from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from forlion.model.interface import Array

Subject: TypeAlias = Literal["targets", "mean prediction", "worst prediction"]


class View(NamedTuple):
    """One design, as a criterion sees it."""

    log_det: Array  # (S,)
    whitener: Array  # (S, p, p)
    derivatives: Array | None  # K of shape (S, p, k), or None for the parameters themselves
    width: int  # the columns of K that belong to one predicted mean
    sharpness: float  # the exponent of the power mean that stands in for a greatest value

    @property
    def whitened(self) -> Array:
        """T."""
        transposed = self.whitener.swapaxes(1, 2)
        return transposed if self.derivatives is None else transposed @ self.derivatives


class Derivatives(NamedTuple):
    """log Phi at F, and its derivatives by G = V' F_new V around G = I, where V = W axes.

    The gradient is diag(emphasis). With g = trace(gradient G), minus the Hessian of Phi / Phi(F)
    is sum_ij curvature_ij (G - g I)_ij^2, plus sum_j trace(kinks_j G)^2.
    """

    log_value: Array  # (S,), with any kink rounded off
    axes: Array | None  # (S, p, p), orthogonal; None where every axis counts the same
    gradient_eigenvalues: Array  # (S, p), each row summing to 1
    curvature: Array  # (S, p, p), with a diagonal in proportion to the emphasis
    exact: Array  # (S,): log Phi itself
    tangent: Array  # (S,): no information has a log Phi above this plus log g
    kinks: Array | None = None  # (S, any, p, p)

    @classmethod
    def smooth(
        cls, log_value: Array, axes: Array | None, gradient_eigenvalues: Array, curvature: Array
    ) -> "Derivatives":
        return cls(log_value, axes, gradient_eigenvalues, curvature, log_value, log_value)


class Criterion(Protocol):
    name: str
    meaning: str  # of `value`
    subject: Subject  # what K is made of
    nonsmooth: bool  # Phi is the least of several functions, and lacks a gradient where they tie
    # The reported value is Phi^degree, or k log Phi for degree 0. A prior averages that value.
    degree: int

    def evaluate(self, view: View) -> Derivatives: ...


def spectrum(view: View) -> tuple[Array, Array]:
    """The logs of the eigenvalues of T T', from the greatest, and its eigenvectors."""
    whitened = view.whitened
    scenarios, p, k = whitened.shape
    axes, values, _ = np.linalg.svd(whitened, full_matrices=k < p)
    logs = np.full((scenarios, p), -np.inf)
    np.log(values, out=logs[:, :k], where=values != 0)
    return 2 * logs, axes


def soft_greatest(logs: Array, exponent: float) -> tuple[Array, Array]:
    """The log of the `exponent`-norm of exp(logs) along the last axis, and each term's share."""
    top = logs.max(axis=-1, keepdims=True)
    terms = np.exp(exponent * (logs - top))
    total = terms.sum(axis=-1, keepdims=True)
    return (top + np.log(total) / exponent)[..., 0], terms / total
