"""Priors within `bounds`, against SciPy's truncated laws and plain rejection sampling."""

import numpy as np
import pytest
from scipy import stats
from support import problem

import forlion
from forlion.model.priors.prior import BLOCKS

EMAX = "e0 + emax*dose/(ed50 + dose)"
GUESS = {"e0": 0.2, "emax": 0.4, "ed50": 0.4}
COVARIANCE = np.array([[0.01, -0.008, 0.012], [-0.008, 0.09, 0.12], [0.012, 0.12, 0.6]])
JOINT = {"normal": {"mean": GUESS, "covariance": COVARIANCE.tolist()}}
POSITIVE = {"ed50": [0, np.inf]}


def emax(prior, bounds, robust="bayesian", doses=(0, 4), **more):
    return problem({"dose": doses}, EMAX, GUESS, prior=prior, bounds=bounds, robust=robust, **more)


@pytest.mark.parametrize(
    ("prior", "high", "law"),
    [
        ({"ed50": {"normal": [0.4, 0.8]}}, np.inf, stats.truncnorm(-0.5, np.inf, 0.4, 0.8)),
        ({"ed50": {"normal": [-2, 1]}}, 1, stats.truncnorm(2, 3, -2, 1)),
        ({"ed50": {"uniform": [-1, 3]}}, 2, stats.uniform(0, 2)),
        (JOINT, np.inf, stats.truncnorm(-0.4 / 0.6**0.5, np.inf, 0.4, 0.6**0.5)),
    ],
)
def test_rules_converge_despite_a_log_singularity_at_the_bound(prior, high, law):
    exact = emax(prior, {"ed50": [0, high]}).prior.distribution
    for order, error in [(10, 3e-3), (30, 1e-4)]:
        rule = exact.gauss([order] * len(exact.marginals))
        assert rule.weights @ np.log(rule.vectors[:, 2]) == pytest.approx(
            law.expect(np.log), abs=error
        )
        assert rule.weights @ rule.vectors[:, 2] == pytest.approx(law.mean(), abs=1e-6)
    # Each block has one draw in each of 256 equally likely intervals.
    assert stats.kstest(exact.sobol(256 * BLOCKS).vectors[:, 2], law.cdf).statistic < 1 / 256


def test_a_truncated_lognormal():
    rule = emax({"ed50": {"lognormal": [0, 1]}}, {"ed50": [-1, 2]}).prior
    mean = stats.truncnorm(-np.inf, np.log(2)).mean()
    assert rule.weights @ np.log(rule.vectors[:, 2]) == pytest.approx(mean, abs=1e-6)


def test_several_bounds_on_a_joint_normal_give_the_moments_of_rejection_sampling():
    draws = np.random.default_rng(0).multivariate_normal([*GUESS.values()], COVARIANCE, 1_000_000)
    draws = draws[(draws[:, 2] > 0) & (draws[:, 1] > 0.1) & (draws[:, 1] < 0.6)]
    task = emax(JOINT, POSITIVE | {"emax": [0.1, 0.6]}, "ew", prior_points=8192)
    assert task.prior.shares is None and len(task.prior.vectors) == 1024 * BLOCKS
    for rule in (task.prior, task.prior.distribution.gauss([10] * len(task.prior.marginals))):
        assert task.parametric.bounds.contain(rule.vectors).all()
        assert rule.weights @ rule.vectors == pytest.approx(draws.mean(axis=0), abs=4e-3)
        spread = np.cov(rule.vectors.T, aweights=rule.weights, ddof=0)
        assert spread == pytest.approx(np.cov(draws.T), abs=4e-3)


def test_bounds_that_cut_nothing_off_leave_the_nodes_as_they_are():
    for robust in ("ew", "bayesian"):
        free, bounded = (emax(JOINT, b, robust).prior for b in (None, {"e0": [-9, 9]}))
        assert np.array_equal(free.vectors, bounded.vectors)


def test_the_bayesian_emax_design_with_a_positive_ed50():
    design = forlion.solve(emax(JOINT, POSITIVE)).design
    shares = np.histogram(design.settings, [0, 0.2, 1, 4], weights=design.allocation[:, None])[0]
    assert shares == pytest.approx([0.35, 0.32, 0.33], abs=0.02)


def test_nodes_keep_far_enough_from_a_bound_at_which_the_information_is_singular():
    task = emax({"ed50": {"normal": [0.4, 0.8]}}, POSITIVE, doses=(0.2, 4), prior_points=128)
    assert forlion.solve(task).status == "converged"


def test_a_worst_case_ranges_over_the_bounded_support():
    for prior in ({"uniform": [-1, 9]}, {"normal": [1, 1]}):
        vectors = emax({"ed50": prior}, {"ed50": [0.1, 2]}, "minimax").prior.vectors[:, 2]
        assert (vectors.min(), vectors.max()) == pytest.approx((0.1, 2))


def test_rows_outside_the_bounds_are_left_out_with_a_note():
    task = emax({"sample": [GUESS | {"ed50": value} for value in (-1, 1, 2)]}, POSITIVE)
    assert task.prior.vectors[:, 2].tolist() == [1, 2]
    assert "Left out 1 of the prior's 3 rows" in task.notes[0]


@pytest.mark.parametrize(
    "prior",
    [
        {"ed50": {"normal": [-5, 1]}},
        {"ed50": {"uniform": [-2, -1]}},
        {"ed50": {"normal": [-1, 0]}},
        {"sample": [GUESS | {"ed50": -1}]},
        {"normal": {"mean": {"emax": -1, "ed50": -1}, "covariance": [[1, -1], [-1, 1]]}},
    ],
)
def test_a_prior_with_almost_no_mass_inside_is_refused(prior):
    with pytest.raises(forlion.InputError, match=r"almost none of it .* bounds of .*ed50"):
        emax(prior, POSITIVE | {"emax": [0, None]})
