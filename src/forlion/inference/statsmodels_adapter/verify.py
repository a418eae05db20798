"""Check that a rebuilt model is the one that statsmodels fitted, and that the fit is its maximum.

The checks are numerical, so they also catch what the classes do not show: a replaced variance
function, a subclass with a penalty, or an optimiser that stopped early.
"""

import warnings
from typing import Any

import numpy as np

from forlion.criteria.information import is_singular
from forlion.errors import InputError
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import maximise
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel

_AGREEMENT_TOLERANCE = (
    1e-5  # a relative difference that statsmodels' clipping of extreme means may explain
)
_NEAR_MAXIMUM = 0.25  # in standard errors; Nelder-Mead's default tolerance can leave 0.05
# A change in a mean or a predictor below this share of the largest is rounding.
_PREDICTION_ROUNDING = 1e-9
_COUNT_FAMILIES = ("poisson", "negative_binomial")


def verify(results: Any, ours: ParametricModel, x: Array, is_glm: bool) -> list[str]:
    """Raise an error unless `ours`, at the data's settings x, reproduces the fit. Return notes."""
    model, family = results.model, ours.family
    runs, notes = _runs_by_row(model, family.name)
    used = runs > 0
    exog, y, runs = model.exog[used], np.asarray(model.endog, dtype=float)[used], runs[used]
    responses = np.array([y, 1 - y]) * runs if family.categorical else y[None]
    eta = (exog @ ours.theta)[None]
    if not family.constant and is_singular(exog[:, None, :]):
        raise InputError(
            "the model's columns are aliased in the data, so its estimates are arbitrary; "
            "remove a term, or add data"
        )
    if family.categorical or (family.name in _COUNT_FAMILIES and family.link == "log"):
        # statsmodels can report convergence under separation. Our own fit raises an error.
        maximise(Likelihood(ours, Observations(x[used], responses)))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        roots = exog * (np.sqrt(runs) * family.root(eta)[0, 0])[:, None]
        by_row = family.score(eta, responses)[0] * (1 if family.categorical else runs)
        if not np.isfinite(roots.sum() + by_row.sum()):
            raise InputError(
                f"the fit puts a mean outside what the {family.name} family allows; use a link "
                "that keeps it inside"
            )
        _require_same_mean(model.predict(ours.theta)[used], family.mean(eta)[0])
        if is_glm:  # only a GLM lets the variance function differ from the likelihood's
            theirs = -model.hessian(ours.theta, scale=results.scale, observed=False)
            _require_same_information(theirs, roots.T @ roots, family.name)
    _require_maximum(exog, eta[0], roots, exog.T @ by_row)
    if (kind := getattr(results, "cov_type", "nonrobust")) not in ("nonrobust", "fixed scale"):
        notes.append(
            f"Warning: the fit's {kind} covariance is not used. The design is for independent runs "
            f"with the variance of the {family.name} family."
        )
    return notes


def _runs_by_row(model: Any, family: str) -> tuple[Array, list[str]]:
    """How many runs each row stands for. Variance weights serve only if they can mean that."""
    y = np.asarray(model.endog, dtype=float)
    frequency, trials, weights = (
        np.broadcast_to(np.asarray(getattr(model, name, 1), dtype=float), y.shape)
        for name in ("freq_weights", "n_trials", "var_weights")
    )
    runs = frequency * trials * weights
    given = np.unique(weights[runs > 0])  # a weight of 0 only leaves its row out
    if np.allclose(given, 1):
        return runs, []
    if np.allclose(given, given[0], atol=0):
        return runs, [f"Every row has var_weights of {given[0]:g}. One run has a weight of 1."]
    if family == "binomial" and (trials == 1).all() and _is_whole(weights):
        return runs, ["var_weights are read as the numbers of trials. One run is one trial."]
    if family in _COUNT_FAMILIES and _is_whole(y * weights) and not _is_whole(y):
        return runs, ["var_weights are read as the exposure of a rate. One run has exposure 1."]
    raise InputError(
        "var_weights give each row its own variance, which is unknown at new settings; if they "
        "count runs, fit the single runs, and otherwise choose a family with that variance or "
        "write a model of your own"
    )


def _is_whole(values: Array) -> bool:
    return bool(np.allclose(values, values.round(), rtol=0, atol=1e-4))


def _require_same_mean(theirs: Array, ours: Array) -> None:
    if not np.allclose(
        theirs, ours, rtol=_AGREEMENT_TOLERANCE, atol=_PREDICTION_ROUNDING * np.abs(ours).max()
    ):
        raise InputError(
            "the model's predictions are not those of its link and columns; write its mean in a "
            "problem file"
        )


def _require_same_information(theirs: Array, ours: Array, family: str) -> None:
    scale = np.sqrt(np.diag(ours))
    if not (np.abs(theirs - ours) <= _AGREEMENT_TOLERANCE * np.outer(scale, scale)).all():
        raise InputError(
            f"the model's information is not that of the {family} family, as with a replaced "
            "variance function or a penalty; fit a plain GLM, or write a model of your own"
        )


def _require_maximum(exog: Array, eta: Array, roots: Array, score: Array) -> None:
    """With score U and information F = R'R, the maximum is sqrt(U' F^- U) standard errors away."""
    scale = np.maximum(np.abs(roots).max(axis=0), np.finfo(float).tiny)
    inverse = np.linalg.pinv(roots / scale, rcond=1e-12)
    whitened = inverse.T @ (score / scale)
    distance, step = np.linalg.norm(whitened), inverse @ whitened / scale
    # In a perfect fit the standard errors are only rounding errors, so test the step too.
    if (
        distance > _NEAR_MAXIMUM
        and np.abs(exog @ step).max() > _PREDICTION_ROUNDING * np.abs(eta).max()
    ):
        raise InputError(
            f"the estimates are {distance:.2g} standard errors from the likelihood's maximum, so "
            "the fit did not converge, or has a penalty or a constraint; use a plain .fit(), with "
            "a higher maxiter"
        )
