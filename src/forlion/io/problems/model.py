"""The keys that give the model and its parameters."""

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, SupportsFloat

import numpy as np
from pydantic import model_validator

from forlion.errors import InputError, unknown
from forlion.io.documents import Schema
from forlion.io.problems.bounds import read_bounds
from forlion.io.problems.values import Number
from forlion.model.expressions.formulas.columns import (
    Formula,
    as_predictor,
    match_parameters,
    read_formula,
)
from forlion.model.expressions.formulas.terms import sides
from forlion.model.expressions.parser import Parser
from forlion.model.expressions.predictors import Predictors
from forlion.model.expressions.specification import linked_twice
from forlion.model.expressions.tape import NO_THETA, Tape
from forlion.model.families.catalogue import DISPERSION, make_family
from forlion.model.parametric import ParametricModel
from forlion.model.region.factors import Factor
from forlion.model.region.region import NO_FACTORS, Region


class ModelSchema(Schema):
    family: str
    link: str | None = None
    df: Number | None = None
    shape: Number | None = None
    sigma: Number | None = None
    mean: str | None = None
    predictor: str | None = None
    predictors: list[str] | None = None
    formula: str | None = None
    shared: str | None = None
    coding: Literal["natural", "coded"] = "natural"
    categories: list[str] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "ModelSchema":
        multinomial = self.family == "multinomial"
        forms = (self.predictor, self.predictors, self.formula, self.mean)
        if sum(form is not None for form in forms) != 1:
            choice = "predictors or formula" if multinomial else "predictor or formula, or mean"
            raise InputError(f"give either {choice}")
        if self.mean is not None and multinomial:
            raise InputError("a multinomial model has no single `mean`; give `predictors`")
        if self.mean is not None and self.link not in (None, "identity"):
            raise InputError("`mean` stands in place of link and predictor; remove the link")
        if multinomial and self.predictor is not None:
            raise InputError("a multinomial model takes `predictors`, a list of J - 1")
        if not multinomial and len(self.predictors or "1") != 1:
            raise InputError("only a multinomial model has several predictors; use `predictor`")
        if self.shared is not None and not (multinomial and self.formula):
            raise InputError("`shared` goes with the formula of a multinomial model")
        if self.coding == "coded" and self.formula is None:
            raise InputError(
                "`coding: coded` goes with a formula; in a predictor, write the coding out, as in "
                "b*(x - 85)/5"
            )
        if multinomial and self.formula and len(self.categories or ()) < 2:
            raise InputError("a multinomial formula needs `categories`, the list of their names")
        return self


class ModelKeys(Schema):
    model: ModelSchema
    parameters: dict[str, Any] | None = None
    constants: dict[str, Number] | None = None
    bounds: dict[str, Any] | None = None


def _from_formula(
    spec: ModelSchema, region: Region, constants: dict[str, float], declared: Sequence[Factor]
) -> Predictors:
    coding = {factor.name: factor for factor in declared} if spec.coding == "coded" else None
    own, shared = (
        _formula(key, text, region, coding)
        for key, text in [("formula", spec.formula), ("shared", spec.shared)]
    )
    common = {name: column for name, column in shared.columns.items() if name != "Intercept"}
    logits = [own.columns]
    if spec.family == "multinomial":
        logits = [
            {f"{name}_{s}": column for name, column in own.columns.items()} | common
            for s in range(1, len(spec.categories or ()))
        ]
    if not logits[0]:
        raise InputError("model.formula: it leaves no term to estimate; add one")
    texts = [
        " + ".join(
            [
                as_predictor({k: c.arithmetic for k, c in logit.items()}),
                *own.offsets,
                *shared.offsets,
            ]
        )
        for logit in logits
    ]
    columns = {name: column for logit in logits for name, column in logit.items()}
    terms = Predictors(region, texts, None, _with_pi(constants, region.names), "model.formula")
    if strays := [name for name in terms.names if name not in columns]:
        raise InputError(
            f"model.formula: {unknown('factor', strays[0], region.names)}. List it under "
            "`factors` or `constants`"
        )
    by_term: dict[str, list[str]] = {}
    for name, column in columns.items():
        by_term.setdefault(column.term, []).append(name)
    terms.response, terms.by_term = own.response or shared.response, by_term
    terms.notes, terms.coded = (*own.notes, *shared.notes), coding is not None
    return terms


