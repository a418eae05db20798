"""A study's folder of results, in and out."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forlion.errors import InputError
from forlion.io.documents import validate
from forlion.io.files import atomic, write_text
from forlion.io.tables.designs import as_text
from forlion.model.region.factors import Discrete
from forlion.model.region.region import Region
from forlion.objective.design import Design
from forlion.study.config.study import Study
from forlion.study.statistics import summarise
from forlion.study.storage.json_files import read_json, write_json

RUN_COLUMNS = (
    "replicate", "algorithm", "seed", "status", "settings", "log_det", "relative_efficiency",
    "efficiency", "efficiency_bound", "seconds", "message", "seconds_to_target",
    "seconds_to_90", "seconds_to_99",
)  # fmt: skip
_OPTIONAL = ("seconds_to_90", "seconds_to_99")  # results of release 0.1.0 lack them
VARIANTS = "variants"  # the folder of the runs under other assumptions
FILES = ("study.json", "parameters.csv", "runs.csv", "designs.csv", "optima.csv", "summary.csv")


def _cell(value: Any) -> str:
    return "" if value is None or value != value else as_text(value)


def write_study(folder: Path, study: Study, batches: Iterable[dict[str, Any]]) -> None:
    """Batch by batch, so that memory does not grow with the replicates' designs."""
    factors = [*study.nominal.region.names, "allocation"]
    tables = {
        "parameters": ["replicate", *study.nominal.parameters],
        "runs": list(RUN_COLUMNS),
        "designs": ["replicate", "algorithm", *factors],
        "optima": ["replicate", *factors],
    }
    with ExitStack() as stack:
        writers = {}
        for name, columns in tables.items():
            path = stack.enter_context(atomic(folder / f"{name}.csv"))
            file = stack.enter_context(path.open("w", newline="", encoding="utf-8"))
            writers[name] = csv.writer(file, lineterminator="\n")
            writers[name].writerow(columns)
        for batch in batches:
            for name, columns in tables.items():
                writers[name].writerows([_cell(row.get(c)) for c in columns] for row in batch[name])
    summary = summarise(read_csv(folder / "runs.csv", RUN_COLUMNS))
    write_text(folder / "summary.csv", summary.to_csv(index=False))
    write_json(folder / "study.json", study.model_dump(), indent=1)


def read_csv(path: Path, columns: Iterable[str], text: Iterable[str] = ()) -> pd.DataFrame:
    words = {"algorithm", "status", "message", *text}
    try:
        # By way of text, since not every version of pandas parses a float to its last digit.
        frame = pd.read_csv(path, dtype=object, keep_default_na=False)
        frame = frame.assign(**{name: "" for name in _OPTIONAL if name not in frame})[list(columns)]
        for name in set(frame) - words:
            frame[name] = np.array([float(cell or "nan") for cell in frame[name]])
        return frame.astype({"replicate": int}) if "replicate" in frame else frame
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read: {str(error).splitlines()[0]}") from None


@dataclass(frozen=True)
class Results:
    """One study's stored results."""

    folder: Path
    study: Study
    runs: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "Results":
        study = validate(Study, read_json(folder / "study.json"), str(folder / "study.json"))
        return cls(folder, study, read_csv(folder / "runs.csv", RUN_COLUMNS))

    def parameters(self) -> pd.DataFrame:
        columns = ["replicate", *self.study.nominal.parameters]
        return read_csv(self.folder / "parameters.csv", columns).set_index("replicate")

    def summary(self, columns: Iterable[str]) -> pd.DataFrame:
        return read_csv(self.folder / "summary.csv", list(columns))

    def designs(self, table: str = "designs") -> dict[Any, Design]:
        """By (replicate, algorithm), or by (replicate,) from the table "optima"."""
        region = self.study.nominal.region
        keys = ["replicate", "algorithm"][: 1 + (table == "designs")]
        text = [f.name for f in region.discrete_factors if f.is_text]
        frame = read_csv(self.folder / f"{table}.csv", [*keys, *region.names, "allocation"], text)
        x, shares = _settings(frame, region), frame["allocation"].to_numpy()
        groups = frame.groupby(keys, sort=False).indices
        return {
            key if isinstance(key, tuple) else (key,): Design(region, x[rows], shares[rows])
            for key, rows in groups.items()
        }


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
    patterns = [f"{place}{name}" for place in ("", "*/", f"{VARIANTS}/*/") for name in FILES]
    folders = {path.parent for pattern in patterns for path in results.glob(pattern)}
    folders = {folder for folder in folders if not (folder / "suite.json").exists()}
    names = {f.relative_to(results).as_posix() if f != results else f.name: f for f in folders}
    return {name: Results.read(names[name]) for name in sorted(names)}
