"""Draw a batch of experiments' responses, and fit them as an experimenter would."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError
from forlion.inference.fitting.batched import LinearModel, fit_batch
from forlion.inference.fitting.estimate import estimate
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.mixed.fit import fit_mixed
from forlion.inference.mixed.model import MixedModel
from forlion.inference.mixed.responses import draw, draw_groups
from forlion.model.expressions.parser import PARAMETER_MARK
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.glm import PowerVariance
from forlion.model.interface import Array, Index
from forlion.model.parametric import ParametricModel

MAX_MEASUREMENTS = 100_000  # in one simulated experiment; counts by category have no limit
_BOUNDARY_TOLERANCE = 1e-12  # by which a mean on its bound may seem to lie past it
_SMALL_BATCH, _LARGE_BATCH = 25, 250  # for fits one by one, and all at once
_BATCH_NUMBERS = 2_000_000  # in the model matrices of one batch


class Estimates(NamedTuple):
    theta: Array  # (B, p), and NaN where a fit failed
    root: Array  # (B, p, p): each covariance is root' root

    @classmethod
    def none(cls, size: int, p: int) -> "Estimates":
        return cls(np.full((size, p), np.nan), np.zeros((size, p, p)))

    @property
    def fitted(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.theta).all(axis=1))


class Experiment(ABC):
    batch = _SMALL_BATCH

    def __call__(self, rng: np.random.Generator, truths: Array) -> Estimates:
        """One experiment at each of the true parameter vectors (B, p)."""
        found = Estimates.none(*truths.shape)
        for i, truth in enumerate(truths):
            with suppress(NoEstimateError), np.errstate(all="ignore"):
                found.theta[i], root = self.one(rng, truth)
                found.root[i, : len(root)] = root
        return found

    @abstractmethod
    def one(self, rng: np.random.Generator, truth: Array) -> tuple[Array, Array]:
        """The estimates (p,) and a root (any, p) of their covariance. Raises `NoEstimateError`."""


def rows_of(model: ParametricModel, x: Array, runs: Index) -> Observations:
    """A design's rows, with no responses yet. Counts by category take one row a setting."""
    if not model.family.categorical and runs.sum() > MAX_MEASUREMENTS:
        raise InputError(f"a simulated experiment has at most {MAX_MEASUREMENTS:,} measured runs")
    x = x if model.family.categorical else np.repeat(x, runs, axis=0)
    return Observations(x, np.ones((1, len(x))))


@np.errstate(all="ignore")
def responses(
    likelihood: Likelihood, runs: Index, truths: Array, rng: np.random.Generator
) -> Array:
    """Of shape (J, B, n), at the rows of `rows_of`."""
    family = likelihood.model.family
    distinct, which = np.unique(truths, axis=0, return_inverse=True)
    eta = np.stack([likelihood.predictors(theta)[0] for theta in distinct], axis=1)
    eta = eta[:, which.ravel()]
    if not (family.margin(eta) >= -_BOUNDARY_TOLERANCE).all() or np.isnan(eta).any():
        raise InputError("at the true parameters, the model does not hold at one of the settings")
    mean = family.mean(eta.reshape(len(eta), -1))
    return draw(family, mean, np.tile(runs, len(truths)), rng).reshape(-1, *eta.shape[1:])


def as_fitted(model: ParametricModel) -> ParametricModel:
    """The model with any sigma or shape left to be estimated."""
    known = model.family.categorical or model.family.name == "poisson"
    return ParametricModel(model.terms, model.family, model.theta, model.categories, known)


