"""Each group's marginal likelihood and score, by adaptive Gauss-Hermite quadrature.

A group's effect is sd * z with z standard normal, and is added to every predictor. The rule is
centred at the mode of z given the responses, and scaled by the curvature there (Liu and Pierce
1994). The score is the posterior mean of the score given z (Fisher's identity).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from forlion.inference.mixed.responses import GroupedResponses, shape_of, shape_score, shape_terms
from forlion.model.families.base import Family
from forlion.model.interface import Array, Index

_RULE_SIZES = (7, 11, 21, 41, 81, 161, 321)  # the weights of a finer rule would underflow
_RULE_TOLERANCE = 1e-4  # between two rules, in the log likelihood and the first two moments of z
_LIKELIHOOD_ROUNDING = 1e-14  # of a log likelihood, relative to its size
_MODE_STEPS = 100
_MODE_TOLERANCE = 0.02  # in posterior standard deviations
_BATCH_SIZE = 250_000  # the most entries in one array of cells by nodes


class MarginalLikelihood(NamedTuple):
    log_likelihood: Array  # (G,), up to terms free of all parameters
    by_eta: Array  # (q, G, C), the score for each cell's predictors
    by_nuisance: Array  # (G, 1 or 2), the score for log sd, and for log shape if there is one
    mode: Array  # (G,), of z
    error: Array  # (G,), the difference between the last two rules
    evaluations: int  # of a cell at a node


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Nodes, and log weights for the integral of a function over sqrt(2 pi)."""
    nodes, weights = special.roots_hermitenorm(count)
    return nodes, np.log(weights) + nodes**2 / 2 - math.log(2 * math.pi) / 2


def cell_scores(family: Family, eta: Array, means: Array) -> Array:
    """The score by eta of one run of each cell, for arrays of any shape after the first axis."""
    y = np.broadcast_to(means, (len(means), *eta.shape[1:])).reshape(len(means), -1)
    return family.score(eta.reshape(len(eta), -1), y).reshape(eta.shape)


def cell_roots(family: Family, eta: Array) -> Array:
    """Roots (q, q, ...) of one run's information on eta (q, ...)."""
    return family.root(eta.reshape(len(eta), -1)).reshape(len(eta), *eta.shape)


def cross_information(roots: Array, runs: Index) -> Array:
    """The information (q, G, C) between each cell's predictors and its group's effect."""
    return runs * (roots * roots.sum(axis=1, keepdims=True)).sum(axis=0)


