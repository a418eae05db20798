"""Derivatives by central differences, (f(x + h) - f(x - h)) / 2h, at many points at once."""

from collections.abc import Callable

import numpy as np

from forlion.numerics.arrays import Array


def central_differences(
    function: Callable[[Array], Array],
    x: Array,
    steps: Array,
    low: Array | float = -np.inf,
    high: Array | float = np.inf,
) -> tuple[Array, Array]:
    """The values (n, ...) and the derivatives (n, k, ...), from one call of the function.

    Parameters
    ----------
    function : callable
        Maps points (any, m) to values (any, ...).
    x : (n, m) array
    steps : (k, m) array
        Each row is a step along one coordinate.
    low, high : (m,) array or float
        The function is never called beyond them, so a difference there is one-sided.
    """
    (n, m), k = x.shape, len(steps)
    around = np.clip(x[:, None] + np.concatenate([np.zeros((1, m)), steps, -steps]), low, high)
    values = function(around.reshape(-1, m))
    values = values.reshape(n, 2 * k + 1, *values.shape[1:])
    span = (around[:, 1 : k + 1] - around[:, k + 1 :]).sum(axis=2)
    rise = values[:, 1 : k + 1] - values[:, k + 1 :]
    return values[:, 0], rise / span.reshape(n, k, *[1] * (values.ndim - 2))
