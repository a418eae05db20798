"""Draw one experiment's responses, and fit them as an experimenter would."""

from typing import Protocol

import numpy as np

from forlion.errors import InputError
from forlion.inference.fitting.estimate import estimate
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.mixed.fit import fit_mixed
from forlion.inference.mixed.model import MixedModel
from forlion.inference.mixed.responses import draw, draw_groups
from forlion.model.expressions.parser import PARAMETER_MARK
from forlion.model.expressions.predictors import Predictors
from forlion.model.interface import Array, Index
from forlion.model.parametric import ParametricModel

MAX_MEASUREMENTS = 100_000  # in one simulated experiment; counts by category have no limit


class Experiment(Protocol):
    def __call__(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The estimates (p,) and a root (any, p) of their covariance. Raises `NoEstimateError`."""


class IndependentRuns:
    """Experiments with independent runs, in which only the `free` parameters are fitted.

    The others, which a singular design aliases with them, keep their true values. That leaves every
    estimable linear function unchanged.
    """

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

    def __call__(self, rng: np.random.Generator) -> tuple[Array, Array]:
        data = Observations(self.x, draw(self.family, self.mean, self.runs, rng))
        found = estimate(self.model, data, thorough=False)
        theta, root = self.theta.copy(), np.zeros((len(self.theta),) * 2)
        theta[self.free], root[np.ix_(self.free, self.free)] = found.model.theta, found.whitener.T
        return theta, root


class MixedRuns:
    """Experiments in `copies` of a design's random groups, fitted by maximum likelihood.

    `root` and `estimate_variance` are as `fit_mixed` takes them.
    """

    def __init__(
        self, model: MixedModel, copies: int, root: Array, estimate_variance: bool
    ) -> None:
        self.model, self.root, self.estimate_variance = model, root, estimate_variance
        self.eta, self.runs = np.tile(model.eta, (1, copies, 1)), np.tile(model.runs, (copies, 1))

    def __call__(self, rng: np.random.Generator) -> tuple[Array, Array]:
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
