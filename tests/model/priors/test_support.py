"""Priors that reach a pole of the model, or where it is undefined."""

import re

import numpy as np
import pytest
import yaml
from scipy import stats
from support import problem

import forlion
from forlion.model.priors.prior import BLOCKS
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.priors.support import holds

RANGE, LEVELS, INF = {"x": (0, 10)}, {"x": [0, 2, 5, 10]}, np.inf
EMAX, SIGMOID = "a + b*x/(c + x)", "a + b*x^h/(c^h + x^h)"


def task(factors, mean, prior, robust, **more):
    guess = dict.fromkeys(re.findall(r"\b[abch]\b", mean), 1)
    return problem(factors, mean, guess, prior=prior, robust=robust, **more)


def offered(text):
    return yaml.safe_load(re.search("`(bounds: .*?)`", str(text))[1])["bounds"]


@pytest.mark.parametrize(
    ("factors", "mean", "robust", "fails_below", "bound"),
    [
        (RANGE, EMAX, "bayesian", 0, 0),
        (RANGE, "b*x/(c + x)", "ew", 0, 0),
        ({"x": (0.5, 10)}, EMAX, "bayesian", -0.5, 0),
        ({"x": (1.5, 10)}, EMAX, "bayesian", -1.5, -1.5),
        ({"x": (0, 4)}, "b/(1 + c*x)", "bayesian", -0.25, -0.25),
        (LEVELS, EMAX, "ew", -2, -2),
        (RANGE, SIGMOID, "ew", 0, 0),
        (RANGE, "a + b*log(x + c)", "ew", 0, 0),
        (RANGE, "a + b*x^c", "ew", 0, 0.2),
        (RANGE, "b*exp(-x/c)", "bayesian", 0, 0.1),
        (RANGE | {"z": (0, 1), "g": [0, 1]}, "b*x/(1 + g*c*z + x)", "ew", -1, -1),
    ],
)
def test_the_error_gives_the_share_and_bounds_that_mend_it(
    factors, mean, robust, fails_below, bound
):
    prior = {"c": {"normal": [1, 1.1]}}
    with pytest.raises(forlion.InputError, match="as at c = -") as error:
        task(factors, mean, prior, robust).feasible()
    share = float(re.search(r"([\d.]+)% of the prior", str(error.value))[1]) / 100
    assert share == pytest.approx(stats.norm.cdf(fails_below, 1, 1.1), rel=0.05)
    assert offered(error.value) == {"c": [pytest.approx(bound), INF]}
    mended = task(factors, mean, prior, robust, bounds=offered(error.value)).feasible()
    assert not any("left out" in note for note in mended.notes)


def test_a_pole_that_two_parameters_share_is_mended_too_and_given_bounds_stay():
    prior, given = {"a": {"normal": [1, 0.3]}, "c": {"normal": [1, 1]}}, {"b": [0, 5]}
    with pytest.raises(forlion.InputError, match="pole") as error:
        task({"x": (0, 1)}, "b*x/(a + c*x^2)", prior, "bayesian", bounds=given).feasible()
    bounds = offered(error.value)
    assert bounds["b"] == [0, 5] and bounds["a"][0] + bounds["c"][0] > -0.1


def test_a_worst_case_is_refused_even_if_it_only_touches_a_pole():
    prior = {"c": {"uniform": [-1, 3]}}
    with pytest.raises(forlion.InputError, match="pole") as error:
        task(RANGE, EMAX, prior, "minimax", bounds={"c": [0, INF]}).feasible()
    assert 0 < offered(error.value)["c"][0] < 0.2
    result = forlion.solve(task(RANGE, EMAX, prior, "minimax", bounds=offered(error.value)))
    assert result.status == "converged"


def test_a_sample_fails_only_at_rows_with_a_pole_in_the_region():
    rows = {"sample": [{"a": 0, "b": 1, "c": c} for c in (1, 2, 3, -3, -20)]}
    with pytest.raises(forlion.InputError, match=r"20% of the prior .* pole .* c = -3;"):
        forlion.solve(task(RANGE, EMAX, rows, "ew"))
    assert not task(LEVELS, EMAX, rows, "ew").feasible().notes
    model = task(RANGE, EMAX, rows, "bayesian").parametric
    assert holds(model, model.region, None).tolist() == [True, True, True, False, True]


@pytest.mark.parametrize(
    "mean",
    ["b*(1 - exp(-c*x))/c", "a + b*((x + 1)^c - 1)/c", "b*(exp(-x/2) - exp(-c*x))/(c - 0.5)"],
)
def test_a_removable_singularity_is_no_pole(mean):
    assert not task(RANGE, mean, {"c": {"uniform": [-0.2, 2]}}, "bayesian").feasible().notes


def test_a_negligible_share_is_left_out_and_ew_keeps_equal_blocks():
    for robust, points in [("bayesian", 64), ("ew", 8192)]:
        given = task(RANGE, EMAX, {"c": {"normal": [1, 0.3]}}, robust, prior_points=points)
        kept = given.feasible()
        assert given.prior.vectors[:, 2].min() < 0 < kept.prior.vectors[:, 2].min()
        assert offered(kept.notes[0]) == {"c": [0, INF]}
        assert holds(ScenarioModel(kept.parametric, kept.prior), kept.region, None).all()
    assert kept.prior.shares is None and len(kept.prior.vectors) == 1024 * BLOCKS


def test_a_bayesian_design_leaves_out_up_to_a_quarter_where_the_model_is_undefined():
    kept = task(RANGE, SIGMOID, {"c": {"normal": [1, 0.8]}}, "bayesian").feasible()
    assert kept.notes[0].startswith("About 11% ") and offered(kept.notes[0]) == {"c": [0, INF]}
    with pytest.raises(forlion.InputError, match=r"31% .* `bounds: {c: \[0, .inf\]}`"):
        task(RANGE, SIGMOID, {"c": {"normal": [1, 2]}}, "bayesian").feasible()


def test_ew_warns_if_its_prior_reaches_a_pole_on_a_bound():
    prior = {"c": {"normal": [1, 1]}}
    notes = [
        task(RANGE, EMAX, prior, "ew", bounds={"c": [low, INF]}).feasible().notes
        for low in (0, 0.5)
    ]
    assert "unbounded as c nears 0" in notes[0][0] and not notes[1]


def test_a_power_of_a_distance_that_reaches_0_is_defined():
    prior = {"c": {"uniform": [0, 10]}}
    assert not task(RANGE, "a + b*abs(x - c)^2.5", prior, "minimax").feasible().notes


def test_a_pole_is_refused_even_if_the_family_has_a_boundary_that_it_does_not_cross():
    predictors = ["a + b*x/(c + x)", "a + 1 + b*x/(c + x)"]
    keys = {"prior": {"c": {"normal": [1, 1]}}, "robust": "bayesian"}
    guess = dict.fromkeys("abc", 1)
    given = problem(RANGE, predictors, guess, "multinomial", {"link": "cumulative"}, **keys)
    with pytest.raises(forlion.InputError, match=r"16% .* pole"):
        given.feasible()
