"""A local minimum within a box, by L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from forlion.numerics.arrays import Array


def best_shift(
    function: Callable[[Array], tuple[float, Array]],
    room: tuple[Array, Array],
    scale: Array | float,
    options: dict[str, Any],
    should_stop: Callable[[], bool] = bool,
) -> Array:
    """The shift from a starting point at which `function` is least.

    The method starts as steepest descent, so the variables are shift / `scale`. An entry that ends
    on a bound is infinite: clipping then lands exactly on the bound, whatever the rounding.

    Parameters
    ----------
    function : callable
        Maps a shift to the value and its gradient, which has the shape of the shift.
    room : (array, array)
        The least and the greatest shift.
    options : dict
        For `scipy.optimize.minimize`.
    """
    low, high = (end / scale for end in room)

    def scaled(flat: Array) -> tuple[float, Array]:
        value, gradient = function(flat.reshape(low.shape) * scale)
        return value, (gradient * scale).ravel()

    def watch(_: Array) -> None:
        if should_stop():
            raise StopIteration

    bounds, start = Bounds(low.ravel(), high.ravel()), np.zeros(low.size)
    found = minimize(
        scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, callback=watch, options=options
    ).x.reshape(low.shape)
    return np.where(found <= low, -np.inf, np.where(found >= high, np.inf, found * scale))
