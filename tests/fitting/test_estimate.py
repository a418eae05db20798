import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.optimize import curve_fit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support import EXAMPLES, example, problem

import forlion

LINKS = sm.families.links
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.uniform(0, 2, 300), "g": RNG.choice(["a", "b", "c"], 300)})
MEAN = np.exp(0.2 + 0.5 * DATA["x"])
BINARY = RNG.binomial(1, MEAN / 4)
GLMS = [
    *(
        ({"family": "binomial", "link": name}, sm.families.Binomial(link()), BINARY)
        for name, link in [
            ("logit", LINKS.Logit),
            ("probit", LINKS.Probit),
            ("cloglog", LINKS.CLogLog),
            ("loglog", LINKS.LogLog),
            ("cauchit", LINKS.Cauchy),
        ]
    ),
    ({"family": "poisson"}, sm.families.Poisson(), RNG.poisson(MEAN)),
    (
        {"family": "negative_binomial", "shape": 2},
        sm.families.NegativeBinomial(alpha=0.5),
        RNG.poisson(RNG.gamma(2, MEAN / 2)),
    ),
    ({"family": "gamma", "link": "log"}, sm.families.Gamma(LINKS.Log()), RNG.gamma(3, MEAN / 3)),
    ({"family": "gamma"}, "Gamma", RNG.gamma(3, MEAN / 3)),
    ({"family": "inverse_gaussian"}, "InverseGaussian", RNG.wald(MEAN, 20)),
    ({"family": "normal"}, sm.families.Gaussian(), RNG.normal(MEAN, 0.3)),
]
FACTORS = {"x": {"range": [0, 2]}, "g": {"levels": ["a", "b", "c"]}}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("model", "family", "y"), GLMS, ids=[str(case[0]) for case in GLMS])
def test_glms_agree_with_statsmodels_both_ways(model, family, y):
    family = getattr(sm.families, family)() if isinstance(family, str) else family
    data = DATA.assign(y=y)
    theirs = smf.glm("y ~ x + g", data, family=family).fit(tol=1e-13)
    ours = forlion.fit(
        forlion.make_problem(factors=FACTORS, model=model | {"formula": "~ x + g"}), data
    )
    table = ours.to_frame().loc[theirs.params.index]
    np.testing.assert_allclose(table["estimate"], theirs.params, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(table["standard_error"], theirs.bse, rtol=1e-5)
    converted = forlion.from_statsmodels(theirs, FACTORS)
    assert forlion.solve(converted).log_det == pytest.approx(
        forlion.solve(ours.problem).log_det, abs=1e-4
    )


def test_from_statsmodels_reads_transforms_and_takes_the_region_from_the_data():
    data = DATA.assign(y=BINARY, batch=np.arange(300) % 3 + 1)
    fitted = smf.glm(
        "y ~ np.log(x) + I(x**2) + C(batch)*x", data, family=sm.families.Binomial()
    ).fit()
    made = forlion.from_statsmodels(fitted)
    assert made.region.names == ("x", "batch")
    eta = made.parametric.predictors(data[["x", "batch"]].to_numpy())[:, 0]
    np.testing.assert_allclose(eta, fitted.predict(which="linear"), atol=1e-9)


def test_from_statsmodels_refuses_a_coding_that_it_would_misread():
    fitted = smf.glm("y ~ C(g, Sum)", DATA.assign(y=BINARY), family=sm.families.Binomial()).fit()
    with pytest.raises(forlion.InputError):
        forlion.from_statsmodels(fitted)


def test_the_negative_binomial_shape_is_estimated():
    data = DATA.assign(y=GLMS[6][2])
    theirs = smf.negativebinomial("y ~ x", data).fit(disp=0, method="newton")
    ours = forlion.fit(problem({"x": (0, 2)}, "a + b*x", None, "negative_binomial"), data)
    assert ours.dispersion["shape"] == pytest.approx(1 / theirs.params["alpha"], rel=1e-4)


GRADES = DATA.assign(y=np.digitize(DATA["x"] + RNG.logistic(size=300), [0.3, 1.8]))


def test_baseline_logits_agree_with_statsmodels():
    theirs = sm.MNLogit(2 - GRADES["y"], sm.add_constant(GRADES["x"])).fit(disp=0)
    case = problem(
        {"x": (0, 2)},
        ["c + d*x", "a + b*x"],
        dict.fromkeys("abcd", 0),
        "multinomial",
        {"link": "baseline"},
    )
    ours = forlion.fit(case, GRADES).to_frame()
    np.testing.assert_allclose(ours["estimate"], theirs.params.to_numpy().ravel("F"), rtol=1e-6)
    np.testing.assert_allclose(ours["standard_error"], theirs.bse.to_numpy().ravel("F"), rtol=1e-6)


def test_proportional_odds_agree_with_statsmodels_from_infeasible_guesses():
    theirs = OrderedModel(GRADES["y"], GRADES[["x"]], distr="logit").fit(disp=0, method="newton")
    cuts = theirs.model.transform_threshold_params(theirs.params)[1:-1]
    case = problem(
        {"x": (0, 2)},
        ["s - b*x", "t - b*x"],
        dict.fromkeys("bst", 0),
        "multinomial",
        {"link": "cumulative"},
    )
    ours = list(forlion.fit(case, GRADES).parameters.values())
    np.testing.assert_allclose(ours, [theirs.params["x"], *cuts], rtol=1e-4)


def test_the_published_fly_fit():
    found = forlion.fit(
        example("house_flies", parameters=None), EXAMPLES / "house_flies_counts.csv"
    )
    published = [-1.935, -0.02642, 0.0003174, -9.159, 0.06386]
    ours = np.array(list(found.parameters.values()))
    assert (np.abs(ours - published) < [1e-3, 1e-5, 1e-7, 1e-3, 1e-5]).all()  # its last digits
    # The second continuation ratio is a logistic regression of its own.
    counts = pd.read_csv(EXAMPLES / "house_flies_counts.csv")
    second = smf.glm("died + emerged ~ dose", counts, family=sm.families.Binomial()).fit()
    np.testing.assert_allclose(ours[3:], second.params, rtol=1e-7)


@pytest.mark.parametrize("guess", [None, {"e": 0, "m": 0, "k": 0}, {"e": 1, "m": 1, "k": 1}])
def test_a_nonlinear_fit_agrees_with_least_squares(guess):
    dose = np.repeat([0, 5, 25, 50, 150.0], 6)
    y = 2 + 10 * dose / (20 + dose) + np.random.default_rng(1).normal(0, 0.5, 30)
    best, covariance = curve_fit(lambda d, e, m, k: e + m * d / (k + d), dose, y, [2, 10, 20])
    found = forlion.fit(
        problem({"d": (0, 150)}, "e + m*d/(k + d)", guess), pd.DataFrame({"d": dose, "y": y})
    )
    np.testing.assert_allclose(list(found.parameters.values()), best, rtol=1e-5)
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-3)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "loglog", "cauchit"])
@pytest.mark.parametrize("dead", [[0, 0, 5, 5], [0, 2, 5, 5], [0, 0, 0, 0]])
def test_separation_is_named(link, dead):
    case = problem({"x": (0, 5)}, "a + b*x", None, "binomial", {"link": link})
    with pytest.raises(forlion.InputError, match="separation"):
        forlion.fit(case, pd.DataFrame({"x": [1, 2, 3, 4], "dead": dead, "n": 5}))


