"""Estimates by maximum likelihood or by Firth's method, with their covariance and warnings.

The covariance is the inverse of the expected Fisher information, sum_i n_i F(x_i), at the
estimates.
"""

from typing import NamedTuple

import numpy as np

from forlion.criteria.information import dependent_columns, factorise
from forlion.errors import SingularError, listing
from forlion.inference.fitting.dispersion import estimate_dispersion
from forlion.inference.fitting.firth import has_firth, maximise_penalised
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import (
    NoEstimateError,
    SeparationError,
    fisher_scoring,
    maximise,
)
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel

_ZERO_MEAN = 1e-8  # a smaller probability or mean counts as 0 where no parameter can change it
# A mean whose gradient is below this share of the largest is deep in a tail, not on a boundary.
_TAIL_GRADIENT = 1e-3
_FIRTH_NOTE = (
    "These are Firth's estimates, which stay finite under separation. They are drawn towards 0, "
    "and with few data their standard errors are rough."
)


class Estimate(NamedTuple):
    model: ParametricModel
    whitener: Array  # W, with the covariance W W'
    dispersion: dict[str, float]
    notes: list[str]


def estimate(
    model: ParametricModel, data: Observations, thorough: bool = True, firth: bool = False
) -> Estimate:
    """Fit the model. Unless `thorough`, the local maximum nearest its `theta` is accepted."""
    likelihood = Likelihood(model, data)
    try:
        theta, notes = _with_pinned_rows(likelihood, thorough, firth)
    except SeparationError as error:
        if has_firth(model):
            raise SeparationError(f"{error}. --estimator firth gives a finite one") from None
        raise
    model = model.at(theta)
    dispersion: dict[str, float] = {}
    if not model.dispersion_known:
        model, dispersion, more = estimate_dispersion(likelihood, theta)
        likelihood, notes = Likelihood(model, data), notes + more
    eta, jacobian = likelihood.predictors(model.theta)
    roots = likelihood.roots(eta, jacobian)
    notes += _on_boundary(likelihood, eta, jacobian)
    notes += [
        f"Warning: the estimate of {name} lies on its bound, {bound:.10g}, so the standard errors "
        "do not hold. The data favour a value beyond it."
        for name, bound in zip(model.parameter_names, likelihood.on_bounds(model.theta))
        if not np.isnan(bound)
    ]
    try:
        whitener = factorise(roots, likelihood.units).whitener
    except SingularError:
        names = listing(np.array(model.parameter_names)[dependent_columns(np.nan_to_num(roots))])
        raise NoEstimateError(
            f"at the best fit the data carry almost no information on {names}; add settings"
        ) from None
    return Estimate(model, whitener, dispersion, notes)


def _on_boundary(likelihood: Likelihood, eta: Array, jacobian: Array) -> list[str]:
    """Warn if a fitted mean lies on its bound, as when natural mortality is estimated as 0."""
    family, sizes = likelihood.model.family, np.abs(jacobian[~likelihood.pinned]).max(axis=1)
    margin = family.margin(eta)[~likelihood.pinned]
    on_boundary = (margin < _ZERO_MEAN * margin.max()) & (
        sizes > _TAIL_GRADIENT * sizes.max(axis=0)
    ).any(axis=1)
    return [
        f"Warning: the estimate lies on the model's boundary, where {family.boundary} at "
        f"{likelihood.model.region.describe(x)}. Its standard errors do not hold, and a design "
        "needs a guess further inside, or that parameter under `constants`."
        for x in likelihood.data.x[~likelihood.pinned][on_boundary][:1]
    ]


def _with_pinned_rows(
    likelihood: Likelihood, thorough: bool, firth: bool
) -> tuple[Array, list[str]]:
    """Fit without the `pinned` rows, such as a control under log(dose), and then with them."""
    model, data, pinned = likelihood.model, likelihood.data, likelihood.pinned
    if model.family.categorical and not data.y.sum(axis=1).all() and not firth:
        empty = (data.categories or range(len(data.y)))[int(data.y.sum(axis=1).argmin())]
        raise SeparationError(
            f"separation: category {empty} never occurs, so no finite estimate exists; "
            "collect more data, or pool categories"
        )
    if pinned.all():
        raise NoEstimateError("the parameters have no effect at the data's settings; add others")
    free = Likelihood(model, data.rows(~pinned)) if pinned.any() else likelihood
    _require_finite(free)
    theta, notes = (maximise_penalised(free), [_FIRTH_NOTE]) if firth else maximise(free, thorough)
    if not pinned.any():
        return theta, notes
    with np.errstate(all="ignore"):
        eta = likelihood.predictors(theta)[0]
        mean = model.family.mean(eta)
    if model.family.name == "normal":
        contradicts = ~(np.abs(mean[0]) < np.abs(data.y).max() / _ZERO_MEAN**0.5)
    else:
        probabilities = np.vstack([mean, 1 - mean]) if model.family.name == "binomial" else mean
        contradicts = ((data.y > 0) & ~(probabilities > _ZERO_MEAN)).any(axis=0)
        contradicts |= ~(mean[0] < data.y.max() / _ZERO_MEAN**0.5)
    for i in np.flatnonzero(pinned & (contradicts | (likelihood.by_row(eta) == -np.inf)))[:1]:
        raise NoEstimateError(
            f"{_row(likelihood, i)} contradicts the model, which rules out its response there "
            "whatever the parameters; leave the row out, or give the model a baseline, as in "
            + (
                "mean: c + (1 - c)*expit(a + b*log(dose))"
                if model.family.name == "binomial"
                else "log(dose + c)"
            )
        )
    where = model.region.describe(data.x[pinned][0])
    notes.append(f"At {where} the model is taken at its limit, with which the data agree.")
    refined = None if firth else fisher_scoring(likelihood, theta)
    return refined.theta if refined and refined.converged else theta, notes


def _require_finite(likelihood: Likelihood) -> None:
    """Raise an error that names a row at which the model is undefined for all parameters."""
    terms = likelihood.model.terms
    if terms.degree == np.inf:
        probes = (
            np.random.default_rng(0).standard_normal((64, terms.p))
            if not terms.linear
            else np.ones((1, terms.p))
        )
        probes = np.vstack(
            [probes, probes * 1e6, probes * 1e-6, np.abs(probes) * 1e6, likelihood.model.theta]
        )
        with np.errstate(all="ignore"):
            finite = np.isfinite(terms.values(likelihood.near, probes).sum(axis=0)).any(axis=1)
        for i in np.flatnonzero(~finite)[:1]:
            if not any(np.isfinite(likelihood.predictors(t)[0][:, i]).all() for t in probes[:1]):
                raise NoEstimateError(
                    f"the model has no value at {_row(likelihood, i)}: it divides by 0, or takes "
                    "the log or root of a negative number; correct the row, or the model"
                )


def _row(likelihood: Likelihood, i: int) -> str:
    data = likelihood.data
    setting = likelihood.model.region.describe(data.x[i])
    return f"line {data.lines[i]} ({setting})" if len(data.lines) else f"the row with {setting}"
