"""The designs of the paper's worked examples: single designs on fixed parameters."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from forlion.algorithms.harness.registry import DEFAULT, load_algorithm
from forlion.algorithms.harness.runner import Monitor, run_algorithm
from forlion.certificate.bound import certify, log_det, log_value
from forlion.exact.kinds.few_settings import FewSettings
from forlion.io.documents import read_document
from forlion.io.problems.load import build_problem
from forlion.io.tables.designs import read_design
from forlion.model.problem import Problem
from forlion.model.region.region import cross
from forlion.objective.design import Design
from forlion.planning.optimum import optimum
from forlion.study.config.schema import locate
from forlion.study.config.study import self_contained
from forlion.study.paper.estimates.designs import compared
from forlion.study.paper.examples.schema import (
    Estimates,
    Example,
    Settings,
    Table1,
    Table2,
    TableS2,
    Thresholds,
)
from forlion.study.running.scoring import improvements, milestones
from forlion.study.running.seeds import derive_seed
from forlion.study.storage.cases import StoredCase

Document = dict[str, Any]

FLIES, WIDE_FLIES = "examples/house_flies.yaml", "examples/house_flies_wide.yaml"
THREE_FACTORS, ESD = "examples/three_factor_logistic.yaml", "examples/esd.yaml"
PUBLISHED_TABLE_1 = "workflow/published/table_1.csv"
PUBLISHED_ESD = "workflow/published/esd_r_script.csv"
FILES = (FLIES, WIDE_FLIES, THREE_FACTORS, ESD, PUBLISHED_TABLE_1, PUBLISHED_ESD)


class Cases:
    """Makes the cases of one example, which is the name of a method.

    Given the example's `known` cases, it makes variants: no search is then made twice, and what
    no claim reads is left out.
    """

    def __init__(self, seed: int, root: Path, known: Iterable[StoredCase] = ()) -> None:
        self.seed, self.root, self.known = seed, root, list(known)
        self.in_full = not self.known
        self._problems: dict[str, Problem] = {}

    def variants(self, example: str, config: Example) -> Iterator[StoredCase]:
        """The cases of each variant that are not those as configured."""
        configured = [case.model_dump() for case in self.known]
        for values, changed in config.variants():
            for case in getattr(self, example)(changed):
                if case.model_dump() not in configured:
                    yield case.model_copy(update={"variant": values})

    def _document(self, name: str, **changes: Any) -> Document:
        path = locate(name, self.root)
        return self_contained(read_document(path), path.parent) | changes

    def _problem(self, document: Document) -> Problem:
        if (key := repr(document)) not in self._problems:
            self._problems[key] = build_problem(document)
        return self._problems[key]

    def _given(self, name: str, document: Document, design: Design, **run: Any) -> StoredCase:
        problem, design = self._problem(document), design.checked()
        return StoredCase(
            name=name,
            problem=document,
            log_det=log_det(problem, design),
            efficiency_bound=certify(problem, design).efficiency_bound,
            rows=design.to_frame().to_dict("records"),
            **run,
        )

    def _published(self, name: str, document: Document, rows: pd.DataFrame) -> StoredCase:
        return self._given(name, document, read_design(rows, self._problem(document).region)[0])

    def _solved(
        self, name: str, document: Document, algorithm: str, options: Document, repeat: int = 1
    ) -> StoredCase:
        for case in self.known:
            if (case.name, case.repeat, case.problem, case.options) == (
                name, repeat, document, options,
            ):  # fmt: skip
                return case
        problem, chosen = self._problem(document), load_algorithm(algorithm)
        settings, seed = chosen.options(options), derive_seed(self.seed, repeat, name)
        if repeat == 1:  # so that no time includes compiling
            list(itertools.islice(chosen.run(problem, np.random.default_rng(0), settings), 3))
        run = run_algorithm(problem.fresh(), chosen, settings, np.random.default_rng(seed))
        goal = log_value(problem, optimum(problem).design)
        reached = milestones(improvements(problem, run), goal)
        facts = {"algorithm": algorithm, "options": options, "seed": seed, "repeat": repeat}
        facts |= {"milestones": {k: v for k, v in reached.items() if not math.isnan(v)}}
        self.known.append(
            self._given(name, document, run.design, status=run.status, seconds=run.seconds, **facts)
        )
        return self.known[-1]

    def table_1(self, config: Table1) -> Iterator[StoredCase]:
        narrow, wide = self._document(FLIES), self._document(WIDE_FLIES)
        region = self._problem(narrow).region
        doses = np.linspace(region.low, region.high, 7)
        yield self._given("original", narrow, Design(region, doses, np.ones(7)))
        for step in (20, 5, 1):
            options = config.grid | {"step": step}
            yield self._solved(f"grid-{step}", narrow, "grid-lift-one", options)
        published = pd.read_csv(locate(PUBLISHED_TABLE_1, self.root))
        yield self._published("ai", wide, published.query("design == 'ai'"))
        yield self._solved("fedorov-wynn", wide, "fedorov-wynn", config.fedorov_wynn)
        for end, document, span in (("", narrow, "80-200"), ("-wide", wide, "0-200")):
            for repeat in range(1, config.seeds + 1):
                yield self._solved(f"forlion{end}", document, "forlion", config.forlion, repeat)
            yield self._solved(f"newton{end}", document, DEFAULT, {})
            theirs = published.query(f"design == 'forlion' and dose_range == '{span}'")
            yield self._published(f"published{end}", document, theirs)
            for repeat in range(1, config.seeds * self.in_full + 1):
                options = config.forlion | {"restarts": 0}
                yield self._solved(f"one-run{end}", document, "forlion", options, repeat)

    def table_2(self, config: Table2) -> Iterator[StoredCase]:
        document = self._document(THREE_FACTORS)
        yield self._given("analytic", document, _analytic_design(self._problem(document)))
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

    def table_s2(self, config: TableS2) -> Iterator[StoredCase]:
        document = self._document(ESD)
        for repeat in range(1, config.seeds + 1):
            yield (found := self._solved("forlion", document, "forlion", config.forlion, repeat))
            shares = found.design.allocation.copy()
            shares[shares.argmin()] = 0
            trimmed = replace(found.design, allocation=shares)
            yield self._given("trimmed", document, trimmed, repeat=repeat)
            yield self._solved("d-qpso", document, "d-qpso", config.d_qpso, repeat)
        yield self._published("authors", document, pd.read_csv(locate(PUBLISHED_ESD, self.root)))
        yield self._solved("newton", document, DEFAULT, {})

    def thresholds(self, config: Thresholds) -> Iterator[StoredCase]:
        document = self._document(ESD, parameters=config.parameters)
        for delta, epsilon in itertools.product(config.delta, config.epsilon):
            if self.in_full or (delta, epsilon) in config.landmarks().values():
                options = config.forlion | {"delta": delta, "epsilon": epsilon}
                for repeat in range(1, config.seeds + 1):
                    yield self._solved("forlion", document, "forlion", options, repeat)

    def settings(self, config: Settings) -> Iterator[StoredCase]:
        for name in config.problems:
            problem = build_problem(document := self._document(name)).feasible()
            rng = np.random.default_rng(derive_seed(self.seed, 1, name))
            few = FewSettings(problem, optimum(problem).design, rng, Monitor())
            for most in range(few.full, min(few.least, few.full) - 1, -1):
                how = {
                    "options": {"most": most},
                    "algorithm": DEFAULT if most == few.full else None,
                }
                yield self._given(problem.name or name, document, few.best(most), **how)

    def estimates(self, config: Estimates) -> Iterator[StoredCase]:
        for experiment in config.experiment.values():
            document = self._document(experiment.problem)
            for name, sheet, facts in compared(
                self._problem(document), experiment, config, self.seed
            ):
                yield self._given(name, document, sheet, **facts)


def _analytic_design(problem: Problem) -> Design:
    """Stufken and Yang (2012): each corner of (x1, x2), at the two x3 where eta = -c and +c.

    c maximises c^2 nu(c)^p, which for the logit link means c tanh(c / 2) = 2 / p.
    """
    c = brentq(lambda c: c * np.tanh(c / 2) - 2 / problem.p, 0.1, 5)
    region, (b0, b1, b2, b3) = problem.region, problem.parametric.theta
    x = cross([*np.column_stack([region.low, region.high])[:2], np.array([-c, c])])
    x[:, 2] = (x[:, 2] - b0 - b1 * x[:, 0] - b2 * x[:, 1]) / b3
    return Design(region, x, np.ones(8))
