"""The inequalities of the proof on random matrices, and the theorem with poor dual variables."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support import problem

from forlion.certificate.proof import dual_variables, efficiency
from forlion.certificate.proof.scenarios import Scenarios
from forlion.certificate.proof.strategy import SearchControl
from forlion.certificate.proof.theorem import conclude
from forlion.numerics.intervals.interval import Interval
from forlion.planning.optimum import optimum, verdict_through_optimum
from forlion.sensitivity.intervals.boxes import Boxes

REFERENCE_ERROR = 1e-9  # of the logs that NumPy computes for comparison


@pytest.fixture(autouse=True)
def without_warnings():
    with np.errstate(all="ignore"):
        yield


def random_case(k, p=4, n=50):
    """Information matrices F, derivatives K of k targets, and C = K' F^-1 K."""
    rng = np.random.default_rng(k)
    roots, derivatives = rng.normal(size=(n, p + 2, p)), rng.normal(size=(n, p, k))
    information = roots.swapaxes(1, 2) @ roots
    covariance = derivatives.swapaxes(1, 2) @ np.linalg.solve(information, derivatives)
    return rng, information, derivatives, covariance


def log_phi(criterion, covariance):
    values = np.linalg.eigvalsh(covariance)
    logs = {"D": np.log(values).mean(-1), "A": np.log(values.sum(-1)), "E": np.log(values[..., -1])}
    return -logs[criterion]


def log_upper_bound(criterion, information, derivatives, h):
    trace = np.einsum("spc,spq,sqc->s", h, information, h)
    return np.log(trace) - efficiency.log_dual_constant(criterion, h, Interval(derivatives)).lo


@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("criterion", "DAE")
def test_any_matrix_bounds_the_criterion_from_above(criterion, k):
    rng, information, derivatives, covariance = random_case(k)
    h = rng.normal(size=information.shape)
    h[:10, :, 1:] = 0  # of too low a rank
    h[10:20] *= 1e60
    bound = log_upper_bound(criterion, information, derivatives, h)
    assert np.isfinite(bound[10:]).all() and (bound >= log_phi(criterion, covariance)).all()


@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("criterion", "DAE")
def test_a_root_of_the_gradient_makes_that_bound_an_equality(criterion, k):
    _, information, derivatives, covariance = random_case(k)
    values, axes = np.linalg.eigh(covariance)
    scales = {"D": values**-0.5, "A": np.ones_like(values), "E": values == values[:, -1:]}
    h = np.linalg.solve(information, derivatives) @ (axes * scales[criterion][:, None])
    bound = log_upper_bound(criterion, information, derivatives, h)
    assert bound == pytest.approx(log_phi(criterion, covariance), abs=1e-7)


@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("criterion", "DAE")
def test_any_whitener_bounds_the_criterion_from_below(criterion, k):
    rng, information, derivatives, covariance = random_case(k)
    exact = np.linalg.inv(np.linalg.cholesky(information)).swapaxes(1, 2)
    losses = []
    for noise in (0.0, 0.01, 1.0):
        w = Interval(exact @ (np.eye(4) + noise * rng.normal(size=exact.shape)))
        floor = efficiency.log_min_eigenvalue(w.T @ Interval(information) @ w)
        value = efficiency.log_value(criterion, floor, w.T @ Interval(derivatives)).lo
        losses.append(log_phi(criterion, covariance) - value)
    assert np.min(losses) >= -REFERENCE_ERROR
    assert losses[0].max() < 1e-7 and losses[1].min() > 1e-4 and losses[1].max() < 0.3


