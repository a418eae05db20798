"""Every pair of features, held to the reference in tests/reference, and the reference's own tests.

`python benchmarks/soak.py --show SEED` prints the problem of a seed that fails.
"""

import copy
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from reference import judge, region, rivals
from reference.criteria import Criterion
from reference.features import FEATURES, MEANINGLESS, REFUSED, covering_rows, pairs_in, quick_rows
from reference.problems import Case
from reference.trial import answer, trial

import forlion


@pytest.mark.parametrize("seed", range(len(quick_rows())))
def test_the_product_agrees_with_the_reference(seed):
    record = trial(forlion, seed)
    if pairs_in(quick_rows()[seed]) & set(REFUSED):
        assert record.get("reason") == "by name", str(record)
    elif record.get("reason") != "the EW design is singular at the draws":
        assert record["outcome"] == "agreed", str(record)


@pytest.mark.parametrize(("rows", "links"), [(quick_rows, False), (covering_rows, True)])
def test_the_rows_cover_every_pair(rows, links):
    # A refused row counts only for the one pair that is refused. The others must give a design.
    covered = set()
    for row in rows():
        refused = pairs_in(row) & set(REFUSED)
        assert len(refused) <= 1 and not pairs_in(row) & MEANINGLESS
        covered |= refused or pairs_in(row, links)
    for first, second in itertools.combinations(FEATURES, 2):
        for a, b in itertools.product(FEATURES[first], FEATURES[second]):
            assert pairs_in({first: a, second: b}, links) <= covered | MEANINGLESS
    assert {row["family"] for row in rows()} == set(FEATURES["family"])


def columns(**values):
    return {name: np.array(column) for name, column in values.items()}


def model(family, link, predictor, **constants):
    return {"model": {"family": family, "link": link, "predictor": predictor} | constants}


LINE = model("normal", "identity", "a + b*t")
LINE |= {"factors": {"t": {"range": [-1, 1]}}, "parameters": {"a": 0, "b": 1}, "criterion": "D"}
ENDS = columns(t=[-1.0, 1.0], runs=[1, 1])
UNEVEN = columns(t=[-1.0, 1.0], runs=[1, 3])  # F has the eigenvalues 1/2 and 3/2.
POISSON = model("poisson", "log", "a + b*t")  # At 0 and 1, det F is exp(b) / 4.
ZERO_ONE = columns(t=[0.0, 1.0], runs=[1, 1])
INTERVAL = POISSON | {"prior": {"b": {"uniform": [1, 3]}}}
NORMAL = POISSON | {"prior": {"b": {"normal": [0, 1]}}}
MEDIAN = {"criterion": "A", "targets": {"ED50": {"mean": 0.5, "solve_for": "t"}}}
PAIRS = columns(t=[-1.0, 1.0, -1.0, 1.0], runs=[1] * 4, group=[1, 1, 2, 2])
LOGITS = {"family": "multinomial", "link": "baseline", "predictors": ["a", "b - 1"]}


@pytest.mark.parametrize(
    ("keys", "design", "value"),
    [
        ({}, UNEVEN, np.log(3 / 4)),
        ({"criterion": "A"}, UNEVEN, 8 / 3),
        ({"criterion": "E"}, UNEVEN, 1 / 2),
        ({"criterion": "G"}, UNEVEN, 4),
        ({"criterion": "I"}, ENDS, 4 / 3),
        ({"criterion": "I", "constraints": ["exp(t) <= 1"]}, UNEVEN, 22 / 9),
        ({"targets": {"f": "3*b"}}, ENDS, -np.log(9)),
        (model("binomial", "logit", "a + b*t") | MEDIAN, columns(t=[0.0], runs=[1]), 4),
        (model("binomial", "probit", "a + b*t") | MEDIAN, columns(t=[0.0], runs=[1]), np.pi / 2),
        (model("gamma", "log", "a + b*t", shape=3), ENDS, np.log(9)),
        ({"model": LOGITS}, ENDS, np.log(1 / 27)),
        (INTERVAL, ZERO_ONE, np.log((np.e**3 - np.e) / 8)),
        (INTERVAL | {"robust": "bayesian"}, ZERO_ONE, 2 - np.log(4)),
        (INTERVAL | {"robust": "minimax"}, ZERO_ONE, 1 - np.log(4)),
        (NORMAL, ZERO_ONE, 1 / 2 - np.log(4)),
        ({"groups": {"variance_ratio": 2}}, PAIRS, -np.log(5)),
        ({"groups": {"variance_ratio": "fixed"}, "criterion": "A"}, PAIRS, 1),
    ],
)
def test_the_reference_gives_closed_form_values(keys, design, value):
    assert Criterion(LINE | keys).value(design) == pytest.approx(value, abs=1e-6)


