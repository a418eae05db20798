"""The way from a smoothed criterion to the criterion itself."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from forlion.algorithms.steps.newton.start import optimise_on_scan
from forlion.algorithms.steps.newton.step import polish
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import SingularError

_RIDGE_REMOVAL_LOSS = 10  # times the precision, when the ridge goes
_LARGEST_DROPPED_WEIGHT = 1e-5  # a larger weight is never dropped with the ridge
FIRST_SHARPNESS, FIRST_RIDGE = 3.0, 1e-2
RIDGE_COST = 30.0  # a design loses up to about this multiple of the ridge when that goes
_CONTINUATION_FACTOR = 8.0  # Newton's method follows the optimum in a few steps across this factor
_LEAST_SCENARIO_SHARE = 1e-2  # of an even share, so that an idle scenario can come back
_GREATEST_SHARPNESS = 1e8
_SINGULAR_LIMIT_RIDGE = (
    1e-12  # leaves about this share of a target outside a singular design's sight
)
_LOSS_NEEDING_NEW_POINTS = (
    0.3  # a new case that costs this much needs new settings, and not just a few moves
)
_RIDGE_INDUCED_WEIGHT = 1e4  # a weight below this multiple of the ridge is the ridge's doing


def smoothing_gap(support: Support) -> float:
    """About what smoothing adds to the gap between a design and its bound."""
    return (
        max(support.sensitivity.tangent - support.sensitivity.exact, 0)
        + RIDGE_COST * support.objective.ridge
    )


def less_smoothed(support: Support, tolerance: float) -> Support:
    """One stride nearer to the criterion itself, unless that is within the tolerance."""
    objective, sensitivity = support.objective, support.sensitivity
    sharpness, ridge = objective.sharpness, objective.ridge
    if sensitivity.tangent - sensitivity.exact > tolerance / 4:
        if objective.problem.is_worst_case:
            # The method of multipliers: the scenarios' parts in the gradient become their shares.
            # The worst cases then come nearer to a tie, and a sharper mean moves less.
            shares = np.maximum(sensitivity.shares, _LEAST_SCENARIO_SHARE / len(sensitivity.shares))
            shares /= shares.sum()
            objective = replace(objective, estimands=replace(objective.estimands, shares=shares))
        sharpness = min(sharpness * _CONTINUATION_FACTOR, _GREATEST_SHARPNESS)
    if RIDGE_COST * ridge > tolerance / 3:
        ridge = max(
            ridge / (2 * _CONTINUATION_FACTOR if support.nearly_singular else 1e3),
            _final_ridge(tolerance),
        )
    try:
        return support.under(objective.smoothed(sharpness, ridge))
    except SingularError:  # so thin a ridge is lost in rounding
        return support.under(objective.smoothed(sharpness, objective.ridge))


def with_final_ridge(support: Support, tolerance: float) -> Support:
    """With the last ridge at once, and the same candidates."""
    candidates = support.weights == 0
    try:
        regular = support.under(replace(support.objective, ridge=_final_ridge(tolerance)))
    except SingularError:
        return support
    return regular.with_candidates(support.x[candidates], support.roots[candidates])


def _final_ridge(tolerance: float) -> float:
    return tolerance / RIDGE_COST / 5


def more_smoothed(support: Support, loss: float) -> Support:
    """Smooth enough to take in a new case, in which the design was worse by `missed`."""
    objective = support.objective
    sharpness = min(objective.sharpness, max(FIRST_SHARPNESS, 2 / loss))
    ridge = max(objective.ridge, min(FIRST_RIDGE, loss / 100))
    support = support.under(objective.smoothed(sharpness, ridge))
    if loss > _LOSS_NEEDING_NEW_POINTS:
        *_, support = optimise_on_scan(support, 30)
    return support.reweighted(support.weights)


def with_ridge_points_if_needed(support: Support) -> Support:
    """An unfinished design may lean on the ridge. Then it must run the ridge's settings too."""
    needed = support.nearly_singular or support.problem.is_worst_case
    return _with_ridge_points(support) if needed else support


def _with_ridge_points(support: Support) -> Support:
    objective, reference = support.objective, support.objective.estimands.reference
    if reference is None:
        return support
    x, quotas = reference.settings, objective.problem.quotas
    added = np.full(len(x), objective.ridge / len(x))
    if quotas:  # taken from the design's own share of each cell
        cell, support_cell = quotas.cell_of(x), quotas.cell_of(support.x)
        shares = np.bincount(support_cell, support.weights, len(quotas.cells))
        added *= shares[cell]
        remaining = 1 - np.bincount(cell, added, len(shares))[support_cell] / shares[support_cell]
        support = replace(support, weights=support.weights * remaining)
    return Support.of(objective, np.r_[support.x, x], np.r_[support.weights, added])


def without_ridge(support: Support, precision: float, merge_distance: float) -> Support:
    """A design that is as good without the ridge.

    A singular optimum is followed until its settings see each target but for rounding. Dust goes,
    unless the optimum needs weights as small as the ridge.
    """
    ridge, exact = support.objective.ridge, support.objective.log_value
    if not ridge:
        return support if support.weights.all() else support.reweighted(support.weights)
    least_value = support.sensitivity.exact - _RIDGE_REMOVAL_LOSS * precision
    substantial = support.weights > min(_RIDGE_INDUCED_WEIGHT * ridge, _LARGEST_DROPPED_WEIGHT)
    for weights in [support.weights * substantial, support.weights][int(substantial.all()) :]:
        with suppress(SingularError):
            best = support if weights.all() else support.reweighted(weights)
            while best.objective.ridge > _SINGULAR_LIMIT_RIDGE:
                if not best.nearly_singular and exact(best.x, best.weights) > least_value:
                    return best
                smaller_ridge = replace(
                    best.objective, ridge=best.objective.ridge / _CONTINUATION_FACTOR**2
                )
                best = polish(
                    best.under(smaller_ridge), precision, steps=3, merge_distance=merge_distance
                )
            if exact(best.x, best.weights) > least_value:
                return best
    return (
        support if exact(support.x, support.weights) > least_value else _with_ridge_points(support)
    )
