"""Formulas against the model matrices of R and patsy, and what R users type."""

import contextlib
import re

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
    problem = made("y ~ " + formula.replace("**", "^"))
    # Where R's model is the smaller, a warning names the terms that make it patsy's.
    if added := re.findall(r"formulaic, add (.*?) to the formula", " ".join(problem.notes)):
        formula = " + ".join([formula, *added]).replace("^", "**")
        problem = made(formula)
    ours, frame = matrix(problem)
    theirs = np.asarray(patsy.dmatrix(formula, frame))
    assert ours.shape == theirs.shape
    for a, b in (ours.to_numpy(), theirs), (theirs, ours.to_numpy()):
        np.testing.assert_allclose(a @ np.linalg.lstsq(a, b, rcond=None)[0], b, atol=1e-6)
    # Parameters keep formulaic's names and order, by which problem files know them.
    named = model_matrix(formula, frame)
    pd.testing.assert_frame_equal(matrix(made(formula))[0], pd.DataFrame(named), check_dtype=False)


# The columns of model.matrix in R 4.2.2.
R_COLUMNS = {
    "x*z %in% g": "1 x z:ga z:gb z:gc x:z:ga x:z:gb x:z:gc",
    "x/z %in% g": "1 x x:z:ga x:z:gb x:z:gc",
    "x %in% g*h": "1 hv x:ga x:gb x:gc x:ga:hv x:gb:hv x:gc:hv",
    "(x*z) %in% g": "1 x:ga x:gb x:gc z:ga z:gb z:gc x:z:ga x:z:gb x:z:gc",
    "x:z + x:g": "1 x:z x:gb x:gc",
    "x:g + x:z": "1 x:ga x:gb x:gc x:z",
    "x:z + x:g + x:h": "1 x:z x:gb x:gc x:hv",
    "0 + x:z + x:g + x:h": "x:z x:ga x:gb x:gc x:hv",
    "0 + x:g + x:z:h": "x:ga x:gb x:gc x:z:hu x:z:hv",
    "x:g + g:h": "1 x:ga x:gb x:gc ga:hv gb:hv gc:hv",
    "x:z + x:g + x:g:h": "1 x:z x:gb x:gc x:ga:hv x:gb:hv x:gc:hv",
    "x:z:h + x:g:h": "1 x:z:hu x:z:hv x:hu:gb x:hv:gb x:hu:gc x:hv:gc",
    "(x + g + h)^2 - x - g": "1 hv x:ga x:gb x:gc x:hv gb:hv gc:hv",
}


def r_column(name, frame):
    parts = [part for part in name.split(":") if part != "1"]
    values = [frame[part] if part in frame else frame[part[0]] == part[1] for part in parts]
    return np.prod([np.ones(len(frame)), *values], axis=0)


@pytest.mark.parametrize("formula", R_COLUMNS)
def test_the_columns_are_those_of_r_and_take_its_coefficients(formula):
    names = R_COLUMNS[formula].split()
    values = {"(Intercept)" if name == "1" else name: i + 1.0 for i, name in enumerate(names)}
    problem = made(formula, parameters=values)
    ours, frame = matrix(problem)
    theirs = np.column_stack([r_column(name, frame) for name in names])
    np.testing.assert_allclose(ours @ problem.parametric.theta, theirs @ list(values.values()))


def test_columns_that_are_redundant_in_r_are_left_out():
    ours, frame = matrix(made("x:z + x:g + h:factor(w)"))
    theirs = [r_column(name, frame) for name in ("x:z", "x:gb", "x:gc")]
    theirs += [(frame["h"] == h) & (frame["w"] == w) for h in "uv" for w in (1, 2, 4)]
    ranks = [np.linalg.matrix_rank(a) for a in (ours, np.column_stack([ours, *theirs]))]
    assert [ours.shape[1], *ranks] == [9, 9, 9]


@pytest.mark.parametrize(
    ("levels", "ref", "reference", "warns"),
    [
        ([0, 1, 2], "1", 0, True),
        ([0, 1, 2], "'1'", 1, False),
        ([1, 2, 4], "3L", 4, False),
        ([4, 2, 1], "1", 1, False),
        ([10, 20, 40], "20", 20, False),  # no position, so it can only be the level
        (["a", "b", "c"], "2", "b", False),
    ],
)
def test_a_number_as_relevels_ref_is_a_position(levels, ref, reference, warns):
    problem = made(f"relevel(factor(v), ref = {ref})", {"v": {"levels": levels}})
    ours, frame = matrix(problem)
    assert set(frame["v"][ours.sum(axis=1) == 1]) == {reference}
    assert bool(problem.notes) == warns


def test_a_value_for_a_reference_level_is_explained():
    with pytest.raises(forlion.InputError, match="reference level no column"):
        made("x:z + x:g", parameters={f"x:g[{level}]": 1 for level in "abc"})


def test_a_position_among_levels_that_r_would_sort_is_refused():
    with pytest.raises(forlion.InputError, match="low as listed, but high in R's"):
        made("relevel(v, ref = 1)", {"v": {"levels": ["low", "high"]}})


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("x:z + x:g", "add x to the formula"),
        ("x*z %in% g", "write (a*b) %in% g"),
        ("(1 + x):g", "R ignores that 1"),
        ("x:I(h == 'u')", "for that model, add x."),
        ("x*I(h == 'u') + (1 + z)*g + x %in% g", ""),
    ],
)
def test_a_note_says_where_programs_differ(formula, note):
    said = " ".join(made(formula).notes)
    assert note in said and bool(said) == bool(note)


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
        ("~ z:w + z:g + z:poly(x, 2)", "unless the model has z too"),
        ("~ scale(x)", "centre"),
        ("~ C(g, Helmert)", "only treatment and sum contrasts"),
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
