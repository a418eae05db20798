"""Maximum likelihood by damped Fisher scoring, for every family and for nonlinear predictors."""

from typing import NamedTuple

import numpy as np

from forlion.criteria.information import dependent_columns, is_singular
from forlion.errors import InputError, listing
from forlion.inference.fitting.likelihood import Likelihood
from forlion.inference.fitting.starts import linear_starts, nonlinear_starts
from forlion.model.bounds import Bounds
from forlion.model.interface import Array
from forlion.tolerances import TINY

_ITERATIONS = 400
_TRIAL_ITERATIONS = 15  # for each of many starts, before the most promising are finished
_STARTS, _FINISHED = 20, 4
_SETTLED = 1e-9  # a step that moves eta by less than this share ends the search
_NEARLY_SETTLED = 1e-6  # enough once rounding hides any further gain
_RUNNING_OFF = 1e-3  # steps this long that gain nothing lead to no estimate
_NOISE = 1e-12  # the share of a log likelihood that rounding may hide
_RANK = 1e-12  # singular values below this share of the largest carry no information
_LONGEST_STEP = 10.0  # on a log or logit scale, so that no row is thrown far into a tail
_SAME_FIT = 1e-6  # the share by which two maxima may differ and still tie
_PERFECT = -15.0  # the log of a chance so small that its row is predicted perfectly


class NoEstimateError(InputError):
    """The data admit no finite maximum-likelihood estimate."""


class Climb(NamedTuple):
    theta: Array
    value: float
    converged: bool
    step: Array  # the last undamped one


def _unit(likelihood: Likelihood) -> float:
    """1 if eta has a scale of its own, and 0 if it has the response's."""
    family = likelihood.model.family
    return 1.0 * (family.categorical or family.link == "log")


def _informed_axes(rows: Array, held: np.ndarray) -> tuple[Array, Array]:
    """The nonzero eigenvalues of rows' rows and their axes, among the parameters not `held`."""
    sizes, moving = np.linalg.svd(rows[:, ~held], full_matrices=False)[1:]
    axes = np.zeros((len(sizes), len(held)))
    axes[:, ~held] = moving
    informed = sizes > _RANK * sizes.max(initial=0)
    return sizes[informed] ** 2, axes[informed]


def _active_set(rows: Array, score: Array, outward: Array) -> tuple[np.ndarray, Array, Array]:
    """The parameters that stay on their bounds, and `_informed_axes` of the others.

    `outward` is -1 on a lower bound, 1 on an upper one, and else 0. A parameter stays if the
    score, or the scoring step, would take it outside.
    """
    held = outward * score > 0
    while True:
        curvature, axes = _informed_axes(rows, held)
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


def climb(likelihood: Likelihood, theta: Array, iterations: int = _ITERATIONS) -> Climb:
    """Damping shortens the step of a linear model, and bends that of a nonlinear one as well.

    Bounds are kept by an active set (Nocedal and Wright 2006, section 16.5).
    """
    bounds = likelihood.bounds
    theta = bounds.clip(theta)
    value, eta, jacobian = likelihood.evaluate(theta)
    unit, free, linear = _unit(likelihood), ~likelihood.pinned, likelihood.model.terms.linear
    full, damping, scale, idle = np.ones(len(theta)), 0.0, np.zeros(len(theta)), 0
    for _ in range(iterations if value > -np.inf else 0):
        rows = likelihood.roots(eta, jacobian) * np.sqrt(likelihood.units)[:, None, None]
        rows, score = rows.reshape(-1, len(theta)), likelihood.score(eta, jacobian)
        if not np.isfinite(rows.sum() + score.sum()) or not rows.any():
            break
        # A nonlinear parameter whose column fades keeps its scale, or its steps would explode.
        scale = np.maximum(
            np.abs(rows).max(axis=0), TINY if linear else np.maximum(scale / 2, TINY)
        )
        outward = 1.0 * (theta >= bounds.high) - (theta <= bounds.low)
        with np.errstate(all="ignore"):
            held, curvature, axes = _active_set(rows / scale, score / scale, outward)
            along = axes @ (score / scale)
            full = axes.T @ (along / curvature) / scale
            reach, size = np.abs(jacobian[free] @ full).max(), unit + np.abs(eta[:, free]).max()
        # Under separation the likelihood levels off while eta keeps moving, so test eta.
        if reach <= (_NEARLY_SETTLED if idle > 20 else _SETTLED) * size:
            complete, last = len(curvature) == np.sum(~held), bounds.clip(theta + full)
            settled = complete and likelihood.value(last) > -np.inf
            return Climb(last if settled else theta, value, bool(complete), full)
        if idle > (4 if reach > _RUNNING_OFF * size else 60):
            break
        noise = _NOISE * (abs(value) + likelihood.units.sum() * unit)
        while damping < 1e12:
            with np.errstate(all="ignore"):
                move = along / (curvature + damping * (curvature if linear else curvature[0]))
                reach = np.abs(jacobian[free] @ (axes.T @ move / scale)).max()
                move *= min(1.0, _LONGEST_STEP / reach) if unit and reach < 1e4 else 1.0
                share, trial = _up_to_bounds(theta, axes.T @ move / scale, bounds)
                move *= share
                promised = move @ (along - curvature * move / 2)
            reached = likelihood.evaluate(trial)
            gain = reached[0] - value
            if gain >= promised / 4 - noise:
                damping = damping / 5 if gain >= promised / 2 - noise else damping
            else:
                damping = max(4 * damping, 1.0 if linear else curvature[-1] / curvature[0], 1e-9)
            if gain >= -noise:
                break
        else:
            break
        idle = idle + 1 if gain <= noise else 0
        theta, (value, eta, jacobian) = trial, reached
    return Climb(theta, value, False, full)


