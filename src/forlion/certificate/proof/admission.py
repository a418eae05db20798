"""Show by intervals that a setting lies in the region, or that one in a tiny box around it does.

A float seldom meets an equality exactly. With the equalities as A x + b = 0, the residual
r = A z + b and any matrix P such that rho = |I - A P| < 1 in the maximum norm, the point
x = z - P (A P)^-1 r meets them exactly, and |(A P)^-1 r| <= |r| / (1 - rho).
"""

import numpy as np

from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints
from forlion.model.region.emptiness import affine_parts, enclosed
from forlion.model.region.region import Region
from forlion.numerics.intervals.interval import Interval
from forlion.sensitivity.intervals.boxes import Boxes


def admitted(region: Region, z: Array) -> tuple[Boxes, np.ndarray]:
    """A box around each setting, and whether it is shown to hold a setting of the region."""
    boxes, inside = _in_piece(region.pieces[0], z)
    for piece in region.pieces[1:]:
        own, shown = _in_piece(piece, z)
        lo, hi = (np.where(inside[:, None], old, new) for old, new in zip(boxes[:2], own[:2]))
        boxes, inside = boxes._replace(lo=lo, hi=hi), inside | shown
    return boxes, inside


def _in_piece(region: Region, z: Array) -> tuple[Boxes, np.ndarray]:
    boxes, constraints = Boxes.points(z), region.constraints
    inside = Region(region.factors, region.allowed).inside(z)
    if constraints is None:
        return boxes, inside
    # A constraint on levels alone has no boundary to be near. It says which levels are meant.
    on_levels, equal = constraints.on_levels_only, constraints.equal
    inside &= constraints.met(z)
    for j, value in constraints.pinned.values():  # these are met exactly, so they need no room
        inside &= z[:, region.continuous[j]] == value
    if rows := [i for i in np.flatnonzero(equal & ~on_levels) if i not in constraints.pinned]:
        boxes = _around_a_solution(constraints, np.array(rows), z)
    lo, hi = boxes.lo[:, region.continuous], boxes.hi[:, region.continuous]
    inside &= ((lo >= region.low) & (hi <= region.high)).all(axis=1)
    g = enclosed(constraints, constraints.expressions, boxes.lo, boxes.hi)
    return boxes, inside & (g.hi[:, ~(equal | on_levels)] <= 0).all(axis=1)


def _around_a_solution(constraints: Constraints, rows: np.ndarray, z: Array) -> Boxes:
    fixed = [j for j, _ in constraints.pinned.values()]
    residual, slopes = affine_parts(constraints, rows, z)
    moves = ~np.isin(np.arange(constraints.box.n_continuous), fixed)
    centre = np.nan_to_num(slopes.ball()[0], posinf=0.0, neginf=0.0)
    inverse = Interval(np.linalg.pinv(centre * moves) * moves[:, None])
    rho = abs(np.eye(len(rows)) - slopes @ inverse).sum(axis=2).hi.max(axis=1)
    length = Interval(residual.size.max(axis=1)) / (1 - Interval(rho))
    radius = np.where(rho[:, None] < 1, (abs(inverse).sum(axis=2) * length[:, None]).hi, np.inf)
    columns, lo, hi = constraints.box.continuous, z.copy(), z.copy()
    span = Interval(z[:, columns]) + Interval(-radius, radius)
    lo[:, columns[moves]], hi[:, columns[moves]] = span.lo[:, moves], span.hi[:, moves]
    return Boxes.points(z)._replace(lo=lo, hi=hi)
