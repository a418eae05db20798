"""Prove an upper bound on d over the region, by branch and bound on the faces that can hold it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from forlion.model.interface import Array
from forlion.sensitivity.interface import Maximiser, Peaks
from forlion.sensitivity.intervals import branch_and_bound
from forlion.sensitivity.intervals.function import SensitivityEnclosure


class PeakStrategy(branch_and_bound.BranchingStrategy, Protocol):
    """A strategy that keeps the highest settings that it meets, and d at each."""

    settings: Array
    values: Array


@dataclass
class IntervalMaximiser(Maximiser[SensitivityEnclosure]):
    """The ceiling is proved, whatever the strategy. The settings are only suggestions.

    `make_strategy` is given d, and the number of factors that vary in a box.
    """

    make_strategy: Callable[[SensitivityEnclosure, int], PeakStrategy]

    def maximise(self, d: SensitivityEnclosure) -> Peaks:
        found = [self._in_piece(replace(d, region=piece)) for piece in d.region.pieces]
        x, values = (
            np.concatenate([p.settings for p in found]),
            np.concatenate([p.d for p in found]),
        )
        order = np.argsort(-values)
        return Peaks(x[order], values[order], max(peaks.ceiling for peaks in found))

    def _in_piece(self, d: SensitivityEnclosure) -> Peaks:
        boxes = d.faces()
        strategy = self.make_strategy(d, boxes.axes.shape[1])
        ceiling = branch_and_bound.ceiling(d, boxes, strategy)
        return Peaks(strategy.settings, strategy.values, ceiling)
