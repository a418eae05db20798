"""runs.csv, which has a row for each case and algorithm, and the other CSV files of results."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forlion.errors import InputError
from forlion.io.files import atomic
from forlion.io.tables.designs import as_text

_SHARED = (
    "replicate", "algorithm", "seed", "status", "settings", "log_det", "relative_efficiency",
    "efficiency", "efficiency_bound", "seconds", "message", "seconds_to_target",
    "seconds_to_90", "seconds_to_99",
)  # fmt: skip
STUDY_COLUMNS = (*_SHARED, "criterion_value", "rounds", "version")
SUITE_COLUMNS = ("problem", *_SHARED, "seconds_to_99_9999", "criterion_value", "claim")
TEXT_COLUMNS = ("problem", "algorithm", "status", "message", "claim", "version")
# These are blank where the results of an earlier release lack them.
_ADDED = ("seconds_to_90", "seconds_to_99", "rounds", "version")


@contextmanager
def table_writer(
    path: Path, columns: Sequence[str]
) -> Iterator[Callable[[Iterable[Mapping[str, Any]]], None]]:
    """A function that appends rows at full precision. The file appears once it is whole."""
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        yield lambda rows: writer.writerows([_cell(row.get(c)) for c in columns] for row in rows)


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return as_text(value.item() if isinstance(value, np.generic) else value)


def read_runs(folder: Path, columns: Sequence[str]) -> pd.DataFrame:
    """A study of an earlier release has no `criterion_value`, and then neither has the frame."""
    path = folder / "runs.csv"
    cells = _read_cells(path)
    cells = cells.assign(**{name: "" for name in _ADDED if name not in cells})
    if columns == STUDY_COLUMNS and "criterion_value" not in cells:
        columns = [name for name in columns if name != "criterion_value"]
    return _typed(path, cells, columns, TEXT_COLUMNS)


def read_csv(path: Path, columns: Iterable[str], text: Iterable[str] = ()) -> pd.DataFrame:
    """Every column but `algorithm` and those in `text` holds numbers."""
    return _typed(path, _read_cells(path), columns, ["algorithm", *text])


def _read_cells(path: Path) -> pd.DataFrame:
    """As text, since not every version of pandas parses a float to its last digit."""
    with _reading(path):
        return pd.read_csv(path, dtype=object, keep_default_na=False)


def _typed(
    path: Path, cells: pd.DataFrame, columns: Iterable[str], text: Iterable[str]
) -> pd.DataFrame:
    with _reading(path):
        frame = cells[list(columns)].copy()
        for name in set(frame) - set(text):
            frame[name] = np.array([float(cell or "nan") for cell in frame[name]])
        return frame.astype({"replicate": int}) if "replicate" in frame else frame


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read: {str(error).splitlines()[0]}") from None
