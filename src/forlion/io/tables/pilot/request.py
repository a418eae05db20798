"""What the user said of the response: by flags, or by the left side of a formula."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forlion.errors import InputError
from forlion.io.tables.table import Table
from forlion.model.expressions.formulas.terms import call, split_outside
from forlion.model.expressions.formulas.variables import bare_name
from forlion.model.expressions.parser import NAME, NUMBER, Parser
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.region.region import NO_FACTORS

_WRAPPERS = ("I", "C", "factor", "as.factor", "ordered", "as.ordered")
_COMPARISON = re.compile(rf"""({NAME})\s*(==|!=|>=|<=|>|<)\s*("[^"]*"|'[^']*'|-?{NUMBER}|\w+)""")


@dataclass(frozen=True)
class ResponseColumns:
    """Each of `response`, `trials` and `frequency` is a column, or arithmetic in columns."""

    response: Sequence[str] = ()  # one, or the counts in the categories' order
    trials: str = ""
    frequency: str = ""
    event: str = ""  # a label of the response's column
    ignore: Sequence[str] = ()
    relation: str = "=="  # how the response is compared with `event`
    literal: bool = False  # the counts came in cbind() or a + b, so none is a total

    @classmethod
    def of(
        cls, response: Any, trials: Any, frequency: str, event: Any, ignore: Any
    ) -> "ResponseColumns":
        """From the keywords of `fit`, where one name may stand for a list."""

        def listed(names: str | Sequence[str]) -> list[str]:
            return [names] * bool(names) if isinstance(names, str) else [*map(str, names)]

        return cls(listed(response), str(trials), frequency, str(event), listed(ignore))


def names_in(text: str) -> list[str]:
    """What the text may mean as columns: itself, and each name in it."""
    found = re.findall(rf"""({NAME})(\s*\()?|"[^"]*"|'[^']*'|{NUMBER}""", text)
    return [text, *(name.strip("`") for name, called in found if name and not called)]


def spelled_out(request: ResponseColumns, table: Table, categorical: bool) -> ResponseColumns:
    """The request with cbind(a, b), a + b, a/n, a | trials(n) or y == "yes" taken apart."""
    if len(request.response) != 1 or table.find(text := request.response[0].strip()) is not None:
        return request
    for _ in range(3):
        function, arguments = call(text)
        if function in _WRAPPERS and len(arguments) == 1:
            text = arguments[0]
    if function in ("cbind", "c"):
        arguments = [re.sub(rf"^{NAME}\s*=(?!=)\s*", "", argument) for argument in arguments]
        if not (arguments and all(arguments)):
            raise InputError(f"the response {text[:80]} has an empty place; name a column there")
        return replace(request, response=arguments, literal=True)
    if not categorical:
        return replace(request, response=[text])
    if comparison := _COMPARISON.fullmatch(text):
        name, relation, label = comparison.groups()
        return replace(request, response=[name], event=label.strip("\"'"), relation=relation)
    if len(parts := split_outside(text, "|")) == 2 and call(parts[1])[0] == "trials":
        return replace(request, response=parts[:1], trials=request.trials or call(parts[1])[1][0])
    if len(parts := split_outside(text, "+")) > 1 and text == request.response[0].strip():
        return replace(request, response=parts, literal=True)
    parts = split_outside(text, "/")
    simple = all(len(split_outside(part, sign)) == 1 for part in parts for sign in "+-*")
    if len(parts) == 2 and simple and not request.trials and not re.fullmatch(NUMBER, parts[1]):
        return replace(request, response=parts[:1], trials=parts[1])
    return replace(request, response=[text])


class Quantity:
    """A column of a table, or arithmetic in its columns."""

    def __init__(self, text: str, table: Table, constants: Mapping[str, float]) -> None:
        name = text if table.find(text) is not None else bare_name(text)
        self.text, self._tape = name or text, None
        self.columns = [self.text]
        if name is None or (name in constants and table.find(name) is None):
            parser = Parser(
                NO_FACTORS, {k: v for k, v in constants.items() if table.find(k) is None}
            )
            try:
                expression = parser.parse(text)
            except InputError as error:
                if not re.search(r"[(+*/^-]", text):
                    table.cells(text)  # raises an error that names the nearest column
                raise InputError(f"the response {text[:80]!r} is no column, and {error}") from None
            self.columns = list(parser.parameters)
            self._tape = Tape(parser.algebra, list(parser.parameters.values()), [expression])
        for column in self.columns:
            table.cells(column)

    @property
    def is_column(self) -> bool:
        return self._tape is None

    def values(self, table: Table, percent: bool = False) -> Array:
        if self._tape is None:
            return table.numbers(self.text, percent)
        x = np.reshape([table.numbers(name, percent) for name in self.columns], (-1, len(table))).T
        with np.errstate(all="ignore"):
            values = self._tape(x, np.empty(0), np.inf)[0]
        self.require(table, np.isfinite(values), "has no finite value")
        return values

    def counts(self, table: Table) -> Array:
        if self._tape is None:
            return table.counts(self.text)
        values = self.values(table)
        whole = (np.abs(values - values.round()) < 1e-9) & (values > -0.5) & (values < 1e15)
        self.require(table, whole, "is not a count, a whole number of 0 or more")
        return values.round() + 0.0

    def require(self, table: Table, holds: np.ndarray, cause: str) -> None:
        for i in np.flatnonzero(~holds)[:1]:
            if self._tape is None:
                raise table.error(i, self.text, cause)
            raise InputError(f"{table.source}: line {table.lines[i]}: {self.text} {cause}")
