"""Results are checked against the problem as written, independently of the solver."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import example, problem

import forlion
from forlion.algorithms import forlion_newton
from forlion.algorithms.harness.runner import Monitor
from forlion.display.rounding import rounded_settings
from forlion.exact.request import Request
from forlion.planning.certified import certified
from forlion.planning.check import check
from forlion.planning.final_check import final_check
from forlion.sensitivity.scan import scan_of

EMAX = {"x": (0, 100)}, "a + b*x/(k + x)", {"a": 0, "b": 1, "k": 10}
STEEP = {"x": (-8, 8)}, "b*(x - m)", {"b": 6, "m": 0}, "binomial"


class Decay:
    parameter_names = ("a", "k")
    rate = 1.0

    def roots(self, x):
        return (np.exp(-self.rate * x) * np.c_[np.ones(len(x)), -x])[:, None]


def test_no_cache_outlives_a_call():
    model = Decay()
    case = forlion.Problem(forlion.Region([forlion.Continuous("x", 0, 10)]), model)
    first = forlion.solve(case)
    assert first.problem is case and first.design.settings[1, 0] == pytest.approx(1, abs=1e-3)
    model.rate = 4.0
    assert forlion.solve(case).design.settings[1, 0] == pytest.approx(0.25, abs=1e-3)
    assert forlion.check(case, first.design).efficiency == pytest.approx(4 * math.exp(-3), 1e-2)


def test_the_certificate_has_its_own_nodes():
    case = example("house_flies")
    own, solvers = scan_of(case, independent=True).position, scan_of(case).position
    assert np.intersect1d(own, solvers).tolist() == [80, 200]


def test_a_maximum_of_d_that_the_solver_misses_makes_it_search_again(monkeypatch):
    case, true_run = example("house_flies"), forlion_newton.run

    def misses_a_maximum(problem, rng, options, start=None):
        if problem.suspects is not None:
            return (yield from true_run(problem, rng, options, start))
        yield forlion.Design(problem.region, np.array([[80.0], [140], [200]]), np.full(3, 1 / 3))
        return "converged"

    monkeypatch.setattr(forlion_newton, "run", misses_a_maximum)
    assert forlion.solve(case).log_det == pytest.approx(14.2236609, abs=1e-5)
    monkeypatch.setattr(forlion_newton, "run", lambda _, *rest: misses_a_maximum(case, *rest))
    assert forlion.solve(case).status == "stalled"
    checked = forlion.check(case, pd.DataFrame({"dose": [80, 120, 160]}))
    assert checked.status == "stalled" and "optimum is only known" in checked.summary()


def test_another_algorithms_stopping_rule_is_no_claim_of_optimality():
    result = forlion.solve(example("house_flies"), "grid-lift-one", points=3)
    assert result.status == "converged" and "its own stopping rule" in result.summary()


def test_a_steep_mean_over_the_region_is_refined():
    names, slopes = [f"x{i}" for i in range(6)], [10] + [0] * 5
    text = "a + " + " + ".join(f"b{i}*{name}" for i, name in enumerate(names))
    values = {"a": 0.0} | {f"b{i}": b for i, b in enumerate(slopes)}
    prior = {"sample": [values]}
    keys = {"criterion": "I", "robust": "bayesian", "prior": prior}
    case = problem(dict.fromkeys(names, (-1, 1)), text, values, "binomial", **keys)
    result = forlion.solve(case)
    x, weights = result.design.settings, result.design.allocation
    rows, nu = np.c_[np.ones(len(x)), x], special.expit(10 * x[:, 0]) * special.expit(-10 * x[:, 0])
    z, shares = special.roots_legendre(200)
    squares = shares / 2 * (special.expit(10 * z) * special.expit(-10 * z)) ** 2
    moments = np.diag([squares.sum(), squares @ z**2, *[squares.sum() / 3] * 5])
    exact = np.trace(np.linalg.solve(rows.T * (weights * nu) @ rows, moments))
    assert result.criterion_value == pytest.approx(exact, rel=1e-4)
    assert result.integration_error < 1e-3 * exact and result.certificate.efficiency_bound > 0.9999


def mean_log_det(x, slope, centres):
    """By the Cauchy-Binet formula, in logs, so that no setting's information is lost."""
    eta = slope * (x - centres[:, None])
    logs = -np.logaddexp(0, eta) - np.logaddexp(0, -eta) - math.log(len(x))
    i, j = np.triu_indices(len(x), 1)
    pairs = logs[:, i] + logs[:, j] + 2 * np.log(slope * np.abs(x[i] - x[j]))
    return special.logsumexp(pairs, axis=1).mean()


