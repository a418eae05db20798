import numpy as np
import pytest
from support import example, problem

import forlion
from forlion.certificate.bound import verdict_of

PARTS = dict.fromkeys(["m1", "m2", "m3"], (0, 1))
SCHEFFE = "b1*m1 + b2*m2 + b3*m3 + b12*m1*m2 + b13*m1*m3 + b23*m2*m3"
SQUARE = {"u": (-1, 1), "v": (-1, 1)}
QUADRATIC = "a + b*u + c*v + d*u^2 + e*v^2 + f*u*v"
MIXTURE = ["m1 + m2 + m3 == 1"]


def dense(case, rng, n=40_000):
    """Feasible settings by rejection, apart from the product's own sampling."""
    x = case.region.rules.box.sample(n, rng, on_bound=0.2)
    if case.region.constraints.equal.any():
        x[:, :3] = rng.dirichlet([0.4] * 3, n)
    return x[case.region.inside(x)]


@pytest.mark.parametrize(
    ("criterion", "value", "settings"), [("D", -19.068323, 6), ("I", 3.240611, 7), ("G", 6, 6)]
)
def test_scheffes_quadratic(criterion, value, settings):
    result = forlion.solve(problem(PARTS, SCHEFFE, None, constraints=MIXTURE, criterion=criterion))
    assert result.criterion_value == pytest.approx(value, rel=5e-6)
    assert len(result.design) == settings
    assert result.design.settings.sum(axis=1) == pytest.approx(1, abs=1e-12)


def test_a_region_that_is_not_convex():
    """Atkinson, Donev and Tobias, Example 16.3, whose best known design has -33.7681."""
    curves = ["-4.062*u^2 + 2.962*u + v >= 0.6075", "-1.174*u^2 + 1.057*u + v <= 0.5019"]
    case = problem({"u": (0, 1), "v": (0, 1)}, QUADRATIC, None, constraints=[*curves, "u + v <= 1"])
    result = forlion.solve(case)
    u, v = result.design.settings.T
    assert result.log_det > -33.7681 and (u + v).max() <= 1 + 1e-12
    assert (-4.062 * u**2 + 2.962 * u + v).min() >= 0.6075 - 1e-12
    assert (-1.174 * u**2 + 1.057 * u + v).max() <= 0.5019 + 1e-12


def test_the_disc_has_kiefers_design():
    result = forlion.solve(problem(SQUARE, QUADRATIC, None, constraints="u^2 + v^2 <= 1"))
    radius = np.hypot(*result.design.settings.T)
    assert result.design.allocation[radius < 0.01].sum() == pytest.approx(1 / 6, abs=1e-4)
    assert radius[radius > 0.01] == pytest.approx(1) and result.certificate.method == "search"


@pytest.mark.parametrize(
    ("factors", "predictor", "constraints", "method"),
    [
        (SQUARE, "a + b*u + c*v", ["u + v <= 0.5", "u - 2*v <= 1"], "edges"),
        (SQUARE | {"g": [0, 1]}, "a + b*u + c*v + d*g", ["u + v + g <= 1"], "edges"),
        (PARTS | {"t": (0, 2)}, "a*m1 + b*m2 + c*m3 + d*t", [*MIXTURE, ".1 <= m1 <= .6"], "edges"),
        (SQUARE, "a + b*u + c*v", ["u^2 + v^2 >= 0.8", "u*v <= 0.4"], "search"),
        (SQUARE, "a + b*u + c*v + d*u*v", ["u + v <= 0.5"], "search"),
    ],
)
def test_no_feasible_setting_beats_the_reported_maximum(factors, predictor, constraints, method):
    rng = np.random.default_rng(1)
    values = {
        name: rng.normal() * 3 for name in "abcd" if name in predictor.replace("*", " ").split()
    }
    case = problem(factors, predictor, values, "binomial", constraints=constraints)
    x, best = dense(case, rng), forlion.solve(case)
    assert best.certificate.method == method and best.certificate.efficiency_bound > 0.999999
    for design in best.design, forlion.Design(case.region, x[:12], np.full(12, 1 / 12)):
        verdict = verdict_of(case, design)
        assert verdict.sensitivity_at(x).max() <= verdict.certificate.max_sensitivity * (1 + 1e-7)


def test_constraints_on_levels_alone_strike_out_combinations():
    case = example("esd", constraints=["LotA + LotB < 2"])
    assert case.region.n_combinations == 12 and case.region.constraints is None
    assert forlion.solve(case).to_frame().query("LotA + LotB == 2").empty
    lots = problem(
        {"x": (0, 1), "lot": ["a", "b", "c"]}, "a + b*x", None, constraints=['lot != "b"']
    )
    assert lots.region.combinations().ravel().tolist() == [0, 2]


def test_a_level_with_no_feasible_setting_is_dropped():
    case = problem(
        {"x": (0, 1), "g": [0, 1, 5]}, "a + b*x + c*g", None, constraints=["x + g <= 1.5"]
    )
    assert forlion.solve(case).to_frame()["g"].max() == 1


def test_a_model_may_fail_where_the_constraints_forbid_going():
    gamma = {"u": (0, 1), "v": (0, 1)}, "a + b*u + c*v", {"a": 1.5, "b": -1, "c": -1}, "gamma"
    assert len(forlion.solve(problem(*gamma, constraints=["u + v <= 1"])).design) == 3
    with pytest.raises(forlion.InputError, match="reaches a boundary"):
        forlion.solve(problem(*gamma, constraints=["u + v <= 1.6"]))


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ([*MIXTURE, "m1 >= 0.6", "m3 <= 0.9", "m2 >= 0.5"], "1' and 'm1 >= 0.6' and 'm2 >= 0.5' w"),
        (["m1^2 + m2^2 >= 3"], "no setting meets"),
        (MIXTURE, r"m1 \+ m2 \+ m3 == 1 makes one of their terms redundant.*intercept"),
        (["m1*m2 == 0.1"], "must be linear"),
        (["m1 < 0.5"], "write <= or >="),
        (["m1 + m2"], "compares nothing"),
        (["m1 + m4 <= 1"], "unknown name 'm4'"),
    ],
)
def test_a_fault_is_named(constraints, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.solve(problem(PARTS, "a + b*m1 + c*m2 + d*m3", None, constraints=constraints))


def test_an_algorithm_that_cannot_keep_to_them_declines():
    with pytest.raises(forlion.InputError, match="pso cannot serve constraints"):
        forlion.solve(problem(PARTS, SCHEFFE, None, constraints=MIXTURE), "pso")


def test_a_mixture_is_drawn_as_a_triangle():
    axes = forlion.solve(problem(PARTS, SCHEFFE, None, constraints=MIXTURE)).plot()
    [triangle] = [ax for ax in axes if ax.get_label() == "region"]
    assert {text.get_text() for text in triangle.texts} >= set(PARTS)
