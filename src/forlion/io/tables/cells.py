"""The cells of a CSV or xlsx file, as rows of text and numbers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from forlion.errors import InputError
from forlion.io.files import decode, read_bytes

MAX_BYTES = 20_000_000
MAX_UNPACKED = 100_000_000
MAX_CELLS = 4_000_000


class Sheet(NamedTuple):
    """One way to read a file: a delimiter for text, or a worksheet. Rows are (line, cells)."""

    rows: Iterator[tuple[int, list[Any]]]
    delimiter: str = ""
    name: str = ""


def sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode(data, path)
    return [Sheet(_delimited(text, delimiter, path), delimiter) for delimiter in ",;\t| "]


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Any]]]:
    lines: Any = io.StringIO(text)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any("\n" in cell and cell.count(delimiter) > 2 * len(row) for cell in row):
                raise csv.Error("a quotation mark is never closed")
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: not valid CSV: {error}") from None


def _worksheets(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl  # slow to import

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_UNPACKED:
            raise ValueError(f"it unpacks past the limit of {MAX_UNPACKED // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"{path}: not a readable xlsx file: {error}") from None

    def rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # some writers state them wrongly
        try:
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                yield line, list(row)
        except Exception as error:
            raise InputError(f"{path}: not a readable xlsx file: {error}") from None

    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(rows(sheet), name=sheet.title) for sheet in visible]


def clean(cell: Any) -> Any:
    """A number as it is; anything else as text without stray spaces."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return "" if cell != cell else cell
    text = "" if cell is None else str(cell)
    return (
        text.strip()
        if text.isascii()
        else normalize("NFC", re.sub("[\u200b\ufeff]", "", text)).strip()
    )
