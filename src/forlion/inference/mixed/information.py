"""The Fisher information of the mixed model: E[u u'], with u the score of a group's responses.

The expectation is a sum over all outcomes where they are few. Otherwise it is by Monte Carlo, with
importance sampling of the effects and a control variate. The variance and any shape are nuisance
parameters, so the parameters' information is a Schur complement.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from forlion.errors import InputError
from forlion.inference.mixed.model import MixedModel
from forlion.inference.mixed.quadrature import (
    MarginalLikelihood,
    cell_roots,
    cell_scores,
    cross_information,
    marginal,
)
from forlion.inference.mixed.responses import GroupedResponses, draw_groups
from forlion.model.interface import Array, Index
from forlion.tolerances import TINY

_MAX_ENUMERATED = 400_000  # the most outcomes, times cells and predictors, that are summed over
_BATCH_GROUPS, _BATCH_CELLS, _BATCH_RUNS = 4096, 60_000, 500_000  # the most drawn in one batch
_FEWEST_BATCHES, _USUAL_BATCHES, _MOST_BATCHES = 4, 8, 64
_MAX_EVALUATIONS = 60_000_000  # no batch starts after this many evaluations of a predictor
_WANTED_ERROR, _WORST_ERROR = 0.002, 0.05  # relative Monte Carlo errors of a standard error
_QUADRATURE_ERROR = 2e-3  # the greatest mean difference allowed between the two finest rules
_PROPOSAL_SD = 2.0  # effects are drawn this much wider, as rare large ones can be very informative
_CONFOUNDED = 1e-7  # a smaller eigenvalue of the scaled information means confounding


class NotComputableError(InputError):
    """The mixed model does not exist, or its information is out of numerical reach."""


class MixedInformation(NamedTuple):
    """The inverse information of one run is root root', in the coordinates of the model's basis."""

    root: Array  # (r, r)
    variance_estimated: bool  # False if the design cannot tell the variance from the parameters
    jackknife: Array  # (B, r, r): the root without each Monte Carlo batch; B = 0 if enumerated


def jackknife_error(values: Array) -> Array:
    """The standard error of an estimate, from its values (B, ...) without each batch."""
    return np.sqrt((len(values) - 1) * np.var(values, axis=0))


@np.errstate(all="ignore")
def mixed_information(model: MixedModel, seed: int) -> MixedInformation:
    """The information left for the parameters when the variance and any shape are estimated too."""
    if model.crosses_boundary:
        boundary = model.family.boundary or "the predictor reaches 0"
        raise NotComputableError(f"a normal group effect can cross the boundary where {boundary}")
    kinds, r = _enumerable_kinds(model), model.basis.shape[1]
    try:
        if kinds is None:
            return _by_monte_carlo(model, np.random.default_rng(seed))
        total = sum(copies * _enumerated(model, group) for group, copies in kinds)
        information = np.asarray(total / model.runs.sum())
        estimated = _identified(information)
        return MixedInformation(_inverse_root(information, r, estimated), estimated, np.zeros(0))
    except np.linalg.LinAlgError:
        raise NotComputableError("its information is singular to working precision") from None


def _identified(information: Array) -> bool:
    scale = np.sqrt(np.maximum(information.diagonal(), TINY))
    return bool(np.linalg.eigvalsh(information / np.outer(scale, scale))[0] > _CONFOUNDED)


def _inverse_root(information: Array, r: int, estimated: bool) -> Array:
    """A root of the inverse's block for the r parameters, which come before log sd and shape."""
    size = len(information)
    order = [*range(r + (not estimated), size), *range(r)]
    # With the nuisance parameters first, the last block of the factor is the Schur complement's.
    factor = np.linalg.cholesky(information[np.ix_(order, order)])[-r:, -r:]
    return np.asarray(np.linalg.inv(factor).T)


