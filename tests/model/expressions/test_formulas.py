"""Formulas against patsy's model matrices, and what R users type."""

import contextlib

import numpy as np
import pandas as pd
import patsy
import pytest
from formulaic import model_matrix

import forlion

FACTORS = {
    "x": {"range": [1, 3]},
    "z": {"range": [1, 3]},
    "w": {"levels": [1, 2, 4]},
    "g": {"levels": ["a", "b", "c"]},
    "h": {"levels": ["u", "v"]},
}


def made(formula, factors=FACTORS, **keys):
    return forlion.make_problem(
        factors=factors, model={"family": "normal", "formula": formula}, **keys
    )


def matrix(problem, x=None):
    x = problem.region.sample(300, np.random.default_rng(0)) if x is None else x
    terms = problem.parametric.terms
    frame = pd.DataFrame([problem.region.labels(row) for row in x])
    return pd.DataFrame(terms.jacobian(x, np.zeros(terms.p))[1][0].T, columns=terms.names), frame


def random_formula(rng):
    """Each variable comes once in a product, so that no term vanishes."""
    pool = ["x", "g", "h", "C(w)", "np.log(z)", "I((x - 5)**2)", "I(z**(1/2))", "I(2/(x + z)**3)"]

    def part(names):
        if len(names) == 1:
            return names[0]
        if rng.random() < 0.15:
            return f"({' + '.join(names)})**2"
        cut, sign = rng.integers(1, len(names)), rng.choice([" + ", " + ", ":", "*", "/"])
        return f"({part(names[:cut])}){sign}({part(names[cut:])})"

    parts = [part(list(rng.permutation(pool)[: rng.integers(1, 5)])) for _ in range(2)]
    return " + ".join(parts) + rng.choice(["", "", " - 1", " + 0"])


@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_span_what_patsy_builds(seed):
    formula = random_formula(np.random.default_rng(seed))
    ours, frame = matrix(made("y ~ " + formula.replace("**", "^")))
    theirs = np.asarray(patsy.dmatrix(formula, frame))
    assert ours.shape == theirs.shape
    for a, b in (ours.to_numpy(), theirs), (theirs, ours.to_numpy()):
        np.testing.assert_allclose(a @ np.linalg.lstsq(a, b, rcond=None)[0], b, atol=1e-6)
    # Parameters keep formulaic's names and order, by which problem files know them.
    named = model_matrix(formula, frame)
    pd.testing.assert_frame_equal(matrix(made(formula))[0], pd.DataFrame(named), check_dtype=False)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("y ~ .", "x + z + w + g + h"),
        ("z ~ . - w", "x + g + h"),
        ("~ factor(w) + as.factor(h)", "C(w) + h"),
        ("~ relevel(g, ref = 'b')", "C(g, Treatment('b'))"),
        ("~ C(g, Treatment(reference='c'))", "C(g, Treatment('c'))"),
        ("~ poly(x, 3)", "x + I(x**2) + I(x**3)"),
        ("~ 0 + poly(log(x), degree = 2, raw = TRUE)", "0 + np.log(x) + I(np.log(x)**2)"),
        ("~ SO(x, z)", "x + z + I(x*z) + I(x**2) + I(z**2)"),
        ("~ log2(x) + log(z, base = 3)", "np.log2(x) + I(np.log(z)/np.log(3))"),
        ("~ x + x %in% z", "x + x:z"),
        ("~ -1 + sin(2*pi*x) + {z^2}", "0 + np.sin(2*np.pi*x) + I(z**2)"),
        ("~ I(-x^2) + I((x^2)^(1/3))", "I(-x**2) + I(x**(2/3))"),
    ],
)
def test_what_r_users_type(typed, meant):
    ours, frame = matrix(made(typed))
    theirs = np.asarray(patsy.dmatrix(meant, frame))
    np.testing.assert_allclose(np.sort(ours), np.sort(theirs), atol=1e-12)


def test_an_offset_and_a_dotted_name():
    factors = {"log.dose": {"range": [0, 1]}, "hours": {"levels": [2]}}
    problem = made("~ I(K*log.dose) + offset(log(hours))", factors, constants={"K": 3})
    eta = problem.parametric.terms.values(np.array([[0.5, 2.0]]), np.array([1.0, 10.0]))
    assert eta.item() == pytest.approx(16 + np.log(2))


def test_parameters_may_be_named_as_r_prints_them():
    values = {"(Intercept)": 1, "hv": 2, "I(x**2)": 3, "I(x^2):hv": 4}
    assert list(made("~ h*I(x^2)", parameters=values).parameters.values()) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ x + x^2", r"write I\(x\^2\)"),
        ("~ x + log(x)**2", r"write I\(log\(x\)\^2\)"),
        ("~ x + x*x", r"I\(x\^2\)"),
        ("~ x:z:x", r"I\(x\^2\)"),
        ("~ (x - 5)^2", "inside I"),
        ("~ 2*x", "inside I"),
        ("~ 1/x", "inside I"),
        ("~ x - z", "removes nothing"),
        ("~ x | x", "groups"),
        ("~ x + poly(x, 2)", "comes twice"),
        ("~ 0 + poly(x, 2)", "raw = TRUE"),
        ("~ scale(x)", "centre"),
        ("~ C(g, Sum)", "treatment coding"),
        ("~ x*offset(z)", "offset"),
        ("~ x + offset(log(t))", "unknown factor 't'"),
        ("~ 0", "no term"),
    ],
)
def test_no_term_is_lost_in_silence(formula, message):
    with pytest.raises(forlion.InputError, match=message):
        made(formula)


@pytest.mark.parametrize("key", ["formula", "predictor"])
def test_no_text_ends_in_a_traceback(key):
    rng = np.random.default_rng(0)
    atoms = ["x", "z", "g", "w", "0", "1", "2", "1e308", ".", "a", "'b'", "`x`", "", "raw=T", "\0"]
    signs = [*"+-*/:^~|,=(){}`' ", "**", "==", "%in%", *"++**//^^"]
    calls = [
        "I",
        "C",
        "log",
        "sqrt",
        "exp",
        "poly",
        "offset",
        "relevel",
        "Q",
        "SO",
        "pow",
        "tan",
        "",
    ]

    def text(depth):
        choice = rng.integers(3) if depth else 0
        if choice == 1:
            return text(depth - 1) + rng.choice(signs) + text(depth - 1)
        return f"{rng.choice(calls)}({text(depth - 1)})" if choice else str(rng.choice(atoms))

    read = 0
    for _ in range(1200):
        model = {"family": "binomial", key: "a*" * (key == "predictor") + text(4)}
        with contextlib.suppress(forlion.InputError):
            read += forlion.make_problem(factors=FACTORS, model=model).p > 0
    assert read > 50
