"""What openpyxl's streaming reader leaves out of a workbook: formulas, and what is hidden."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias
from xml.etree import ElementTree
from zipfile import ZipFile

Place: TypeAlias = tuple[int, int]  # a cell's row and column, counted from 1

_TRUE = ("1", "true")
_HAS_MARKUP = re.compile(rb"""<(\w+:)?f[ >/]|hidden=["'][1t]|(ht|width)=["']0""")
_LAST_COLUMN = 16_384
_MAX_ARRAY_CELLS = 4_000_000


@dataclass
class Markup:
    """Of one worksheet. `zeros` are the formulas that store 0, and `stored` counts the others."""

    formulas: dict[Place, str] = field(default_factory=dict)
    zeros: set[Place] = field(default_factory=set)
    stored: int = 0
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # Zeros that are placeholders for a value.
    uncalculated: set[Place] = field(default_factory=set)
    doubtful: set[Place] = field(default_factory=set)  # zeros that may be placeholders


def read_markup(archive: ZipFile) -> dict[str, Markup]:
    """Read the markup of each worksheet, by its name.

    Writers that cannot calculate, such as XlsxWriter, store 0 for each formula and ask for a
    calculation on opening. Neither sign is enough alone: a formula may give 0, and other programs
    ask for the calculation though their values are right.
    """
    part = next(path for kind, path in _links(archive, "").values() if kind == "officeDocument")
    book, links = ElementTree.fromstring(archive.read(part)), _links(archive, part)
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        kind, path = links.get(link, ("", ""))
        if kind == "worksheet" and path in archive.namelist():
            found[sheet.attrib["name"]] = _worksheet(archive, path)
    pending = any(
        settings.get("fullCalcOnLoad") in _TRUE
        or {settings.get("calcOnSave"), settings.get("calcCompleted")} & {"0", "false"}
        for settings in book.iterfind("{*}calcPr")
    )
    only_zeros = not any(markup.stored for markup in found.values())
    for markup in found.values():
        if pending and only_zeros:
            markup.uncalculated = markup.zeros
        elif pending or only_zeros:
            markup.doubtful = markup.zeros
    return found


def _links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by its id."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _worksheet(archive: ZipFile, path: str) -> Markup:
    markup, line = Markup(), 0
    if not _HAS_MARKUP.search(archive.read(path)):
        return markup
    with archive.open(path) as file:
        for _, element in ElementTree.iterparse(file):
            tag = element.tag.rpartition("}")[2]
            if tag == "col" and _is_hidden(element, "width"):
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                markup.hidden_columns.update(range(max(first, 1), min(last, _LAST_COLUMN) + 1))
            elif tag == "row":
                line = int(float(element.get("r", line + 1)))
                if _is_hidden(element, "ht"):
                    markup.hidden_rows.add(line)
                _add_formulas(markup, element, line)
                element.clear()
    return markup


def _is_hidden(element: ElementTree.Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or float(element.get(size, 1)) == 0


def _add_formulas(markup: Markup, row: ElementTree.Element, line: int) -> None:
    column = 0
    for cell in row.iterfind("{*}c"):
        column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if (formula := cell.find("{*}f")) is not None:
            # An array formula stands only in the first of the cells that it fills.
            filled = formula.get("ref", "") if formula.get("t") == "array" else ""
            for place in _places(filled) if ":" in filled else [(line, column)]:
                markup.formulas[place] = f"={formula.text or ''}"
        if (line, column) in markup.formulas and (value := cell.findtext("{*}v")):
            if value in ("0", "0.0"):
                markup.zeros.add((line, column))
            else:
                markup.stored += 1
        if len(markup.formulas) > _MAX_ARRAY_CELLS:
            raise ValueError(f"its formulas fill more than {_MAX_ARRAY_CELLS:,} cells")


def _place(name: str) -> Place:
    from openpyxl.utils.cell import coordinate_to_tuple  # slow to import

    row, column = coordinate_to_tuple(name.replace("$", ""))
    return row, column


def _places(cells: str) -> Iterator[Place]:
    (top, left), (bottom, right) = map(_place, cells.split(":"))
    if (bottom - top + 1) * (right - left + 1) > _MAX_ARRAY_CELLS:
        raise ValueError(f"its formulas fill more than {_MAX_ARRAY_CELLS:,} cells")
    return ((row, column) for row in range(top, bottom + 1) for column in range(left, right + 1))
