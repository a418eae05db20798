"""Estimate max d where no argument confines it: ascent from the best nodes, and jumps from there.

A jump changes one factor to another level, or to an end of its range. No list of all
combinations of levels is needed, so this serves regions of any size.
"""

import numpy as np

from forlion.model.interface import Array, structure_of
from forlion.optimality.ascent import climb, moved
from forlion.optimality.criteria import Sensitivity
from forlion.optimality.scan import Scan, distinct

_SWEEPS = 12
_BLOCK = 8192


def search_peaks(
    scan: Scan, sensitivity: Sensitivity, values: Array, starts: Array, most: int
) -> tuple[Array, Array]:
    """Local maxima of d, and their values, from `starts` and from the scan's best hills."""
    model, region = scan.model, scan.region
    hills = scan.hills(values, 0.0, most + 200 if scan.cost == 1 else 60)
    x = np.concatenate([starts, hills, scan.settings(values.argmax(0, keepdims=True))])
    if not scan.covers_edges:
        # Many combinations of levels hold no node, so look around each start before climbing.
        x = np.concatenate([starts, _jump_uphill(scan, sensitivity, x)])
    x, d = climb(model, region, sensitivity, x)
    if scan.cost == 1 and region.n_continuous > 1 and scan.covers_edges:
        # A peak on a face often has a higher twin on the opposite face.
        twins = _jump_uphill(scan, sensitivity, x, sweeps=1)
        twins, heights = climb(model, region, sensitivity, twins[(twins != x).any(axis=1)])
        x, d = np.concatenate([x, twins]), np.concatenate([d, heights])
    return x, d


def _jump_uphill(scan: Scan, sensitivity: Sensitivity, x: Array, sweeps: int = _SWEEPS) -> Array:
    """Each setting after taking its best jump, again and again while d rises."""
    x, d = x.copy(), sensitivity(scan.model.roots(x))
    active = np.arange(len(x))
    for _ in range(sweeps):
        size = max(1, _BLOCK // _jumps(scan, x[:1]).shape[1])
        rose = []
        for rows in (active[i : i + size] for i in range(0, len(active), size)):
            trials = _jumps(scan, x[rows])
            flat = trials.reshape(-1, x.shape[1])
            allowed = scan.region.permits(flat)
            value: Array = np.zeros(len(flat))
            value[allowed] = sensitivity(scan.model.roots(flat[allowed]))
            value = value.reshape(len(rows), -1)
            better = value.max(axis=1) > d[rows] * (1 + 1e-9)
            best = value.argmax(axis=1)[better]
            x[rows[better]], d[rows[better]] = trials[better, best], value[better, best]
            rose.append(rows[better])
        active = np.concatenate(rose)
        if not len(active):
            break
    return x if sweeps == 1 else distinct(x, scan.region)


def _jumps(scan: Scan, x: Array) -> Array:
    """Of shape (n, jumps, factors)."""
    region, model = scan.region, structure_of(scan.model)
    columns, targets = [], []
    for column, factor in zip(region.discrete, region.discrete_factors):
        others = np.broadcast_to(factor.codes, (len(x), len(factor.codes)))
        others = others[others != x[:, [column]]].reshape(len(x), -1)
        columns += [column] * others.shape[1]
        targets.append(others)
    columns += [*region.continuous] * 2
    targets.append(np.tile(np.concatenate([region.low, region.high]), (len(x), 1)))
    jumps = np.repeat(x[:, None], len(columns), axis=1)
    jumps[:, np.arange(len(columns)), columns] = np.concatenate(targets, axis=1)
    if model is None or not region.n_continuous:
        return jumps
    # A jump moves eta, often away from all information. So also try each jump with one
    # continuous factor shifted to bring eta back, as far as a straight line predicts.
    flat, eta = jumps.reshape(-1, x.shape[1]), model.predictors(x)
    lost = eta[:, None] - model.predictors(flat).reshape(len(x), len(columns), -1)
    restored = [jumps]
    for axis, unit in enumerate(np.diag(region.width)):
        ends = moved(region, x, -1e-3 * unit), moved(region, x, 1e-3 * unit)
        span = (ends[1] - ends[0])[:, region.continuous[axis], None]
        with np.errstate(all="ignore"):
            slope = (model.predictors(ends[1]) - model.predictors(ends[0])) / span
            shift = np.einsum("njq,nq->nj", lost, slope) / (slope**2).sum(axis=1)[:, None]
        shift = np.nan_to_num(shift, posinf=0, neginf=0).reshape(-1, 1) * (unit > 0)
        restored.append(moved(region, flat, shift).reshape(jumps.shape))
    return np.concatenate(restored, axis=1)
