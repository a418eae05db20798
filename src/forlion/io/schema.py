"""The keys of a problem file."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from forlion.errors import InputError
from forlion.io.documents import Schema


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"expected a number, not {value}")
    return value


def _level(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if value is None or not isinstance(value, int | float | str):
        raise InputError("a level must be a number or text; quote it to make it text")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
LevelValue = Annotated[Any, BeforeValidator(_level)]
Rows = Any  # the name of a table's file, or a list of {column: value}


class FactorSchema(Schema):
    range: tuple[Number, Number] | None = None
    step: Number | None = None
    levels: list[LevelValue] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "FactorSchema":
        if (self.range is None) == (self.levels is None):
            raise InputError("give either range: [low, high] or levels: [...]")
        if self.step is not None and self.range is None:
            raise InputError("step goes with a range, not with levels; remove it")
        return self


class ModelSchema(Schema):
    family: str
    link: str | None = None
    df: Number | None = None
    shape: Number | None = None
    sigma: Number | None = None
    predictor: str | None = None
    predictors: list[str] | None = None
    formula: str | None = None
    shared: str | None = None
    categories: list[str] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "ModelSchema":
        multinomial = self.family == "multinomial"
        if sum(form is not None for form in (self.predictor, self.predictors, self.formula)) != 1:
            raise InputError(f"give either predictor{'s' * multinomial} or formula")
        if multinomial and self.predictor is not None:
            raise InputError("a multinomial model takes `predictors`, a list of J - 1")
        if not multinomial and len(self.predictors or "1") != 1:
            raise InputError("only a multinomial model has several predictors; use `predictor`")
        if self.shared is not None and not (multinomial and self.formula):
            raise InputError("`shared` goes with the formula of a multinomial model")
        if multinomial and self.formula and len(self.categories or ()) < 2:
            raise InputError("a multinomial formula needs `categories`, the list of their names")
        return self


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


class BudgetSchema(Schema):
    total: Number
    per_setting: Number = 0.0
    per_run: Number


class ProblemSchema(Schema):
    format_version: int = 1
    name: str | None = None
    factors: dict[str, FactorSchema]
    allowed: Rows = None
    candidates: Rows = None
    model: ModelSchema
    parameters: dict[str, Number] | None = None
    prior: dict[str, Any] | None = None
    prior_points: int | None = Field(None, ge=16, le=2**18)
    criterion: str = "D"
    budget: BudgetSchema | None = None

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("format_version", 1) != 1:
            raise InputError("format_version: this release reads version 1; upgrade forlion")
        return data
