"""Single designs on fixed parameters, stored with all that an audit needs."""

import json
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from forlion import FORMAT_VERSION
from forlion.io.documents import Schema, validate
from forlion.io.problems.load import build_problem
from forlion.io.tables.designs import read_design
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.study.storage.json_files import read_json, write_json


@lru_cache(16)
def _built(document: str) -> Problem:
    """Hundreds of cases share a few problems."""
    return build_problem(json.loads(document))


class StoredExperiments(Schema):
    """What a design gave in simulated experiments. `running.experiments` defines the figures."""

    count: int
    separated: float
    failed: float
    error: float | None = None
    error_se: float | None = None
    estimates: list[list[float]] | None = None  # kept where a replay would need new searches

    def figures(self) -> dict[str, float]:
        own = self.model_dump(exclude={"count", "estimates"})
        return {name: np.nan if value is None else value for name, value in own.items()}


class StoredCase(Schema):
    name: str
    repeat: int = 1
    variant: dict[str, str] | None = None  # the assumptions that are not as configured
    problem: dict[str, Any]
    algorithm: str | None = None  # None for a design that is given, not searched for
    options: dict[str, Any] | None = None
    seed: int | None = None
    status: str | None = None
    seconds: float | None = None
    milestones: dict[str, float] | None = None  # seconds to each efficiency that it reached
    log_det: float
    efficiency_bound: float
    rows: list[dict[str, Any]]
    experiments: StoredExperiments | None = None

    @cached_property
    def built(self) -> Problem:
        return _built(json.dumps(self.problem))

    @cached_property
    def design(self) -> Design:
        return read_design(self.rows, self.built.region)[0]

    def against(self, other: "StoredCase") -> float:
        """Its efficiency relative to another case's."""
        return float(np.exp((self.log_det - other.log_det) / self.built.p))


def write_cases(path: Path, config: dict[str, Any], cases: list[StoredCase]) -> None:
    stored = [case.model_dump(exclude_none=True) for case in cases]
    write_json(path, {"format_version": FORMAT_VERSION, "config": config, "cases": stored})


def read_cases(path: Path) -> list[StoredCase]:
    return [validate(StoredCase, case, str(path)) for case in read_json(path)["cases"]]


def by_name(cases: list[StoredCase]) -> dict[str, StoredCase]:
    """The first repeat of each."""
    return {case.name: case for case in cases if case.repeat == 1}
