"""How far a proof goes. Nothing here is trusted: it affects speed and tightness alone."""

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

_SLACK = 4e-7  # how far above the highest d met, as a share, a ceiling may stay
_FINE_SLACK = 2e-8  # the same for a maximum that is only one part of a bound
_MARGIN = 1e-9  # a peak this close under the goal, as a share, counts as past it
_MAX_WAITING = 40_000_000  # boxes that wait, times factors: under a gigabyte
_ON_CONSTRAINT = 1e-9  # of a constraint's change over the region: a point this close meets it
_REPORT_EVERY = 0.5  # seconds
_KEPT = 40  # settings
_NEIGHBOURHOODS = 16  # along each range; one setting of each is kept


class ProofStrategy(BranchingRule):
    """Aims at a ceiling of `numerator` / `level`, or of just above max d if that is higher.

    Without a numerator it aims at max d itself.
    """

    def __init__(
        self,
        objective: SensitivityEnclosure,
        k: int,
        numerator: float | None,
        level: float,
        watch: Watch,
    ) -> None:
        self._goal = (numerator or 0.0) / level * (1 - _MARGIN)
        super().__init__(objective, k, self._goal)
        self._slack = _FINE_SLACK if numerator is None else _SLACK
        self._numerator, self._watch, self._reported = numerator, watch, time.monotonic()
        self.settings, self._heights = np.zeros((0, len(self.widths))), np.zeros(0)
        self.crowded = False

    def go_on(self, ceiling: float, waiting: int) -> bool:
        if time.monotonic() > self._reported + _REPORT_EVERY:
            self._reported = time.monotonic()
            bound = np.floor(1e7 * (self._numerator or 0.0) / max(ceiling, TINY)) / 1e7
            state = f"{bound:.7f} so far" if self._numerator else "the greatest variance"
            self._watch.report(f"proof: {state}, after {self.boxes:,} boxes")
        self.crowded = waiting * len(self.widths) > _MAX_WAITING
        return not (self.crowded or self._watch.expired)

    def survey(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> Index:
        """Raise the bar to the highest point that the quadratics show."""
        boxes, d = boxes.take(rows), enclosed.d
        u, feasible = (
            maximiser(enclosed.lagrangian.terms[0][:, rows], d.k),
            np.ones(len(rows), bool),
        )
        if constraints := self.region.constraints:
            terms = np.stack([g.terms[0][:, rows] for g in enclosed.constraints])
            u = onto_constraints(terms, constraints.equal, u)
            excess = values_at(terms, u)
            excess = np.where(constraints.equal[:, None], np.abs(excess), excess)
            excess += np.array([g.error[0, 0, rows] for g in enclosed.constraints])
            change = (np.abs(terms[:, 1 : d.k + 1]) / (self.shares(boxes).T + TINY)).sum(axis=1)
            feasible = (excess <= _ON_CONSTRAINT * change).all(axis=0)
        heights = values_at(d.terms[0][:, rows], u) - d.error[0, 0, rows]
        high = feasible & np.isfinite(heights) & (heights > self._goal / (1 + _MARGIN))
        if high.any():
            self.bar = max(self.bar, heights[high].max() * (1 + self._slack))
            self._keep(settings_at(boxes.take(high), u[:, high]), heights[high])
        return rows

    def _keep(self, x: Array, heights: Array) -> None:
        """The highest setting of each neighbourhood, so that several peaks can be added at once."""
        x, heights = np.r_[self.settings, x], np.r_[self._heights, heights]
        order = np.argsort(-heights)[: 10 * _KEPT]
        cells = np.round(x[order] / self.widths * _NEIGHBOURHOODS)
        cells[:, self.region.discrete] = x[order][:, self.region.discrete]
        keep = order[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:_KEPT]]
        self.settings, self._heights = x[keep], heights[keep]
