"""Newton's method on d over the continuous factors, for many settings at once."""

import numpy as np

from forlion.model.interface import Array, Model
from forlion.model.region.region import Region
from forlion.optimality.peaks.terrain import Terrain
from forlion.optimality.sensitivity import Sensitivity

_LENGTHS = (1, 0.3, 0.05, 1e-2, 1e-3)  # of a Newton step, tried in turn
_SUMMIT = 1e-11  # a setting that can raise d by a smaller share has arrived


def climb(
    model: Model, region: Region, sensitivity: Sensitivity, x: Array, steps: int = 40
) -> tuple[Array, Array]:
    """Each setting moved uphill to a local maximum, and d there."""
    x, d = x.copy(), sensitivity(model.roots(x))
    # Beyond 1e100 the products below overflow, and the bound is 0 for every purpose.
    active = np.flatnonzero((d > 0) & (d < 1e100) & (region.n_continuous > 0))
    for step in range(steps):
        if not len(active):
            break
        shape = Terrain(model, region, sensitivity, x[active]).shape()
        rising = (shape.gradient**2).sum(axis=1) > _SUMMIT * d[active]
        active, shift = active[rising], np.einsum("nkf,nf->nk", shape.basis, shape.gradient)[rising]
        failed, before = np.ones(len(active), dtype=bool), d[active]
        for length in _LENGTHS:
            if not failed.any():
                break
            rows = active[failed]
            held = None if shape.held is None else shape.held[rising][failed]
            trial = region.moved(x[rows], length * shift[failed], held)
            value = sensitivity(model.roots(trial))
            better = value > d[rows]
            x[rows[better]], d[rows[better]] = trial[better], value[better]
            failed[failed] = ~better
        # One that could not reach the highest at this pace, in all the steps left, has done.
        hopeless = (step >= 3) & (d[active] + (steps - step) * (d[active] - before) < d.max())
        active = active[~failed & ~hopeless]
    return x, d
