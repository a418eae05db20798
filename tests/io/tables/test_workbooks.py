"""Workbooks that store something other than what a spreadsheet program shows."""

import re
import zipfile

import openpyxl
import pytest
from support import problem

import forlion
from forlion.io.tables.designs import read_design
from forlion.io.tables.observations import read_observations

LINE = problem({"x": (0, 9)}, "a + b*x", {"a": 0, "b": 1})
PLAIN = [["x", "y"], [0, 1], [1, 2], [2, 4]]
FORMULAS = [["x", "y"], [0, "=A2*2"], [1, "=A3*2"], [2, "=A4*2"]]
RECALCULATE = 'fullCalcOnLoad="1"'


def saved(folder, rows, stored=(), settings=RECALCULATE, change=None):
    """`stored` are the formulas' values in order, and `settings` say when to calculate them."""
    book, values = openpyxl.Workbook(), iter(stored)
    for row in rows:
        book.active.append(row)
    if change:
        change(book)
    book.save(folder / "first.xlsx")
    path = folder / "data.xlsx"
    with zipfile.ZipFile(folder / "first.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = re.sub("<calcPr[^>]*>", f"<calcPr {settings}/>", old.read(name).decode())
            new.writestr(name, re.sub("<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>", text))
    return path


def warnings(data):
    return " ".join(note for note in data.notes if note.startswith("Warning"))


@pytest.mark.parametrize("settings", [RECALCULATE, 'calcMode="manual" calcOnSave="0"'])
def test_zeros_that_stand_in_for_values_are_refused(tmp_path, settings):
    with pytest.raises(forlion.InputError, match=r"line 2: y is the formula =A2\*2"):
        read_observations(saved(tmp_path, FORMULAS, [0, 0, 0], settings), LINE)


@pytest.mark.parametrize(
    ("rows", "stored", "settings", "y", "warns"),
    [
        (PLAIN, [], RECALCULATE, [1, 2, 4], False),
        (FORMULAS, [0, 2, 4], "", [0, 2, 4], False),
        (FORMULAS, [1, 2, 4], RECALCULATE, [1, 2, 4], False),
        (FORMULAS, [0, 2, 4], RECALCULATE, [0, 2, 4], True),
        (FORMULAS, [0, 0, 0], "", [0, 0, 0], True),
        ([*PLAIN, ["Total", "=SUM(B2:B4)"]], [0], RECALCULATE, [1, 2, 4], False),
    ],
)
def test_stored_values_are_read(tmp_path, rows, stored, settings, y, warns):
    data = read_observations(saved(tmp_path, rows, stored, settings), LINE)
    assert data.y.tolist() == [y]
    assert ("formulas in y store 0" in warnings(data)) == warns


def test_formulas_that_are_not_needed_do_no_harm(tmp_path):
    rows = [["x", "dead", "total", "prop"], [0, 1, 4, "=B2/C2"], [1, 4, 5, "=B3/C3"]]
    binomial = problem({"x": (0, 1)}, "a + b*x", {"a": 0, "b": 1}, "binomial")
    data = read_observations(saved(tmp_path, rows, [0, 0]), binomial)
    assert data.y.tolist() == [[1, 4], [3, 1]]
    design, _ = read_design(saved(tmp_path, FORMULAS, [0, 0, 0]), LINE.region)
    assert design.runs.tolist() == [1, 1, 1]


def test_hidden_rows_and_columns_are_read_and_named(tmp_path):
    def hide(book):
        for line in 1, 4:
            book.active.row_dimensions[line].hidden = True
        book.active.column_dimensions["B"].hidden = True

    data = read_observations(saved(tmp_path, [["A title"], *PLAIN], change=hide), LINE)
    assert data.y.tolist() == [[1, 2, 4]]
    assert "rows are read like the others: line 4." in warnings(data)
    assert "Hidden columns are treated like the others: y." in data.notes


def test_a_table_on_a_hidden_sheet_is_named(tmp_path):
    def hide(book):
        sheet = book.create_sheet("Old")
        sheet.sheet_state = "hidden"
        for row in ["x", "y"], [5, 5]:
            sheet.append(row)

    data = read_observations(saved(tmp_path, PLAIN, change=hide), LINE)
    assert data.y.tolist() == [[1, 2, 4]] and "not the hidden Old" in warnings(data)
    with pytest.raises(forlion.InputError, match="hidden sheet Old; unhide it"):
        read_observations(saved(tmp_path, [["A title"]], change=hide), LINE)
