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

import numpy as np

from forlion.errors import InputError
from forlion.io.files import decode, read_bytes

MAX_BYTES = 20_000_000
MAX_UNPACKED = 100_000_000
MAX_CELLS = 4_000_000
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class Percent(str):
    """A spreadsheet's cell that is shown as 5%, and holds the `value` 0.05."""

    value: float

    @classmethod
    def of(cls, value: float) -> "Percent":
        cell = cls(f"{100 * value:.13g}%")
        cell.value = value
        return cell


class Uncomputed(str):
    """A formula whose value the file does not hold."""


class Sheet(NamedTuple):
    """One way to read a file: a delimiter for text, or a worksheet. Rows are (line, cells)."""

    rows: Iterator[tuple[int, list[Any]]]
    delimiter: str = ""
    name: str = ""
    quotes_first: bool = False  # as R does its row names


def sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode(data, path)
    quotes = text.rstrip().rpartition("\n")[2].startswith('"')
    return [Sheet(_delimited(text, mark, path), mark, "", quotes) for mark in ",;\t| "]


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
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
            raise ValueError(f"it unpacks past the limit of {MAX_UNPACKED // 10**6} MB")
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book, *sources = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
                for values in (True, False)[: 1 + has_formulas]
            )
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"{path}: not a readable xlsx file: {error}") from None

    def rows(title: str) -> Iterator[tuple[int, list[Any]]]:
        try:
            views = [source[title] for source in (book, *sources)]
            for view in views:
                view.reset_dimensions()  # some writers state them wrongly
            for line, twins in enumerate(zip(*(view.iter_rows() for view in views)), 1):
                yield line, [_shown(*cells) for cells in zip(*twins)]
        except Exception as error:
            raise InputError(f"{path}: not a readable xlsx file: {error}") from None

    return [Sheet(rows(title), name=title) for title in visible]


def _shown(cell: Any, source: Any = None) -> Any:
    """`source` is the same cell with its formula in place of its value."""
    value = cell.value
    if value is None:
        # A formula that gives empty text has no value either, but it has a type.
        lost = source is not None and source.data_type == "f" and cell.data_type == "n"
        return Uncomputed(source.value if isinstance(source.value, str) else "=") if lost else None
    if cell.data_type == "n" and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return Percent.of(value)
    return value


def clean(cell: Any) -> Any:
    """A number as it is; anything else as text without stray spaces."""
    if isinstance(cell, np.number):
        cell = cell.item()
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return "" if cell != cell else cell
    if isinstance(cell, Percent | Uncomputed):
        return cell
    text = "" if cell is None else str(cell)
    return (
        text.strip()
        if text.isascii()
        else normalize("NFC", re.sub("[\u200b\ufeff]", "", text)).strip()
    )
