"""A local quadratic model of d in the continuous factors, around many settings at once.

The gradient is analytic, and the Hessian is a forward difference of gradients. Both are restricted
to the directions that the active bounds and constraints leave free. The Hessian's eigenvalues are
replaced by their absolute values, with a floor, so that Newton's step always ascends and stays in a
trust region (Nocedal and Wright 2006, section 3.4).
"""

import math
from typing import NamedTuple

import numpy as np

from forlion.criteria.information import transformed
from forlion.model.interface import Array, Index, Model, root_size
from forlion.model.region.projection import free_directions
from forlion.model.region.region import Region
from forlion.numerics.batches import WORKING_NUMBERS, in_batches, slices
from forlion.sensitivity.function import Sensitivity
from forlion.tolerances import TINY

# The steps of the finite differences.
_TRIAL_STEP = 1e-6  # a share of the range, used before a factor's natural scale is known
_SCALED_STEP = 1e-4  # a share of the natural scale
_MAX_TRIAL_STEP = 2e-3  # a longer trial step, as a share of that scale, is taken again
_MIN_RELATIVE_STEP = 1e-13  # a smaller share of a value is lost when added to it

_MIN_CURVATURE = 1e-7  # as a share of d
_DAMPING = 0.7  # Levenberg-Marquardt damping, as a multiple of the gradient's norm
_TRUST_RADIUS = 0.7  # in units of the natural scale


def gradient_of(model: Model, sensitivity: Sensitivity, x: Array) -> tuple[Array, Array, Array]:
    """d, its gradient (n, k) by the continuous factors, and the roots' slopes."""
    roots, slopes = model.roots_and_slopes(x)
    z = transformed(roots, sensitivity.scaled)
    by_root = transformed(z, 2 * sensitivity.scaled.swapaxes(1, 2))
    return np.einsum("nrp,nrp->n", z, z), np.einsum("nrp,nkrp->nk", by_root, slopes), slopes


def natural_scale(region: Region, sensitivity: Sensitivity, d: Array, slopes: Array) -> Array:
    """The move (n, k) that would change the whitened root by its own size, or half the range."""
    dz = transformed(slopes, sensitivity.scaled)
    speed = np.einsum("nkrp,nkrp->nk", dz, dz)
    return (speed / np.maximum(d, 1e-200)[:, None] + (2 / region.width) ** 2) ** -0.5


class LocalShape(NamedTuple):
    """Around each of n settings, d(x + basis v) is about d + gradient . v - |v|^2 / 2.

    v has f entries, the most factors that any one setting is free to move.
    """

    basis: Array  # (n, k, f)
    gradient: Array  # (n, f)
    held: np.ndarray | None  # (n, constraints): those that a setting is to stay on