@pytest.mark.parametrize("x", [np.arange(-8.0, 9), np.array([-8.0, 1, 8])])
def test_a_wide_prior_is_not_singular(x):
    case = problem(*STEEP, robust="bayesian", prior={"m": {"uniform": [-7, 7]}})
    design, monitor = forlion.Design(case.region, x[:, None], np.ones(len(x))), Monitor()
    result = certified(case, lambda case: check(case, design, monitor, spread=False), monitor)
    exact = mean_log_det(x, 6, np.linspace(-7, 7, 20_001)[1::2])
    assert result.criterion_value == pytest.approx(exact, abs=3e-3) and result.can_be_fitted


def test_a_prior_so_wide_that_far_information_underflows_has_a_design():
    keys = {"robust": "bayesian", "prior": {"m": {"uniform": [-7, 7]}}}
    result = forlion.solve(problem(*STEEP, {"link": "probit"}, **keys))
    assert result.status == "converged" and np.diff(result.design.settings.ravel()).max() < 1


def test_quadrature_rules_that_disagree_prove_nothing():
    """The variance of k grows without bound as b nears 0, so its mean is infinite."""
    keys = {"criterion": "A", "robust": "bayesian", "prior": {"b": {"uniform": [0, 1]}}}
    result = forlion.solve(problem(*EMAX, **keys), prove=True)
    assert not result.certificate.proved and result.certificate.method == "search"
    assert "independent rules differ" in result.summary()


def test_a_proof_refines_a_coarse_rule_and_lowers_the_bound_by_its_error():
    keys = {"prior": {"m": {"uniform": [-1, 1]}}, "prior_points": 16, "criterion": "A"}
    case = problem({"x": (-3, 3)}, "b*(x - m)", {"b": 2, "m": 0}, "binomial", **keys)
    assert len(forlion.solve(case).problem.prior.vectors) == 16
    result = forlion.solve(case, prove=True)
    error = result.integration_error / result.criterion_value
    assert result.certificate.proved and len(result.problem.prior.vectors) > 16
    assert 0 < error < 1e-3 and 0.998 < result.certificate.efficiency_bound < 1 - 0.99 * error


def test_g_under_an_ew_prior_reaches_the_number_of_parameters():
    keys = {"prior": {"k": {"uniform": [0.5, 4]}}, "criterion": "G", "prior_points": 128}
    case = problem({"x": (0, 10)}, "b*x/(k + x)", {"b": 1, "k": 1}, **keys)
    assert forlion.solve(case).criterion_value == pytest.approx(2, abs=1e-4)


def test_an_ew_design_that_is_singular_at_the_draws_is_refused():
    keys = {"prior": {"k": {"uniform": [1, 30]}}, "prior_points": 64}
    with pytest.raises(forlion.InputError, match="singular at the prior's own draws.*bayesian"):
        forlion.check(problem(*EMAX, **keys), pd.DataFrame({"x": [0, 9]}))
    with pytest.raises(forlion.InputError, match="2 settings is singular"):
        forlion.solve(problem(*EMAX, **keys), max_settings=2)
    assert forlion.solve(problem(*EMAX, robust="bayesian", **keys)).can_be_fitted


def test_a_design_that_is_singular_between_the_probes_has_no_worst_case():
    keys = {"prior": {"w": {"uniform": [2.9, 3.4]}}, "robust": "minimax"}
    case = problem({"x": (0, 3)}, "a*sin(w*x)", {"a": 1, "w": 3}, **keys)
    with pytest.raises(forlion.InputError, match="singular where the prior has .*w = 3.14159"):
        forlion.check(case, pd.DataFrame({"x": [1, 2, 3]}), time_limit=1)


