"""The keys that define the design region."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from forlion.errors import InputError, listing, unknown
from forlion.io.documents import Schema, validate
from forlion.io.problems.values import LevelValue, Number, Rows, table_notes, table_under
from forlion.io.tables.layout import fold
from forlion.model.expressions.formulas.variables import indicator, quoted
from forlion.model.interface import Array
from forlion.model.region.candidates import CandidateTable
from forlion.model.region.factors import Continuous, Discrete, Factor
from forlion.model.region.narrowing import constrained
from forlion.model.region.region import RESERVED, Region, cross, require_listable
from forlion.model.region.rules import MAX_CONSTRAINTS

MAX_DISALLOWED = 1000


class FactorSchema(Schema):
    range: tuple[Number, Number] | None = None
    step: Number | None = None
    levels: list[LevelValue] | None = None
    hard_to_change: bool = False

    @model_validator(mode="after")
    def _one_kind(self) -> "FactorSchema":
        if (self.range is None) == (self.levels is None):
            raise InputError("give either range: [low, high] or levels: [...]")
        if self.step is not None and self.range is None:
            raise InputError("step goes with a range, not with levels; remove it")
        return self


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class RegionKeys(Schema):
    factors: dict[str, FactorSchema]
    allowed: Rows = None
    disallowed: Rows = None
    candidates: Rows = None
    constraints: Annotated[list[str], BeforeValidator(_as_list)] | None = Field(
        None, max_length=MAX_CONSTRAINTS
    )


def build_factor(name: str, spec: FactorSchema) -> Factor:
    if spec.range is None:
        return Discrete(name, spec.levels or [])
    return Continuous(name, *spec.range, spec.step)


def chosen_values(name: str, entry: Any) -> Factor:
    """Some values of a factor, given as one level, a list of them, or {range: [low, high]}."""
    if not isinstance(entry, dict):
        entry = {"levels": list(entry) if isinstance(entry, list | tuple) else [entry]}
    return build_factor(name, validate(FactorSchema, entry, name))


def level_codes(factor: Factor, chosen: Factor) -> Array:
    """The codes of those of a factor's levels that are chosen, by a list or by a range."""
    assert isinstance(factor, Discrete)
    if isinstance(chosen, Discrete):
        return np.array([factor.code(level) for level in chosen.levels])
    if factor.is_text:
        raise InputError(f"{factor.name} has text levels, so list them in place of a range")
    return factor.codes[(factor.codes >= chosen.low) & (factor.codes <= chosen.high)]


def build_region(
    spec: RegionKeys, folder: Path, constants: Mapping[str, float], notes: list[str]
) -> tuple[Region, CandidateTable | None]:
    """Build the region, and append to `notes` whatever was left out of its tables."""
    region, carried = Region(declared_factors(spec)), None
    if spec.allowed is not None and spec.candidates is not None:
        raise InputError("give either `allowed` or `candidates`, not both")
    if spec.candidates is not None:
        region, carried = _candidates(region, spec.candidates, folder, notes)
    elif spec.allowed is not None:
        region = _allowed(region, spec.allowed, folder, notes)
    texts = [*(spec.constraints or ()), *_disallowed(spec.disallowed, region, folder, notes)]
    return constrained(region, texts, constants) if texts else region, carried


def declared_factors(spec: RegionKeys) -> list[Factor]:
    return [build_factor(name, factor) for name, factor in spec.factors.items()]


def _disallowed(rows: Any, region: Region, folder: Path, notes: list[str]) -> list[str]:
    """A constraint for each row. A factor that a row leaves out may take any value."""
    if rows is None:
        return []
    rows = [rows] if isinstance(rows, Mapping) else rows
    if not (isinstance(rows, list) and all(isinstance(row, Mapping) for row in rows)):
        table = table_under("disallowed", rows, folder, list(region.names))
        named = [name for name in region.names if table.find(name) is not None]
        if strays := table.other_columns(named):
            raise InputError("disallowed: " + unknown("factor", strays[0], region.names))
        notes += (f"disallowed: {note}" for note in table.notes)
        cells = zip(*map(table.cells, named))
        rows = [{name: cell for name, cell in zip(named, row) if cell != ""} for row in cells]
    if len(rows) > MAX_DISALLOWED:
        raise InputError(f"disallowed: past the limit of {MAX_DISALLOWED:,} rows; use `allowed`")
    try:
        tests = [[_is_among(region.factor(name), v) for name, v in row.items()] for row in rows]
    except InputError as error:
        raise InputError(f"disallowed: {error}") from None
    if not all(tests):
        raise InputError("disallowed: a row names no factor; remove it")
    return [f"not ({' and '.join(row)})" for row in tests]