class LocalQuadraticModel:
    """d, its `gradient` and the roots' `slopes` at settings x. `values` are x's continuous part.

    The overhead of calling the model exceeds its arithmetic. So the finite differences that are
    likely to be needed, those of the factors inside their ranges, go into the same call.
    """

    def __init__(
        self,
        model: Model,
        region: Region,
        sensitivity: Sensitivity,
        x: Array,
        movable: np.ndarray | bool = True,
    ) -> None:
        self.region, self.x, n = region, x, len(x)
        self.values = values = x.take(region.continuous, axis=1)
        up, down = (values < region.high) & movable, (values > region.low) & movable
        tried = up | down if region.constraints else up & down
        size = max(_TRIAL_STEP, math.sqrt(sensitivity.noise)) * region.width
        row, axis = tried.nonzero()
        probes, step = self._probes(row, axis, size[axis])
        # Only the probes' gradients are kept, so those that do not fit come in batches.
        numbers = len(size) * root_size(model)
        room = max(WORKING_NUMBERS // numbers - n, 0)
        d, gradient, slopes = gradient_of(model, sensitivity, np.concatenate([x, probes[:room]]))

        def gradients(x: Array) -> Array:
            return in_batches(lambda x: gradient_of(model, sensitivity, x)[1], x, numbers)

        if len(probes) > room:
            gradient = np.concatenate([gradient, gradients(probes[room:])])
        self.d, self.gradient, self.slopes = d[:n], gradient[:n], slopes[:n]
        self._hessian = np.zeros((n, len(size), len(size)))  # only the free factors have rows
        self._hessian[row, axis] = (gradient[n:] - gradient.take(row, axis=0)) / step
        self._scale = scale = natural_scale(region, sensitivity, self.d, self.slopes)
        # A factor is held where d would push it out of its range.
        self._free = tried if region.constraints else np.where(self.gradient > 0, up, down)
        row, axis = (self._free > (tried & (size <= _MAX_TRIAL_STEP * scale))).nonzero()
        if len(row):
            probes, step = self._probes(row, axis, _SCALED_STEP * np.fmax(scale[row, axis], TINY))
            self._hessian[row, axis] = (gradients(probes) - gradient[row]) / step

    def _probes(self, row: Index, axis: Index, size: Array) -> tuple[Array, Array]:
        """Settings moved along these axes towards the middle, and a column of the steps."""
        values = self.values[row, axis]
        size = np.maximum(size, _MIN_RELATIVE_STEP * np.abs(values))
        step = np.copysign(size, self.region.middle[axis] - values)
        probes = self.x.take(row, axis=0)  # which may hold a group's column after the factors
        probes[np.arange(len(row)), self.region.continuous.take(axis)] = values + step
        return probes, step[:, None]

    def shape(
        self,
        movable: np.ndarray | bool = True,
        pinned: np.ndarray | bool = False,
        weights: Array | None = None,
    ) -> LocalShape:
        """The model on each setting's free directions, scaled so that its Hessian is -I.

        Only `movable` factors move, and a setting stays on its `pinned` constraints. With
        `weights`, the settings are a design's support points, which move together and are damped.
        """
        free, hessian, held = self._free & movable, self._hessian, None
        scale = self._scale * free
        if constraints := self.region.constraints:
            frame, multipliers = free_directions(constraints, self.x, self.gradient, scale, pinned)
            frame = frame[:, :, : frame.any(axis=1).sum(axis=1).max()]
            hessian = (
                hessian if constraints.linear else hessian - self._constraint_hessian(multipliers)
            )
            held = (multipliers != 0) | pinned
        elif free.shape[1] == 1:
            frame = scale[:, :, None]
        else:
            slot = free.cumsum(axis=1)
            frame = (slot[:, :, None] == np.arange(1, slot.max() + 1)) * scale[:, :, None]
        hessian = frame.swapaxes(1, 2) @ hessian @ frame
        if frame.shape[2] <= 1:
            eigenvalues = hessian.reshape(len(frame), frame.shape[2])
        else:
            hessian = hessian + hessian.swapaxes(1, 2)
            eigenvalues, directions = np.linalg.eigh(
                np.where(np.isfinite(hessian), hessian / 2, 0.0)
            )
            frame = frame @ directions
        gradient = (self.gradient[:, None] @ frame)[:, 0]
        # Treat every direction as concave, and as curved enough to keep the step within the radius.
        min_curvature = np.abs(gradient) / _TRUST_RADIUS + (_MIN_CURVATURE * self.d + TINY)[:, None]
        if weights is not None:
            # Undamped, a point where d is flat would move far to offset the moves of the others.
            size = math.sqrt(np.vdot(gradient * weights[:, None], gradient))
            min_curvature = np.maximum(min_curvature, _DAMPING * size)
        unit = np.fmax(np.abs(eigenvalues), min_curvature) ** -0.5
        return LocalShape(frame * unit[:, None], gradient * unit, held)

    def _constraint_hessian(self, multipliers: Array) -> Array:
        """The Hessian of sum_c multiplier_c g_c, which the Lagrangian subtracts from that of d."""
        constraints, (n, k) = self.region.constraints, self.values.shape
        assert constraints is not None
        row, axis = np.divmod(np.arange(n * k), k)
        probes, step = self._probes(row, axis, _TRIAL_STEP * self.region.width[axis])
        x, each = np.concatenate([self.x, probes]), np.concatenate([multipliers, multipliers[row]])
        weighted = np.concatenate(
            [
                np.einsum("nc,nck->nk", each[rows], constraints.gradients(x[rows]))
                for rows in slices(len(x), multipliers.shape[1] * k)
            ]
        )
        return ((weighted[n:] - weighted[row]) / step).reshape(n, k, k)
