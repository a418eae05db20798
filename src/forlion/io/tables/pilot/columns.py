"""The columns of a table that could hold its response, and what their contents suggest."""

import shlex
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from forlion.errors import InputError, listing
from forlion.io.tables.blocks import is_block_name
from forlion.io.tables.cells import Uncomputed
from forlion.io.tables.pilot import words
from forlion.io.tables.pilot.request import ResponseColumns, names_in
from forlion.io.tables.table import Table, is_missing
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel


def out_of(events: str, total: str) -> str:
    return f"{flag('response', events)} {flag('trials', total)}"


def flag(name: str, *values: str) -> str:
    return f"--{name} {shlex.quote(','.join(values))}"


def label_of(cell: object) -> str:
    return str(cell).strip().casefold().removesuffix(".0")


def _is_called_frequency(name: str) -> bool:
    return words.words(name) in ("freq", "frequency")


class Columns:
    """The columns that are not factors, and to which the user gave no role."""

    def __init__(self, table: Table, model: ParametricModel, request: ResponseColumns) -> None:
        self.table, self.model = table, model
        self.values, self.labels = cache(self._values), cache(self._labels)
        texts = [*request.response, request.trials, request.frequency]
        taken = [*model.region.names, *request.ignore]
        for text in filter(None, texts):
            taken += [text] if table.find(text) is not None else names_in(text)
        others = table.other_columns(taken)
        self.all = [name for name in others if not self._is_bookkeeping(name, others)]
        aside = [name for name in others if name not in self.all]
        if [words.words(name) for name in aside] == ["block"] and all(
            map(words.is_total, self.all)
        ):
            # `block` may be the response, as in a nerve block
            self.all = others if not request.response else self.all
        self.numeric = [
            name for name in table.other_columns(taken, numeric=True) if name in self.all
        ]

    def _is_bookkeeping(self, name: str, others: list[str]) -> bool:
        if is_block_name(name):
            return True
        cells = self.table.column(self.table.header.index(name))
        counting = [label_of(cell) for cell in cells] == [str(i + 1) for i in range(len(cells))]
        if words.words(name) in ("no", "x", "v1", "nr", "case") or name == "#":
            beside_yes = any(words.words(other) == "yes" for other in others)
            return counting and len(others) > 1 and not beside_yes
        return words.is_bookkeeping(name) or all(map(is_missing, cells))

    def _cells(self, name: str) -> list[Any]:
        """The cells. An uncalculated proportion reads as missing, since its counts may be given."""
        if words.is_share(name) and name in self.table.header:
            cells = self.table.column(self.table.header.index(name))
            if any(isinstance(cell, Uncomputed) for cell in cells):
                return [""] * len(cells)
        return self.table.cells(name)

    def _labels(self, name: str) -> set[str]:
        return {label_of(cell) for cell in self._cells(name) if not is_missing(cell)}

    def _values(self, name: str) -> Array:
        """NaN where a value is missing or no number."""
        given = np.array([not is_missing(cell) for cell in self._cells(name)])
        out = np.full(len(given), np.nan)
        try:
            out[given] = self.table.only(given).numbers(name, percent=True)
        except InputError:
            return out
        return out

    def is_numeric(self, name: str) -> bool:
        j = self.table.find(name)
        return j is not None and self.table.header[j] in self.table.other_columns([], numeric=True)

    def covers(self, total: str, parts: Sequence[str]) -> bool:
        """Whether the column is never below the sum of the others, where they are counts."""
        counts = [
            n
            for n in parts
            if n != total and self.table.find(n) is not None and not words.is_percent(n)
        ]
        return not (self.values(total) < sum(map(self.values, counts))).any()

    def called_frequency(self) -> str:
        return next((n for n in self.numeric if _is_called_frequency(n) and self.is_count(n)), "")

    def warn_of_unread_frequency(self, used: Sequence[str]) -> None:
        """One bad cell keeps a column such as Freq from being read, which changes the fit."""
        for name in self.all:
            if _is_called_frequency(name) and name not in used and not self.is_count(name):
                self.warn(
                    f"{name} is left out, because not all its values are counts. If it counts "
                    f"units, say {flag('frequency', name)} to find the fault"
                )

    def is_count(self, name: str) -> bool:
        values = self.values(name)
        return bool(np.isfinite(values).any()) and not ((values < 0) | (values % 1 > 0)).any()

    def is_label(self, name: str) -> bool:
        """Whether the column could hold each row's category."""
        labels, categories = self.labels(name), self.model.categories
        if categories and labels and labels <= set(map(label_of, categories)):
            return True
        if self.model.family.name == "binomial":
            return bool(labels) and words.event_label(labels) is not None and not categories
        return len(labels) == self.model.terms.q + 1 and not categories

    def is_tally(self, label: str, count: str) -> bool:
        """Whether the rows look like a cross-table's cells: one for each setting and category."""
        rest = [
            *self.model.region.names,
            *(n for n in self.all if n not in (label, count, *self.numeric)),
        ]
        settings = list(zip(*map(self.table.cells, rest)))
        cells = set(zip(settings, self.table.cells(label)))
        shared = sum(n for n in Counter(settings).values() if n > 1)
        return len(cells) == len(settings) <= 2 * shared and self.is_count(count)

    def warn(self, text: str) -> None:
        self.table.notes.append(f"Warning: {text}.")

    def unclear(self, found: Sequence[str], need: str, ways: str = "") -> InputError:
        if not found:
            return InputError(
                f"{self.table.source}: the response is missing: the model needs {need}"
            )
        return InputError(
            f"{self.table.source}: the model needs {need}, but found {listing(found)}; "
            + (ways or "add the missing column, or name the right ones with --response")
        )
