"""The model of a Bayesian or worst-case design, with a Fisher information for each scenario.

A scenario is one parameter vector theta_s. The criterion averages over the F(x, theta_s), or takes
the worst of them (Chaloner and Verdinelli 1995, Statistical Science 10, 273-304, review the
former).
"""

from collections.abc import Callable

import numpy as np

from forlion.model.expressions.limits import with_limits
from forlion.model.expressions.tape import NO_THETA
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel, chain, chain_with_slopes
from forlion.model.priors.expected import flat, in_blocks
from forlion.model.priors.prior import Prior

_MAX_EDGE_SCENARIOS = 32  # a scan along edges places its nodes for at most this many scenarios


class ScenarioModel(ParametricModel):
    """The roots at S parameter vectors, stacked to the shape (n, S q, p).

    For a Bayesian design the scenarios are the prior's own vectors. For a worst case they are the
    few `chosen` ones that the search for it has found so far.
    """

    def __init__(self, local: ParametricModel, prior: Prior, chosen: Array | None = None) -> None:
        super().__init__(
            local.terms, local.family, local.theta, local.categories, local.dispersion_known
        )
        self.prior, self.table = prior, prior if chosen is None else Prior(chosen)
        self.cost = self.scenarios = len(self.table.vectors)

    @property
    def vectors(self) -> Array:
        return self.table.vectors

    @property
    def rank(self) -> int:
        return self.scenarios * self.terms.q

    def _stacked(self, evaluate: Callable[[Array], Array], x: Array) -> Array:
        return in_blocks(evaluate, x, self.cost * self.terms.q)

    def _roots(self, x: Array, cap: float | None) -> Array:
        def block(x: Array) -> Array:
            eta, jacobian = self.terms.jacobian(x, self.vectors, cap)
            roots = chain(self.family.root(flat(eta)), flat(jacobian))
            return roots.reshape(len(x), self.rank, self.terms.p)

        return self._stacked(block, x)

    def _roots_and_slopes(self, x: Array, cap: float | None) -> Array:
        def block(x: Array) -> Array:
            pieces = self.terms.with_slopes(x, self.vectors, cap)
            both = chain_with_slopes(self.family, *map(flat, pieces))
            both = both.reshape(len(x), self.scenarios, *both.shape[1:]).swapaxes(1, 2)
            return both.reshape(len(x), both.shape[1], self.rank, self.terms.p)

        return self._stacked(block, x)

    def peaks_on_edges(self, combinations: Array) -> bool:
        if self.scenarios > _MAX_EDGE_SCENARIOS:
            return False
        # Each vector moves eta in its own direction, so only these cases remain.
        constant = self.family.constant and self.terms.affine_jacobian
        return self.region.n_continuous == 1 or constant

    def holds(self, x: Array) -> np.ndarray:
        """Whether each scenario's model is valid at all these points."""

        def block(x: Array) -> Array:
            # Limits are taken pair by pair, or one scenario without a limit would fail all.
            pairs = np.hstack([np.repeat(x, self.cost, axis=0), np.tile(self.vectors, (len(x), 1))])
            eta = with_limits(
                lambda z, cap: self.terms.values(z, NO_THETA, cap).T, pairs, self.region
            )
            finite = np.isfinite(with_limits(paired_roots, pairs, self.region)).all(axis=(1, 2))
            return np.asarray(finite & ~(self.family.margin(eta.T) <= 0)).reshape(len(x), -1)

        def paired_roots(pairs: Array, cap: float | None) -> Array:
            eta, jacobian = self.terms.paired_jacobian(pairs, cap)
            return chain(self.family.root(eta), jacobian)

        with np.errstate(all="ignore"):
            return np.asarray(self._stacked(block, x).all(axis=0))
