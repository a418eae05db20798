"""Lines through the region along single factors, with nodes wherever the information changes.

A fixed grid misses information that sits in a sliver of a range. Here an interval is divided
until each of the model's landmarks changes little across it. The nodes depend on the model
alone, so one set serves every design.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array, Index, Landmarks, Model, root_size, structure_of
from forlion.model.region.region import Region
from forlion.numerics.batches import in_batches
from forlion.tolerances import TINY

_DIGITS, _FINEST = 1e-14, 1e-40  # of a position, and of a range: no gap is cut below these
_STEP = 0.5  # the most that a warped landmark may change between neighbouring nodes
_LOOSE_STEP = 1.5
# With l = log nu, an affine GLM has -d''/d <= l'^2 - l''. This turns a step into a bound on that.
_BEND = 6.0
_PIECES = 12  # the most pieces that one pass cuts an interval into
_PASSES = 40
_MAX_NODES = 12_000_000  # landmarks times nodes held at once; past it the nodes stay coarse


class Nodes(NamedTuple):
    """Points on lines, sorted by line and then by position."""

    line: Index
    position: Array
    bend: Array  # the most that -d'' h^2 / d is taken to be, in the interval after each node
    resolved: bool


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
        axes, ends = (
            np.concatenate([p.axes for p in parts]),
            [p.ends for p in parts if p.ends is not None],
        )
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
        # Only `edges` rests on the nodes alone. Elsewhere they are places to climb from.
        structure = structure_of(model)
        curved = structure is not None and not structure.affine and region.n_continuous > 1
        step = _LOOSE_STEP if curved else _STEP
        for done in itertools.count():
            marks = _warp(_landmarks(model, self.settings(line, position)), line)
            change = np.abs(marks[:, 1:] - marks[:, :-1]).max(axis=0, initial=0.0)
            gap = position[1:] - position[:-1]
            finest = _DIGITS * np.abs(position[1:]) + _FINEST * length[line[1:]]
            coarse = (change > step) & (line[1:] == line[:-1]) & (gap > finest)
            growth = _PIECES * len(marks) * coarse.sum()
            if not growth or marks.size + growth > _MAX_NODES or done == _PASSES:
                break
            # Cut a little finer than asked, since a landmark is seldom straight.
            pieces = np.ones(len(line), dtype=np.intp)
            pieces[:-1][coarse] = np.minimum(np.ceil(1.3 * change[coarse] / step), _PIECES)
            rank = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
            stride = np.append(gap, 0.0) / pieces
            line = np.repeat(line, pieces)
            position = np.repeat(position, pieces) + rank * np.repeat(stride, pieces)
        bend = np.append(_BEND * np.minimum(change, 1) ** 2, 0.0)
        return Nodes(line, position, bend, not coarse.any())


def _landmarks(model: Model, x: Array) -> Landmarks:
    if structure := structure_of(model):
        return structure.landmarks(x)
    size = np.abs(model.roots(x)).max(axis=2).T  # of a custom model, only its size can be seen
    logs = 2 * np.log(np.maximum(size, TINY))
    return Landmarks(np.maximum(logs, logs.max() - 1000), logs[:0], logs[:0])


def _warp(landmarks: Landmarks, line: Index) -> Array:
    """Landmarks on scales where steps of equal size matter equally."""
    first = np.searchsorted(line, np.arange(line[-1] + 1))

    def peak_of_line(values: Array) -> Array:
        return np.maximum.reduceat(values, first, axis=1).take(line, axis=1)

    # A weight is followed closely near its peak on the line, and ever more loosely below it.
    logs = _within(landmarks.log_weights, 1e15)
    marks = [3 * np.log1p(np.minimum(peak_of_line(logs) - logs, 1500) / 3)]
    if len(landmarks.plain):
        marks.append(_within(landmarks.plain, 1e15) * np.isfinite(landmarks.plain))
    if len(landmarks.parts):
        # A part is followed down to 1e-7 of its largest size, or to 1e-4 if that is less.
        parts = _within(landmarks.parts, 1e12)
        unit = 1e-7 * np.clip(peak_of_line(np.abs(parts)), 1e-200, 1e3)
        marks.append(np.arcsinh(parts / unit) / 1.5)
    return np.concatenate(marks)


def _within(values: Array, size: float) -> Array:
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
        size += _within(_landmarks(model, x).log_weights, 1e15).mean(
            axis=0
        )  # guides past underflow
        tops = np.maximum.reduceat(size, np.searchsorted(nodes.line, np.arange(len(lines))))
        if np.mean(tops > tops.max() - 8) > 0.5:
            break
        chosen = rng.choice(np.flatnonzero(size >= tops.max() - 4), 60)
        turn = rng.integers(1, region.n_continuous, len(chosen))
        lines = Lines(
            region, x[chosen], (lines.axes[nodes.line[chosen]] + turn) % region.n_continuous
        )
        found.append(lines)
    return found


def fixed_rng(seed: int = 0) -> np.random.Generator:
    return np.random.default_rng(seed)  # a certificate must not depend on the caller's seed
