"""The numbers that our copy of the paper lacks, as a reader who has the paper typed them in."""

import csv
import re
from collections.abc import Collection
from pathlib import Path

from forlion.errors import InputError, unknown
from forlion.io.files import decode, read_bytes

LOST_NUMBERS = "workflow/published/lost_numbers.csv"
_COLUMNS = ["id", "what", "value"]
_MOST_BYTES = 1_000_000


def read_lost_numbers(path: Path, lacking: Collection[str]) -> dict[str, str]:
    """Each number as printed, by its claim's id, which must be among those `lacking` one."""
    lines = decode(read_bytes(path, _MOST_BYTES), path).splitlines()
    try:
        header, *rows = [*csv.reader(lines, strict=True)] or [[]]
    except csv.Error as error:
        raise InputError(f"{LOST_NUMBERS}: cannot be read: {error}") from None
    if [name.strip() for name in header] != _COLUMNS:
        raise InputError(f"{LOST_NUMBERS}: the first line must be {','.join(_COLUMNS)}")
    numbers: dict[str, str] = {}
    for line, row in enumerate(rows, 2):
        place, cells = f"{LOST_NUMBERS}, line {line}", [cell.strip() for cell in row]
        if any(cells) and len(cells) != len(_COLUMNS):
            raise InputError(f"{place}: it needs three cells, and a point as the decimal mark")
        if not (any(cells) and (value := cells[2])):
            continue
        if cells[0] not in lacking:
            raise InputError(f"{place}: " + unknown("lost number", cells[0], lacking))
        if cells[0] in numbers:
            raise InputError(f"{place}: {cells[0]} has a number already")
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9})?", value):
            raise InputError(
                f"{place}: write only the number, such as 99.81, and not {value!r:.40}"
            )
        numbers[cells[0]] = value
    return numbers
