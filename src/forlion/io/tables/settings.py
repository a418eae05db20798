"""Warn where a table's factor values seem to be in other units than the problem's region."""

from typing import Any

import numpy as np

from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.factors import Discrete, extent
from forlion.model.region.region import Region

# In widths of a range; a central composite design's axial points are about this far out.
_FAR_OUTSIDE = 0.5
_FAR_RATIO = 3.0  # a value too large or too small by this ratio also counts as far outside
_LEAST_SPAN = 0.02  # pilot data that span less of a range are suspect


def free_factors(model: Any) -> list[str]:
    """The factors that the model never compares, and so may take values between their levels."""
    if not isinstance(model, ParametricModel):
        return []
    return [name for name in model.region.names if name not in model.terms.compared]


def far_outside(region: Region, x: Array, pilot: bool = False) -> list[str]:
    """Warnings that the table and the problem may differ in units, coding or scale."""
    notes = []
    for factor, values in zip(region.factors, x.T):
        if (isinstance(factor, Discrete) and factor.is_text) or not values.any():
            continue
        low, high = extent(factor)
        nonzero = values[values != 0]  # 0 is 0 in any unit
        gap = np.abs(nonzero - np.clip(nonzero, low, high))
        far = (gap > _FAR_OUTSIDE * (high - low)) | ((low > 0) & (nonzero * _FAR_RATIO < low))
        outside = (
            (gap > 0).all() and far.any() and (low < high) and not _surrounds(values, low, high)
        )
        too_narrow = pilot and len(set(values)) > 2 and np.ptp(values) < _LEAST_SPAN * (high - low)
        if outside or too_narrow:
            notes.append(
                f"Warning: the table has {factor.name} from {values.min():.6g} to "
                f"{values.max():.6g}, {'far outside' if outside else 'a sliver of'} the region's "
                f"{low:g} to {high:g}. Check its units, and whether one is coded or logged."
            )
    return notes


def _surrounds(values: Array, low: float, high: float) -> bool:
    """Whether the values lie a little outside on both sides, as axial points do."""
    return values.min() < low and values.max() > high and np.ptp(values) < _FAR_RATIO * (high - low)
