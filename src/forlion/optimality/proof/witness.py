"""The numbers that a proof starts from. Nothing here is trusted: the proof checks them."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from forlion.model.interface import Array, scenarios_of
from forlion.model.problem import Problem
from forlion.optimality.criteria.base import soft_greatest
from forlion.optimality.information import factorise_each, stacked
from forlion.optimality.objective.dual import Dual
from forlion.optimality.objective.objective import Objective
from forlion.optimality.objective.predicted import own_models
from forlion.optimality.peaks.cells import peaks_of
from forlion.optimality.proof.argument import Unprovable
from forlion.optimality.proof.arithmetic.taylor import Taylor

_SPARE_SHARES = 10.0 ** -np.arange(2, 13)  # tried for the runs that make a design regular
_IDLE = 1e-14  # a setting to be predicted with less weight is left out


def whiteners(problem: Problem, x: Array, weights: Array) -> Array:
    found = factorise_each(stacked(problem.model.roots(x), weights, scenarios_of(problem.model)))
    if not np.isfinite(found.log_det).all():
        raise Unprovable(
            "there is no proof, because the information is singular, so that whether the targets "
            "can be estimated turns on rounding"
        )
    return found.whitener


def regular(objective: Objective, x: Array, weights: Array) -> tuple[Array, Array, float]:
    """The best regular design next to a singular one, and the share of runs that it moves."""
    assert objective.goal.reference is not None
    spare, exact = objective.goal.reference.settings, objective.smoothed(objective.sharpness, 0.0)
    x = np.r_[x, spare]
    roots = objective.problem.model.roots(x)
    mixes = [np.r_[weights * (1 - e), np.full(len(spare), e / len(spare))] for e in _SPARE_SHARES]

    def value(weights: Array) -> float:
        view, noise = exact.view(roots, weights)
        each = exact.goal.criterion.appraise(view).exact - exact.goal.yardsticks
        return exact.join(np.where(np.isfinite(view.log_det), each, -np.inf)) - 100 * noise

    best = int(np.argmax([*map(value, mixes)]))
    return x, mixes[best], float(_SPARE_SHARES[best])


def prices(dual: Dual) -> Array:
    """The dual of the programme that shares the runs among the peaks of the quotas' cells."""
    problem, sensitivity = dual.objective.problem, dual.sensitivity()
    if problem.quotas is None:
        return np.zeros(0)
    starts = dual.settings[problem.region.inside(dual.settings)]
    x = peaks_of(problem, sensitivity, starts).settings
    d, member = sensitivity(problem.model.roots(x)), problem.quotas.membership(x)
    excess = np.c_[member - problem.quotas.high, problem.quotas.low - member].T
    found = linprog(-d / d.max(), excess, np.zeros(len(excess)), np.ones((1, len(x))), [1.0])
    return -d.max() * found.ineqlin.marginals if found.success else np.zeros(len(excess))


def predicted(dual: Dual) -> list[tuple[Array, Array]]:
    """For criterion G: the distribution over settings to be predicted that the dual stands for."""
    objective, found = dual.objective, []
    if objective.goal.points is None:
        return []
    whitener = dual.sensitivity().whitener
    for model, z, own in zip(own_models(objective.problem), objective.goal.points, whitener):
        variances = ((model.roots(z) @ own) ** 2).sum(axis=(1, 2))
        weights = soft_greatest(np.log(variances + 1e-300), objective.sharpness - 1)[1]
        found.append((z[weights > _IDLE], weights[weights > _IDLE]))
    return found


def multipliers(d: Taylor, sides: list[Taylor], equal: np.ndarray) -> Array:
    """Of shape (constraints, n): the best dual of each box's linearised programme.

    At a vertex of the dual, some multipliers cancel as many slopes of d. All such are tried.
    """
    k, slope = d.k, d.terms[0, 1 : d.k + 1].T
    linear = np.stack([g.terms[0, : k + 1].T for g in sides], axis=2)  # (n, 1 + k, constraints)
    near: np.ndarray = np.array([(g.range.hi >= 0) & (g.range.lo <= 0) for g in sides])[:, 0, 0].T
    near &= np.isfinite(linear).all(axis=1) & np.isfinite(slope).all(axis=1)[:, None]
    best, top = np.zeros(near.shape), np.abs(slope).sum(axis=1)
    for size in range(1, min(k, 3) + 1):
        for chosen in map(list, combinations(np.flatnonzero(near.any(axis=0)), size)):
            rows = np.flatnonzero(near[:, chosen].all(axis=1))
            level, tilt = linear[rows, 0][:, chosen], linear[rows, 1:][:, :, chosen]
            for free in map(list, combinations(range(k), size) if len(rows) else ()):
                regular = np.abs(np.linalg.det(tilt[:, free])) > 0
                square = np.where(regular[:, None, None], tilt[:, free], np.eye(size))
                times = np.linalg.solve(square, slope[rows][:, free, None])[:, :, 0]
                times = np.where(equal[chosen], times, np.maximum(times, 0))
                left = slope[rows] - (tilt * times[:, None]).sum(axis=2)
                value = np.abs(left).sum(axis=1) - (times * level).sum(axis=1)
                better = value < top[rows]
                top[rows[better]], best[rows[better]] = value[better], 0.0
                best[np.ix_(rows[better], chosen)] = times[better]
    return best.T
