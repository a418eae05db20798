"""Sequential design: the parameter values to design the next runs for, given the data so far.

The next runs maximise the criterion of all the runs together, at the current estimate (Neyer 1994).
Early data often have no maximum likelihood estimate, so other values must stand in for it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy import special

from forlion.errors import InputError, SearchError
from forlion.inference.fitting.estimate import estimate
from forlion.inference.fitting.firth import has_firth, smoothed
from forlion.inference.fitting.fit import Fit, fit
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError, SeparationError
from forlion.model.priors.prior import Prior
from forlion.model.problem import Problem
from forlion.model.region.factors import centre_and_half_range
from forlion.objective.design import Design

Basis = Literal["ml", "firth", "posterior", "prior", "guess"]
Plan = TypeVar("Plan")
_NEGLIGIBLE_POSTERIOR = 1e-9  # a share of the greatest weight
_NAMES = {"ml": "the maximum likelihood estimates", "firth": "Firth's estimates"}


class PlanningValues(NamedTuple):
    problem: Problem  # at the values, or with the prior, that the next runs are for
    basis: Basis
    sentence: str  # says which, and why
    fit: Fit | None = None


def plan_next_stage(
    problem: Problem, data: Observations | None, estimator: str, plan: Callable[[Problem], Plan]
) -> tuple[PlanningValues, Plan]:
    """The parameter values or prior to design for, and what `plan` makes of them.

    An early estimate may admit no design: a flat curve has no median, for one. The runs are then
    for all the parameters, or failing that for the guess.
    """
    current = _planning_values(problem, data, estimator)
    try:
        return current, plan(current.problem)
    except (InputError, SearchError) as error:
        for other in _fallbacks(problem, current, str(error).partition(";")[0]):
            with suppress(InputError, SearchError):
                return other, plan(other.problem)
        if current.fit is None:
            raise
        raise type(error)(f"{error}. {current.sentence}") from None


def _fallbacks(problem: Problem, current: PlanningValues, reason: str) -> Iterator[PlanningValues]:
    if (prior := current.problem.prior) and problem.robust == "ew":
        # The mean information of a few runs can be regular where each vector's is singular.
        bayesian = replace(current.problem, robust="bayesian").with_prior(prior)
        sentence = f"{current.sentence} They are Bayesian, since so few runs admit no EW design."
        yield current._replace(problem=bayesian, sentence=sentence)
    if current.fit is None:
        return
    if problem.targets or problem.criterion != "D":
        sentence = (
            f"{current.sentence} They are D-optimal for all the parameters, since the problem's "
            f"own aim fails at those values ({reason})."
        )
        yield current._replace(
            problem=replace(current.problem, targets=None, criterion="D"), sentence=sentence
        )
    basis: Basis = "prior" if problem.prior else "guess"
    yield PlanningValues(
        problem,
        basis,
        f"The estimates admit no design ({reason}), so these runs are for the {basis}.",
    )


def _planning_values(problem: Problem, data: Observations | None, estimator: str) -> PlanningValues:
    """The estimate, if one exists. Else the posterior, or without a prior Firth's estimate."""
    if data is None:
        if problem.prior:
            return PlanningValues(
                problem, "prior", "There are no data yet, so these runs are for the prior."
            )
        return PlanningValues(
            problem, "guess", "There are no data yet, so these runs are for the guess."
        )
    try:
        found = fit(problem, data, estimator)
        basis: Basis = "firth" if estimator == "firth" else "ml"
        aside = ", in place of the prior" * bool(problem.prior)
        return PlanningValues(
            found.problem, basis, f"These runs are for {_NAMES[basis]}{aside}.", found
        )
    except NoEstimateError as error:
        cause = "are separated" if isinstance(error, SeparationError) else "give no estimate yet"
        reason = str(error).partition(";")[0]
    start = f"The data {cause}, so these runs are for"
    if problem.prior:
        if updated := _posterior(problem, data):
            return PlanningValues(
                updated, "posterior", f"{start} the prior, updated by their likelihood."
            )
        return PlanningValues(problem, "prior", f"{start} the prior.")
    if estimator == "ml" and (penalised := _firth(problem, data)):
        return PlanningValues(penalised.problem, "firth", f"{start} {_NAMES['firth']}.", penalised)
    return PlanningValues(problem, "guess", f"{start} the guess under `parameters` ({reason}).")


def _firth(problem: Problem, data: Observations) -> Fit | None:
    """Firth's estimate. A nonlinear model is fitted to the responses that it would expect."""
    model = problem.parametric
    try:
        if has_firth(model):
            return fit(problem, data, "firth")
        found = estimate(model, smoothed(model, data), thorough=False)
    except NoEstimateError:
        return None
    note = "The model is nonlinear, so Firth's method is applied to its linearisation at the guess."
    covariance = found.whitener @ found.whitener.T
    return Fit(
        problem.with_model(found.model),
        covariance,
        {},
        (*data.notes, note),
        data,
        estimator="firth",
    )


def _posterior(problem: Problem, data: Observations) -> Problem | None:
    """The prior's vectors, weighted by their likelihood. A worst case has no weights to update."""
    model, prior = problem.parametric, problem.prior
    assert prior is not None
    if problem.is_worst_case or not model.dispersion_known or np.isnan(prior.vectors).any():
        return None
    likelihood = Likelihood(model.at(model.theta), data)
    logs = np.array([*map(likelihood.value, prior.vectors)]) + np.log(prior.weights)
    if logs.max() == -np.inf:
        return None
    weights = special.softmax(logs)
    updated = Prior(prior.vectors, None, weights).only(
        weights > _NEGLIGIBLE_POSTERIOR * weights.max()
    )
    mean = dict(zip(model.parameter_names, (updated.weights @ updated.vectors).tolist()))
    return problem.with_parameters(mean).with_prior(updated)


def runs_made(problem: Problem, data: Observations) -> Design:
    """The runs behind the data."""
    units = data.y.sum(axis=0) if problem.parametric.family.categorical else np.ones(len(data.x))
    if np.abs(units - units.round()).max() > 1e-6:
        raise InputError(
            "the data must count whole runs; give counts, or proportions with --trials"
        )
    groups = data.groups.codes if data.groups and problem.groups else None
    return Design.exact(problem.region, data.x, units.round().astype(np.intp), groups).tidy()


def without_included(problem: Problem, made: Design | None) -> Problem:
    """Runs that a sheet must hold are not asked for again once they have been made."""
    if not (problem.include and made and made.runs is not None):
        return problem
    missing = problem.include.missing(made.settings, made.runs, made.groups)
    return problem if missing else replace(problem, include=None)


def first_runs(plan: Design, runs: int) -> Design:
    """So many of a plan's runs, with those nearest the region's centre first."""
    assert plan.runs is not None
    centre, half = np.array([*map(centre_and_half_range, plan.region.factors)]).T
    x = np.repeat(plan.settings, plan.runs, axis=0)
    distance = (((x - centre) / np.where(half > 0, half, 1)) ** 2).sum(axis=1)
    chosen = np.argsort(distance.round(9), kind="stable")[:runs]
    return Design.exact(plan.region, x[chosen], np.ones(runs, dtype=np.intp)).tidy()
