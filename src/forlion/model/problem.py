"""A design problem: a region, a model, a criterion and perhaps a budget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forlion.errors import InputError, listing
from forlion.model.augmented import AugmentedModel
from forlion.model.custom import CustomModel
from forlion.model.feasibility import feasible_region
from forlion.model.interface import Array, Model
from forlion.model.parametric import ParametricModel
from forlion.model.priors.expected import ExpectedModel
from forlion.model.priors.marginals import Prior
from forlion.model.region.region import Region


@dataclass(frozen=True)
class Budget:
    """m settings and n runs may cost at most `total`: m * per_setting + n * per_run."""

    total: float
    per_setting: float
    per_run: float

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if not math.isfinite(value) or value < 0 or (value == 0 and key != "per_setting"):
                least = "0 or more" if key == "per_setting" else "above 0"
                raise InputError(f"budget.{key} must be a finite number, {least}")

    def cost(self, settings: int, runs: int) -> float:
        return settings * self.per_setting + runs * self.per_run

    def runs_left(self, settings: int) -> int:
        """The most runs that can be paid for beside so many settings."""
        spare = self.total * (1 + 1e-14) - settings * self.per_setting
        return math.floor(spare / self.per_run)


@dataclass(frozen=True, eq=False)
class Problem:
    """What to design for. `model` is any object with the `Model` interface."""

    region: Region
    model: Model
    criterion: str = "D"
    budget: Budget | None = None
    name: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.model, ParametricModel | AugmentedModel | CustomModel):
            object.__setattr__(self, "model", CustomModel(self.model, self.region))

    @property
    def p(self) -> int:
        """The number of parameters."""
        return len(self.model.parameter_names)

    @property
    def parametric(self) -> ParametricModel:
        """The model, for work that needs its family and its parameter values."""
        if not isinstance(self.model, ParametricModel):
            raise InputError("this needs a model with a family and predictors, not a custom one")
        return self.model

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.model.parameter_names, self.parametric.theta.tolist()))

    @property
    def prior(self) -> Prior | None:
        return self.model.prior if isinstance(self.model, ExpectedModel) else None

    def with_parameters(self, values: Mapping[str, float]) -> "Problem":
        """The local problem, without a prior, with these parameters changed."""
        known = {name: v for name, v in self.parameters.items() if not math.isnan(v)}
        theta = self.parametric.terms.vector(known | dict(values))
        return replace(self, model=self.parametric.at(theta))

    def with_sample(self, vectors: Array) -> "Problem":
        """The EW problem for a table of parameter vectors, of shape (N, p)."""
        vectors = np.asarray(vectors, dtype=float)
        if vectors.shape[1:] != (self.p,) or not len(vectors) or not np.isfinite(vectors).all():
            names = listing(self.model.parameter_names)
            raise InputError(f"prior: a sample needs rows of finite values for {names}")
        theta = self.parametric.theta
        local = self.parametric.at(np.where(np.isnan(theta), vectors.mean(axis=0), theta))
        return replace(self, model=ExpectedModel(local, Prior(vectors)))

    @cached_property
    def _restricted(self) -> "Problem | None":
        model = self.model
        if not isinstance(model, ParametricModel):
            return None
        missing = np.array(model.parameter_names)[np.isnan(model.vectors).any(axis=0)]
        if len(missing):
            raise InputError(
                f"parameters: no value for {listing(missing)}; give a guess for each, "
                "or estimate them from pilot data with `forlion fit`"
            )
        if model.family.name == "negative_binomial" and not model.dispersion_known:
            raise InputError("model.shape: a negative binomial design needs it, as in shape: 2")
        region, note = feasible_region(model, self.region)
        return replace(self, region=region, notes=(*self.notes, note)) if note else None

    def feasible(self) -> "Problem":
        """The problem on the settings where its model holds, or an error that says why not."""
        return self._restricted or self
