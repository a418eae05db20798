"""The data so far, with rows for the next runs. Once those are filled in, it is data again."""

from typing import Any

import numpy as np

from forlion.errors import EmptyTable
from forlion.inference.fitting.likelihood import Observations
from forlion.io.tables.blocks import GROUP
from forlion.io.tables.layout import fold
from forlion.io.tables.observations import data_table, observations_in
from forlion.io.tables.pilot.request import ResponseColumns, names_in
from forlion.io.tables.table import Table, is_missing
from forlion.model.problem import Problem
from forlion.objective.design import Design

_RUN = "run"
_COUNTERS = (_RUN, "order", "row")


def read_so_far(
    source: Any, problem: Problem, request: ResponseColumns, group: str
) -> tuple[Table | None, Observations | None]:
    """The table and its data. Either is None until there is one, as before the first response."""
    if source is None:
        return None, None
    try:
        table = data_table(source, problem, request)
    except EmptyTable:
        return None, None
    asked = [name for text in request.response for name in names_in(text)]
    names = asked or response_columns(problem)
    own = [name for name in names if table.find(name) is not None]
    if own and all(is_missing(cell) for name in own for cell in table.cells(name)):
        return None, None
    return table, observations_in(table, problem, request, group)


def response_columns(problem: Problem) -> list[str]:
    """Those of a new sheet: what the model's left side names, or else y."""
    terms = problem.parametric.terms
    named = [name for name in names_in(terms.response)[1:] if name not in terms.constants]
    plain = "y" if "y" not in map(fold, problem.region.names) else "response"
    return list(dict.fromkeys(named)) or [plain]


def _last_group(data: Observations | None) -> int:
    known = data.groups.labels if data and data.groups else ()
    return max([len(known), *(int(label) for label in known if label.isdecimal())])


def sheet_notes(data: Observations | None, new: Design) -> list[str]:
    """What a reader of the new rows should know."""
    if data is None:
        return []
    notes, first = [], _last_group(data) + 1
    if pending := data.summary["rows_left_out"]:
        rows = "1 earlier row is" if pending == 1 else f"{pending:,} earlier rows are"
        notes.append(f"Warning: {rows} incomplete, and not counted. The new runs may repeat them.")
    if data.groups and new.groups is not None:
        notes.append(f"On the sheet the new groups follow the old ones, from number {first}.")
    elif data.groups:
        notes.append(
            f"The sheet has the new runs as group {first}. They are designed as if there were no "
            "groups; give `groups` to allow for them."
        )
    return notes


def sheet_rows(
    problem: Problem,
    table: Table | None,
    data: Observations | None,
    new: Design,
    carried: dict[str, list[Any]],
) -> list[list[Any]]:
    """The header, the old rows as they were, and a row for each new run with a blank response."""
    assert new.runs is not None
    names, summary = problem.region.names, data.summary if data else {}
    columns: dict[str, list[Any]] = {name: [point[name] for point in new.points] for name in names}
    columns = carried | columns
    old_groups = data.groups if data else None
    if new.groups is not None or old_groups:
        groups = np.zeros(len(new), dtype=np.intp) if new.groups is None else new.groups
        numbers = (groups + _last_group(data) + 1).tolist()
        columns = {old_groups.column if old_groups else GROUP: numbers} | columns
    # With a total in each row, the runs at one setting can share it.
    pooled = bool(table and summary["trials"] and table.find(summary["trials"]) is not None)
    rows = np.arange(len(new)) if pooled else np.repeat(np.arange(len(new)), new.runs)
    columns = {name: [cells[i] for i in rows] for name, cells in columns.items()}
    if table is None:
        counter = {_RUN: list(range(1, len(rows) + 1))} if _RUN not in map(fold, columns) else {}
        columns = counter | columns | {name: [""] * len(rows) for name in response_columns(problem)}
        return [list(columns), *map(list, zip(*columns.values()))]
    if pooled:
        columns[summary["trials"]] = new.runs.tolist()
    if summary["frequency"] and table.find(summary["frequency"]) is not None:
        columns[summary["frequency"]] = [1] * len(rows)
    return _appended(table, columns, len(rows))


def _appended(table: Table, columns: dict[str, list[Any]], count: int) -> list[list[Any]]:
    header = [*table.header, *[""] * (table.width - len(table.header))]
    header += [name for name in columns if table.find(name) is None]
    new = {
        header.index(name) if (j := table.find(name)) is None else j: own
        for name, own in columns.items()
    }
    whole = []
    for j in range(len(header)):
        old = table.as_numbers_or_text(j)
        counts_rows = fold(header[j]) in _COUNTERS and old == list(range(1, len(table) + 1))
        blank = range(len(table) + 1, len(table) + count + 1) if counts_rows else [""] * count
        whole.append([header[j], *old, *new.get(j, blank)])
    return [*map(list, zip(*whole))]
