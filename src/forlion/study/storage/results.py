"""A study's folder of results, in and out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forlion.errors import InputError
from forlion.io.documents import validate
from forlion.io.files import write_text
from forlion.io.tables.designs import as_text
from forlion.model.region.factors import Discrete
from forlion.model.region.region import Region
from forlion.objective.design import Design
from forlion.study.config.study import Study
from forlion.study.instance import known_values
from forlion.study.resolution import resolved_size
from forlion.study.running.case import Case, CaseResults, Record, as_record
from forlion.study.running.scoring import OPTIMUM_TOLERANCE
from forlion.study.statistics import summarise
from forlion.study.storage.json_files import read_json, write_json
from forlion.study.storage.runs import STUDY_COLUMNS, read_csv, read_runs, table_writer
from forlion.study.storage.store import Store, StoredProblem

VARIANTS = "variants"  # the folder of the runs under other assumptions
AUTHORS = "authors"  # the folder of the runs of the authors' R package
FILES = ("study.json", "parameters.csv", "runs.csv", "designs.csv", "optima.csv", "summary.csv")


def _design_columns(study: Study) -> list[str]:
    exact = ["runs", *["group"] * bool(study.nominal.groups)] if study.runs else []
    return [*study.nominal.region.names, "allocation", *exact]


def write_study(folder: Path, study: Study, batches: Iterable[dict[str, Any]]) -> None:
    """Batch by batch, so that memory does not grow with the replicates' designs."""
    tables = {
        "parameters": ["replicate", *study.nominal.parameters],
        "runs": list(STUDY_COLUMNS),
        "designs": ["replicate", "algorithm", *_design_columns(study)],
        "optima": ["replicate", *_design_columns(study)],
    }
    with ExitStack() as stack:
        writers = {
            name: stack.enter_context(table_writer(folder / f"{name}.csv", columns))
            for name, columns in tables.items()
        }
        for batch in batches:
            for name, write in writers.items():
                write(batch[name])
    summary = summarise(read_runs(folder, STUDY_COLUMNS))
    write_text(folder / "summary.csv", summary.to_csv(index=False))
    write_json(folder / "study.json", study.model_dump(), indent=1)


@dataclass(frozen=True)
class Results(Store):
    """One study's stored results."""

    study: Study

    # A study keeps no traces, so its times cannot be recomputed.
    SCORES = (
        "settings", "log_det", "criterion_value", "relative_efficiency", "efficiency",
        "efficiency_bound",
    )  # fmt: skip
    MARGIN = OPTIMUM_TOLERANCE

    @classmethod
    def read(cls, folder: Path) -> "Results":
        study = validate(Study, read_json(folder / "study.json"), str(folder / "study.json"))
        return cls(folder, read_runs(folder, STUDY_COLUMNS), study)

    def problems(self) -> Iterator[StoredProblem]:
        yield StoredProblem(
            name="",
            replicates=self.study.replicates,
            arms=self.study.algorithms,
            rows=list(self.runs.to_dict("records")),
            cases=self.cases(),
            recorded=list(self.designs()),
            designs_file="designs.csv",
            best_file="optima.csv",
        )

    @cached_property
    def sized_runs(self) -> pd.DataFrame:
        """The runs, with each one's `design` and its number of `resolved_settings`."""
        designs = self.designs()
        found = [designs.get(key) for key in zip(self.runs["replicate"], self.runs["algorithm"])]
        sizes = [np.nan if design is None else resolved_size(design) for design in found]
        return self.runs.assign(design=found, resolved_settings=sizes)

    def parameters(self) -> pd.DataFrame:
        columns = ["replicate", *self.study.nominal.parameters]
        return read_csv(self.folder / "parameters.csv", columns).set_index("replicate")

    def cases(self) -> dict[int, CaseResults]:
        """By replicate, for those that have a row in parameters.csv."""
        study, designs, optima = self.study, self.designs(), self.designs("optima")
        records: dict[int, dict[str, Record]] = defaultdict(dict)
        for row in self.runs.to_dict("records"):
            replicate, name = row["replicate"], row["algorithm"]
            design = as_record(designs[replicate, name]) if (replicate, name) in designs else {}
            records[replicate][name] = {"status": row["status"]} | design
        found = {}
        for row in self.parameters().reset_index().to_dict("records"):
            replicate = row.pop("replicate")
            case = Case(study.instance, known_values(row), study.seed, replicate)
            best = optima.get((replicate,))
            found[replicate] = CaseResults(case, records[replicate], study.baseline, best)
        return found

    def summary(self, columns: Iterable[str]) -> pd.DataFrame:
        return read_csv(self.folder / "summary.csv", list(columns))

    def designs(self, table: str = "designs") -> dict[Any, Design]:
        """By (replicate, algorithm), or by (replicate,) from the table "optima"."""
        region = self.study.nominal.region
        keys = ["replicate", "algorithm"][: 1 + (table == "designs")]
        text = [f.name for f in region.discrete_factors if f.is_text]
        path = self.folder / f"{table}.csv"
        frame = read_csv(path, [*keys, *_design_columns(self.study)], text)
        x, shares = _settings(frame, region), frame["allocation"].to_numpy()
        exact = self.study.runs is not None
        runs = _whole(frame["runs"], path) if exact else None
        groups = _whole(frame["group"], path) - 1 if exact and self.study.nominal.groups else None
        return {
            key if isinstance(key, tuple) else (key,): Design(
                region,
                x[rows],
                shares[rows],
                None if runs is None else runs[rows],
                groups=None if groups is None else groups[rows],
            )
            for key, rows in frame.groupby(keys, sort=False).indices.items()
        }


def _whole(column: pd.Series, path: Path) -> np.ndarray:
    if not ((column % 1 == 0) & (column >= 1)).all():
        raise InputError(f"{path}: {column.name} must hold whole numbers, 1 or more")
    return column.to_numpy(dtype=int)


def _settings(frame: pd.DataFrame, region: Region) -> np.ndarray:
    columns = []
    for factor in region.factors:
        column = frame[factor.name]
        if isinstance(factor, Discrete) and factor.is_text:
            column = column.map(dict(zip(map(as_text, factor.levels), factor.codes)))
        columns.append(column.to_numpy(dtype=float))
    return np.column_stack(columns)


def read_studies(results: Path) -> dict[str, Results]:
    """Every study and variant in a folder of results, or the one that the folder itself holds."""
    places = ("", "*/", f"{VARIANTS}/*/", f"{AUTHORS}/*/")
    patterns = [f"{place}{name}" for place in places for name in FILES]
    folders = {path.parent for pattern in patterns for path in results.glob(pattern)}
    folders = {folder for folder in folders if not (folder / "suite.json").exists()}
    names = {f.relative_to(results).as_posix() if f != results else f.name: f for f in folders}
    return {name: Results.read(names[name]) for name in sorted(names)}
