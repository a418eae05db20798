"""Maximum likelihood by Fisher scoring, for every family and for nonlinear predictors."""

import html
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize_scalar

from forlion import FORMAT_VERSION
from forlion.errors import InputError, SingularError, listing
from forlion.fitting.likelihood import Likelihood, Observations
from forlion.model.families.catalogue import DISPERSION, make_family
from forlion.model.families.glm import NegativeBinomial, PowerVariance
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.optimality.information import dependent_columns, factorise, is_singular

if TYPE_CHECKING:
    import pandas as pd

_ITERATIONS = 400


class NoEstimateError(InputError):
    """The data admit no finite maximum-likelihood estimate."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`problem` is local, at the estimates. `dispersion` holds an estimated sigma or shape."""

    problem: Problem
    covariance: Array
    dispersion: dict[str, float]
    notes: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, float]:
        return self.problem.parameters

    @property
    def standard_errors(self) -> dict[str, float]:
        return dict(zip(self.parameters, np.sqrt(self.covariance.diagonal()).tolist()))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"estimate": self.parameters, "standard_error": self.standard_errors})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "parameters": self.parameters,
            "standard_errors": self.standard_errors,
            **self.dispersion,
            "status": "converged",
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return "\n".join([self.to_frame().to_string(), *self.notes])

    def _repr_html_(self) -> str:
        return self.to_frame().to_html() + "".join(f"<p>{html.escape(n)}</p>" for n in self.notes)


def fit(problem: Problem, data: Observations) -> Fit:
    model = problem.parametric.at(problem.parametric.theta)
    if model.family.categorical and not data.y.sum(axis=1).all():
        empty = data.categories[int(data.y.sum(axis=1).argmin())]
        raise NoEstimateError(
            f"separation: category {empty} never occurs, so no finite estimate exists; "
            "collect more data, or pool categories"
        )
    model = model.at(_maximise(Likelihood(model, data)))
    dispersion: dict[str, float] = {}
    if not model.dispersion_known:
        model, dispersion = _with_dispersion(model, data)
    whitener = factorise(model.roots(data.x), Likelihood(model, data).units).whitener
    notes = tuple(f"Estimated {key}: {value:.6g}." for key, value in dispersion.items())
    return Fit(replace(problem, model=model), whitener @ whitener.T, dispersion, data.notes + notes)


def _maximise(likelihood: Likelihood) -> Array:
    """A linear model has one maximum. For a nonlinear one with no guess, try many starts."""
    found: list[Array] = []
    failure = NoEstimateError(
        "no start makes the model hold at every row of the data; give guesses under `parameters`"
    )
    for number, start in enumerate(likelihood.starts()):
        try:
            found.append(_score(likelihood, start))
        except NoEstimateError as error:
            failure = error if number == 0 or likelihood.model.terms.linear else failure
            continue
        if likelihood.model.terms.linear or (number == 0 and likelihood.has_guess):
            break
    if not found:
        raise failure
    return max(found, key=likelihood.value)


def _score(likelihood: Likelihood, theta: Array) -> Array:
    model, value = likelihood.model, likelihood.value(theta)
    names, step = np.array(model.parameter_names), np.ones(len(theta))
    eta, jacobian = likelihood.predictors(theta)
    if is_singular(jacobian):
        raise NoEstimateError(
            f"{listing(names[dependent_columns(jacobian)])} cannot be estimated from these data: "
            "the terms are aliased at their settings; add settings, or remove a term"
        )
    unit = 1.0 * (model.family.categorical or model.family.link == "log")
    for _ in range(_ITERATIONS):
        try:
            whitener = factorise(
                model.at(theta).roots(likelihood.data.x), likelihood.units
            ).whitener
        except SingularError:
            break
        score = np.einsum("qn,nqp->p", model.family.score(eta, likelihood.data.y), jacobian)
        step = whitener @ (whitener.T @ score)
        reach = np.abs(jacobian @ step).max()
        # Under separation the likelihood levels off while eta keeps moving, so test eta.
        if reach <= 1e-9 * (unit + np.abs(eta).max()):
            return theta + step
        slack = 1e-12 * (abs(value) + likelihood.units.sum() * unit)
        length = min(1.0, 10 / reach) if unit and reach < 1e4 else 1.0
        while length > 1e-12 and not likelihood.value(theta + length * step) >= value - slack:
            length /= 2
        if length <= 1e-12:
            break
        theta = theta + length * step
        value, (eta, jacobian) = likelihood.value(theta), likelihood.predictors(theta)
    drift = np.abs(step) * np.abs(jacobian).max(axis=(0, 1))
    running = listing(names[drift > 1e-3 * drift.max()])
    if unit and (model.family.log_weights(eta).min() < -15 or np.abs(eta).max() > 100):
        raise NoEstimateError(
            f"separation: some responses are predicted perfectly, so {running} can grow without "
            "bound and no finite estimate exists; add data where outcomes mix, or remove a term"
        )
    raise NoEstimateError(
        f"the fit did not converge in {running}; give better guesses under `parameters`, "
        "or simplify the model"
    )


def _with_dispersion(
    model: ParametricModel, data: Observations
) -> tuple[ParametricModel, dict[str, float]]:
    """Pearson's estimate of sigma or shape; for a negative binomial, the likelihood's."""
    family = model.family
    eta = Likelihood(model, data).predictors(model.theta)[0]

    def with_value(value: float) -> ParametricModel:
        changed = make_family(family.name, family.link, **{DISPERSION[family.name]: value})
        return ParametricModel(model.terms, changed, model.theta, model.categories)

    if isinstance(family, PowerVariance):
        mean, spare = family.mean(eta), len(data.x) - len(model.theta)
        pearson = float(((data.y - mean) ** 2 / family.variance(mean)).sum())
        if spare < 1 or pearson < 1e-90:
            return model, {}
        value = (pearson / spare) ** (0.5 if family.name == "normal" else -1)
        return with_value(value), {DISPERSION[family.name]: value}
    value = 1.0
    for _ in range(50):
        previous, value = (
            value,
            float(
                np.exp(
                    minimize_scalar(
                        lambda log_shape, eta=eta: (
                            -NegativeBinomial(np.exp(log_shape)).log_likelihood(eta, data.y).sum()
                        ),
                        bounds=(-10, 14),
                        options={"xatol": 1e-9},
                    ).x
                )
            ),
        )
        likelihood = Likelihood(with_value(value), data)
        model = likelihood.model.at(_score(likelihood, model.theta))
        eta = likelihood.predictors(model.theta)[0]
        if abs(value / previous - 1) < 1e-6:
            break
    return model, {"shape": value}
