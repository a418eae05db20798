"""Local ascent of d over the continuous factors, for many settings at once.

Each step is a projected Newton step from `LocalQuadraticModel`, with a backtracking line search.
"""

import numpy as np

from forlion.model.interface import Array, Model, root_size
from forlion.model.region.region import Region
from forlion.numerics.batches import slices
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.local_model import LocalQuadraticModel

_BATCH_NUMBERS = 16_000_000  # slopes and second derivatives in memory at once
_BACKTRACKING = np.array([0.3, 0.05, 1e-2, 1e-3])  # shares of a Newton step that failed
_STATIONARY_GAIN = 1e-11  # a setting has converged if its predicted relative gain is less


def ascend(
    model: Model, region: Region, sensitivity: Sensitivity, x: Array, steps: int = 40
) -> tuple[Array, Array]:
    """Each setting moved uphill to a local maximum, and d there."""
    k = region.n_continuous
    if len(batches := slices(len(x), k * (root_size(model) + k), _BATCH_NUMBERS)) > 1:
        parts = [ascend(model, region, sensitivity, x[rows], steps) for rows in batches]
        return np.concatenate([x for x, _ in parts]), np.concatenate([d for _, d in parts])
    x, d = x.copy(), sensitivity.at(model, x)
    # Beyond 1e100 the products below overflow, and the bound is 0 for every purpose.
    active = np.flatnonzero((d > 0) & (d < 1e100) & (region.n_continuous > 0))
    for step in range(steps):
        if not len(active):
            break
        shape = LocalQuadraticModel(model, region, sensitivity, x[active]).shape()
        before = d[active]
        rising = np.einsum("nf,nf->n", shape.gradient, shape.gradient) > _STATIONARY_GAIN * before
        shifts, trying = np.einsum("nkf,nf->nk", shape.basis, shape.gradient), rising.nonzero()[0]
        for lengths in (np.ones(1), _BACKTRACKING):
            if not len(trying):
                break
            each, rows = trying.repeat(len(lengths)), active[trying]
            shift = (shifts[trying, None] * lengths[:, None]).reshape(len(each), -1)
            held = None if shape.held is None else shape.held[each]
            trial = region.moved(x[active[each]], shift, held)
            values = sensitivity.at(model, trial)
            best = values.reshape(len(rows), -1).argmax(axis=1)
            best += len(lengths) * np.arange(len(rows))
            better = values[best] > d[rows]
            x[rows[better]], d[rows[better]] = trial[best[better]], values[best[better]]
            trying = trying[~better]
        gain = d[active] - before
        going = gain > 0
        if step >= 3:  # drop those that could not reach the highest value at this rate
            going &= d[active] + (steps - step) * gain >= d.max()
        active = active[going]
    return x, d