@pytest.mark.parametrize("exponent", [1, 0, -1, -math.inf])
def test_the_joint_dual_constant_is_the_greatest_that_holds_for_a_power_mean(exponent):
    """The mean of t_s / a_s is at most (sum of t_s) / a, with equality for some t."""
    rng = np.random.default_rng(0)
    a, shares = np.exp(rng.normal(size=3)), rng.dirichlet(np.ones(3))
    joint = efficiency.log_joint_dual_constant(Interval(np.log(a)), Interval(shares), exponent).lo
    best = {1: np.eye(3)[np.argmax(shares / a)] + 1e-30, 0: shares, -1: np.sqrt(shares * a)}
    gaps = []
    for t in [best.get(exponent, a), *rng.dirichlet(np.ones(3), 50)]:
        if exponent in (1, -1):
            mean = np.log(shares @ (t / a) ** exponent) / exponent
        else:
            mean = shares @ np.log(t / a) if exponent == 0 else np.log(t / a).min()
        enclosed = efficiency.log_mean(Interval(np.log(t / a)), Interval(shares), exponent)
        assert mean - REFERENCE_ERROR < enclosed.lo <= mean
        gaps.append(np.log(t.sum()) - joint - mean)
    assert min(gaps) >= 0 and gaps[0] < REFERENCE_ERROR


# Quadratic regression on [-1, 1]. Each criterion's Phi at its optimum is in the textbooks.
LOG_OPTIMA = {"D": np.log(4 / 27) / 3, "A": -np.log(8), "E": -np.log(5), "G": -np.log(3)}
X, WEIGHTS = np.array([[-1.0], [-0.4], [0.1], [0.8]]), np.array([0.3, 0.2, 0.1, 0.4])


def prover(task, x, weights):
    """The dual variables from the optimum, and the theorem's bound as a function of any."""
    dual = verdict_through_optimum(task, optimum(task).design).dual

    def bound(duals, expired=False):
        control = SearchControl(1.0, SimpleNamespace(expired=expired, report=print))
        zero = Interval(np.zeros(1))
        return conclude(Scenarios(task), Boxes.points(x), weights, zero, duals, control).efficiency

    return dual_variables.suggest(task, x, weights, dual), bound


@pytest.mark.parametrize("criterion", LOG_OPTIMA)
def test_poor_dual_variables_weaken_the_bound_and_never_falsify_it(criterion):
    terms = X ** np.arange(3)
    covariance = np.linalg.inv(terms.T * WEIGHTS @ terms)
    # For G, this design's variance is greatest at 1.
    value = -np.log(covariance.sum()) if criterion == "G" else log_phi(criterion, covariance)
    true = np.exp(value - LOG_OPTIMA[criterion])
    task = problem({"x": (-1, 1)}, "a + b*x + c*x^2", None, criterion=criterion).feasible()
    duals, bound = prover(task, X, WEIGHTS)
    assert true * (1 - 1e-4) < bound(duals) <= true
    rng = np.random.default_rng(0)
    for name in ("dual", "whiteners"):
        good = getattr(duals, name)
        noise = np.abs(good).max() * rng.normal(size=good.shape)
        assert 0 < bound(duals._replace(**{name: good + 0.01 * noise})) < true * (1 - 1e-5)
        assert bound(duals._replace(**{name: good + noise})) < true
        assert bound(duals._replace(**{name: 0 * good})) == 0
        assert bound(duals._replace(**{name: -1e3 * good})) <= true
    assert bound(duals, expired=True) == 0


def test_for_g_a_setting_to_be_predicted_outside_the_region_is_not_used():
    task = problem({"x": (-1, 1)}, "a + b*x", None, criterion="G").feasible()
    duals, bound = prover(task, np.array([[-0.5], [0.5]]), np.full(2, 0.5))
    outside = [(np.array([[-1.0], [1.0], [9.0]]), np.array([0.25, 0.25, 0.5]))]
    assert 0.3999 < bound(duals._replace(predicted=outside)) <= 2 / 5


def test_poor_multipliers_of_a_quota_never_falsify_the_bound():
    quotas = [{"where": {"x": 1}, "max_share": 0.1}]
    task = problem({"x": [-1, 0, 1]}, "a + b*x", None, quotas=quotas).feasible()
    # det F is the variance of x: 0.25 here, and 0.45 at the optimum.
    duals, bound = prover(task, np.array([[-1.0], [0.0]]), np.full(2, 0.5))
    true = np.sqrt(0.25 / 0.45)
    assert true * (1 - 1e-4) < bound(duals) <= true
    for multipliers in [np.zeros(2), *5 * np.random.default_rng(0).normal(size=(10, 2))]:
        assert 0 < bound(duals._replace(quota_multipliers=multipliers)) < true
