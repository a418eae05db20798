"""One problem's optima at many parameter vectors: each search starts from the nearest so far."""

import numpy as np

from forlion.model.interface import Array
from forlion.objective.design import Design


class WarmStarts:
    """`vectors` (N, p) say how far each parameter varies."""

    def __init__(self, vectors: Array) -> None:
        extent = np.ptp(vectors, axis=0)
        self._unit = np.where(extent > 0, extent, np.inf)
        self._scaled_vectors, self._designs = np.zeros((0, len(extent))), list[Design]()

    def add(self, theta: Array, design: Design) -> None:
        if design.is_smooth:  # a singular one, or one on a kink, is a poor start
            self._scaled_vectors = np.concatenate([self._scaled_vectors, [theta / self._unit]])
            # Without its dual, which would keep the problem's scan in memory.
            self._designs.append(Design(design.region, design.settings, design.allocation))

    def nearest(self, theta: Array) -> Design | None:
        distances = ((self._scaled_vectors - theta / self._unit) ** 2).sum(axis=1)
        return self._designs[distances.argmin()] if self._designs else None
