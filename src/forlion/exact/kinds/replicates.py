"""A bound that respects a cap on the runs at one setting, where the settings can be listed.

With at most a share c of the runs at each, the greatest mean of d is that of its 1 / c highest
values. That takes the place of max d. The bound is tightest at the best allocation under the cap,
which the exchanges approach when each run is cut into small parts.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactPlan
from forlion.exact.exchange.walk import Pool, Walk
from forlion.exact.search import ExchangeSearch
from forlion.exact.starts.candidates import sensitivities
from forlion.model.interface import Array
from forlion.model.region.quotas import Quotas, best_shares
from forlion.model.region.region import MAX_GRID
from forlion.numerics.rows import keys_of
from forlion.sensitivity.scan import highest

_PARTS = 64
_ROUNDS = 8
_TIGHT = 1e-4  # between the best allocation and the bound, in log value
_RIDGE = 1e-9


class Capped(NamedTuple):
    """Log values for one run, as the approximate problem has them."""

    reached: float  # by an allocation within the cap
    bound: float  # that none can pass
    wanted: Array  # the setting below the cap that is most worth adding


def _multiplier_terms(quotas: Quotas, x: Array, d: Array, share: float) -> Array:
    """The price of the runs that each setting takes from the quotas. Any prices give a bound."""
    cell, most = quotas.cell_of(x), math.ceil(1 / share)
    best = np.concatenate([highest(np.flatnonzero(cell == c), d, most) for c in np.unique(cell)])
    excess = quotas.excess(quotas.patterns)
    found = best_shares(d[best], excess[cell[best]], share)
    return (excess @ found[1])[cell] if found else 0 * d


def capped_optimum(sheets: ExchangeSearch, plan: ExactPlan, cap: int) -> Capped | None:
    lattice, relaxed, runs = sheets.lattice, sheets.exact_objective.relaxed, int(plan.counts.sum())
    if lattice.size > MAX_GRID or not lattice.region.is_listable(len(relaxed.estimands.shares)):
        return None
    x, model, p = lattice.whole, relaxed.problem.model, relaxed.problem.p
    shares = np.clip(runs - cap * np.arange(-(-runs // cap)), 0, cap) / runs

    def examine(plan: ExactPlan, sharpness: float) -> tuple[float, Array]:
        smooth = relaxed.smoothed(sharpness, _RIDGE)
        sensitivity = smooth.sensitivity(model.roots(plan.x), plan.counts / plan.counts.sum())
        d = sensitivities(relaxed, sensitivity, x)
        if quotas := relaxed.problem.quotas:
            d = d - _multiplier_terms(quotas, x, d, cap / runs)
        top = np.sort(d[highest(np.arange(len(x)), d, len(shares))])[::-1]
        return sensitivity.tangent + math.log(top @ shares / p), d

    bound, d = examine(plan, 100.0)
    full = np.isin(keys_of(x), keys_of(plan.x[plan.counts >= cap]))
    wanted = x[np.where(full, -np.inf, d).argmax()]
    exact_objective = copy.copy(sheets.exact_objective)
    exact_objective.objective = exact_objective.for_one_run(
        1 / _PARTS, exact_objective.objective.sharpness
    )
    limits = Limits.of(relaxed.problem.for_runs(runs), runs, None, cap).in_parts(_PARTS)
    fine, reached = (
        plan._replace(counts=plan.counts * _PARTS),
        plan.value - exact_objective.log_size,
    )
    stop = sheets.effort.spent + 2.0
    for _ in range(_ROUNDS * bool(runs * _PARTS < 2**50)):
        if bound - reached < _TIGHT or sheets.monitor.expired or sheets.effort.spent > stop:
            break
        pool = Pool.of(exact_objective, x[highest(np.arange(len(x)), d, 2 * len(shares) + 10 * p)])
        walk = Walk(exact_objective, limits, pool, fine, sheets.effort)
        fine = walk.climb(
            0, sheets.rng, bound + exact_objective.log_size + math.log(_PARTS) - _TIGHT / 2
        )
        before, reached = reached, fine.value - exact_objective.log_size - math.log(_PARTS)
        for sharpness in (1e3, 10.0, 100.0) if relaxed.nonsmooth else (1.0,):
            own, d = examine(fine, sharpness)
            bound = min(bound, own)
        if reached < before + _TIGHT / 100:
            break
    return Capped(reached, bound, wanted)
