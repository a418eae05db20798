"""Coded units and sum contrasts, against the same model written out."""

import numpy as np
import pytest

import forlion

FACTORS = {"t": {"range": [80, 90], "step": 0.5}, "g": {"levels": ["a", "b", "c"]}}
T, A, B = "((t - 85)/5)", '((g == "a") - (g == "c"))', '((g == "b") - (g == "c"))'
NAMES = {"Intercept": "i", "t": "b", "g[S.a]": "ga", "g[S.b]": "gb", "I(t ^ 2)": "q"}
VALUES = {"Intercept": 0.2, "t": 1.5, "g[S.a]": 0.3, "g[S.b]": -0.6, "I(t ^ 2)": -0.4}


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        (lambda b: {"criterion": "A"}, {}),
        (lambda b: {"criterion": "E"}, {}),
        (lambda b: {"criterion": "I", "predict_over": {"t": [85, 95]}}, {}),
        (lambda b: {"criterion": "A", "targets": [b]}, {}),
        (lambda b: {"prior": {b: {"uniform": [1, 2]}}, "robust": "bayesian"}, {}),
        (lambda b: {"constraints": 't <= 84 or t >= 88 or g == "a"'}, {"prove": True}),
        (lambda b: {"quotas": [{"where": {"g": "a"}, "max_share": 0.2}]}, {}),
        (lambda b: {"criterion": "A", "include": [{"t": 85, "g": "a"}]}, {"runs": 8}),
        (lambda b: {"groups": {"size": [4, 3], "variance_ratio": 1}}, {}),
    ],
)
def test_a_coded_formula_is_the_model_written_out(keys, options):
    formula = {"family": "binomial", "formula": "~ t + g + I(t^2)", "coding": "coded"}
    written = {"family": "binomial", "predictor": f"i + b*{T} + ga*{A} + gb*{B} + q*{T}^2"}
    values = {NAMES[name]: value for name, value in VALUES.items()}
    coded, plain = (
        forlion.solve(
            forlion.make_problem(factors=FACTORS, model=m, parameters=v, **keys(b)), **options
        )
        for m, v, b in [(formula, VALUES, "t"), (written, values, "b")]
    )
    assert coded.criterion_value == pytest.approx(plain.criterion_value, rel=1e-4)
    assert coded.design.settings[:, 0].min() >= 80


def normal(formula, factors=FACTORS, model=None, **keys):
    model = {"family": "normal", "formula": formula} | (model or {})
    return forlion.make_problem(factors=factors, model=model, **keys)


def columns(problem, *x):
    return problem.feasible().model.roots(np.array(x, dtype=float))[:, 0].tolist()


@pytest.mark.parametrize("spelling", ["Sum", "Sum()", "sum", "contr.sum", "'contr.sum'"])
def test_sum_contrasts_give_the_last_level_minus_one(spelling):
    assert columns(normal(f"~ C(g, {spelling})"), [80, 0], [80, 2]) == [[1, 1, 0], [1, -1, -1]]


def test_offsets_comparisons_and_named_contrasts_stay_as_written():
    factors, coded = FACTORS | {"n": {"levels": [2, 4]}}, {"coding": "coded"}
    problem = normal("~ n + I(n == 4):t + C(g, Treatment) + offset(log(n))", factors, coded)
    assert columns(problem, [80, 1, 4]) == [[1, 1, 1, 0, -1]]
    assert problem.model.terms.values(np.array([[80, 1, 4.0]]), np.zeros(5)) == pytest.approx(
        np.log(4)
    )


def test_a_candidate_table_is_coded_by_the_declared_range():
    problem = normal(
        "~ t", {"t": FACTORS["t"]}, {"coding": "coded"}, candidates=[{"t": 85}, {"t": 90}]
    )
    assert columns(problem, [85], [90]) == [[1, 0], [1, 1]]


def test_a_in_natural_units_is_warned_of_and_the_key_mends_it():
    factors = {"Time": {"range": [80, 90]}, "Temp": {"range": [170, 180]}}
    assert "coding: coded" in normal("~ SO(Time, Temp)", factors, criterion="A").notes[0]
    assert not normal("~ SO(Time, Temp)", factors).notes
    unequal = {"a": {"range": [-1, 1]}, "b": {"range": [-50, 50]}}
    assert "differ widely" in normal("~ a + b", unequal, criterion="E").notes[0]
    result = forlion.solve(
        normal("~ quad(.)", factors, {"coding": "coded"}, criterion="A"), runs=13
    )
    assert not result.notes and result.criterion_value / 13 < 1.4805


def test_a_parameter_may_be_arithmetic():
    values = {"Intercept": "logit(0.4)", "t": "log(k)/10"}
    problem = normal("~ t", parameters=values, constants={"k": 2.25})
    assert list(problem.parameters.values()) == pytest.approx([np.log(2 / 3), np.log(2.25) / 10])


@pytest.mark.parametrize(
    ("formula", "values", "cause"),
    [
        ("~ log(t)", None, "a log or a root"),
        ("~ g", {"g[T.b]": 1}, "Under sum contrasts|unknown parameter"),
        ("~ g", {"g[S.c]": 1}, "minus the sum"),
        ("~ t", {"t": "2*t"}, "parameters.t: .* t is not a constant"),
        ("~ t", {"t": "logit(2)"}, r"parameters.t: logit\(2\) is not a finite"),
        ("~ t", {"t": [1]}, "expected a number"),
    ],
)
def test_a_fault_is_named(formula, values, cause):
    with pytest.raises(forlion.InputError, match=cause):
        normal(formula, model={"coding": "coded"}, parameters=values)
