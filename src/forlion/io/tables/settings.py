"""Whether a table's settings belong with the problem's region."""

from typing import Any

import numpy as np

from forlion.io.tables.table import extent
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.factors import Discrete
from forlion.model.region.region import Region

_FAR = 0.5  # of a range's width; the axial points of a composite design are about this far out
_TIMES = 3.0  # a value this many times too large or too small is far as well
_SLIVER = 0.02  # of a range's width


def free_factors(model: Any) -> list[str]:
    """The factors at whose other values the model still means something."""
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
        some = values[values != 0]  # 0 is 0 in any unit
        gap = np.abs(some - np.clip(some, low, high))
        far = (gap > _FAR * (high - low)) | ((low > 0) & (some * _TIMES < low))
        outside = (
            (gap > 0).all() and far.any() and (low < high) and not _surrounds(values, low, high)
        )
        sliver = pilot and len(set(values)) > 2 and np.ptp(values) < _SLIVER * (high - low)
        if outside or sliver:
            notes.append(
                f"Warning: the table has {factor.name} from {values.min():.6g} to "
                f"{values.max():.6g}, {'far outside' if outside else 'a sliver of'} the region's "
                f"{low:g} to {high:g}. Check its units, and whether one is coded or logged."
            )
    return notes


def _surrounds(values: Array, low: float, high: float) -> bool:
    """As axial points do, at a like distance."""
    return values.min() < low and values.max() > high and np.ptp(values) < _TIMES * (high - low)
