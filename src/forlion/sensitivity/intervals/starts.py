"""Starts for a local ascent, from a short run of the interval branch and bound.

An enclosure of d on a box reveals a narrow peak anywhere inside it, which a sample of points can
miss. Boxes are bisected until each is either low or well described by its quadratic, or until a
fixed amount of work is spent. The maximisers of those quadratics are the starts. Nothing is proved.
"""

import itertools
from dataclasses import replace

import numpy as np

from forlion.errors import Unprovable
from forlion.model.estimands.prediction import MeanSlopes
from forlion.model.interface import Array, Index, structure_of
from forlion.model.parametric import ParametricModel
from forlion.model.priors.expected import ExpectedModel
from forlion.model.region.region import Region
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

_WORK_BUDGET = 12_000  # boxes, times parameter vectors, times predictors
_MAX_BATCHES = 30  # of boxes, however small
_MIN_BOXES = 500  # with a smaller budget, the scan's lines find more
_MAX_FREE_FACTORS = 4  # boxes with more never become small enough
_DISCARD_BELOW = 0.97  # a box whose bound is below this share of the highest d is dropped
_QUADRATIC_TOLERANCE = 0.06  # a box is resolved if its error is this share of the highest d
_LIKELY_ERROR = 0.4  # the true error is seldom more than this share of the proved one
_REUSE_TOLERANCE = 0.03  # the starts are reused while d changes by less than this share
_MERGE_DISTANCE = 1.0  # in box widths; closer maximisers belong to one local maximum
_MAX_CANDIDATES = 6000
_MAX_STARTS = 200  # settings


def starts_from_boxes(scan: Scan, sensitivity: Sensitivity, values: Array, known: Array) -> Array:
    """Settings near local maxima of d that the scan's lines may miss.

    `values` are d at the scan's nodes, and `known` are the maxima found so far, highest first.
    """
    last = scan.cached_box_starts
    if last is not None and np.abs(last[0] - values).max() <= _REUSE_TOLERANCE * values.max():
        return last[1]
    with np.errstate(all="ignore"):
        try:
            found = [
                maxima
                for piece in scan.region.pieces
                for maxima in _box_maxima(scan, piece, sensitivity, known[:1])
            ]
        except Unprovable:
            found = []
    x = known[:0]
    if sum(len(x) for x, _ in found):
        x, radius = map(np.concatenate, zip(*found))
        x, met = scan.region.projected(x)
        d = sensitivity(scan.model.roots(x))
        order = highest(np.flatnonzero(met), d, _MAX_CANDIDATES)
        order = order[np.argsort(-d[order])]
        x = _separated(x[order], radius[order])
    scan.cached_box_starts = values, x
    return x


def _separated(x: Array, radius: Array) -> Array:
    """The settings with no earlier one within their `radius`: one for each local maximum."""
    left, kept = np.arange(len(x)), list[int]()
    while len(left) and len(kept) < _MAX_STARTS:
        kept.append(left[0])
        left = left[(np.abs(x[left] - x[left[0]]) > radius[left]).any(axis=1)]
    return x[kept]


def _box_maxima(
    scan: Scan, region: Region, sensitivity: Sensitivity, peak: Array
) -> list[tuple[Array, Array]]:
    model = structure_of(scan.model)
    if not isinstance(model, ParametricModel) or not region.n_continuous:
        return []
    budget = _WORK_BUDGET // (model.cost * model.terms.q * len(scan.region.pieces))
    if budget < _MIN_BOXES or region.n_combinations * 8 > budget or region.n_continuous > 8:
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
    if boxes.axes.shape[1] > _MAX_FREE_FACTORS or 4 * boxes.count > budget:
        return []
    top = sensitivity(scan.model.roots(peak))[0]
    if scan.model is not model or family is not model.family:
        # Existing runs add a constant, and a mean's slopes lack a factor. Neither moves a peak.
        top = replace(d, region=region.over(region.factors)).bound(Boxes.points(peak))[0][0]
    if not 0 < top < 1e100:
        return []
    search = _RoughSearch(d, boxes.axes.shape[1], top, budget)
    branch_and_bound.ceiling(search, search.first_bisections(boxes), search)
    return search.found


class _RoughSearch(BranchingRule):
    """Collects each box's maximiser, and stops bisecting once a quadratic describes the box."""

    def __init__(self, d: SensitivityEnclosure, k: int, top: float, budget: int) -> None:
        super().__init__(d, k, _DISCARD_BELOW * top)
        self._top, self._budget, self._rounds = top, budget, 0
        self.batch = min(self.batch, budget // 3)
        self.found: list[tuple[Array, Array]] = []  # maximisers, and their merging radii

    def first_bisections(self, boxes: Boxes) -> Boxes:
        """Bisect faces of one or two dimensions without enclosing them: the axis matters little."""
        k = boxes.axes.shape[1]
        if 0 < k <= 2 and (boxes.axes >= 0).all():
            for cut in itertools.count():
                if 2 * boxes.count > self._min_batch:
                    break
                boxes = boxes.halves(np.full(boxes.count, cut % k))
        return boxes

    def should_continue(self, ceiling: float, waiting: int) -> bool:
        self._rounds += 1
        return self.boxes < self._budget and self._rounds <= _MAX_BATCHES

    def bound(self, boxes: Boxes) -> tuple[Array, Enclosed]:
        bounds, enclosed = self.function.bound(boxes)
        own = enclosed.lagrangian
        likely = Taylor(
            own.terms, _LIKELY_ERROR * own.error, WHOLE, own.error_by_axis
        ).range.hi.ravel()
        return np.minimum(bounds, likely), enclosed

    def inspect(self, boxes: Boxes, enclosed: Enclosed, rows: Index) -> Index:
        boxes, k = boxes.take(rows), enclosed.d.k
        terms, error = enclosed.lagrangian.terms[0][:, rows], enclosed.lagrangian.error[0, 0, rows]
        u = maximiser(terms, k)
        x, slopes = settings_at(boxes, u), np.array([slope_at(terms, u, j) for j in range(k)])
        # Where d still rises steeply into the next box, the peak is that box's to report.
        levels, outward_slope = x[:, self.region.discrete], np.zeros(len(x))
        for end, rise in ((self.region.low, -slopes), (self.region.high, slopes)):
            inside = np.take_along_axis(x != self.region.join(levels, end), boxes.axes, axis=1)
            outward_slope += (inside.T * np.maximum(rise, 0).reshape(k, len(x))).sum(axis=0)
        stationary = outward_slope <= _QUADRATIC_TOLERANCE * self._top + _LIKELY_ERROR * error
        self.found.append((x[stationary], _MERGE_DISTANCE * (boxes.hi - boxes.lo)[stationary]))
        return rows[~(_LIKELY_ERROR * error <= _QUADRATIC_TOLERANCE * self._top)]
