"""Maximise d over a finite region, by evaluating it at every setting."""

from dataclasses import dataclass

from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.interface import Maximiser, PeakRequest, Peaks
from forlion.sensitivity.scan import Scan, requested


@dataclass
class FiniteSetMaximiser(Maximiser[Sensitivity]):
    """The scan's nodes are the whole region, so the ceiling is exact."""

    scan: Scan
    request: PeakRequest

    def maximise(self, sensitivity: Sensitivity) -> Peaks:
        d = self.scan.values(sensitivity)
        keep = requested(d, self.request.floor, self.request.most)
        return Peaks(self.scan.settings(keep), d[keep], float(d.max()))
