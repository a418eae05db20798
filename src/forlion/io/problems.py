"""Problem files: from their keys to a `Problem`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from forlion.errors import InputError, listing, unknown
from forlion.io.data import read_observations
from forlion.io.documents import read_document, validate
from forlion.io.schema import (
    BootstrapSchema,
    FactorSchema,
    MarginalSchema,
    ModelSchema,
    ProblemSchema,
    SampleSchema,
)
from forlion.io.tables import Table, read_table
from forlion.model.expected import ExpectedModel
from forlion.model.factors import Continuous, Discrete, Factor
from forlion.model.families import DISPERSION, make_family
from forlion.model.formula import as_predictor, formula_columns
from forlion.model.parametric import ParametricModel
from forlion.model.predictors import Predictors
from forlion.model.priors import Marginal, integrate
from forlion.model.problem import Budget, Problem
from forlion.model.region import Region, cross, require_listable
from forlion.optimality.criteria import criterion_of
from forlion.planning.bootstrap import bootstrap_problem


def load_problem(path: str | Path) -> Problem:
    """Read a problem file: YAML, or JSON with the same keys."""
    path = Path(path)
    return build_problem(read_document(path), path.parent, f"{path}: ")


def build_problem(document: Mapping[str, Any], folder: Path = Path(), source: str = "") -> Problem:
    """Files that the document names are looked for in `folder`. Errors begin with `source`."""
    try:
        spec = validate(ProblemSchema, dict(document))
        region = _region(spec, folder)
        budget = Budget(**dict(spec.budget)) if spec.budget else None
        problem = Problem(region, _model(spec, region), spec.criterion, budget, spec.name or "")
        criterion_of(problem)
        return _with_prior(problem, spec, folder)
    except InputError as error:
        raise type(error)(f"{source}{error}") from None


def build_factor(name: str, spec: FactorSchema) -> Factor:
    if spec.range is None:
        return Discrete(name, spec.levels or [])
    return Continuous(name, *spec.range, spec.step)


def _table(key: str, rows: Any, folder: Path, expected: list[str]) -> Table:
    try:
        return read_table(folder / rows if isinstance(rows, str) else rows, expected)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _region(spec: ProblemSchema, folder: Path) -> Region:
    region = Region([build_factor(name, factor) for name, factor in spec.factors.items()])
    if spec.allowed is not None and spec.candidates is not None:
        raise InputError("give either `allowed` or `candidates`, not both")
    if spec.candidates is not None:
        x = _table("candidates", spec.candidates, folder, list(region.names)).settings(
            region.factors
        )
        region.require_inside(x)
        listed = [
            f if isinstance(f, Discrete) else Discrete(f.name, np.unique(column).tolist())
            for f, column in zip(region.factors, x.T)
        ]
        return Region(listed, x)
    if spec.allowed is None:
        return region
    discrete = region.discrete_factors
    table = _table("allowed", spec.allowed, folder, [f.name for f in discrete])
    named = [f for f in discrete if table.find(f.name) is not None]
    if strays := table.other_columns(
        [f.name for f in named], numeric=not isinstance(spec.allowed, list)
    ):
        raise InputError(f"allowed: {listing(strays)} is not a factor with levels; remove it")
    # Factors that the list leaves out take all their levels.
    rows, free = table.settings(named), [f for f in discrete if f not in named]
    size = len(rows) * np.prod([float(len(f.levels)) for f in free])
    require_listable(size, len(discrete), "allowed: the list of combinations", "name more factors")
    rest = cross([np.arange(len(rows)) * 1.0, *(f.codes for f in free)])
    allowed = np.hstack([rows[rest[:, 0].astype(int)], rest[:, 1:]])
    return Region(region.factors, allowed[:, [(named + free).index(f) for f in discrete]])


def _texts(spec: ModelSchema, region: Region) -> list[str]:
    if spec.formula is None:
        return spec.predictors or [spec.predictor or ""] * (spec.predictors is None)
    try:
        own = formula_columns(spec.formula, region)
        shared = formula_columns(spec.shared, region) if spec.shared else {}
    except InputError as error:
        raise InputError(f"model.formula: {error}") from None
    if spec.family != "multinomial":
        return [as_predictor(own)]
    shared = {name: column for name, column in shared.items() if name != "Intercept"}
    logits = range(1, len(spec.categories or ()))
    return [as_predictor({f"{k}_{s}": v for k, v in own.items()} | shared) for s in logits]


def _model(spec: ProblemSchema, region: Region) -> ParametricModel:
    model, values = spec.model, spec.parameters or {}
    constants = {k: v for k in ("df", "shape", "sigma") if (v := getattr(model, k)) is not None}
    family = make_family(model.family, model.link, **constants)
    names = None
    if values:
        marginal = [k for k, v in (spec.prior or {}).items() if isinstance(v, dict)]
        names = list(dict.fromkeys([*values, *marginal]))
    if model.formula is None:
        terms = Predictors(region, _texts(model, region), names)
    else:
        terms = Predictors(region, _texts(model, region))
        if strays := [name for name in terms.names if f"`@{name}`" not in "".join(terms.texts)]:
            raise InputError("model.formula: " + unknown("factor", strays[0], region.names))
    if model.categories is not None:
        if not family.categorical:
            raise InputError(f"model.categories does not apply to {family.name}; remove it")
        if len(set(model.categories)) != terms.q + 1 or len(model.categories) != terms.q + 1:
            raise InputError(f"model.categories must list {terms.q + 1} different names")
    known = family.name not in DISPERSION or DISPERSION[family.name] in constants
    return ParametricModel(terms, family, terms.vector(values), model.categories, known)


def read_marginals(prior: Mapping[str, Any], key: str = "prior") -> dict[str, Marginal]:
    out = {}
    for name, entry in prior.items():
        spec = validate(MarginalSchema, entry, f"{key}.{name}")
        kind = "uniform" if spec.uniform else "normal"
        out[name] = Marginal(kind, *getattr(spec, kind))
    return out


def _with_prior(problem: Problem, spec: ProblemSchema, folder: Path) -> Problem:
    prior, model = spec.prior or {}, problem.parametric
    # A parameter may itself be called `sample`; its value is then a mapping.
    if not isinstance(prior.get("sample", {}), dict):
        rows, names = validate(SampleSchema, prior, "prior").sample, list(model.parameter_names)
        table = _table("prior.sample", rows, folder, names)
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
