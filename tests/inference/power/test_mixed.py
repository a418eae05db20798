"""Power in random groups, against the mixed model's likelihood on plain grids."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import forlion
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.mixed.fit import fit_mixed
from forlion.inference.mixed.model import MixedModel
from forlion.inference.mixed.responses import GroupedResponses, draw_groups

Z = np.linspace(-7, 7, 113)
WEIGHTS = stats.norm.pdf(Z) * (Z[1] - Z[0])


def case(model, parameters, ratio, xs, count=40):
    model = model if "predictors" in model else {"predictor": "a + b*x"} | model
    problem = forlion.make_problem(
        factors={"x": {"range": [0, 2]}},
        model=model,
        parameters=parameters,
        groups={"count": count, "size": len(xs), "variance_ratio": ratio},
    )
    return problem, pd.DataFrame([(g, x) for g in range(count) for x in xs], columns=["group", "x"])


def plain_information(density, values, xs):
    """One group's, from `density(x, u, *others)` on a grid of responses. The sd is values[0]."""

    def chances(values):
        first, *middle, last = (density(x, values[0] * Z, *values[1:]) for x in xs)
        for factor in middle:
            first = (first[:, None] * factor).reshape(-1, len(Z))
        return ((first * WEIGHTS) @ last.T).ravel()

    mass, steps = chances(values), 1e-5 * np.eye(len(values))
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    slopes = np.array([chances(values + h) - chances(values - h) for h in steps]) / 2e-5
    return slopes / np.maximum(mass, 1e-300) @ slopes.T


def binary(chance):
    return np.array([chance, 1 - chance])


def logistic(x, u, a, b):
    return binary(special.expit(a + b * x + u))


def test_a_logistic_model_in_blocks_has_the_mixed_models_power():
    xs = [0, 0, 1, 1]
    found = forlion.power(*case({"family": "binomial"}, {"a": -0.5, "b": 1}, 4, xs))
    information = 40 * plain_information(logistic, np.array([2, -0.5, 1]), xs)
    errors = np.sqrt(np.linalg.inv(information).diagonal()[1:])
    assert list(found.standard_errors.values()) == pytest.approx(errors, rel=1e-5)
    assert (found.power["b"], found.runs_needed["b"]) == (pytest.approx(0.6459, abs=1e-4), 232)
    printed = found.to_dict()
    assert (printed["information"]["method"], printed["warnings"]) == ("enumeration", [])


COUNTS = np.arange(60)[:, None]
LOGS = np.linspace(-5, 4, 46)[:, None]
LINE = np.linspace(-3, 11, 50)[:, None]


def on_logs(distribution):
    return distribution.pdf(np.exp(LOGS)) * np.exp(LOGS) * 0.2


def ordinal(x, u, a, b, c):
    below = special.expit([a + b * x + u, c + b * x + u])
    return np.diff(below, axis=0, prepend=0, append=1)


def baseline(x, u, a, b, c):
    return special.softmax([a + b * x + u, c + b * x + u, 0 * u], axis=0)


def negative_binomial(x, u, a, b, shape):
    return stats.nbinom.pmf(COUNTS, shape, shape / (shape + np.exp(a + b * x + u)))


