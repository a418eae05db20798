import math

import numpy as np
import pytest
from support import problem

import forlion


def eta(text, x=2.0, **parameters):
    model = problem({"x": (0.5, 3)}, text, parameters or {"a": 1.0}).parametric
    return model.predictors(np.array([[x]]))[0, 0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a*2^3^2", 512),
        ("-x^2*a", -4),
        ("a*x**-1", 0.5),
        ("a - x - 1", -2),
        ("a/x/4", 0.125),
        ("a*1e-8*x + .5", 0.50000002),
        ("a*(1 - x)^3", -1),
        ("a*sqrt(x) + abs(-x) + log10(100)", math.sqrt(2) + 4),
        ("a*tanh(x) + tan(x) + expit(x)", math.tanh(2) + math.tan(2) + 1 / (1 + math.exp(-2))),
    ],
)
def test_arithmetic(text, value):
    assert eta(text) == pytest.approx(value, rel=1e-12)


def test_names_that_other_languages_reserve_are_ordinary():
    names = dict(zip(["E", "I", "S", "beta", "lambda", "weight", "exp"], range(1, 8)))
    assert eta("E + I*x + S + beta + lambda + weight + exp*exp(0)", **names) == 30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "not plain arithmetic"),
        ("a*x.real", "not plain arithmetic"),
        ("a if x else 1", "not plain arithmetic"),
        ("a*[x][0]", "not plain arithmetic"),
        ("a*(x", "not plain arithmetic"),
        ("", "not plain arithmetic"),
        ("a*lgo(x)", "did you mean 'log'"),
        ("a*X", "did you mean 'x'"),
        ("a*9^9^9^9", "too large"),
        ("a*(((9*x)^999)^999)^999", "too large"),
        ("a*1e999", "too large"),
        ("a*x/0", "division by 0"),
        ("a*log(-1)", "finite real"),
        ("a*(x == 1)", "needs a factor with levels"),
        ("(" * 500 + "a" + ")" * 500, "nested deeper"),
        ("a" + "+x" * 200_000, "longer than"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_arithmetic_is_refused(text, cause):
    with pytest.raises(forlion.InputError, match=f"model.*{cause}"):
        eta(text)


def test_emax_has_its_known_optimum_with_dose_zero():
    result = forlion.solve(problem({"d": (0, 150)}, "e + m*d/(k + d)", {"e": 0, "m": 1, "k": 25}))
    np.testing.assert_allclose(result.design.settings.ravel(), [0, 18.75, 150], atol=0.01)


@pytest.mark.parametrize("text", ["e + m*d^h/(k^h + d^h)", "e + m/(1 + (k/d)^h)"])
@pytest.mark.parametrize("h", [0.5, 1, 3])
@pytest.mark.parametrize("dose", [(0, 500), [0, 5, 25, 500]])
def test_a_sigmoid_curve_takes_its_limit_at_dose_zero(text, h, dose):
    case = problem({"d": dose}, text, {"e": 1, "m": 2, "k": 25, "h": h})
    np.testing.assert_allclose(case.model.roots(np.zeros((1, 1))).ravel(), [1, 0, 0, 0], atol=1e-6)
    assert forlion.solve(case).design.settings[0, 0] == 0


def test_an_overflowing_exp_gives_the_curve_and_not_an_artefact():
    values = {"a": 1, "b": 2, "m": 123.4, "s": 0.05}
    case = problem({"x": (-1e4, 1e4)}, "a + b*exp((x-m)/s)/(1 + exp((x-m)/s))", values)
    plateau = case.model.roots(123.4 + 0.05 * np.array([[100.0], [360], [380], [720], [1e5]]))
    np.testing.assert_allclose(plateau[:, 0], [[1, 1, 0, 0]] * 5, atol=1e-6)


def test_a_formula_gives_the_predictor_that_one_would_write():
    factors = {"x": {"range": [0, 1]}, "M": {"levels": ["None", "a", "b"]}}
    names = ["Intercept", "x", "M[T.a]", "M[T.b]", "I(x ** 2)", "x:M[T.a]", "x:M[T.b]"]
    values = np.linspace(-1, 1, 7)
    model = {"family": "poisson", "formula": "y ~ x*M + I(x**2)"}
    first = forlion.make_problem(factors=factors, model=model, parameters=dict(zip(names, values)))
    text = 'a + b*x + c*(M=="a") + d*(M=="b") + e*x^2 + f*x*(M=="a") + g*x*(M=="b")'
    second = problem(
        {"x": (0, 1), "M": ["None", "a", "b"]}, text, dict(zip("abcdefg", values)), "poisson"
    )
    x = first.region.sample(20, np.random.default_rng(0))
    np.testing.assert_allclose(first.model.roots(x), second.model.roots(x))


def test_a_multinomial_formula_has_own_and_shared_terms():
    model = {"family": "multinomial", "link": "cumulative", "categories": ["a", "b", "c"]}
    made = forlion.make_problem(
        factors={"x": {"range": [0, 1]}}, model=model | {"formula": "~ 1", "shared": "~ x"}
    )
    assert set(made.model.parameter_names) == {"Intercept_1", "Intercept_2", "x"}


@pytest.mark.parametrize(
    "formula",
    [
        "~ x + __import__('pathlib').Path('ran').touch()",
        "~ {open('ran', 'w')}",
        "~ (x+a+b+c+d+e+f+g)**11",
        "~ " + "*".join(f"v{i}" for i in range(40)),
        "~ x + I(9**9**9**9)",
        "~ log(z)",
    ],
    ids=lambda text: text[:30],
)
def test_a_formula_is_never_run(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(forlion.InputError):
        forlion.make_problem(
            factors={"x": {"range": [0, 1]}}, model={"family": "normal", "formula": formula}
        )
    assert not list(tmp_path.iterdir())


def test_one_minus_exp_is_accurate_near_zero():
    case = problem({"d": (0, 1)}, "a*(1 - exp(-d))", {"a": 1})
    np.testing.assert_allclose(case.model.predictors(np.array([[1e-30]])), 1e-30)
