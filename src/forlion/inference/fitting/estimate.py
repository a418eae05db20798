"""Maximum likelihood estimates, with their covariance and warnings.

The covariance is the inverse of the expected Fisher information, sum_i n_i F(x_i), at the
estimates.
"""

import html
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from forlion import FORMAT_VERSION
from forlion.criteria.information import dependent_columns, factorise
from forlion.errors import InputError, SingularError, listing
from forlion.inference.fitting.dispersion import estimate_dispersion
from forlion.inference.fitting.goodness import Goodness, goodness
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError, fisher_scoring, maximise
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.priors.prior import Distribution, Prior
from forlion.model.priors.singularities import can_fail
from forlion.model.priors.support import Fault, find_fault
from forlion.model.priors.truncated import truncated
from forlion.model.problem import Problem
from forlion.model.region.region import Region

if TYPE_CHECKING:
    import pandas as pd

_ZERO_MEAN = 1e-8  # a smaller probability or mean counts as 0 where no parameter can change it
# A mean whose gradient is below this share of the largest is deep in a tail, not on a boundary.
_TAIL_GRADIENT = 1e-3
_PRIOR_NODES = 1024  # about as many as a Bayesian design takes, to reach as far into the tails


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The maximum likelihood estimates that `fit` returns.

    It prints as a table of estimates, with its notes.

    Attributes
    ----------
    problem : Problem
        The local problem at the estimates, ready for `solve`.
    covariance : (p, p) array
        The inverse of the data's expected Fisher information, in the order of `parameters`.
    dispersion : dict
        The estimate of ``"sigma"`` or ``"shape"``, if one was estimated.
    notes : tuple of str
        How the data were read, then the goodness of fit and any warnings.
    data : Observations
        The data as they were read.
    goodness : Goodness
        The deviance and a test of goodness of fit.

    Examples
    --------
    Pilot data give the prior of a Bayesian design.

    >>> import pandas as pd
    >>> keys = {
    ...     "factors": {"x": {"range": [0, 1]}},
    ...     "model": {"family": "poisson", "predictor": "a + b*x"},
    ... }
    >>> fit = forlion.fit(forlion.make_problem(**keys), pd.DataFrame({"x": [0, 1], "y": [25, 100]}))
    >>> round(fit.parameters["b"], 3), round(fit.standard_errors["a"], 3)
    (1.386, 0.2)
    >>> later = forlion.make_problem(**keys, prior=fit.prior, bounds=fit.bounds, robust="bayesian")
    """

    problem: Problem
    covariance: Array
    dispersion: dict[str, float]
    notes: tuple[str, ...] = ()
    data: Observations | None = None
    goodness: Goodness | None = None

    @property
    def parameters(self) -> dict[str, float]:
        """The estimate of each parameter."""
        return self.problem.parameters

    @property
    def standard_errors(self) -> dict[str, float]:
        """The asymptotic standard error of each estimate."""
        return dict(zip(self.parameters, np.sqrt(self.covariance.diagonal()).tolist()))

    @property
    def warnings(self) -> list[str]:
        """The notes that are warnings."""
        return [note for note in self.notes if note.startswith("Warning")]

    @property
    def prior(self) -> dict[str, Any]:
        """The estimates' normal approximation, in the form of `make_problem`'s `prior`."""
        symmetric = (self.covariance + self.covariance.T) / 2
        return {"normal": {"mean": self.parameters, "covariance": symmetric.tolist()}}

    @cached_property
    def prior_fault(self) -> Fault | None:
        """The part of `prior` at which the model has a pole or is undefined, if there is one."""
        model, region = self.problem.parametric, self.problem.region
        if not can_fail(model):
            return None
        if fault := _fault_at_estimate(model, region):
            raise InputError(f"the fit gives no usable prior, since {fault}")
        covariance = (self.covariance + self.covariance.T) / 2
        normal = Distribution.normal(self.parameters, covariance, model.terms.names, model.theta)
        distribution = truncated(normal, model.bounds)
        return find_fault(model, region, distribution.rule(_PRIOR_NODES))

    @property
    def bounds(self) -> dict[str, list[float]]:
        """The problem's `bounds`, with any that keep `prior` to where the model is defined."""
        fault = self.prior_fault
        return (fault.bounds if fault else self.problem.parametric.bounds).to_dict()

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with the `estimate` and `standard_error` of each parameter."""
        import pandas as pd

        return pd.DataFrame({"estimate": self.parameters, "standard_error": self.standard_errors})

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``--json`` prints, which docs/fitting.md describes."""
        return {
            "format_version": FORMAT_VERSION,
            "parameters": self.parameters,
            "standard_errors": self.standard_errors,
            "covariance": self.covariance.tolist(),
            **self.dispersion,
            "data": self.data.summary if self.data else None,
            "goodness_of_fit": self.goodness._asdict() if self.goodness else None,
            "status": "converged",
            "notes": list(self.notes),
            "warnings": self.warnings,
        }

    def plot(self) -> Any:
        """Draw the data against the fitted curve, and return the matplotlib axes."""
        from forlion.display.fit_plot import plot_fit

        if self.data is None:
            raise InputError("this fit holds no data to draw")
        return plot_fit(self.problem, self.data)

    def around_table(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The notes that come before the estimates, and those that come after."""
        split = len(self.data.notes) if self.data else 0
        return self.notes[:split], self.notes[split:]

    def __repr__(self) -> str:
        before, after = self.around_table()
        return "\n".join([*before, self.to_frame().to_string(), *after])

    def _repr_html_(self) -> str:
        before, after = (
            "".join(f"<p>{html.escape(n)}</p>" for n in notes) for notes in self.around_table()
        )
        return before + self.to_frame().to_html() + after


class Estimate(NamedTuple):
    model: ParametricModel
    whitener: Array  # W, with the covariance W W'
    dispersion: dict[str, float]
    notes: list[str]


def fit(problem: Problem, data: Observations) -> Fit:
    local = problem.parametric.at(problem.parametric.theta)
    found = estimate(local, data)
    family, pooled = found.model.family, data.pooled() if local.family.categorical else data
    with np.errstate(all="ignore"):
        mean = family.mean(Likelihood(found.model, pooled).predictors(found.model.theta)[0])
        agreement = goodness(family, pooled, mean, local.terms.p, not local.dispersion_known)
    notes = (*data.notes, *local.terms.notes, *found.notes, *agreement.sentences())
    if fault := _fault_at_estimate(found.model, problem.region):
        notes += (f"Warning: {fault}.",)
    if problem.groups:
        notes += ("Warning: the fit takes the runs as independent. `groups` is only for designs.",)
    return Fit(
        problem.with_model(found.model),
        found.whitener @ found.whitener.T,
        found.dispersion,
        notes,
        data,
        agreement,
    )


def _fault_at_estimate(model: ParametricModel, region: Region) -> str:
    """Describe any pole or undefined part of the fitted model in the region, or return ""."""
    fault = find_fault(model, region, Prior(model.theta[None]))
    on_bound = (model.theta == model.bounds.low) | (model.theta == model.bounds.high)
    if fault is None or on_bound.any():  # that has a warning of its own
        return ""
    return f"the estimate lies {fault.place}; fit again with `{fault.bounds.line()}`"


def estimate(model: ParametricModel, data: Observations, thorough: bool = True) -> Estimate:
    """Fit the model. Unless `thorough`, the local maximum nearest its `theta` is accepted."""
    if model.family.categorical and not data.y.sum(axis=1).all():
        empty = (data.categories or range(len(data.y)))[int(data.y.sum(axis=1).argmin())]
        raise NoEstimateError(
            f"separation: category {empty} never occurs, so no finite estimate exists; "
            "collect more data, or pool categories"
        )
    likelihood = Likelihood(model, data)
    theta, notes = _with_pinned_rows(likelihood, thorough)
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


def _with_pinned_rows(likelihood: Likelihood, thorough: bool) -> tuple[Array, list[str]]:
    """Fit without the `pinned` rows, such as a control under log(dose), and then with them."""
    model, data, pinned = likelihood.model, likelihood.data, likelihood.pinned
    if pinned.all():
        raise NoEstimateError("the parameters have no effect at the data's settings; add others")
    free = Likelihood(model, data.rows(~pinned)) if pinned.any() else likelihood
    _require_finite(free)
    theta, notes = maximise(free, thorough)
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
    refined = fisher_scoring(likelihood, theta)
    where = model.region.describe(data.x[pinned][0])
    notes.append(f"At {where} the model is taken at its limit, with which the data agree.")
    return refined.theta if refined.converged else theta, notes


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
