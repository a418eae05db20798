"""The smoothed objective, and the continuation steps from it to the criterion itself."""

import numpy as np
import pytest
from support import problem

from forlion.algorithms.steps.newton import smoothing
from forlion.algorithms.steps.newton.step import polish
from forlion.algorithms.steps.newton.support import Support
from forlion.objective.objective import Objective

QUADRATIC = {"x": (-1, 1)}, "a + b*x + c*x^2", None
LOGISTIC = {"x": (-3, 3)}, "a + b*x", {"a": 0, "b": 1}, "binomial"
PRIOR = {"sample": [{"a": 0, "b": 1}, {"a": 1, "b": 2}, {"a": -1, "b": 0.5}]}
TOLERANCE = 1e-6


def smoothed(task, x, weights, sharpness=smoothing.FIRST_SHARPNESS, ridge=smoothing.FIRST_RIDGE):
    objective = Objective.of(task.feasible()).smoothed(sharpness, ridge)
    return Support.of(objective, np.array(x, float).reshape(len(x), -1), np.array(weights, float))


def e_design(**smoothness):
    """A straight line, with F = diag(1, 1/4)."""
    line = problem({"x": (-1, 1)}, "a + b*x", None, criterion="E")
    return smoothed(line, [-0.5, 0.5], [1, 1], **smoothness)


def slope_design(x=(-1, 1), weights=(1, 1), **smoothness):
    """The optimum for b is on -1 and 1 alone. It is singular, and its variance is 1."""
    return smoothed(problem(*QUADRATIC, criterion="c", targets=["b"]), x, weights, **smoothness)


def minimax_design(**smoothness):
    return smoothed(
        problem(*LOGISTIC, prior=PRIOR, robust="minimax"), [-1, 1], [1, 1], **smoothness
    )


@pytest.mark.parametrize("q", [1.0, 3.0, 24.0])
def test_the_smoothed_e_criterion_is_kiefers_and_its_gap_is_known(q):
    support, variances = e_design(sharpness=q), np.array([1.0, 4.0])
    assert support.value == pytest.approx(-np.log((variances**q).sum()) / q)
    assert support.sensitivity.exact == pytest.approx(-np.log(4))
    tangent = -np.log((variances ** (q + 1)).sum() / (variances**q).sum())
    assert smoothing.smoothing_gap(support) == pytest.approx(tangent + np.log(4), abs=1e-12)


@pytest.mark.parametrize("sharpness", [3.0, 200.0])
@pytest.mark.parametrize(
    "keys",
    [
        {"criterion": "E"},
        {"criterion": "G"},
        {"targets": ["b"]},
        {"prior": PRIOR, "robust": "minimax"},
        {"prior": PRIOR, "robust": "bayesian", "criterion": "E"},
        {"prior": PRIOR, "robust": "bayesian", "criterion": "A", "targets": ["b"]},
    ],
    ids=lambda keys: "-".join(value for value in keys.values() if isinstance(value, str)),
)
def test_any_smoothing_bounds_every_design(keys, sharpness):
    rng, x = np.random.default_rng(0), [-3, -1.5, 0.5, 2]
    support = smoothed(problem(*LOGISTIC, **keys), x, np.ones(4), sharpness)
    d = support.sensitivity(support.roots)
    assert support.weights @ d == pytest.approx(2)
    for weights in rng.dirichlet(np.full(4, 5.0), 30):
        bound = support.sensitivity.tangent + np.log(weights @ d / 2)
        assert support.objective.log_value(support.x, weights) <= bound + 1e-12


def test_a_smooth_criterion_is_left_alone():
    support = smoothed(problem(*QUADRATIC), [-1, 0, 1], [1, 2, 1])
    assert smoothing.smoothing_gap(support) == 0
    after = smoothing.less_smoothed(support, TOLERANCE).objective
    assert (after.sharpness, after.ridge) == (1, 0)
    assert smoothing.without_ridge(support, TOLERANCE, 0.01) is support
    assert smoothing.with_ridge_points_if_needed(support) is support


def test_the_sharpness_rises_only_while_its_gap_matters():
    support = e_design()
    sharper = smoothing.less_smoothed(support, TOLERANCE)
    assert sharper.objective.sharpness > support.objective.sharpness
    assert smoothing.smoothing_gap(sharper) < TOLERANCE / 4 < smoothing.smoothing_gap(support)
    np.testing.assert_array_equal(sharper.weights, support.weights)
    again = smoothing.less_smoothed(sharper, TOLERANCE)
    assert again.objective.sharpness == sharper.objective.sharpness


def test_the_scenarios_gradient_weights_become_their_shares_but_none_vanishes():
    support = minimax_design()
    shares = smoothing.less_smoothed(support, TOLERANCE).objective.estimands.shares
    inverse_powers = np.exp(-3 * support.objective.scenario_values(support.roots, support.weights))
    np.testing.assert_allclose(shares, inverse_powers / inverse_powers.sum())
    sharp = minimax_design(sharpness=12.0)
    assert sharp.sensitivity.shares.min() < 1e-3
    shares = smoothing.less_smoothed(sharp, TOLERANCE).objective.estimands.shares
    assert shares.min() == pytest.approx(0.01 / 3, rel=0.01) and shares.sum() == pytest.approx(1)


