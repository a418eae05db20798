"""Maximum likelihood by damped Fisher scoring, for every family and for nonlinear predictors.

With the score u and the Fisher information F, a step is (F + lambda D)^-1 u. For predictors that
are linear in theta, D = F, which only shortens the step. Otherwise D is diagonal, as in Marquardt
(1963), and several starts are tried. The damping lambda adapts to the ratio of the actual to the
predicted gain. Bounds are kept by an active set (Nocedal and Wright 2006, Numerical Optimization,
section 16.5).
"""

from typing import NamedTuple

import numpy as np

from forlion.criteria.information import dependent_columns, is_singular
from forlion.errors import InputError, listing
from forlion.inference.fitting.likelihood import Likelihood
from forlion.inference.fitting.starts import linear_starts, nonlinear_starts
from forlion.model.bounds import Bounds
from forlion.model.interface import Array
from forlion.tolerances import TINY

_MAX_ITERATIONS = 400
_TRIAL_ITERATIONS = 15  # for each of many starts, before the most promising are finished
_TRIAL_STARTS, _CONTINUED_STARTS = (
    20,
    4,
)  # starts that are tried, and how many of them are continued
_STEP_TOLERANCE = 1e-9  # a step that moves eta by less than this share ends the search
_STALLED_STEP_TOLERANCE = 1e-6  # the same, once rounding hides any further gain
_DIVERGING_STEP = 1e-3  # steps this long that gain nothing mean that the estimate diverges
_LIKELIHOOD_ROUNDING = 1e-12  # the share of a log likelihood that rounding may hide
_RANK_TOLERANCE = 1e-12  # singular values below this share of the largest carry no information
_LONGEST_STEP = 10.0  # on a log or logit scale, so that no row is thrown far into a tail
_TIE_TOLERANCE = 1e-6  # the share by which two maxima may differ and still tie
_SEPARATION_LOG_WEIGHT = (
    -15.0
)  # a row with a smaller log probability or weight is predicted perfectly


class NoEstimateError(InputError):
    """The data admit no finite maximum-likelihood estimate."""


class SeparationError(NoEstimateError):
    """The likelihood rises without end, because some responses can be predicted perfectly."""


class ScoringResult(NamedTuple):
    theta: Array
    value: float
    converged: bool
    step: Array  # the last undamped one


def _predictor_scale(likelihood: Likelihood) -> float:
    """1 if eta is on a log or logit scale, and 0 if it has the response's units."""
    family = likelihood.model.family
    return 1.0 * (family.categorical or family.link == "log")


def _nonzero_eigenpairs(rows: Array, held: np.ndarray) -> tuple[Array, Array]:
    """The nonzero eigenvalues and their eigenvectors of the information on the free parameters."""
    sizes, moving = np.linalg.svd(rows[:, ~held], full_matrices=False)[1:]
    axes = np.zeros((len(sizes), len(held)))
    axes[:, ~held] = moving
    nonzero = sizes > _RANK_TOLERANCE * sizes.max(initial=0)
    return sizes[nonzero] ** 2, axes[nonzero]


def _active_set(rows: Array, score: Array, outward: Array) -> tuple[np.ndarray, Array, Array]:
    """The parameters that stay on their bounds, and `_nonzero_eigenpairs` of the others.

    `outward` is -1 on a lower bound, 1 on an upper one, and else 0. A parameter stays if the
    score, or the scoring step, would take it outside.
    """
    held = outward * score > 0
    while True:
        curvature, axes = _nonzero_eigenpairs(rows, held)
        leaving = outward * (axes.T @ (axes @ score / curvature)) > 0
        if not leaving.any():
            return held, curvature, axes
        held = held | leaving


def _up_to_bounds(theta: Array, step: Array, bounds: Bounds) -> tuple[float, Array]:
    """The share of a step that can be taken before it meets a bound, and where it then ends."""
    ahead = np.where(step < 0, bounds.low, bounds.high)
    room = (ahead - theta) / step
    share = float(room[room > 0].min(initial=1.0))
    return share, bounds.clip(np.where(room == share, ahead, theta + share * step))


