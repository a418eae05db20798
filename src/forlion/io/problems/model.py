"""The keys that give the model and its parameters."""

import math

from pydantic import model_validator

from forlion.errors import InputError, unknown
from forlion.io.documents import Schema
from forlion.io.problems.values import Number
from forlion.model.expressions.formula import as_predictor, formula_columns
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.catalogue import DISPERSION, make_family
from forlion.model.parametric import ParametricModel
from forlion.model.region.region import Region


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
        if multinomial and self.formula and len(self.categories or ()) < 2:
            raise InputError("a multinomial formula needs `categories`, the list of their names")
        return self


class ModelKeys(Schema):
    model: ModelSchema
    parameters: dict[str, Number] | None = None
    constants: dict[str, Number] | None = None


def _texts(spec: ModelSchema, region: Region) -> list[str]:
    if spec.formula is None:
        return spec.predictors or [spec.predictor or spec.mean or ""] * (spec.predictors is None)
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


def build_model(spec: ModelKeys, region: Region, marginal: list[str]) -> ParametricModel:
    """`marginal` names the parameters that the prior gives a distribution."""
    model, values = spec.model, spec.parameters or {}
    constants = {k: v for k in ("df", "shape", "sigma") if (v := getattr(model, k)) is not None}
    family = make_family(
        model.family, model.link if model.mean is None else "identity", **constants
    )
    known_values = spec.constants or {}
    for name, value in known_values.items():
        if name in region.names or name in values or name in marginal:
            kind = "factor" if name in region.names else "parameter"
            raise InputError(f"constants.{name} is also a {kind}; remove one, or rename it")
        if not math.isfinite(value):
            raise InputError(f"constants.{name} is {value}: give a finite number")
    names = None
    if values:
        names = list(dict.fromkeys([*values, *marginal]))
    if model.formula is None:
        terms = Predictors(region, _texts(model, region), names, known_values)
    else:
        terms = Predictors(region, _texts(model, region), None, known_values)
        if strays := [name for name in terms.names if f"`@{name}`" not in "".join(terms.texts)]:
            raise InputError("model.formula: " + unknown("factor", strays[0], region.names))
    if model.categories is not None:
        if not family.categorical:
            raise InputError(f"model.categories does not apply to {family.name}; remove it")
        if len(set(model.categories)) != terms.q + 1 or len(model.categories) != terms.q + 1:
            raise InputError(f"model.categories must list {terms.q + 1} different names")
    known = family.name not in DISPERSION or DISPERSION[family.name] in constants
    return ParametricModel(terms, family, terms.vector(values), model.categories, known)
