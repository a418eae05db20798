"""The peaks of a sensitivity function over the whole region, by the best method that holds."""

import weakref
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from forlion.model.interface import Array
from forlion.optimality.peaks.along_edges import peaks_on_lines
from forlion.optimality.peaks.multistart import search_peaks
from forlion.optimality.peaks.scan import Scan, varied
from forlion.optimality.sensitivity import Sensitivity

SLACK = 3e-8  # how far above the true maximum, as a share, an `edges` ceiling may be
_ROUNDING = 1e-12  # sensitivities this close share their peaks


class Peaks(NamedTuple):
    settings: Array
    d: Array
    ceiling: float  # max d, rounded up by what the method and rounding leave unresolved


_latest: "weakref.WeakKeyDictionary[Scan, tuple[Sensitivity, Peaks]]" = weakref.WeakKeyDictionary()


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
    if most == 1 and scan in _latest and _same(_latest[scan][0], sensitivity):
        return _latest[scan][1]
    peaks = _find(scan, sensitivity, starts, floor, most, slack)
    peaks = peaks._replace(ceiling=peaks.ceiling * (1 + sensitivity.noise))
    _latest[scan] = sensitivity, peaks
    return peaks


def _same(first: Sensitivity, second: Sensitivity) -> bool:
    """Whether they agree everywhere but for rounding, as a design's do in any order of its rows."""
    if not abs(first.log_value - second.log_value) <= _ROUNDING:
        return False
    if first.scaled.shape != second.scaled.shape:
        return False
    if first.scaled is first.whitener and second.scaled is second.whitener:
        ratio = lapack.dgesv(first.scaled[0], second.scaled[0])[2]
        return bool(np.abs(ratio @ ratio.T - np.eye(len(ratio))).max() < _ROUNDING)
    both = np.linalg.solve(first.whitener, np.concatenate([first.scaled, second.scaled], axis=2))
    forms = [half @ half.swapaxes(1, 2) for half in np.split(both, 2, axis=2)]
    return bool(np.abs(forms[0] - forms[1]).sum(axis=0).max() < _ROUNDING)


def _find(
    scan: Scan, sensitivity: Sensitivity, starts: Array, floor: float, most: int, slack: float
) -> Peaks:
    values = scan.values(sensitivity)
    if scan.method == "edges":
        return Peaks(*peaks_on_lines(scan, sensitivity, values, floor, most, slack))
    if scan.method == "exhaustive":
        keep = varied(np.flatnonzero(values >= min(floor, values.max())), values, most)
        return Peaks(scan.settings(keep), values[keep], float(values.max()))
    x, d = search_peaks(scan, sensitivity, values, starts, last=most == 1)
    keep = varied(np.flatnonzero(d >= min(floor, d.max())), d, most)
    return Peaks(x[keep], d[keep], float(d.max()))
