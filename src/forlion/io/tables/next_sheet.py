"""The data so far, with rows for the next runs. Once those are filled in, it is data again."""

from typing import Any

import numpy as np

from forlion.errors import EmptyTable
from forlion.inference.fitting.likelihood import Observations
from forlion.io.tables.blocks import GROUP
from forlion.io.tables.layout import fold
from forlion.io.tables.observations import read_observations
from forlion.io.tables.pilot.request import ResponseColumns, names_in
from forlion.io.tables.table import Table, is_missing, read_table
from forlion.model.problem import Problem
from forlion.objective.design import Design

_RUN = "run"


def read_so_far(
    source: Any, problem: Problem, request: ResponseColumns, group: str
) -> tuple[Table | None, Observations | None]:
    """The table and its data. Either is None until there is one, as before the first response."""
    if source is None:
        return None, None
    try:
        table = read_table(source, problem.region.names)
    except EmptyTable:
        return None, None
    names = [name for text in request.response for name in names_in(text)] or response_columns(
        problem
    )
    own = [name for name in names if table.find(name) is not None]
    if own and all(is_missing(cell) for name in own for cell in table.cells(name)):
        return None, None
    return table, read_observations(source, problem, request, group)


def response_columns(problem: Problem) -> list[str]:
    """Those of a new sheet: what the model's left side names, or else y."""
    terms = problem.parametric.terms
    named = [name for name in names_in(terms.response)[1:] if name not in terms.constants]
    return list(dict.fromkeys(named)) or [
        "y" if "y" not in map(fold, problem.region.names) else "response"
    ]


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
    if new.groups is not None:
        known = data.groups.labels if data and data.groups else ()
        last = max([len(known), *(int(label) for label in known if label.isdecimal())])
        columns = {
            data.groups.column if data and data.groups else GROUP: (new.groups + last + 1).tolist()
        } | columns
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
        counts_rows = old == list(range(1, len(table) + 1)) and fold(header[j]) in (
            _RUN,
            "order",
            "row",
        )
        blank = range(len(table) + 1, len(table) + count + 1) if counts_rows else [""] * count
        whole.append([header[j], *old, *new.get(j, blank)])
    return [*map(list, zip(*whole))]
