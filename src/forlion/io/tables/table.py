"""A table with named columns, found in a file however it was laid out."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forlion.errors import InputError, unknown
from forlion.io.tables.cells import clean
from forlion.io.tables.layout import Row, find_table, fold
from forlion.io.tables.numbers import decimal_marks, to_number
from forlion.model.interface import Array
from forlion.model.region.factors import Discrete, Factor


class Table:
    def __init__(
        self,
        source: str,
        wanted: Sequence[str],
        header: list[Any],
        rows: list[Row],
        delimiter: str = "",
    ) -> None:
        self.source, self.header, self.delimiter = source, [str(name) for name in header], delimiter
        self.lines = [line for line, _ in rows]
        self._rows = [row for _, row in rows]
        self._wanted = wanted  # a column with one of these exact names is no other's loose match
        if not rows:
            raise InputError(f"{source}: there are no rows below the header")

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> int | None:
        """The column with this name, or failing that, with this name written loosely."""
        for same in (str.__eq__, lambda a, b: fold(a) == fold(b) and a not in self._wanted):
            found = [j for j, have in enumerate(self.header) if same(have, name)]
            if len(found) > 1:
                raise InputError(f"{self.source}: the column {name} is repeated; keep one")
            if found:
                return found[0]
        return None

    def cells(self, name: str) -> list[Any]:
        if (j := self.find(name)) is None:
            hint = unknown("column", name, filter(None, self.header)).partition(";")[2]
            hint = hint.replace("Valid:", "The table has:")
            raise InputError(f"{self.source}: the column {name!r} is missing;{hint}")
        return [row[j] if j < len(row) else "" for row in self._rows]

    def other_columns(self, names: Sequence[str], numeric: bool = False) -> list[str]:
        """The named columns besides these; with `numeric`, only those that are mostly numbers."""
        taken = {self.find(name) for name in names}
        others = [name for j, name in enumerate(self.header) if name and j not in taken]
        return [name for name in dict.fromkeys(others) if not numeric or self._is_numeric(name)]

    def _is_numeric(self, name: str) -> bool:
        j = self.header.index(name)
        cells = [row[j] if j < len(row) else "" for row in self._rows]
        return 2 * sum(
            bool(re.fullmatch(r"[-+\u2212\d.,\s'eE%]*\d[.\s%]*", str(c))) for c in cells
        ) > len(cells)

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(itertools.chain.from_iterable(self._rows))

    def error(self, row: int, name: str, cause: str) -> InputError:
        cell = self.cells(name)[row]
        return InputError(
            f"{self.source}: line {self.lines[row]}: {name} = {str(cell)[:40]!r} {cause}"
        )

    def numbers(self, name: str, percent: bool = False) -> Array:
        """Finite numbers. With `percent`, a cell that ends in % is divided by 100."""
        values = np.empty(len(self))
        for i, cell in enumerate(self.cells(name)):
            try:
                values[i] = to_number(cell, self._marks, self.delimiter)
                if not math.isfinite(values[i]):
                    raise ValueError("is not finite; correct it")
                if isinstance(cell, str) and cell.endswith("%"):
                    if not percent:
                        raise ValueError("is a percentage; write the plain number")
                    values[i] /= 100
            except (ValueError, OverflowError) as error:
                raise self.error(i, name, str(error)) from None
        return values

    def counts(self, name: str) -> Array:
        values = self.numbers(name)
        for i in np.flatnonzero((values < 0) | (values != np.round(values)) | (values > 1e15))[:1]:
            raise self.error(i, name, "is not a count; give a whole number, 0 or more")
        return values

    def codes(self, factor: Discrete, name: str | None = None) -> Array:
        name = name or factor.name
        levels = self.cells(name) if factor.is_text else self.numbers(name).tolist()
        known: dict[Any, float] = {}
        for i, level in enumerate(levels):
            if level not in known:
                # Our own CSV files put a quote before text that a spreadsheet would run.
                escaped = isinstance(level, str) and level not in factor.levels
                try:
                    known[level] = factor.code(level.removeprefix("'") if escaped else level)
                except InputError as error:
                    raise InputError(f"{self.source}: line {self.lines[i]}: {error}") from None
        return np.array([known[level] for level in levels])

    def settings(self, factors: Sequence[Factor], any_number: bool = False) -> Array:
        """With `any_number`, a factor with numeric levels may take other values too."""
        return np.column_stack(
            [
                self.codes(f)
                if isinstance(f, Discrete) and (f.is_text or not any_number)
                else self.numbers(f.name)
                for f in factors
            ]
        )


def read_table(source: Any, expected: Sequence[str]) -> Table:
    """From a path, a DataFrame, or a list of {column: value}. `expected` locates the header."""
    if isinstance(source, str | Path):
        return Table(str(source), expected, *find_table(Path(source), expected))
    if hasattr(source, "to_dict"):
        source = source.to_dict("records")
    if not isinstance(source, list) or not all(isinstance(row, Mapping) for row in source):
        raise InputError("expected the name of a table's file, or a list of {column: value}")
    header = list(dict.fromkeys(key for row in source for key in row))
    rows = [(i, [clean(row.get(key)) for key in header]) for i, row in enumerate(source, 1)]
    return Table("the table", expected, header, rows)
