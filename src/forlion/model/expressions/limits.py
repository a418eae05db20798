"""Limits at points where arithmetic fails, such as dose^h * log(dose) at dose 0.

The expression is evaluated along a sequence of points that approach the failing one, until two
successive values agree.
"""

import math
from collections.abc import Callable

import numpy as np

from forlion.model.interface import Array
from forlion.model.region.region import Region

# Successive values agree if they differ by less than these tolerances.
_ABSOLUTE_TOLERANCE = 1e-12
_RELATIVE_TOLERANCE = 1e-6
# Ever smaller moves into the region, as shares of each range, with ever higher caps on exp.
_APPROACH = [(1e-7, 150.0), (1e-9, 165.0), (1e-20, 180.0), (1e-50, 195.0), (1e-100, 210.0)]

Evaluate = Callable[[Array, float | None], Array]


def _finite_rows(values: Array) -> np.ndarray:
    return np.all(np.isfinite(values).reshape(len(values), -1), axis=1)


def with_limits(
    evaluate: Evaluate, x: Array, region: Region, require_agreement: bool = True
) -> Array:
    """Compute `evaluate(x, None)`, and replace each row that is not finite by its limit.

    A row without a limit is evaluated with no cap on exp. Slopes may truly be infinite, so without
    `require_agreement` the first finite value of the sequence is taken.
    """
    with np.errstate(all="ignore"):
        values = evaluate(x, None)
        if math.isfinite(values.sum()):
            return values
        rows = np.flatnonzero(~_finite_rows(values))
        previous = np.full_like(values[rows], np.nan)
        for share, cap in _APPROACH:
            if not len(rows):
                break
            current = evaluate(nudged(x[rows], region, share), cap)
            done = _finite_rows(current)
            if require_agreement:
                change = np.abs(current - previous).reshape(len(rows), -1).max(axis=1)
                size = np.abs(current).reshape(len(rows), -1).max(axis=1)
                done &= change <= _RELATIVE_TOLERANCE * size + _ABSOLUTE_TOLERANCE
            values[rows[done]] = current[done]
            rows, previous = rows[~done], current[~done]
        if len(rows):
            values[rows] = evaluate(x[rows], np.inf)
        return values


def nudged(x: Array, region: Region, share: float) -> Array:
    """Move continuous factors inward, and numeric levels off 0, by this share of their range."""
    moved = x.copy()
    values = x[:, region.continuous]
    moved[:, region.continuous] += share * np.where(values < region.high, 1, -1) * region.width
    for j, factor in zip(region.discrete, region.discrete_factors):
        if not factor.is_text:
            moved[x[:, j] == 0, j] = share * factor.codes[np.argmax(np.abs(factor.codes))]
    return moved
