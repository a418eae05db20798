"""What moving runs from one setting to another gains, for many moves at once.

A move changes F by a matrix of low rank, so a determinant or a trace follows from the products of
whitened roots. For targets, det C^-1 is det F over that of the rest of the parameters. Criteria E
and G have no such formula: their moves are ranked by the trace with the same gradient, and the
leading ones are valued by the objective itself.
"""

import math
from dataclasses import replace

import numpy as np

from forlion.model.interface import Array, Index
from forlion.optimality.objective.objective import Objective
from forlion.optimality.peaks.scan import highest
from forlion.planning.sheets.exchange import kernels
from forlion.tolerances import TINY

_DRIFT = 1e4  # pivots magnify the rounding of updates; past this sum of them, factorise again
_VALUED = 4000  # moves times p^2 and scenarios that the objective values, under E and G
_RANKING_SHARPNESS = 8.0  # a sharper gradient sees only the one worst direction


class Gains:
    """For the design with these `weights` on the candidates' `roots` (M, S r, p).

    `value` is its log value, which `move` keeps up to date along with the weights. `steady` says
    that no move changes the information on the parameters that are not of interest.
    """

    def __init__(
        self, objective: Objective, roots: Array, weights: Array, steady: bool = False
    ) -> None:
        goal, (size, _, p) = objective.goal, roots.shape
        self.objective, self.roots, self.weights = objective, roots, weights
        self._scenarios, self._kinked = len(goal.shares), goal.criterion.kinked
        self._trace = goal.criterion.degree != 0
        self._power = 1 if self._trace else goal.size  # Phi to this power is what `ratios` follows
        self._nuisance = not self._trace and goal.size < p and not steady
        columns = roots.reshape(size, self._scenarios, -1, p).transpose(1, 3, 2, 0)
        self._rank, self._columns = columns.shape[2], columns.reshape(self._scenarios, p, -1)
        self._offsets, self._room = size * np.arange(self._rank), np.empty(0)
        self.refresh()

    @property
    def cost(self) -> tuple[float, float]:
        """Of a step: calls of NumPy, and passes over each product of roots."""
        p, scenarios = self.roots.shape[2], self._scenarios
        calls = 10 + 15 * self._trace + 150 * (scenarios > 1 or self._kinked) + 1000 * self._kinked
        passes = (1 + p / 20 + self._rank - 1) * (1 + 2 * self._trace + self._nuisance)
        return calls, passes + 4 * (scenarios > 1)

    def refresh(self) -> None:
        objective, held = self.objective, np.flatnonzero(self.weights)
        roots, weights = self.roots[held], self.weights[held]
        view = objective.view(roots, weights)[0]
        if self._kinked:
            view = view._replace(sharpness=_RANKING_SHARPNESS)
        whitened = view.whitener.swapaxes(1, 2) @ self._columns
        if self._kinked or self._nuisance:
            appraisal = objective.goal.criterion.appraise(view)
            levels, axes = appraisal.exact, appraisal.axes
            assert axes is not None
        if self._trace:
            targets = axes * np.sqrt(appraisal.emphasis)[:, None] if self._kinked else view.whitened
            levels = levels if self._kinked else -np.log((targets**2).sum(axis=(1, 2)))
            whitened = np.concatenate([whitened, targets], axis=2)
        elif self._nuisance:
            rest = axes * (appraisal.emphasis == 0)[:, None]
            whitened = np.concatenate([whitened, rest.swapaxes(1, 2) @ whitened])
        elif view.derivatives is None:
            levels = view.log_det / self._power
        else:
            levels = objective.goal.criterion.appraise(view).exact
        self._levels = np.where(np.isfinite(view.log_det), levels, -np.inf)
        self._levels -= objective.goal.yardsticks
        self._whitened, self._drift = np.ascontiguousarray(whitened), 0.0
        self._own = self._squares(self._whitened)
        self.value = objective.join(self._levels)

    def _squares(self, whitened: Array) -> Array:
        rows = whitened[:, :, : self._columns.shape[2]].reshape(*whitened.shape[:2], self._rank, -1)
        return np.ascontiguousarray(np.einsum("skaj,skbj->sabj", rows, rows))

    def _ratios(self, source: Index, taken: Array, added: Array) -> Array:
        """Of Phi to its power, after and before each move: (S, rows, M)."""
        whitened, r, width = self._whitened, self._rank, self._columns.shape[2]
        columns = source if r == 1 else (source[:, None] + self._offsets).ravel()
        left, own = whitened[:, :, columns].swapaxes(1, 2), self._own[None]
        if self._trace:
            targets, whitened = whitened[:, :, width:], whitened[:, :, :width]
            targets = targets / np.sqrt((targets**2).sum(axis=(1, 2), keepdims=True))
            left = np.stack([left, left @ targets @ targets.swapaxes(1, 2)])
            own = np.stack([self._own, self._squares(targets.swapaxes(1, 2) @ whitened)])
        # Fresh arrays of this size would cost more in page faults than the arithmetic does.
        products, moves = left[..., 0].size * width, len(whitened) * added.size
        if len(self._room) < products + moves:
            self._room = np.empty(2 * (products + moves))
        cross = np.matmul(
            left, whitened, out=self._room[:products].reshape(*left.shape[:-1], width)
        )
        cross = cross.reshape(*own.shape[:2], len(source), r, r, -1)
        out = self._room[products : products + moves].reshape(-1, *added.shape)
        kernels.ratios(own, cross, source, taken, added, out)
        if self._nuisance:
            return out[: self._scenarios] / (out[self._scenarios :] + TINY)
        return out

    def _scores(self, ratios: Array) -> Array:
        """Rising with the value after each move, and 0 where there is none."""
        objective, levels = self.objective, self._levels - self._levels.min()
        if len(ratios) == 1:
            return ratios[0]
        if objective.problem.is_worst_case:
            scale = np.exp(np.minimum(self._power * levels, 200))
            return (ratios * scale[:, None, None]).min(axis=0)
        shares, exponent, real = objective.goal.shares, objective.exponent, ratios[0] > 0
        np.maximum(ratios, 1e-200, out=ratios)
        if exponent == 0:
            return np.exp(np.tensordot(shares, np.log(ratios, out=ratios), 1)) * real
        weights = shares * np.exp(-exponent * levels)
        return np.tensordot(weights, ratios**-exponent, 1) ** (-1 / exponent) * real

    def ranked(
        self, source: Index, taken: Array, added: Array, most: int
    ) -> tuple[Index, Index, Array]:
        """Up to `most` moves, the best first: their rows, their candidates and the new values."""
        ratios = self._ratios(source, taken, added)
        scores = self._scores(ratios.copy() if len(ratios) > 1 else ratios).ravel()
        valued = max(_VALUED // self.roots.shape[2] ** 2 // len(ratios), 12) * self._kinked
        moves = highest(np.flatnonzero(scores > 0), scores, max(most, valued))
        rows, j = np.divmod(moves, added.shape[1])
        if self._kinked:
            values = self._valued(source[rows], taken[rows], j, added[rows, j])
        else:
            levels = self._levels + np.log(ratios[:, rows, j].T) / self._power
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

    def best(self, source: Index, taken: Array, added: Array) -> tuple[int, int, float]:
        """The best move, with a value of -inf if there is none."""
        if self._kinked or self._scenarios > 1:
            rows, j, values = self.ranked(source, taken, added, 1)
            return (rows[0], j[0], values[0]) if len(j) else (0, 0, -math.inf)
        ratios = self._ratios(source, taken, added)[0]
        row, k = divmod(int(ratios.argmax()), added.shape[1])
        ratio = ratios[row, k]
        return row, k, self.value + math.log(ratio) / self._power if ratio > 0 else -math.inf

    def move(self, i: int, taken: float, j: int, added: float, value: float) -> None:
        """`value` is the one that was foreseen."""
        self.weights[j] += added
        self.weights[i] -= taken
        if self._kinked or self._scenarios > 1:
            return self.refresh()
        rise = kernels.update(self._whitened, self._own, j, added)
        self._drift += rise * kernels.update(self._whitened, self._own, i, -taken)
        self.value = value
        if self._drift > _DRIFT:
            self.refresh()
        return None
