import itertools

import numpy as np
import pytest

import forlion
from forlion.io.tables.designs import design_rows

THREE = {"levels": [-1, 0, 1]}


def plots(ratio=2, hard=True, family="normal", count=3, w=None, **more):
    return forlion.make_problem(
        factors={"w": (w or {"levels": [-1, 1]}) | {"hard_to_change": hard}, "s": THREE},
        model={"family": family, "predictor": "a + b*w + c*s + d*s^2"},
        parameters={"a": 0.2, "b": 0.5, "c": -0.8, "d": 0.3},
        groups={"count": count, "size": 2, "variance_ratio": ratio},
        **more,
    )


def group_information(x, ratio, family):
    """X'V^-1X, with V written out."""
    rows = np.c_[np.ones(len(x)), x, np.square(x)[:, 1]]
    nu = 0.25 / np.cosh(rows @ [0.2, 0.5, -0.8, 0.3] / 2) ** 2 if family == "binomial" else 1.0
    variance = np.eye(len(x)) / nu + (1e9 if ratio == "fixed" else ratio)
    return rows.T @ np.linalg.solve(variance, rows)


def value(total, criterion, ratio):
    total = total[..., 1:, 1:] if ratio == "fixed" else total
    sizes = np.maximum(np.linalg.eigvalsh(total / 6), 1e-12)
    return {"D": np.log(sizes).sum(-1), "A": -(1 / sizes).sum(-1), "E": sizes[..., 0]}[criterion]


@pytest.mark.parametrize(
    ("ratio", "hard", "family", "criterion"),
    [
        (2, True, "normal", "D"),
        (2, True, "binomial", "A"),
        (0.5, False, "binomial", "D"),
        (1, True, "normal", "E"),
        ("fixed", False, "normal", "D"),
        ("fixed", False, "binomial", "A"),
    ],
)
def test_sheets_in_groups_match_brute_force(ratio, hard, family, criterion):
    settings = list(itertools.product([-1, 1], [-1, 0, 1]))
    pairs = itertools.combinations_with_replacement(settings, 2)
    each = [group_information(x, ratio, family) for x in pairs if not hard or x[0][0] == x[1][0]]
    totals = np.sum(list(itertools.combinations_with_replacement(each, 3)), axis=1)
    case = plots(ratio, hard, family, criterion=criterion)
    result = forlion.solve(case)
    design = result.design
    x, groups = (
        np.repeat(design.settings, design.runs, axis=0),
        np.repeat(design.groups, design.runs),
    )
    own = sum(group_information(x[groups == g], ratio, family) for g in range(3))
    assert np.bincount(groups).tolist() == [2, 2, 2]
    assert not hard or (x[::2, 0] == x[1::2, 0]).all()
    assert value(own, criterion, ratio) == pytest.approx(
        value(totals, criterion, ratio).max(), 1e-5
    )
    sign = -1 if criterion == "A" else 1
    assert sign * result.criterion_value == pytest.approx(value(own, criterion, ratio), 1e-5)
    assert 0 < result.certificate.efficiency_bound <= 1
    assert "max_sensitivity" not in result.to_dict()
    again = forlion.check(case, result.to_frame())
    assert again.criterion_value == pytest.approx(result.criterion_value)


def test_the_bound_is_reached_by_an_orthogonal_split_plot_and_holds_for_a_worse_one():
    case = forlion.make_problem(
        factors={"w": {"range": [-1, 1], "hard_to_change": True}, "s": {"range": [-1, 1]}},
        model={"family": "normal", "predictor": "a + b*w + c*s + d*w*s", "sigma": 3},
        groups={"count": 4, "size": 2, "variance_ratio": 5},
    )
    best = forlion.solve(case)
    assert best.certificate.efficiency_bound == pytest.approx(1, abs=1e-5)
    rows = [{"group": g, "w": w, "s": s} for g, w in zip("abcd", [1, 1, 1, -1]) for s in (-1, 1)]
    worse = forlion.check(case, rows)
    truth = np.exp((worse.log_det - best.log_det) / 4)
    assert worse.certificate.efficiency_bound == pytest.approx(truth, 1e-5) and truth < 0.9


