import numpy as np
import pytest
from random_problems import FAMILIES, label, random_problem
from scipy.optimize import minimize
from support import OPTIMA, example, problem

import forlion
from forlion.algorithms.harness.registry import load_algorithm
from forlion.algorithms.harness.runner import run_algorithm
from forlion.algorithms.steps.lift_one import lift_one, restarted_lift_one
from forlion.algorithms.steps.merging import distances, merge
from forlion.algorithms.steps.new_point import best_new_point, from_random_starts
from forlion.certificate.bound import sensitivity_of


@pytest.mark.parametrize(
    "name", ["house_flies", "house_flies_wide", "esd", "three_factor_logistic", "surface_defects"]
)
def test_the_defaults_reach_the_papers_optima_on_20_seeds(name):
    case, least = example(name), 0.999 if name == "surface_defects" else 0.9999
    for seed in range(20):
        result = forlion.solve(case, "forlion", seed=seed)
        assert np.exp((result.log_det - OPTIMA[name][0]) / case.p) >= least


@pytest.mark.parametrize("family", FAMILIES, ids=label)
@pytest.mark.parametrize("extreme", [False, True])
def test_every_family(family, extreme):
    case = random_problem(family, 7, extreme)
    assert forlion.check(case, forlion.solve(case, "forlion").design).efficiency >= 0.999


@pytest.mark.parametrize(
    "options",
    [
        {"steps": "general", "allocation": "random"},
        {"distance": "scaled", "delta": 0.002},
        {"distance": "discrete", "delta": 0.05, "merge": "weighted"},
    ],
)
def test_each_variant_reaches_the_optimum(options):
    assert forlion.solve(example("esd"), "forlion", **options).log_det > OPTIMA["esd"][0] - 7e-4


def test_restarts_give_table_1s_three_doses():
    design = forlion.solve(
        example("house_flies"), "forlion", delta=0.5, epsilon=1e-10, restarts=4
    ).design
    np.testing.assert_allclose(design.settings.ravel(), [80, 122.78, 157.37], atol=0.5)


def test_a_coarse_delta_stalls_and_says_so():
    assert forlion.solve(example("house_flies"), "forlion", delta=20).status == "stalled"


@pytest.mark.parametrize(
    ("rank", "analytic"), [(1, True), (1, False), (2, True), (4, True), (6, True)]
)
def test_lift_one_agrees_with_a_general_optimiser(rank, analytic):
    rng = np.random.default_rng(rank)
    roots = rng.normal(size=(9, rank, 4))
    each = roots.swapaxes(1, 2) @ roots

    def loss(w):
        return -np.linalg.slogdet(np.tensordot(w, each, 1))[1]

    start = np.full(9, 1 / 9) if rank < 4 else np.eye(9)[0]  # Remark 1: all on one setting
    weights, converged = lift_one(roots, start, 1e-13, rng, analytic)
    simplex = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(loss, np.full(9, 1 / 9), bounds=[(0, 1)] * 9, constraints=simplex, tol=1e-13)
    assert converged
    assert loss(weights) == pytest.approx(best.fun, abs=1e-8)


LINE = problem({"g": [0, 2], "x": (0, 10)}, "a + b*x", {"a": 0, "b": 1})


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("euclidean", np.hypot(2, 5)), ("scaled", np.hypot(1, 0.5)), ("discrete", np.inf)],
)
def test_distances(kind, expected):
    assert distances(LINE.region, np.array([[0, 0], [2, 5.0]]), kind)[0, 1] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("rule", "where"), [("midpoint", 0.5), ("weighted", 0.75)])
def test_a_merge_keeps_to_levels_that_exist(rule, where):
    x, w = np.array([[0, 0], [2, 1.0], [0, 10]]), np.array([0.1, 0.3, 0.6])
    x, w = merge(LINE, x, w, 3, "euclidean", rule)
    np.testing.assert_allclose(np.column_stack([x, w]), [[2, where, 0.4], [0, 10, 0.6]])


def test_a_merge_never_makes_f_singular():
    x, _ = merge(LINE, np.array([[0, 0], [0, 1.0]]), np.full(2, 0.5), 5, "euclidean", "midpoint")
    assert len(x) == 2


@pytest.mark.parametrize(("step", "percent"), [(20, 99.68), (5, 99.91), (1, 99.997)])
def test_table_1s_grids(step, percent):
    result = forlion.solve(example("house_flies"), "grid-lift-one", step=step)
    efficiency = 100 * np.exp((result.log_det - OPTIMA["house_flies"][0]) / 5)
    assert efficiency == pytest.approx(percent, abs=0.01)


def test_rex_and_lift_one_agree_on_one_grid():
    found = [
        forlion.solve(example("esd"), name, step=0.5).log_det for name in ("rex", "grid-lift-one")
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-5)


@pytest.mark.parametrize("options", [{"step": 1e-9}, {"points": 10**30}, {"step": 1e-300}])
def test_a_huge_grid_is_refused(options):
    with pytest.raises(forlion.InputError, match="past the limit"):
        forlion.solve(example("surface_defects"), "grid-lift-one", **options)


