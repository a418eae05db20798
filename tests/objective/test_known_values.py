"""Optima from the literature, each recomputed apart from this project."""

import json

import numpy as np
import pytest
from support import example, problem

import forlion
from forlion.planning.scored import CANNOT_BE_FITTED

EMAX = (
    {"dose": (0.001, 1000)},
    "b1 + (b2 - b1)*dose^b4/(dose^b4 + b3^b4)",
    {"b1": 6, "b2": 13, "b3": 115, "b4": 7},
)
GUESSES = [(4, 11, 100, 5), (5, 12, 110, 6), (6, 13, 120, 7), (8, 15, 130, 9), (12, 30, 160, 13)]
LOGISTIC = {"x": (-1, 1)}, "b*(x - a)", {"a": 0, "b": 7}, "binomial"
CURVE = {"t": (0, 48)}, "s*(exp(-e*t) - exp(-a*t))", {"a": 4.298, "e": 0.05884, "s": 21.8}
AUC = {"criterion": "c", "targets": {"AUC": "s*(1/e - 1/a)"}}
FIVE, THREE = [-2, -1, 0, 1, 2], [-1, 0, 1]
QUADRATIC = "b + b1*u + b2*v + b3*w + b4*u^2 + b5*v^2 + b6*w^2 + b7*u*v + b8*u*w + b9*v*w"


def uniform(**intervals):
    return {name: {"uniform": ends} for name, ends in intervals.items()}


