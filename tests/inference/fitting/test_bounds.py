"""The key `bounds`, and fits within it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import problem

import forlion
from forlion.display.model_text import model_text
from forlion.inference.simulation.experiments import IndependentRuns
from forlion.io.problems.rewrite import write_fitted

EMAX, POSITIVE = "e0 + emax*x/(ed50 + x)", {"ed50": [0, np.inf]}
X = np.repeat([0, 0.5, 1, 2, 4, 10.0], 3)
NOISE = np.tile([-0.3, 0, 0.3], 6)
RISING = pd.DataFrame({"x": X, "y": X / (1 + X) + NOISE})
OVERSHOOT = pd.DataFrame({"x": X, "y": X / (X - 0.15) + NOISE / 10})  # ed50 is -0.15


def emax(**more):
    return problem({"x": (0, 10)}, EMAX, more.pop("parameters", None), **more)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"ed5": [0, 1]}, "bounds: unknown parameter"),
        ({"ed50": [2, 0]}, "reversed"),
        ({"ed50": [1, 1]}, "constants"),
        ({"ed50": [np.nan, 2]}, "must be a number"),
        ({"ed50": [0, "many"]}, "must be a number"),
        ({"ed50": 0}, "two ends"),
        ({"ed50": [2, None]}, r"parameters.ed50 is 1, outside its bounds \[2, inf\]"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with pytest.raises(forlion.InputError, match=message):
        emax(parameters={"e0": 0, "emax": 1, "ed50": 1}, bounds=bounds)


def test_a_linear_fit_agrees_with_bounded_least_squares():
    rng, names = np.random.default_rng(0), ["(Intercept)", "x", "I(x**2)"]
    for _ in range(10):
        y, low = rng.normal(size=len(X)), rng.normal(size=3) * [0.3, 0.1, 0.01]
        task = forlion.make_problem(
            factors={"x": {"range": [0, 10]}},
            model={"family": "normal", "formula": "y ~ x + I(x^2)"},
            bounds={name: [end, end + 0.2] for name, end in zip(names, low)},
        )
        found = forlion.fit(task, pd.DataFrame({"x": X, "y": y}))
        best = optimize.lsq_linear(np.vander(X, 3, True), y, (low, low + 0.2), "bvls")
        assert list(found.parameters.values()) == pytest.approx(best.x, abs=1e-7)
        assert sum("on its bound" in w for w in found.warnings) == np.count_nonzero(
            best.active_mask
        )


def test_a_nonlinear_fit_on_a_bound_is_that_with_the_parameter_fixed():
    found = forlion.fit(emax(bounds={"ed50": [2, None]}), RISING)
    fixed = forlion.fit(emax(constants={"ed50": 2}), RISING)
    assert found.parameters == pytest.approx(fixed.parameters | {"ed50": 2})
    assert "ed50 lies on its bound, 2," in found.warnings[0]


def test_an_estimate_with_a_pole_is_mended_by_the_bounds_that_its_warning_offers():
    found = forlion.fit(emax(), OVERSHOOT)
    assert "pole" in found.warnings[0] and "`bounds: {ed50: [0, .inf]}`" in found.warnings[0]
    with pytest.raises(forlion.InputError, match="no usable prior"):
        _ = found.bounds
    found = forlion.fit(emax(bounds=POSITIVE), OVERSHOOT)
    step = {"e0": 0, "emax": OVERSHOOT.y[X > 0].mean(), "ed50": 0}
    assert found.parameters == pytest.approx(step, abs=1e-6)
    assert "ed50 lies on its bound, 0," in found.warnings[0]


def test_refits_keep_within_the_bounds():
    guess, bounds = {"e0": 0, "emax": 1, "ed50": 1}, {"ed50": [0.8, 1.1]}
    task = emax(parameters=guess, bounds=bounds, prior={"bootstrap": RISING, "draws": 20})
    assert (task.prior.vectors[:, 2].min(), task.prior.vectors[:, 2].max()) == (0.8, 1.1)
    model, rng = task.with_parameters(guess).parametric, np.random.default_rng(0)
    run = IndependentRuns(model, X[::3, None], np.full(6, 30), np.array([False, True, True]))
    ed50 = run(rng, np.tile(model.theta, (20, 1))).theta[:, 2]
    assert (min(ed50), max(ed50)) == (0.8, 1.1)


@pytest.mark.parametrize("name", ["out.yaml", "out.json"])
def test_a_bayesian_fit_writes_the_bounds_that_its_prior_needs(tmp_path, name):
    source, target = tmp_path / "in.yaml", tmp_path / name
    source.write_text(
        f"factors: {{x: {{range: [0, 10]}}}}\nmodel: {{family: normal, mean: {EMAX}}}\n"
        "bounds: {emax: [null, 9]}\n"
    )
    found = forlion.fit(forlion.load_problem(source), RISING)
    assert found.bounds == {"emax": [-np.inf, 9]} | POSITIVE
    assert "ed50: [0, .inf]" in write_fitted(source, target, found, bayesian=True)[0]
    written = forlion.load_problem(target)
    assert written.parametric.bounds.to_dict() == found.bounds
    assert forlion.solve(written).status == "converged"
    write_fitted(source, target, found)
    assert "Bounds: {emax: [-.inf, 9]}" in model_text(forlion.load_problem(target).parametric)
    if name == "out.json":
        assert json.loads(target.read_text())["bounds"] == {"emax": [None, 9]}