@pytest.mark.parametrize("name", ["house_flies", "esd"])
def test_second_order_sweeps_follow_the_full_sweeps(name, monkeypatch):
    case = example(name)
    x = forlion.solve(case).design.settings
    near_duplicates = [case.region.moved(x, share * case.region.width) for share in (-0.003, 0.002)]
    roots = case.model.roots(np.vstack(near_duplicates))
    start = np.full(len(roots), 1 / len(roots))
    expanded, _ = lift_one(roots, start, 1e-14, np.random.default_rng(0), max_sweeps=2000)
    monkeypatch.setattr("forlion.algorithms.steps.lift_one._SECOND_ORDER_GAIN", 0.0)
    full, _ = lift_one(roots, start, 1e-14, np.random.default_rng(0), max_sweeps=2000)
    assert 0 < np.abs(expanded - full).max() < 1e-3 * np.abs(full - start).max()


def test_the_papers_stopping_rule_is_epsilon_and_the_default_its_root():
    def log_det(**options):
        return forlion.solve(example("esd"), "forlion", epsilon=1e-4, **options).log_det

    assert log_det() == log_det(tolerance="sqrt") == log_det(tolerance=1e-2)
    assert log_det() < log_det(tolerance="epsilon") == log_det(tolerance=1e-4)


@pytest.mark.parametrize("algorithm", ["grid-lift-one", "rex"])
def test_a_grid_keeps_within_constraints(algorithm):
    square = {"x": (0, 1), "y": (0, 1)}
    case = problem(square, "a + b*x + c*y", dict.fromkeys("abc", 1), constraints=["x + y <= 1"])
    design = forlion.solve(case, algorithm, points=11).design
    assert sorted(design.settings.tolist()) == [[0, 0], [0, 1], [1, 0]]


def test_a_new_setting_that_dwarfs_the_others_leaves_f_regular():
    drawn = {
        "t1": -1.9293962154722,
        "t2": 0.32711504886741183,
        "t3": 1.0355005679999163,
        "t4": 2.5847385010360986,
        "b1": -0.7190119023207325,
        "b2": 0.0066806357472700695,
        "b3": 0.09680322561569352,
        "b4": -0.0681204666936392,
        "b5": -0.05366398328403948,
        "b6": 0.030044679581089962,
    }
    case = example("surface_defects").with_parameters(drawn)
    options = {"delta": 5e-4, "epsilon": 1e-10, "max_iterations": 5}
    assert np.isfinite(forlion.solve(case, "forlion", seed=1162062353, **options).log_det)


PAPER = {"new_point": "paper", "lift_one": "paper", "tolerance": "epsilon", "progress": 0}


def bare_run(case, name, seed=0, **options):
    algorithm = load_algorithm(name)
    return run_algorithm(case, algorithm, algorithm.options(options), np.random.default_rng(seed))


@pytest.mark.parametrize("name", ["house_flies_wide", "esd", "trauma"])
@pytest.mark.parametrize("algorithm", ["forlion", "fedorov-wynn"])
def test_the_papers_steps_come_near_the_optimum(name, algorithm):
    run = bare_run(example(name), algorithm, **PAPER, epsilon=1e-8, max_iterations=60)
    assert forlion.check(example(name), run.design).efficiency > 0.999


def test_the_papers_step_5_can_miss_a_peak_that_the_scan_finds():
    case = example("house_flies_wide")
    doses = np.c_[[0.0, 103.56, 146.0]]  # the optimum's last dose is 149.2
    sensitivity = sensitivity_of(case, case.model.roots(doses), np.array([0.203, 0.398, 0.399]))
    top = best_new_point(case, sensitivity, doses, 3, {})[1]
    found = np.array(
        [
            from_random_starts(case, sensitivity, 3, np.random.default_rng(seed), True)[1]
            for seed in range(40)
        ]
    )
    assert found.max() == pytest.approx(top, rel=1e-6)
    assert 0 < np.mean(found < top - 1e-3) < 0.5


def test_a_progress_of_0_turns_the_stall_off_and_each_round_is_counted():
    options = {"delta": 30, "max_iterations": 80}
    stalled = bare_run(example("house_flies"), "forlion", **options)
    assert stalled.status == "stalled" and 15 < stalled.rounds < 80
    endless = bare_run(example("house_flies"), "forlion", **options, progress=0, restarts=1)
    assert (endless.status, endless.rounds) == ("iteration_limit", 160)


def test_lift_one_keeps_the_best_of_its_starts():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(30, 1, 4))
    best = lift_one(roots, np.ones(30), 1e-14, rng)[0]
    poor = list(rng.exponential(size=(2, 30)))
    found = restarted_lift_one(roots, [poor[0], best, poor[1]], 1e-14, rng, True, max_sweeps=1)
    assert found == pytest.approx(best, abs=1e-5)