def maximise(likelihood: Likelihood, thorough: bool = True) -> tuple[Array, list[str]]:
    """The estimate, and warnings. Unless `thorough`, a guess that converges is trusted."""
    model = likelihood.model
    if model.terms.linear:
        _require_estimable(likelihood, [np.zeros(model.terms.p)])
        climbs = []
        for start in linear_starts(likelihood):
            if likelihood.value(start) > -np.inf:
                climbs.append(climb(likelihood, start))
                if climbs[-1].converged or not model.family.boundary:
                    break
        if climbs and climbs[-1].converged:
            return climbs[-1].theta, []
        raise _failure(likelihood, climbs)
    guess = likelihood.bounds.clip(model.theta)
    guessed = [climb(likelihood, guess)] if likelihood.value(guess) > -np.inf else []
    if guessed and guessed[0].converged and not thorough:
        return guessed[0].theta, []
    starts = nonlinear_starts(likelihood)[:_STARTS]
    trials = [climb(likelihood, start, _TRIAL_ITERATIONS) for start in starts]
    trials.sort(key=lambda trial: -trial.value)
    going = [trial for trial in trials if not trial.converged and trial.value > -np.inf]
    done = [*guessed, *(trial for trial in trials if trial.converged)]
    for trial in going[:_FINISHED]:
        done.append(climb(likelihood, trial.theta, _ITERATIONS // (1 if trial is going[0] else 4)))
    if not any(found.converged for found in done):
        _require_estimable(likelihood, [found.theta for found in done] + starts)
        raise _failure(likelihood, done)
    return _choose(likelihood, done, guessed[0] if guessed else None)


def _choose(
    likelihood: Likelihood, done: list[Climb], guessed: Climb | None
) -> tuple[Array, list[str]]:
    """The highest maximum. Among equals, the guess's, or else the one with fewest signs."""
    top = max(found.value for found in done if found.converged)
    spread = np.ptp(likelihood.data.y) ** 2 if likelihood.model.family.name == "normal" else 0.0
    slack = _SAME_FIT * (abs(top) + _unit(likelihood) + _NOISE * spread)
    tied = [found for found in done if found.converged and found.value >= top - slack]
    best = min(tied, key=lambda found: (found is not guessed, np.sum(found.theta < 0)))
    names, notes = likelihood.model.parameter_names, []
    twins = [
        f.theta
        for f in tied
        if not np.allclose(f.theta, best.theta, rtol=0.02, atol=1e-4 * np.abs(best.theta).max())
    ]
    if twins and best is not guessed:
        other = listing(f"{name} = {value:.4g}" for name, value in zip(names, twins[0]))
        notes.append(f"Other values fit equally well: {other}. Guesses under `parameters` choose.")
    higher = max(done, key=lambda found: found.value)
    if higher.value > top + 100 * slack:
        notes.append(
            f"Warning: this maximum is only local. The likelihood is higher where no estimate "
            f"exists: {_failure(likelihood, [higher])}."
        )
    return best.theta, notes


def _require_estimable(likelihood: Likelihood, vectors: list[Array]) -> None:
    """Terms are aliased only if they are so whatever the parameters and the responses."""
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


def _failure(likelihood: Likelihood, climbs: list[Climb]) -> NoEstimateError:
    model, family = likelihood.model, likelihood.model.family
    if not climbs:
        return NoEstimateError(
            "no start makes the model hold at every row of the data; "
            "give guesses under `parameters`"
        )
    best = max(climbs, key=lambda found: found.value)
    eta, jacobian = likelihood.predictors(best.theta)
    names, roots = np.array(model.parameter_names), likelihood.roots(eta, jacobian)
    with np.errstate(all="ignore"):
        drift = np.nan_to_num(np.abs(best.step) * np.abs(jacobian).max(axis=(0, 1)))
        margin, least = family.margin(eta), family.log_weights(eta).min()
    flat = np.isfinite(roots).all() and is_singular(roots)
    running = listing(names[dependent_columns(roots) if flat else drift >= 1e-3 * drift.max()])
    if family.boundary and margin.min() < 1e-6 * margin.max():
        where = model.region.describe(likelihood.data.x[margin.argmin()])
        return NoEstimateError(
            f"the best fit lies on the model's boundary, where {family.boundary} at {where}; "
            "fix that parameter under `constants`, or use a link that keeps the mean inside"
        )
    if (
        _unit(likelihood)
        and family.name != "normal"
        and (least < _PERFECT or np.abs(eta).max() > 100)
    ):
        return NoEstimateError(
            f"separation: some responses are predicted perfectly, so {running} can grow without "
            "bound and no finite estimate exists; add data where outcomes mix, or remove a term"
        )
    if flat:
        return NoEstimateError(
            f"near the best fit the data carry almost no information on {running}; add settings "
            "where the curve bends, fix a parameter under `constants`, or simplify the model"
        )
    return NoEstimateError(
        f"the fit did not converge in {running}, which may have no finite estimate; give better "
        "guesses under `parameters`, or simplify the model"
    )