def test_the_reference_truncates_a_prior_and_counts_existing_runs():
    half_normal = Criterion(LINE | NORMAL | {"robust": "bayesian", "bounds": {"b": [0, None]}}, 256)
    assert half_normal.value(ZERO_ONE) == pytest.approx(np.sqrt(2 / np.pi) - np.log(4), abs=1e-3)
    completed = Criterion(LINE, existing=columns(t=[1.0], runs=[2]))
    assert completed.value(ENDS) == pytest.approx(np.log(3 / 4))


def test_the_rival_reaches_the_optimum_for_a_quadratic():
    keys = model("normal", "identity", "a + b*t + q*t**2") | {"parameters": dict.fromkeys("abq", 1)}
    for name, optimum in {"D": np.log(4 / 27), "A": 8, "E": 1 / 5, "I": 32 / 15, "G": 3}.items():
        criterion = Criterion(LINE | keys | {"criterion": name})
        rival = rivals.best_weights(criterion, region.grid(LINE, 16), 1)
        assert criterion.value(rival) == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "changes", "fault"),
    [
        ({}, {"criterion_value": 1e-4}, "criterion_value"),
        ({}, {"allocation": [0.49, 0.51], "criterion_value": np.log(0.9996)}, "efficiency_bound"),
        ({}, {"efficiency_bound": 0.99}, "converged"),
        ({}, {"efficiency": 0.5}, "order"),
        ({}, {"points": [{"t": 1.0}, {"t": 1.0}]}, "silence"),
        ({"constraints": ["1e-12*t <= 0.999e-12"]}, {}, "limit: constraint"),
        ({"factors": {"t": {"range": [-1, 1], "step": 0.3}}}, {"runs": [1, 1]}, "limit: step"),
        ({"quotas": [{"where": {"t": 1}, "min_share": 0.6}]}, {}, "limit: quota"),
        ({"budget": {"total": 3, "per_run": 2}}, {"runs": [1, 1]}, "limit: budget"),
    ],
)
def test_a_doctored_result_is_caught(keys, changes, fault):
    result = answer(forlion, Case(copy.deepcopy(LINE)))
    assert judge.faults(Case(LINE), result) == ([], True)
    faults, _ = judge.faults(Case(LINE | keys), result | changes)
    assert any(found.startswith(fault) for found in faults), faults


def test_false_refusals_crashes_warnings_and_long_runs_are_caught():
    def outcome_of(action):
        product = SimpleNamespace(InputError=forlion.InputError, make_problem=lambda **_: action())
        seed = next(i for i, row in enumerate(quick_rows()) if row["prior"] == "none")
        return trial(product, seed, seconds=0.05)["why"]

    def refuse():
        raise forlion.InputError("singular")

    assert outcome_of(refuse) == "refusal: singular"
    assert outcome_of(lambda: 1 / 0).startswith("ZeroDivisionError")
    assert outcome_of(lambda: np.log(0)).startswith("RuntimeWarning")
    assert outcome_of(lambda: [None for _ in range(10**9) if False]) == "over 0.05 CPU seconds"
