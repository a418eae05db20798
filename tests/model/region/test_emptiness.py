"""Feasibility is judged near the point, and only levels shown infeasible are dropped."""

import math

import numpy as np
import pandas as pd
import pytest
from support import piece, problem

import forlion
from forlion.certificate.proof.admission import admitted
from forlion.certificate.proof.dual_variables import inside
from forlion.model.region import emptiness

CUBE = dict.fromkeys("uvw", (0, 100))


def constraints(factors, *texts):
    box = problem(factors, "a + b*u", None).region
    return piece(box, texts)


@pytest.mark.parametrize(
    ("extent", "text", "met", "broken"),
    [
        ((0, 200), "exp(u) <= 20", math.log(20) * (1 + 1e-12), 3.0),
        ((0, 500), "exp(u) <= 1e80", 184.2, 184.3),
        ((0, 1e6), "u^6 <= 1", 1, 1.00001),
        ((0, 1), "1e-30*u <= 5e-31", 0.5, 0.50001),
        ((0, 1), "log(u) >= -1", 0.37, 1e-20),
        ((0, 1), "sqrt(u) >= 0.1", 0.01, 0),
        ((1e9, 1e9 + 10), "u <= 1e9 + 5", 1e9 + 5, 1e9 + 5.001),
        ((0, 1e10), "u <= 1", 1, 1.0001),
        ((-1, 2), "u >= 0", -1e-16, -1e-9),
    ],
)
def test_a_constraint_is_judged_near_the_point(extent, text, met, broken):
    assert constraints({"u": extent}, text).met(np.array([[met], [broken]])).tolist() == [
        True,
        False,
    ]


def test_a_run_sheet_keeps_to_a_steep_constraint():
    case = forlion.make_problem(
        factors={"t": {"range": [0, 200], "step": 1}},
        model={"family": "normal", "formula": "~ t"},
        constraints=["exp(0.4*t) <= 500"],
    )
    assert forlion.solve(case, runs=6).design.settings.ravel().tolist() == [0, 15]


def test_the_proof_for_g_keeps_to_a_steep_constraint():
    case = problem({"x": (0, 60)}, "a + b*x", None, constraints=["exp(x) <= 9"], criterion="G")
    result = forlion.check(case, pd.DataFrame({"x": [0, 2]}), prove=True)
    greatest = 1 + (math.log(9) - 1) ** 2
    assert result.criterion_value == pytest.approx(greatest) and result.certificate.proved
    assert result.certificate.efficiency_bound == pytest.approx(2 / greatest, rel=1e-4)


def test_a_level_with_only_a_small_feasible_corner_stays():
    text = "expit(-7 + 0.2*(u + v + w) + g) <= 0.4"
    case = problem(CUBE | {"g": [0, 6, 9]}, "a + b*u + c*v + d*w + e*g", None, constraints=[text])
    assert case.region.combinations().ravel().tolist() == [0, 6] and not case.region.undecided
    result = forlion.solve(case, prove=True)
    assert result.certificate.proved and result.certificate.efficiency_bound > 0.99999
    assert result.to_frame()["g"].max() == 6


def test_linear_constraints_that_conflict_only_together_are_shown_to():
    factors = dict.fromkeys(["u", *(f"x{i}" for i in range(11))], (0, 1))
    total = " + ".join(factors)
    both = constraints(factors | {"g": [5, 7]}, f"{total} == g", f"{total} + u <= 6.9")
    decision = emptiness.decide(both, np.array([[5.0], [7.0]]))
    assert decision.found.tolist() == [True, False] and decision.empty.tolist() == [False, True]
    assert both.met(decision.settings[:1]).all()


def test_a_level_that_is_not_decided_is_named_and_nothing_is_proved():
    # At g = 1 the two constraints miss each other by a hair, all around a sphere.
    texts = ["u^2 + v^2 + w^2 <= 2500", "u^2 + v^2 + w^2 >= 2500.001*g"]
    case = problem(CUBE | {"g": [0, 1]}, "a + b*u", None, constraints=texts)
    result = forlion.solve(case, prove=True)
    assert case.region.undecided == ("g = 1",) and not result.certificate.proved
    assert "Not covered: no feasible setting was found at g = 1" in result.summary()


def test_a_level_is_dropped_only_if_the_model_is_shown_to_fail_there():
    factors, text = {"x": (0, 1), "g": [0, 1]}, "a + b*x + c*g*(1 - 2*exp(-(1e4*(x - m))^2))"
    values = {"a": 1, "b": 0.1, "c": -2}
    shown = problem(factors, text, values, "gamma", constants={"m": 5}).feasible()
    assert shown.region.combinations().tolist() == [[0]] and not shown.undecided
    with pytest.raises(forlion.InputError, match="reaches a boundary at x = 0.30"):
        problem(factors, text, values, "gamma", constants={"m": 0.3027}).feasible()


def test_the_proof_admits_a_setting_only_by_intervals():
    texts = ["u + v + w == 100", "u^2 + v^2 <= 2500"]
    region = problem(CUBE, "a + b*u", None, constraints=texts).region
    z = np.array(
        [[0, 0, 100], [30, 40 + 1e-8, 30 - 1e-8], [100 / 3] * 3, [10, 10, 10]], dtype=float
    )
    assert region.inside(z).tolist() == [True, True, True, False]
    assert admitted(region, z)[1].tolist() == [False, False, True, False]
    boxes, shown = admitted(region, inside(region, z[:3]))
    assert shown.all() and np.abs(np.r_[boxes.lo - z[:3], boxes.hi - z[:3]]).max() < 1e-6


@pytest.mark.parametrize(
    ("k", "kind", "keys", "cause"),
    [
        (25, "levels", {"quotas": [{"where": {"x0": 1}, "min_share": 0.3}]}, "quotas need them"),
        (15, "levels", {"quotas": "each"}, "more than 10,000 parts"),
        (50, "range", {"constraints": [f"x{i}^2 >= 0.1" for i in range(50)]}, "limit of 2,000"),
    ],
)
def test_a_region_past_a_limit_is_refused_by_that_limit(k, kind, keys, cause):
    factors = {f"x{i}": {kind: [-1, 1]} for i in range(k)}
    if keys.get("quotas") == "each":
        keys = {"quotas": [{"where": {name: 1}, "min_share": 0.3} for name in factors]}
    with pytest.raises(forlion.InputError, match=cause):
        model = {"family": "normal", "formula": "~ ."}
        forlion.solve(forlion.make_problem(factors=factors, model=model, **keys))


@pytest.mark.parametrize("text", ["log(1 + exp(u)) <= 800", "log(1 + exp(u)) >= 0.9*u"])
def test_a_constraint_that_overflow_would_misjudge_is_refused(text):
    with pytest.raises(forlion.InputError, match="an exp in it overflows at u = "):
        constraints({"u": (0, 1000)}, text)


@pytest.mark.parametrize(
    ("text", "met"),
    [
        ("log(1 + exp(u)) <= 5", False),
        ("exp(u)/(1 + exp(u)) >= 0.9", True),
        ("expit(-u) >= 0", True),
    ],
)
def test_an_overflow_that_cannot_change_the_answer_is_harmless(text, met):
    assert constraints({"u": (0, 1000)}, text).met(np.array([[1000.0]])).item() == met
