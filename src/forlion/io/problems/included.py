"""The key that lists the runs which a sheet must hold."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from forlion.errors import InputError, unknown
from forlion.io.documents import Schema
from forlion.io.problems.values import Rows, table_under
from forlion.io.tables.table import Table
from forlion.model.included import ANY_GROUP, Included
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.model.region.region import Region
from forlion.tolerances import TYPED_ROUNDING

MAX_INCLUDED = 500  # rows


class IncludeKeys(Schema):
    include: Rows = None


def with_included(problem: Problem, spec: IncludeKeys, folder: Path) -> Problem:
    if spec.include is None or (isinstance(spec.include, list) and not spec.include):
        return problem
    region, rows = problem.region, spec.include
    columns = [*region.names, "runs", *["group"] * bool(problem.groups)]
    table = table_under("include", [rows] if isinstance(rows, Mapping) else rows, folder, columns)
    try:
        if len(table) > MAX_INCLUDED:
            raise InputError(f"past the limit of {MAX_INCLUDED} rows; give them as --existing runs")
        for name in table.other_columns(columns):
            raise InputError(unknown("column", name, columns))
        x = _on_steps(region, table.settings(region.factors))
        region.require_inside(x)
        runs, groups = _whole(table, "runs", 1), _whole(table, "group", ANY_GROUP + 1) - 1
        if problem.groups and groups.max() >= problem.groups.count:
            raise InputError(f"there is no group {groups.max() + 1}; they count from 1")
    except InputError as error:
        raise InputError(f"include: {error}") from None
    labels = tuple(
        f"{n} run{'s' * (n > 1)} at {region.describe(at)}" + f" in group {group + 1}" * (group >= 0)
        for at, n, group in zip(x, runs.tolist(), groups.tolist())
    )
    notes = (*problem.notes, *(f"include: {note}" for note in table.notes))
    return replace(problem, include=Included(x + 0.0, runs, groups, labels), notes=notes)


def _whole(table: Table, name: str, blank: int) -> Index:
    values = np.full(len(table), blank)
    if table.find(name) is not None and any(given := [cell != "" for cell in table.cells(name)]):
        values[given] = counts = table.only(given).counts(name)
        if not counts.all():
            raise InputError(f"`{name}` must be 1 or more")
    return values


def _on_steps(region: Region, x: Array) -> Array:
    for j, factor in zip(region.continuous, region.continuous_factors):
        if factor.step:
            snapped = factor.snap(x[:, j])
            for value in x[np.abs(snapped - x[:, j]) > TYPED_ROUNDING * factor.step, j][:1]:
                raise InputError(
                    f"{factor.name} = {value:.10g} is not one of its steps of {factor.step:g} from "
                    f"{factor.low:g} to {factor.high:g}"
                )
            x[:, j] = snapped
    return x
