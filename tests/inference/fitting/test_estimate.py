import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.optimize import curve_fit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support import EXAMPLES, example, problem
from typer.testing import CliRunner

import forlion
from forlion.cli import app
from forlion.io.documents import read_document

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
        ({"x": [0, 1], "dead": [1, 3], "k": [4, 4]}, "may be a count or the number of trials"),
        ({"x": [0, 1], "y": ["good", "bad"]}, "--event bad or --event good.*model.categories"),
        ({"x": [0, 1], "dead": [1, 5], "n": [4, 4]}, "does not agree"),
        ({"x": [0, 1], "dead": [0.5, 1], "alive": [3, 1]}, "is not a count"),
        ({"x": [1, 1], "dead": [1, 3], "alive": [3, 1]}, "a, b cannot be estimated"),
    ],
)
def test_unclear_data_are_refused(columns, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.fit(problem({"x": (0, 1)}, "a + b*x", None, "binomial"), pd.DataFrame(columns))


CONTROL = pd.DataFrame({"d": [0, 1, 2, 4, 8], "dead": [0, 2, 7, 13, 18], "n": 20})


def with_mean(mean, family="binomial", parameters=None, high=8):
    model = {"family": family, "mean": mean}
    return forlion.make_problem(
        factors={"d": {"range": [0, high]}}, model=model, parameters=parameters
    )


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_a_control_under_a_log_fits_by_its_limit(link):
    case = problem({"d": (0, 8)}, "a + b*log(d)", None, "binomial", {"link": link})
    found, without = forlion.fit(case, CONTROL), forlion.fit(case, CONTROL[1:])
    assert found.parameters == pytest.approx(without.parameters)
    np.testing.assert_allclose(found.covariance, without.covariance, rtol=1e-5)
    with pytest.raises(forlion.InputError, match=r"line 1 \(d = 0\) contradicts"):
        forlion.fit(case, CONTROL.assign(dead=[1, 2, 7, 13, 18]))


def test_a_mean_is_the_same_model_as_its_link_and_predictor():
    linked = problem({"d": (0, 8)}, "h*(log(d) - log(e))", None, "binomial")
    first, second = (forlion.fit(case, CONTROL) for case in (with_mean("1/(1 + (e/d)^h)"), linked))
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame().loc[["e", "h"]], rtol=1e-6)
    assert forlion.solve(first.problem).log_det == pytest.approx(
        forlion.solve(second.problem).log_det
    )
    with pytest.raises(forlion.InputError, match=r"line 1 \(d = 0\) contradicts"):
        forlion.fit(with_mean("1/(1 + (e/d)^h)"), CONTROL.assign(dead=[1, 2, 7, 13, 18]))


def test_a_mean_may_round_to_its_bounds_but_not_reach_them():
    steep = with_mean("1/(1 + exp(-b*(d - a)))", parameters={"a": 900, "b": 1}, high=2000)
    np.testing.assert_allclose(
        forlion.solve(steep).design.settings.ravel() - 900, [-1.5434, 1.5434], atol=1e-3
    )
    with pytest.raises(forlion.InputError, match=r"boundary at d = 0.*reaches 0 or 1"):
        forlion.solve(with_mean("a + b*d", parameters={"a": 0, "b": 0.1}))


def test_a_probability_given_as_a_predictor_earns_a_warning():
    for values in None, {"a": 2, "b": 1}:
        case = problem({"d": (0, 8)}, "1/(1 + exp(-b*(d - a)))", values, "binomial")
        assert "`mean:`" in case.parametric.terms.notes[0]
    assert not problem({"d": (0, 8)}, "b*(d - a)", None, "binomial").parametric.terms.notes


@pytest.mark.parametrize(
    ("mean", "truth"),
    [
        ("c + (t - c)/(1 + (d/e)^h)", {"c": 5, "t": 900, "e": 0.02, "h": 1.5}),
        ("c + (t - c)*exp(-exp(h*(log(d) - log(e))))", {"c": 50, "t": 800, "e": 0.05, "h": 0.8}),
        ("a*d*exp(-k*d)", {"a": 3e4, "k": 12}),
    ],
)
def test_a_curve_is_found_without_guesses(mean, truth):
    dose = np.repeat([0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3], 5)
    known = with_mean(mean, "normal", truth)
    y = known.parametric.predictors(dose[:, None])[:, 0] + np.random.default_rng(0).normal(0, 5, 35)
    data = pd.DataFrame({"d": dose, "y": y})
    found = forlion.fit(with_mean(mean, "normal"), data)
    assert found.goodness.deviance == pytest.approx(forlion.fit(known, data).goodness.deviance)
    assert found.dispersion["sigma"] < 7


