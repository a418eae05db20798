"""Maximise a sensitivity function over a region, by the most certain method that applies."""

from collections.abc import Callable

import numpy as np

from forlion.model.interface import Array
from forlion.sensitivity.edges import EdgeMaximiser
from forlion.sensitivity.finite import FiniteSetMaximiser
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.interface import Maximiser, Method, PeakRequest, Peaks
from forlion.sensitivity.multistart import MultistartMaximiser
from forlion.sensitivity.scan import Scan

__all__ = ["SCAN_MAXIMISERS", "SLACK", "Peaks", "find_peaks"]

SLACK = 3e-8  # the share by which a ceiling from the edges may exceed the true maximum

# From the most certain to the least.
SCAN_MAXIMISERS: dict[Method, Callable[[Scan, PeakRequest], Maximiser[Sensitivity]]] = {
    "exhaustive": FiniteSetMaximiser,
    "edges": EdgeMaximiser,
    "search": MultistartMaximiser,
}


def find_peaks(
    scan: Scan,
    sensitivity: Sensitivity,
    starts: Array,
    floor: float = np.inf,
    most: int = 1,
    slack: float = SLACK,
) -> Peaks:
    """The global maximum, and other local maxima above `floor`, up to `most` in all.

    `PeakRequest` describes the options. The ceiling allows for the rounding error of d.
    """
    maximiser = SCAN_MAXIMISERS[scan.method](scan, PeakRequest(starts, floor, most, slack))
    peaks = maximiser.maximise(sensitivity)
    return peaks._replace(ceiling=peaks.ceiling * (1 + sensitivity.noise))
