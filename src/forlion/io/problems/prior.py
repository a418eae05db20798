"""The keys for the prior, and for how the criterion uses it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from forlion.errors import InputError, listing, unknown
from forlion.io.documents import Schema, validate
from forlion.io.problems.values import Number, Rows, table_notes, table_under
from forlion.io.tables.pilot.request import ResponseColumns
from forlion.model.priors.marginals import Marginal
from forlion.model.priors.prior import Distribution, Prior
from forlion.model.priors.truncated import as_intervals, truncated
from forlion.model.problem import ROBUST, Problem

# The default numbers of parameter vectors that stand for a distribution.
_EW_POINTS, _EW_POINTS_LINEAR = 1024, 8192
# By the number of uncertain parameters; 1,024 beyond 4.
_BAYESIAN_POINTS = {0: 1, 1: 64, 2: 576, 3: 1000, 4: 1296}
_BAYESIAN_POINTS_G = 64  # each vector needs its own search for the greatest variance
_MINIMAX_PROBES = 700
# Fewer, since each needs a locally optimal design; 100 beyond 3 parameters.
_MAXIMIN_PROBES = {1: 17, 2: 49, 3: 125}


class MarginalSchema(Schema):
    uniform: tuple[Number, Number] | None = None
    normal: tuple[Number, Number] | None = None
    lognormal: tuple[Number, Number] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "MarginalSchema":
        if sum(pair is not None for _, pair in self) != 1:
            raise InputError(
                "give either uniform: [low, high] or normal: [mean, sd], "
                "or lognormal with the mean and sd of the log"
            )
        return self


class JointSchema(Schema):
    mean: dict[str, Number] = Field(min_length=1)
    covariance: list[list[Number]]

    @model_validator(mode="after")
    def _square(self) -> "JointSchema":
        size = len(self.mean)
        if {len(self.covariance), *map(len, self.covariance)} != {size}:
            raise InputError(f"covariance needs {size} rows of {size}, in the order of `mean`")
        if not np.isfinite([*self.covariance, list(self.mean.values())]).all():
            raise InputError("every number must be finite, not NaN or infinity")
        return self


class SampleSchema(Schema):
    sample: Rows


class BootstrapSchema(Schema):
    bootstrap: Rows
    response: list[str] = Field(default_factory=list)
    draws: int = Field(200, ge=2, le=100_000)
    seed: int = Field(0, ge=0)
    trials: str = ""
    frequency: str = ""
    event: str = ""
    ignore: list[str] = Field(default_factory=list)

    @property
    def request(self) -> ResponseColumns:
        return ResponseColumns(self.response, self.trials, self.frequency, self.event, self.ignore)


class PriorKeys(Schema):
    prior: dict[str, Any] | None = None
    prior_points: int | None = Field(None, ge=16, le=2**18)
    robust: str | None = None

    @property
    def joint(self) -> JointSchema | None:
        """A parameter may itself be called `normal`; its value then names a distribution."""
        entry = (self.prior or {}).get("normal")
        if not isinstance(entry, dict) or not {"mean", "covariance"} & entry.keys():
            return None
        if len(self.prior or ()) > 1:
            raise InputError("prior: a joint normal stands alone; put every parameter in its mean")
        return validate(JointSchema, entry, "prior.normal")

    @property
    def marginal_names(self) -> list[str]:
        if joint := self.joint:
            return list(joint.mean)
        return [name for name, entry in (self.prior or {}).items() if isinstance(entry, dict)]


def read_marginals(prior: Mapping[str, Any], key: str = "prior") -> dict[str, Marginal]:
    specs = {
        name: validate(MarginalSchema, entry, f"{key}.{name}") for name, entry in prior.items()
    }
    return {
        name: Marginal(kind, *pair) for name, spec in specs.items() for kind, pair in spec if pair
    }


def with_prior(problem: Problem, spec: PriorKeys, folder: Path) -> Problem:
    prior, model = spec.prior or {}, problem.parametric
    names, theta = model.terms.names, model.theta
    if spec.robust is not None:
        if spec.robust.lower() not in ROBUST:
            raise InputError("robust: " + unknown("way to meet a prior", spec.robust, ROBUST))
        if not prior:
            raise InputError(f"robust: {spec.robust} needs a `prior`: say what is uncertain")
        problem = replace(problem, robust=spec.robust.lower())
    # A parameter may itself be called `sample`; its value is then a mapping.
    if not isinstance(prior.get("sample", {}), dict):
        rows = validate(SampleSchema, prior, "prior").sample
        table = table_under("prior.sample", rows, folder, list(names))
        vectors = np.column_stack([table.numbers(name) for name in names])
        notes = (*problem.notes, *table_notes("prior.sample", table, names))
        return replace(problem, notes=notes).with_sample(vectors)
    if not isinstance(prior.get("bootstrap", {}), dict):
        # Fitting is slow to import, and only this prior needs it.
        from forlion.inference.fitting.bootstrap import bootstrap_problem
        from forlion.io.tables.observations import read_observations

        plan = validate(BootstrapSchema, prior, "prior")
        source = folder / plan.bootstrap if isinstance(plan.bootstrap, str) else plan.bootstrap
        data = read_observations(source, problem, plan.request)
        return bootstrap_problem(problem, data, plan.draws, plan.seed)
    if not prior:
        return problem
    if joint := spec.joint:
        distribution = Distribution.normal(joint.mean, np.array(joint.covariance), names, theta)
    else:
        distribution = Distribution(read_marginals(prior), names, theta)
    distribution = truncated(distribution, model.bounds)
    problem = replace(problem, prior_points=spec.prior_points)
    return problem.with_prior(_discretised(problem, distribution, spec.prior_points))


def _discretised(problem: Problem, distribution: Distribution, points: int | None) -> Prior:
    """Parameter vectors for a distribution: quadrature nodes, or starts for a worst-case search."""
    terms, k = problem.parametric.terms, distribution.dimensions
    if problem.robust == "ew":
        return distribution.sobol(
            points or (_EW_POINTS_LINEAR if terms.q == 1 and terms.linear else _EW_POINTS)
        )
    if problem.robust == "bayesian":
        default = _BAYESIAN_POINTS_G if problem.criterion == "G" else _BAYESIAN_POINTS.get(k, 1024)
        return distribution.rule(points or default)
    distribution = as_intervals(distribution, problem.parametric.bounds)
    if unbounded := [name for name, m in distribution.marginals.items() if m.kind != "uniform"]:
        raise InputError(
            f"robust: {problem.robust} has no meaning for the unbounded prior of "
            f"{listing(unbounded)}, whose worst case is infinitely far; give uniform intervals, "
            "finite `bounds` or a sample, or use bayesian"
        )
    default = _MINIMAX_PROBES if problem.robust == "minimax" else _MAXIMIN_PROBES.get(k, 100)
    return distribution.probes(points or default)
