"""What to try next in a proof. Nothing here is trusted: it affects speed and tightness alone."""

import time

import numpy as np

from forlion.model.interface import Array, Index
from forlion.model.region.region import Region
from forlion.optimality.proof.argument import Unprovable
from forlion.optimality.proof.argument.boxes import Boxes
from forlion.optimality.proof.argument.objective import Enclosed, Objective
from forlion.optimality.proof.arithmetic.taylor import Taylor, incidence, pairs
from forlion.watch import Watch

_SLACK = 4e-7  # how far above the highest d met, as a share, a ceiling may stay
_FINE_SLACK = 2e-8  # the same for a maximum that is only one part of a bound
_MARGIN = 1e-9  # a peak this close under the goal, as a share, counts as past it
_NUMBERS = 600_000  # in the largest array of one batch: small enough to stay in cache
_BATCH = 4096  # boxes times parameter vectors; past it the cost of a box no longer falls
_MAX_WAITING = 60_000_000  # numbers in the boxes that wait
_FINEST = 1e-200  # of a range: a box that is unbounded at this width will stay so
_ON_CONSTRAINT = 1e-9  # of a constraint's change over the region: a point this close meets it
_ROUNDING_SHARE = 1e-3  # of d: an error above it is never put down to rounding
_REPORT_EVERY = 0.5  # seconds
_KEPT = 40  # settings


