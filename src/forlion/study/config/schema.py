"""The workflow's configuration. An unknown key is an error."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forlion.errors import InputError
from forlion.io.documents import Schema, scalar


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise InputError(
            f"{name!r} becomes a file name, so use only letters, digits, - and _; "
            "put free text under `label` or `title`"
        )
    return name


def _numbers(value: Any) -> Any:
    """Snakemake hands over 1e-8, and every nested --config value, as text."""
    if isinstance(value, dict):
        return {key: _numbers(inner) for key, inner in value.items()}
    return scalar(value) if isinstance(value, str) else value


Name = Annotated[str, AfterValidator(_name)]
Options = Annotated[dict[str, Any], BeforeValidator(_numbers), Field(default_factory=dict)]
Seconds = Annotated[float, Field(gt=0, le=1e7)]
Example = Literal["table_1", "table_2", "table_s2", "thresholds", "settings"]


class Arm(Schema):
    """One way of making a design, compared with the others of its study."""

    algorithm: str | None = None  # a name or a .py file; by default the entry's own name
    command: list[str] | None = Field(None, min_length=1)
    factorial: int | None = Field(None, ge=2)  # equal allocations on so many values a range
    designed_for: str | None = None  # a problem file to solve in place of each replicate's
    options: Options
    assumed: list[str] = Field(default_factory=list)  # options that are our guess at the paper's
    label: str | None = None
    origin: Literal["paper", "reimplementation", "ours", "added"] = "added"
    time_limit: Seconds | None = None
    enabled: bool = True

    @model_validator(mode="after")
    def _one_kind(self) -> "Arm":
        if sum(kind is not None for kind in (self.algorithm, self.command, self.factorial)) > 1:
            raise InputError("give only one of algorithm, command and factorial")
        return self


class Competitor(Arm):
    studies: list[Name] | None = None  # by default, each study whose baseline is forlion


class StudyConfig(Schema):
    problem: str
    title: str | None = None
    note: str = ""
    draw: dict[str, Any] | None = None  # as a problem file's `prior`, which is the default
    seed: int | None = Field(None, ge=0)
    algorithms: dict[Name, Arm] = Field(min_length=1)
    baseline: Name | None = None  # by default forlion, or else the first algorithm
    figure: Name | None = None


class Table1(Schema):
    forlion: Options
    fedorov_wynn: Options
    grid: Options


class Table2(Schema):
    forlion: Options
    seeds: int = Field(ge=1)


class TableS2(Schema):
    forlion: Options
    d_qpso: Options


class Thresholds(Schema):
    parameters: dict[str, float]
    delta: list[float]
    epsilon: list[float]
    baseline: tuple[float, float]
    seeds: int = Field(ge=1)

    @model_validator(mode="after")
    def _baseline_is_run(self) -> "Thresholds":
        if self.baseline[0] not in self.delta or self.baseline[1] not in self.epsilon:
            raise InputError("baseline must be one delta and one epsilon of the lists")
        return self


class Settings(Schema):
    problems: list[str] = Field(min_length=1)


class Examples(Schema):
    table_1: Table1
    table_2: Table2
    table_s2: TableS2
    thresholds: Thresholds
    settings: Settings


class Config(Schema):
    seed: int = Field(ge=0)
    replicates: int = Field(ge=1)
    batch_size: int = Field(ge=1)
    threads: int = Field(ge=1)
    time_limit: Seconds
    studies: list[Name] | None = None
    algorithms: list[Name] | None = None
    examples: list[Example] | None = None
    reference: str
    competitors: dict[Name, Competitor] = Field(default_factory=dict)
    study: dict[Name, StudyConfig]
    example: Examples


def locate(name: str, root: Path) -> Path:
    """A file that a config names: in the working folder if it is there, else in the project's."""
    return Path(name) if Path(name).exists() else root / name
