"""The peaks of a sensitivity function over the whole region, by the best method that holds."""

from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array
from forlion.sensitivity.edges import peaks_on_lines
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.multistart import search_peaks
from forlion.sensitivity.scan import Scan, best_and_random

SLACK = 3e-8  # how far above the true maximum, as a share, an `edges` ceiling may be


class Peaks(NamedTuple):
    settings: Array
    d: Array
    ceiling: float  # max d, rounded up by what the method and rounding leave unresolved


def find_peaks(
    scan: Scan,
    sensitivity: Sensitivity,
    starts: Array,
    floor: float = np.inf,
    most: int = 1,
    slack: float = SLACK,
) -> Peaks:
    """The highest peak, and the next ones above `floor`, up to `most` in all.

    `starts` are the design's own settings: near the optimum, each lies near a peak.
    """
    peaks = _find(scan, sensitivity, starts, floor, most, slack)
    return peaks._replace(ceiling=peaks.ceiling * (1 + sensitivity.noise))


def _find(
    scan: Scan, sensitivity: Sensitivity, starts: Array, floor: float, most: int, slack: float
) -> Peaks:
    values = scan.values(sensitivity)
    if scan.method == "edges":
        return Peaks(*peaks_on_lines(scan, sensitivity, values, floor, most, slack))
    if scan.method == "exhaustive":
        keep = best_and_random(np.flatnonzero(values >= min(floor, values.max())), values, most)
        return Peaks(scan.settings(keep), values[keep], float(values.max()))
    x, d = search_peaks(scan, sensitivity, values, starts, last=most == 1)
    keep = best_and_random(np.flatnonzero(d >= min(floor, d.max())), d, most)
    return Peaks(x[keep], d[keep], float(d.max()))