THREE = {"family": "multinomial", "predictors": ["a + b*x", "c + b*x"]}
FAMILIES = {  # the model, the variance ratio, the dispersion, further values and the density
    "cloglog": (
        {"family": "binomial", "link": "cloglog"}, 2, 1, [],
        lambda x, u, a, b: binary(-np.expm1(-np.exp(a + b * x + u))),
    ),
    "cumulative": (THREE | {"link": "cumulative"}, 3, 1, [1], ordinal),
    "baseline": (THREE | {"link": "baseline"}, 3, 1, [1], baseline),
    "nonlinear poisson": (
        {"family": "poisson", "predictor": "a + x/(b + x)"}, 0.6, 1, [],
        lambda x, u, a, b: stats.poisson.pmf(COUNTS, np.exp(a + x / (b + x) + u)),
    ),
    "negative binomial": (
        {"family": "negative_binomial", "shape": 3}, 0.4, 1, [3], negative_binomial,
    ),
    "gamma": (
        {"family": "gamma", "link": "log", "shape": 5}, 1, 1 / 5, [5],
        lambda x, u, a, b, k: on_logs(stats.gamma(k, scale=np.exp(a + b * x + u) / k)),
    ),
    "inverse gaussian": (
        {"family": "inverse_gaussian", "link": "log", "shape": 3}, 0.4, 1 / 3, [3],
        lambda x, u, a, b, k: on_logs(stats.invgauss(np.exp(a + b * x + u) / k, scale=k)),
    ),
    "normal": (
        {"family": "normal", "link": "log", "sigma": 0.5}, 0.8, 0.25, [0.5],
        lambda x, u, a, b, s: stats.norm.pdf(LINE, np.exp(a + b * x + u), s) * 14 / 49,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_has_the_information_of_its_likelihood(name):
    model, ratio, dispersion, more, density = FAMILIES[name]
    values = {"a": -0.4, "b": 0.5} | ({"c": 1} if "predictors" in model else {})
    found = forlion.power(*case(model, values, ratio, [0, 1, 1]))
    point = np.array([(ratio * dispersion) ** 0.5, -0.4, 0.5, *more])
    covariance = np.linalg.inv(40 * plain_information(density, point, [0, 1, 1]))
    errors = np.sqrt(covariance.diagonal()[1 : 1 + len(values)])
    stated = found.information.relative_error or 0
    assert stated < 0.005
    assert list(found.standard_errors.values()) == pytest.approx(errors, rel=1e-4 + 4 * stated)


def test_monte_carlo_agrees_with_enumeration_in_unlike_groups(monkeypatch):
    problem, sheet = case(THREE | {"link": "adjacent"}, {"a": 0, "b": 1, "c": 0}, 0.5, [0] * 4, 6)
    sheet["x"] = np.random.default_rng(0).integers(3, size=24)
    exact = forlion.power(problem, sheet)
    monkeypatch.setattr("forlion.inference.mixed.information._MAX_ENUMERATED", 0)
    monkeypatch.setattr("forlion.inference.mixed.information._MOST_BATCHES", 8)
    drawn = forlion.power(problem, sheet)
    error = drawn.information.relative_error
    assert drawn.standard_errors == pytest.approx(exact.standard_errors, rel=4 * error)
    assert f"Monte Carlo error is up to {error:.2%}" in " ".join(drawn.notes)


def test_very_large_counts_leave_only_the_error_between_groups():
    found = forlion.power(*case({"family": "poisson"}, {"a": 20, "b": 0}, 1, [0, 1]))
    expected = {"a": 40**-0.5, "b": (2 / (40 * np.exp(20.5))) ** 0.5}
    assert found.standard_errors == pytest.approx(expected, rel=0.005)


def mixed_model(model, values, sd, xs, count):
    problem, _ = case(model, values, 1, xs, count)
    x, runs = np.unique(xs, return_counts=True)
    groups = np.repeat(np.arange(count), len(x))
    x = np.tile(1.0 * x, count)[:, None]
    return MixedModel(problem.parametric, x, np.tile(runs, count), groups, sd, np.eye(2))


def test_the_fit_maximises_the_likelihood_and_has_its_curvature():
    xs = np.array([0, 0, 1, 1])
    model = mixed_model({"family": "gamma", "link": "log", "shape": 4}, {"a": 1, "b": 1}, 1, xs, 9)
    rng = np.random.default_rng(1)
    data = draw_groups(model.family, model.eta + rng.normal(size=(9, 1)), model.runs, rng)

    def loss(values):
        a, b, sd, shape = values
        scale = np.exp(a + b * xs[:, None] + sd * Z) / shape
        each = stats.gamma.pdf(data.values.reshape(9, 4, 1), shape, scale=scale)
        return -np.log(each.prod(axis=1) @ WEIGHTS).sum()

    best, steps = optimize.minimize(loss, [1, 1, 1, 4]).x, 1e-3 * np.eye(4)
    hessian = [
        [loss(best + g + h) - loss(best + g - h) - loss(best - g + h) + loss(best - g - h)
         for g in steps] for h in steps
    ]  # fmt: skip
    found = fit_mixed(model, data, np.eye(2))
    assert [*found.theta, found.sd] == pytest.approx(best[:3], abs=1e-3)
    assert found.root.T @ found.root == pytest.approx(4e-6 * np.linalg.inv(hessian)[:2, :2], 2e-3)


def test_a_variance_of_zero_is_an_estimate_and_separation_is_none():
    model = mixed_model({"family": "binomial"}, {"a": 0, "b": 1}, 1, [0] * 4 + [1] * 4, 5)

    def fitted(*shares):
        events = np.tile(shares, (5, 1))
        data = GroupedResponses(model.runs, np.array([events, 1 - events]))
        return fit_mixed(model, data, 3 * np.eye(2))

    found = fitted(0.5, 0.75)
    assert [*found.theta, found.sd] == pytest.approx([0, np.log(3), 0], abs=1e-3)
    assert np.linalg.norm(found.root[:, 0]) == pytest.approx(0.2**0.5, rel=1e-3)
    with pytest.raises(NoEstimateError):
        fitted(0.5, 1.0)


def test_simulation_refits_the_mixed_model():
    problem, sheet = case({"family": "binomial"}, {"a": -0.5, "b": 1}, 4, [0, 0, 1, 1], 20)
    found = forlion.power(problem, sheet, runs=160, simulate=75, jobs=1)
    power, coverage = found.simulation.power["b"], found.simulation.coverage["a"]
    assert abs(power.value - found.power["b"]) < 3 * power.error
    assert coverage.value > 0.87


def test_a_boundary_that_effects_cross_marks_the_figures_as_approximate():
    model, values = {"family": "poisson", "link": "identity"}, {"a": 9, "b": 1}
    printed = forlion.power(*case(model, values, 9, [0, 1])).to_dict()
    assert printed["information"]["method"] == "first_order"
    assert "optimistic approximation" in printed["warnings"][0]
    assert "try --simulate" not in " ".join(printed["notes"])
    with pytest.raises(forlion.InputError, match="cross the boundary where the mean reaches 0"):
        forlion.power(*case(model, values, 9, [0, 1]), simulate=10)
    assert forlion.power(*case(model, values, 1, [0, 1])).information.method == "monte_carlo"


def test_a_variance_that_cannot_be_estimated_is_said_to_be_taken_as_known():
    problem, sheet = case({"family": "binomial"}, {"a": -0.5, "b": 1}, 4, [0])
    found = forlion.power(problem, sheet.assign(x=[0, 1] * 20))
    information = sum(20 * plain_single(x) for x in (0, 1))
    assert found.standard_errors["b"] == pytest.approx(
        np.linalg.inv(information)[1, 1] ** 0.5, 1e-4
    )
    assert "take it as known" in found.to_dict()["warnings"][0]


def plain_single(x):
    chances = special.expit(-0.5 + x + 2 * Z)
    chance, slope = chances @ WEIGHTS, (chances * (1 - chances)) @ WEIGHTS
    return np.outer([1, x], [1, x]) * slope**2 / (chance * (1 - chance))


def test_fixed_groups_say_what_they_assume():
    problem, sheet = case({"family": "binomial"}, {"a": -0.5, "b": 1}, "fixed", [0, 1])
    assert "fixed effect to be 0" in forlion.power(problem, sheet).to_dict()["warnings"][0]
    with pytest.raises(forlion.InputError, match="only for a normal linear model"):
        forlion.power(problem, sheet, simulate=10)


@pytest.mark.parametrize(("family", "said"), [("binomial", 1), ("normal", 0)])
def test_check_says_when_its_information_is_approximate(family, said):
    checked = forlion.check(*case({"family": family}, {"a": -0.5, "b": 1}, 4, [0, 2], 3))
    assert sum("first order" in note for note in checked.notes) == said
