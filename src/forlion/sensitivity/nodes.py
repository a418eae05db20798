"""Lines through the region, with an adaptive grid of nodes on each.

An even grid misses information that is concentrated in a small part of a range. So an interval is
divided until each of the model's `Landmarks` (its log weight functions, and the parts of a curved
predictor) changes little across it. The nodes depend on the model alone, so one set serves every
design.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array, Index, Landmarks, Model, root_size, structure_of
from forlion.model.region.region import Region
from forlion.numerics.batches import in_batches
from forlion.tolerances import TINY

# No gap is divided below this share of its position, plus this share of the range.
_POSITION_RESOLUTION, _RANGE_RESOLUTION = 1e-14, 1e-40
_MAX_CHANGE = 0.5  # of a rescaled landmark between neighbouring nodes
_MAX_CHANGE_FOR_STARTS = 1.5  # the same, where the nodes only start a local ascent
# With l = log nu, an affine GLM has -d''/d <= l'^2 - l''. Times h^2, that is taken to be at most
# this factor times the squared change of the landmarks.
_CURVATURE_FACTOR = 6.0
_MAX_PIECES = 12  # into which one pass divides an interval
_MAX_PASSES = 40
_MAX_NODES = 12_000_000  # landmarks times nodes held at once; past it the nodes stay coarse


class Nodes(NamedTuple):
    """Points on lines, sorted by line and then by position."""

    line: Index
    position: Array
    curvature: Array  # the most that -d'' h^2 / d is taken to be, in the interval after each node
    resolved: bool  # whether every interval became as short as the model needs


@dataclass(frozen=True)
class Lines:
    """Line i runs through `anchors[i]` over the whole range of continuous factor `axes[i]`.

    Or, under constraints, from `anchors[i]` at position 0 to `ends[i]` at position 1.
    """

    region: Region
    anchors: Array
    axes: Index
    ends: Array | None = None

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, which: slice | Index) -> "Lines":
        ends = None if self.ends is None else self.ends[which]
        return Lines(self.region, self.anchors[which], self.axes[which], ends)

    @staticmethod
    def joined(parts: list["Lines"]) -> "Lines":
        anchors = np.concatenate([part.anchors for part in parts])
        axes = np.concatenate([part.axes for part in parts])
        ends = [part.ends for part in parts if part.ends is not None]
        return Lines(parts[0].region, anchors, axes, np.concatenate(ends) if ends else None)

    def settings(self, line: Index, position: Array) -> Array:
        x = self.anchors.take(line, axis=0)
        if self.ends is not None:
            far = self.ends.take(line, axis=0)
            return np.where(position[:, None] < 1, x + position[:, None] * (far - x), far)
        if self.region.n_continuous:
            x[np.arange(len(x)), self.region.continuous[self.axes[line]]] = position
        return x

    def nodes(self, model: Model, start: int) -> Nodes:
        """`start` equally spaced nodes a line, and more wherever the model needs them."""
        region = self.region
        if not region.n_continuous:
            return Nodes(np.arange(len(self)), np.zeros(len(self)), np.zeros(len(self)), True)
        line = np.repeat(np.arange(len(self)), start)
        unit, length = np.arange(start) / (start - 1), region.width[self.axes]
        position = region.from_unit(unit[:, None]).T[self.axes].ravel()
        if self.ends is not None:  # a line of no length has one node
            position, length = np.tile(unit, len(self)), np.ones(len(self))
            kept = (position == 0) | (self.ends != self.anchors).any(axis=1)[line]
            line, position = line[kept], position[kept]
        # Only `edges` rests on the nodes alone. Elsewhere they start a local ascent.
        structure = structure_of(model)
        curved = structure is not None and not structure.affine and region.n_continuous > 1
        step = _MAX_CHANGE_FOR_STARTS if curved else _MAX_CHANGE
        for done in itertools.count():
            scaled = _rescaled(_landmarks(model, self.settings(line, position)), line)
            change = np.abs(scaled[:, 1:] - scaled[:, :-1]).max(axis=0, initial=0.0)
            gap = position[1:] - position[:-1]
            finest = (
                _POSITION_RESOLUTION * np.abs(position[1:]) + _RANGE_RESOLUTION * length[line[1:]]
            )
            coarse = (change > step) & (line[1:] == line[:-1]) & (gap > finest)
            growth = _MAX_PIECES * len(scaled) * coarse.sum()
            if not growth or scaled.size + growth > _MAX_NODES or done == _MAX_PASSES:
                break
            # Cut a little finer than asked, since a landmark is seldom straight.
            pieces = np.ones(len(line), dtype=np.intp)
            pieces[:-1][coarse] = np.minimum(np.ceil(1.3 * change[coarse] / step), _MAX_PIECES)
            rank = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
            stride = np.append(gap, 0.0) / pieces
            line = np.repeat(line, pieces)
            position = np.repeat(position, pieces) + rank * np.repeat(stride, pieces)
        curvature = np.append(_CURVATURE_FACTOR * np.minimum(change, 1) ** 2, 0.0)
        return Nodes(line, position, curvature, not coarse.any())


def _landmarks(model: Model, x: Array) -> Landmarks:
    if structure := structure_of(model):
        return structure.landmarks(x)
    size = np.abs(model.roots(x)).max(axis=2).T  # a custom model shows only its roots
    logs = 2 * np.log(np.maximum(size, TINY))
    return Landmarks(np.maximum(logs, logs.max() - 1000), logs[:0], logs[:0])


def _rescaled(landmarks: Landmarks, line: Index) -> Array:
    """Landmarks on scales where steps of equal size matter equally."""
    first = np.searchsorted(line, np.arange(line[-1] + 1))

    def peak_of_line(values: Array) -> Array:
        return np.maximum.reduceat(values, first, axis=1).take(line, axis=1)

    # A weight is followed closely near its peak on the line, and ever more loosely below it.
    logs = _clipped(landmarks.log_weights, 1e15)
    scaled = [3 * np.log1p(np.minimum(peak_of_line(logs) - logs, 1500) / 3)]
    if len(landmarks.plain):
        scaled.append(_clipped(landmarks.plain, 1e15) * np.isfinite(landmarks.plain))
    if len(landmarks.parts):
        # A part is followed down to 1e-7 of its largest size, or to 1e-4 if that is less.
        parts = _clipped(landmarks.parts, 1e12)
        unit = 1e-7 * np.clip(peak_of_line(np.abs(parts)), 1e-200, 1e3)
        scaled.append(np.arcsinh(parts / unit) / 1.5)
    return np.concatenate(scaled)


def _clipped(values: Array, size: float) -> Array:
    """Clipped to [-size, size], with NaN at the lower end."""
    return np.fmin(np.fmax(values, -size), size)


def all_edges(region: Region, combinations: Array) -> Lines:
    """The k 2^(k-1) edges of the box at each combination of levels."""
    k = region.n_continuous
    corners = (np.arange(2**k)[:, None] >> np.arange(k)) & 1
    corner, axes = np.nonzero(corners == 0)
    anchors = region.product(combinations, region.from_unit(corners[corner]))
    return Lines(region, anchors, np.tile(axes, len(combinations)))


def random_lines(region: Region, n: int, rng: np.random.Generator, on_bound: float) -> Lines:
    """Edges if `on_bound` is 1; below that, lines on faces and through the interior too."""
    axes = np.arange(n) % max(region.n_continuous, 1)
    return Lines(region, region.sample(n, rng, on_bound), axes)


def focused_lines(model: Model, lines: Lines, rng: np.random.Generator) -> list[Lines]:
    """More lines through the most informative places, if few of these lines meet any information.

    Under a curved predictor it may all lie in one small spot, which random lines pass by.
    """
    region, found = lines.region, []
    lines = lines[:: len(lines) // 60 + 1]
    for _ in range(6):
        nodes = lines.nodes(model, 9)
        x = lines.settings(nodes.line, nodes.position)
        size = in_batches(lambda x: np.abs(model.roots(x)).max(axis=(1, 2)), x, root_size(model))
        size = np.log(np.fmax(size, TINY))
        # The log weights still differ where the roots underflow.
        size += _clipped(_landmarks(model, x).log_weights, 1e15).mean(axis=0)
        line_maxima = np.maximum.reduceat(size, np.searchsorted(nodes.line, np.arange(len(lines))))
        if np.mean(line_maxima > line_maxima.max() - 8) > 0.5:
            break
        chosen = rng.choice(np.flatnonzero(size >= line_maxima.max() - 4), 60)
        turn = rng.integers(1, region.n_continuous, len(chosen))
        lines = Lines(
            region, x[chosen], (lines.axes[nodes.line[chosen]] + turn) % region.n_continuous
        )
        found.append(lines)
    return found


def fixed_rng(seed: int = 0) -> np.random.Generator:
    return np.random.default_rng(seed)  # a certificate must not depend on the caller's seed
