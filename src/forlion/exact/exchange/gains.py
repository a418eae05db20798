"""What moving runs from one setting to another gains, for many moves at once.

A move changes F by a matrix of low rank, so a determinant or a trace follows from the products of
whitened roots. For targets, det C^-1 is det F over that of the rest of the parameters. Criteria E
and G have no such formula: their moves are ranked by the trace with the same gradient, and the
leading ones are valued by the objective itself.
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

_SPARE = 8  # slots for settings that a plan may gain
_VALUED = 4000  # moves times p^2 and scenarios that the objective values, under E and G
_RANKING_SHARPNESS = 8.0  # a sharper gradient sees only the one worst direction


class Gains:
    """For the design with these `weights` on the candidates' `roots` (M, S r, p).

    `refresh` finds its log `value` and its `products`. `steady` says that no move changes the
    information on the parameters that are not of interest.
    """

    def __init__(
        self, objective: Objective, roots: Array, weights: Array, steady: bool = False
    ) -> None:
        goal, (size, _, p) = objective.estimands, roots.shape
        self.objective, self.roots, self.weights = objective, roots, weights
        self._scenarios, self._nonsmooth = len(goal.shares), goal.criterion.nonsmooth
        self._trace = goal.criterion.degree != 0
        self.power = 1 if self._trace else goal.size  # Phi to this power is what `ratios` follows
        # The rest of the parameters then take a further layer of the products for each scenario.
        self._nuisance = not self._trace and goal.size < p and not steady
        self.simple = (
            self._scenarios == 1 and not self._nonsmooth
        )  # so that a ratio tells the value
        columns = roots.reshape(size, self._scenarios, -1, p).transpose(1, 3, 2, 0)
        r, forms = columns.shape[2], 1 + self._trace
        self.rank, self._columns = r, columns.reshape(self._scenarios, p, -1)
        self._offsets, self._room, self._out = size * np.arange(r), np.empty(0), np.empty(0)
        self._rows, self._scales = np.empty((forms, 2 * r, r * size + p)), np.empty(2 * r)
        self._eye, self.layers = np.eye(p), self._scenarios * (1 + self._nuisance)

    @property
    def cost(self) -> tuple[float, float]:
        """Of a step that is not compiled: calls of NumPy, and passes over each product of roots."""
        p, scenarios = self.roots.shape[2], self._scenarios
        calls = 25 + 15 * self._trace + 150 * (not self.simple) + 1000 * self._nonsmooth
        return calls, (p / 20 + self.rank) * self.passes + 4 * (scenarios > 1)

    @property
    def passes(self) -> float:
        return 1 + 2 * self._trace + self._nuisance

    def refresh(self, sources: Index | None = None) -> "Gains":
        """The products of any `sources` with the candidates are kept too, in slots."""
        objective, held = self.objective, self.weights.nonzero()[0]
        view = objective.view(self.roots[held], self.weights[held])[0]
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
        slots = (held[:0], 0) if sources is None else (sources, _SPARE)
        self.products = self._crossed(whitened, forms, np.ones(self.layers), own, *slots)
        return self

    def _square(self, columns: Array, out: Array) -> None:
        rows = columns.reshape(*columns.shape[:2], self.rank, -1)
        np.einsum("skaj,skbj->sabj", rows, rows, out=out)

    def _crossed(
        self, columns: Array, forms: Array, traces: Array, own: Array, source: Index, spare: int = 0
    ) -> Products:
        r, width, slots = self.rank, columns.shape[2], len(source) + spare
        shape = *forms.shape[:2], slots * r, width
        # Fresh arrays of this size would cost more in page faults than the arithmetic does.
        if len(self._room) < (size := math.prod(shape)):
            self._room = np.empty(size + size // 2)
        cross = self._room[:size].reshape(shape)
        slot, holder = np.full(width // r, -1), np.full(slots, -1)
        if len(source):
            left = columns[:, :, source if r == 1 else (source[:, None] + self._offsets).ravel()]
            np.matmul(left.swapaxes(1, 2) @ forms, columns, out=cross[:, :, : len(source) * r])
            slot[source], holder[: len(source)] = np.arange(len(source)), source
        cross = cross.reshape(*shape[:2], slots, r, width)
        return Products(columns, forms, traces, own, cross, slot, holder, self._rows, self._scales)

    def _ratios(self, moves: Moves) -> Array:
        """Of Phi to its power, after and before each move: (S, rows, M)."""
        products = self._crossed(*self.products[:4], np.bincount(moves.source).nonzero()[0])
        shape = self.layers, len(moves.source), len(self.weights)
        if len(self._out) < (size := math.prod(shape)):
            self._out = np.empty(size + size // 2)
        out, r = self._out[:size].reshape(shape), self.rank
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
        """From ratios (S, moves): rising with the value after each, and 0 where there is none."""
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
        valued = max(_VALUED // self.roots.shape[2] ** 2 // len(found), 12) * self._nonsmooth
        chosen = highest(np.flatnonzero(scores > 0), scores, max(most, valued))
        rows, j = np.divmod(chosen, len(self.weights))
        if self._nonsmooth:
            added = moves.added[moves.menu[rows], j]
            values = self._valued(moves.source[rows], moves.taken[rows], j, added)
        else:
            levels = self._levels + np.log(found[:, rows, j].T) / self.power
            values = np.array([self.objective.join(own) for own in levels])
        order = np.argsort(-values, kind="stable")[:most]
        return rows[order], j[order], values[order]

    def _valued(self, i: Index, taken: Array, j: Index, added: Array) -> Array:
        held = np.flatnonzero(self.weights)
        weights = np.column_stack(
            [self.weights[held] - taken[:, None] * (held == i[:, None]), added]
        )
        members = np.column_stack([np.tile(held, (len(j), 1)), j])
        sharp = replace(self.objective, sharpness=1e9)
        return sharp.log_values(self.roots[members], weights.clip(0))

    def best(self, moves: Moves) -> tuple[int, int, float]:
        """The best move, with a value of -inf if there is none."""
        if not self.simple:
            rows, j, values = self.ranked(moves, 1)
            return (rows[0], j[0], float(values[0])) if len(j) else (0, 0, -math.inf)
        found = self._ratios(moves)[0]
        row, k = divmod(int(found.argmax()), found.shape[1])
        ratio = found[row, k]
        return row, k, self.value + math.log(ratio) / self.power if ratio > 0 else -math.inf
