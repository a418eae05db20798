"""The model of an EW design, whose Fisher information is averaged over a prior.

The criterion is applied to E F(x, theta), estimated by the mean over N parameter vectors (Yang,
Mandal and Majumdar 2016, Statistica Sinica 26, 385-411; Lin, Huang and Yang, arXiv 2505.00629).
"""

import math
from collections.abc import Callable

import numpy as np

from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel, chain, chain_with_slopes
from forlion.model.priors.prior import Prior
from forlion.numerics.batches import in_batches
from forlion.tolerances import TINY

_BATCH_SIZE = 16_000  # points times parameter vectors in a batch, which then fits the CPU's cache
_LEAST_SAFE_SQUARE = 1e-250  # a smaller sum of squares may have lost its terms to underflow


class ExpectedModel(ParametricModel):
    """The mean of F(x) over the prior's vectors.

    Stacking the roots at all N vectors gives a tall root of the mean. Its QR factorisation
    shrinks that to a square one, and Q' carries the slopes along. When the predictors are linear
    in the parameters, X is common to all vectors, and only the roots of U are stacked.
    """

    def __init__(self, local: ParametricModel, prior: Prior) -> None:
        super().__init__(
            local.terms, local.family, local.theta, local.categories, local.dispersion_known
        )
        self.prior = prior
        self.cost = len(prior.vectors)

    @property
    def vectors(self) -> Array:
        return self.prior.vectors

    def _roots(self, x: Array, cap: float | None) -> Array:
        def nonlinear(x: Array) -> Array:
            eta, jacobian = self.terms.jacobian(x, self.vectors, cap)
            return self._root_of_mean(chain(self.family.root(flat(eta)), flat(jacobian)), len(x))

        def linear(rows: Array) -> Array:
            return self._root_of_mean(
                self.family.root(self._eta(rows)).transpose(2, 0, 1), len(rows)
            )

        if not self.terms.linear:
            return in_blocks(nonlinear, x, self.cost * self.terms.q)
        rows = _offset_and_jacobian(*self.terms.jacobian(x, 0 * self.theta, cap))
        return in_blocks(linear, rows, self.cost * self.terms.q) @ rows[..., 1:]

    def _roots_and_slopes(self, x: Array, cap: float | None) -> Array:
        def nonlinear(x: Array) -> Array:
            pieces = self.terms.with_slopes(x, self.vectors, cap)
            both = chain_with_slopes(self.family, *map(flat, pieces))
            return self._root_of_mean_with_slopes(list(both.swapaxes(0, 1)), len(x))

        def linear(rows: Array) -> Array:
            eta = self._eta(rows)
            root, slopes = self.family.root_and_slope(eta[0], eta[1:].swapaxes(0, 1))
            return self._root_of_mean_with_slopes(
                [root.transpose(2, 0, 1), *slopes.transpose(2, 3, 0, 1)], len(rows)
            )

        if not self.terms.linear:
            return in_blocks(nonlinear, x, self.cost * self.terms.q)
        rows = _offset_and_jacobian(*self.terms.with_slopes(x, 0 * self.theta, cap))
        small, jacobian = in_blocks(linear, rows, self.cost * self.terms.q), rows[..., 1:]
        out = small @ jacobian[:, :1]
        out[:, 1:] += small[:, :1] @ jacobian[:, 1:]
        return out

    def _eta(self, rows: Array) -> Array:
        """offset + X theta at every vector, of shape (..., q, n N), from `_offset_and_jacobian`."""
        each = rows.reshape(len(rows), math.prod(rows.shape[1:-1]), rows.shape[-1]).swapaxes(0, 1)
        eta = each @ self.prior.columns
        return eta.reshape(*rows.shape[1:-1], len(rows) * self.cost)

    def _root_of_mean(self, stack: Array, n: int) -> Array:
        """Reduce the vectors' roots (n N, q, c) to a root of their mean information."""
        tall = self._tall(stack, n)
        root = _length(tall) if tall.shape[2] == 1 else np.linalg.qr(tall, mode="r")
        return np.asarray(root) / math.sqrt(self.cost)

    def _tall(self, stack: Array, n: int) -> Array:
        """Reshape (n N, q, c) to (n, N q, c)."""
        return stack.reshape(n, self.cost * stack.shape[1], stack.shape[2])

    def _root_of_mean_with_slopes(self, stacks: list[Array], n: int) -> Array:
        """As `_root_of_mean`, for a list of the roots and then their slopes."""
        tall = [self._tall(stack, n) for stack in stacks]
        if tall[0].shape[2] == 1:
            basis = tall[0] / np.maximum(_length(tall[0]), TINY)
        else:
            basis = np.linalg.qr(tall[0])[0]
        return np.stack([basis.swapaxes(1, 2) @ part for part in tall], 1) / np.sqrt(self.cost)

    def peaks_on_edges(self, combinations: Array) -> bool:
        return False  # each vector moves eta in its own direction


def _offset_and_jacobian(offset: Array, jacobian: Array) -> Array:
    """Join eta's offset and X, to the shape (n, ..., q, 1 + p)."""
    both = np.concatenate([offset[..., None, :], jacobian], axis=-2)
    return np.ascontiguousarray(np.moveaxis(both, -1, 0))


def _length(columns: Array) -> Array:
    """The norms (n, 1, 1) of single columns, which are their QR factors."""
    squares = columns.swapaxes(1, 2) @ columns
    if ((squares > _LEAST_SAFE_SQUARE) & (squares < 1 / _LEAST_SAFE_SQUARE)).all():
        return np.sqrt(squares)
    return np.hypot.reduce(np.abs(columns), axis=1, keepdims=True)


def in_blocks(evaluate: Callable[[Array], Array], x: Array, cost: int) -> Array:
    return in_batches(evaluate, x, cost, _BATCH_SIZE)


def flat(values: Array) -> Array:
    """Merge the last two axes: settings and parameter vectors."""
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])
