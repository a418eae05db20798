import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import information, problem

import forlion

FACTORS = {"x": (1, 6), "g": [0, 1]}
SETTINGS = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "g": [0, 1, 0, 1, 0, 1]})
SEPARATED = SETTINGS.assign(y=[0, 0, 0, 4, 5, 5], n=[5, 4, 6, 4, 5, 5])
ORDERED = pd.DataFrame({"x": [1, 2, 3, 4], "A": [6, 3, 0, 0], "B": [0, 3, 2, 1], "C": [0, 0, 4, 5]})

# The estimates and then the standard errors, from R's brglm2 0.9 with type = "MPL_Jeffreys".
BRGLM2 = {
    "logit": [-10.4571416, 2.59496897, 2.66447568, 3.72784421, 0.890748637, 2.01208384],
    "probit": [-6.654718, 1.65539368, 1.68839068, 2.03731196, 0.489004971, 1.09388195],
    "cloglog": [-8.96302425, 2.02734229, 1.98673467, 3.44104284, 0.715283605, 1.16054872],
    "cauchit": [-8.68259416, 2.02158294, 3.50441904, 5.97500377, 1.27813441, 3.58263314],
    "log": [-2.84848731, 0.316338864, 3.49032363, 1.49511419, 0.139032912, 1.42136406],
}


def figures(fit):
    return [*fit.parameters.values(), *fit.standard_errors.values()]


@pytest.mark.parametrize("link", BRGLM2)
def test_it_is_brglm2s(link):
    family, data = "binomial", SEPARATED
    if link == "log":
        family, data = "poisson", SETTINGS.assign(y=[0, 3, 0, 7, 0, 12])
    model = problem(FACTORS, "a + b*x + c*g", None, family, {"link": link})
    with pytest.raises(forlion.InputError, match="--estimator firth"):
        forlion.fit(model, data)
    assert figures(forlion.fit(model, data, estimator="firth")) == pytest.approx(BRGLM2[link], 1e-6)


def multinomial(link, predictors=("a1 + b1*x", "a2 + b2*x")):
    return problem({"x": (1, 4)}, list(predictors), None, "multinomial", {"link": link})


def test_it_is_brmultinoms():
    theirs = [9.79706859, -4.12859003, 4.44148061, -1.53553422]
    theirs += [3.67253149, 1.55115864, 2.73419414, 0.86214819]
    fit = forlion.fit(multinomial("baseline"), ORDERED, estimator="firth")
    assert figures(fit) == pytest.approx(theirs, 1e-6)


@pytest.mark.parametrize("link", ["cumulative", "continuation", "adjacent"])
def test_it_maximises_the_penalised_likelihood(link):
    fit = forlion.fit(multinomial(link, ["a1 + b*x", "a2 + b*x"]), ORDERED, estimator="firth")
    x, y = ORDERED[["x"]].to_numpy(float), ORDERED[["A", "B", "C"]].to_numpy()

    def loss(theta):
        model = fit.problem.parametric.at(theta)
        shares = model.family.mean(model.predictors(x).T).T
        penalty = np.linalg.slogdet(information(model, x, y.sum(axis=1)))[1] / 2
        return -(y * np.log(shares)).sum() - penalty

    theta = fit.problem.parametric.theta
    plain = minimize(
        loss, 0.9 * theta, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
    )
    assert theta == pytest.approx(plain.x, abs=1e-4)


def test_a_saturated_logit_adds_a_half_to_each_count():
    data = pd.DataFrame({"g": [0, 1], "y": [0, 7], "n": [10, 9]})
    fit = forlion.fit(problem({"g": [0, 1]}, "a + b*g", None, "binomial"), data, estimator="firth")
    a, b = fit.parameters.values()
    assert [a, a + b] == pytest.approx(np.log([0.5 / 10.5, 7.5 / 2.5]))


@pytest.mark.parametrize(
    ("family", "predictor"), [("normal", "a + b*x"), ("binomial", "(x - m)/s")]
)
def test_other_models_are_refused(family, predictor):
    data = pd.DataFrame({"x": [1, 2, 3], "y": [0, 1, 0]})
    with pytest.raises(forlion.InputError, match="linear in the parameters"):
        forlion.fit(problem({"x": (1, 6)}, predictor, None, family), data, estimator="firth")


def test_the_command_says_which_estimator_it_used(cli, tmp_path):
    SEPARATED.to_csv("d.csv", index=False)
    (tmp_path / "p.yaml").write_text(
        "factors: {x: {range: [1, 6]}, g: {levels: [0, 1]}}\n"
        "model: {family: binomial, predictor: a + b*x + c*g}\n"
    )
    out = json.loads(cli("fit", "p.yaml", "d.csv", "--estimator", "firth", "--json").stdout)
    assert (out["estimator"], out["parameters"]["a"]) == (
        "firth",
        pytest.approx(BRGLM2["logit"][0]),
    )
    assert cli("fit", "p.yaml", "d.csv", "--estimator", "frith").exit_code == 2
