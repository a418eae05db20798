"""Every criterion and every limit, held against all the plans of a small problem."""

import itertools
import math
from decimal import Decimal

import numpy as np
import pytest
from support import information, problem

import forlion
from forlion.exact.exchange.limits import Limits
from forlion.exact.starts.hadamard import hadamard
from forlion.exact.starts.rounding import nearest_feasible

VALUES = {"a": 0.3, "b": 0.9, "c": -0.7}
SAMPLE = [{"a": 0.3, "b": 0.9, "c": -0.7}, {"a": -1, "b": 1.4, "c": 0}, {"a": 1, "b": 0.3, "c": 1}]


def small(**more):
    return problem({"x": [-1, 0, 2], "g": [0, 1]}, "a + b*x + c*g", VALUES, "binomial", **more)


X = small().region.combinations()
PLANS = np.array(list(itertools.product(range(7), repeat=6)))


def log_values(counts, criterion="D", theta=VALUES, targets=None, old=0.0):
    """Of all the information of each plan, by plain linear algebra."""
    model = small().with_parameters(theta).model
    total = np.tensordot(counts, information(model, X), 1) + old
    inverse, k = np.linalg.pinv(total, 1e-10), np.eye(3)[:, targets or slice(None)]
    seen = np.abs(total @ inverse @ k - k).max(axis=(1, 2)) < 1e-7
    covariance = np.where(seen[:, None, None], k.T @ inverse @ k, np.eye(k.shape[1]))
    rows = np.c_[np.ones(6), X]
    slopes = rows * (0.25 / np.cosh(rows @ list(theta.values()) / 2) ** 2)[:, None]
    if criterion in "IG":
        variances = np.einsum("jp,npq,jq->nj", slopes, covariance, slopes)
        loss = variances.mean(axis=1) if criterion == "I" else variances.max(axis=1)
    else:
        sizes = np.linalg.eigvalsh(covariance)
        loss = {"D": np.exp(np.log(sizes).mean(1)), "A": sizes.sum(1), "E": sizes[:, -1]}[criterion]
    return np.where(seen, -np.log(loss), -np.inf)


def counts_of(result):
    return ((result.design.settings[:, None] == X).all(axis=2).T @ result.design.runs)[None]


@pytest.mark.parametrize(
    ("criterion", "targets"),
    [("E", None), ("I", None), ("G", None), ("D", [1, 2]), ("A", [1]), ("E", [0, 1])],
)
def test_each_criterion_and_target(criterion, targets):
    named = {"targets": ["abc"[j] for j in targets]} if targets else {}
    result = forlion.solve(small(criterion=criterion, **named), runs=5)
    best = log_values(PLANS[PLANS.sum(axis=1) == 5], criterion, targets=targets).max()
    assert log_values(counts_of(result), criterion, targets=targets) == pytest.approx(
        best, abs=1e-5
    )


@pytest.mark.parametrize("robust", ["bayesian", "minimax", "maximin"])
@pytest.mark.parametrize("criterion", ["D", "A"])
def test_each_robust_criterion_with_a_prior(robust, criterion):
    case = small(criterion=criterion, robust=robust, prior={"sample": SAMPLE})
    local = [small(criterion=criterion).with_parameters(theta) for theta in SAMPLE]
    own = [forlion.solve(one).verdict.log_value * (robust == "maximin") for one in local]

    def joined(counts):
        each = np.array([log_values(counts, criterion, t) - o for t, o in zip(SAMPLE, own)])
        if robust != "bayesian":
            return each.min(axis=0)
        return each.mean(axis=0) if criterion == "D" else -np.log(np.exp(-each).mean(axis=0))

    best = joined(PLANS[PLANS.sum(axis=1) == 5]).max()
    assert joined(counts_of(forlion.solve(case, runs=5))) == pytest.approx(best, abs=1e-5)


def test_a_target_needs_fewer_runs_than_the_model():
    case = small(criterion="c", targets=["b"])
    result = forlion.solve(case, runs=2)
    assert result.log_det is None
    best = log_values(PLANS[PLANS.sum(axis=1) == 2], "A", targets=[1]).max()
    assert log_values(counts_of(result), "A", targets=[1]) == pytest.approx(best)
    with pytest.raises(forlion.InputError, match="to estimate b; the least is 2 runs"):
        forlion.solve(case, runs=1)


@pytest.mark.parametrize(("most", "cap"), [(None, None), (3, None), (None, 2), (4, 2)])
def test_quotas_with_caps_on_settings_and_replicates(most, cap):
    quotas = [{"where": {"g": 1}, "max_runs": 2}, {"where": {"x": 0}, "min_share": 0.2}]
    result = forlion.solve(small(quotas=quotas), runs=7, max_settings=most, max_replicates=cap)
    plans = PLANS[(PLANS.sum(axis=1) == 7) & (PLANS.max(axis=1) <= (cap or 7))]
    plans = plans[(plans @ X[:, 1] <= 2) & (plans @ (X[:, 0] == 0) >= 2)]
    plans = plans[(plans > 0).sum(axis=1) <= (most or 6)]
    assert (plans == counts_of(result)).all(axis=1).any()
    found, best = log_values(counts_of(result))[0], log_values(plans).max()
    assert found == pytest.approx(best, abs=1e-5)
    assert result.certificate.efficiency_bound <= result.efficiency + 1e-9


def test_no_runs_at_all_is_no_way_to_keep_to_a_quota_within_a_budget():
    case = small(quotas=[{"where": {"g": 1}, "min_share": 0.6}])
    limits, x = Limits.of(case, None, None, None), 1.0 * X
    x, counts = nearest_feasible(limits, x[X[:, 1] == 0][:1], np.ones(1), x)
    assert counts @ x[:, 1] >= 0.6 * counts.sum() > 0


