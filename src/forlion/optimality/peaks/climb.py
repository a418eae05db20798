"""Newton's method on d over the continuous factors, for many settings at once."""

from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array, Index, Model
from forlion.model.region.projection import free_directions
from forlion.model.region.region import Region
from forlion.optimality.information import transformed
from forlion.optimality.sensitivity import Sensitivity
from forlion.tolerances import TINY

_LENGTHS = (1, 0.3, 0.05, 1e-2, 1e-3)  # of a Newton step, tried in turn
_DIFFERENCE = 1e-4  # for second derivatives, in units of a factor's natural scale
_DIGITS = 1e-13  # a smaller share of a value is lost when added to it
_SUMMIT = 1e-11  # a setting that can raise d by a smaller share has arrived
_FLAT = 1e-7  # the least curvature, as a share of d
_DAMPING = 0.7  # Levenberg and Marquardt's, as a multiple of the gradient's size
_RADIUS = 0.7  # the longest step, in the same units


class LocalShape(NamedTuple):
    """Around each of n settings, d(x + basis v) is about d + gradient . v - |v|^2 / 2.

    v has f entries, the most factors that any one setting is free to move.
    """

    d: Array  # (n,)
    basis: Array  # (n, k, f)
    gradient: Array  # (n, f)
    slopes: Array  # (n, f, r, p): of the roots, along the basis
    held: np.ndarray | None  # (n, constraints): those that a setting is to stay on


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


def _free_frame(
    region: Region,
    sensitivity: Sensitivity,
    x: Array,
    d: Array,
    gradient: Array,
    slopes: Array,
    movable: np.ndarray | bool,
    pinned: np.ndarray | bool,
) -> tuple[Array, Array | None]:
    """The directions (n, k, f) in which each setting may move, and any constraints' prices."""
    if region.constraints:
        scale = natural_scale(region, sensitivity, d, slopes) * movable
        frame, prices = free_directions(region.constraints, x, gradient, scale, pinned)
        return frame[:, :, : frame.any(axis=1).sum(axis=1).max()], prices
    values = x[:, region.continuous]
    # A factor is held where d would push it out of its range.
    free = np.where(gradient > 0, values < region.high, values > region.low) & movable
    axes = np.argsort(~free, axis=1, kind="stable")[:, : free.sum(axis=1).max()]
    scale = free * natural_scale(region, sensitivity, d, slopes)
    return (np.arange(free.shape[1])[:, None] == axes[:, None, :]) * scale[:, :, None], None


def local_shape(
    model: Model,
    region: Region,
    sensitivity: Sensitivity,
    x: Array,
    movable: np.ndarray | bool = True,
    pinned: np.ndarray | bool = False,
    weights: Array | None = None,
) -> LocalShape:
    """With `weights`, the settings are a design's, and will move together."""
    d, gradient, dz = gradient_of(model, sensitivity, x)
    frame, prices = _free_frame(region, sensitivity, x, d, gradient, dz, movable, pinned)
    n, k, f = frame.shape
    held = None if prices is None else (prices != 0) | pinned
    if f == 0:
        return LocalShape(d, frame, np.zeros((n, 0)), dz[:, :0], held)

    def lagrangian(x: Array, gradient: Array, rows: Index | slice) -> Array:
        """Along a curved constraint, d bends by the constraint's own curvature too."""
        if prices is None or region.constraints is None:
            return gradient
        return gradient - np.einsum("nc,nck->nk", prices[rows], region.constraints.gradients(x))

    row, slot = np.nonzero(frame.any(axis=1))
    shifted, along = x[row], frame[row, :, slot]
    values, reach = shifted[:, region.continuous], np.abs(along).max(axis=1)
    step = np.maximum(_DIFFERENCE, _DIGITS * np.abs(values * (along != 0)).max(axis=1) / reach)
    ahead = values + step[:, None] * along
    step = np.where(((ahead > region.high) | (ahead < region.low)).any(axis=1), -step, step)
    values = values + step[:, None] * along
    shifted[:, region.continuous] = np.minimum(np.maximum(values, region.low), region.high)
    there = lagrangian(shifted, gradient_of(model, sensitivity, shifted)[1], row)
    hessian = np.zeros((n, f, k))
    hessian[row, slot] = (there - lagrangian(x, gradient, slice(None))[row]) / step[:, None]
    hessian = hessian @ frame

    if f == 1:
        bends = hessian[:, 0]
    else:
        bends, directions = np.linalg.eigh(np.nan_to_num(hessian + hessian.swapaxes(1, 2)) / 2)
        frame = frame @ directions
    gradient = np.einsum("nk,nkf->nf", gradient, frame)
    # Treat every direction as concave, and as curved enough to keep the step within the radius.
    least = np.abs(gradient) / _RADIUS + _FLAT * d[:, None] + TINY
    if weights is not None:
        # Where d is flat, a long move would look like a free way to make up for the other moves.
        least = np.maximum(least, _DAMPING * np.sqrt(weights @ (gradient**2).sum(axis=1)))
    bends = np.fmax(np.abs(bends), least)
    basis = frame / np.sqrt(bends)[:, None]
    slopes = np.einsum("nkf,nkrp->nfrp", basis, dz)
    return LocalShape(d, basis, gradient / np.sqrt(bends), slopes, held)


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
        shape = local_shape(model, region, sensitivity, x[active])
        rising = (shape.gradient**2).sum(axis=1) > _SUMMIT * shape.d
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
