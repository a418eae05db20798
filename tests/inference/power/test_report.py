"""The notes say where the design is not one that the problem allows."""

import pandas as pd
import pytest

import forlion

SHEET = pd.DataFrame({"x": [0, 1, 0, 1], "w": [0, 0, 1, 1], "runs": 5})


def case(hard=False, family="normal", **more):
    return forlion.make_problem(
        factors={"x": {"range": [0, 1]}, "w": {"levels": [0, 1], "hard_to_change": hard}},
        model={"family": family, "predictor": "a + b*x + c*w"},
        parameters={"a": 2, "b": 0.2, "c": 2},
        **more,
    )


def said(problem, design, **options):
    return " ".join(forlion.power(problem, design, **options).notes)


def test_settings_that_break_a_constraint_are_named():
    assert "1 of the 4 settings lie outside" in said(case(constraints=["x + w <= 1.5"]), SHEET)
    assert "outside" not in said(case(), SHEET)


def test_quotas_are_checked_at_the_size_given_and_at_the_runs_needed():
    problem = case(quotas=[{"where": {"w": 1}, "max_runs": 20}])
    assert "At the runs needed for b, this" in said(problem, SHEET)
    assert "breaks its quotas" not in said(problem, SHEET)
    assert "breaks its quotas" in said(problem, SHEET, runs=60)


def test_a_hard_factor_that_changes_within_a_group_is_named():
    problem = case(hard=True, groups={"count": 7, "size": 10, "variance_ratio": 1})
    assert "w changes within a group" in said(problem, SHEET.assign(group=[1, 2, 1, 2]))
    assert "departs" not in said(problem, SHEET.assign(group=[1, 1, 2, 2]))


def test_existing_runs_are_not_said_to_count_when_they_do_not():
    result = forlion.solve(case(), runs=4, existing=SHEET)
    found = forlion.power(result.problem, result.design)
    assert found.runs == 4
    assert [note for note in found.notes if "existing" in note] == [
        "Only the runs in the given design count here. To count existing runs, add them to it."
    ]


def test_each_fixed_group_spends_a_run_on_its_own_effect():
    problem = case(family="poisson", groups={"count": 2, "size": 2, "variance_ratio": "fixed"})
    sheet = pd.DataFrame({"group": [1, 1, 2, 2], "x": [0, 1, 0, 0], "w": [0, 0, 0, 1]})
    assert forlion.power(problem, sheet).runs_needed["c"] == 4
    with pytest.raises(forlion.InputError, match="give at least 4"):
        forlion.power(problem, sheet, runs=2)
