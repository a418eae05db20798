"""Newton's method on d over the continuous factors, for many settings at once."""

from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array, Model
from forlion.model.region.region import Region
from forlion.optimality.information import transformed
from forlion.optimality.sensitivity import Sensitivity
from forlion.tolerances import TINY

_DIFFERENCE = 1e-4  # for second derivatives, in units of a factor's natural scale
_RADIUS = 0.7  # the longest step, in the same units


class LocalShape(NamedTuple):
    """Around each of n settings, d(x + basis v) is about d + gradient . v - |v|^2 / 2.

    v has f entries, the most factors that any one setting is free to move.
    """

    d: Array  # (n,)
    basis: Array  # (n, k, f)
    gradient: Array  # (n, f)
    slopes: Array  # (n, f, r, p): of the roots, along the basis


def gradient_of(model: Model, sensitivity: Sensitivity, x: Array) -> tuple[Array, Array, Array]:
    """d, its gradient (n, k) by the continuous factors, and the roots' slopes."""
    roots, slopes = model.roots_and_slopes(x)
    z = transformed(roots, sensitivity.scaled)
    pull = transformed(z, sensitivity.scaled.swapaxes(1, 2))
    return np.einsum("nrp,nrp->n", z, z), 2 * np.einsum("nrp,nkrp->nk", pull, slopes), slopes


def natural_scale(region: Region, sensitivity: Sensitivity, d: Array, slopes: Array) -> Array:
    """The move (n, k) that would change the whitened root by its own size, or half the range."""
    dz = transformed(slopes, sensitivity.scaled)
    speed = np.einsum("nkrp,nkrp->nk", dz, dz)
    return 1 / np.sqrt(speed / np.maximum(d, 1e-200)[:, None] + 4 / region.width**2)


def local_shape(
    model: Model,
    region: Region,
    sensitivity: Sensitivity,
    x: Array,
    movable: np.ndarray | bool = True,
) -> LocalShape:
    d, gradient, dz = gradient_of(model, sensitivity, x)
    values = x[:, region.continuous]
    # A factor is held where d would push it out of its range.
    free = np.where(gradient > 0, values < region.high, values > region.low) & movable
    n, k = free.shape
    f = int(free.sum(axis=1).max())
    if f == 0:
        return LocalShape(d, np.zeros((n, k, 0)), np.zeros((n, 0)), dz[:, :0])
    scale = free * natural_scale(region, sensitivity, d, dz)
    axes = np.argsort(~free, axis=1, kind="stable")[:, :f]
    frame = (np.arange(k)[:, None] == axes[:, None, :]) * scale[:, :, None]  # (n, k, f)

    row, slot = np.nonzero(np.arange(f) < free.sum(axis=1)[:, None])
    axis = axes[row, slot]
    step = np.maximum(_DIFFERENCE * scale[row, axis], 1e-13 * np.abs(values[row, axis]))
    step = np.where(values[row, axis] + step > region.high[axis], -step, step)
    shifted = x[row]
    shifted[np.arange(len(row)), region.continuous[axis]] += step
    change = gradient_of(model, sensitivity, shifted)[1] - gradient[row]
    hessian = np.zeros((n, f, k))
    hessian[row, slot] = change * (scale[row, axis] / step)[:, None]
    hessian = hessian @ frame

    if f == 1:
        bends = hessian[:, 0]
    else:
        bends, directions = np.linalg.eigh(np.nan_to_num(hessian + hessian.swapaxes(1, 2)) / 2)
        frame = frame @ directions
    gradient = np.einsum("nk,nkf->nf", gradient, frame)
    # Treat every direction as concave, and as curved enough to keep the step within the radius.
    bends = np.fmax(np.abs(bends), np.abs(gradient) / _RADIUS + 1e-7 * d[:, None] + TINY)
    basis = frame / np.sqrt(bends)[:, None]
    slopes = np.einsum("nkf,nkrp->nfrp", basis, dz)
    return LocalShape(d, basis, gradient / np.sqrt(bends), slopes)


def climb(
    model: Model, region: Region, sensitivity: Sensitivity, x: Array, steps: int = 40
) -> tuple[Array, Array]:
    """Each setting moved uphill to a local maximum, and d there."""
    x, d = x.copy(), sensitivity(model.roots(x))
    # Beyond 1e100 the products below overflow, and the bound is 0 for every purpose.
    active = np.flatnonzero((d > 0) & (d < 1e100) & (region.n_continuous > 0))
    for _ in range(steps):
        if not len(active):
            break
        shape = local_shape(model, region, sensitivity, x[active])
        rising = (shape.gradient**2).sum(axis=1) > 1e-11 * shape.d
        active, shift = active[rising], np.einsum("nkf,nf->nk", shape.basis, shape.gradient)[rising]
        failed = np.ones(len(active), dtype=bool)
        for length in (1, 0.3, 0.05, 1e-2, 1e-3):
            if not failed.any():
                break
            rows = active[failed]
            trial = region.moved(x[rows], length * shift[failed])
            value = sensitivity(model.roots(trial))
            better = value > d[rows]
            x[rows[better]], d[rows[better]] = trial[better], value[better]
            failed[failed] = ~better
        active = active[~failed]
    return x, d