def fisher_scoring(
    likelihood: Likelihood, theta: Array, iterations: int = _MAX_ITERATIONS
) -> ScoringResult:
    """Iterate from `theta` to a local maximum of the likelihood."""
    bounds = likelihood.bounds
    theta = bounds.clip(theta)
    value, eta, jacobian = likelihood.evaluate(theta)
    unit, free, linear = (
        _predictor_scale(likelihood),
        ~likelihood.pinned,
        likelihood.model.terms.linear,
    )
    full, damping, scale, stalled = np.ones(len(theta)), 0.0, np.zeros(len(theta)), 0
    for _ in range(iterations if value > -np.inf else 0):
        rows = likelihood.roots(eta, jacobian) * np.sqrt(likelihood.units)[:, None, None]
        rows, score = rows.reshape(-1, len(theta)), likelihood.score(eta, jacobian)
        if not np.isfinite(rows.sum() + score.sum()) or not rows.any():
            break
        # If a nonlinear parameter's column shrinks, its scale falls slowly, or steps would explode.
        scale = np.maximum(
            np.abs(rows).max(axis=0), TINY if linear else np.maximum(scale / 2, TINY)
        )
        outward = 1.0 * (theta >= bounds.high) - (theta <= bounds.low)
        with np.errstate(all="ignore"):
            held, curvature, axes = _active_set(rows / scale, score / scale, outward)
            along = axes @ (score / scale)
            full = axes.T @ (along / curvature) / scale
            eta_change, size = (
                np.abs(jacobian[free] @ full).max(),
                unit + np.abs(eta[:, free]).max(),
            )
        # Under separation the likelihood levels off while eta keeps moving, so test eta.
        if eta_change <= (_STALLED_STEP_TOLERANCE if stalled > 20 else _STEP_TOLERANCE) * size:
            complete, last = len(curvature) == np.sum(~held), bounds.clip(theta + full)
            settled = complete and likelihood.value(last) > -np.inf
            return ScoringResult(last if settled else theta, value, bool(complete), full)
        if stalled > (4 if eta_change > _DIVERGING_STEP * size else 60):
            break
        noise = _LIKELIHOOD_ROUNDING * (abs(value) + likelihood.units.sum() * unit)
        while damping < 1e12:
            with np.errstate(all="ignore"):
                move = along / (curvature + damping * (curvature if linear else curvature[0]))
                eta_change = np.abs(jacobian[free] @ (axes.T @ move / scale)).max()
                move *= min(1.0, _LONGEST_STEP / eta_change) if unit and eta_change < 1e4 else 1.0
                share, trial = _up_to_bounds(theta, axes.T @ move / scale, bounds)
                move *= share
                predicted = move @ (along - curvature * move / 2)
            reached = likelihood.evaluate(trial)
            gain = reached[0] - value
            if gain >= predicted / 4 - noise:
                damping = damping / 5 if gain >= predicted / 2 - noise else damping
            else:
                damping = max(4 * damping, 1.0 if linear else curvature[-1] / curvature[0], 1e-9)
            if gain >= -noise:
                break
        else:
            break
        stalled = stalled + 1 if gain <= noise else 0
        theta, (value, eta, jacobian) = trial, reached
    return ScoringResult(theta, value, False, full)


def maximise(likelihood: Likelihood, thorough: bool = True) -> tuple[Array, list[str]]:
    """Return the estimate and any warnings. Unless `thorough`, the guess's local maximum serves."""
    model = likelihood.model
    if model.terms.linear:
        require_estimable(likelihood, [np.zeros(model.terms.p)])
        attempts = []
        for start in linear_starts(likelihood):
            if likelihood.value(start) > -np.inf:
                attempts.append(fisher_scoring(likelihood, start))
                if attempts[-1].converged or not model.family.boundary:
                    break
        if attempts and attempts[-1].converged:
            return attempts[-1].theta, []
        raise _failure(likelihood, attempts)
    guess = likelihood.bounds.clip(model.theta)
    guessed = [fisher_scoring(likelihood, guess)] if likelihood.value(guess) > -np.inf else []
    if guessed and guessed[0].converged and not thorough:
        return guessed[0].theta, []
    starts = nonlinear_starts(likelihood)[:_TRIAL_STARTS]
    trials = [fisher_scoring(likelihood, start, _TRIAL_ITERATIONS) for start in starts]
    trials.sort(key=lambda trial: -trial.value)
    unfinished = [trial for trial in trials if not trial.converged and trial.value > -np.inf]
    done = [*guessed, *(trial for trial in trials if trial.converged)]
    for trial in unfinished[:_CONTINUED_STARTS]:
        done.append(
            fisher_scoring(
                likelihood, trial.theta, _MAX_ITERATIONS // (1 if trial is unfinished[0] else 4)
            )
        )
    if not any(found.converged for found in done):
        require_estimable(likelihood, [found.theta for found in done] + starts)
        raise _failure(likelihood, done)
    return _choose(likelihood, done, guessed[0] if guessed else None)


