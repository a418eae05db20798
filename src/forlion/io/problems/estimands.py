"""The keys for the criterion, the targets and the region of prediction."""

from dataclasses import replace
from typing import Any

import numpy as np

from forlion.criteria import WITH_TARGETS, criterion_named
from forlion.errors import InputError, listing, unknown
from forlion.io.documents import Schema, validate
from forlion.io.problems.region import FactorSchema, RegionKeys, build_factor, level_codes
from forlion.io.problems.values import LevelValue, Number
from forlion.model.estimands.dose import Dose, DoseAxis
from forlion.model.estimands.prediction import Prediction
from forlion.model.estimands.targets import Function, Target, Targets
from forlion.model.problem import Problem
from forlion.model.region.factors import Continuous, Discrete, Factor
from forlion.model.region.narrowing import constrained
from forlion.model.region.region import Region

MAX_TARGETS = 500


class DoseSchema(Schema):
    mean: Number
    solve_for: str
    at: dict[str, LevelValue] | None = None
    category: LevelValue = None
    between: tuple[Number, Number] | None = None


class EstimandKeys(Schema):
    criterion: str = "D"
    targets: Any = None
    predict_over: dict[str, Any] | None = None


def with_estimands(problem: Problem, spec: EstimandKeys, region_keys: RegionKeys) -> Problem:
    name = WITH_TARGETS.get(spec.criterion, spec.criterion)
    predicts = criterion_named(name).subject != "targets"
    if spec.criterion in WITH_TARGETS and spec.targets is None:
        raise InputError(f"criterion {spec.criterion} needs `targets`: what is to be estimated")
    if predicts and spec.targets is not None:
        raise InputError(
            f"targets have no meaning under criterion {name}, which is about the predicted mean; "
            "use D, A or E, or say where to predict with predict_over"
        )
    if not predicts and spec.predict_over is not None:
        raise InputError(f"predict_over has no meaning under criterion {name}; use I or G")
    problem = replace(problem, criterion=name)
    if spec.targets is not None:
        return replace(problem, targets=_targets(problem, spec.targets))
    if spec.predict_over:
        try:
            region = _prediction_region(problem.region, spec.predict_over, region_keys)
            if rules := problem.region.rules:
                region = constrained(region, rules.texts, rules.constants)
            return replace(problem, prediction=Prediction(problem.parametric, region))
        except InputError as error:
            raise InputError(f"predict_over: {error}") from None
    return problem


def _targets(problem: Problem, given: Any) -> Targets:
    given = [given] if isinstance(given, str) else given
    if isinstance(given, list | tuple) and all(isinstance(text, str) for text in given):
        if len(set(given)) < len(given):
            raise InputError("targets: one is repeated; list each once")
        given = {text: text for text in given}
    if not isinstance(given, dict) or not 1 <= len(given) <= MAX_TARGETS:
        raise InputError(
            f"targets: give from 1 to {MAX_TARGETS}, as a list of parameters or as "
            "{name: its formula}"
        )
    model, members = problem.parametric, list[Target]()
    for name, entry in given.items():
        dose = validate(DoseSchema, entry, f"targets.{name}") if isinstance(entry, dict) else None
        try:
            if dose:
                members.append(_dose(problem, name, dose))
            else:
                members.append(Function(name, str(entry), model.terms.names, model.terms.constants))
        except InputError as error:
            raise InputError(f"targets.{name}: {error}") from None
    return Targets(members, model.terms.names)


def _dose(problem: Problem, name: str, spec: DoseSchema) -> Dose:
    region, model, at = problem.region, problem.parametric, spec.at or {}
    factor, terms = region.factor(spec.solve_for), model.terms
    used = frozenset().union(*map(terms.algebra.inputs, terms.eta))
    column, setting = region.names.index(factor.name), np.zeros(len(region.names))
    if (isinstance(factor, Discrete) and factor.is_text) or terms.inputs[column] not in used:
        raise InputError(f"solve_for needs a numeric factor that the model uses, not {factor.name}")
    for key, value in at.items():
        other = region.factor(key)
        if other is factor:
            raise InputError(f"{key} is what is solved for, so remove it from `at`")
        if isinstance(other, Discrete) and other.is_text:
            value = other.code(value)
        elif isinstance(value, str) or not np.isfinite(value):
            raise InputError(f"at.{key} must be a finite number")
        setting[region.names.index(key)] = value
    free = [
        n for n, s in zip(region.names, terms.inputs) if s in used and n not in (*at, factor.name)
    ]
    if free:
        raise InputError(
            f"the mean depends on {listing(free)} too; fix it, as in at: {{{free[0]}: ...}}"
        )
    if model.family.categorical and not 0 < spec.mean < 1:
        raise InputError("mean is a probability here, so it must lie strictly between 0 and 1")
    ends = (factor.low, factor.high) if isinstance(factor, Continuous) else factor.codes
    extent = spec.between or (float(min(ends)), float(max(ends)))
    if not -np.inf < extent[0] < extent[1] < np.inf:
        raise InputError("between needs two finite numbers, the lower first")
    return Dose(name, model, spec.mean, DoseAxis(column, setting, extent), _category(problem, spec))


def _category(problem: Problem, spec: DoseSchema) -> int:
    model = problem.parametric
    if model.family.name != "multinomial":
        if spec.category is not None:
            raise InputError("category goes with a multinomial model; remove it")
        return 0
    names = list(model.categories or map(str, range(1, model.terms.q + 2)))
    if spec.category is None:
        raise InputError(f"say whose probability is meant, with category: one of {listing(names)}")
    if str(spec.category) not in names:
        raise InputError(unknown("category", spec.category, names))
    return names.index(str(spec.category))


def _prediction_region(region: Region, over: dict[str, Any], keys: RegionKeys) -> Region:
    """Factors that are not named keep their range or levels. A named one may go beyond them."""
    factors, listed = list(region.factors), dict[int, Factor]()
    for name, entry in over.items():
        column = region.names.index(region.factor(name).name)
        if not isinstance(entry, dict):
            values = list(entry) if isinstance(entry, list | tuple) else [entry]
            is_range = keys.factors[name].range is not None and len(values) == 2
            entry = {"range" if is_range else "levels": values}
        wanted = build_factor(name, validate(FactorSchema, entry, name))
        old = factors[column]
        if isinstance(old, Discrete) and (old.is_text or region.allowed is not None):
            listed[column] = wanted
        elif isinstance(wanted, Discrete) and wanted.is_text:
            raise InputError(f"{name} is numeric, so its values must be numbers")
        else:
            factors[column] = wanted
    if not listed and region.allowed is None:
        return region.over(factors)
    # Where combinations are listed, or levels are coded, the choice is among the region's own.
    x = region.join(region.combinations(), region.low)
    for column, wanted in listed.items():
        x = x[np.isin(x[:, column], level_codes(region.factors[column], wanted))]
    if not len(x):
        raise InputError("no allowed setting is left; widen it")
    return region.over(factors, x)
