"""The values that point exchange keeps by low-rank updates, compared with the objective's own."""

import itertools

import numpy as np
import pytest
from support import problem

import forlion
from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange import point_exchange
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactDesign, ExactObjective
from forlion.exact.search import StartHistory
from forlion.objective.objective import Objective

LEVELS = {"x": [-2, -1, 0, 0.5, 1, 2], "z": [-1, 0, 0.3, 1]}
CRITERIA = [{}, {"criterion": "A"}, {"targets": ["b", "c"]}]


def rank_one(**criterion):
    values = dict(zip("abcde", [0.2, 1, -0.5, 0.4, -0.3]))
    return problem(LEVELS, "a + b*x + c*z + d*x*z + e*x^2", values, "binomial", **criterion)


def rank_two(**criterion):
    predictors, values = ["a + b*x + e*z", "c + d*x^2"], dict(zip("abcde", [0.2, 1, -0.5, 0.4, 1]))
    return problem(LEVELS, predictors, values, "multinomial", {"link": "baseline"}, **criterion)


def exchange_from(case, counts, most=None, cap=None):
    x, runs = case.region.combinations(), int(counts.sum())
    exact_objective, limits = (
        ExactObjective(Objective.of(case), runs, x),
        Limits.of(case, runs, most, cap),
    )
    candidates, work = (
        point_exchange.CandidateSet.of(exact_objective, x),
        point_exchange.WorkCounter(Monitor()),
    )
    return point_exchange.PointExchange(
        exact_objective, limits, candidates, ExactDesign.of(x, counts), work
    )


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("make", [rank_one, rank_two])
@pytest.mark.parametrize("held", [point_exchange._MAX_PRODUCTS, 100])
def test_the_search_ends_where_no_exchange_gains_and_knows_its_value(
    criterion, make, held, monkeypatch
):
    monkeypatch.setattr(point_exchange, "_MAX_PRODUCTS", held)  # with few, the sources take turns
    exchange, rng = (
        exchange_from(make(**criterion), np.r_[9.0, np.zeros(23)]),
        np.random.default_rng(0),
    )
    for patience in (200, 0):  # from a singular design, which then gains support points
        design = exchange.tabu_search(patience, rng)
        assert design.value == pytest.approx(
            exchange.exact_objective.design(design.x, design.counts).value, abs=1e-9
        )
    assert design.counts.sum() == 9
    for i, new in itertools.product(range(len(design.x)), exchange.x):
        counts = np.r_[design.counts - (np.arange(len(design.x)) == i), 1]
        assert (
            exchange.exact_objective.design(np.vstack([design.x, new]), counts).value
            < design.value + 1e-6
        )


@pytest.mark.parametrize("whole_points", [False, True])
def test_perturbation_keeps_to_the_limits(whole_points):
    start = np.r_[3.0, 3, 2, 2, 1, 1, np.zeros(18)]
    exchange, rng, seen = (
        exchange_from(rank_one(), start, most=7, cap=3),
        np.random.default_rng(0),
        0,
    )
    for _ in range(50):
        exchange.perturb(3, rng, whole_points)
        assert exchange.limits.met(exchange.x, exchange.counts)
        seen += exchange.counts
    assert seen.all()


def test_only_random_starts_count_as_repeats_of_the_best_design():
    history = StartHistory()
    history.record(np.inf, 0.0, given=True)
    history.record(-0.1, 0.0, given=False)
    assert not history.next_is_random
    history.record(0.0, 0.0, given=False)
    assert (history.failures, history.repeats, history.next_is_random) == (1, 0, True)
    history.record(0.0, 0.0, given=False)
    assert (history.failures, history.repeats) == (2, 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_local_maximum_that_attracts_most_starts_does_not_hide_the_best(seed):
    factors = {name: {"levels": [-1, 0, 1]} for name in "xyz"}
    model = {"family": "normal", "formula": "~ (x + y + z)**2 + I(x**2) + I(y**2) + I(z**2)"}
    result = forlion.solve(forlion.make_problem(factors=factors, model=model), runs=14, seed=seed)
    points = np.array([x for x in itertools.product([-1, 0, 1], repeat=3) if x.count(0) % 2 == 0])
    rows = result.problem.model.roots(1.0 * points)[:, 0]  # the face-centred composite design
    assert result.log_det >= np.linalg.slogdet(rows.T @ rows / 14)[1] - 1e-9