@pytest.mark.parametrize("per_run", [3, "1 + x/20"])
def test_a_budgets_bound_is_proved_with_the_rest(per_run):
    case = problem(*EMAX, budget={"total": 100, "per_setting": 4, "per_run": per_run})
    estimated, proved = forlion.solve(case), forlion.solve(case, prove=True)
    assert proved.certificate.proved
    assert proved.cost.efficiency_bound == pytest.approx(estimated.cost.efficiency_bound, 1e-4)
    assert proved.cost.efficiency_bound != estimated.cost.efficiency_bound


def test_proved_applies_to_every_criterion_that_is_printed(cli, tmp_path):
    keys = {"factors": {"x": {"range": [-1, 1]}}, "model": {"family": "normal", "formula": "~ x"}}
    (tmp_path / "line.json").write_text(json.dumps(keys))
    (tmp_path / "d.csv").write_text("x\n-1\n0\n1\n")
    done = cli("check", "line.json", "d.csv", "--prove", "--all-criteria", "--json")
    printed = json.loads(done.stdout)
    assert printed["proved"] and {row["bound_method"] for row in printed["criteria"]} == {
        "intervals"
    }


@pytest.mark.parametrize(
    ("factors", "constraints"),
    [
        ({"u": (0, 1), "v": (0, 1)}, ["u^2 + v^2 <= 0.9", "u - v <= 1/3"]),
        ({"u": (1 / 7, 2 / 3), "v": (0, 1), "w": (0, 1)}, ["u + v + w == 1"]),
        ({"u": (0, 1e9), "v": (0, 1)}, ["u + v <= 3.3333333"]),
    ],
)
def test_the_printed_settings_lie_in_the_region(factors, constraints):
    text = "a + b*u + c*v + d*u*v + e*u^2"
    design = forlion.solve(problem(factors, text, None, constraints=constraints)).design
    shown = rounded_settings(design, 5)
    assert design.region.inside(shown).all() and (shown != design.settings).any()
    assert shown == pytest.approx(design.settings, abs=1e-4)


def _with(result, settings=None, runs=None):
    design = result.design
    x = design.settings if settings is None else np.array(settings, dtype=float)
    runs = design.runs if runs is None else np.array(runs)
    return replace(result, design=forlion.Design.exact(design.region, x, runs))


def test_the_final_check_names_each_fault():
    case = forlion.make_problem(
        factors={"x": {"range": [0, 10], "step": 1}, "g": {"levels": [0, 1]}},
        model={"family": "normal", "formula": "~ x + g"},
        constraints=["exp(x) <= 1000"],
        quotas=[{"where": {"g": 1}, "max_share": 0.5}],
        budget={"total": 8, "per_run": 1},
    )
    good, request = forlion.solve(case), Request(None, 4, 3)
    final_check(case, good, request)
    low = good.optimum.verdict._replace(certificate=replace(good.certificate, efficiency_bound=0.9))
    faults = {
        "outside the region": _with(good, [[0, 0], [0, 1], [7, 0], [6, 1]]),
        "off its steps": _with(good, [[0, 0], [0, 1], [5.5, 0], [6, 1]]),
        "breaks the quotas": _with(good, runs=[1, 3, 2, 2]),
        "of a budget of 8": _with(good, runs=[3, 2, 2, 2]),
        "past the cap of 3": _with(good, runs=[4, 1, 1, 2]),
        "5 settings": _with(good, [[0, 0], [0, 1], [6, 0], [6, 1], [3, 0]], [1] * 5),
        "above the efficiency": replace(good, efficiency=0.5),
        "not a number": replace(good, criterion_value=math.nan),
        "called converged": replace(good, optimum=good.optimum._replace(verdict=low)),
        "called proved": replace(good, certificate=replace(good.certificate, proved=True)),
    }
    for words, result in faults.items():
        with pytest.raises(forlion.SearchError, match=words):
            final_check(case, result, request)
    with pytest.raises(forlion.SearchError, match="8 runs, not 7"):
        final_check(case, good, Request(7))