def _choose(
    likelihood: Likelihood, done: list[ScoringResult], guessed: ScoringResult | None
) -> tuple[Array, list[str]]:
    """Pick the highest maximum. Of equals, take the guess's, or that with fewest negatives."""
    highest = max(found.value for found in done if found.converged)
    spread = np.ptp(likelihood.data.y) ** 2 if likelihood.model.family.name == "normal" else 0.0
    slack = _TIE_TOLERANCE * (
        abs(highest) + _predictor_scale(likelihood) + _LIKELIHOOD_ROUNDING * spread
    )
    tied = [found for found in done if found.converged and found.value >= highest - slack]
    best = min(tied, key=lambda found: (found is not guessed, np.sum(found.theta < 0)))
    names, notes = likelihood.model.parameter_names, []
    other_maxima = [
        f.theta
        for f in tied
        if not np.allclose(f.theta, best.theta, rtol=0.02, atol=1e-4 * np.abs(best.theta).max())
    ]
    if other_maxima and best is not guessed:
        other = listing(f"{name} = {value:.4g}" for name, value in zip(names, other_maxima[0]))
        notes.append(f"Other values fit equally well: {other}. Guesses under `parameters` choose.")
    higher = max(done, key=lambda found: found.value)
    if higher.value > highest + 100 * slack:
        notes.append(
            f"Warning: this maximum is only local. The likelihood is higher where no estimate "
            f"exists: {_failure(likelihood, [higher])}."
        )
    return best.theta, notes


def require_estimable(likelihood: Likelihood, vectors: list[Array]) -> None:
    """Raise an error if the Jacobian of the predictors is singular at all these vectors."""
    jacobians = [likelihood.predictors(theta)[1] for theta in vectors]
    jacobians = [jacobian for jacobian in jacobians if np.isfinite(jacobian).all()]
    if not jacobians or not all(map(is_singular, jacobians)):
        return
    terms, settings = likelihood.model.terms, len(np.unique(likelihood.data.x, axis=0))
    columns = min(map(dependent_columns, jacobians[::-1]), key=len)
    cause = "the terms are aliased at their settings"
    if settings * terms.q < terms.p:
        cause = f"{settings} distinct setting{'s are' if settings > 1 else ' is'} too few"
    elif all(not jacobian[:, :, columns].any() for jacobian in jacobians):
        cause = "no row has a setting or level that it bears on"
    raise NoEstimateError(
        f"{listing(np.array(terms.names)[columns])} cannot be estimated from these data: "
        f"{cause}; add settings, or remove a term"
    )


def _failure(likelihood: Likelihood, attempts: list[ScoringResult]) -> NoEstimateError:
    """Diagnose why no attempt converged: a boundary, separation, or too little information."""
    model, family = likelihood.model, likelihood.model.family
    if not attempts:
        return NoEstimateError(
            "no start makes the model hold at every row of the data; "
            "give guesses under `parameters`"
        )
    best = max(attempts, key=lambda found: found.value)
    eta, jacobian = likelihood.predictors(best.theta)
    names, roots = np.array(model.parameter_names), likelihood.roots(eta, jacobian)
    with np.errstate(all="ignore"):
        drift = np.nan_to_num(np.abs(best.step) * np.abs(jacobian).max(axis=(0, 1)))
        margin, least = family.margin(eta), family.log_weights(eta).min()
    flat = np.isfinite(roots).all() and is_singular(roots)
    diverging = listing(names[dependent_columns(roots) if flat else drift >= 1e-3 * drift.max()])
    if family.boundary and margin.min() < 1e-6 * margin.max():
        where = model.region.describe(likelihood.data.x[margin.argmin()])
        return NoEstimateError(
            f"the best fit lies on the model's boundary, where {family.boundary} at {where}; "
            "fix that parameter under `constants`, or use a link that keeps the mean inside"
        )
    if (
        _predictor_scale(likelihood)
        and family.name != "normal"
        and (least < _SEPARATION_LOG_WEIGHT or np.abs(eta).max() > 100)
    ):
        return SeparationError(
            f"separation: some responses are predicted perfectly, so {diverging} can grow without "
            "bound and no finite estimate exists; add data where outcomes mix, or remove a term"
        )
    if flat:
        return NoEstimateError(
            f"near the best fit the data carry almost no information on {diverging}; add settings "
            "where the curve bends, fix a parameter under `constants`, or simplify the model"
        )
    return NoEstimateError(
        f"the fit did not converge in {diverging}, which may have no finite estimate; give better "
        "guesses under `parameters`, or simplify the model"
    )
