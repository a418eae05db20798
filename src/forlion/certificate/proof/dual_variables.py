"""The dual variables of a proof, computed in floating point.

Nothing here is trusted: poor values weaken the bound, and cannot make it false.
"""

import itertools

import numpy as np

from forlion.certificate.proof.admission import admitted
from forlion.certificate.proof.theorem import DualVariables
from forlion.criteria.base import soft_greatest
from forlion.criteria.information import factorise_each, stacked
from forlion.errors import Unprovable
from forlion.model.interface import Array, scenarios_of
from forlion.model.problem import Problem
from forlion.model.region.projection import moved_inside
from forlion.model.region.quotas import best_shares
from forlion.model.region.region import Region
from forlion.objective.dual import Dual
from forlion.objective.objective import Objective
from forlion.objective.predicted import own_models, prediction_of
from forlion.sensitivity.cells import peaks_of
from forlion.sensitivity.intervals import quadratics

# Of the runs, tried for making a singular design regular.
_REGULARISING_SHARES = 10.0 ** -np.arange(2, 13)
_ROUNDING_LOSS = 100  # what a proof loses to rounding, as a multiple of the estimated error
_INTERIOR_DEPTHS = (1e-14, 1e-12, 1e-10, 1e-8)  # shares of the ranges, tried in turn
_NEGLIGIBLE_WEIGHT = 1e-14  # of a setting to be predicted


def suggest(problem: Problem, x: Array, weights: Array, dual: Dual) -> DualVariables:
    """The dual variables for the design with these support points and weights."""
    return DualVariables(
        whiteners(problem, x, weights),
        dual.sensitivity().scaled,
        quota_multipliers(dual),
        predicted(dual),
        quadratics.multipliers,
    )


def whiteners(problem: Problem, x: Array, weights: Array) -> Array:
    """W_s with W_s' F_s W_s about the identity, for each scenario."""
    found = factorise_each(stacked(problem.model.roots(x), weights, scenarios_of(problem.model)))
    if not np.isfinite(found.log_det).all():
        raise Unprovable(
            "there is no proof, because the information is singular, so that whether the targets "
            "can be estimated turns on rounding"
        )
    return found.whitener


def regular(
    objective: Objective, x: Array, weights: Array, log_value: float
) -> tuple[Array, Array, float]:
    """The regular design next to a singular one whose value is nearest, and the share it moves."""
    assert objective.estimands.reference is not None
    spare = objective.estimands.reference.settings
    exact = objective.smoothed(objective.sharpness, 0.0)
    x = np.r_[x, spare]
    roots = objective.problem.model.roots(x)
    mixes = [
        np.r_[weights * (1 - e), np.full(len(spare), e / len(spare))] for e in _REGULARISING_SHARES
    ]

    def distance(weights: Array) -> float:
        view, noise = exact.view(roots, weights)
        each = exact.estimands.criterion.evaluate(view).exact - exact.estimands.optimal_values
        value = exact.join(np.where(np.isfinite(view.log_det), each, -np.inf))
        return float(np.nan_to_num(abs(value - log_value) + _ROUNDING_LOSS * noise, nan=np.inf))

    best = int(np.argmin([distance(mix) for mix in mixes]))
    return x, mixes[best], float(_REGULARISING_SHARES[best])


def quota_multipliers(dual: Dual) -> Array:
    """The Lagrange multipliers of the programme that shares the runs among the quotas' cells."""
    problem, sensitivity = dual.objective.problem, dual.sensitivity()
    if problem.quotas is None:
        return np.zeros(0)
    starts = dual.settings[problem.region.inside(dual.settings)]
    x = peaks_of(problem, sensitivity, starts).settings
    d, member = sensitivity(problem.model.roots(x)), problem.quotas.membership(x)
    excess = np.c_[member - problem.quotas.high, problem.quotas.low - member]
    best = best_shares(d / d.max(), excess)
    return d.max() * best[1] if best else np.zeros(excess.shape[1])


def inside(region: Region, x: Array) -> Array:
    """Settings beside these that intervals can tell from the region's boundary, where possible."""
    moved = x.copy()
    for depth, piece in itertools.product(_INTERIOR_DEPTHS, region.pieces):
        if piece.constraints and (left := piece.permits(x) & ~admitted(region, moved)[1]).any():
            moved[left] = moved_inside(piece.constraints, x[left], depth)
    return moved


def predicted(dual: Dual) -> list[tuple[Array, Array]]:
    """For criterion G: the distribution over settings to be predicted that the dual stands for."""
    objective, found = dual.objective, []
    if objective.estimands.points is None:
        return []
    whitener = dual.sensitivity().whitener
    region = prediction_of(objective.problem).region
    for model, z, own in zip(own_models(objective.problem), objective.estimands.points, whitener):
        variances = ((model.roots(z) @ own) ** 2).sum(axis=(1, 2))
        weights = soft_greatest(np.log(variances + 1e-300), objective.sharpness - 1)[1]
        found.append(
            (inside(region, z[weights > _NEGLIGIBLE_WEIGHT]), weights[weights > _NEGLIGIBLE_WEIGHT])
        )
    return found
