"""Starting designs for solving one problem at many parameter vectors."""

import numpy as np

from forlion.model.interface import Array
from forlion.objective.design import Design


class WarmStarts:
    """The optima found so far. A new search starts from that of the nearest parameter vector.

    Distances are scaled by each parameter's range in `vectors` (N, p).
    """

    def __init__(self, vectors: Array) -> None:
        extent = np.ptp(vectors, axis=0)
        self._unit = np.where(extent > 0, extent, np.inf)
        self._scaled_vectors, self._designs = np.zeros((0, len(extent))), list[Design]()

    def add(self, theta: Array, design: Design) -> None:
        if design.is_smooth:  # a singular or nonsmooth optimum is a poor start
            self._scaled_vectors = np.concatenate([self._scaled_vectors, [theta / self._unit]])
            # Without its dual, which would keep the problem's scan in memory.
            self._designs.append(Design(design.region, design.settings, design.allocation))

    def nearest(self, theta: Array) -> Design | None:
        distances = ((self._scaled_vectors - theta / self._unit) ** 2).sum(axis=1)
        return self._designs[distances.argmin()] if self._designs else None