def test_randomising_keeps_groups_together_and_shuffles_both_ways():
    design = forlion.solve(plots(count=4)).design
    sheets = [design_rows(design, np.random.default_rng(seed)) for seed in range(6)]
    for header, *rows in sheets:
        assert header == ["run", "group", "w", "s"]
        assert [row[1:3] for row in rows[::2]] == [row[1:3] for row in rows[1::2]]
    assert len({sheet[1][1] for sheet in sheets}) > 1
    assert len({next(row[3] for row in sheet[1:] if row[1] == 1) for sheet in sheets}) > 1


def test_check_says_how_a_design_departs_from_the_groups():
    rows = [{"group": g, "w": w, "s": s} for g in (7, 9) for w, s in [(1, -1), (-1, 0), (1, 1)]]
    rows[0]["w"] = -1
    note = forlion.check(plots(), rows).notes[-1]
    assert "it has 2 of 3 runs, not 3 of 2" in note and "w changes within a group" in note
    with pytest.raises(forlion.InputError, match="needs a column `group`"):
        forlion.check(plots(), [{"w": row["w"], "s": row["s"]} for row in rows])


def test_fixed_blocks_of_a_mixture_keep_its_contrasts():
    case = forlion.make_problem(
        factors={name: {"range": [0, 1], "step": 0.5} for name in "uvw"},
        constraints=["u + v + w == 1"],
        model={"family": "normal", "predictor": "a*u + b*v + c*w"},
        groups={"count": 2, "size": 3, "variance_ratio": "fixed"},
    )
    result = forlion.solve(case)
    assert result.problem.targets.names == ("b - a", "c - a")
    assert result.certificate.efficiency_bound == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({}, {"runs": 7}, "3 groups of 2 hold 6 runs"),
        ({"ratio": -1}, {}, "variance_ratio"),
        ({"count": 1}, {}, "too few"),
        ({"ratio": "fixed", "targets": ["b"]}, {}, "fixed effects absorb b"),
        ({"ratio": "fixed", "criterion": "I"}, {}, "fixed effects absorb a, b"),
        ({"budget": {"total": 9, "per_run": 1}}, {}, "groups fix the number of runs"),
    ],
)
def test_impossible_groups_are_refused(keys, flags, message):
    with pytest.raises(forlion.InputError, match=message):
        forlion.solve(plots(**keys), **flags)


def test_a_whole_plot_moves_to_its_best_value():
    factors = {"w": {"range": [0, 10], "hard_to_change": True}, "s": {"levels": [0, 1]}}
    case = forlion.make_problem(
        factors=factors,
        model={"family": "normal", "predictor": "a + b*w + c*w^2 + d*w^3 + e*s"},
        groups={"count": 4, "size": 2, "variance_ratio": 1},
    )
    inner = 5 / np.sqrt(5)  # a cubic's optimum lies at the roots of a Legendre polynomial's slope
    found = np.unique(forlion.solve(case).design.settings[:, 0])
    assert found == pytest.approx([0, 5 - inner, 5 + inner, 10], abs=1e-5)


def test_a_whole_plot_reaches_a_level_that_only_a_small_corner_allows():
    case = forlion.make_problem(
        factors={"t": {"range": [0, 10]}, "g": {"levels": [0, 1], "hard_to_change": True}},
        constraints=["expit(20*(t/10 + 2.5*g - 2.53)) <= 0.5"],
        model={"family": "inverse_gaussian", "link": "identity", "shape": 6}
        | {"predictor": "a + b*sin(k*t)**2 + d*g"},
        parameters={"a": 1.07, "b": 2.13, "k": 0.396, "d": 0.0639},
        criterion="A",
        groups={"count": 2, "size": 4, "variance_ratio": 0.1},
    )
    assert {point["g"] for point in forlion.solve(case).design.points} == {0, 1}
