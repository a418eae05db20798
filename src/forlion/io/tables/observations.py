"""Pilot data: counts by category, or one row a unit."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from forlion.errors import InputError, listing
from forlion.fitting.likelihood import Observations
from forlion.io.tables.layout import fold
from forlion.io.tables.table import Table, read_table
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.region.factors import Discrete

_TOTALS = ("trials", "n", "total", "size", "runs", "tested", "exposed", "units")
_BOOKKEEPING = re.compile(
    r"(run|order|id|no|row|index|unit|rep|replicate|allocation|notes?|comments?|remarks?|date|unnamed.*)"
)
_RESPONSES = ("y", "response", "outcome", "result")
_FAILURES = ("failures", "failure")
_BINARY = (("1", "0"), ("yes", "no"), ("true", "false"), ("success", "failure"), ("y", "n"))


def read_observations(source: Any, problem: Problem, response: Sequence[str] = ()) -> Observations:
    """`response` names the response's column, or the count columns in the categories' order.

    Pilot settings may lie outside the region.
    """
    model, region = problem.parametric, problem.region
    table = read_table(source, [*region.names, *response, *(model.categories or ())])
    x = table.settings(region.factors, any_number=True)
    columns = list(response) or _response_columns(table, model)
    if not model.family.categorical:
        if len(columns) != 1:
            raise _unclear(table, columns, "one response column")
        return Observations(
            x, _measurements(table, model, columns[0]), (), (f"Response: {columns[0]}.",)
        )
    if len(columns) == 1:
        y, categories = _units(table, model, columns[0])
        if table.find("runs") is not None:
            raise InputError(
                f"{table.source}: with one response a row, `runs` is unclear; remove it, or "
                "give counts by category"
            )
    else:
        y, categories = _counts(table, model, columns, named=bool(response))
    order = "the event, then its absence" if model.family.name == "binomial" else "in order"
    used = y.any(axis=0)
    return Observations(
        x[used], y[:, used], categories, (f"Categories, {order}: {listing(categories)}.",)
    )


def _unclear(table: Table, columns: Sequence[str], need: str) -> InputError:
    if not columns:
        return InputError(f"{table.source}: the response is missing: the model needs {need}")
    return InputError(
        f"{table.source}: the model needs {need}, but found {listing(columns)}; add the missing "
        "column, or name the right ones with --response"
    )


def _response_columns(table: Table, model: ParametricModel) -> list[str]:
    factors = model.region.names
    if model.categories and any(table.find(name) is not None for name in model.categories):
        total = [name for name in table.other_columns(factors) if fold(name) in _TOTALS]
        only_event = len(model.categories) == 2 and table.find(model.categories[1]) is None
        return [model.categories[0], total[0]] if only_event and total else list(model.categories)
    others = [
        name for name in table.other_columns(factors) if not _BOOKKEEPING.fullmatch(fold(name))
    ]
    numeric = [name for name in table.other_columns(factors, numeric=True) if name in others]
    named = [name for name in others if fold(name) in _RESPONSES]
    if len(named) == 1 and not (model.family.categorical and len(numeric) > 1):
        return named
    return numeric or others


def _measurements(table: Table, model: ParametricModel, name: str) -> Array:
    family = model.family.name
    y = table.counts(name) if family in ("poisson", "negative_binomial") else table.numbers(name)
    for i in np.flatnonzero((y <= 0) & (family in ("gamma", "inverse_gaussian")))[:1]:
        raise table.error(i, name, f"must be above 0 for the {family} family")
    return y[None]


def _counts(
    table: Table, model: ParametricModel, columns: list[str], named: bool
) -> tuple[Array, tuple[str, ...]]:
    size = model.terms.q + 1
    totals = [
        name for name in columns if fold(name) in _TOTALS and name not in (model.categories or ())
    ]
    parts = [name for name in columns if name not in totals]
    if len(totals) > 1 or len(parts) not in (size, size - len(totals)):
        raise _unclear(table, columns, f"{size} columns of counts, one a category")
    if size == len(parts) == 2 and fold(parts[0]) in _FAILURES and not (named or model.categories):
        parts.reverse()
    y = np.array([table.counts(name) for name in parts])
    if totals:
        rest = table.counts(totals[0]) - y.sum(axis=0)
        for i in np.flatnonzero(rest < 0 if len(parts) < size else rest != 0)[:1]:
            raise table.error(
                i, totals[0], f"does not agree with {listing(parts)}; correct the row"
            )
        if len(parts) < size:
            return np.vstack([y, rest]), (*parts, f"the rest of {totals[0]}")
    elif size == 2 and not (named or model.categories) and fold(parts[1]) not in _FAILURES:
        for whole, part in ((0, 1), (1, 0)):
            if np.ptp(y[whole]) == 0 and (y[whole] >= y[part]).all():
                raise InputError(
                    f"{table.source}: {parts[whole]} may be a count or the number of trials; call "
                    "it `trials` if it is that, or else name both counts with --response"
                )
    return y, tuple(parts)


def _units(table: Table, model: ParametricModel, name: str) -> tuple[Array, tuple[str, ...]]:
    size, categories = model.terms.q + 1, model.categories
    labels = {fold(cell).removesuffix(".0") for cell in table.cells(name)} - {""}
    if categories is None and model.family.name == "binomial":
        categories = next((pair for pair in _BINARY if labels <= set(pair)), None)
    if categories is not None:
        numeric = all(re.fullmatch(r"-?\d+", label) for label in categories)
        codes = table.codes(
            factor := Discrete(name, [int(c) for c in categories] if numeric else categories)
        )
        return 1.0 * (codes == factor.codes[:, None]), tuple(f"{name} = {c}" for c in categories)
    if model.family.name == "multinomial" and name in table.other_columns([], numeric=True):
        values = table.numbers(name)
        if len(levels := np.unique(values)) == size:
            return 1.0 * (values == levels[:, None]), tuple(f"{name} = {v:g}" for v in levels)
    raise InputError(
        f"{table.source}: {name} holds {listing(sorted(labels), 6)}, but the model has {size} "
        "categories; list them in order under model.categories, or add the missing counts"
    )
