"""Read pilot data. Every row and column is used, named in a note as left out, or refused."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from forlion.errors import InputError, listing
from forlion.inference.fitting.likelihood import Observations
from forlion.io.tables.blocks import (
    GROUP,
    block_columns,
    chosen_column,
    is_block_name,
    left_out_warnings,
    read_membership,
)
from forlion.io.tables.pilot.columns import label_of
from forlion.io.tables.pilot.infer import complete
from forlion.io.tables.pilot.request import Quantity, ResponseColumns, names_in, spelled_out
from forlion.io.tables.pilot.responses import Responses, read_responses
from forlion.io.tables.settings import far_outside, free_factors
from forlion.io.tables.table import IN_MEMORY, Table, is_missing, read_table
from forlion.model.blocks import Membership
from forlion.model.expressions.formulas.variables import bare_name
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.region.factors import Discrete

MAX_MEASUREMENTS = 2_000_000  # with each row repeated as often as its frequency says


def read_observations(
    source: Any,
    problem: Problem,
    response: Sequence[str] | ResponseColumns = (),
    group: str | None = None,
) -> Observations:
    """Read the data for a problem's model. Their points may lie outside the region.

    `response` names the response's column, or the columns of counts in the order of the categories.
    A `ResponseColumns` can also name the trials, the frequency and the event. `group` names the
    column of blocks. If it is empty that column is looked for, and if None it is left out.
    """
    request = (
        response if isinstance(response, ResponseColumns) else ResponseColumns(tuple(response))
    )
    return observations_in(data_table(source, problem, request), problem, request, group)


def data_table(source: Any, problem: Problem, request: ResponseColumns) -> Table:
    """The table, whose header is found by the names of the factors and the response."""
    model = problem.parametric
    texts = [*(request.response or [model.terms.response]), request.trials, request.frequency]
    expected = [*problem.region.names, *(name for text in texts if text for name in names_in(text))]
    return read_table(source, list(dict.fromkeys([*expected, *(model.categories or ())])))


def observations_in(
    full_table: Table, problem: Problem, request: ResponseColumns, group: str | None
) -> Observations:
    """As `read_observations`, from a table that has been read."""
    model, region = problem.parametric, problem.region
    for name in [*region.names, *request.ignore]:
        full_table.cells(name)
    request = spelled_out(
        _with_left_side(request, full_table, model), full_table, model.family.categorical
    )
    for text in request.response:
        # A wrong name is reported before any other fault.
        Quantity(text, full_table, model.terms.constants)
    ignored, own = request.ignore, GROUP * bool(problem.groups and group is not None)
    request = complete(
        full_table, model, replace(request, ignore=[*ignored, *filter(None, [group or own])])
    )
    parts = [Quantity(text, full_table, model.terms.constants) for text in request.response]
    trials, frequency = (
        Quantity(text, full_table, model.terms.constants) if text else None
        for text in (request.trials, request.frequency)
    )
    used = [
        name for quantity in (*parts, trials, frequency) if quantity for name in quantity.columns
    ]
    table = _complete_rows(full_table, model, used)
    x = table.settings(region.factors, free_factors(model))
    responses = read_responses(table, model, request, parts, trials)
    groups = _membership(table, problem, used, group, ignored)
    used += [groups.column] if groups else []
    data = Observations(x, responses.y, responses.names, lines=table.lines, groups=groups)
    times = frequency.counts(table) if frequency else np.ones(len(x))
    if model.family.categorical:
        data = replace(data, y=data.y * times)
        data = data.rows(data.y.sum(axis=0) > 0)
    elif times.sum() > MAX_MEASUREMENTS:
        raise InputError(f"{table.source}: the frequencies pass the limit of {MAX_MEASUREMENTS:,}")
    else:
        data = data.rows(np.repeat(np.arange(len(x)), times.astype(int)))
    if not len(data.x):
        raise InputError(f"{table.source}: every count is 0")
    summary = _summary(full_table, table, model, request, data, used)
    notes = [*_sentences(table, model, responses, summary), *table.notes]
    fix = "To fit them, say --group COLUMN."
    if groups or group is None:
        fix = "Only one stratum is supported." if groups else "Only `forlion fit` takes blocks."
    notes += left_out_warnings(table, [*region.names, *used], fix)
    notes += far_outside(region, data.x, pilot=True)
    return replace(data, notes=tuple(dict.fromkeys(notes)), summary=summary)


def _membership(
    table: Table, problem: Problem, response: list[str], group: str | None, ignored: Sequence[str]
) -> Membership | None:
    """The column that is named or that the problem expects, or else one that is called a block."""
    if group is None:
        return None
    used = [*problem.region.names, *response, *(() if group else ignored)]
    if column := chosen_column(table, used, group, problem.groups is not None):
        return read_membership(table, column)
    found = [*filter(is_block_name, block_columns(table, used))]
    if len(found) == 1 and not any(map(is_missing, table.cells(found[0]))):
        return read_membership(table, found[0], guessed=True)
    return None


def _with_left_side(
    request: ResponseColumns, table: Table, model: ParametricModel
) -> ResponseColumns:
    left = model.terms.response
    if not left:
        return request
    if request.response:
        if list(request.response) != [left]:
            table.notes.append(f"The response that was named replaces the model's {left}.")
        return request
    if (name := bare_name(left)) is not None and table.find(name) is None:
        table.notes.append(
            f"Warning: the model's response, {name}, is no column, so the response was chosen from "
            "the others. Name it with --response."
        )
        return request
    return replace(request, response=[left])


def _complete_rows(table: Table, model: ParametricModel, response: list[str]) -> Table:
    """Drop the rows with a missing value, with a note.

    An empty factor cell in a file is kept, to be refused later, since it may be a merged cell.
    """

    def missing_in(name: str, labels: Sequence[Any], blank: bool) -> np.ndarray:
        kept = set(map(label_of, labels))
        return np.array(
            [
                is_missing(c) and label_of(c) not in kept and (blank or c != "")
                for c in table.cells(name)
            ]
        )

    keep = np.ones(len(table), dtype=bool)
    causes = [("response", missing_in(name, model.categories or (), True)) for name in response]
    for factor in model.region.factors:
        levels = factor.levels if isinstance(factor, Discrete) else ()
        causes.append((factor.name, missing_in(factor.name, levels, table.source == IN_MEMORY)))
    for cause in dict.fromkeys(cause for cause, _ in causes):
        lost = keep & np.any([missing for name, missing in causes if name == cause], axis=0)
        if count := int(lost.sum()):
            lines = listing(np.array(table.lines)[lost], 12).replace(", ...", " and more")
            many = "s" * (count > 1)
            table.notes.append(
                f"Left out {count} row{many} with a missing {cause}: line{many} {lines}."
            )
        keep &= ~lost
    if not keep.any():
        raise InputError(f"{table.source}: every row lacks its response or a setting")
    return table.only(keep)


def _summary(
    full_table: Table,
    table: Table,
    model: ParametricModel,
    request: ResponseColumns,
    data: Observations,
    used: list[str],
) -> dict[str, Any]:
    taken = {table.find(name) for name in (*model.region.names, *used)}
    width = max(len(table.header), table.width)
    left_out = [
        (table.header[j] if j < len(table.header) else "") or f"column {j + 1} (no name)"
        for j in range(width)
        if j not in taken and any(cell != "" for cell in full_table.column(j))
    ]
    summary: dict[str, Any] = {
        "rows": len(table),
        "rows_left_out": len(full_table) - len(table),
        "units": round(data.y.sum()) if model.family.categorical else len(data.x),
        "response": list(request.response),
        "trials": request.trials or None,
        "frequency": request.frequency or None,
        "columns_left_out": left_out,
    }
    if model.family.categorical:
        counts = [round(n, 6) if n % 1 else int(n) for n in data.y.sum(axis=1).tolist()]
        summary["counts"] = dict(zip(data.categories, counts))
        summary |= {"events": counts[0]} if model.family.name == "binomial" else {}
    return summary


def _sentences(
    table: Table, model: ParametricModel, responses: Responses, summary: dict[str, Any]
) -> list[str]:
    rows, names = summary["rows"], responses.names
    first = f"Read {rows:,} row{'s' * (rows != 1)} of {table.source}: "
    first += f"{summary['units']:,} unit{'s' * (summary['units'] != 1)}"
    first += f", counted by {summary['frequency']}" if summary["frequency"] else ""
    first += (
        f", {summary['events']:,} event{'s' * (summary['events'] != 1)}."
        if "events" in summary
        else "."
    )
    second = f"Response: {names[0]}."
    if model.family.categorical:
        order = "the event, then its absence" if model.family.name == "binomial" else "in order"
        counts = listing((f"{name} ({n:,})" for name, n in summary["counts"].items()), 31)
        second = f"Categories, {order}: {counts}."
    left_out = summary["columns_left_out"]
    return [first, second, *[f"Columns left out: {listing(left_out, 200)}."] * bool(left_out)]
