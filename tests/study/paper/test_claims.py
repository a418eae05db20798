"""Every kind of rule is shown made-up results that must fail it."""

import math

import numpy as np
import pandas as pd
import pytest
from support import ROOT, problem

import forlion
from forlion.study.paper.claims.findings import estimate, judge
from forlion.study.paper.claims.ledger import read_claims
from forlion.study.paper.claims.scenarios import Scenario, ScenarioEntry
from forlion.study.paper.claims.tables import assumptions_table, claims_table
from forlion.study.paper.claims.verdicts import Rule, verdict
from forlion.study.statistics import IntervalEstimate

CLAIMS = {claim.id: claim for claim in read_claims(ROOT)}


@pytest.mark.parametrize(
    ("rule", "ours", "expected"),
    [
        ({"above": 25}, IntervalEstimate(30, 26, 34, n=100), "reproduced"),
        ({"above": 25}, IntervalEstimate(26, 22, 30, n=100), "inconclusive"),
        ({"above": 25}, IntervalEstimate(8, 4, 12, n=100), "differs"),
        ({"above": 0}, IntervalEstimate(0, 0, 0, n=100), "differs"),
        ({"above": 25}, IntervalEstimate(30, 29, 31, n=3), "inconclusive"),
        ({"below": 1}, IntervalEstimate(0.5, 0.4, 0.6, n=9), "reproduced"),
        ({"below": 1}, IntervalEstimate(math.inf, 3, math.inf, n=9), "differs"),
        ({"between": [-1, 1]}, IntervalEstimate(0, -1, 1, n=9), "reproduced"),
        ({"between": [-1, 1]}, IntervalEstimate(0, -9, 9, n=9), "inconclusive"),
        ({"between": [-1, 1]}, IntervalEstimate(3, 2, 4, n=9), "differs"),
        ({"rounds_to": "99.997"}, IntervalEstimate(99.9974), "reproduced"),
        ({"rounds_to": "99.997"}, IntervalEstimate(100), "differs"),
        ({"rounds_to": "100.00"}, IntervalEstimate(99.99), "differs"),
        ({"about": 7.3}, IntervalEstimate(6, 5, 7, n=9), "reproduced"),
        ({"about": 7.3}, IntervalEstimate(1.5, 1.2, 1.8, n=9), "differs"),
        ({"about": 7.3}, IntervalEstimate(50, 40, 60, n=9), "differs"),
        ({"about": 7.3}, IntervalEstimate(math.nan), "not available"),
        (None, IntervalEstimate(17, 16, 18, n=100), "not available"),
    ],
)
def test_the_rule_for_verdicts(rule, ours, expected):
    assert verdict(rule and Rule(**rule), ours) == expected


def runs(**columns):
    frame = pd.DataFrame({"log_det": 0.0, "p": 2} | columns)
    return frame.set_axis(range(1, len(frame) + 1))


def saving(**variants):
    """The claim of 25% fewer settings than 20, given ForLion's sizes under each variant."""
    rival = ScenarioEntry(runs(settings=[20] * 10), ("", "rival"))
    scenarios = [
        Scenario(
            dict.fromkeys(name.split("_"), "other") if name != "base" else {},
            {
                "fedorov-wynn": rival,
                "forlion": ScenarioEntry(runs(settings=sizes * 5), ("", repr(sizes))),
            },
        )
        for name, sizes in variants.items()
    ]
    claim = CLAIMS["house_flies-saved-fedorov-wynn"].model_copy(update={"readings": {}})
    return judge(claim, {"house_flies": scenarios})


@pytest.mark.parametrize(
    ("variants", "expected", "named"),
    [
        ({"base": [10, 11], "delta": [9, 10]}, "reproduced", []),
        (
            {"base": [10, 11], "delta": [19, 20], "merge": [9, 10]},
            "depends on assumptions",
            ["delta"],
        ),
        ({"base": [19, 20], "delta": [10, 11]}, "depends on assumptions", ["delta"]),
        ({"base": [10, 11], "delta": [2, 30]}, "depends on assumptions", ["delta"]),
        ({"base": [10, 11], "a": [19, 20], "a_b": [18, 20]}, "depends on assumptions", ["a"]),
        ({"base": [10, 11], "a": [9, 10], "a_b": [18, 20]}, "depends on assumptions", ["a", "b"]),
        ({"base": [19, 20], "delta": [2, 30]}, "differs", []),
        ({"base": [2, 27], "delta": [10, 11]}, "inconclusive", []),
    ],
)
def test_no_contradicted_claim_is_reproduced(variants, expected, named):
    finding = saving(**variants)
    assert (finding.verdict, finding.depends_on) == (expected, named)


def test_a_variant_that_changes_nothing_has_no_row():
    finding = saving(base=[10, 11], swarm=[10, 11], delta=[19, 20])
    rows = assumptions_table([finding]).frame
    assert rows["Variant"].tolist() == ["as configured", "delta other"]
    assert rows["Estimate"].tolist() == pytest.approx([47.5, 2.5])


def test_a_short_run_that_never_reaches_the_target_is_not_fast():
    swarm = runs(seconds=[0.1] * 9, seconds_to_99=np.nan)
    forlion_ = runs(seconds=[9.0] * 9, seconds_to_99=1.0)
    claim = CLAIMS["surface_defects-swarm-time"]
    assert verdict(claim.rule, estimate(claim, [swarm, forlion_])) == "differs"


def test_an_equally_good_design_is_not_the_same_design():
    region = problem({"x": (0, 1)}, "a + b*x", {"a": 0, "b": 1}).region

    def misplaced(*x):
        ours, theirs = (
            forlion.Design(region, np.c_[list(v)], np.full(2, 0.5)) for v in (x, (0, 1))
        )
        frames = [runs(design=pd.Series([d] * n)) for d, n in ((ours, 6), (theirs, 1))]
        return estimate(CLAIMS["table_2-same-design"], frames).value

    assert (misplaced(1, 0.001), misplaced(0, 0.9)) == (0, 50)


def test_a_claim_on_a_swarm_says_so_and_one_not_run_says_that():
    empty = {claim.source: [Scenario({}, {})] for claim in CLAIMS.values()}
    frame = claims_table([judge(claim, empty) for claim in CLAIMS.values()]).frame
    swarms = frame["Claim"].str.contains("PSO|swarm")
    assert swarms.any()
    assert swarms.equals(frame["Claim"].str.contains("our reimplementation"))
    assert (set(frame["Ours"]), set(frame["Verdict"])) == ({"not run"}, {"not available"})
