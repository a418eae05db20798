"""The branching rule: which boxes to bisect, and across which axis.

It takes the axis that causes most of the Taylor model's error. Nothing here is trusted: it affects
only speed and tightness.
"""

from abc import ABC, abstractmethod

import numpy as np

from forlion.errors import Unprovable
from forlion.model.interface import Array, Index
from forlion.numerics.intervals.taylor import incidence
from forlion.sensitivity.intervals.boxes import Boxes
from forlion.sensitivity.intervals.function import Enclosed, SensitivityEnclosure

_BATCH_NUMBERS = 1_500_000  # in the largest array of one batch, to limit the memory
_BATCH_BOXES = 8192  # times parameter vectors; past this the cost of a box no longer falls
_RANGE_RESOLUTION = 1e-200  # a box that is unbounded at this share of a range will stay so
_POSITION_RESOLUTION = 1e-15  # relative; a narrower box holds too few floats to bisect
_MIN_EXPLAINED_ERROR = 0.3  # if the factors cause a smaller share, the rest is rounding
_MAX_ROUNDING_ERROR = 1e-3  # an error above this share of d is never taken for rounding
_CORNER_CHECK_PERIOD = 5  # batches with an unbounded box, between checks of its corners
_CORNERS_CHECKED = 32
_CONSTRAINT_SCORE = 0.03  # the gain from bisecting across a constraint, per change in d


class BranchingRule(ABC):
    """Bisects each box whose bound is above `threshold`, unless `inspect` sets it aside."""

    def __init__(self, function: SensitivityEnclosure, k: int, threshold: float) -> None:
        self.function, self.region, self.threshold = function, function.region, threshold
        self.boxes = self._unbounded = 0
        ones = np.ones((1, len(self.region.discrete)))
        self.widths = self.region.join(ones, self.region.width)[0]
        size = max(function.matrix.shape[1:]) * (k + 1) * (k + 2) // 2
        vectors = len(function.information.vectors)
        self.batch = max(
            4, min(_BATCH_BOXES, _BATCH_NUMBERS // size) * (1 if vectors == 1 else 2) // vectors
        )
        # A batch has a fixed cost of some hundred boxes, so a few boxes are each cut many times.
        self._min_batch = min(self.batch // 4, 128 * 2**k // vectors)

    @abstractmethod
    def inspect(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> Index:
        """Learn from the boxes in these rows, and return those that may need cutting."""

    def plan(
        self, boxes: Boxes, bounds: Array, enclosed: Enclosed, waiting: int
    ) -> tuple[Index, list[Index]]:
        self.boxes += boxes.count
        rows = np.flatnonzero(bounds > self.threshold)
        rows = self.inspect(boxes, enclosed, rows) if len(rows) else rows
        rows = rows[bounds[rows] > self.threshold]
        boxes, bounds = boxes.take(rows), bounds[rows]
        scores = self._scores(boxes, bounds, enclosed, rows)
        indivisible = scores.max(axis=1, initial=0.0) == 0
        self._require_bounded(boxes.take(np.isinf(bounds)), indivisible[np.isinf(bounds)])
        self.threshold = max(self.threshold, bounds.max(initial=0.0, where=indivisible))
        rows, scores = rows[~indivisible], scores[~indivisible]
        cuts: list[Index] = []
        while len(rows) and (not cuts or waiting + 2 * len(scores) <= self._min_batch):
            cuts.append(scores.argmax(axis=1))
            scores[np.arange(len(scores)), cuts[-1]] /= 3  # about what halving does to an error
            scores = np.tile(scores, (2, 1))
        return rows, cuts

    def _require_bounded(self, unbounded: Boxes, indivisible: np.ndarray) -> None:
        """Bisection cannot help a box that is indivisible, or unbounded even at a corner."""
        x = unbounded.lo[indivisible]
        self._unbounded += unbounded.count > 0
        if unbounded.count and not len(x) and self._unbounded % _CORNER_CHECK_PERIOD == 0:
            x = np.r_[unbounded.lo[:_CORNERS_CHECKED], unbounded.hi[:_CORNERS_CHECKED]]
            x = x[self.function.bound(Boxes.points(x))[0] == np.inf]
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
            scores += (g.shares[0][:, rows] * (straddles * _CONSTRAINT_SCORE * change)).T
        total, share = scores.sum(axis=1), self.shares(boxes)
        rounding = (total < _MIN_EXPLAINED_ERROR * error) & (error < _MAX_ROUNDING_ERROR * bounds)
        guided = np.isfinite(total + bounds) & (total >= _MIN_EXPLAINED_ERROR * error)
        # Where nothing says which axis is at fault, the widest is cut.
        scores = np.where(guided[:, None], scores, share)
        place = np.take_along_axis(np.maximum(-boxes.lo, boxes.hi) / self.widths, boxes.axes, 1)
        divisible = share > np.maximum(_POSITION_RESOLUTION * place, _RANGE_RESOLUTION)
        return scores * (divisible & ~(rounding & np.isfinite(bounds))[:, None])
