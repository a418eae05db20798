"""Best-first interval branch and bound (Moore 1966; Skelboe 1974): an upper bound on a function.

Every setting is at all times in a box that has been set aside, or in one that waits with its
parent's bound. So the greatest of those bounds is an upper bound, or ceiling, whatever the strategy
suggests and whenever it stops.
"""

import heapq
import itertools
from typing import Any, Protocol

import numpy as np

from forlion.model.interface import Array, Index
from forlion.sensitivity.intervals.boxes import Boxes


class Bounded(Protocol):
    def bound(self, boxes: Boxes) -> tuple[Array, Any]:
        """At least the function's greatest value on each box; and details for the strategy."""


class BranchingStrategy(Protocol):
    """Decides how long the search takes and how low its ceiling is, but not whether that holds."""

    batch: int  # boxes to enclose at once
    threshold: float  # a box with a bound up to this needs no more work

    def plan(
        self, boxes: Boxes, bounds: Array, details: Any, waiting: int
    ) -> tuple[Index, list[Index]]:
        """The rows of the boxes to bisect, and the axis for each box in each round of bisection."""

    def should_continue(self, ceiling: float, waiting: int) -> bool: ...


def ceiling(function: Bounded, boxes: Boxes, strategy: BranchingStrategy) -> float:
    """An upper bound on the function over all the boxes."""
    heap: list[tuple[float, int, Array, Boxes]] = []  # the highest bound first, then the newest
    ages, aside, waiting = itertools.count(), -np.inf, 0

    def enqueue(boxes: Boxes, bounds: Array) -> None:
        nonlocal waiting
        waiting += boxes.count
        order, size = np.argsort(-bounds), max(strategy.batch // 4, 1)
        for rows in (order[i : i + size] for i in range(0, len(order), size)):
            heapq.heappush(heap, (-bounds[rows].max(), -next(ages), bounds[rows], boxes.take(rows)))

    enqueue(boxes, np.full(boxes.count, np.inf))
    while heap and -heap[0][0] > strategy.threshold:
        if not strategy.should_continue(max(aside, -heap[0][0]), waiting):
            break
        parts = [heapq.heappop(heap)]
        while heap and sum(len(part[2]) for part in parts) < strategy.batch:
            parts.append(heapq.heappop(heap))
        boxes = Boxes.joined([part[3] for part in parts])
        waiting -= boxes.count
        bounds, details = function.bound(boxes)
        bounds = np.fmin(bounds, np.concatenate([part[2] for part in parts]))
        rows, cuts = strategy.plan(boxes, bounds, details, waiting)
        aside = max(aside, np.delete(bounds, rows).max(initial=-np.inf))
        boxes, bounds = boxes.take(rows), bounds[rows]
        for slots in cuts:
            boxes, bounds = boxes.halves(slots), np.tile(bounds, 2)
        enqueue(boxes, bounds)
    return float(max(aside, -heap[0][0] if heap else -np.inf))
