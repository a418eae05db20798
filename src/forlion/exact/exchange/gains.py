"""The change in the criterion from moving runs between points, for many moves at once.

Moving a runs away from x_i and b runs to x_j changes the information F to
F - a R_i' R_i + b R_j' R_j, where R' R is the Fisher information of one run. The change has low
rank, so the new determinant or trace follows from the products R_i F^-1 R_j' (Fedorov 1972).
For targets with covariance C, det C^-1 is det F over the determinant of the nuisance parameters'
information. Criteria E and G have no such formula. Their moves are ranked by the linear criterion
that has the same gradient, and the objective itself evaluates the leading ones.
"""

import math
from dataclasses import replace

import numpy as np

from forlion.criteria.information import factorise_each
from forlion.exact.exchange.updates import Moves, Products, ratios, ratios_by_rows
from forlion.model.interface import Array, Index
from forlion.objective.objective import Objective
from forlion.sensitivity.scan import highest
from forlion.tolerances import TINY

_SPARE_SLOTS = 8  # For the products of points that enter the support.
_EVALUATION_BUDGET = 4000  # Moves times p^2 times scenarios that E and G evaluate in full.
_RANKING_SHARPNESS = 8.0  # A sharper gradient would reflect only the worst direction.


class ExchangeGains:
    """The gains of moves from the design with these `weights` on the candidates.

    `roots` has the shape (M, S r, p), for M candidates, S scenarios and information of rank r.
    Call `refresh` first, to compute the design's log `value` and its `products`.
    `constant_nuisance` says that no move changes the information on the nuisance parameters.
    """

    def __init__(
        self, objective: Objective, roots: Array, weights: Array, constant_nuisance: bool = False
    ) -> None:
        estimands, (size, _, p) = objective.estimands, roots.shape
        self.objective, self.roots, self.weights = objective, roots, weights
        self._scenarios, self._nonsmooth = len(estimands.shares), estimands.criterion.nonsmooth
        self._trace = estimands.criterion.degree != 0
        self.power = 1 if self._trace else estimands.size  # `ratios` are those of Phi^power
        # Nuisance parameters need a second layer of products for each scenario.
        self._nuisance = not self._trace and estimands.size < p and not constant_nuisance
        # One ratio then gives the new value, so the products can be updated after a move.
        self.updatable = self._scenarios == 1 and not self._nonsmooth
        columns = roots.reshape(size, self._scenarios, -1, p).transpose(1, 3, 2, 0)
        r, forms = columns.shape[2], 1 + self._trace
        self.rank, self._columns = r, columns.reshape(self._scenarios, p, -1)
        self._offsets, self._cross_buffer, self._ratio_buffer = (
            size * np.arange(r),
            np.empty(0),
            np.empty(0),
        )
        self._rows, self._scales = np.empty((forms, 2 * r, r * size + p)), np.empty(2 * r)
        self._eye, self.layers = np.eye(p), self._scenarios * (1 + self._nuisance)

    @property
    def cost(self) -> tuple[float, float]:
        """The work of a step that is not compiled: NumPy calls, and passes over each product."""
        p, scenarios = self.roots.shape[2], self._scenarios
        calls = 25 + 15 * self._trace + 150 * (not self.updatable) + 1000 * self._nonsmooth
        return calls, (p / 20 + self.rank) * self.passes + 4 * (scenarios > 1)

    @property
    def passes(self) -> float:
        return 1 + 2 * self._trace + self._nuisance

    def refresh(self, sources: Index | None = None) -> "ExchangeGains":
        """Factorise F anew. Also keep the products of any `sources` with every candidate."""
        objective, support = self.objective, self.weights.nonzero()[0]
        view = objective.view(self.roots[support], self.weights[support])[0]
        if self._nonsmooth:
            view = view._replace(sharpness=_RANKING_SHARPNESS)
        whitened = view.whitener.swapaxes(1, 2) @ self._columns
        if self._nonsmooth or self._nuisance:
            criterion_derivatives = objective.estimands.criterion.evaluate(view)
            levels, axes = criterion_derivatives.exact, criterion_derivatives.axes
            assert axes is not None
        if self._nuisance:
            rest = axes * (criterion_derivatives.gradient_eigenvalues == 0)[:, None]
            whitened = np.concatenate([whitened, rest.swapaxes(1, 2) @ whitened])
        forms = np.empty((1 + self._trace, len(whitened), *self._eye.shape))
        own = np.empty((*forms.shape[:2], self.rank, self.rank, len(self.weights)))
        forms[0] = self._eye
        self._square(whitened, own[0])
        if self._trace:
            targets = (
                axes * np.sqrt(criterion_derivatives.gradient_eigenvalues)[:, None]
                if self._nonsmooth
                else view.whitened
            )
            traces = (targets**2).sum(axis=(1, 2), keepdims=True)
            levels = levels if self._nonsmooth else -np.log(traces.ravel())
            targets = targets / np.sqrt(traces)
            np.matmul(targets, targets.swapaxes(1, 2), out=forms[1])
            self._square(targets.swapaxes(1, 2) @ whitened, own[1])
        elif view.derivatives is None:
            levels = view.log_det / self.power
        elif not self._nuisance:
            levels = -factorise_each(view.whitened).log_det / self.power
        self._levels = np.where(np.isfinite(view.log_det), levels, -np.inf)
        self._levels -= objective.estimands.optimal_values
        self.value = objective.join(self._levels)
        slots = (support[:0], 0) if sources is None else (sources, _SPARE_SLOTS)
        self.products = self._cross_products(whitened, forms, np.ones(self.layers), own, *slots)
        return self

    def _square(self, columns: Array, out: Array) -> None:
        rows = columns.reshape(*columns.shape[:2], self.rank, -1)
        np.einsum("skaj,skbj->sabj", rows, rows, out=out)

    def _cross_products(
        self, columns: Array, forms: Array, traces: Array, own: Array, source: Index, spare: int = 0
    ) -> Products:
        r, width, slots = self.rank, columns.shape[2], len(source) + spare
        shape = *forms.shape[:2], slots * r, width
        # Fresh arrays of this size would cost more in page faults than the arithmetic does.
        if len(self._cross_buffer) < (size := math.prod(shape)):
            self._cross_buffer = np.empty(size + size // 2)
        cross = self._cross_buffer[:size].reshape(shape)
        slot, holder = np.full(width // r, -1), np.full(slots, -1)
        if len(source):
            left = columns[:, :, source if r == 1 else (source[:, None] + self._offsets).ravel()]
            np.matmul(left.swapaxes(1, 2) @ forms, columns, out=cross[:, :, : len(source) * r])
            slot[source], holder[: len(source)] = np.arange(len(source)), source
        cross = cross.reshape(*shape[:2], slots, r, width)
        return Products(columns, forms, traces, own, cross, slot, holder, self._rows, self._scales)

    def _ratios(self, moves: Moves) -> Array:
        """The factor by which each move multiplies Phi^power, of shape (S, rows, M)."""
        products = self._cross_products(*self.products[:4], np.bincount(moves.source).nonzero()[0])
        shape = self.layers, len(moves.source), len(self.weights)
        if len(self._ratio_buffer) < (size := math.prod(shape)):
            self._ratio_buffer = np.empty(size + size // 2)
        out, r = self._ratio_buffer[:size].reshape(shape), self.rank
        if r == 1:
            ratios(products, moves, 0, out.reshape(len(out), -1))
        else:
            ratios_by_rows(
                products, moves, np.empty((len(products.forms), 2 * r + 1, 2 * r, shape[2])), out
            )
        if self._nuisance:
            return out[: self._scenarios] / (out[self._scenarios :] + TINY)
        return out

    def _scores(self, found: Array) -> Array:
        """Combine ratios (S, moves) into scores that rise with the new value; 0 is no move."""
        objective, levels = self.objective, self._levels - self._levels.min()
        if len(found) == 1:
            return found[0]
        if objective.problem.is_worst_case:
            return (found * np.exp(np.minimum(self.power * levels, 200))[:, None]).min(axis=0)
        shares, exponent = objective.estimands.shares, objective.exponent
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            if exponent == 0:  # single precision serves to rank, in a third of the time
                logs = np.log(found, dtype=np.float32)
                return np.exp(shares.astype(np.float32) @ logs, dtype=float)
            return (shares * np.exp(-exponent * levels) @ found**-exponent) ** (-1 / exponent)

    def ranked(self, moves: Moves, most: int) -> tuple[Index, Index, Array]:
        """Up to `most` moves, the best first: their rows, their candidates and the new values."""
        found = self._ratios(moves)
        scores = self._scores(found.reshape(len(found), -1))
        valued = (
            max(_EVALUATION_BUDGET // self.roots.shape[2] ** 2 // len(found), 12) * self._nonsmooth
        )
        chosen = highest(np.flatnonzero(scores > 0), scores, max(most, valued))
        rows, j = np.divmod(chosen, len(self.weights))
        if self._nonsmooth:
            added = moves.added[moves.pattern[rows], j]
            values = self._exact_values(moves.source[rows], moves.taken[rows], j, added)
        else:
            levels = self._levels + np.log(found[:, rows, j].T) / self.power
            values = np.array([self.objective.join(own) for own in levels])
        order = np.argsort(-values, kind="stable")[:most]
        return rows[order], j[order], values[order]

    def _exact_values(self, i: Index, taken: Array, j: Index, added: Array) -> Array:
        support = np.flatnonzero(self.weights)
        weights = np.column_stack(
            [self.weights[support] - taken[:, None] * (support == i[:, None]), added]
        )
        members = np.column_stack([np.tile(support, (len(j), 1)), j])
        sharp = replace(self.objective, sharpness=1e9)
        return sharp.log_values(self.roots[members], weights.clip(0))

    def best(self, moves: Moves) -> tuple[int, int, float]:
        """The best move, with a value of -inf if there is none."""
        if not self.updatable:
            rows, j, values = self.ranked(moves, 1)
            return (rows[0], j[0], float(values[0])) if len(j) else (0, 0, -math.inf)
        found = self._ratios(moves)[0]
        row, k = divmod(int(found.argmax()), found.shape[1])
        ratio = found[row, k]
        return row, k, self.value + math.log(ratio) / self.power if ratio > 0 else -math.inf