def test_the_ridge_shrinks_more_slowly_near_a_singular_design_and_stops_within_the_tolerance():
    singular, regular = slope_design(), slope_design([-1, 0, 1], [1, 1, 1])
    assert singular.nearly_singular and not regular.nearly_singular
    slow, fast = (smoothing.less_smoothed(s, TOLERANCE) for s in (singular, regular))
    assert fast.objective.ridge < slow.objective.ridge < smoothing.FIRST_RIDGE
    for _ in range(10):
        singular = smoothing.less_smoothed(singular, TOLERANCE)
    assert TOLERANCE / 10 < smoothing.smoothing_gap(singular) <= TOLERANCE / 3


def test_continuation_reaches_an_e_optimum_with_a_double_eigenvalue():
    # On these levels, F is the identity when the mean of x is 0.
    line = problem({"x": [-0.5, 2]}, "a + b*x", None, criterion="E")
    support = smoothed(line, [-0.5, 2], [1, 1])
    for _ in range(10):
        support = polish(smoothing.less_smoothed(support, TOLERANCE), TOLERANCE)
    np.testing.assert_allclose(support.weights, [0.8, 0.2], atol=1e-5)
    assert support.sensitivity.exact == pytest.approx(0, abs=TOLERANCE)
    assert smoothing.smoothing_gap(support) < TOLERANCE


def test_the_final_ridge_is_within_the_tolerance_and_keeps_the_candidates():
    support = slope_design([-1, 0, 1], [1, 1, 1]).with_candidates(np.array([[0.5]]))
    after = smoothing.with_final_ridge(support, TOLERANCE)
    assert 0 < smoothing.smoothing_gap(after) < TOLERANCE / 3
    np.testing.assert_array_equal(after.x, support.x)
    np.testing.assert_allclose(after.weights, [1 / 3, 1 / 3, 1 / 3, 0])


@pytest.mark.parametrize(("loss", "sharpness"), [(1e-6, 1e4), (0.01, 200), (0.2, 10)])
def test_a_new_worst_case_restores_smoothing_in_proportion_to_its_loss(loss, sharpness):
    support = minimax_design(sharpness=1e4)
    after = smoothing.more_smoothed(support, loss)
    assert after.objective.sharpness == pytest.approx(sharpness)
    np.testing.assert_array_equal(after.x, support.x)


def test_a_far_worse_case_brings_new_support_points():
    support = minimax_design(sharpness=1e4)
    after = smoothing.more_smoothed(support, 5.0)
    assert after.objective.sharpness == smoothing.FIRST_SHARPNESS
    assert after.value > support.under(after.objective).value and after.weights.all()
    assert len(np.setdiff1d(after.x, support.x))


def test_an_unfinished_design_that_needs_the_ridge_gets_its_points():
    support = slope_design([-1, 0.5])
    assert support.objective.log_value(support.x, support.weights) == -np.inf
    whole = smoothing.with_ridge_points_if_needed(support)
    value = support.objective.log_value(whole.x, whole.weights)
    assert value == pytest.approx(support.sensitivity.exact - np.log1p(smoothing.FIRST_RIDGE))


def test_the_ridges_points_keep_each_quotas_share():
    keys = {"targets": ["b"], "quotas": [{"where": {"z": 1}, "max_share": 0.2}]}
    task = problem({"x": (-1, 1), "z": [0, 1]}, "a + b*x + c*z", None, **keys)
    support = smoothed(task, [[-1, 0], [1, 1]], [0.8, 0.2])
    whole = smoothing.with_ridge_points_if_needed(support)
    assert len(whole.x) > 2 and whole.weights @ whole.x[:, 1] == pytest.approx(0.2, abs=1e-12)


def test_removing_the_ridge_drops_a_negligible_weight_and_keeps_the_singular_optimum():
    support = slope_design([-1, 0, 1], [1, 1e-7, 1], ridge=1e-8)
    final = smoothing.without_ridge(support, TOLERANCE, 0.01)
    np.testing.assert_array_equal(final.x.ravel(), [-1, 1])
    assert final.objective.log_value(final.x, final.weights) == pytest.approx(0, abs=1e-9)


def test_removing_the_ridge_keeps_a_small_weight_that_a_target_needs():
    task = problem({"x": [0, 1]}, "a + b*x", None, criterion="A", targets={"S": "a", "T": "1e-6*b"})
    support = smoothed(task, [0, 1], [1 - 1e-6, 1e-6], ridge=1e-9)
    final = smoothing.without_ridge(support, 1e-9, 0.01)
    assert final.weights[1] == pytest.approx(1e-6, rel=0.01)
