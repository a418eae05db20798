"""The searches for a design's worst parameters and worst prediction, against closed forms."""

import numpy as np
import pytest
from support import problem

import forlion
from forlion.algorithms.harness.runner import Monitor
from forlion.objective.objective import Objective
from forlion.objective.worst_case import WorstCaseSearch
from forlion.objective.worst_prediction import WorstPrediction
from forlion.objective.zoom import local_minima, lowest_points
from forlion.watch import current_watch

ONE = np.ones(1)


def decay(robust, prior=None):
    """F = (x exp(-bx))^2 is greatest at x = 1/b, so x has the efficiency (bx exp(1 - bx))^2."""
    prior = prior or {"b": {"uniform": [0.5, 4]}}
    return problem({"x": (0, 5)}, "exp(-b*x)", {"b": 1}, prior=prior, robust=robust).feasible()


class DecayOptimum:
    """The closed form in place of a solver, so that a failure here is the search's own."""

    def __init__(self):
        self.solved, self.starts = [], []

    def __call__(self, local, start):
        b = local.parameters["b"]
        self.solved.append(b)
        self.starts.append(start)
        return forlion.Design(local.region, np.array([[1 / b]]), ONE), -2 * np.log(b) - 2


def never_called(local, start):
    raise AssertionError("only maximin needs local optima")


def worst(objective, x, weights):
    values = objective.scenario_values(objective.problem.model.roots(x), weights)
    return objective.problem.parametric.vectors[values.argmin()], values.min()


def test_local_minima_are_one_a_basin_and_the_lowest_first():
    unit = np.linspace(0, 1, 101)[:, None]
    values = np.cos(6 * np.pi * unit[:, 0]) - 0.01 * unit[:, 0]
    np.testing.assert_allclose(local_minima(unit, values, 5).ravel(), [0.83, 0.5, 0.17])
    np.testing.assert_allclose(local_minima(unit, values, 1).ravel(), [0.83])


def test_a_narrow_cusp_is_found_beside_a_wide_basin_that_the_probes_prefer():
    def value(unit):
        cusp = 0.2 * np.log(np.abs(unit[:, 0] - 0.71234) + 1e-12)
        return cusp - 3 * np.exp(-(((unit[:, 0] - 0.2) / 0.1) ** 2))

    probes = np.linspace(0, 1, 64)[:, None]
    assert abs(probes[value(probes).argmin(), 0] - 0.2) < 0.05
    assert lowest_points(value, np.array([True]), 64)[0, 0] == pytest.approx(0.71234, abs=1e-9)


def test_a_minimum_on_a_face_is_found_and_fixed_coordinates_stay_at_0():
    def value(unit):
        assert ((unit >= 0) & (unit <= 1)).all() and not unit[:, 1].any()
        return (unit[:, 0] - 0.3) ** 2 - unit[:, 2]

    found = lowest_points(value, np.array([True, False, True]), 256)
    np.testing.assert_allclose(found[0], [0.3, 0, 1], atol=1e-4)


def test_the_search_starts_from_the_most_central_vector_alone():
    task = decay("minimax", {"sample": [{"b": b} for b in (0.5, 1.0, 2.0, 4.0)]})
    objective = WorstCaseSearch(task, never_called).initial_objective()
    assert objective.problem.parametric.vectors.tolist() == [[2.0]]


def test_a_problem_without_a_worst_case_keeps_its_objective():
    search = WorstCaseSearch(decay("bayesian"), never_called)
    objective = search.initial_objective()
    assert search.widened(objective, np.array([[1.0]]), ONE) is objective
    assert search.exhaustive


def test_minimax_adds_the_worst_vector_once_and_keeps_the_smoothing():
    search, x = WorstCaseSearch(decay("minimax"), never_called), np.array([[0.7]])
    wider = search.widened(search.initial_objective().smoothed(24.0, 0.0), x, ONE)
    theta, value = worst(wider, x, ONE)
    assert theta == pytest.approx([4]) and value == pytest.approx(2 * (np.log(0.7) - 4 * 0.7))
    assert wider.sharpness == 24 and wider.estimands.shares.sum() == pytest.approx(1)
    assert search.widened(wider, x, ONE) is wider


@pytest.mark.parametrize(("point", "b"), [(0.3, 0.5), (1.5, 4.0)])
def test_maximin_finds_the_least_efficiency_at_either_end(point, b):
    search, x = WorstCaseSearch(decay("maximin"), DecayOptimum()), np.array([[point]])
    theta, value = worst(search.widened(search.initial_objective(), x, ONE), x, ONE)
    assert theta == pytest.approx([b])
    assert value == pytest.approx(2 * (np.log(b * point) + 1 - b * point))


