"""Draw one experiment's responses, and fit them as an experimenter would."""

from typing import Protocol

import numpy as np

from forlion.errors import InputError
from forlion.fitting.estimate import estimate
from forlion.fitting.likelihood import Likelihood, Observations
from forlion.model.expressions.parser import PARAMETER_MARK
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.glm import NegativeBinomial, PowerVariance
from forlion.model.interface import Array, Index
from forlion.model.parametric import ParametricModel
from forlion.tolerances import TINY

MAX_MEASUREMENTS = 100_000  # in one simulated experiment; counts by category have no limit


class Experiment(Protocol):
    def __call__(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The estimates (p,) and a root (any, p) of their covariance. Raises `NoEstimateError`."""


class IndependentRuns:
    """`free` marks the parameters to fit. The others, which a singular design cannot tell from
    them, keep their values: that leaves every estimable linear function as it is."""

    def __init__(self, model: ParametricModel, x: Array, runs: Index, free: np.ndarray) -> None:
        self.family, self.theta, self.free, self.runs = model.family, model.theta, free, runs
        if not model.family.categorical and runs.sum() > MAX_MEASUREMENTS:
            raise InputError(f"--simulate takes at most {MAX_MEASUREMENTS:,} measured runs")
        self.x = x if model.family.categorical else np.repeat(x, runs, axis=0)
        blank = Observations(self.x, np.ones((1, len(self.x))))
        with np.errstate(all="ignore"):
            self.mean = model.family.mean(Likelihood(model, blank).predictors(model.theta)[0])
        known = model.family.categorical or model.family.name == "poisson"
        self.model = ParametricModel(
            _with_fixed(model, free), model.family, model.theta[free], None, known
        )

    def draw(self, rng: np.random.Generator) -> Array:
        family, mean = self.family, self.mean
        if family.categorical:
            chances = np.vstack([mean, 1 - mean]).clip(0) if len(mean) == 1 else mean
            return 1.0 * rng.multinomial(self.runs, (chances / chances.sum(axis=0)).T).T
        if isinstance(family, NegativeBinomial):
            mean = rng.gamma(family.shape, mean / family.shape)
        if isinstance(family, NegativeBinomial) or family.name == "poisson":
            if mean.max() > 1e18:
                raise InputError("--simulate: a mean count is past the limit of 1e18")
            return 1.0 * rng.poisson(mean)
        assert isinstance(family, PowerVariance)
        if family.name == "normal":
            return rng.normal(mean, family.precision**-0.5)
        if family.name == "gamma":
            return np.maximum(rng.gamma(family.precision, mean / family.precision), TINY)
        return np.maximum(rng.wald(np.maximum(mean, TINY), family.precision), TINY)

    def __call__(self, rng: np.random.Generator) -> tuple[Array, Array]:
        found = estimate(self.model, Observations(self.x, self.draw(rng)), thorough=False)
        theta, root = self.theta.copy(), np.zeros((len(self.theta),) * 2)
        theta[self.free], root[np.ix_(self.free, self.free)] = found.model.theta, found.whitener.T
        return theta, root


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
