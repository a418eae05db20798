"""An upper bound on d over the part of a box that meets the constraints g(x) <= 0.

For multipliers y >= 0 (of any sign for an equality), d <= d - y'g at every feasible setting. The
bound is the lower of the enclosures of d and of this Lagrangian.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from forlion.model.expressions.enclosures import Values
from forlion.model.interface import Array
from forlion.model.region.region import Region
from forlion.numerics.intervals.interval import Interval
from forlion.numerics.intervals.taylor import Taylor
from forlion.sensitivity.intervals.boxes import AffineCondition, Boxes, faces
from forlion.sensitivity.intervals.information import InformationEnclosure, variables
from forlion.sensitivity.intervals.prices import Prices

# From d, the constraints and which are equalities, to numbers of shape (constraints, boxes).
Multipliers: TypeAlias = Callable[[Taylor, list[Taylor], np.ndarray], Array]


class Enclosed(NamedTuple):
    d: Taylor
    constraints: list[Taylor]
    lagrangian: Taylor


@dataclass(frozen=True)
class SensitivityEnclosure:
    """d(x) = sum_s share_s trace(H_s' F_s(x) H_s) + offset(x), with the H_s in `matrix`.

    The offset depends on discrete factors alone. `multipliers` may suggest any numbers. With
    `prices`, the sum is divided by the price of a run.
    """

    information: InformationEnclosure
    region: Region
    matrix: Array
    log_shares: Interval
    offset: Callable[[Array], Interval]
    multipliers: Multipliers
    prices: Prices | None = None

    def faces(self) -> Boxes:
        assert len(self.region.pieces) == 1  # `bound` takes every constraint to hold
        conditions, constraints = self.information.affine_conditions, self.region.constraints
        conditions += self.prices.affine_conditions if self.prices else []
        if constraints is not None:
            assert list(constraints.inputs) == self.information.symbols
            conditions.append(AffineCondition(constraints.algebra, constraints.expressions, 1))
        boxes = faces(self.region, self.information.symbols, conditions)
        pinned = constraints.pinned.values() if constraints else ()
        values = {int(self.region.continuous[j]): value for j, value in pinned}
        return boxes.fixed_at(values) if values else boxes

    def _enclose(self, boxes: Boxes) -> Taylor:
        d = self.information.norm(boxes, self.matrix, self.log_shares, limits=False)
        d = d + Interval(np.zeros((1, 1, boxes.count)))  # even a constant has a value on each box
        rows = np.flatnonzero(np.isinf(d.range.hi))
        if len(rows) and self.information.vanishing:
            limit = self.information.norm(boxes.take(rows), self.matrix, self.log_shares, True)
            d = d.replaced(rows, limit)
        d = d * self.prices.on(boxes) ** -1 if self.prices else d
        return d + self.offset(boxes.lo)

    def bound(self, boxes: Boxes) -> tuple[Array, Enclosed]:
        d, constraints = self._enclose(boxes), self.region.constraints
        if constraints is None:
            return d.range.hi.ravel(), Enclosed(d, [], d)
        values = Values(constraints.algebra, dict(zip(constraints.inputs, variables(boxes))))
        everywhere = Interval(np.zeros((1, 1, boxes.count)))
        g_models = [Taylor.of(values[g] + everywhere, d.k) for g in constraints.expressions]
        # Where g <= 0, or g = 0 for an equality, taking a multiple of it off d cannot lower d.
        lagrangian, outside = d, np.zeros(boxes.count, dtype=bool)
        suggested = self.multipliers(d, g_models, constraints.equal)
        for g, equal, multiplier in zip(g_models, constraints.equal, suggested):
            outside |= ((g.range.lo > 0) | (equal & (g.range.hi < 0))).ravel()
            multiplier = multiplier if equal else np.maximum(multiplier, 0.0)
            if multiplier.any():
                lagrangian = lagrangian - g * Interval(multiplier[None, None])
        bounds = np.minimum(d.range.hi, lagrangian.range.hi).ravel()
        return np.where(outside, -np.inf, bounds), Enclosed(d, g_models, lagrangian)
