"""Limits at settings where arithmetic fails, such as dose^h * log(dose) at dose 0."""

import math
from collections.abc import Callable

import numpy as np

from forlion.model.interface import Array
from forlion.model.region.region import Region

# Ever smaller moves into the region, as shares of each range, and ever higher caps on exp.
_NOTHING = 1e-12  # rungs this close agree on a limit of 0
_LADDER = [(1e-7, 150.0), (1e-9, 165.0), (1e-20, 180.0), (1e-50, 195.0), (1e-100, 210.0)]
_AGREEMENT = 1e-6

Evaluate = Callable[[Array, float | None], Array]


def _finite_rows(values: Array) -> np.ndarray:
    return np.all(np.isfinite(values).reshape(len(values), -1), axis=1)


def with_limits(evaluate: Evaluate, x: Array, region: Region, settle: bool = True) -> Array:
    """`evaluate(x, None)`, with each row that is not finite replaced by its limit.

    The limit is taken where two rungs of the ladder agree; else the row gets plain arithmetic.
    Slopes may be infinite in truth, so with `settle` off the first finite rung serves.
    """
    with np.errstate(all="ignore"):
        values = evaluate(x, None)
        if math.isfinite(values.sum()):
            return values
        rows = np.flatnonzero(~_finite_rows(values))
        previous = np.full_like(values[rows], np.nan)
        for share, cap in _LADDER:
            if not len(rows):
                break
            current = evaluate(nudged(x[rows], region, share), cap)
            done = _finite_rows(current)
            if settle:
                change = np.abs(current - previous).reshape(len(rows), -1).max(axis=1)
                size = np.abs(current).reshape(len(rows), -1).max(axis=1)
                done &= change <= _AGREEMENT * size + _NOTHING
            values[rows[done]] = current[done]
            rows, previous = rows[~done], current[~done]
        if len(rows):
            values[rows] = evaluate(x[rows], np.inf)
        return values


def nudged(x: Array, region: Region, share: float) -> Array:
    """Continuous factors moved inward, and discrete ones moved off 0."""
    moved = x.copy()
    values = x[:, region.continuous]
    moved[:, region.continuous] += share * np.where(values < region.high, 1, -1) * region.width
    for j, factor in zip(region.discrete, region.discrete_factors):
        if not factor.is_text:
            moved[x[:, j] == 0, j] = share * factor.codes[np.argmax(np.abs(factor.codes))]
    return moved
