"""The paper's worked examples: single designs on fixed parameters, stored for auditing."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from forlion import FORMAT_VERSION
from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, run_algorithm
from forlion.io.documents import Schema, read_document, validate
from forlion.io.problems.load import build_problem
from forlion.io.tables.designs import read_design
from forlion.model.problem import Problem
from forlion.model.region.region import cross
from forlion.optimality.certificate import certify, log_det
from forlion.optimality.design import Design
from forlion.planning.optimum import optimum
from forlion.planning.sheets.few_settings import FewSettings
from forlion.study.config.schema import Settings, Table1, Table2, TableS2, Thresholds, locate
from forlion.study.config.study import self_contained
from forlion.study.running.seeds import derive_seed
from forlion.study.storage.json_files import read_json, write_json

Document = dict[str, Any]

# What each example runs, for telling when it must run again.
ALGORITHMS = {
    "table_1": ("forlion", "fedorov-wynn", "grid-lift-one", DEFAULT),
    "table_2": ("forlion", DEFAULT),
    "table_s2": ("forlion", "d-qpso", DEFAULT),
    "thresholds": ("forlion",),
    "settings": (DEFAULT,),
}
FLIES, WIDE_FLIES = "examples/house_flies.yaml", "examples/house_flies_wide.yaml"
THREE_FACTORS, ESD = "examples/three_factor_logistic.yaml", "examples/esd.yaml"
PUBLISHED_TABLE_1 = "workflow/published/table_1.csv"
FILES = (FLIES, WIDE_FLIES, THREE_FACTORS, ESD, PUBLISHED_TABLE_1)


class Case(Schema):
    name: str
    repeat: int = 1
    problem: Document
    algorithm: str | None = None  # None for a design that is given, not searched for
    options: dict[str, Any] | None = None
    seed: int | None = None
    status: str | None = None
    seconds: float | None = None
    log_det: float
    efficiency_bound: float
    rows: list[dict[str, Any]]

    @cached_property
    def built(self) -> Problem:
        return build_problem(self.problem)

    @cached_property
    def design(self) -> Design:
        return read_design(self.rows, self.built.region)[0]

    def against(self, other: "Case") -> float:
        """Its efficiency relative to another case's."""
        return float(np.exp((self.log_det - other.log_det) / self.built.p))