def test_few_settings_keep_to_quotas():
    case = small(quotas=[{"where": {"g": 1}, "max_share": 0.1}])
    design = forlion.solve(case, max_settings=3).design
    assert len(design) == 3
    assert design.allocation @ design.settings[:, 1] == pytest.approx(0.1)


def test_the_bound_under_a_cap_is_tight_and_holds():
    line = problem({"x": np.linspace(-1, 1, 41).round(2).tolist()}, "a + b*x", {})
    result = forlion.solve(line, runs=10, max_replicates=1)
    assert np.abs(result.design.settings).min() == 0.8
    assert result.certificate.efficiency_bound == pytest.approx(1)
    assert forlion.check(line, result.design).efficiency < 0.91
    with pytest.raises(forlion.InputError, match="there can be only 41"):
        forlion.solve(line, runs=42, max_replicates=1)


@pytest.mark.parametrize("criterion", ["D", "A", "E", "G"])
def test_a_cap_that_the_optimum_keeps_to_does_not_raise_the_efficiency(criterion):
    factors = {"x": [-1, -0.4, 0.2, 0.7, 1], "z": [-1, -0.5, 0, 0.6, 1], "w": [-1, 0, 1]}
    values = {"a": 0.71, "b": -0.32, "c": -1.21, "d": -0.35}
    case = problem(factors, "a + b*x + c*z + d*w", values, "poisson", criterion=criterion)
    assert forlion.solve(case).design.allocation.max() < 5 / 8
    result = forlion.solve(case, runs=8, max_replicates=5)
    truth = forlion.check(case, result.design).efficiency
    assert result.efficiency == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("hours", [None, 6.5])
def test_costs_that_vary_time_and_existing_runs(existing, hours):
    more = {"budget": {"total": 14, "per_setting": 0.5, "per_run": "1.5 + 0.5*x + g"}}
    more |= {"time_budget": {"total": hours, "per_setting": 0.4, "per_run": 1}} if hours else {}
    made = [{"x": 0, "g": 0, "runs": 3}] if existing else None
    result = forlion.solve(small(**more), existing=made)
    sizes = (PLANS > 0).sum(axis=1)
    costs = PLANS @ (1.5 + X @ [0.5, 1]) + 0.5 * sizes
    plans = PLANS[(costs <= 14) & (PLANS.sum(axis=1) + 0.4 * sizes <= (hours or 99))]
    old = information(small().model, [[0, 0]], [3 * existing])
    found, best = log_values(counts_of(result), old=old)[0], log_values(plans, old=old).max()
    assert found == pytest.approx(best, abs=1e-5)
    assert result.cost.spent == pytest.approx(costs[(counts_of(result) == PLANS).all(axis=1)][0])
    assert 0.6 < result.cost.efficiency_bound <= 1
    assert (result.time is None) == (hours is None)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"budget": {"total": 9, "per_run": "x"}}, "must cost a finite amount above 0"),
        ({"budget": {"total": 9, "per_run": "1 + dose"}}, "unknown name 'dose'"),
        ({"time_budget": {"total": 2, "per_run": 1}}, "time_budget.total is too small"),
        (
            {"budget": {"total": 9, "per_run": 1}, "quotas": [{"where": {"g": 1}, "max_runs": 2}]},
            "need a fixed number of runs",
        ),
    ],
)
def test_impossible_budgets_are_refused(more, message):
    with pytest.raises(forlion.InputError, match=message):
        forlion.solve(small(**more))


@pytest.mark.parametrize("step", [0.05, None])
def test_a_mixture_sums_to_its_total_in_decimals(step):
    part = {"range": [0.1, 0.8], "step": step}
    predictor = "b1*u + b2*v + b3*w + b4*u*v + b5*u*w + b6*v*w + b7*u*v*w"
    case = forlion.make_problem(
        factors=dict.fromkeys("uvw", part),
        constraints=["u + v + w == 1", "u + 2*v <= 1.43"],
        model={"family": "normal", "predictor": predictor},
    )
    result = forlion.solve(case, runs=7)
    assert result.efficiency > 0.9
    for u, v, w in ([Decimal(str(value)) for value in p.values()] for p in result.design.points):
        assert u + v + w == 1 and u + 2 * v <= Decimal("1.43")
        assert all(value % Decimal(str(step or 1e-5)) == 0 for value in (u, v, w))


@pytest.mark.parametrize("order", [*range(4, 89, 4), 100, 500])
def test_hadamard_matrices(order):
    matrix = hadamard(order)
    assert (np.abs(matrix) == 1).all() and (matrix[:, 0] == 1).all()
    assert (matrix.T @ matrix == order * np.eye(order)).all()


@pytest.mark.parametrize(("factors", "runs"), [(19, 20), (25, 28), (35, 36)])
def test_main_effects_in_a_multiple_of_four_runs_are_orthogonal(factors, runs):
    names = [f"x{j}" for j in range(factors)]
    case = problem({n: [-1, 1] for n in names}, "a + " + " + ".join(f"b{n}*{n}" for n in names), {})
    assert forlion.solve(case, runs=runs).log_det == pytest.approx(0, abs=1e-9)


def test_a_quadratic_in_few_runs_reaches_the_best_known():
    terms = ["1", *"tuvw", *map("*".join, itertools.combinations_with_replacement("tuvw", 2))]
    predictor = " + ".join(f"b{j}*{term}" for j, term in enumerate(terms))
    result = forlion.solve(problem({n: [-1, 0, 1] for n in "tuvw"}, predictor, {}), runs=24)
    assert result.log_det + 15 * math.log(24) == pytest.approx(36.4224, abs=1e-4)