def _along_basis(by_eta: Array, jacobian: Array) -> Array:
    """Scores (G d, r), from those by eta (q, G d, C) of d outcomes in each of G groups."""
    count, cells, q, r = jacobian.shape
    flat = by_eta.transpose(1, 2, 0).reshape(count, -1, cells * q)
    return (flat @ jacobian.reshape(count, -1, r)).reshape(-1, r)


def _scores(found: MarginalLikelihood, jacobian: Array, probabilities: Array) -> Array:
    """The full score of each outcome. Raises an error unless the quadrature has converged."""
    scores = np.hstack([_along_basis(found.by_eta, jacobian), found.by_nuisance])
    if not (np.isfinite(scores).all() and probabilities @ found.error <= _QUADRATURE_ERROR):
        raise NotComputableError("the quadrature does not converge at so large a variance")
    return scores


def _enumerable_kinds(model: MixedModel) -> list[tuple[int, int]] | None:
    """List each distinct group with its number of copies, or None if outcomes are too many."""
    if not model.family.categorical:
        return None
    q, count, _ = model.eta.shape
    parts = (model.runs, model.eta.swapaxes(0, 1), model.jacobian)
    keys = np.hstack([part.reshape(count, -1) for part in parts])
    alike: dict[bytes, list[int]] = {}
    for group, key in enumerate(keys):
        alike.setdefault(key.tobytes(), []).append(group)
    kinds = [(groups[0], len(groups)) for groups in alike.values()]
    cells = ([n for n in model.runs[group].tolist() if n] for group, _ in kinds)
    work = sum(q * len(runs) * math.prod(math.comb(n + q, q) for n in runs) for runs in cells)
    return kinds if work <= _MAX_ENUMERATED else None


def _compositions(total: int, parts: int) -> Index:
    """Every way to share a total among so many categories, by stars and bars."""
    bars = np.array(list(itertools.combinations(range(total + parts - 1), parts - 1)))
    return np.diff(bars, axis=1, prepend=-1, append=total + parts - 1) - 1


def _enumerated(model: MixedModel, group: int) -> Array:
    """One group's information, summed over all counts by category in its cells."""
    used = model.runs[group] > 0
    runs, eta = model.runs[group, used], model.eta[:, group, used]
    each = [_compositions(n, len(eta) + 1) for n in runs.tolist()]
    picks = np.indices([len(counts) for counts in each]).reshape(len(each), -1)
    counts = np.array([counts[pick] for counts, pick in zip(each, picks)]).T
    outcomes = counts.shape[1]
    data = GroupedResponses(np.tile(runs, (outcomes, 1)), counts / runs)
    found = marginal(model.family, eta[:, None].repeat(outcomes, axis=1), data, model.sd)
    log_multinomial = special.gammaln(runs + 1).sum() - special.gammaln(counts + 1).sum(axis=(0, 2))
    probabilities = np.exp(found.log_likelihood + log_multinomial)
    if not abs(probabilities.sum() - 1) <= _QUADRATURE_ERROR:
        raise NotComputableError("the quadrature does not converge at so large a variance")
    scores = _scores(found, model.jacobian[group, used][None], probabilities)
    return np.asarray(scores.T * probabilities @ scores)


def _by_monte_carlo(model: MixedModel, rng: np.random.Generator) -> MixedInformation:
    """Independent batches, until the standard errors are precise or the work allowed is done."""
    (q, count, _), r = model.eta.shape, model.basis.shape[1]
    limits = (_BATCH_GROUPS / count, _BATCH_CELLS / model.eta.size, _BATCH_RUNS / model.runs.sum())
    draws, batches, work = max(1, int(min(limits))), [], 0
    while True:
        moments, evaluations = _batch(model, draws, rng)
        batches.append(moments)
        work += q * evaluations
        exhausted = work > _MAX_EVALUATIONS or len(batches) == _MOST_BATCHES
        if len(batches) < (_FEWEST_BATCHES if exhausted else _USUAL_BATCHES):
            continue
        total = np.sum(batches, axis=0)
        information = _regression_estimate(total / len(batches), r)
        estimated = _identified(information)
        root = _inverse_root(information, r, estimated)
        others = (_regression_estimate((total - one) / (len(batches) - 1), r) for one in batches)
        jackknife = np.array([_inverse_root(other, r, estimated) for other in others])
        error = jackknife_error(np.log(np.linalg.norm(jackknife, axis=2))).max()
        if error <= (_WORST_ERROR if exhausted else _WANTED_ERROR):
            return MixedInformation(root, estimated, jackknife)
        if exhausted:
            raise NotComputableError(f"its Monte Carlo error stays above {_WORST_ERROR:.0%}")


