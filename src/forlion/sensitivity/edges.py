"""Maximise d along the edges of the region, by branch and bound between the nodes of a scan.

On an interval of length h in which -d'' <= c / h^2, d lies below the parabola

    d(0) + (d(h) - d(0)) u + c u (1 - u) / 2,    u in [0, 1]

as in Breiman and Cutler (1993). Here c is estimated from second differences and from the model's
weight functions, so the result is a numerical bound and not a proof. docs/certificate.md says when
the maximum over the edges is the maximum over the region.
"""

import numpy as np

from forlion.model.interface import Array, Index
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.scan import Scan, best_and_random
from forlion.tolerances import TINY

_CEILING_ALLOWANCE = 1e-10  # relative, for rounding
_DISCONTINUITY_WIDTH = 1e-7  # as a share of the gap between two nodes
_POSITION_RESOLUTION = 1e-13  # relative; a shorter interval holds too few floats to divide
_MIN_PEAK_RISE = 1e-13  # the share by which a local maximum must exceed the nodes beside it
_MAX_PASSES = 12


def _parabola_maximum(left: Array, right: Array, curvature: Array) -> Array:
    """A bound on d in an interval with these values at its ends, if -d'' h^2 <= `curvature`."""
    rise = np.maximum(curvature / 2 - np.abs(right - left), 0.0)
    return np.maximum(left, right) + rise * (rise / np.maximum(2 * curvature, TINY))


def _node_bounds(scan: Scan, values: Array) -> Array:
    """A bound on d in each interval between neighbouring nodes."""
    gap = np.where(scan.joined, np.maximum(scan.position[1:] - scan.position[:-1], 1e-100), 1.0)
    slope = (values[1:] - values[:-1]) / gap
    second = np.zeros(len(values))
    second[1:-1] = np.abs(slope[1:] - slope[:-1]) / (gap[1:] + gap[:-1]) * scan.inner[1:-1]
    observed = 6 * np.maximum(second[1:], second[:-1]) * gap**2  # 3 |d''| h^2 at the ends
    # Beside a flat maximum d'' can vanish at the nodes, so the weight functions give a floor.
    possible = scan.curvature * np.maximum(values[1:], values[:-1])
    return _parabola_maximum(values[:-1], values[1:], np.maximum(observed, possible)) * scan.joined


def peaks_on_lines(
    scan: Scan, sensitivity: Sensitivity, values: Array, floor: float, most: int, slack: float
) -> tuple[Array, Array, float]:
    """The highest peak, up to `most` others above `floor`, and a ceiling over the whole scan.

    Returns the settings, d at each, and the ceiling. An interval is cut up for as long as its
    bound is more than `slack` above the best value found in it, and it could hold a wanted peak.
    """
    unit = values.max()  # work relative to it: a poor design's d can be near overflow
    values, floor = values / unit, min(floor / unit, 1.0)
    bounds = _node_bounds(scan, values)
    ends = np.maximum(values[:-1], values[1:])
    intervals = np.flatnonzero((bounds > floor) & (bounds > ends))
    best, place, bound = ends[intervals], scan.position[intervals], bounds[intervals]
    owner, low, high = (
        np.arange(len(intervals)),
        scan.position[intervals],
        scan.position[intervals + 1],
    )
    found = ceiling = 1.0
    # If the intervals are many, only a sample is refined to its own local maximum. The others
    # are refined only while they may hold the global one.
    wanted = intervals % (len(intervals) // (4 * most) | 1) == 0
    for _ in range(_MAX_PASSES):
        threshold = np.where(wanted[owner], np.maximum(best[owner], floor), found)
        unresolved = bound > threshold * (1 + slack)
        ceiling = max(ceiling, bound.max(initial=0.0, where=~unresolved))
        owner, low, high, bound = (
            owner[unresolved],
            low[unresolved],
            high[unresolved],
            bound[unresolved],
        )
        if (
            not len(owner) or len(owner) > 20 * len(intervals) + 1000
        ):  # done, or chasing rounding noise
            break
        pieces = min(max(600 // len(owner), 6), 48)
        grid = low[:, None] + (high - low)[:, None] * (np.arange(pieces + 1) / pieces)
        grid[:, -1] = high
        d = _values_on_grid(scan, sensitivity, scan.line[intervals[owner]], grid) / unit
        rows, columns = np.arange(len(d)), d.argmax(axis=1)
        top = d[rows, columns]
        np.maximum.at(best, owner, top)
        leads = top == best[owner]
        place[owner[leads]] = grid[rows, columns][leads]
        found = max(found, top.max())
        second_differences = 2 * d[:, 1:-1] - d[:, 2:] - d[:, :-2]
        # The largest second difference, plus twice their range.
        curvature = np.maximum(
            3 * second_differences.max(axis=1) - 2 * second_differences.min(axis=1), 0.0
        )
        # Curvature at this scale comes from a discontinuity, such as a change point.
        gap = scan.position[intervals[owner] + 1] - scan.position[intervals[owner]]
        curvature[high - low < _DISCONTINUITY_WIDTH * gap + _POSITION_RESOLUTION * np.abs(low)] = 0
        bound = _parabola_maximum(d[:, :-1], d[:, 1:], curvature[:, None]).ravel()
        owner, low, high = np.repeat(owner, pieces), grid[:, :-1].ravel(), grid[:, 1:].ravel()
    ceiling = max(ceiling, found, bound.max(initial=0.0)) * (1 + _CEILING_ALLOWANCE)

    inside = (best > ends[intervals] * (1 + _MIN_PEAK_RISE)) & (
        wanted | (best > (floor + found) / 2) | (best == found)
    )
    intervals, nodes = intervals[inside], scan.local_maxima(values)
    superseded = np.zeros(len(values), dtype=bool)
    superseded[intervals] = superseded[intervals + 1] = True
    nodes = nodes[~superseded[nodes]]
    line = scan.line[np.concatenate([nodes, intervals])]
    position = np.concatenate([scan.position[nodes], place[inside]])
    d = np.concatenate([values[nodes], best[inside]])
    keep = best_and_random(np.flatnonzero(d >= min(floor, d.max())), d, most)
    return scan.lines.settings(line[keep], position[keep]), d[keep] * unit, float(ceiling * unit)


def _values_on_grid(scan: Scan, sensitivity: Sensitivity, line: Index, grid: Array) -> Array:
    """d at each row of positions, on that row's line."""
    out, size = np.empty_like(grid), 1 + 6000 // grid.shape[1]
    for rows in (slice(i, i + size) for i in range(0, len(line), size)):
        x = scan.lines.settings(np.repeat(line[rows], grid.shape[1]), grid[rows].ravel())
        out[rows] = sensitivity.at(scan.model, x).reshape(-1, grid.shape[1])
    return out
