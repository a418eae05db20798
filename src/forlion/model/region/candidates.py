"""The columns of a candidate table that are not factors, such as an ID."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from forlion.model.interface import Array

_MOST_LISTED = 5  # of the rows that share a setting


@dataclass(frozen=True, eq=False)
class CandidateTable:
    settings: Array
    columns: dict[str, list[Any]]  # by name, with a cell for each row of `settings`

    @cached_property
    def _rows(self) -> dict[tuple[float, ...], list[int]]:
        rows = defaultdict(list)
        for i, setting in enumerate(self.settings.tolist()):
            rows[tuple(setting)].append(i)
        return dict(rows)

    def at(self, x: Array) -> dict[str, list[Any]]:
        """The cells for each setting. Where rows share a setting, any will do, so all are named."""

        def cell(column: list[Any], rows: list[int]) -> Any:
            cells = list(dict.fromkeys(column[i] for i in rows))
            if len(cells) == 1:
                return cells[0]
            more = ["..."] * (len(cells) > _MOST_LISTED)
            return " or ".join([*map(str, cells[:_MOST_LISTED]), *more])

        rows = [self._rows.get(tuple(setting), []) for setting in x.tolist()]
        return {name: [cell(column, own) for own in rows] for name, column in self.columns.items()}
