"""The polytope that the linear constraints cut from the box, at one combination of levels."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints

_FLAT = 1e-10  # a smaller singular value, slope or length is 0 but for rounding
_DECIMALS = 13  # of a vertex, in shares of the ranges, so that two edges agree on it
_WORTH_THINNING = 2000  # choices of faces, above which the redundant ones are removed first
_MOST_CHOICES = 60_000


class Polytope:
    """The settings origin + span y with normals y <= room, in shares of the ranges."""

    def __init__(self, constraints: Constraints, levels: Array) -> None:
        box, self.levels = constraints.box, levels
        self.box, k = box, box.n_continuous
        corner = box.join(levels[None], box.low)
        slopes = constraints.gradients(corner)[0] * box.width / constraints.scale[:, None]
        room = -constraints.values(corner)[0] / constraints.scale
        equal, under = constraints.equal, constraints.affine & ~constraints.equal
        _, sizes, axes = np.linalg.svd(np.concatenate([slopes[equal], np.zeros((1, k))]))
        self.span = axes[np.sum(sizes > _FLAT) :].T
        self.origin = np.linalg.pinv(slopes[equal], _FLAT) @ room[equal]
        normals = np.concatenate([slopes[under], np.eye(k), -np.eye(k)])
        room = np.r_[room[under], np.ones(k), np.zeros(k)] - normals @ self.origin
        size = np.linalg.norm(normals @ self.span, axis=1)
        real = size > _FLAT
        self.normals, self.room = (
            (normals @ self.span)[real] / size[real, None],
            (room / (size + ~real))[real],
        )
        self.dimension = self.span.shape[1]

    def settings(self, y: Array) -> Array:
        unit = np.round(self.origin + y @ self.span.T, _DECIMALS)
        return self.box.join(np.tile(self.levels, (len(y), 1)), self.box.from_unit(unit))

    def coordinates(self, x: Array) -> Array:
        return (
            (x[:, self.box.continuous] - self.box.low) / self.box.width - self.origin
        ) @ self.span

    def chords(self, through: Array, along: Array) -> tuple[Array, Array]:
        """The ends of each line within the polytope. Lines that miss it are left out."""
        rate, room = along @ self.normals.T, self.room - through @ self.normals.T
        reach = room / np.where(np.abs(rate) > _FLAT, rate, 1.0)
        ahead = reach.min(axis=1, where=rate > _FLAT, initial=np.inf)
        behind = reach.max(axis=1, where=rate < -_FLAT, initial=-np.inf)
        meets = (ahead >= behind - _FLAT) & np.isfinite(ahead - behind)
        meets &= (room > -_FLAT).all(axis=1, where=np.abs(rate) <= _FLAT)
        through, along = through[meets], along[meets]
        return through + behind[meets, None] * along, through + ahead[meets, None] * along

    def edges(self) -> tuple[Array, Array] | None:
        """The two ends of every edge, or None if the faces are too many to try."""
        d = self.dimension
        if d == 0:
            return np.zeros((1, 0)), np.zeros((1, 0))
        if math.comb(len(self.room), d - 1) > _WORTH_THINNING:
            self._thin()
        if math.comb(len(self.room), d - 1) > _MOST_CHOICES:
            return None
        faces = np.array([*itertools.combinations(range(len(self.room)), d - 1)], dtype=np.intp)
        left, sizes, axes = np.linalg.svd(self.normals[faces])
        regular = (sizes > _FLAT).all(axis=1)
        left, sizes, axes, faces = left[regular], sizes[regular], axes[regular], faces[regular]
        parts = np.einsum("nij,ni->nj", left, self.room[faces]) / sizes
        first, last = self.chords(np.einsum("nj,njd->nd", parts, axes[:, :-1]), axes[:, -1])
        long = np.abs(last - first).max(axis=1) > _FLAT
        first, last = (first[long], last[long]) if long.any() else (first[:1], last[:1])
        unique = np.unique(np.round(first + last, 9) + 0.0, return_index=True, axis=0)[1]
        return first[unique], last[unique]

    def _thin(self) -> None:
        for i in reversed(range(len(self.room))):
            others = np.arange(len(self.room)) != i
            found = linprog(
                -self.normals[i], self.normals[others], self.room[others], bounds=(None, None)
            )
            if found.success and -found.fun <= self.room[i] + _FLAT / 100:
                self.normals, self.room = self.normals[others], self.room[others]
