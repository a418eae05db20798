"""The keys that say how uncertain the parameters are."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from forlion.errors import InputError
from forlion.fitting.bootstrap import bootstrap_problem
from forlion.io.documents import Schema, validate
from forlion.io.problems.values import Number, Rows, table_under
from forlion.io.tables.observations import read_observations
from forlion.model.priors.expected import ExpectedModel
from forlion.model.priors.marginals import Marginal, integrate
from forlion.model.problem import Problem


class MarginalSchema(Schema):
    uniform: tuple[Number, Number] | None = None
    normal: tuple[Number, Number] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "MarginalSchema":
        if (self.uniform is None) == (self.normal is None):
            raise InputError("give either uniform: [low, high] or normal: [mean, sd]")
        return self


class SampleSchema(Schema):
    sample: Rows


class BootstrapSchema(Schema):
    bootstrap: Rows
    response: list[str] = Field(default_factory=list)
    draws: int = Field(200, ge=2, le=100_000)
    seed: int = Field(0, ge=0)


class PriorKeys(Schema):
    prior: dict[str, Any] | None = None
    prior_points: int | None = Field(None, ge=16, le=2**18)

    @property
    def marginal_names(self) -> list[str]:
        return [name for name, entry in (self.prior or {}).items() if isinstance(entry, dict)]


def read_marginals(prior: Mapping[str, Any], key: str = "prior") -> dict[str, Marginal]:
    out = {}
    for name, entry in prior.items():
        spec = validate(MarginalSchema, entry, f"{key}.{name}")
        kind = "uniform" if spec.uniform else "normal"
        out[name] = Marginal(kind, *getattr(spec, kind))
    return out


def with_prior(problem: Problem, spec: PriorKeys, folder: Path) -> Problem:
    prior, model = spec.prior or {}, problem.parametric
    # A parameter may itself be called `sample`; its value is then a mapping.
    if not isinstance(prior.get("sample", {}), dict):
        rows, names = validate(SampleSchema, prior, "prior").sample, list(model.parameter_names)
        table = table_under("prior.sample", rows, folder, names)
        return problem.with_sample(np.column_stack([table.numbers(name) for name in names]))
    if not isinstance(prior.get("bootstrap", {}), dict):
        plan = validate(BootstrapSchema, prior, "prior")
        source = folder / plan.bootstrap if isinstance(plan.bootstrap, str) else plan.bootstrap
        data = read_observations(source, problem, plan.response)
        return bootstrap_problem(problem, data, plan.draws, plan.seed)
    if not prior:
        return problem
    points = spec.prior_points or (8192 if model.terms.q == 1 and model.terms.linear else 1024)
    integral = integrate(read_marginals(prior), model.terms.names, model.theta, points)
    theta = np.where(np.isnan(model.theta), integral.vectors.mean(axis=0), model.theta)
    return replace(problem, model=ExpectedModel(model.at(theta), integral))