class Guide:
    """Aims at a ceiling of `numerator` / `level`, or of just above max d if that is higher.

    Without a numerator it aims at max d itself.
    """

    def __init__(
        self, objective: Objective, k: int, numerator: float | None, level: float, watch: Watch
    ) -> None:
        self._region, self._constraints = objective.region, objective.region.constraints
        goal = (numerator or 0.0) / level * (1 - _MARGIN)
        self._slack = _FINE_SLACK if numerator is None else _SLACK
        self._goal, self._numerator, self._watch = goal, numerator, watch
        size = max(objective.matrix.shape[1:]) * (k + 1) * (k + 2) // 2
        vectors = len(objective.information.vectors)
        self.batch = max(4, min(_BATCH, _NUMBERS // size) * (1 if vectors == 1 else 4) // vectors)
        self.bar, self.boxes, self.crowded = goal, 0, False
        self.settings, self.heights = np.zeros((0, len(self._region.names))), np.zeros(0)
        self._reported = time.monotonic()

    def go_on(self, ceiling: float, waiting: int) -> bool:
        if time.monotonic() > self._reported + _REPORT_EVERY:
            self._reported = time.monotonic()
            bound = np.floor(1e7 * (self._numerator or 0.0) / ceiling) / 1e7
            self._watch.report(f"proof: {bound:.7f} so far, after {self.boxes:,} boxes")
        self.crowded = 3 * waiting * len(self._region.names) > _MAX_WAITING
        return not (self.crowded or self._watch.expired)

    def plan(
        self, boxes: Boxes, bounds: Array, enclosed: Enclosed, waiting: int
    ) -> tuple[Index, list[Index]]:
        self.boxes += boxes.count
        rows = np.flatnonzero(bounds > self.bar)
        if len(rows):
            self._climb(boxes, enclosed, rows)
        rows = np.flatnonzero(bounds > self.bar)
        boxes, bounds = boxes.take(rows), bounds[rows]
        scores = self._scores(boxes, bounds, enclosed, rows)
        stuck = ~(scores > 0).any(axis=1)
        for i in np.flatnonzero(stuck & np.isinf(bounds))[:1]:
            raise Unprovable(
                "there is no proof, because the information cannot be bounded near "
                + self._region.describe(boxes.lo[i])
            )
        self.bar = max(self.bar, bounds.max(initial=0.0, where=stuck))
        rows, scores = rows[~stuck], scores[~stuck]
        # A batch has a fixed cost of some hundred boxes, so a few boxes are each cut many times.
        cuts: list[Index] = []
        while len(rows) and (not cuts or waiting + 2 * len(scores) <= self.batch // 4):
            cuts.append(scores.argmax(axis=1))
            scores[np.arange(len(scores)), cuts[-1]] /= 3
            scores = np.tile(scores, (2, 1))
        return rows, cuts

    def _scores(self, boxes: Boxes, bounds: Array, enclosed: Enclosed, rows: Index) -> Array:
        """What a cut across each axis would gain, of shape (n, k); 0 where it is of no use."""
        model, k = enclosed.lagrangian, enclosed.d.k
        size, error = np.abs(model.terms[0][:, rows]), model.error[0, 0, rows]
        blame = model.blame[0][:, rows]
        scores = (blame + incidence(k)[:, 2 * k + 1 :] @ size[2 * k + 1 :]).T
        width = np.take_along_axis(boxes.hi - boxes.lo, boxes.axes, axis=1) * (boxes.axes >= 0)
        share = width / _widths(self._region)[boxes.axes]
        for g in enclosed.constraints:
            near = (g.range.hi[0, 0, rows] >= 0)[:, None]
            spread = incidence(k) @ np.abs(enclosed.d.terms[0][:, rows])
            scores += near * g.shares[0][:, rows].T * (0.03 * spread.sum(axis=0))[:, None]
        rounding = (scores.sum(axis=1) < 0.3 * error) & (error < _ROUNDING_SHARE * bounds)
        guided = np.isfinite(scores.sum(axis=1) + bounds) & (scores.sum(axis=1) >= 0.3 * error)
        # Where nothing says which axis is at fault, the widest is cut.
        scores = np.where(guided[:, None], scores, share)
        place = np.take_along_axis(np.maximum(-boxes.lo, boxes.hi), boxes.axes, axis=1)
        divisible = (width > 1e-15 * place) & (share > _FINEST)
        return scores * (divisible & ~(rounding & np.isfinite(bounds))[:, None])

    def _climb(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> None:
        """Raise the bar to the highest point that the quadratics show."""
        boxes, k = boxes.take(rows), enclosed.d.k
        u = _summit(enclosed.lagrangian.terms[0][:, rows], k)
        feasible = np.ones(len(rows), dtype=bool)
        if enclosed.constraints:
            u, feasible = self._onto_constraints(u, boxes, enclosed.constraints, rows)
        heights = (enclosed.d.terms[0][:, rows] * _monomials(u)).sum(axis=0)
        heights = np.where(feasible, heights - enclosed.d.error[0, 0, rows], np.nan)
        best = np.flatnonzero(np.isfinite(heights) & (heights > self._goal / (1 + _MARGIN)))
        if not len(best):
            return
        self.bar = max(self.bar, heights[best].max() * (1 + self._slack))
        best = best[np.argsort(-heights[best])[:_KEPT]]
        x = settings_at(boxes.take(best), u[:, best])
        x, heights = np.r_[self.settings, x], np.r_[self.heights, heights[best]]
        # One setting from each neighbourhood, so that several peaks can be added at once.
        order = np.argsort(-heights)
        cells = np.round(x[order] / _widths(self._region) * 16)
        cells[:, self._region.discrete] = x[order][:, self._region.discrete]
        keep = order[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:_KEPT]]
        self.settings, self.heights = x[keep], heights[keep]

    def _onto_constraints(
        self, u: Array, boxes: Boxes, sides: list[Taylor], rows: Index
    ) -> tuple[Array, np.ndarray]:
        """Gauss-Newton steps within each box, and whether they reached the region."""
        assert self._constraints is not None
        k, equal = len(u), self._constraints.equal[:, None]
        terms = np.stack([g.terms[0][:, rows] for g in sides])
        held = np.tile(equal, len(rows))
        for _ in range(6 if k else 0):
            values = np.nan_to_num((terms * _monomials(u)).sum(axis=1))
            held |= values > 0
            slopes = np.nan_to_num(terms[:, 1 : k + 1]) * held[:, None]
            push = (slopes * values[:, None]).sum(axis=0)
            slopes = (slopes * ((np.abs(u) < 1) | (push * u > 0))).transpose(2, 0, 1)
            u = np.clip(u - (np.linalg.pinv(slopes) @ values.T[:, :, None])[:, :, 0].T, -1, 1)
        values = (terms * _monomials(u)).sum(axis=1)
        excess = np.where(equal, np.abs(values), values) + [g.error[0, 0, rows] for g in sides]
        width = np.take_along_axis((boxes.hi - boxes.lo) / _widths(self._region), boxes.axes, 1)
        change = (np.abs(terms[:, 1 : k + 1]) / np.maximum(width.T, _FINEST)).sum(axis=1)
        return u, (excess <= _ON_CONSTRAINT * change).all(axis=0)


def settings_at(boxes: Boxes, u: Array) -> Array:
    """The point u (k, n) of each box."""
    x, rows = boxes.lo.copy(), np.arange(boxes.count)
    for axis, along in zip(boxes.axes.T, u):
        lo, hi = boxes.lo[rows, axis], boxes.hi[rows, axis]
        inside = np.where(along >= 1, hi, np.minimum(lo + (hi - lo) * (along + 1) / 2, hi))
        x[rows, axis] = np.where(axis >= 0, inside, x[rows, axis])
    return x


def _widths(region: Region) -> Array:
    return region.join(np.ones((1, len(region.discrete))), region.width)[0]


def _summit(terms: Array, k: int) -> Array:
    """Near where each quadratic peaks in its box: a sweep of exact moves along each axis."""
    u, (first, second) = np.zeros((k, terms.shape[1])), pairs(k)
    for j in [*range(k)] * min(k, 2):
        slope, bend = terms[1 + j].copy(), terms[1 + k + j]
        for pair in np.flatnonzero((first == j) | (second == j)):
            slope += terms[1 + 2 * k + pair] * u[first[pair] + second[pair] - j]
        inside = np.abs(slope) < -2 * bend
        u[j] = np.where(inside, slope / (-2 * bend), np.where(slope > 0, 1.0, -1.0))
    return u


def _monomials(u: Array) -> Array:
    first, second = pairs(len(u))
    return np.concatenate([np.ones((1, u.shape[1])), u, u * u, u[first] * u[second]])