def _batch(model: MixedModel, draws: int, rng: np.random.Generator) -> tuple[Array, int]:
    """Second moments per run of (control variate, score), from so many outcomes of each group.

    Returns them stacked with the control's expected ones, and the quadrature's work. The effects
    are a randomly shifted lattice of quantiles of a wider normal, with importance weights.
    """
    count, r = len(model.runs), model.basis.shape[1]
    ranks = rng.permuted(np.arange(draws * count).reshape(draws, count), axis=1).T.ravel()
    z = _PROPOSAL_SD * special.ndtri((ranks + rng.uniform(TINY, 1)) / len(ranks))
    probabilities = _PROPOSAL_SD * np.exp(-(1 - _PROPOSAL_SD**-2) * z**2 / 2) / len(z)
    z = z.clip(-model.reach, model.reach)
    eta, runs = model.eta.repeat(draws, axis=1), model.runs.repeat(draws, axis=0)
    try:
        data = draw_groups(model.family, eta + model.sd * z[:, None], runs, rng)
    except InputError as error:
        raise NotComputableError(str(error)) from None
    found = marginal(model.family, eta, data, model.sd, z)
    control, expected = _control_variate(model, eta + model.sd * z[:, None], data, z, probabilities)
    both = np.hstack([control, _scores(found, model.jacobian, probabilities)])
    moments = np.zeros((2, both.shape[1], both.shape[1]))
    moments[0], moments[1, :r, :r] = both.T * probabilities @ both, expected
    return moments / model.runs[0].sum(), found.evaluations


def _control_variate(
    model: MixedModel, eta: Array, data: GroupedResponses, z: Array, probabilities: Array
) -> tuple[Array, Array]:
    """The score with the model linearised at the effect drawn, and its expected second moment.

    With S and T the scores for the parameters and the effect u, F, h and m the blocks of their
    information, and D = m + 1 / sd^2, it is S - h (T - u / sd^2) / D. The more informative a
    group is, the closer this is to its true score, so large groups need few draws.
    """
    sd, jacobian, (count, cells, q, r) = model.sd, model.jacobian, model.jacobian.shape
    by_eta = data.runs * cell_scores(model.family, eta, data.means)
    roots = cell_roots(model.family, eta)
    cross = cross_information(roots, data.runs)
    h, m = _along_basis(cross, jacobian), cross.sum(axis=(0, 2))
    d = m + sd**-2
    shift = (by_eta.sum(axis=(0, 2)) - z / sd) / d
    weighted = (roots * np.sqrt(probabilities[:, None] * data.runs)).reshape(q, q, count, -1, cells)
    by_cell = np.einsum("stgdc,sugdc->gctu", weighted, weighted)
    expected = jacobian.reshape(-1, r).T @ (by_cell @ jacobian).reshape(-1, r)
    expected -= h.T * (probabilities * (2 - (m + (z / sd) ** 2) / d) / d) @ h
    return _along_basis(by_eta, jacobian) - h * shift[:, None], expected


def _regression_estimate(moments: Array, r: int) -> Array:
    """Regress the score on the control, and give the fitted part the control's expected moments.

    Unlike a plain difference of moments, this is never indefinite.
    """
    drawn, expected = moments[0], moments[1, :r, :r]
    slopes = np.linalg.solve(drawn[:r, :r], drawn[:r, r:])
    return np.asarray(drawn[r:, r:] + slopes.T @ (expected - drawn[:r, :r]) @ slopes)
