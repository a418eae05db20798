"""Design tables: one column a factor, and `allocation` or `runs` or both, or one run a row."""

import csv
import difflib
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from forlion.errors import InputError, listing
from forlion.io.documents import read_document
from forlion.io.tables.blocks import (
    GROUP,
    block_columns,
    chosen_column,
    left_out_warnings,
    read_membership,
)
from forlion.io.tables.layout import fold
from forlion.io.tables.pilot.words import is_total
from forlion.io.tables.settings import far_outside, free_factors
from forlion.io.tables.table import Table, read_table
from forlion.model.interface import Array
from forlion.model.region.factors import Spelled
from forlion.model.region.region import RESERVED, Region
from forlion.objective.design import Design

MAX_ROWS = 1_000_000  # a worksheet holds little more
_HOW_TO_GROUP = "Give the problem `groups`, or for fixed blocks say --group COLUMN."
_COUNTERS = ("run", "order", "id", "row", "no")
_LONGEST_CELL = 32_767
_NOT_IN_XLSX = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WEIGHT_LIKE = (
    "allocation", "runs", "weight", "w", "p", "n", "count", "share", "proportion", "probability",
    "prob", "percent", "frequency", "freq", "replicates", "reps", "fraction", "units", "alloc",
)  # fmt: skip


def read_design(
    source: Any, region: Region, model: Any = None, grouped: bool = False, group: str = ""
) -> tuple[Design, tuple[str, ...]]:
    """A design from a path, a DataFrame or a list of rows, and notes on how it was read.

    With a `model`, numbers between or beyond the levels of a factor are read too, such as axial
    points, unless the model compares that factor with its levels. If the runs are `grouped`, a
    column of blocks says how. `group` names that column.
    """
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".json":
        source = _rows_of_result(Path(source))
    table = read_table(source, [*region.names, *RESERVED])
    x = table.settings(region.factors, free_factors(model))
    column = chosen_column(table, region.names, group, grouped)
    groups = read_membership(table, column).codes if column else None
    used = [*region.names, *filter(None, [column])]
    design = _weighted(table, region, x, [*used, *block_columns(table, used)])
    if groups is not None and design.runs is None:
        raise InputError(f"{table.source}: groups hold whole runs; give `runs`, or one run a row")
    design = replace(design, groups=groups).checked()
    fix = "Only one stratum is supported." if column else _HOW_TO_GROUP
    notes = (*table.notes, *left_out_warnings(table, used, fix))
    return design, (*notes, *far_outside(region, design.settings))


def _weighted(table: Table, region: Region, x: Array, read: list[str]) -> Design:
    has_allocation, has_runs = (table.find(name) is not None for name in RESERVED)
    if not has_runs and not has_allocation:
        table.notes += _one_a_row(table, read)
        return Design.exact(region, x, np.ones(len(x), dtype=np.intp))
    if unused := table.other_columns([*read, *RESERVED], numeric=True):
        table.notes.append(f"Columns of {table.source} left out: {listing(unused)}.")
    if not has_runs:
        return Design(region, x, _allocation(table))
    runs = table.counts("runs").astype(np.intp)
    if not runs.any():
        raise InputError(f"{table.source}: every count of runs is 0")
    if has_allocation:
        mismatch = np.abs(_allocation(table) - runs / runs.sum())
        for i in np.flatnonzero(mismatch > 0.01 + 1.5 / runs.sum())[:1]:
            raise table.error(
                i, "allocation", "is not this row's share of the runs; keep one column"
            )
    return Design.exact(region, x, runs)


def _rows_of_result(path: Path) -> list[dict[str, Any]]:
    """From what `--json` prints."""
    result = read_document(path)
    column = "runs" if "runs" in result else "allocation"
    try:
        rows = [p | {column: n} for p, n in zip(result["points"], result[column], strict=True)]
        if GROUP in result:
            rows = [row | {GROUP: g} for row, g in zip(rows, result[GROUP], strict=True)]
        return rows
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: expected `points` and `allocation`, as --json prints") from None


def _allocation(table: Table) -> Array:
    """Shares or percentages, allowing for their rounding."""
    values = table.numbers("allocation", percent=True)
    for i in np.flatnonzero(values < 0)[:1]:
        raise table.error(i, "allocation", "is negative; correct it")
    unit = next((10.0**-k for k in range(7) if np.allclose(values, values.round(k), 1e-12, 0)), 0.0)
    for whole in (1, 100):
        if abs(values.sum() - whole) <= np.clip(
            len(values) * unit / 2, 1e-3 * whole, 0.1001 * whole
        ):
            return values / values.sum()
    raise InputError(
        f"{table.source}: the allocations sum to {values.sum():.6g}, not to 1 or 100; look for a "
        "missing row, or call the column `runs` if it holds counts"
    )


