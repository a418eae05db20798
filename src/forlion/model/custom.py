"""A user's own model, with its output checked and any missing derivatives supplied."""

from typing import Any

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.region.region import Region
from forlion.numerics.differences import central_differences

_DIFFERENCE_STEP = 1e-6  # the step of the central differences, as a share of a range


class CustomModel:
    """Wraps any object with `parameter_names` and `roots`, and perhaps `roots_and_slopes`."""

    def __init__(self, inner: Any, region: Region) -> None:
        for name in ("parameter_names", "roots"):
            if not hasattr(inner, name):
                raise InputError(
                    f"model: {type(inner).__name__} has no `{name}`; see forlion.Model"
                )
        self.inner, self.region = inner, region
        self.parameter_names = tuple(inner.parameter_names)

    def roots(self, x: Array) -> Array:
        roots = np.asarray(self.inner.roots(x), dtype=float)
        n, p = len(x), len(self.parameter_names)
        if roots.ndim != 3 or roots.shape[::2] != (n, p):
            raise InputError(f"model: roots must have shape ({n}, r, {p}), not {roots.shape}")
        finite = np.isfinite(roots).all(axis=(1, 2))
        if not finite.all():
            place = self.region.describe(x[~finite][0])
            raise InputError(f"model: roots is not finite at {place}; narrow the region")
        return roots

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        if hasattr(self.inner, "roots_and_slopes"):
            return self.inner.roots_and_slopes(x)
        region, k = self.region, self.region.n_continuous
        steps = region.join(
            np.zeros((k, len(region.discrete))), np.diag(_DIFFERENCE_STEP * region.width)
        )
        free = np.full((1, len(region.discrete)), np.inf)
        low, high = region.join(-free, region.low), region.join(free, region.high)
        return central_differences(self.roots, x, steps, low, high)
