"""The peaks of a sensitivity function over the whole region, by the best method that holds."""

import weakref
from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array
from forlion.optimality.criteria import Sensitivity
from forlion.optimality.edges import peaks_on_lines
from forlion.optimality.scan import Scan, highest
from forlion.optimality.search import search_peaks

SLACK = 3e-8  # how far above the true maximum, as a share, an `edges` ceiling may be


class Peaks(NamedTuple):
    settings: Array
    d: Array
    ceiling: float  # max d, rounded up by what the method leaves unresolved


_latest: "weakref.WeakKeyDictionary[Scan, tuple[bytes, Peaks]]" = weakref.WeakKeyDictionary()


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
    # A solver's last search is often the very one that the certificate needs.
    key = sensitivity.whitener.tobytes() + sensitivity.emphasis.tobytes()
    last_key, last = _latest.get(scan, (None, None))
    if last is None or key != last_key or most > 1:
        last = _find(scan, sensitivity, starts, floor, most, slack)
        _latest[scan] = key, last
    return last


def _find(
    scan: Scan, sensitivity: Sensitivity, starts: Array, floor: float, most: int, slack: float
) -> Peaks:
    values = scan.values(sensitivity)
    if scan.method == "edges":
        return Peaks(*peaks_on_lines(scan, sensitivity, values, floor, most, slack))
    if scan.method == "exhaustive":
        keep = highest(np.flatnonzero(values >= min(floor, values.max())), values, most)
        return Peaks(scan.settings(keep), values[keep], float(values.max()))
    x, d = search_peaks(scan, sensitivity, values, starts, len(sensitivity.emphasis) ** 2)
    keep = highest(np.flatnonzero(d >= min(floor, d.max())), d, most)
    return Peaks(x[keep], d[keep], float(d.max()))