def _one_a_row(table: Table, read: list[str]) -> tuple[str, ...]:
    """Note the unused columns of a table with one run a row. Refuse any that looks like weights."""
    ignored = []
    for name in table.other_columns(read, numeric=True):
        cells = [str(cell) for cell in table.column(table.header.index(name))]
        if fold(name) in _COUNTERS and len(set(cells)) == len(cells):
            continue
        if difflib.get_close_matches(fold(name), _WEIGHT_LIKE, cutoff=0.8):
            raise InputError(
                f"{table.source}: the column {name!r} looks like weights; call it `allocation` or "
                "`runs`, or remove it if each row is one run"
            )
        if is_total(name):
            table.notes.append(f"Warning: {name} is ignored. If it counts runs, call it `runs`.")
        ignored.append(name)
    return (f"{table.source} was read as one run a row, ignoring {listing(ignored)}.",) * bool(
        ignored
    )


def design_rows(
    design: Design,
    shuffle: np.random.Generator | None = None,
    carried: Mapping[str, list[Any]] | None = None,
) -> list[list[Any]]:
    """The header and the rows. With `shuffle`, one run a row in a random order.

    A group's runs then stay together, and the groups come in a random order too. `carried` holds
    further columns, which come before the factors.
    """
    names, points = design.region.names, [list(point.values()) for point in design.points]
    if carried:
        names = (*carried, *names)
        points = [[*cells, *point] for cells, point in zip(zip(*carried.values()), points)]
    if design.groups is not None:
        names = (GROUP, *names)
        points = [[group + 1, *point] for group, point in zip(design.groups.tolist(), points)]
    if shuffle is None:
        runs = [[]] * len(design) if design.runs is None else design.runs[:, None].tolist()
        rows = [
            [*point, share, *n] for point, share, n in zip(points, design.allocation.tolist(), runs)
        ]
        return [[*names, *RESERVED[: 1 + (design.runs is not None)]], *rows]
    if design.runs is None or design.runs.sum() > MAX_ROWS:
        raise InputError(f"one run a row needs --runs or a budget, and at most {MAX_ROWS:,} runs")
    order = shuffle.permutation(np.repeat(np.arange(len(design)), design.runs))
    if design.groups is not None:
        turn = shuffle.permutation(design.groups.max() + 1)
        order = order[np.argsort(turn[design.groups[order]], kind="stable")]
    counter = next((name for name in _COUNTERS if name not in map(fold, names)), "run order")
    return [[counter, *names], *([number, *points[i]] for number, i in enumerate(order, 1))]


def as_text(cell: Any) -> str:
    """A cell for CSV: numbers in full, and text that no spreadsheet will run as a formula."""
    if isinstance(cell, Spelled):
        return cell.text
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    text = str(cell)
    risky = re.match(r"\s*[=@]|[\t\r]|\s*[-+].*[^-+\d.]", text, re.S) and isinstance(cell, str)
    return f"'{text}" if risky else text


def write_rows(path: Path, rows: list[list[Any]], like: Table | None = None) -> None:
    """As xlsx if the name says so, and otherwise as CSV.

    If the table `like` had semicolons, they are kept, and so is its decimal mark.
    """
    if path.suffix.lower() != ".xlsx":
        delimiter, mark = "\t" if path.suffix == ".tsv" else ",", "."
        if like and like.delimiter == ";" and delimiter == ",":
            delimiter, mark = ";", like.decimal_mark
        texts = [
            [as_text(c).replace(".", mark) if isinstance(c, float) else as_text(c) for c in row]
            for row in rows
        ]
        # Excel reads UTF-8 only after a byte-order mark.
        plain = all(cell.isascii() for row in texts for cell in row)
        with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
            csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(texts)
        return
    import openpyxl  # slow to import

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "design", "A2"
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            decimals = None
            if isinstance(value, Spelled):  # 1.10 stays a number, and 3E1 becomes text
                decimals = re.fullmatch(r"-?\d+\.(\d+)", value.text)
                value = float(value) if decimals else value.text
            if isinstance(value, str) and (
                _NOT_IN_XLSX.search(value) or len(value) > _LONGEST_CELL
            ):
                raise InputError(
                    f"xlsx cannot hold the label {value[:40]!r}, which has a control character or "
                    "is too long; rename it, or write CSV"
                )
            cell = sheet.cell(i, j, value)
            if decimals:
                cell.number_format = "0." + "0" * len(decimals[1])
            if isinstance(value, str):
                cell.data_type = "s"  # openpyxl takes a leading = for a formula
    book.save(path)
