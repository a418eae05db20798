"""Where a peak of d may hide from the scan's lines: a short, rough run of the proof's search.

Enclosures of eta and of X see a narrow feature from afar, which no sample does. Boxes are cut
until each is either low or well described by its quadratic, or until a fixed amount of work is
spent. The summits of those quadratics are then places to climb from.
"""

import itertools
from dataclasses import replace

import numpy as np

from forlion.errors import Unprovable
from forlion.model.estimands.prediction import MeanSlopes
from forlion.model.interface import Array, Index, structure_of
from forlion.model.parametric import ParametricModel
from forlion.model.priors.expected import ExpectedModel
from forlion.numerics.intervals.functions import log
from forlion.numerics.intervals.interval import WHOLE, Interval
from forlion.numerics.intervals.taylor import Taylor
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.intervals import branch_and_bound
from forlion.sensitivity.intervals.boxes import Boxes
from forlion.sensitivity.intervals.branching import BranchingRule
from forlion.sensitivity.intervals.function import Enclosed, SensitivityEnclosure
from forlion.sensitivity.intervals.information import InformationEnclosure
from forlion.sensitivity.intervals.quadratics import maximiser, multipliers, settings_at, slope_at
from forlion.sensitivity.scan import Scan, highest

_WORK = 12_000  # boxes, times parameter vectors, times predictors
_ROUNDS = 30  # batches of boxes, however small
_LEAST_BOXES = 500  # with fewer to spend, the lines see more
_DIMENSIONS = 4  # boxes with more free factors never become small enough
_LOW = 0.97  # of the highest d: a box below it holds nothing of interest
_DESCRIBED = 0.06  # of the highest d: a quadratic this close to d needs no more cuts
_HEEDED = 0.4  # of a proved error: the true one is seldom more
_CHANGE = 0.03  # of the highest d: a sensitivity that moves less keeps its hideouts
_REACH = 1.0  # box widths, within which two summits are of one hill
_COMPARED = 6000  # summits
_MOST = 200  # settings


def starts_from_boxes(scan: Scan, sensitivity: Sensitivity, values: Array, known: Array) -> Array:
    """`values` are d at the scan's nodes, and `known` are the peaks found so far, highest first."""
    last = scan.last_enclosed
    if last is not None and np.abs(last[0] - values).max() <= _CHANGE * values.max():
        return last[1]
    with np.errstate(all="ignore"):
        try:
            found = _box_maxima(scan, sensitivity, known[:1])
        except Unprovable:
            found = []
    x = known[:0]
    if sum(len(x) for x, _ in found):
        x, reach = map(np.concatenate, zip(*found))
        x, met = scan.region.projected(x)
        d = sensitivity(scan.model.roots(x))
        order = highest(np.flatnonzero(met), d, _COMPARED)
        order = order[np.argsort(-d[order])]
        x = _apart(x[order], reach[order])
    scan.last_enclosed = values, x
    return x


def _apart(x: Array, reach: Array) -> Array:
    """From the first on, those with no earlier one within reach: one for each hill."""
    left, kept = np.arange(len(x)), list[int]()
    while len(left) and len(kept) < _MOST:
        kept.append(left[0])
        left = left[(np.abs(x[left] - x[left[0]]) > reach[left]).any(axis=1)]
    return x[kept]


def _box_maxima(scan: Scan, sensitivity: Sensitivity, peak: Array) -> list[tuple[Array, Array]]:
    model, region = structure_of(scan.model), scan.region
    if not isinstance(model, ParametricModel) or not region.n_continuous:
        return []
    budget = _WORK // (model.cost * model.terms.q)
    if budget < _LEAST_BOXES or region.n_combinations * 8 > budget or region.n_continuous > 8:
        return []
    family = model.family.inner if isinstance(model.family, MeanSlopes) else model.family
    information = InformationEnclosure(
        model.terms, family, model.vectors, family is not model.family
    )
    shares = np.full(model.cost, 1 / model.cost if isinstance(model, ExpectedModel) else 1.0)
    zero = Interval(0.0)
    d = SensitivityEnclosure(
        information,
        region,
        sensitivity.scaled,
        Interval(shares).apply(log),
        lambda x: zero,
        multipliers,
    )
    boxes = d.faces()
    if boxes.axes.shape[1] > _DIMENSIONS or 4 * boxes.count > budget:
        return []
    top = sensitivity(scan.model.roots(peak))[0]
    if scan.model is not model or family is not model.family:
        # Existing runs add a constant, and a mean's slopes lack a factor. Neither moves a peak.
        top = replace(d, region=region.over(region.factors)).bound(Boxes.points(peak))[0][0]
    if not 0 < top < 1e100:
        return []
    search = _RoughSearch(d, boxes.axes.shape[1], top, budget)
    branch_and_bound.ceiling(search, search.first_cuts(boxes), search)
    return search.found


class _RoughSearch(BranchingRule):
    def __init__(self, d: SensitivityEnclosure, k: int, top: float, budget: int) -> None:
        super().__init__(d, k, _LOW * top)
        self._top, self._budget, self._rounds = top, budget, 0
        self.batch = min(self.batch, budget // 3)
        self.found: list[tuple[Array, Array]] = []  # summits, and how far their hills reach

    def first_cuts(self, boxes: Boxes) -> Boxes:
        """Whole faces would only tell which axis to cut, and with two that matters little."""
        k = boxes.axes.shape[1]
        if 0 < k <= 2 and (boxes.axes >= 0).all():
            for cut in itertools.count():
                if 2 * boxes.count > self._least:
                    break
                boxes = boxes.halves(np.full(boxes.count, cut % k))
        return boxes

    def go_on(self, ceiling: float, waiting: int) -> bool:
        self._rounds += 1
        return self.boxes < self._budget and self._rounds <= _ROUNDS

    def bound(self, boxes: Boxes) -> tuple[Array, Enclosed]:
        bounds, enclosed = self.objective.bound(boxes)
        own = enclosed.lagrangian
        likely = Taylor(own.terms, _HEEDED * own.error, WHOLE, own.error_by_axis).range.hi.ravel()
        return np.minimum(bounds, likely), enclosed

    def survey(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> Index:
        boxes, k = boxes.take(rows), enclosed.d.k
        terms, error = enclosed.lagrangian.terms[0][:, rows], enclosed.lagrangian.error[0, 0, rows]
        u = maximiser(terms, k)
        x, slopes = settings_at(boxes, u), np.array([slope_at(terms, u, j) for j in range(k)])
        # Where d still rises steeply into the next box, the peak is that box's to report.
        levels, onward = x[:, self.region.discrete], np.zeros(len(x))
        for end, rise in ((self.region.low, -slopes), (self.region.high, slopes)):
            inside = np.take_along_axis(x != self.region.join(levels, end), boxes.axes, axis=1)
            onward += (inside.T * np.maximum(rise, 0).reshape(k, len(x))).sum(axis=0)
        level = onward <= _DESCRIBED * self._top + _HEEDED * error
        self.found.append((x[level], _REACH * (boxes.hi - boxes.lo)[level]))
        return rows[~(_HEEDED * error <= _DESCRIBED * self._top)]