def _formula(
    key: str, text: str | None, region: Region, coding: Mapping[str, Factor] | None
) -> Formula:
    try:
        return Formula("", {}, [], []) if text is None else read_formula(text, region, coding)
    except InputError as error:
        raise InputError(f"model.{key}: {error}") from None


def _with_pi(constants: dict[str, float], taken: Collection[str]) -> dict[str, float]:
    return constants if "pi" in taken else {"pi": math.pi} | constants


def _from_arithmetic(
    spec: ModelSchema, region: Region, constants: dict[str, float], names: list[str] | None
) -> Predictors:
    if spec.predictors is not None:
        key, response, texts = "predictors", "", spec.predictors
    else:
        key = "predictor" if spec.mean is None else "mean"
        try:
            response, text = sides(getattr(spec, key))  # as in R's nls: rate ~ Vm*x/(K + x)
        except InputError as error:
            raise InputError(f"model.{key}: {error}") from None
        texts = [text]
    if names:
        constants = _with_pi(constants, [*names, *region.names])
    terms = Predictors(region, texts, names, constants, f"model.{key}")
    terms.response = response
    if not names and "pi" in terms.names:
        terms.notes = (
            "Warning: pi is a parameter here. For the number, give it under `constants`.",
        )
    return terms


def _constants(spec: ModelKeys, region: Region, parameters: list[str]) -> dict[str, float]:
    for name, value in (spec.constants or {}).items():
        if name in region.names or name in parameters:
            kind = "factor" if name in region.names else "parameter"
            raise InputError(f"constants.{name} is also a {kind}; remove one, or rename it")
        if not math.isfinite(value):
            raise InputError(f"constants.{name} is {value}: give a finite number")
    return spec.constants or {}


def parameter_value(name: str, value: Any, constants: dict[str, float]) -> float:
    """A number, or arithmetic in numbers and constants."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | SupportsFloat):
            raise InputError(f"expected a number, not {reprlib.repr(value)}")
        with suppress(ValueError):
            return float(value)
        parser = Parser(NO_FACTORS, _with_pi(constants, ()))
        expression = parser.parse(str(value))
        for stray in parser.parameters:
            raise InputError(f"expected a number or arithmetic, but {stray} is not a constant")
        with np.errstate(all="ignore"):
            return Tape(parser.algebra, [], [expression])(np.zeros((1, 0)), NO_THETA, np.inf).item()
    except (InputError, TypeError, OverflowError) as error:
        cause = str(error).replace("model: a constant in a predictor", str(value)[:80])
        raise InputError(f"parameters.{name}: {cause}") from None


def build_model(
    spec: ModelKeys, region: Region, marginal: list[str], declared: Sequence[Factor]
) -> ParametricModel:
    """`marginal` names the parameters that the prior gives a distribution.

    The `declared` factors set the coded units, since a candidate table may span less than they do.
    """
    model, typed = spec.model, spec.parameters or {}
    given = {k: v for k in ("df", "shape", "sigma") if (v := getattr(model, k)) is not None}
    family = make_family(model.family, model.link if model.mean is None else "identity", **given)
    names = list(dict.fromkeys([*typed, *marginal]))
    constants = _constants(spec, region, names)
    values = {name: parameter_value(name, value, constants) for name, value in typed.items()}
    if model.formula is None:
        terms = _from_arithmetic(model, region, constants, names if values else None)
    else:
        terms = _from_formula(model, region, constants, declared)
        values = match_parameters(values, terms.names)
    if model.categories is not None:
        if not family.categorical:
            raise InputError(f"model.categories does not apply to {family.name}; remove it")
        if len(set(model.categories)) != terms.q + 1 or len(model.categories) != terms.q + 1:
            raise InputError(f"model.categories must list {terms.q + 1} different names")
    known = family.name not in DISPERSION or DISPERSION[family.name] in given
    built = ParametricModel(terms, family, terms.vector(values), model.categories, known)
    if spec.bounds:
        terms.bounds = read_bounds(spec.bounds, terms.names, values, model.formula is not None)
    terms.notes += tuple(linked_twice(built))
    return built
