"""Runs that a sheet must hold, caps within groups, unequal groups and a candidate's ID."""

import itertools

import numpy as np
import pandas as pd
import pytest

import forlion

CUBE = {"A": {"range": [0, 10]}, "B": {"range": [20, 40]}, "C": {"range": [1, 3]}}
CENTRE = {"A": 5, "B": 30, "C": 2}


def normal(factors, formula, **keys):
    return forlion.make_problem(
        factors=factors, model={"family": "normal", "formula": formula}, **keys
    )


def runs_at(result, point):
    frame = result.to_frame()
    return frame[(frame[list(point)] == pd.Series(point)).all(axis=1)]


def test_centre_points_count_towards_the_runs_and_leave_the_factorial():
    result = forlion.solve(normal(CUBE, "~ (A + B + C)^2", include=[CENTRE | {"runs": 3}]), runs=11)
    assert runs_at(result, CENTRE)["runs"].tolist() == [3]
    assert len(result.design) == 9 and result.efficiency == pytest.approx((8 / 11) ** (6 / 7))


def test_the_other_points_still_move_beside_an_included_one():
    case = normal({"x": {"range": [-1, 1]}}, "~ x + I(x^2)", include={"x": 0.4})
    grid = np.linspace(-1, 1, 2001)
    best = max(grid, key=lambda v: np.linalg.det((f := np.vander([-1, 0.4, 1, v], 3)).T @ f))
    assert forlion.solve(case, runs=4).design.settings.ravel() == pytest.approx(
        sorted([-1, 0.4, 1, best]), abs=2e-3
    )


@pytest.mark.parametrize("hard", [False, True])
def test_a_run_can_be_tied_to_its_group(hard):
    factors = CUBE | {"A": CUBE["A"] | {"hard_to_change": hard}}
    groups = {"size": [4, 4, 3, 3], "variance_ratio": 1}
    include = [CENTRE | {"group": 1}, CENTRE | {"group": 4, "runs": 2}]
    result = forlion.solve(normal(factors, "~ A + B + C", groups=groups, include=include))
    assert runs_at(result, CENTRE).set_index("group")["runs"].to_dict() == {1: 1, 4: 2}
    assert result.to_frame().groupby("group")["runs"].sum().tolist() == [4, 4, 3, 3]


def test_check_says_what_a_design_lacks():
    corners = pd.DataFrame(itertools.product([0, 10], [20, 40], [1, 3]), columns=list(CUBE))
    notes = forlion.check(normal(CUBE, "~ A + B + C", include=[CENTRE]), corners).notes
    assert any("lacks what `include` asks for: 1 run at A = 5" in note for note in notes)


@pytest.mark.parametrize(
    ("include", "options", "cause"),
    [
        (CENTRE, {}, "give its size with --runs"),
        (CENTRE | {"runs": 9}, {"runs": 8}, "lists 9 runs"),
        (CENTRE | {"runs": 2}, {"runs": 8, "max_replicates": 1}, "raise --max-replicates"),
        (CENTRE | {"runs": 6}, {"runs": 8}, "the included runs"),
        (CENTRE | {"A": 11}, {"runs": 8}, "outside the region"),
        ({"A": 5, "B": 30}, {"runs": 8}, "'C' is missing"),
        (CENTRE | {"run": 2}, {"runs": 8}, "did you mean 'runs'"),
        (CENTRE | {"runs": 0}, {"runs": 8}, "1 or more"),
    ],
)
def test_a_fault_of_include_is_named(include, options, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.solve(normal(CUBE, "~ A + B + C", include=[include]), **options)


LEVELS = {
    "A": {"levels": ["a", "b"]},
    "B": {"levels": ["a", "b", "c"]},
    "C": {"levels": ["a", "b"]},
}


def test_no_block_repeats_a_setting_when_asked():
    groups = {"count": 4, "size": 6, "variance_ratio": "fixed"}
    free = forlion.solve(normal(LEVELS, "~ .", groups=groups))
    capped = forlion.solve(normal(LEVELS, "~ .", groups=groups | {"max_replicates": 1}))
    assert capped.design.runs.max() == 1
    assert capped.criterion_value == pytest.approx(free.criterion_value)


def test_unequal_whole_plots_have_the_information_of_their_covariance():
    factors = LEVELS | {"A": LEVELS["A"] | {"hard_to_change": True}}
    result = forlion.solve(
        normal(factors, "~ .", groups={"size": [6, 6, 2, 2], "variance_ratio": 2})
    )
    rows = np.repeat(np.arange(len(result.design)), result.design.runs)
    a, b, c = result.design.settings[rows].T
    x, group = np.column_stack([a**0, a, b == 1, b == 2, c]), result.design.groups[rows]
    covariance = np.eye(16) + 2 * (group[:, None] == group)
    assert result.log_det == pytest.approx(
        np.linalg.slogdet(x.T @ np.linalg.solve(covariance, x) / 16)[1]
    )


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"count": 3, "size": [4, 4]}, "count is 3, but size lists 2"),
        ({"size": 4}, "count: is missing"),
        ({"size": [4, 0]}, "whole number of runs"),
        ({"count": 2, "size": 13, "max_replicates": 1}, "only 12 runs"),
        ({"count": 2, "size": 4, "variance_ratio": [1, 1]}, "more than one stratum"),
    ],
)
def test_a_fault_of_groups_is_named(groups, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.solve(normal(LEVELS, "~ .", groups={"variance_ratio": 1} | groups))


def test_a_candidates_other_columns_reach_the_sheet(cli, tmp_path):
    (tmp_path / "list.csv").write_text("Compound,x,Note\n007,0,=1+1\n8,0.3,b\n9,1,c\n10,1,c\n")
    (tmp_path / "p.yaml").write_text(
        "factors: {x: {range: [0, 1]}}\nmodel: {family: normal, formula: ~ x}\ncandidates: list.csv"
    )
    assert cli("design", "p.yaml", "--runs", 2, "-o", "sheet.csv").exit_code == 0
    assert (tmp_path / "sheet.csv").read_text().splitlines() == [
        "Compound,Note,x,allocation,runs",
        "007,'=1+1,0,0.5,1",
        "9 or 10,c,1,0.5,1",
    ]
    assert "100.0000%" in cli("check", "p.yaml", "sheet.csv").stdout


def test_many_levels_reach_the_value_of_a_plain_coordinate_exchange():
    sizes = (4, 5, 15, 20, 2, 3, 3)
    factors = {f"x{i}": {"levels": [f"l{k}" for k in range(n)]} for i, n in enumerate(sizes)}
    assert forlion.solve(normal(factors, "~ ."), runs=60).log_det > -129.227
