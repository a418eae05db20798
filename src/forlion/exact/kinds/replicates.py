"""An efficiency bound under a cap on the runs at one point, for a region that can be listed.

If no weight may exceed c, the greatest weighted mean of the sensitivity d is the mean of its 1 / c
highest values. That replaces max d in the equivalence theorem (Wynn 1982; Sahm and Schwabe 2001).
The bound is tightest at the optimal weights under the cap, which point exchange approaches when
each run is divided into small parts.
"""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactDesign
from forlion.exact.exchange.point_exchange import CandidateSet, PointExchange
from forlion.exact.neighbourhood import ExchangeNeighbourhood
from forlion.exact.starts.candidates import sensitivities
from forlion.model.interface import Array
from forlion.model.region.quotas import Quotas, best_shares
from forlion.model.region.region import MAX_GRID
from forlion.numerics.rows import keys_of
from forlion.sensitivity.scan import highest

_PARTS_PER_RUN = 64
_MAX_ROUNDS = 8
_MAX_WORK = 2.0
_GAP_TOLERANCE = 1e-4  # Between the best weights found and the bound, in log value.
_RIDGE = 1e-9


class Capped(NamedTuple):
    """Log values for one run, as the approximate problem has them."""

    reached: float  # by an allocation within the cap
    bound: float  # that none can pass
    wanted: Array  # the point of highest sensitivity among those below the cap


def _multiplier_terms(quotas: Quotas, x: Array, d: Array, share: float) -> Array:
    """The quotas' Lagrange terms at each point. Any multipliers of 0 or more give a bound."""
    cell, most = quotas.cell_of(x), math.ceil(1 / share)
    best = np.concatenate([highest(np.flatnonzero(cell == c), d, most) for c in np.unique(cell)])
    excess = quotas.excess(quotas.patterns)
    found = best_shares(d[best], excess[cell[best]], share)
    return (excess @ found[1])[cell] if found else 0 * d


def capped_optimum(
    neighbourhood: ExchangeNeighbourhood, design: ExactDesign, cap: int
) -> Capped | None:
    """Bracket the optimum under the cap, from `design`. None if the region is too large to list."""
    lattice, relaxed = neighbourhood.lattice, neighbourhood.exact_objective.relaxed
    runs, work = int(design.counts.sum()), neighbourhood.work
    if lattice.size > MAX_GRID or not lattice.region.is_listable(len(relaxed.estimands.shares)):
        return None
    x, model, p = lattice.all_points, relaxed.problem.model, relaxed.problem.p
    shares = np.clip(runs - cap * np.arange(-(-runs // cap)), 0, cap) / runs

    def bound_at(design: ExactDesign, sharpness: float) -> tuple[float, Array]:
        smooth = relaxed.smoothed(sharpness, _RIDGE)
        sensitivity = smooth.sensitivity(model.roots(design.x), design.counts / design.counts.sum())
        d = sensitivities(relaxed, sensitivity, x)
        if quotas := relaxed.problem.quotas:
            d = d - _multiplier_terms(quotas, x, d, cap / runs)
        top = np.sort(d[highest(np.arange(len(x)), d, len(shares))])[::-1]
        return sensitivity.tangent + math.log(top @ shares / p), d

    bound, d = bound_at(design, 100.0)
    full = np.isin(keys_of(x), keys_of(design.x[design.counts >= cap]))
    wanted = x[np.where(full, -np.inf, d).argmax()]
    in_parts = copy.copy(neighbourhood.exact_objective)
    in_parts.objective = in_parts.for_one_run(1 / _PARTS_PER_RUN, in_parts.objective.sharpness)
    limits = Limits.of(
        replace(relaxed.problem.for_runs(runs), include=None), runs, None, cap
    ).subdivided(_PARTS_PER_RUN)
    log_size, log_parts = in_parts.log_size, math.log(_PARTS_PER_RUN)
    fine, reached = design._replace(counts=design.counts * _PARTS_PER_RUN), design.value - log_size
    stop = work.spent + _MAX_WORK
    for _ in range(_MAX_ROUNDS if runs * _PARTS_PER_RUN < 2**50 else 0):
        if bound - reached < _GAP_TOLERANCE or work.monitor.expired or work.spent > stop:
            break
        best = highest(np.arange(len(x)), d, 2 * len(shares) + 10 * p)
        exchange = PointExchange(in_parts, limits, CandidateSet.of(in_parts, x[best]), fine, work)
        fine = exchange.ascend(bound + log_size + log_parts - _GAP_TOLERANCE / 2)
        before, reached = reached, fine.value - log_size - log_parts
        for sharpness in (1e3, 10.0, 100.0) if relaxed.nonsmooth else (1.0,):
            own, d = bound_at(fine, sharpness)
            bound = min(bound, own)
        if reached < before + _GAP_TOLERANCE / 100:
            break
    return Capped(reached, bound, wanted)
