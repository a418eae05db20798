"""Firth's estimate from one data set. `batched` has the method."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from forlion.errors import InputError, SingularError, unknown
from forlion.inference.fitting.batched import LinearModel, fit_batch
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError, require_estimable
from forlion.inference.fitting.starts import linear_starts
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel

Estimator = Literal["ml", "firth"]
_FAMILIES = ("binomial", "poisson", "multinomial")


def has_firth(model: ParametricModel) -> bool:
    return model.family.name in _FAMILIES and model.terms.linear


def is_firth(estimator: str, model: ParametricModel) -> bool:
    """Whether Firth's estimate is asked for. Raises an error if the model has none."""
    if estimator not in get_args(Estimator):
        raise InputError("--estimator: " + unknown("estimator", estimator, get_args(Estimator)))
    if estimator == "firth" and not has_firth(model):
        raise InputError(
            "--estimator firth needs a binomial, Poisson or multinomial model whose predictors are "
            "linear in the parameters, as a + b*x is"
        )
    return estimator == "firth"


def maximise_penalised(likelihood: Likelihood) -> Array:
    model = likelihood.model
    require_estimable(likelihood, [np.zeros(model.terms.p)])
    for start in (
        start for start in linear_starts(likelihood) if likelihood.value(start) > -np.inf
    ):
        linear = LinearModel.at(likelihood, start)
        found = fit_batch(linear, likelihood.data.y[:, None], np.zeros((1, len(start))), firth=True)
        if found.converged[0]:
            theta = start + linear.basis @ found.beta[0]
            if (model.bounds.clip(theta) != theta).any():
                raise NoEstimateError("Firth's estimate lies outside `bounds`; widen them")
            return theta
    cause = f", as can happen where {model.family.boundary}" * bool(model.family.boundary)
    raise NoEstimateError(
        f"the penalised likelihood has no maximum that was found{cause}; collect more data, or "
        "pool categories that never occur"
    )


def smoothed(model: ParametricModel, data: Observations) -> Observations:
    """The responses that Firth's estimate expects, for the model linearised at its `theta`.

    A nonlinear model can be fitted to these where the data themselves are separated. If it is only
    a linear one in other parameters, as (x - mu)/sigma is, that gives Firth's estimate exactly.
    """
    if model.family.name not in _FAMILIES or np.isnan(model.theta).any():
        raise NoEstimateError("Firth's estimate does not apply")
    data = data.rows(~Likelihood(model, data).pinned)
    try:
        linear = LinearModel.at(Likelihood(model, data), model.theta)
    except SingularError:
        raise NoEstimateError("the data have too few settings") from None
    found = fit_batch(linear, data.y[:, None], np.zeros((1, model.terms.p)), firth=True)
    if not found.converged[0]:
        raise NoEstimateError("the penalised likelihood has no maximum")
    mean = model.family.mean(linear.eta(found.beta))
    if model.family.name == "binomial":
        mean = np.vstack([mean, 1 - mean])
    return replace(data, y=mean * data.y.sum(axis=0) if model.family.categorical else mean)
