"""The peaks of d along a scan's lines, by branch and bound between its nodes."""

import numpy as np

from forlion.model.interface import Array, Index
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.scan import Scan, varied
from forlion.tolerances import TINY

_ROUNDING = 1e-10  # the share that the ceiling allows for it
_JUMP = 1e-7  # of the gap between two nodes
_DIGITS = 1e-13  # of a position: a shorter interval holds too few numbers to cut
_HIGHER = 1e-13  # the share by which a peak must top the nodes beside it
_PASSES = 12


def _bound(left: Array, right: Array, bend: Array) -> Array:
    """The top of the parabola through an interval's ends, if -d'' h^2 is at most `bend`."""
    reach = np.maximum(bend / 2 - np.abs(right - left), 0.0)
    return np.maximum(left, right) + reach * (reach / np.maximum(2 * bend, TINY))


def _node_bounds(scan: Scan, values: Array) -> Array:
    """A bound on d in each interval between neighbouring nodes."""
    gap = np.where(scan.joined, np.maximum(scan.position[1:] - scan.position[:-1], 1e-100), 1.0)
    slope = (values[1:] - values[:-1]) / gap
    second = np.zeros(len(values))
    second[1:-1] = np.abs(slope[1:] - slope[:-1]) / (gap[1:] + gap[:-1]) * scan.inner[1:-1]
    seen = 6 * np.maximum(second[1:], second[:-1]) * gap**2  # three times the bend at the ends
    # On a flat top the bend at the nodes can vanish, so allow also for what the weights can do.
    possible = scan.bend * np.maximum(values[1:], values[:-1])
    return _bound(values[:-1], values[1:], np.maximum(seen, possible)) * scan.joined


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
    group = np.flatnonzero((bounds > floor) & (bounds > ends))
    best, place, bound = ends[group], scan.position[group], bounds[group]
    owner, low, high = np.arange(len(group)), scan.position[group], scan.position[group + 1]
    found = ceiling = 1.0
    # Of too many intervals, some are followed to their own peak, and the rest only to the highest.
    wanted = group % (len(group) // (4 * most) | 1) == 0
    for _ in range(_PASSES):
        bar = np.where(wanted[owner], np.maximum(best[owner], floor), found)
        open_ = bound > bar * (1 + slack)
        ceiling = max(ceiling, bound.max(initial=0.0, where=~open_))
        owner, low, high, bound = owner[open_], low[open_], high[open_], bound[open_]
        if not len(owner) or len(owner) > 20 * len(group) + 1000:  # done, or chasing rounding noise
            break
        pieces = min(max(600 // len(owner), 6), 48)
        grid = low[:, None] + (high - low)[:, None] * (np.arange(pieces + 1) / pieces)
        grid[:, -1] = high
        d = _values(scan, sensitivity, scan.line[group[owner]], grid) / unit
        rows, columns = np.arange(len(d)), d.argmax(axis=1)
        top = d[rows, columns]
        np.maximum.at(best, owner, top)
        leads = top == best[owner]
        place[owner[leads]] = grid[rows, columns][leads]
        found = max(found, top.max())
        bends = 2 * d[:, 1:-1] - d[:, 2:] - d[:, :-2]
        # The largest bend seen, plus twice the spread of all that were seen.
        bend = np.maximum(3 * bends.max(axis=1) - 2 * bends.min(axis=1), 0.0)
        # What still bends at this scale is a jump, as of a change point, and hides no peak.
        gap = scan.position[group[owner] + 1] - scan.position[group[owner]]
        bend[high - low < _JUMP * gap + _DIGITS * np.abs(low)] = 0
        bound = _bound(d[:, :-1], d[:, 1:], bend[:, None]).ravel()
        owner, low, high = np.repeat(owner, pieces), grid[:, :-1].ravel(), grid[:, 1:].ravel()
    ceiling = max(ceiling, found, bound.max(initial=0.0)) * (1 + _ROUNDING)

    inside = (best > ends[group] * (1 + _HIGHER)) & (
        wanted | (best > (floor + found) / 2) | (best == found)
    )
    group, nodes = group[inside], scan.tops(values)
    beaten = np.zeros(len(values), dtype=bool)
    beaten[group] = beaten[group + 1] = True
    nodes = nodes[~beaten[nodes]]
    line = scan.line[np.concatenate([nodes, group])]
    position = np.concatenate([scan.position[nodes], place[inside]])
    d = np.concatenate([values[nodes], best[inside]])
    keep = varied(np.flatnonzero(d >= min(floor, d.max())), d, most)
    return scan.lines.settings(line[keep], position[keep]), d[keep] * unit, float(ceiling * unit)


def _values(scan: Scan, sensitivity: Sensitivity, line: Index, grid: Array) -> Array:
    """d at each row of positions, on that row's line."""
    out, size = np.empty_like(grid), 1 + 6000 // grid.shape[1]
    for rows in (slice(i, i + size) for i in range(0, len(line), size)):
        x = scan.lines.settings(np.repeat(line[rows], grid.shape[1]), grid[rows].ravel())
        out[rows] = sensitivity.at(scan.model, x).reshape(-1, grid.shape[1])
    return out