class IndependentRuns(Experiment):
    """Experiments with independent runs, in which only the `free` parameters are fitted.

    The others, which a singular design aliases with them, keep the model's values. That leaves
    every estimable linear function unchanged.
    """

    def __init__(
        self, model: ParametricModel, x: Array, runs: Index, free: np.ndarray, firth: bool = False
    ) -> None:
        self.theta, self.free, self.runs, self.firth = model.theta, free, runs, firth
        self.likelihood = Likelihood(model, rows := rows_of(model, x, runs))
        self.model = as_fitted(
            ParametricModel(_with_fixed(model, free), model.family, model.theta[free])
        )
        self.linear: LinearModel | None = None
        simple = not (
            model.bounds or self.likelihood.at_limit.any() or self.likelihood.pinned.any()
        )
        if simple and model.terms.linear and model.family.name != "negative_binomial":
            self.linear = LinearModel.at(Likelihood(self.model, rows), self.model.theta)
            self.batch = min(_BATCH_NUMBERS // self.linear.columns.size + 1, _LARGE_BATCH)

    def one(self, rng: np.random.Generator, truth: Array) -> tuple[Array, Array]:
        return self._fit(responses(self.likelihood, self.runs, truth[None], rng)[:, 0], truth)

    def _fit(self, y: Array, truth: Array) -> tuple[Array, Array]:
        data = Observations(self.likelihood.data.x, y)
        found = estimate(self.model.at(truth[self.free]), data, thorough=False, firth=self.firth)
        theta, root = self.theta.copy(), np.zeros((len(self.theta),) * 2)
        theta[self.free], root[np.ix_(self.free, self.free)] = found.model.theta, found.whitener.T
        return theta, root

    def __call__(self, rng: np.random.Generator, truths: Array) -> Estimates:
        if (linear := self.linear) is None:
            return super().__call__(rng, truths)
        y, free = responses(self.likelihood, self.runs, truths, rng), np.flatnonzero(self.free)
        start = np.linalg.solve(linear.basis, (truths[:, free] - linear.origin).T).T
        beta, covariance, converged, diverged = fit_batch(linear, y, start, self.firth)
        if linear.family.categorical and not self.firth:  # as `estimate` has it
            diverged |= ~y.sum(axis=2).all(axis=0)
        found, done = Estimates.none(*truths.shape), np.flatnonzero(converged & ~diverged)
        root = (linear.basis @ np.linalg.cholesky(covariance[done])).swapaxes(1, 2)
        if not self.model.dispersion_known:
            root *= self._pearson(linear, y[:, done], beta[done])[:, None, None] ** 0.5
        found.theta[done] = self.theta
        found.theta[np.ix_(done, free)] = linear.origin + beta[done] @ linear.basis.T
        found.root[np.ix_(done, free, free)] = root
        # The careful fit settles the rest. For Firth's estimate it would only repeat this one.
        for i in np.flatnonzero(~(converged | diverged)) if not self.firth else ():
            with suppress(NoEstimateError), np.errstate(all="ignore"):
                found.theta[i], found.root[i] = self._fit(y[:, i], truths[i])
        return found

    @staticmethod
    def _pearson(linear: LinearModel, y: Array, beta: Array) -> Array:
        """The estimated dispersion, as a multiple of the true one."""
        family, error_df = linear.family, y.shape[2] - beta.shape[1]
        assert isinstance(family, PowerVariance)
        mean = family.mean(linear.eta(beta)).reshape(y.shape)
        return ((y - mean) ** 2 / family.variance(mean)).sum(axis=2)[0] / error_df


class MixedRuns(Experiment):
    """Experiments in `copies` of a design's random groups, fitted by maximum likelihood.

    `root` and `estimate_variance` are as `fit_mixed` takes them.
    """

    def __init__(
        self, model: MixedModel, copies: int, root: Array, estimate_variance: bool
    ) -> None:
        self.model, self.root, self.estimate_variance = model, root, estimate_variance
        self.eta, self.runs = np.tile(model.eta, (1, copies, 1)), np.tile(model.runs, (copies, 1))

    def one(self, rng: np.random.Generator, truth: Array) -> tuple[Array, Array]:
        model = self.model
        effects = model.sd * rng.standard_normal((len(self.runs), 1))
        effects = effects.clip(-model.reach * model.sd, model.reach * model.sd)
        data = draw_groups(model.family, self.eta + effects, self.runs, rng)
        found = fit_mixed(model, data, self.root, self.estimate_variance)
        return found.theta, found.root


def _with_fixed(model: ParametricModel, free: np.ndarray) -> Predictors:
    terms = model.terms
    if free.all():
        return terms
    fixed = {name: value for name, value, fit in zip(terms.names, model.theta, free) if not fit}
    constants = {PARAMETER_MARK + name: value for name, value in fixed.items()}
    constants |= {name: value for name, value in fixed.items() if name not in model.region.names}
    names = [name for name in terms.names if name not in fixed]
    reduced = Predictors(model.region, terms.texts, names, terms.constants | constants)
    reduced.bounds = terms.bounds
    return reduced
