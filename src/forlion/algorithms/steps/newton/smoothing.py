"""Continuation from a smoothed criterion to the criterion itself.

`Objective` replaces a minimum by a power mean with exponent -q, where q is the sharpness, and F by
F + ridge F_ref. As q grows and the ridge shrinks, Newton's method needs an ever closer start. So q
starts low and the ridge high, and each step here changes them by a moderate factor, until smoothing
adds less than the tolerance to the gap between the design and its bound. For a worst case over
parameters, the scenarios' shares are updated as in the exponential method of multipliers (Bertsekas
1982), so that q need not grow as far.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from forlion.algorithms.steps.newton.start import optimise_on_scan
from forlion.algorithms.steps.newton.step import polish
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import SingularError

_RIDGE_REMOVAL_LOSS = 10  # the loss allowed on removing the ridge, in units of the precision
_LARGEST_DROPPED_WEIGHT = 1e-5  # when the ridge is removed
FIRST_SHARPNESS, FIRST_RIDGE = 3.0, 1e-2
RIDGE_COST = 30.0  # removing the ridge costs up to about this multiple of it in log value
_CONTINUATION_FACTOR = 8.0  # Newton's method follows such a change in a few steps
_LEAST_SCENARIO_SHARE = 1e-2  # of an equal share, so that an inactive scenario can return
_GREATEST_SHARPNESS = 1e8
_SINGULAR_LIMIT_RIDGE = 1e-12  # leaves about this share of a target in the null space of F
_LOSS_NEEDING_NEW_POINTS = 0.3  # after a new worst case this bad, moving points is not enough
_RIDGE_INDUCED_WEIGHT = 1e4  # a weight below this multiple of the ridge vanishes with it


def smoothing_gap(support: Support) -> float:
    """About what smoothing adds to the gap between a design and its bound."""
    return (
        max(support.sensitivity.tangent - support.sensitivity.exact, 0)
        + RIDGE_COST * support.objective.ridge
    )


def less_smoothed(support: Support, tolerance: float) -> Support:
    """One continuation step, in the sharpness and the ridge, each while its gap matters."""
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
    except SingularError:  # the smaller ridge is lost in rounding
        return support.under(objective.smoothed(sharpness, objective.ridge))


def with_final_ridge(support: Support, tolerance: float) -> Support:
    """Skip the continuation for a design that is far from singular. Candidates are kept."""
    candidates = support.weights == 0
    try:
        regular = support.under(replace(support.objective, ridge=_final_ridge(tolerance)))
    except SingularError:
        return support
    return regular.with_candidates(support.x[candidates], support.roots[candidates])


def _final_ridge(tolerance: float) -> float:
    return tolerance / RIDGE_COST / 5


def more_smoothed(support: Support, loss: float) -> Support:
    """Go back to a smoothing that suits a new worst case, which lowered log Phi by `loss`."""
    objective = support.objective
    sharpness = min(objective.sharpness, max(FIRST_SHARPNESS, 2 / loss))
    ridge = max(objective.ridge, min(FIRST_RIDGE, loss / 100))
    support = support.under(objective.smoothed(sharpness, ridge))
    if loss > _LOSS_NEEDING_NEW_POINTS:
        *_, support = optimise_on_scan(support, 30)
    return support.reweighted(support.weights)


def with_ridge_points_if_needed(support: Support) -> Support:
    """An unfinished design may be singular without the ridge, so add the ridge's points to it."""
    needed = support.nearly_singular or support.problem.is_worst_case
    return _with_ridge_points(support) if needed else support


def _with_ridge_points(support: Support) -> Support:
    """The design mixed with the reference design, which gets the ridge as its weight."""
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
    """A design that has nearly the same value without the ridge.

    Towards a singular optimum, the ridge shrinks until the targets are estimable to within
    rounding. Negligible weights are dropped, unless the optimum needs weights as small as the
    ridge. If all else fails, the ridge's points join the design.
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
