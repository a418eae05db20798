"""When the proof's branch and bound stops. Nothing here is trusted: any stop leaves a bound."""

import time

import numpy as np

from forlion.model.interface import Array, Index
from forlion.sensitivity.intervals.boxes import Boxes
from forlion.sensitivity.intervals.branching import BranchingRule
from forlion.sensitivity.intervals.function import Enclosed, SensitivityEnclosure
from forlion.sensitivity.intervals.quadratics import (
    maximiser,
    onto_constraints,
    settings_at,
    values_at,
)
from forlion.tolerances import TINY
from forlion.watch import Watch

_CEILING_SLACK = 4e-7  # the share by which a ceiling may stay above the highest d found
_VARIANCE_SLACK = 2e-8  # the same for criterion G's greatest variance
_GOAL_MARGIN = 1e-9  # a maximum within this share of the goal counts as above it
_MAX_WAITING = 40_000_000  # boxes that wait, times factors: under a gigabyte
_FEASIBILITY_TOLERANCE = 1e-9  # a share of a constraint's change over the region
_REPORT_SECONDS = 0.5
_MAX_PEAKS = 40
_NEIGHBOURHOODS = 16  # along each range; one setting of each is kept


class SearchControl:
    """The efficiency `level` that a proof aims at, its time limit, and a tally of its searches."""

    def __init__(self, level: float, watch: Watch) -> None:
        self.level, self.watch = level, watch
        self._strategies: list[ProofStrategy] = []

    def strategy(self, numerator: float | None, d: SensitivityEnclosure, k: int) -> "ProofStrategy":
        self._strategies.append(ProofStrategy(d, k, numerator, self.level, self.watch))
        return self._strategies[-1]

    @property
    def boxes(self) -> int:
        return sum(strategy.boxes for strategy in self._strategies)

    @property
    def stopped(self) -> bool:
        return any(strategy.stopped for strategy in self._strategies)

    @property
    def out_of_memory(self) -> bool:
        return any(strategy.out_of_memory for strategy in self._strategies)


class ProofStrategy(BranchingRule):
    """Aims at a ceiling of `numerator` / `level`, or of just above max d if that is higher.

    Without a numerator it aims at max d itself.
    """

    def __init__(
        self,
        function: SensitivityEnclosure,
        k: int,
        numerator: float | None,
        level: float,
        watch: Watch,
    ) -> None:
        self._goal = (numerator or 0.0) / level * (1 - _GOAL_MARGIN)
        super().__init__(function, k, self._goal)
        self._slack = _VARIANCE_SLACK if numerator is None else _CEILING_SLACK
        self._numerator, self._watch, self._reported = numerator, watch, time.monotonic()
        self.settings, self.values = np.zeros((0, len(self.widths))), np.zeros(0)
        self.stopped = self.out_of_memory = False

    def should_continue(self, ceiling: float, waiting: int) -> bool:
        if time.monotonic() > self._reported + _REPORT_SECONDS:
            self._reported = time.monotonic()
            bound = np.floor(1e7 * (self._numerator or 0.0) / max(ceiling, TINY)) / 1e7
            state = f"{bound:.7f} so far" if self._numerator else "the greatest variance"
            self._watch.report(f"proof: {state}, after {self.boxes:,} boxes")
        self.out_of_memory = waiting * len(self.widths) > _MAX_WAITING
        self.stopped = self.out_of_memory or self._watch.expired
        return not self.stopped

    def inspect(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> Index:
        """Raise the threshold to the highest feasible value that the boxes' quadratics show."""
        boxes, d = boxes.take(rows), enclosed.d
        u = maximiser(enclosed.lagrangian.terms[0][:, rows], d.k)
        feasible = np.ones(len(rows), bool)
        if constraints := self.region.constraints:
            terms = np.stack([g.terms[0][:, rows] for g in enclosed.constraints])
            u = onto_constraints(terms, constraints.equal, u)
            excess = values_at(terms, u)
            excess = np.where(constraints.equal[:, None], np.abs(excess), excess)
            excess += np.array([g.error[0, 0, rows] for g in enclosed.constraints])
            change = (np.abs(terms[:, 1 : d.k + 1]) / (self.shares(boxes).T + TINY)).sum(axis=1)
            excess[list(constraints.pinned)] = 0  # every box meets these exactly
            feasible = (excess <= _FEASIBILITY_TOLERANCE * change).all(axis=0)
        d_values = values_at(d.terms[0][:, rows], u) - d.error[0, 0, rows]
        high = feasible & np.isfinite(d_values) & (d_values > self._goal / (1 + _GOAL_MARGIN))
        if high.any():
            self.threshold = max(self.threshold, d_values[high].max() * (1 + self._slack))
            self._keep(settings_at(boxes.take(high), u[:, high]), d_values[high])
        return rows

    def _keep(self, x: Array, d_values: Array) -> None:
        """The highest setting of each neighbourhood, so that several peaks can be added at once."""
        x, d_values = np.r_[self.settings, x], np.r_[self.values, d_values]
        order = np.argsort(-d_values)[: 10 * _MAX_PEAKS]
        cells = np.round(x[order] / self.widths * _NEIGHBOURHOODS)
        cells[:, self.region.discrete] = x[order][:, self.region.discrete]
        keep = order[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:_MAX_PEAKS]]
        self.settings, self.values = x[keep], d_values[keep]
