import csv
import json
import re

import numpy as np
import pytest

PROBLEM = {
    "name": "<script>alert(1)</script>",
    "factors": {
        "oven": {"levels": [-1, 1], "hard_to_change": True},
        "tin": {"levels": ["<b>deep</b>", "flat"]},
    },
    "model": {"family": "normal", "predictor": "a + b*oven + c*(tin == 'flat')", "sigma": 2},
    "groups": {"count": 4, "size": 2, "variance_ratio": 3},
}


def cells(page, kind):
    table = re.search(rf'<table class="{kind}.*?</table>', page, re.S)[0]
    return [re.findall("<td>(.*?)</td>", row) for row in table.split("<tr")[2:]]


def test_the_page_stands_alone_and_agrees_with_the_table(cli, tmp_path):
    (problem := tmp_path / "cakes.json").write_text(json.dumps(PROBLEM))
    for name in ("sheet.html", "sheet.csv"):
        cli("design", problem, "--randomize", "-o", tmp_path / name)
    page = (tmp_path / "sheet.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;b&gt;deep" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 2
    assert "mean = a + b*oven" in page and "4 of 2 runs" in page
    table = list(csv.reader((tmp_path / "sheet.csv").read_text().splitlines()))[1:]
    assert [row[:3] for row in cells(page, "sheet")] == [row[:3] for row in table]
    # A whole plot's mean has the variance sigma^2 (3 + 1/2); within plots, that effect cancels.
    errors = {name: float(error) for name, _, error in cells(page, "named")}
    assert errors["b"] == pytest.approx(2 * np.sqrt(3.5 / 4), 1e-3)
    assert errors["c"] == pytest.approx(2 * np.sqrt(2 / 4), 1e-3)
    checked = json.loads(cli("check", problem, tmp_path / "sheet.csv", "--json").stdout)
    assert checked["group"] == [1, 1, 2, 2, 3, 3, 4, 4]
    assert checked["efficiency_bound"] == pytest.approx(1, abs=1e-5)


def test_the_standard_errors_count_existing_runs(cli, tmp_path):
    line = {"factors": {"x": {"range": [-1, 1]}}, "model": {"family": "normal", "formula": "~ x"}}
    (problem := tmp_path / "line.json").write_text(json.dumps(line))
    (made := tmp_path / "made.csv").write_text("x,runs\n1,8\n")
    cli("design", problem, "--runs", 8, "--existing", made, "-o", tmp_path / "sheet.html")
    page = (tmp_path / "sheet.html").read_text()
    assert "For all 16 runs" in page
    assert [float(row[2]) for row in cells(page, "named")] == [0.25, 0.25]
