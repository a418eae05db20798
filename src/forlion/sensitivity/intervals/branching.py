"""Which way to cut a box. Nothing here is trusted: it affects speed and tightness alone."""

from abc import ABC, abstractmethod

import numpy as np

from forlion.errors import Unprovable
from forlion.model.interface import Array, Index
from forlion.numerics.intervals.taylor import incidence
from forlion.sensitivity.intervals.boxes import Boxes
from forlion.sensitivity.intervals.function import Enclosed, SensitivityEnclosure

_NUMBERS = 1_500_000  # in the largest array of one batch: to bound the memory
_BATCH = 8192  # boxes times parameter vectors; past it the cost of a box no longer falls
_FINEST = 1e-200  # of a range: a box that is unbounded at this width will stay so
_RESOLUTION = 1e-15  # of a factor's value: a narrower box holds too few floats to cut
_EXPLAINED = 0.3  # of an error: if the factors cause less, the rest is rounding
_ROUNDING_SHARE = 1e-3  # of d: an error above it is never put down to rounding
_PATIENCE = 5  # batches with an unbounded box, between looks at its corners
_CORNERS = 32
_STRADDLING = 0.03  # of d's change in a box: the worth of cutting it where a constraint does


class BranchingRule(ABC):
    """Cuts each box whose bound is above `bar`, unless `survey` has done with it."""

    def __init__(self, objective: SensitivityEnclosure, k: int, bar: float) -> None:
        self.objective, self.region, self.bar = objective, objective.region, bar
        self.boxes = self._unbounded = 0
        self.widths = self.region.join(np.ones((1, len(self.region.discrete))), self.region.width)[
            0
        ]
        size = max(objective.matrix.shape[1:]) * (k + 1) * (k + 2) // 2
        vectors = len(objective.information.vectors)
        self.batch = max(4, min(_BATCH, _NUMBERS // size) * (1 if vectors == 1 else 2) // vectors)
        # A batch has a fixed cost of some hundred boxes, so a few boxes are each cut many times.
        self._least = min(self.batch // 4, 128 * 2**k // vectors)

    @abstractmethod
    def survey(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> Index:
        """Learn from the boxes in these rows, and return those that may need cutting."""

    def plan(
        self, boxes: Boxes, bounds: Array, enclosed: Enclosed, waiting: int
    ) -> tuple[Index, list[Index]]:
        self.boxes += boxes.count
        rows = np.flatnonzero(bounds > self.bar)
        rows = self.survey(boxes, enclosed, rows) if len(rows) else rows
        rows = rows[bounds[rows] > self.bar]
        boxes, bounds = boxes.take(rows), bounds[rows]
        scores = self._scores(boxes, bounds, enclosed, rows)
        stuck = scores.max(axis=1, initial=0.0) == 0
        self._require_bounded(boxes.take(np.isinf(bounds)), stuck[np.isinf(bounds)])
        self.bar = max(self.bar, bounds.max(initial=0.0, where=stuck))
        rows, scores = rows[~stuck], scores[~stuck]
        cuts: list[Index] = []
        while len(rows) and (not cuts or waiting + 2 * len(scores) <= self._least):
            cuts.append(scores.argmax(axis=1))
            scores[np.arange(len(scores)), cuts[-1]] /= 3  # about what halving does to an error
            scores = np.tile(scores, (2, 1))
        return rows, cuts

    def _require_bounded(self, unbounded: Boxes, stuck: np.ndarray) -> None:
        """No cut can help a box that is stuck, or that has no bound even at a corner."""
        x = unbounded.lo[stuck]
        self._unbounded += unbounded.count > 0
        if unbounded.count and not len(x) and self._unbounded % _PATIENCE == 0:
            x = np.r_[unbounded.lo[:_CORNERS], unbounded.hi[:_CORNERS]]
            x = x[self.objective.bound(Boxes.points(x))[0] == np.inf]
        if len(x):
            raise Unprovable(
                "there is no proof, because the information cannot be bounded near "
                + self.region.describe(x[0])
            )

    def shares(self, boxes: Boxes) -> Array:
        """Each box's width along its axes, as shares of the ranges, of shape (n, k)."""
        width = np.take_along_axis((boxes.hi - boxes.lo) / self.widths, boxes.axes, axis=1)
        return width * (boxes.axes >= 0)

    def _scores(self, boxes: Boxes, bounds: Array, enclosed: Enclosed, rows: Index) -> Array:
        """What a cut across each axis would gain, of shape (n, k); 0 where it is of no use."""
        model, k = enclosed.lagrangian, enclosed.d.k
        mixed, error = np.abs(model.terms[0, 2 * k + 1 :][:, rows]), model.error[0, 0, rows]
        scores = (model.error_by_axis[0][:, rows] + incidence(k)[:, 2 * k + 1 :] @ mixed).T
        change = np.abs(enclosed.d.terms[0, 1:][:, rows]).sum(axis=0)
        for g in enclosed.constraints:
            straddles = g.range.hi[0, 0, rows] >= 0
            scores += (g.shares[0][:, rows] * (straddles * _STRADDLING * change)).T
        total, share = scores.sum(axis=1), self.shares(boxes)
        rounding = (total < _EXPLAINED * error) & (error < _ROUNDING_SHARE * bounds)
        guided = np.isfinite(total + bounds) & (total >= _EXPLAINED * error)
        # Where nothing says which axis is at fault, the widest is cut.
        scores = np.where(guided[:, None], scores, share)
        place = np.take_along_axis(np.maximum(-boxes.lo, boxes.hi) / self.widths, boxes.axes, 1)
        divisible = share > np.maximum(_RESOLUTION * place, _FINEST)
        return scores * (divisible & ~(rounding & np.isfinite(bounds))[:, None])
