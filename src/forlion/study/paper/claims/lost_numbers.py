"""The numbers that our copy of the paper lacks, as a reader who has the paper typed them in."""

import re
from collections.abc import Collection
from pathlib import Path

from forlion.errors import InputError, unknown
from forlion.io.tables.table import read_table

LOST_NUMBERS = "workflow/published/lost_numbers.csv"
_COLUMNS = ["id", "what", "value"]


def read_lost_numbers(path: Path, lacking: Collection[str]) -> dict[str, str]:
    """Each number as printed, by its claim's id, which must be among those `lacking` one."""
    table, numbers = read_table(path, _COLUMNS), dict[str, str]()
    for note in table.notes:  # each row counts, so none may be set aside or guessed at
        raise InputError(
            f"{path}: a row needs three cells, and a point as the decimal mark. {note}"
        )
    for line, claim, value in zip(table.lines, table.cells("id"), map(str, table.cells("value"))):
        place = f"{path}: line {line}"
        if not value:
            continue
        if claim not in lacking:
            raise InputError(f"{place}: " + unknown("lost number", claim, lacking))
        if claim in numbers:
            raise InputError(f"{place}: {claim} has a number already")
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9})?", value):
            raise InputError(
                f"{place}: write only the number, such as 99.81, and not {value!r:.40}"
            )
        numbers[claim] = value
    return numbers
