import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_problems import FAMILIES, brute_force_max, label, random_document, random_problem
from scipy.optimize import nnls
from support import OPTIMA, example, information, problem

import forlion
from forlion.algorithms.steps.merging import distances
from forlion.algorithms.steps.newton.hull import least_norm_weights
from forlion.algorithms.steps.newton.step import newton_step
from forlion.algorithms.steps.newton.support import Support
from forlion.objective.objective import Objective


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima_with_the_fewest_settings_on_20_seeds(name):
    case, (log_det, fewest) = example(name), OPTIMA[name]
    for seed in range(20):
        result = forlion.solve(case, seed=seed)
        assert result.status == "converged"
        assert result.log_det == pytest.approx(log_det, abs=2e-6)
        assert result.certificate.efficiency_bound >= 0.999999
        assert len(result.design) <= fewest
        assert result.design.allocation.min() > 1e-4
        assert distances(case.region, result.design.settings, "scaled").min() > 1e-3


def test_the_published_a_optimum():
    result = forlion.solve(example("three_factor_a"))
    assert result.trace_inverse == pytest.approx(19.828326, abs=1e-6)
    assert result.certificate.limit == pytest.approx(result.trace_inverse)
    assert len(result.design) <= 7


@pytest.mark.parametrize("family", FAMILIES, ids=label)
def test_a_optimality_for_every_family(family):
    case = forlion.make_problem(**random_document(family, 5, extreme=False), criterion="A")
    result = forlion.solve(case)
    design = result.design
    inverse = np.linalg.inv(information(case.model, design.settings, design.allocation))
    x = case.region.sample(2000, np.random.default_rng(0), on_bound=0.7)
    sensitivity = np.einsum("ij,nji->n", inverse @ inverse, information(case.model, x))
    assert result.trace_inverse == pytest.approx(np.trace(inverse))
    assert sensitivity.max() <= result.certificate.max_sensitivity <= 1.000001 * np.trace(inverse)


@pytest.mark.parametrize("name", ["surface_defects", "house_flies", "compartmental"])
def test_a_optimality_with_parameters_of_very_different_sizes(name):
    assert forlion.solve(example(name, criterion="A")).status == "converged"


def test_a_tolerance_out_of_reach_is_not_called_converged():
    result = forlion.solve(example("esd"), tolerance=1e-15)
    assert result.status == "stalled"
    assert result.certificate.efficiency_bound > 0.999999


@given(st.floats(-3, 6), st.floats(-50, 50), st.sampled_from(["forlion-newton", "forlion"]))
def test_units_do_not_matter(decades, shift, algorithm):
    scale = 10**decades
    factors = {"g": [-1, 1], "x": (scale * (shift - 3), scale * (shift + 4))}
    values = {"a": 0.5 - 1.2 * shift, "b": 1.2 / scale, "c": 0.8}
    scaled = problem(factors, "a + b*x + c*g", values, "binomial")
    plain = problem(
        {"g": [-1, 1], "x": (-3, 4)}, "a + b*x + c*g", {"a": 0.5, "b": 1.2, "c": 0.8}, "binomial"
    )
    expected = forlion.solve(plain).log_det + 2 * np.log(scale)
    tolerance = 3e-6 if algorithm == "forlion-newton" else 3e-4
    assert forlion.solve(scaled, algorithm).log_det == pytest.approx(expected, abs=tolerance)


@given(st.sampled_from(FAMILIES), st.integers(0, 1000), st.randoms(use_true_random=False))
def test_the_order_of_factors_and_parameters_does_not_matter(family, seed, random):
    document = random_document(family, seed, extreme=False)
    shuffled = {
        key: dict(random.sample(list(document[key].items()), len(document[key])))
        for key in ("factors", "parameters")
    }
    first, second = (
        forlion.solve(forlion.make_problem(**d)) for d in (document, document | shuffled)
    )
    assert first.log_det == pytest.approx(second.log_det, abs=2e-5)


@pytest.mark.parametrize("family", [f for f in FAMILIES if f["family"] == "multinomial"], ids=label)
def test_non_proportional_odds_by_search(family):
    for seed in range(6):
        case = random_problem(family, seed, extreme=False)
        result = forlion.solve(case)
        assert brute_force_max(case, result.design, np.random.default_rng(0)) < case.p * 1.00001


def test_many_factors_without_listing_their_combinations():
    factors = {f"d{i}": [-1, 1] for i in range(22)} | {"x": (-6, 6), "z": (-1, 1)}
    # Only three levels matter, so the optimum is that of the small problem.
    text = "a + b*x + c*z + e*d0 + f*d1 + g*d2"
    values = {"a": 0.2, "b": 1, "c": 0.5, "e": 0.3, "f": -0.6, "g": 0.9}
    large = forlion.solve(problem(factors, text, values, "binomial"))
    few = {name: factors[name] for name in ("d0", "d1", "d2", "x", "z")}
    assert large.certificate.method == "search"
    assert large.log_det == pytest.approx(
        forlion.solve(problem(few, text, values, "binomial")).log_det, abs=1e-5
    )


@pytest.mark.parametrize(("n", "used"), [(3000, 70), (3000, 5), (400, 70)])
def test_the_large_methods_come_to_lawson_and_hansons_solution(n, used):
    vectors = np.random.default_rng(0).normal(size=(n, 80)) + np.eye(80)[0] * 3
    weights = (np.arange(n) < used) / used
    for _ in range(6):  # each call is inexact, as a Newton step may be
        weights = least_norm_weights(vectors, weights)
    plain = nnls(np.vstack([vectors.T, np.ones(n)]), np.eye(81)[-1])[0]
    np.testing.assert_allclose(weights @ vectors, plain @ vectors / plain.sum(), atol=1e-7)
    assert np.count_nonzero(weights) <= 81


def test_a_tiny_allocation_is_dropped_or_its_cost_is_given():
    # b is so easy to estimate that criterion A gives its level almost nothing.
    result = forlion.solve(
        problem({"x": [0, 1, 2]}, "a + 1e4*b*(x == 1) + c*(x == 2)", None, criterion="A")
    )
    assert result.design.allocation.min() < 1e-4
    assert "1 setting has an allocation of 4e-05. Dropping it costs all" in result.notes[0]


@pytest.mark.parametrize("slope", [1, 1.3, 1.6])
def test_an_optimum_with_weights_as_small_as_the_ridge_keeps_its_value(slope):
    arguments = {"x": (0, 10), "z": [-1, 1]}, "a + b*x + c*z", {"a": 0, "b": slope, "c": 3}
    result = forlion.solve(problem(*arguments, "gamma", {"link": "log"}, criterion="G"))
    assert result.status == "converged" and result.certificate.efficiency_bound > 1 - 5e-6


def test_a_step_towards_a_bound_that_a_constraint_bars_stays_in_the_region():
    arguments = {"x": (-1, 1), "z": (-1, 1)}, "a + b*x + c*z", {"a": 0, "b": 1, "c": 0.1}
    task = problem(*arguments, "poisson", constraints=["x^2 + z^2 <= 0.99"]).feasible()
    for seed in range(25):
        x = task.region.sample(6, np.random.default_rng(seed))
        support = Support.of(Objective.of(task), x, np.ones(6))
        for _ in range(3):
            support, _ = newton_step(support, move=True)
            assert task.region.inside(support.x).all()