def test_only_aliased_terms_are_called_so():
    data = pd.DataFrame({"d": [1, 2, 3, 4, 5, 6], "y": [1.0, 1.9, 3.0, 4.0, 5.2, 6.3]})
    with pytest.raises(forlion.InputError, match=r"a, b cannot be estimated.*aliased"):
        forlion.fit(with_mean("a*b*d + c", "normal"), data)
    with pytest.raises(forlion.InputError, match=r"converge|almost no information"):
        forlion.fit(with_mean("m*d/(exp(k) + d)", "normal"), data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "link", "family", "y"),
    [
        ("binomial", "log", sm.families.Binomial(LINKS.Log()), BINARY),
        ("binomial", "identity", sm.families.Binomial(LINKS.Identity()), BINARY),
        ("poisson", "sqrt", sm.families.Poisson(LINKS.Sqrt()), GLMS[5][2]),
        ("poisson", "identity", sm.families.Poisson(LINKS.Identity()), GLMS[5][2]),
        ("normal", "reciprocal", sm.families.Gaussian(LINKS.InversePower()), GLMS[10][2]),
        ("inverse_gaussian", "log", sm.families.InverseGaussian(LINKS.Log()), GLMS[9][2]),
    ],
)
def test_further_links_and_their_deviance(name, link, family, y):
    theirs = smf.glm("y ~ x", DATA.assign(y=y), family=family).fit(tol=1e-13)
    ours = forlion.fit(
        problem({"x": (0, 2)}, "a + b*x", None, name, {"link": link}), DATA.assign(y=y)
    )
    np.testing.assert_allclose(ours.to_frame(), np.c_[theirs.params, theirs.bse], rtol=1e-5)
    assert ours.goodness.deviance == pytest.approx(theirs.deviance)


@pytest.mark.parametrize("name", ["fitted.yaml", "fitted.json"])
def test_a_fit_leads_straight_to_a_bayesian_design_and_keeps_other_keys(tmp_path, name):
    (tmp_path / "p.yaml").write_text(
        "factors: {d: {range: [0.5, 9]}}\nmodel: {family: binomial, formula: ~ log(d)}\n"
        "criterion: A # kept\ntargets: {LD: {mean: 0.5, solve_for: d}}\nrobust: bayesian\n"
        "constraints: [d <= 8]\nbudget: {total: 90, per_setting: 1, per_run: 2}\n"
    )
    CONTROL.to_csv(tmp_path / "data.csv", index=False)
    words = ["fit", tmp_path / "p.yaml", tmp_path / "data.csv", "-o", tmp_path / name, "--bayesian"]
    printed = json.loads(CliRunner().invoke(app, [*map(str, words), "--json"]).stdout)
    written = read_document(tmp_path / name)
    assert written.items() >= read_document(tmp_path / "p.yaml").items()
    assert written["prior"]["normal"]["mean"] == printed["parameters"]
    prior = forlion.load_problem(tmp_path / name).prior
    spread = np.cov(prior.vectors.T, aweights=prior.weights, ddof=0)
    np.testing.assert_allclose(spread, printed["covariance"], rtol=0.01)


def test_a_mean_that_cancels_to_zero_draws_no_runs_there():
    found = forlion.solve(with_mean("1 - exp(-k*d)", parameters={"k": 0.5}))
    assert found.design.settings.item() == pytest.approx(1.5936 / 0.5, abs=1e-3)


def test_an_estimate_on_the_boundary_is_not_passed_off_as_regular():
    try:
        said = forlion.fit(with_mean("c + (1 - c)*expit(a + b*log(d))"), CONTROL).warnings[0]
    except forlion.InputError as error:
        said = str(error)
    assert "on the model's boundary, where the probability reaches 0 or 1 at d = 0" in said
