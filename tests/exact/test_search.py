import itertools

import numpy as np
import pytest
from support import OPTIMA, example, information, problem

import forlion


@pytest.mark.parametrize(
    ("name", "runs", "step", "published"),
    [
        ("house_flies_wide", 3500, 1, 0.99984),
        ("house_flies_wide", 3500, 5, 0.99934),
        ("house_flies_wide", 3500, 20, 0.94657),
        ("esd", 500, 0.1, 0.99998),
        ("esd", 100, 0.5, 0.99926),
    ],
)
def test_the_r_packages_rounding_is_matched(name, runs, step, published):
    case = example(name, step)
    result = forlion.solve(case, runs=runs)
    design = result.design
    assert result.efficiency >= published
    assert design.runs.sum() == runs
    assert len(np.unique(design.settings, axis=0)) == len(design)
    for value in design.settings[:, case.region.continuous].ravel().tolist():
        assert value == round(round(value / step) * step, 1)


def test_a_straight_line_gets_five_runs_at_each_end():
    design = forlion.solve(problem({"x": (-1, 1)}, "a + b*x", {"a": 0, "b": 1}), runs=10).design
    assert design.to_frame()[["x", "runs"]].to_numpy().tolist() == [[-1, 5], [1, 5]]


def test_zero_has_no_sign():
    model = {"family": "normal", "predictor": "a + b*x + c*x^2"}
    factors = {"x": {"range": [-0.9, 0.9], "step": 0.3}}
    case = forlion.make_problem(factors=factors, model=model, parameters=dict.fromkeys("abc", 1))
    assert str(forlion.solve(case, runs=6).design.points) == "[{'x': -0.9}, {'x': 0.0}, {'x': 0.9}]"


@pytest.mark.parametrize(
    ("name", "least"), [("esd", 7), ("house_flies", 3), ("surface_defects", 7)]
)
def test_too_few_runs_names_the_least_which_then_works(name, least):
    with pytest.raises(forlion.InputError, match=f"the least is {least} runs"):
        forlion.solve(example(name), runs=least - 1)
    assert forlion.solve(example(name), runs=least).efficiency > 0.8


def test_a_step_wider_than_the_information_still_gives_a_plan():
    assert np.isfinite(forlion.solve(example("steep_logistic", 1.0), runs=4).log_det)


def small_problem(seed, **more):
    rng = np.random.default_rng(seed)
    values = dict(zip("abc", rng.normal(size=3)))
    return problem({"x": [-1, 0, 2], "g": [0, 1]}, "a + b*x + c*g", values, "binomial", **more)


def brute_force(case, allowed, most_runs, old=0.0):
    """The best log det(n F), or -log trace, of the plans that `allowed(settings, runs)` admits."""
    each = information(case.model, case.region.combinations())
    counts = np.array(list(itertools.product(range(most_runs + 1), repeat=len(each))))
    counts = counts[allowed((counts > 0).sum(axis=1), counts.sum(axis=1))]
    values = np.linalg.eigvalsh(np.tensordot(counts, each, 1) + old)
    values = values[values[:, 0] > 1e-9]
    if case.criterion == "A":
        return -np.log((1 / values).sum(axis=1).min())
    return np.log(values).sum(axis=1).max()


def total(result, runs):
    if result.problem.criterion == "A":
        return np.log(runs / result.trace_inverse)
    return result.log_det + 3 * np.log(runs)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("criterion", ["D", "A"])
def test_run_sheets_and_budgets_match_brute_force(seed, criterion):
    case, runs = small_problem(seed, criterion=criterion), 4 + seed % 4
    best = brute_force(case, lambda m, n: n == runs, 5)
    assert total(forlion.solve(case, runs=runs), runs) == pytest.approx(best, abs=1e-5)

    price = [0, 0.4, 1.5][seed % 3]
    budget = {"total": 8 + 3 * price, "per_setting": price, "per_run": 1}
    result = forlion.solve(small_problem(seed, criterion=criterion, budget=budget))
    best = brute_force(case, lambda m, n: m * price + n <= budget["total"] + 1e-9, 6)
    n = result.design.runs.sum()
    assert total(result, n) == pytest.approx(best, abs=1e-5)
    assert result.cost.spent == len(result.design) * price + n <= budget["total"] + 1e-9
    assert 0 < result.cost.efficiency_bound <= 1


def test_a_budget_too_small_names_the_least():
    budget = {"total": 3000, "per_setting": 500, "per_run": 2}
    with pytest.raises(forlion.InputError, match="the least is 3514"):
        forlion.solve(example("esd", budget=budget))
    assert forlion.solve(example("esd", budget=budget | {"total": 3514})).design.runs.sum() == 7