# Masoudi, Holling, Wong and Kim 2022 (ICAOD); Atkinson et al. 1993; the R package optedr.
SMOOTH = {
    "Bayesian Emax": (
        EMAX,
        {"prior": uniform(b1=(4, 8), b2=(11, 15), b3=(100, 130), b4=(5, 9)), "robust": "bayesian"},
        -12.720824,
        5,
    ),
    "five guesses": (
        EMAX,
        {"prior": {"sample": [dict(zip(EMAX[2], row)) for row in GUESSES]}, "robust": "bayesian"},
        -12.2139772,
        6,
    ),
    "ED95": (LOGISTIC, {"criterion": "A", "targets": {"ED95": "a + log(19)/b"}}, 0.4028266, 2),
    "ED95, solved for": (
        LOGISTIC,
        {"criterion": "c", "targets": {"ED95": {"mean": 0.95, "solve_for": "x"}}},
        0.4028266,
        2,
    ),
    "ED50, from one dose": (LOGISTIC, {"criterion": "c", "targets": ["a"]}, 4 / 49, 1),
    "area under the curve": (CURVE, AUC, 2193.885, 2),
    "Ds": (
        ({"x": (0.94, 30)}, "t0*exp(x/t1)", {"t0": 10.4963, "t1": -3.294}),
        {"targets": ["t0"]},
        -1.9816658,
        2,
    ),
    "I": (
        ({"x": (212, 422)}, "a*exp(-b/x)", {"a": 1, "b": 1500}),
        {"criterion": "I", "predict_over": {"x": [380, 422]}},
        1.2800378,
        2,
    ),
    # Hoel and Levine 1964: the variance at x = 2 is the squared Chebyshev polynomial there.
    "extrapolation": (
        ({"x": (-1, 1)}, "a + b*x + c*x^2", None),
        {"criterion": "I", "predict_over": {"x": 2}},
        49,
        3,
    ),
    "E": (({"x": (-1, 1)}, "a + b*x + c*x^2", None), {"criterion": "E"}, 0.2, 3),
    "G": (({"u": FIVE, "v": FIVE, "w": THREE}, QUADRATIC, None), {"criterion": "G"}, 10, 27),
    "G on a range": (({"x": (0, 1)}, "a + b*x + c*x^2 + d*x^3", None), {"criterion": "G"}, 4, 4),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_the_value_and_the_bound(name):
    arguments, keys, value, most = SMOOTH[name]
    result = forlion.solve(problem(*arguments, **keys))
    assert result.criterion_value == pytest.approx(value, rel=5e-6 if "G" in name else 3e-7)
    assert result.status == "converged" and result.certificate.efficiency_bound > 0.99999
    assert len(result.design) <= most


def log_det_logistic(result, b0, b1):
    x, w = result.design.settings[:, 0], result.design.allocation
    weight = w * 0.25 / np.cosh((b0[..., None] + b1[..., None] * x) / 2) ** 2
    return np.log(weight.sum(-1) * (weight @ x**2) - (weight @ x) ** 2)


def test_minimax_beats_the_best_known_and_names_its_true_worst_case():
    prior = uniform(b0=(-6, -2), b1=(0.5, 2))
    case = problem({"x": (0, 6)}, "b0 + b1*x", None, "binomial", prior=prior, robust="minimax")
    result = forlion.solve(case)
    assert result.criterion_value >= -6.736338 and result.certificate.efficiency_bound > 0.9999
    grid = np.meshgrid(np.linspace(-6, -2, 401), np.linspace(0.5, 2, 401))
    assert log_det_logistic(result, *grid).min() == pytest.approx(result.criterion_value, abs=1e-6)
    worst = [np.array(value) for value in result.worst_parameters.values()]
    assert log_det_logistic(result, *worst) == pytest.approx(result.criterion_value)


def test_maximin_beats_the_best_known_and_holds_between_the_ends():
    keys = {"prior": uniform(t2=(1, 15)), "robust": "maximin"}
    case = problem({"x": (0, 150)}, "t0 + t1*log(x + t2)", {"t0": 2, "t1": 2, "t2": 5}, **keys)
    result = forlion.solve(case)
    assert result.criterion_value >= 0.91287 and result.certificate.efficiency_bound > 0.9999
    local = [case.with_parameters({"t2": t2}) for t2 in np.geomspace(1, 15, 25)]
    least = min(forlion.check(own, result.design).efficiency for own in local)
    assert least == pytest.approx(result.criterion_value, abs=1e-5)


def test_a_singular_optimum_says_so_and_survives_its_own_table(cli, tmp_path):
    factors, model = {"t": {"range": [0, 48]}}, {"family": "normal", "predictor": CURVE[1]}
    keys = {"factors": factors, "model": model, "parameters": CURVE[2]} | AUC
    (tmp_path / "auc.json").write_text(json.dumps(keys))
    made = json.loads(cli("design", "auc.json", "--json", "-o", "auc.csv").stdout)
    checked = json.loads(cli("check", "auc.json", "auc.csv", "--json").stdout)
    assert made["log_det"] is checked["log_det"] is None
    assert made["notes"] == checked["notes"] == [CANNOT_BE_FITTED] and not made["can_be_fitted"]
    assert cli("design", "auc.json").stdout.startswith(CANNOT_BE_FITTED)
    assert checked["efficiency_bound"] > 0.99999
    (tmp_path / "far.csv").write_text("t\n0.5\n17\n")
    assert "AUC cannot be estimated" in cli("check", "auc.json", "far.csv").stderr


def test_a_target_has_a_design_where_the_parameters_are_aliased():
    aliased = {"x": [-1, 1]}, "a + b*x + c*x^2", None
    assert forlion.solve(
        problem(*aliased, targets={"T": "a + c"})
    ).criterion_value == pytest.approx(0)
    with pytest.raises(forlion.InputError, match="targets: c cannot be estimated"):
        forlion.solve(problem(*aliased, targets=["b", "c"]))


def test_one_design_under_all_criteria():
    case = problem({"x": (-1, 1)}, "a + b*x + c*x^2", None)
    table = forlion.check_criteria(case, [{"x": -1}, {"x": 0}, {"x": 1}])
    values = [np.log(4 / 27), 9, (5 - 17**0.5) / 6, 2.4, 3]
    assert table["criterion_value"].tolist() == pytest.approx(values, rel=1e-6)
    efficiencies = [1, 8 / 9, values[2] / 0.2, 32 / 15 / 2.4, 1]
    assert table["efficiency"].tolist() == pytest.approx(efficiencies, rel=1e-5)


@pytest.mark.parametrize("robust", ["ew", "bayesian", "minimax", "maximin"])
def test_a_prior_on_one_point_gives_the_local_design(robust):
    local = example("house_flies", criterion="A")
    case = example(
        "house_flies", criterion="A", robust=robust, prior={"sample": [local.parameters]}
    )
    assert forlion.check(local, forlion.solve(case).design).efficiency > 0.99999


def test_lognormal_and_joint_normal_priors_agree_with_plain_means():
    rng, covariance = np.random.default_rng(0), [[0.01, 0.03], [0.03, 0.5]]
    for prior, (a, b) in [
        ({"b": {"lognormal": [2, 0.3]}}, (np.zeros(1), rng.lognormal(2, 0.3, 400_000))),
        (
            {"normal": {"mean": {"a": 0.1, "b": 7}, "covariance": covariance}},
            rng.multivariate_normal([0.1, 7], covariance, 400_000).T,
        ),
    ]:
        case = problem(*LOGISTIC, prior=prior, robust="bayesian")
        result = forlion.solve(case)
        values = log_det_logistic(result, -a * b, b) + 2 * np.log(b)
        assert result.criterion_value == pytest.approx(values.mean(), abs=4 * values.std() / 600)
        assert result.integration_error < 1e-5


def test_the_part_of_a_prior_where_the_model_fails_is_named():
    gamma = {"x": (0, 1)}, "a + b*x", {"a": 1, "b": 1}, "gamma"
    result = forlion.solve(problem(*gamma, prior={"a": {"normal": [1, 0.4]}}, robust="bayesian"))
    assert "of the prior lies where the model does not hold" in result.notes[0]
    for robust in "bayesian", "minimax":
        with pytest.raises(forlion.InputError, match="of the prior"):
            forlion.solve(problem(*gamma, prior=uniform(a=(-1, 1)), robust=robust))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"criterion": "c"}, "needs `targets`"),
        ({"criterion": "I", "targets": ["a"]}, "no meaning under criterion I"),
        ({"predict_over": {"x": [0, 1]}}, "no meaning under criterion D"),
        ({"robust": "bayesian"}, "needs a `prior`"),
        ({"robust": "maximin", "prior": {"a": {"normal": [0, 1]}}}, "unbounded prior of a"),
        ({"targets": {"T": "a + x"}}, "targets.T: unknown parameter 'x'"),
        ({"targets": {"T": "2"}}, "depends on no parameter"),
        ({"targets": {"T": "b/a"}}, "targets.T cannot be estimated"),
        ({"targets": {"T": "a", "U": "2*a"}}, "functions of one another"),
        ({"targets": {"T": {"mean": 90, "solve_for": "x"}}}, "between 0 and 1"),
    ],
)
def test_a_question_with_no_meaning_is_refused(keys, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.solve(problem(*LOGISTIC, **keys))


def test_a_dose_needs_the_other_factors_and_one_crossing():
    sexes = {"x": (0, 9), "sex": ["F", "M"]}, 'a + b*log(x + 1) + c*(sex == "M")'
    target = {"mean": 0.9, "solve_for": "x"}
    values = {"a": -3, "b": 2, "c": 1}
    with pytest.raises(forlion.InputError, match="depends on sex"):
        problem(*sexes, values, "binomial", targets={"LD90": target})
    result = forlion.solve(
        problem(*sexes, values, "binomial", targets={"LD90": target | {"at": {"sex": "F"}}})
    )
    assert result.targets["LD90"] == pytest.approx(np.exp((np.log(9) + 3) / 2) - 1)
    assert "extrapolation" in result.notes[0]
    hump = {"x": (-2, 2)}, "a + b*x + c*x^2", {"a": 1, "b": 0, "c": -1}
    with pytest.raises(forlion.InputError, match="several values"):
        forlion.solve(problem(*hump, targets={"T": {"mean": 0, "solve_for": "x"}}))
    one = {"T": {"mean": 0, "solve_for": "x", "between": [0, 2]}}
    assert forlion.solve(problem(*hump, targets=one)).targets["T"] == pytest.approx(1)


def test_no_mean_is_predicted_where_the_model_fails():
    gamma = {"x": (0, 1)}, "a + b*x", {"a": 2, "b": -1}, "gamma"
    with pytest.raises(forlion.InputError, match="predict_over: the model has no mean at x = 3"):
        forlion.solve(problem(*gamma, criterion="I", predict_over={"x": 3}))


def test_other_algorithms_decline_what_they_do_not_know():
    with pytest.raises(forlion.InputError, match="forlion cannot serve targets"):
        forlion.solve(problem(*LOGISTIC, targets=["a"]), "forlion")


@pytest.mark.parametrize("robust", [None, "minimax", "maximin"])
def test_a_search_that_is_cut_short_still_estimates_its_target(robust):
    keys = {"robust": robust, "prior": uniform(e=(0.04, 0.08))} if robust else {}
    result = forlion.solve(problem(*CURVE, **AUC, **keys), time_limit=1e-6)
    assert result.status == "time_limit" and result.certificate.efficiency_bound > 0
    assert (robust == "maximin") == any("ended early" in note for note in result.notes)