class _Posterior(NamedTuple):
    """The unnormalised density of z in each group, given its responses."""

    family: Family
    eta: Array
    runs: Index
    means: Array
    sd: float

    def of(self, groups: Index) -> "_Posterior":
        eta, runs, means = self.eta[:, groups], self.runs[groups], self.means[:, groups]
        return _Posterior(self.family, eta, runs, means, self.sd)

    def predictors(self, z: Array) -> Array:
        """Of shape (q, G, C, K), at K values (G, K) of z."""
        return self.eta[..., None] + self.sd * z[:, None]

    def log_density(self, z: Array) -> Array:
        eta = self.predictors(z)
        cells = self.family.log_likelihood(eta, self.means[..., None])
        if self.family.boundary:
            cells = np.where(self.family.margin(eta) > 0, cells, -np.inf)
        total = (self.runs[:, None] @ cells)[:, 0] - z**2 / 2
        return np.where(np.isfinite(total), total, -np.inf)

    def cross_information(self, z: Array) -> Array:
        roots = cell_roots(self.family, self.eta + self.sd * z[:, None])
        return cross_information(roots, self.runs)

    def mode(self, start: Array) -> Array:
        """Fisher scoring, with each group's step limited to a length that shrinks when it fails."""
        z, limit, active = start.copy(), np.ones(len(start)), np.arange(len(start))
        value = self.log_density(z[:, None])[:, 0]
        for _ in range(_MODE_STEPS):
            part, at = self.of(active), z[active]
            scores = cell_scores(self.family, part.eta + self.sd * at[:, None], part.means)
            slope = self.sd * (part.runs * scores).sum(axis=(0, 2)) - at
            curvature = 1 + self.sd**2 * part.cross_information(at).sum(axis=(0, 2))
            step = np.clip(slope / curvature, -limit[active], limit[active])
            reached = part.log_density((at + step)[:, None])[:, 0]
            better = reached >= value[active]
            z[active[better]], value[active[better]] = (at + step)[better], reached[better]
            limit[active] = np.where(better, limit[active], np.abs(step) / 3)
            active = active[np.abs(step) * np.sqrt(curvature) > _MODE_TOLERANCE]
            if not len(active):
                break
        return z

    def means_of_scores(self, z: Array, weights: Array) -> tuple[Array, Array]:
        """The posterior means of the scores by eta (q, G, C) and by log shape (G,)."""
        # A node of no weight may lie where the model does not hold, so it is moved to the centre.
        z = np.where(weights > 0, z, z[:, z.shape[1] // 2, None])
        eta, y = self.predictors(z), self.means[..., None]
        by_eta = self.runs * (cell_scores(self.family, eta, y) @ weights[..., None])[..., 0]
        if shape_of(self.family) is None:
            return by_eta, np.zeros(len(z))
        by_shape = (shape_score(self.family, eta, y) @ weights[..., None])[..., 0]
        return by_eta, (self.runs * by_shape).sum(axis=1)


@np.errstate(all="ignore")
def marginal(
    family: Family, eta: Array, data: GroupedResponses, sd: float, start: Array | None = None
) -> MarginalLikelihood:
    """Integrate each group by ever finer rules, until two in a row agree.

    `eta` (q, G, C) holds the predictors without the effects, and `start` a guess at each mode.
    """
    posterior, count = _Posterior(family, eta, data.runs, data.means, sd), len(data.runs)
    mode = posterior.mode(np.zeros(count) if start is None else start)
    cross = posterior.cross_information(mode)
    curvature = 1 + sd**2 * cross.sum(axis=(0, 2))
    moments, error = np.full((3, count), np.inf), np.full(count, np.inf)
    by_eta, by_shape = np.zeros(eta.shape), np.zeros(count)
    unconverged, evaluations = np.arange(count), 0
    for nodes, log_weights in map(_rule, _RULE_SIZES):
        each = len(nodes) * eta.shape[2]
        evaluations += each * len(unconverged)
        size = max(1, _BATCH_SIZE // (each * len(eta) ** 2))
        for groups in np.split(unconverged, range(size, len(unconverged), size)):
            scale = curvature[groups, None] ** -0.5
            z = mode[groups, None] + scale * nodes
            logs = posterior.of(groups).log_density(z) + log_weights + np.log(scale)
            largest = logs.max(axis=1)
            weights = np.exp(logs - largest[:, None])
            weights /= (total := weights.sum(axis=1))[:, None]
            finer = [
                largest + np.log(total),
                (weights * z).sum(axis=1),
                (weights * z**2).sum(axis=1),
            ]
            change = np.abs(finer - moments[:, groups]).max(axis=0) - _LIKELIHOOD_ROUNDING * np.abs(
                largest
            )
            moments[:, groups], error[groups] = finer, change.clip(0)
            if (done := ~(change > _RULE_TOLERANCE) | (len(nodes) == _RULE_SIZES[-1])).any():
                scores = posterior.of(groups[done]).means_of_scores(z[done], weights[done])
                by_eta[:, groups[done]], by_shape[groups[done]] = scores
        if not len(unconverged := unconverged[error[unconverged] > _RULE_TOLERANCE]):
            break
    log_likelihood, mean, square = moments
    # Integration by parts shows that sd times the sum of a group's scores is E z. Imposing that
    # removes the error of this sum in an informative group, where its large terms nearly cancel.
    by_eta -= cross * (sd * (sd * by_eta.sum(axis=(0, 2)) - mean) / curvature)[:, None]
    by_nuisance = [square - 1]
    if shape_of(family) is not None:
        value, slope = shape_terms(family, data)
        log_likelihood, by_nuisance = log_likelihood + value, [*by_nuisance, by_shape + slope]
    return MarginalLikelihood(
        log_likelihood, by_eta, np.column_stack(by_nuisance), mode, error, evaluations
    )
