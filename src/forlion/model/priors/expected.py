"""The model of an EW design: information averaged over a prior."""

from collections.abc import Callable

import numpy as np

from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel, chain, chain_with_slopes
from forlion.model.priors.prior import Prior
from forlion.tolerances import TINY

_BLOCK = 16_000  # settings times parameter vectors at once: small enough to stay in cache
_SAFE = 1e-250  # a smaller sum of squares may have lost its terms to underflow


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
        def block(x: Array) -> Array:
            if self.terms.linear:
                eta, jacobian = self._linear(*self.terms.jacobian(x, 0 * self.theta, cap))
                stack = self.family.root(flat(eta)).transpose(2, 0, 1)
            else:
                eta, jacobian = self.terms.jacobian(x, self.vectors, cap)
                stack = chain(self.family.root(flat(eta)), flat(jacobian))
            tall = self._tall(stack, len(x))
            root = _length(tall) if tall.shape[2] == 1 else np.linalg.qr(tall, mode="r")
            root /= np.sqrt(self.cost)
            return root @ jacobian.transpose(2, 0, 1) if self.terms.linear else root

        return in_blocks(block, x, self.cost * self.terms.q)

    def _roots_and_slopes(self, x: Array, cap: float | None) -> Array:
        def curved(x: Array) -> Array:
            pieces = self.terms.with_slopes(x, self.vectors, cap)
            both = chain_with_slopes(self.family, *map(flat, pieces))
            return self._shrink(list(both.swapaxes(0, 1)), len(x))

        def linear(x: Array) -> Array:
            eta, jacobian = self._linear(*self.terms.with_slopes(x, 0 * self.theta, cap))
            root, slopes = self.family.root_and_slope(flat(eta[0]), flat(eta[1:]).swapaxes(0, 1))
            small = self._shrink([root.transpose(2, 0, 1), *slopes.transpose(2, 3, 0, 1)], len(x))
            jacobian = jacobian.transpose(3, 0, 1, 2)
            out = small @ jacobian[:, :1]
            out[:, 1:] += small[:, :1] @ jacobian[:, 1:]
            return out

        return in_blocks(linear if self.terms.linear else curved, x, self.cost * self.terms.q)

    def _linear(self, offset: Array, jacobian: Array) -> tuple[Array, Array]:
        """offset + X theta at every vector, and X."""
        eta = jacobian.swapaxes(-1, -2) @ self.vectors.T
        return eta + offset[..., None] if offset.any() else eta, jacobian

    def _tall(self, stack: Array, n: int) -> Array:
        """(n N, q, c) as (n, N q, c)."""
        return stack.reshape(n, self.cost * stack.shape[1], stack.shape[2])

    def _shrink(self, stacks: list[Array], n: int) -> Array:
        """The roots (n N, q, c) of each vector, and then their slopes, as those of their mean."""
        tall = [self._tall(stack, n) for stack in stacks]
        if tall[0].shape[2] == 1:
            basis = tall[0] / np.maximum(_length(tall[0]), TINY)
        else:
            basis = np.linalg.qr(tall[0])[0]
        return np.stack([basis.swapaxes(1, 2) @ part for part in tall], 1) / np.sqrt(self.cost)

    def peaks_on_edges(self, combinations: Array) -> bool:
        return False  # each vector moves eta in its own direction


def _length(columns: Array) -> Array:
    """The QR factor (n, 1, 1) of single columns."""
    squares = columns.swapaxes(1, 2) @ columns
    if ((squares > _SAFE) & (squares < 1 / _SAFE)).all():
        return np.sqrt(squares)
    return np.hypot.reduce(np.abs(columns), axis=1, keepdims=True)


def in_blocks(evaluate: Callable[[Array], Array], x: Array, cost: int) -> Array:
    size = max(1, _BLOCK // cost)
    return np.concatenate([evaluate(x[i : i + size]) for i in range(0, len(x) or 1, size)])


def flat(values: Array) -> Array:
    """Merge the last two axes: settings and parameter vectors."""
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])