@pytest.mark.parametrize("independent", [False, True])
def test_maximin_descends_to_a_worst_case_between_the_priors_vectors(independent):
    search = WorstCaseSearch(decay("maximin"), DecayOptimum())
    objective, search = search.initial_objective(), search.independent if independent else search
    x, weights = np.array([[0.2], [2.5]]), np.array([0.5, 0.5])
    b = np.linspace(0.5, 4, 100_001)
    log_efficiency = np.log(weights @ (b * x * np.exp(1 - b * x)) ** 2)
    theta, value = worst(search.widened(objective, x, weights), x, weights)
    assert 1 < b[log_efficiency.argmin()] < 3
    assert theta == pytest.approx([b[log_efficiency.argmin()]], abs=1e-3)
    assert value == pytest.approx(log_efficiency.min(), abs=1e-7)


def test_the_certificates_search_finds_where_a_design_is_singular():
    prior = {"b": {"uniform": [0, 1]}}
    task = problem({"x": (-1, 1)}, "(x - b)^2", {"b": 0}, prior=prior, robust="minimax").feasible()
    search, x = WorstCaseSearch(task, never_called), np.array([[0.61234]])
    theta, _ = worst(search.independent.widened(search.initial_objective(), x, ONE), x, ONE)
    assert theta == pytest.approx([0.61234], abs=1e-9)


def test_only_a_finite_prior_is_searched_exhaustively():
    assert WorstCaseSearch(decay("minimax", {"sample": [{"b": 1}]}), never_called).exhaustive
    assert not WorstCaseSearch(decay("minimax"), never_called).exhaustive


def test_each_local_optimum_is_solved_once_and_from_the_nearest_so_far():
    solve = DecayOptimum()
    search = WorstCaseSearch(decay("maximin"), solve)
    for b in (1.0, 4.0, 1.0, 3.0):
        assert search.own(np.array([b])).settings == [[1 / b]]
    search.independent.own(np.array([4.0]))
    assert solve.solved == [1, 4, 3]
    assert [start and start.settings.item() for start in solve.starts] == [None, 1, 0.25]


@pytest.mark.parametrize("robust", ["minimax", "maximin"])
def test_a_time_limit_ends_only_the_maximin_search_which_says_so(robust):
    solve, task = DecayOptimum(), decay(robust, {"sample": [{"b": b} for b in (1, 2, 4)]})
    token = current_watch.set(Monitor(stopped=True))
    try:
        search = WorstCaseSearch(task, solve)
    finally:
        current_watch.reset(token)
    objective = search.initial_objective()
    wider = search.widened(objective, np.array([[1.0]]), ONE)
    cut_short = robust == "maximin"
    assert (wider is objective) == cut_short
    assert (search.timed_out, search.exhaustive) == (cut_short, not cut_short)
    assert solve.solved == ([2] if cut_short else [])


def test_a_solvers_error_names_the_parameter_vector():
    def refuse(local, start):
        raise forlion.InputError("b cannot be estimated")

    with pytest.raises(forlion.InputError, match="where the prior has b = 3: b cannot"):
        WorstCaseSearch(decay("maximin"), refuse).own(np.array([3.0]))


@pytest.mark.parametrize("independent", [False, True])
def test_the_greatest_prediction_variance_is_added_once(independent):
    task = problem({"x": (-1, 1)}, "a + b*x + c*x^2", None, criterion="G").feasible()
    x, weights = np.array([[-1.0], [0.6], [1.0]]), np.array([0.4, 0.2, 0.4])
    terms = np.vander(np.linspace(-1, 1, 200_001), 3)
    variances = (terms @ np.linalg.inv(np.vander(x[:, 0]))) ** 2 @ (1 / weights)
    search, objective = WorstPrediction(independent), Objective.of(task)
    wider = search.widened(objective, x, weights)
    assert np.exp(-objective.log_value(x, weights)) < variances.max() * (1 - 1e-6)
    assert np.exp(-wider.log_value(x, weights)) == pytest.approx(variances.max(), rel=1e-8)
    first = objective.estimands.points
    np.testing.assert_array_equal(wider.estimands.points[:, : first.shape[1]], first)
    assert search.widened(wider, x, weights) is wider and search.exhaustive


def test_each_scenario_gets_its_own_worst_prediction():
    rates = np.array([0.7, 3.0])
    keys = {"criterion": "G", "robust": "bayesian", "prior": {"sample": [{"b": b} for b in rates]}}
    task = problem({"x": (0, 5)}, "exp(-b*x)", {"b": 1}, **keys).feasible()
    x = np.array([[1.0]])
    wider = WorstPrediction().widened(Objective.of(task), x, ONE)
    # The mean's derivative is greatest at 1/b, so the variance there is 1 over the efficiency.
    values = wider.scenario_values(task.model.roots(x), ONE)
    np.testing.assert_allclose(values, 2 * (np.log(rates) + 1 - rates), atol=1e-8)