@pytest.mark.parametrize("runs", [1, 2, 5])
def test_new_runs_complete_the_existing_ones(runs):
    case, made = small_problem(1), [{"x": 0, "g": 0, "runs": 4}, {"x": 2, "g": 0, "runs": 1}]
    old = information(case.model, [[0, 0], [2, 0]], [4, 1])
    result = forlion.solve(case, runs=runs, existing=made)
    assert result.design.runs.sum() == runs
    assert total(result, runs + 5) == pytest.approx(
        brute_force(case, lambda m, n: n == runs, 5, old)
    )


def test_existing_runs_at_one_end_send_the_new_to_the_other():
    line = problem({"x": (0, 1)}, "a + b*x", {"a": 0, "b": 1})
    design = forlion.solve(line, runs=8, existing=[{"x": 0}] * 4).design
    assert (design.settings.ravel().tolist(), design.runs.tolist()) == ([0, 1], [2, 6])


@pytest.mark.parametrize(("most", "least"), [(9, 0.995), (8, 0.96)])
def test_few_settings_on_esd(most, least):
    result = forlion.solve(example("esd"), max_settings=most)
    assert len(result.design) <= most
    assert least <= result.efficiency < 1
    assert "heuristic" in result.summary()


def test_few_settings_with_runs_a_prior_and_criterion_a():
    case = example("esd_robust", 0.5, criterion="A", prior_points=64)
    result = forlion.solve(case, max_settings=8, runs=40)
    assert len(result.design) <= 8
    assert result.design.runs.sum() == 40
    assert result.certificate.efficiency_bound < result.efficiency < 1


def test_too_few_settings_names_the_least():
    with pytest.raises(forlion.InputError, match="the least is 7 settings"):
        forlion.solve(example("esd"), max_settings=6)


def test_efficiency_rises_with_the_settings_allowed():
    curve = forlion.efficiency_by_settings(example("two_insecticides"))
    assert curve["settings"].tolist() == [4, 5, 6]
    assert curve["efficiency"][0] < curve["efficiency"][1] < curve["efficiency"][2] == 1


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        ({}, {"runs": 30, "max_settings": 9}),
        ({}, {"max_settings": 8}),
        ({"budget": {"total": 900, "per_setting": 50, "per_run": "Voltage/10"}}, {}),
        ({"groups": {"count": 4, "size": 4, "variance_ratio": 1}}, {}),
    ],
)
def test_with_no_time_at_all_there_is_still_a_plan_and_a_bound_that_holds(keys, flags):
    case = example("esd", **keys)
    result = forlion.solve(case, time_limit=1e-9, **flags)
    assert result.status == "time_limit"
    assert len(result.design) <= flags.get("max_settings", 16)
    truth = np.exp((result.log_det - OPTIMA["esd"][0]) / 7)
    assert 0 < result.certificate.efficiency_bound <= result.efficiency <= truth


@pytest.mark.parametrize("seed", range(6))
def test_with_no_time_a_singular_construction_is_not_the_last_start(seed):
    assert np.isfinite(forlion.solve(example("esd"), runs=8, time_limit=1e-9, seed=seed).log_det)


def test_no_step_with_the_runs_reallocated_improves_the_design():
    case = example("house_flies", 1.0)
    result = forlion.solve(case, runs=300, max_settings=3)
    x, runs = result.design.settings, result.design.runs
    moves = np.array(list(itertools.product(range(-3, 4), repeat=2)))
    counts = runs + np.c_[moves, -moves.sum(axis=1)]
    for shift in (-1, 0, 1):
        each = information(case.model, x + np.array([[0], [shift], [0]]))
        values = np.linalg.slogdet(np.tensordot(counts / 300, each, 1))[1]
        assert values.max() <= result.log_det + 1e-9


def test_a_minimax_sheet_converges_to_its_nonsmooth_maximum():
    prior = {"a": {"uniform": [-6, -2]}, "b": {"uniform": [0.5, 2]}}
    case = problem(
        {"x": (0, 6)}, "a + b*x", {"a": -4, "b": 1}, "binomial", prior=prior, robust="minimax"
    )
    design = forlion.solve(case, runs=5).design
    corners = [case.with_parameters({"a": a, "b": b}).model for a in (-6, -2) for b in (0.5, 2)]

    def worst(x):
        return min(np.linalg.slogdet(information(own, x, design.runs))[1] for own in corners)

    shifts = np.random.default_rng(0).normal(0, 1e-3, (200, len(design), 1))
    assert max(map(worst, np.clip(design.settings + shifts, 0, 6))) < worst(design.settings) + 1e-5