def _is_among(factor: Factor, entry: Any) -> str:
    """The condition that a factor has a level, one of a list, or a value in a range."""
    chosen = chosen_values(factor.name, entry)
    if isinstance(factor, Discrete):
        tests = [indicator(factor.name, factor.label(code)) for code in level_codes(factor, chosen)]
        if not tests:
            raise InputError(f"no level of {factor.name} lies in that range")
        return tests[0][1:-1] if len(tests) == 1 else f"({' or '.join(tests)})"
    if not isinstance(chosen, Continuous):
        raise InputError(
            f"{factor.name} has a range, so rule out an interval, as in "
            f"{factor.name}: {{range: [{factor.low / 2 + factor.high / 2:g}, {factor.high:g}]}}"
        )
    # The interval's ends stay allowed, unless they are the factor's own.
    tests = [f"{quoted(factor.name)} > {chosen.low!r}"] * (chosen.low > factor.low)
    tests += [f"{quoted(factor.name)} < {chosen.high!r}"] * (chosen.high < factor.high)
    return " and ".join(tests) or "0 == 0"


def _candidates(
    region: Region, rows: Any, folder: Path, notes: list[str]
) -> tuple[Region, CandidateTable | None]:
    table = table_under("candidates", rows, folder, list(region.names))
    x = table.settings(region.factors)
    region.require_inside(x)
    listed = [
        f if isinstance(f, Discrete) else Discrete(f.name, np.unique(column).tolist())
        for f, column in zip(region.factors, x.T)
    ]
    # A sheet has columns of its own, and those names would be read back in their place.
    names = [
        name
        for name in table.other_columns(region.names)
        if fold(name) not in (*RESERVED, "group") and table.header.count(name) == 1
    ]
    notes += table_notes("candidates", table, [*region.names, *names])
    if not names:
        return Region(listed, x), None
    columns = {name: [*map(_as_typed, table.column(table.header.index(name)))] for name in names}
    region = Region(listed, x)
    if region.n_combinations < len(x):
        notes.append(
            "candidates: some rows have the same setting. They count as one candidate, for which "
            "a design names each."
        )
    return region, CandidateTable(x, columns)


def _as_typed(cell: Any) -> Any:
    """A whole number as a number, but an ID such as 007 as text."""
    is_whole = isinstance(cell, str) and re.fullmatch(r"0|[1-9][0-9]{0,14}", cell)
    return int(cell) if is_whole else cell


def _allowed(region: Region, given: Any, folder: Path, notes: list[str]) -> Region:
    discrete = region.discrete_factors
    table = table_under("allowed", given, folder, [f.name for f in discrete])
    named = [f for f in discrete if table.find(f.name) is not None]
    if strays := table.other_columns([f.name for f in named], numeric=not isinstance(given, list)):
        raise InputError(f"allowed: {listing(strays)} is not a factor with levels; remove it")
    # Factors that the list leaves out take all their levels.
    rows, free = table.settings(named), [f for f in discrete if f not in named]
    notes += (f"allowed: {note}" for note in table.notes)
    size = len(rows) * np.prod([float(len(f.levels)) for f in free])
    require_listable(size, len(discrete), "allowed: the list of combinations", "name more factors")
    rest = cross([np.arange(len(rows)) * 1.0, *(f.codes for f in free)])
    allowed = np.hstack([rows[rest[:, 0].astype(int)], rest[:, 1:]])
    return Region(region.factors, allowed[:, [(named + free).index(f) for f in discrete]])
