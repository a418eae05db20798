"""Tables as other programs, and people, write them."""

import pytest
from support import problem

import forlion
from forlion.io.tables.designs import read_design

REGION = problem({"Time": (80, 90), "A": [-1, 1]}, "a + b*Time + c*A", None).region
TABLE = "| Time | A |\n|:--|--:|\n| 80 | -1 |\n| 90 | 1 |\n"


def read(tmp_path, text):
    (tmp_path / "table.txt").write_text(text, encoding="utf-8")
    design, notes = read_design(tmp_path / "table.txt", REGION)
    return design.settings.tolist(), " ".join(notes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Time,A\nmin,deg F\n80,-1\n90,1\n", "Line 2 is read as units: min, deg F"),
        ("Time,A\n(min),\n80,-1\n90,1\n", "Line 2 is read as units"),
        (",Factor 1,Factor 2\nRun,B:Time,C:A\n,min,\n1,80,-1\n2,90,1\n", "Line 3 is read as units"),
        ("B:Time,A:Speed\n80,-1\n90,1\n", ""),
        ("Time,A\n80,-\n90,+\n", ""),
        ("Time;A\n\u2212;-1\n+;+1\n", "- is read as 80 and + as 90"),
        ("| Time | A |\n|---|---|\n| - | - |\n| + | + |\n", "- is read as 80"),
        (TABLE, ""),
        (
            f"The Time is set.\n```markdown\n{TABLE}```\nThat is all, 3 days.",
            "code block at line 2",
        ),
        ("~~~csv\nTime,A\n80,-1\n90,1\n~~~\n```\nprint(1)\n```", "code block at line 1"),
    ],
)
def test_each_gives_the_same_design(tmp_path, text, note):
    settings, notes = read(tmp_path, text)
    assert settings == [[80, -1], [90, 1]] and note in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Time,A\n-,1\n85,-1\n", "line 2"),  # a dash among numbers is a missing value
        ("Time,A\nlow,1\n85,-1\n", "line 2"),
        ("Time,A\n<80,n.d.\n85,-1\n", "line 2"),
        (f"```\n{TABLE}```\n```\n{TABLE}```", "code blocks at line 1, line 7"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(forlion.InputError, match=cause):
        read(tmp_path, text)
