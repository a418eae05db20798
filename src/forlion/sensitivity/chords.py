"""Lines through a region with constraints: the edges of its polytope, and random chords.

Lines are clipped to the linear constraints exactly. Where they cross a curved constraint is found
on a grid, and then by repeated subdivision.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from forlion.model.cache import Cache
from forlion.model.interface import Array
from forlion.model.region.polytope import Polytope
from forlion.model.region.region import Region
from forlion.sensitivity.nodes import Lines, fixed_rng

Found = TypeVar("Found", bound=Lines | None)

_VERTEX_TOLERANCE = 1e-11  # a vertex that violates a constraint by more is projected
_FEASIBILITY_NODES = 33  # points on a line at which the curved constraints are tested
_CROSSING_PIECES, _CROSSING_PASSES = 8, 16  # enough to locate a crossing to rounding
_LEAST_CHORDS = 12  # in each piece of a union


def cached_lines(
    cache: Cache, make: Callable[..., Found], region: Region, *arguments: int
) -> Found:
    """These lines are costly and depend on the region alone, so parameter vectors share them."""

    def ends() -> tuple[Array, Array | None] | None:
        lines = make(region, *arguments)
        return None if lines is None else (lines.anchors, lines.ends)

    found: Any = cache.get(region, (make, *arguments), ends)
    return cast(Found, found and _lines(region, *found))


def _polytopes(region: Region, levels: Array) -> list[tuple[Polytope, np.ndarray]]:
    """One polytope for each combination of the constrained levels, and the rows that have it."""
    assert region.constraints is not None
    case = np.unique(levels[:, region.constraints.levels_used], return_inverse=True, axis=0)[1]
    rows = [np.flatnonzero(case.ravel() == c) for c in range(case.max() + 1)]
    return [(Polytope(region.constraints, levels[own[0]]), own) for own in rows]


def _lines(region: Region, first: Array, last: Array) -> Lines:
    return Lines(region, first, np.zeros(len(first), dtype=np.intp), last)


def polytope_edges(region: Region, most: int) -> Lines | None:
    """Each piece's edges, clipped to the curved constraints. None if there are over `most`."""
    parts = []
    for piece in region.pieces:
        if (edges := _edges_of_piece(piece, most)) is None:
            return None
        most -= len(edges)
        parts.append(edges)
    return replace(Lines.joined(parts), region=region)


def _edges_of_piece(region: Region, most: int) -> Lines | None:
    if region.n_combinations > most:
        return None
    levels, parts = region.combinations(), []
    for polytope, rows in _polytopes(region, levels):
        polytope = polytope.magnified()
        edges = polytope.edges()
        if edges is None or (most := most - len(rows) * len(edges[0])) < 0:
            return None
        ends = (polytope.settings(y)[:, region.continuous] for y in edges)
        parts.append(_lines(region, *(region.product(levels[rows], values) for values in ends)))
    lines = _feasible_parts(Lines.joined(parts))
    assert lines.ends is not None
    return _lines(
        region, _projected_vertices(region, lines.anchors), _projected_vertices(region, lines.ends)
    )


def _projected_vertices(region: Region, x: Array) -> Array:
    """Vertices are found in shares of the ranges: too coarse for a region far smaller than them."""
    assert region.constraints is not None
    off = region.constraints.excess(x).max(axis=1) > _VERTEX_TOLERANCE
    x = x.copy()
    x[off] = region.projected(x[off])[0]
    return x


def random_chords(region: Region, n: int, seed: int) -> Lines:
    """Chords through pairs of random settings, and boundary settings as lines of length 0."""
    rng, each = fixed_rng(seed), max(n // len(region.pieces), min(n, _LEAST_CHORDS))
    parts = [_chords_of_piece(piece, each, rng) for piece in region.pieces]
    return replace(Lines.joined(parts), region=region)


def _chords_of_piece(region: Region, n: int, rng: np.random.Generator) -> Lines:
    x = np.concatenate([region.sample(n // 2, rng, on_bound) for on_bound in (0.0, 0.7)])
    boundary = np.unique(region.sample(n, rng, on_bound=0.9), axis=0)
    parts = []
    for polytope, rows in _polytopes(region, x[:, region.discrete])[:200]:
        through = polytope.coordinates(x[rows])
        along = through - rng.permutation(through)
        along[~along.any(axis=1)] = rng.standard_normal(polytope.dimension)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        first, last = map(polytope.settings, polytope.chords(through, along))
        levels = x[rng.choice(rows, len(first))][:, region.discrete]
        first[:, region.discrete] = last[:, region.discrete] = levels
        parts.append(_lines(region, first, last))
    return Lines.joined([_feasible_parts(Lines.joined(parts)), _lines(region, boundary, boundary)])


def _feasible_parts(lines: Lines) -> Lines:
    """The stretches of the lines that meet the curved constraints."""
    region = lines.region
    if region.constraints is None or region.constraints.linear:
        return lines
    excess_at, grid = region.constraints.excess, np.linspace(0, 1, _FEASIBILITY_NODES)
    curved = ~region.constraints.affine

    def feasible(line: np.ndarray, position: Array) -> np.ndarray:
        return np.all(excess_at(lines.settings(line, position))[:, curved] <= 0, axis=1)

    inside = feasible(
        np.repeat(np.arange(len(lines)), _FEASIBILITY_NODES), np.tile(grid, len(lines))
    )
    change = np.diff(
        np.pad(inside.reshape(-1, _FEASIBILITY_NODES), ((0, 0), (1, 1))).astype(int), axis=1
    )
    line, step = np.nonzero(change)  # a stretch's first end, and then its last
    sign, rows = change[line, step], np.arange(len(line))
    within = step - (sign < 0)
    good, bad = grid[within], grid[np.clip(within - sign, 0, _FEASIBILITY_NODES - 1)]
    for _ in range(_CROSSING_PASSES):
        tried = good[:, None] + (bad - good)[:, None] * (
            np.arange(_CROSSING_PIECES + 1) / _CROSSING_PIECES
        )
        holds = feasible(line.repeat(_CROSSING_PIECES - 1), tried[:, 1:-1].ravel()).reshape(
            -1, _CROSSING_PIECES - 1
        )
        last = holds.cumprod(axis=1).sum(axis=1)
        good, bad = tried[rows, last], tried[rows, last + 1]
    ends = lines.settings(line, good)
    return _lines(region, ends[::2], ends[1::2])