def test_far_rows_are_not_taken_for_separation():
    data = pd.DataFrame({"x": [-500, -1, 1, 500], "dead": [0, 1, 3, 4], "n": 4})
    found = forlion.fit(problem({"x": (0, 5)}, "a + b*x", None, "binomial"), data)
    assert found.parameters == pytest.approx({"a": 0, "b": np.log(3)}, abs=1e-8)


@pytest.mark.parametrize(
    "columns",
    [
        {"dead": [1, 3], "alive": [3, 1]},
        {"trials": [4, 4], "dead": [1, 3]},
        {"failures": [3, 1], "successes": [1, 3]},
        {"dead": [1, 3], "alive": [3, 1], "total": [4, 4], "notes": ["", "late"], "run": [1, 2]},
        {"x": [0] * 4 + [1] * 4, "y": [1, 0, 0, 0, 1, 1, 1, 0]},
        {"x": [0] * 4 + [1] * 4, "died": ["Yes", "no", "no", "no", "yes", "yes", "yes", "NO"]},
    ],
)
def test_binary_data_in_each_layout(columns):
    found = forlion.fit(
        problem({"x": (0, 1)}, "a + b*x", None, "binomial"), pd.DataFrame({"x": [0, 1]} | columns)
    )
    assert found.parameters == pytest.approx({"a": -np.log(3), "b": 2 * np.log(3)})


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"dose": [0, 1], "y": [0, 1]}, "'x' is missing"),
        ({"x": [0, 1]}, "response is missing"),
        ({"x": [0, 1], "dead": [1, 3], "flies": [4, 4]}, "may be a count or the number of trials"),
        ({"x": [0, 1], "y": ["dead", "alive"]}, "model.categories"),
        ({"x": [0, 1], "dead": [1, 5], "n": [4, 4]}, "does not agree"),
        ({"x": [0, 1], "dead": [0.5, 1], "alive": [3, 1]}, "is not a count"),
        ({"x": [1, 1], "dead": [1, 3], "alive": [3, 1]}, "a, b cannot be estimated"),
    ],
)
def test_unclear_data_are_refused(columns, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.fit(problem({"x": (0, 1)}, "a + b*x", None, "binomial"), pd.DataFrame(columns))
