"""Count a design's support points at the resolution to which an experimenter could set them."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from forlion.model.interface import Array
from forlion.objective.design import Design

RESOLUTION = 0.005  # as a share of each range: 1 Gy for the house flies, and 0.1 V for discharge
AT_RESOLUTION = f"at {RESOLUTION:.1%} of each range"


def separation(first: Design, second: Design) -> Array:
    """The greatest gap in any factor, as a share of its range, for each pair of their settings.

    It is infinite between unequal levels.
    """
    region, gaps = first.region, np.abs(first.settings[:, None] - second.settings)
    apart = (gaps[:, :, region.continuous] / region.width).max(axis=2, initial=0.0)
    return np.where(gaps[:, :, region.discrete].any(axis=2), np.inf, apart)


def resolved_size(design: Design) -> int:
    """The number of its settings, where a chain of settings within `RESOLUTION` counts as one.

    Rounding to a grid would split a cluster that happens to straddle a boundary.
    """
    return int(connected_components(separation(design, design) <= RESOLUTION, directed=False)[0])
