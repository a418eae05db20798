"""Raise d by jumps: changes of one factor to another level, or to an end of its range.

This is coordinate exchange (Meyer and Nachtsheim 1995) on single settings. It never lists the
combinations of levels, so it serves regions of any size.
"""

import numpy as np

from forlion.model.interface import Array, structure_of
from forlion.numerics.rows import first_rows
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.scan import Scan

_MAX_SWEEPS = 12
_BATCH_SETTINGS = 4096  # settings at once
_MIN_GAIN = 1e-9  # the least share by which a jump must raise d
_SLOPE_STEP = 1e-3  # a share of the range, for the finite difference of eta
_COMPENSATING_FACTORS = 2  # continuous factors that are tried for keeping eta unchanged


def ascend_by_jumps(scan: Scan, sensitivity: Sensitivity, x: Array) -> Array:
    """Take each setting's best jump until none raises d. Returns the settings that moved."""
    region, ends = scan.region, []
    d = sensitivity.at(scan.model, x)
    size = max(1, _BATCH_SETTINGS // _jumps(scan, x[:1], 0).shape[1])
    for sweep in range(_MAX_SWEEPS):
        best, top = x.copy(), d.copy()
        for rows in (slice(i, i + size) for i in range(0, len(x), size)):
            trials = _jumps(scan, x[rows], sweep)
            flat = trials.reshape(-1, x.shape[1])
            value: Array = np.zeros(len(flat))
            tried = region.permits(flat) & (trials != x[rows, None]).any(axis=2).ravel()
            if tried.any():
                value[tried] = sensitivity.at(scan.model, flat[tried])
            value = value.reshape(len(trials), -1)
            best[rows] = trials[np.arange(len(trials)), value.argmax(axis=1)]
            top[rows] = value.max(axis=1)
        rose = top > d * (1 + _MIN_GAIN)
        ends.append(x[~rose & (sweep > 0)])
        first = first_rows(best[rose])
        x = best[rose][first]
        if not len(x):
            break
        d = top[rose][first]
    x = np.concatenate([*ends, x])
    return x[first_rows(x)]


def _jumps(scan: Scan, x: Array, sweep: int) -> Array:
    """The settings one jump from each of x, of shape (n, jumps, factors)."""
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
    k = region.n_continuous
    if model is None or not k or region.constraints or model.family.constant:
        return jumps
    # A jump moves eta, often away from all information. So also try each jump with one
    # continuous factor shifted to bring eta back, as far as a straight line predicts.
    flat, eta = jumps.reshape(-1, x.shape[1]), model.predictors(x)
    eta_change = eta[:, None] - model.predictors(flat).reshape(len(x), len(columns), -1)
    # Factors inside their ranges have room either way. The others take turns.
    values = x[:, region.continuous]
    inner = (values > region.low) & (values < region.high)
    order = np.argsort(k * ~inner + (np.arange(k) + sweep * _COMPENSATING_FACTORS) % k, axis=1)
    restored = [jumps]
    for axes in order.T[: k if k <= 2 * _COMPENSATING_FACTORS else _COMPENSATING_FACTORS]:
        unit = np.eye(k)[axes]
        ends = (region.moved(x, sign * _SLOPE_STEP * unit * region.width) for sign in (-1, 1))
        below, above = ends
        span = (above - below).sum(axis=1)[:, None]
        with np.errstate(all="ignore"):
            slope = (model.predictors(above) - model.predictors(below)) / span
            shift = np.einsum("njq,nq->nj", eta_change, slope) / (slope**2).sum(axis=1)[:, None]
        shift = np.nan_to_num(shift, posinf=0, neginf=0)[:, :, None] * unit[:, None]
        restored.append(region.moved(flat, shift.reshape(-1, k)).reshape(jumps.shape))
    return np.concatenate(restored, axis=1)
