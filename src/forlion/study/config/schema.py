"""The workflow's configuration. An unknown key is an error."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forlion.errors import InputError, unknown
from forlion.io.documents import Schema, scalar

_FLAGS = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise InputError(
            f"{name!r} becomes a file name, so use only letters, digits, - and _; "
            "put free text under `label` or `title`"
        )
    return name


def _typed(value: Any) -> Any:
    """A competitor's options may have no schema that could turn text into numbers and flags."""
    if isinstance(value, dict):
        return {key: _typed(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_FLAGS.get(v, v) if isinstance(v, str) else _typed(v) for v in value]
    return _FLAGS.get(value, scalar(value)) if isinstance(value, str) else value


Name = Annotated[str, AfterValidator(_name)]
Changes = Annotated[dict[str, Any], BeforeValidator(_typed)]
Options = Annotated[Changes, Field(default_factory=dict)]
Seconds = Annotated[float, Field(gt=0, le=1e7)]


class Arm(Schema):
    """One way of making a design, compared with the others of its study."""

    algorithm: str | None = None  # a name or a .py file; by default the entry's own name
    command: list[str] | None = Field(None, min_length=1)
    factorial: int | None = Field(None, ge=2)  # equal allocations on so many values a range
    designed_for: str | None = None  # a problem file to solve in place of each replicate's
    once: bool = False  # make the design one time, for all replicates
    varies: str | None = None  # the entry that this is a variant of, and whose seeds it shares
    options: Options
    assumed: list[str] = Field(default_factory=list)  # options that are our guess at the paper's
    label: str | None = None
    # "beyond" is a known method that the paper's study lacks. It and "ours" stay out of its figure.
    origin: Literal["paper", "reimplementation", "ours", "beyond", "added"] = "added"
    time_limit: Seconds | None = None
    enabled: bool = True

    @model_validator(mode="after")
    def _one_kind(self) -> "Arm":
        if sum(kind is not None for kind in (self.algorithm, self.command, self.factorial)) > 1:
            raise InputError("give only one of algorithm, command and factorial")
        if self.once and not (self.designed_for or self.factorial):
            raise InputError("once needs designed_for or factorial, which ignore the draws")
        return self


class Competitor(Arm):
    studies: list[Name] | None = None  # by default, each study whose baseline is forlion


class Assumptions(Schema):
    """Other plausible values of what had to be assumed. Each runs alone, and as `cross` says."""

    replicates: int | None = Field(default=None, ge=1)  # the first so many draws; by default all
    vary: dict[Name, dict[str, Changes]] = Field(default_factory=dict)  # to values, to changes
    cross: list[list[Name]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _crosses_are_varied(self) -> "Assumptions":
        for name in (name for names in self.cross for name in names if name not in self.vary):
            raise InputError("cross: " + unknown("assumption", name, self.vary))
        return self


class FirstDraws(Schema):
    """Parameter vectors that someone else drew, one row for each of the first replicates.

    They stand for one distribution and one seed, so a study with another of either draws its own.
    """

    table: str
    draw: dict[str, Any]
    seed: int = Field(ge=0)


class StudyConfig(Schema):
    problem: str
    title: str | None = None
    aim: str = ""
    note: str = ""
    runs: int | None = Field(None, ge=1)  # asks for run sheets
    robust: str | None = None  # how designs meet the file's prior; by default the file's own key
    draw: dict[str, Any] | None = None  # as a `prior`; by default the file's, if designs are local
    first_draws: FirstDraws | None = None
    seed: int | None = Field(None, ge=0)
    replicates: int | None = Field(None, ge=1)  # by default the config's
    algorithms: dict[Name, Arm] = Field(min_length=1)
    baseline: Name | None = None  # by default forlion, or else the first algorithm
    figure: Name | None = None
    assumptions: Assumptions = Assumptions()


class Config(Schema):
    seed: int = Field(ge=0)
    replicates: int = Field(ge=1)
    batch_size: int = Field(ge=1)
    threads: int = Field(ge=1)
    time_limit: Seconds
    studies: list[Name] | None = None
    algorithms: list[Name] | None = None
    examples: list[Name] | None = None
    variants: list[Name] | None = None  # the studies and examples whose assumptions are varied
    prove: bool | None = None  # the optima; by default in a run that is long enough for verdicts
    reference: str
    competitors: dict[Name, Competitor] = Field(default_factory=dict)
    study: dict[Name, StudyConfig]
    example: dict[Name, dict[str, Any]] = Field(default_factory=dict)  # each has its own schema


def locate(name: str, root: Path) -> Path:
    """A file that a config names: in the working folder if it is there, else in the project's."""
    return Path(name) if Path(name).exists() else root / name
