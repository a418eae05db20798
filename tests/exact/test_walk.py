"""The values that a walk carries along by updates, held against the objective's own."""

import itertools

import numpy as np
import pytest
from support import problem

import forlion
from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange import walk as walking
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactObjective, ExactPlan
from forlion.exact.search import Tally
from forlion.objective.objective import Objective

LEVELS = {"x": [-2, -1, 0, 0.5, 1, 2], "z": [-1, 0, 0.3, 1]}
AIMS = [{}, {"criterion": "A"}, {"targets": ["b", "c"]}]


def rank_one(**aim):
    values = dict(zip("abcde", [0.2, 1, -0.5, 0.4, -0.3]))
    return problem(LEVELS, "a + b*x + c*z + d*x*z + e*x^2", values, "binomial", **aim)


def rank_two(**aim):
    predictors, values = ["a + b*x + e*z", "c + d*x^2"], dict(zip("abcde", [0.2, 1, -0.5, 0.4, 1]))
    return problem(LEVELS, predictors, values, "multinomial", {"link": "baseline"}, **aim)


def walk_from(case, counts, most=None, cap=None):
    x, runs = case.region.combinations(), int(counts.sum())
    exact_objective, limits = (
        ExactObjective(Objective.of(case), runs, x),
        Limits.of(case, runs, most, cap),
    )
    pool, effort = walking.Pool.of(exact_objective, x), walking.Effort(Monitor())
    return walking.Walk(exact_objective, limits, pool, ExactPlan.of(x, counts), effort)


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("make", [rank_one, rank_two])
@pytest.mark.parametrize("held", [walking._PRODUCTS, 100])
def test_a_walk_ends_where_no_exchange_gains_and_knows_its_value(aim, make, held, monkeypatch):
    monkeypatch.setattr(walking, "_PRODUCTS", held)  # with few, the sources take turns
    walk, rng = walk_from(make(**aim), np.r_[9.0, np.zeros(23)]), np.random.default_rng(0)
    for patience in (200, 0):  # from a singular plan, which then gains settings
        plan = walk.climb(patience, rng)
        assert plan.value == pytest.approx(
            walk.exact_objective.plan(plan.x, plan.counts).value, abs=1e-9
        )
    assert plan.counts.sum() == 9
    for i, new in itertools.product(range(len(plan.x)), walk.x):
        counts = np.r_[plan.counts - (np.arange(len(plan.x)) == i), 1]
        assert walk.exact_objective.plan(np.vstack([plan.x, new]), counts).value < plan.value + 1e-6


@pytest.mark.parametrize("whole", [False, True])
def test_shaking_keeps_to_the_limits(whole):
    start = np.r_[3.0, 3, 2, 2, 1, 1, np.zeros(18)]
    walk, rng, seen = walk_from(rank_one(), start, most=7, cap=3), np.random.default_rng(0), 0
    for _ in range(50):
        walk.shake(3, rng, whole)
        assert walk.limits.met(walk.x, walk.counts)
        seen += walk.counts
    assert seen.all()


def test_only_fresh_starts_count_as_having_met_the_best():
    tally = Tally()
    tally.note(np.inf, 0.0, given=True)
    tally.note(-0.1, 0.0, given=False)
    assert not tally.afresh
    tally.note(0.0, 0.0, given=False)
    assert (tally.idle, tally.met, tally.afresh) == (1, 0, True)
    tally.note(0.0, 0.0, given=False)
    assert (tally.idle, tally.met) == (2, 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_summit_that_draws_most_starts_does_not_hide_the_best(seed):
    factors = {name: {"levels": [-1, 0, 1]} for name in "xyz"}
    model = {"family": "normal", "formula": "~ (x + y + z)**2 + I(x**2) + I(y**2) + I(z**2)"}
    result = forlion.solve(forlion.make_problem(factors=factors, model=model), runs=14, seed=seed)
    points = np.array([x for x in itertools.product([-1, 0, 1], repeat=3) if x.count(0) % 2 == 0])
    rows = result.problem.model.roots(1.0 * points)[:, 0]  # the face-centred composite design
    assert result.log_det >= np.linalg.slogdet(rows.T @ rows / 14)[1] - 1e-9
