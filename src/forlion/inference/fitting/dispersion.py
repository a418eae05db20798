"""Estimate a family's sigma or shape.

The dispersion is Pearson's statistic over n - p. A negative binomial's shape is estimated by
maximum likelihood, alternately with the parameters (Venables and Ripley 2002, Modern Applied
Statistics with S, section 7.4).
"""

import numpy as np
from scipy.optimize import minimize_scalar

from forlion.inference.fitting.likelihood import Likelihood
from forlion.inference.fitting.scoring import NoEstimateError, fisher_scoring
from forlion.model.families.catalogue import DISPERSION, make_family
from forlion.model.families.glm import NegativeBinomial, PowerVariance
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel

_LOG_SHAPE_BOUNDS = (-10.0, 14.0)
_POISSON_SHAPE = 1e5  # a shape above this means practically no overdispersion
_SHAPE_TOLERANCE = 1e-6  # the alternation ends at this relative change in the shape
_EXACT_FIT = 1e-90  # a smaller Pearson statistic counts as 0


def with_dispersion(model: ParametricModel, value: float) -> ParametricModel:
    family = model.family
    changed = make_family(family.name, family.link, **{DISPERSION[family.name]: value})
    return ParametricModel(model.terms, changed, model.theta, model.categories)


def estimate_dispersion(
    likelihood: Likelihood, theta: Array
) -> tuple[ParametricModel, dict[str, float], list[str]]:
    """Return the model with its estimated dispersion, that estimate by its key, and notes."""
    model, data = likelihood.model.at(theta), likelihood.data
    family, key = model.family, DISPERSION[model.family.name]
    if isinstance(family, PowerVariance):
        mean, residual_df = family.mean(likelihood.predictors(theta)[0]), len(data.x) - len(theta)
        pearson = float(((data.y - mean) ** 2 / family.variance(mean)).sum()) / family.precision
        if residual_df < 1 or not pearson > _EXACT_FIT:
            cause = (
                "there are no more rows than parameters" if residual_df < 1 else "the fit is exact"
            )
            warning = f"Warning: {cause}, so the standard errors take {key} as 1."
            return model, {}, [warning]
        value = (pearson / residual_df) ** (0.5 if family.name == "normal" else -1)
        model, notes = with_dispersion(model, value), []
    else:
        model, value = _with_shape(likelihood, model)
        notes = ["The counts vary no more than Poisson counts do."] * (value > _POISSON_SHAPE)
    return model, {key: value}, [f"Estimated {key}: {value:.6g}.", *notes]


def _with_shape(likelihood: Likelihood, model: ParametricModel) -> tuple[ParametricModel, float]:
    value, data = 1.0, likelihood.data

    def loss(log_shape: float, eta: Array) -> float:
        family = NegativeBinomial(np.exp(log_shape), model.family.link)
        return -family.log_likelihood(eta, data.y).sum()

    for _ in range(50):
        eta = likelihood.predictors(model.theta)[0]
        best = minimize_scalar(loss, args=(eta,), bounds=_LOG_SHAPE_BOUNDS, options={"xatol": 1e-9})
        previous, value = value, float(np.exp(best.x))
        model = with_dispersion(model, value)
        found = fisher_scoring(Likelihood(model, data), model.theta)
        if not found.converged:
            raise NoEstimateError("the fit did not converge with the shape free; give model.shape")
        model = model.at(found.theta)
        if abs(value / previous - 1) < _SHAPE_TOLERANCE or min(value, previous) > _POISSON_SHAPE:
            break
    return model, value
