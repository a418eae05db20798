"""The polytope that the linear constraints cut from the box, at one combination of levels.

The equalities are eliminated, which leaves inequalities in d coordinates y. An edge lies on d - 1
of them, so each choice of d - 1 gives a line, which is clipped to the others.
"""

import copy
import itertools
import math
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from forlion.model.interface import Array
from forlion.model.region.box import Box
from forlion.model.region.constraints import Constraints
from forlion.model.region.factors import Continuous
from forlion.model.region.region import Region

_ZERO_TOLERANCE = 1e-10  # a smaller singular value, slope or length is 0 but for rounding
_VERTEX_DECIMALS = 13  # in shares of the ranges, so that two edges agree on a vertex
_MIN_RELATIVE_SLOPE = 1e-6  # of a constraint's scale; below it, the slopes set the scale
_NO_EXTENT = 1e-14  # a share of a range; a smaller extent is rounding
_MIN_RESOLVED_EXTENT = 1e-6  # a range of which the polytope takes up less is narrowed
_PRUNE_ABOVE = 2000  # with more choices of faces, redundant faces are removed first
_MAX_FACE_CHOICES = 60_000


class Polytope:
    """The settings origin + span y with normals y <= slack, in shares of the ranges."""

    def __init__(self, constraints: Constraints, levels: Array, box: Box | None = None) -> None:
        box, self.levels, self._constraints = box or constraints.box, levels, constraints
        self.box, k = box, box.n_continuous
        corner = box.join(levels[None], box.low)
        slopes = constraints.gradients(corner)[0] * box.width
        # A constraint's scale covers all levels. In x <= 1 + 1e12*g it would make x's slope vanish.
        own = np.abs(slopes).max(axis=1, initial=0.0)
        dwarfed = (own > 0) & (own < _MIN_RELATIVE_SLOPE * constraints.scale)
        scale = np.where(dwarfed, own, constraints.scale)
        slopes, slack = slopes / scale[:, None], -constraints.values(corner)[0] / scale
        equal, inequality = constraints.equal, constraints.affine & ~constraints.equal
        _, sizes, axes = np.linalg.svd(np.concatenate([slopes[equal], np.zeros((1, k))]))
        self.span = axes[np.sum(sizes > _ZERO_TOLERANCE) :].T
        self.origin = np.linalg.pinv(slopes[equal], _ZERO_TOLERANCE) @ slack[equal]
        normals = np.concatenate([slopes[inequality], np.eye(k), -np.eye(k)])
        slack = np.r_[slack[inequality], np.ones(k), np.zeros(k)] - normals @ self.origin
        size = np.linalg.norm(normals @ self.span, axis=1)
        nonzero = size > _ZERO_TOLERANCE
        self.normals = (normals @ self.span)[nonzero] / size[nonzero, None]
        self.slack = (slack / (size + ~nonzero))[nonzero]
        self.dimension = self.span.shape[1]

    def settings(self, y: Array) -> Array:
        unit = np.round(self.origin + y @ self.span.T, _VERTEX_DECIMALS)
        return self.box.join(np.tile(self.levels, (len(y), 1)), self.box.from_unit(unit))

    def coordinates(self, x: Array) -> Array:
        return (
            (x[:, self.box.continuous] - self.box.low) / self.box.width - self.origin
        ) @ self.span

    def chords(self, through: Array, along: Array) -> tuple[Array, Array]:
        """The ends of each line within the polytope. Lines that miss it are left out."""
        rate, slack = along @ self.normals.T, self.slack - through @ self.normals.T
        reach = slack / np.where(np.abs(rate) > _ZERO_TOLERANCE, rate, 1.0)
        ahead = reach.min(axis=1, where=rate > _ZERO_TOLERANCE, initial=np.inf)
        behind = reach.max(axis=1, where=rate < -_ZERO_TOLERANCE, initial=-np.inf)
        meets = (ahead >= behind - _ZERO_TOLERANCE) & np.isfinite(ahead - behind)
        meets &= (slack > -_ZERO_TOLERANCE).all(axis=1, where=np.abs(rate) <= _ZERO_TOLERANCE)
        through, along = through[meets], along[meets]
        return through + behind[meets, None] * along, through + ahead[meets, None] * along

    def edges(self) -> tuple[Array, Array] | None:
        """The two ends of every edge, or None if the faces are too many to try."""
        if self._clipped_lines is None:
            return None
        first, last = self._clipped_lines
        if self.dimension == 0:
            return first, last
        long = np.abs(last - first).max(axis=1) > _ZERO_TOLERANCE
        first, last = (first[long], last[long]) if long.any() else (first[:1], last[:1])
        unique = np.unique(np.round(first + last, 9) + 0.0, return_index=True, axis=0)[1]
        return first[unique], last[unique]

    @property
    def has_interior(self) -> bool:
        """Whether a ball fits inside, of the polytope's own dimension."""
        table = np.c_[self.normals, np.ones(len(self.slack))]
        bounds = [(None, None)] * self.dimension + [(None, 1)]
        found = linprog(-np.eye(self.dimension + 1)[-1], table, self.slack, bounds=bounds)
        return bool(found.success and -found.fun > _MIN_RESOLVED_EXTENT / 100)

    def without(self, other: "Polytope") -> list["Polytope"]:
        """The part outside another polytope of this dimension, as polytopes that do not overlap.

        The i-th lies beyond the other's face i, and within its faces before that.
        """
        offset = np.c_[self.span, self.origin - other.origin]
        if np.abs(offset - other.span @ (other.span.T @ offset)).max() > _ZERO_TOLERANCE:
            return [self]  # they lie in different planes, so their overlap has no volume
        mapped = other.normals @ other.span.T @ offset
        normals, slack = mapped[:, :-1], other.slack - mapped[:, -1]
        if not self._cut(normals, slack).has_interior:
            return [self]
        signs = [np.r_[np.ones(i), -1.0] for i in range(len(slack))]
        parts = [self._cut(s[:, None] * normals[: len(s)], s * slack[: len(s)]) for s in signs]
        return [part for part in parts if part.has_interior]

    def _cut(self, normals: Array, slack: Array) -> "Polytope":
        part = copy.copy(self)
        part.__dict__.pop("_clipped_lines", None)
        part.normals, part.slack = np.r_[self.normals, normals], np.r_[self.slack, slack]
        return part

    def magnified(self) -> "Polytope":
        """The same polytope, in narrower ranges if it takes up only a sliver of some.

        `edges` works in shares of the ranges, and would take distinct edges for the same.
        """
        if self._clipped_lines is None or not len(self._clipped_lines[0]):
            return self
        box, unit = self.box, self.origin + np.concatenate(self._clipped_lines) @ self.span.T
        extent = np.ptp(unit, axis=0)
        if not (thin := (extent > _NO_EXTENT) & (extent < _MIN_RESOLVED_EXTENT)).any():
            return self
        margin = 10 * _ZERO_TOLERANCE * np.maximum(box.width, np.abs(box.low))
        low = np.maximum(box.from_unit(unit.min(axis=0)) - margin, box.low)
        high = np.minimum(box.from_unit(unit.max(axis=0)) + margin, box.high)
        factors = list(box.factors)
        for j, a, b in zip(box.continuous[thin], low[thin], high[thin]):
            factors[j] = Continuous(box.names[j], a, b)
        closer = Polytope(self._constraints, self.levels, Region(factors))
        # It has no edges if the constraints are met only but for rounding.
        edges = closer.edges()
        return closer if edges is not None and len(edges[0]) else self

    @cached_property
    def _clipped_lines(self) -> tuple[Array, Array] | None:
        """The ends of the line on each choice of d - 1 faces, or None if the choices are many."""
        d = self.dimension
        if d == 0:
            return np.zeros((1, 0)), np.zeros((1, 0))
        if math.comb(len(self.slack), d - 1) > _PRUNE_ABOVE:
            self._drop_redundant_faces()
        if math.comb(len(self.slack), d - 1) > _MAX_FACE_CHOICES:
            return None
        faces = np.array([*itertools.combinations(range(len(self.slack)), d - 1)], dtype=np.intp)
        left, sizes, axes = np.linalg.svd(self.normals[faces])
        regular = (sizes > _ZERO_TOLERANCE).all(axis=1)
        left, sizes, axes, faces = left[regular], sizes[regular], axes[regular], faces[regular]
        parts = np.einsum("nij,ni->nj", left, self.slack[faces]) / sizes
        return self.chords(np.einsum("nj,njd->nd", parts, axes[:, :-1]), axes[:, -1])

    def _drop_redundant_faces(self) -> None:
        for i in reversed(range(len(self.slack))):
            others = np.arange(len(self.slack)) != i
            found = linprog(
                -self.normals[i], self.normals[others], self.slack[others], bounds=(None, None)
            )
            if found.success and -found.fun <= self.slack[i] + _ZERO_TOLERANCE / 100:
                self.normals, self.slack = self.normals[others], self.slack[others]
