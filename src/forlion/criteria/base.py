"""The interface of an optimality criterion, and the notation that the criteria share.

F is the Fisher information of a design, and W a whitener: W' F W = I. The k columns of K are the
derivatives of the estimands by the p parameters. Their covariance is

    C = K' F^-1 K = T' T,    T = W' K.

A criterion is an information function Phi(F) (Pukelsheim 1993, chapter 5): concave, and homogeneous
of degree 1, so that an efficiency is a ratio of its values. It depends on F only through C. The
first axis of every array runs over the S scenarios, which are the parameter vectors of a prior. A
local problem has one.
"""

from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from forlion.model.interface import Array

Subject: TypeAlias = Literal["targets", "mean prediction", "worst prediction"]


class View(NamedTuple):
    """The factorised information of one design: all that a criterion needs to evaluate it."""

    log_det: Array  # (S,)
    whitener: Array  # (S, p, p)
    derivatives: Array | None  # K of shape (S, p, k), or None for the parameters themselves
    width: int  # the columns of K that belong to one predicted mean
    sharpness: float  # the exponent q of the q-norm that approximates a maximum

    @property
    def whitened(self) -> Array:
        """T = W' K, of shape (S, p, k)."""
        transposed = self.whitener.swapaxes(1, 2)
        return transposed if self.derivatives is None else transposed @ self.derivatives


class Derivatives(NamedTuple):
    """log Phi at F, with the gradient and Hessian of Phi.

    The derivatives are by G = V' F_new V at G = I, where V = W `axes` diagonalises the gradient.
    With gamma the `gradient_eigenvalues`, H the `curvature` and N_j the `smoothing_terms`, to
    second order

        Phi(F_new) / Phi(F) = g - sum_ij H_ij (G - g I)_ij^2 / 2 - sum_j trace(N_j G)^2 / 2,
        g = sum_i gamma_i G_ii.

    For a nonsmooth criterion, all but `exact` and `tangent` describe its smooth approximation.
    """

    log_value: Array  # (S,)
    axes: Array | None  # (S, p, p), orthogonal; None if the gradient is a multiple of I
    gradient_eigenvalues: Array  # (S, p), each row summing to 1
    curvature: Array  # (S, p, p), with a diagonal proportional to the gradient's eigenvalues
    exact: Array  # (S,): log Phi without smoothing
    tangent: Array  # (S,): log Phi(F_new) <= tangent + log g, for every F_new
    smoothing_terms: Array | None = None  # (S, any, p, p): rank-one terms from smoothing a maximum

    @classmethod
    def smooth(
        cls, log_value: Array, axes: Array | None, gradient_eigenvalues: Array, curvature: Array
    ) -> "Derivatives":
        """For a differentiable criterion, whose smooth, exact and tangent values are equal."""
        return cls(log_value, axes, gradient_eigenvalues, curvature, log_value, log_value)


class Criterion(Protocol):
    name: str
    meaning: str  # what the reported value is, in words
    subject: Subject  # what the columns of K are the derivatives of
    nonsmooth: bool  # Phi is a minimum of several functions, with no gradient where they tie
    # The reported value is Phi^degree, or k log Phi for degree 0. A prior averages that value.
    degree: int

    def evaluate(self, view: View) -> Derivatives: ...


def spectrum(view: View) -> tuple[Array, Array]:
    """The logs of the eigenvalues of T T' in descending order, and its eigenvectors.

    The nonzero eigenvalues are those of C.
    """
    whitened = view.whitened
    scenarios, p, k = whitened.shape
    axes, values, _ = np.linalg.svd(whitened, full_matrices=k < p)
    logs = np.full((scenarios, p), -np.inf)
    np.log(values, out=logs[:, :k], where=values != 0)
    return 2 * logs, axes


def soft_greatest(logs: Array, exponent: float) -> tuple[Array, Array]:
    """log (sum_i exp(q logs_i)) / q along the last axis, for the `exponent` q, and its gradient.

    The value tends to the maximum as q grows. The gradient's entries sum to 1.
    """
    top = logs.max(axis=-1, keepdims=True)
    terms = np.exp(exponent * (logs - top))
    total = terms.sum(axis=-1, keepdims=True)
    return (top + np.log(total) / exponent)[..., 0], terms / total
