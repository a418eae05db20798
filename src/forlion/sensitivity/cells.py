"""Maximise d for a whole problem, whose quotas may divide its region into cells.

Under quotas the equivalence theorem needs the greatest mean of d over the designs that meet them.
With m_c the maximum of d in cell c, that is the linear programme

    maximise sum_c w_c m_c    over shares w with w' E <= 0

By duality it equals max_c (m_c - (E y)_c) for the Lagrange multipliers y >= 0, and any other y >= 0
gives an upper bound. (E y)_c is called the multiplier term of the cell.
"""

from dataclasses import replace

import numpy as np

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.region import Region
from forlion.sensitivity.ascent import ascend
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.interface import Method, PeakRequest, Peaks
from forlion.sensitivity.maximise import SCAN_MAXIMISERS, SLACK, find_peaks
from forlion.sensitivity.scan import Scan, scan_of
from forlion.tolerances import TINY


def scans_of(problem: Problem, independent: bool = False) -> list[Scan]:
    """One scan for each cell of the quotas, or one for the whole region."""
    if problem.quotas is None:
        return [scan_of(problem, independent)]
    cells = problem.quotas.cells
    independent &= problem.region.n_continuous > 0  # a finite cell is listed in full
    return problem.cache.get(
        problem,
        ("cells", independent),
        lambda: [Scan(replace(problem, region=cell), independent) for cell in cells],
    )


def open_scan(problem: Problem) -> Scan:
    """A scan of the region, without the cells in which the quotas allow no runs."""
    quotas = problem.quotas
    if quotas is None or quotas.spread.all():
        return scan_of(problem)
    cells = [cell.combinations() for cell, share in zip(quotas.cells, quotas.spread) if share]
    return Scan(replace(problem, region=problem.region.only(np.concatenate(cells))))


def method_of(problem: Problem) -> Method:
    """The weakest of the methods that the certificate uses in the cells."""
    methods = (scan.method for scan in scans_of(problem, independent=True))
    return max(methods, key=list(SCAN_MAXIMISERS).index)


def greatest_mean(problem: Problem, x: Array, d: Array) -> float:
    """The greatest mean of d over these settings: its maximum, unless quotas limit their shares."""
    if problem.quotas is None:
        return float(d.max())
    return float((d - problem.quotas.multiplier_terms(d, problem.quotas.membership(x))).max())


def approximate_peaks_of(
    problem: Problem, sensitivity: Sensitivity, most: int, near: float
) -> tuple[Array, Array, float]:
    """Candidate support points, their roots, and an estimate of the greatest mean of d.

    While that mean is above `near`, the local maxima will still move, so nodes stand in for them.
    """
    scans, quotas = scans_of(problem), problem.quotas
    values = [scan.values(sensitivity) for scan in scans]
    if quotas is None:
        if (top := values[0].max()) > near:
            return *scans[0].high_nodes(values[0], problem.p, most), top
        x = scans[0].approximate_peaks(values[0], problem.p, most)
    else:
        maxima = np.array([own.max() for own in values])
        each = max(most // len(scans), 2 * problem.p)
        x = np.concatenate(
            [scan.approximate_peaks(own, 0.0, each) for scan, own in zip(scans, values)]
        )
        top = (maxima - quotas.multiplier_terms(maxima, quotas.patterns)).max()
    return x, problem.model.roots(x), top


def multiplier_terms_of(problem: Problem, sensitivity: Sensitivity) -> Array:
    """An estimate of each cell's multiplier term, on the scale of d."""
    assert problem.quotas is not None
    maxima = np.array([scan.values(sensitivity).max() for scan in scans_of(problem)])
    return problem.quotas.multiplier_terms(maxima, problem.quotas.patterns)


def peaks_of(
    problem: Problem,
    sensitivity: Sensitivity,
    starts: Array,
    floor: float = np.inf,
    most: int = 1,
    slack: float = SLACK,
) -> Peaks:
    """As `find_peaks`. Under quotas, each cell's multiplier term is subtracted from d."""
    request = PeakRequest(starts, floor, most, slack)
    return _peaks_in_cells(problem, scans_of(problem), sensitivity, request)


def independent_peaks_of(problem: Problem, sensitivity: Sensitivity, starts: Array) -> Peaks:
    """The global maximum for a certificate, from other nodes than the solver's."""
    request = PeakRequest(starts, slack=SLACK)
    return _peaks_in_cells(problem, scans_of(problem, independent=True), sensitivity, request)


def _peaks_in_cells(
    problem: Problem, scans: list[Scan], sensitivity: Sensitivity, request: PeakRequest
) -> Peaks:
    (starts, floor, most, slack), quotas = request, problem.quotas
    if quotas is None:
        peaks = find_peaks(scans[0], sensitivity, starts, floor, most, slack)
        return _with_missed_peaks(problem, sensitivity, peaks, problem.region)
    cell, d, found = quotas.cell_of(starts), sensitivity(problem.model.roots(starts)), []
    for c, scan in enumerate(scans):
        level = d[cell == c].min(initial=np.inf) + TINY
        own = starts[cell == c]
        peaks = find_peaks(scan, sensitivity, own, floor / problem.p * level, most, slack)
        found.append(_with_missed_peaks(problem, sensitivity, peaks, scan.region))
    ceilings = np.array([peaks.ceiling for peaks in found])
    terms = quotas.multiplier_terms(ceilings, quotas.patterns)
    return Peaks(
        np.concatenate([peaks.settings for peaks in found]),
        np.concatenate([peaks.d - term for peaks, term in zip(found, terms)]),
        float((ceilings - terms).max()),
    )


def _with_missed_peaks(
    problem: Problem, sensitivity: Sensitivity, peaks: Peaks, region: Region
) -> Peaks:
    """Also ascend from the points at which an earlier certificate or proof found d too high."""
    if problem.suspects is None or not (inside := region.permits(problem.suspects)).any():
        return peaks
    x, d = ascend(problem.model, region, sensitivity, problem.suspects[inside])
    return Peaks(np.r_[peaks.settings, x], np.r_[peaks.d, d], max(peaks.ceiling, d.max()))
