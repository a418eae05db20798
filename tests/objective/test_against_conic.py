"""Values and bounds on random finite problems, against conic programmes solved by Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit
from support import problem

import forlion

X = np.array([(u, v) for u in (-1, -0.3, 0.4, 1) for v in (0, 1, 2)])
TERMS = np.c_[np.ones(len(X)), X]
SIGN = {"D": 1, "E": 1, "A": -1, "I": -1, "G": -1}


def concave_value(criterion, theta, targets, w):
    """The criterion's value, times SIGN, as a concave expression, and the constraints it needs."""
    nu = expit(TERMS @ theta) * expit(-TERMS @ theta)
    information, gradients = (TERMS.T * nu) @ cp.diag(w) @ TERMS, TERMS.T * nu
    if criterion == "G":
        return -cp.max(cp.hstack([cp.matrix_frac(g, information) for g in gradients.T])), []
    if criterion in "AI":
        k = targets if criterion == "A" else np.linalg.cholesky(gradients @ gradients.T / len(X))
        return -cp.matrix_frac(k, information), []
    inverse = cp.Variable((targets.shape[1],) * 2, symmetric=True)  # of the covariance
    value = cp.log_det(inverse) if criterion == "D" else cp.lambda_min(inverse)
    return value, [information - targets @ inverse @ targets.T >> 0]


def conic_optimum(criterion, thetas, targets, robust, cap):
    w = cp.Variable(len(X), nonneg=True)
    values, needed = zip(*(concave_value(criterion, theta, targets, w) for theta in thetas))
    if robust == "maximin":
        own = [conic_optimum(criterion, [theta], targets, "bayesian", cap) for theta in thetas]
        values = [v - best if criterion == "D" else v / best for v, best in zip(values, own)]
    joined = sum(values) / len(values) if robust == "bayesian" else cp.min(cp.hstack(values))
    limits = [cp.sum(w) == 1, cp.sum(w[X[:, 1] == 2]) <= cap, *(c for own in needed for c in own)]
    best = cp.Problem(cp.Maximize(joined), limits).solve(cp.CLARABEL)
    if robust == "maximin":
        return np.exp(best / targets.shape[1]) if criterion == "D" else abs(best) ** SIGN[criterion]
    return SIGN[criterion] * best


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("robust", [None, "bayesian", "minimax", "maximin"])
@pytest.mark.parametrize("criterion", "DAEIG")
@pytest.mark.parametrize("seed", [0, 1])
def test_the_optimum_and_the_bound_of_any_design(criterion, robust, seed):
    rng = np.random.default_rng([seed, ord(criterion), len(robust or "")])
    thetas, cap = rng.normal(size=(3 if robust else 1, 3)), 0.15 if seed else 1.0
    keys, targets = {"criterion": criterion}, np.eye(3)
    if criterion in "DAE" and rng.random() < 0.7:
        targets = np.round(rng.normal(size=(3, rng.integers(1, 3))), 2)
        keys["targets"] = {
            f"T{j}": "{}*a + {}*b + {}*c".format(*k) for j, k in enumerate(targets.T)
        }
    if robust:
        keys |= {"robust": robust, "prior": {"sample": [dict(zip("abc", t)) for t in thetas]}}
    if cap < 1:
        keys["quotas"] = [{"where": {"v": 2}, "max_share": cap}]
    factors = {"u": [-1, -0.3, 0.4, 1], "v": [0, 1, 2]}
    case = problem(factors, "a + b*u + c*v", dict(zip("abc", thetas[0])), "binomial", **keys)

    def efficiency(value):
        if criterion == "D" and robust != "maximin":
            return np.exp((value - best) / targets.shape[1])
        return (value / best) ** (1 if robust == "maximin" else SIGN[criterion])

    best, found = (
        conic_optimum(criterion, thetas, targets, robust or "bayesian", cap),
        forlion.solve(case),
    )
    assert efficiency(found.criterion_value) == pytest.approx(1, abs=3e-5)
    assert found.certificate.efficiency_bound > 0.9999
    weights = rng.dirichlet(np.where(X[:, 1] == 2, 0.1, 3.0))
    other = forlion.check(case, forlion.Design(case.region, X, weights))
    assert other.efficiency == pytest.approx(efficiency(other.criterion_value), abs=3e-5)
    assert other.certificate.efficiency_bound <= efficiency(other.criterion_value) + 1e-5
