"""Diagnostics, against published values and plain matrix algebra."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES

import forlion

EDGES = [p for p in itertools.product([-1, 0, 1], repeat=3) if np.count_nonzero(p) == 2]
BOX_BEHNKEN = np.array([*EDGES, *[(0, 0, 0)] * 3])
CENTRE, HALF = np.array([85, 175, 2]), np.array([5, 5, 0.5])
CUBE = {
    name: {"range": [c - h, c + h]} for name, c, h in zip("abc", CENTRE.tolist(), HALF.tolist())
}


def diagnostics(coded, model, factors=CUBE, columns=None, **keys):
    frame = pd.DataFrame(CENTRE + HALF * coded, columns=list("abc")).assign(**columns or {})
    problem = forlion.make_problem(factors=factors, model={"family": "normal"} | model, **keys)
    return forlion.check(problem, frame).diagnostics()


@pytest.mark.parametrize(
    "model",
    [
        {"formula": "~ SO(a, b, c)", "sigma": 3},
        {"formula": "~ SO(a, b, c)", "coding": "coded"},
        {"formula": "~ (a + b + c)^2 + I((a - 85)^2) + I(b^2) + I(c^2)"},
        {"predictor": "i + p*a + q*b + r*c + s*a*b + t*a*c + u*b*c + v*a^2 + w*b^2 + z*c^2"},
    ],
)
def test_the_box_behnken_design_has_jmps_figures_in_any_units(model):
    found = diagnostics(BOX_BEHNKEN, model)
    assert (found.mean_variance, found["max_variance"]) == pytest.approx(
        (0.384722, 1.395833), abs=1e-6
    )
    assert max(found.vif.values()) == pytest.approx(1.01111, abs=1e-5) and len(found.vif) == 9
    fractions = np.array(found.fraction_of_design_space)
    assert (np.diff(fractions) >= 0).all() and fractions[-1] == found.max_variance
    assert fractions[1:-1].mean() == pytest.approx(found.mean_variance, rel=0.02)


@pytest.mark.parametrize("kind", ["plain", "logistic", "random", "fixed"])
def test_aliases_correlations_and_variances_follow_from_the_weights(kind):
    rng = np.random.default_rng(0)
    coded, block = rng.uniform(-1, 1, (12, 3)), np.repeat([0, 1, 2], [5, 4, 3])
    x, inverse = np.c_[np.ones(12), coded, coded[:, 0] * coded[:, 1]], np.eye(12)
    model, keys, theta = (
        {"formula": "~ a*b + c", "coding": "coded"},
        {},
        np.array([0.2, 1, -1, 0.5, 0]),
    )
    if kind == "logistic":
        model["family"] = "binomial"
        keys["parameters"] = dict(zip(["Intercept", "a", "b", "c", "a:b"], theta))
        inverse = np.diag(0.25 / np.cosh(x @ theta / 2) ** 2)
    elif kind != "plain":
        keys = {"groups": {"size": [5, 4, 3], "variance_ratio": 2 if kind == "random" else kind}}
        keys["columns"] = {"Block": block}
        contrasts = np.c_[block == 0, block == 1] - 1.0 * (block == 2)[:, None]
        inverse = np.eye(12) - contrasts @ np.linalg.pinv(contrasts)
        if kind == "random":
            inverse = np.linalg.inv(np.eye(12) + 2 * (block[:, None] == block))
    found, covariance = diagnostics(coded, model, **keys), np.linalg.inv(x.T @ inverse @ x)
    alias = covariance @ x.T @ inverse @ (coded[:, :2] * coded[:, 2:])
    assert pd.DataFrame(found.alias).T[["a:c", "b:c"]].to_numpy() == pytest.approx(alias)
    deviations = np.sqrt(covariance.diagonal())
    assert pd.DataFrame(found.correlations).to_numpy() == pytest.approx(
        covariance / np.outer(deviations, deviations)
    )
    grid = np.array([*itertools.product(np.linspace(-1, 1, 41), repeat=3)])
    f = np.c_[np.ones(len(grid)), grid, grid[:, 0] * grid[:, 1]]
    slope = 0.25 / np.cosh(f @ theta / 2) ** 2 if kind == "logistic" else 1
    assert found.max_variance == pytest.approx(
        (slope**2 * ((f @ covariance) * f).sum(axis=1)).max(), rel=2e-3
    )


def test_treatment_contrasts_do_not_inflate_a_balanced_factorial():
    factors = {"g": {"levels": ["p", "q"]}, "x": {"levels": [10, 20]}}
    problem = forlion.make_problem(factors=factors, model={"family": "normal", "formula": "~ g*x"})
    assert list(forlion.solve(problem, runs=8).diagnostics().vif.values()) == pytest.approx([1] * 3)


@pytest.mark.parametrize("name", ["house_flies", "compartmental", "esd_bayesian"])
def test_the_command_serves_any_model(cli, tmp_path, name):
    cli("design", EXAMPLES / f"{name}.yaml", "--time-limit", 1, "-o", "design.csv")
    words = ["check", EXAMPLES / f"{name}.yaml", "design.csv", "--time-limit", 1, "--diagnostics"]
    found = json.loads(cli(*words, "--json", "--plot", "plot.png").stdout)["diagnostics"]
    assert 0 < found["mean_variance"] < found["max_variance"] and (tmp_path / "plot.png").exists()