class Cases:
    """Makes the cases of one example, which is the name of a method."""

    def __init__(self, seed: int, root: Path) -> None:
        self.seed, self.root = seed, root

    def _document(self, name: str, **changes: Any) -> Document:
        path = locate(name, self.root)
        return self_contained(read_document(path), path.parent) | changes

    def _given(self, name: str, document: Document, design: Design, **run: Any) -> Case:
        problem, design = build_problem(document), design.checked()
        return Case(
            name=name,
            problem=document,
            log_det=log_det(problem, design),
            efficiency_bound=certify(problem, design).efficiency_bound,
            rows=design.to_frame().to_dict("records"),
            **run,
        )

    def _solved(
        self, name: str, document: Document, algorithm: str, options: Document, repeat: int = 1
    ) -> Case:
        problem, chosen = build_problem(document), load_algorithm(algorithm)
        settings, seed = chosen.options(options), derive_seed(self.seed, repeat, name)
        list(
            itertools.islice(chosen.run(problem, np.random.default_rng(0), settings), 3)
        )  # warm up
        run = run_algorithm(replace(problem), chosen, settings, np.random.default_rng(seed))
        facts = {"algorithm": algorithm, "options": options, "seed": seed, "repeat": repeat}
        return self._given(
            name, document, run.design, status=run.status, seconds=run.seconds, **facts
        )

    def table_1(self, config: Table1) -> Iterator[Case]:
        narrow, wide = self._document(FLIES), self._document(WIDE_FLIES)
        region = build_problem(narrow).region
        doses = np.linspace(region.low, region.high, 7)
        yield self._given("original", narrow, Design(region, doses, np.ones(7)))
        for step in (20, 5, 1):
            yield self._solved(
                f"grid-{step}", narrow, "grid-lift-one", config.grid | {"step": step}
            )
        yield self._solved("forlion", narrow, "forlion", config.forlion)
        yield self._solved("newton", narrow, DEFAULT, {})
        published = pd.read_csv(locate(PUBLISHED_TABLE_1, self.root)).query("design == 'ai'")
        yield self._given("ai", wide, read_design(published, build_problem(wide).region)[0])
        yield self._solved("fedorov-wynn", wide, "fedorov-wynn", config.fedorov_wynn)
        yield self._solved("forlion-wide", wide, "forlion", config.forlion)
        yield self._solved("newton-wide", wide, DEFAULT, {})

    def table_2(self, config: Table2) -> Iterator[Case]:
        document = self._document(THREE_FACTORS)
        yield self._given("analytic", document, _analytic_design(build_problem(document)))
        for repeat, steps in itertools.product(range(1, config.seeds + 1), ("glm", "general")):
            yield self._solved(
                steps, document, "forlion", config.forlion | {"steps": steps}, repeat
            )
        yield self._solved("newton", document, DEFAULT, {})
        for reach in (1, 2, 3):
            narrow = document | {
                "factors": document["factors"] | {"x3": {"range": [-reach, reach]}}
            }
            yield self._solved(f"within-{reach}", narrow, "forlion", config.forlion)

    def table_s2(self, config: TableS2) -> Iterator[Case]:
        document = self._document(ESD)
        yield (found := self._solved("forlion", document, "forlion", config.forlion))
        shares = found.design.allocation.copy()
        shares[shares.argmin()] = 0
        yield self._given("trimmed", document, replace(found.design, allocation=shares))
        yield self._solved("d-qpso", document, "d-qpso", config.d_qpso)
        yield self._solved("newton", document, DEFAULT, {})

    def thresholds(self, config: Thresholds) -> Iterator[Case]:
        document = self._document(ESD, parameters=config.parameters)
        for delta, epsilon, repeat in itertools.product(
            config.delta, config.epsilon, range(config.seeds)
        ):
            options = {"delta": delta, "epsilon": epsilon}
            yield self._solved("forlion", document, "forlion", options, repeat + 1)

    def settings(self, config: Settings) -> Iterator[Case]:
        for name in config.problems:
            problem = build_problem(document := self._document(name)).feasible()
            rng = np.random.default_rng(derive_seed(self.seed, 1, name))
            few = FewSettings(problem, optimum(problem).design, rng, Monitor())
            for most in range(few.full, min(few.least, few.full) - 1, -1):
                yield self._given(
                    problem.name or name, document, few.best(most), options={"most": most}
                )


def _analytic_design(problem: Problem) -> Design:
    """Stufken and Yang (2012): each corner of (x1, x2), at the two x3 where eta = -c and +c.

    c maximises c^2 nu(c)^p, which for the logit link means c tanh(c / 2) = 2 / p.
    """
    c = brentq(lambda c: c * np.tanh(c / 2) - 2 / problem.p, 0.1, 5)
    region, (b0, b1, b2, b3) = problem.region, problem.parametric.theta
    x = cross([*np.column_stack([region.low, region.high])[:2], np.array([-c, c])])
    x[:, 2] = (x[:, 2] - b0 - b1 * x[:, 0] - b2 * x[:, 1]) / b3
    return Design(region, x, np.ones(8))


def write_cases(path: Path, config: Schema, cases: list[Case]) -> None:
    stored = [case.model_dump(exclude_none=True) for case in cases]
    write_json(
        path, {"format_version": FORMAT_VERSION, "config": config.model_dump(), "cases": stored}
    )


def read_cases(path: Path) -> list[Case]:
    return [validate(Case, case, str(path)) for case in read_json(path)["cases"]]


def by_name(cases: list[Case]) -> dict[str, Case]:
    """The first repeat of each."""
    return {case.name: case for case in cases if case.repeat == 1}
