"""The kinds of value that keys hold: numbers, levels and tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from forlion.errors import InputError, listing
from forlion.io.tables.table import Table, read_table


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"expected a number, not {value}")
    return value


def _level(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if value is None or not isinstance(value, int | float | str):
        raise InputError("a level must be a number or text; quote it to make it text")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
LevelValue = Annotated[Any, BeforeValidator(_level)]
Rows = Any  # the name of a table's file, or a list of {column: value}


def table_under(key: str, rows: Any, folder: Path, expected: list[str]) -> Table:
    try:
        return read_table(folder / rows if isinstance(rows, str) else rows, expected)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def table_notes(key: str, table: Table, used: Sequence[str]) -> list[str]:
    """What reading a table set aside or guessed, and the columns that go unused."""
    unused = table.other_columns(list(used), numeric=False)
    notes = [*table.notes, *[f"Left out the columns {listing(unused)}."] * bool(unused)]
    return [f"{key}: {note}" for note in notes]
