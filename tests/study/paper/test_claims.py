"""Every kind of rule is shown made-up results that must fail it."""

import math

import numpy as np
import pandas as pd
import pytest
from support import ROOT, problem

import forlion
from forlion.study.paper.claims.conclusions import Conclusion, supported, unknown_claims
from forlion.study.paper.claims.findings import estimate, verdict_of
from forlion.study.paper.claims.ledger import read_claims
from forlion.study.paper.claims.lost_numbers import LOST_NUMBERS
from forlion.study.paper.claims.scenarios import AUTHORS_CODE, Scenario, ScenarioEntry
from forlion.study.paper.claims.tables import assumptions_table, claims_table, verdicts_table
from forlion.study.paper.claims.verdicts import Rule, verdict
from forlion.study.resolution import resolved_size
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
        ({"at_least": 25}, IntervalEstimate(25, 25, 40, n=100), "reproduced"),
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
    return verdict_of(claim, {"house_flies": scenarios})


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
    empty = {source: [Scenario({}, {})] for claim in CLAIMS.values() for source, _ in claim.designs}
    frame = claims_table([verdict_of(claim, empty) for claim in CLAIMS.values()]).frame
    swarms = frame["Claim"].str.contains("PSO|swarm")
    assert swarms.any()
    assert swarms.equals(frame["Claim"].str.contains("our reimplementation"))
    assert (set(frame["Ours"]), set(frame["Verdict"])) == ({"not run"}, {"not available"})


def test_a_claim_on_code_that_we_lack_or_on_its_time_is_not_testable_and_shows_our_figure():
    for claim in CLAIMS.values():
        [measure] = claim.measure
        timed = "time" in measure or measure == "seconds"
        by_their_package = all(source.startswith("authors/") for source, _ in claim.designs)
        assert bool(claim.not_testable) == bool(claim.swarms or (timed and not by_their_package))
    entries = {
        name: ScenarioEntry(runs(log_det=[value] * 9), ("", name))
        for name, value in (("forlion", 2 * math.log(1.01)), ("d-qpso", 0.0))
    }
    [row] = claims_table([verdict_of(CLAIMS["esd-gain"], {"esd": [Scenario({}, entries)]})]).rows
    assert (row[2], row[3], row[5]) == ("17.5", "1.000", "not testable")


def test_a_threshold_of_ours_is_not_shown_as_the_papers():
    empty = {claim.source: [Scenario({}, {})] for claim in CLAIMS.values()}
    [row] = claims_table([verdict_of(CLAIMS["esd-optimal"], empty)]).rows
    assert row[1].endswith("; we accept above 99.99") and row[2] == "no number"


def test_the_interval_of_a_true_efficiency_ends_at_100():
    found = estimate(CLAIMS["esd-optimal"], [runs(efficiency=[1.0] * 7 + [0.99])])
    assert found.low < found.value < found.high == 100


def test_near_duplicates_count_once_at_the_resolution_but_other_levels_do_not():
    region = problem({"x": (0, 200), "g": [0, 1]}, "a + b*x + c*g", {"a": 0, "b": 0, "c": 0}).region
    x = np.array([[103.4, 0], [103.6, 0], [104.3, 0], [103.5, 1], [106, 0]])
    assert resolved_size(forlion.Design(region, x, np.full(5, 0.2))) == 3
    claim = CLAIMS["house_flies-saved-fedorov-wynn"].other_readings()["at a resolution"]
    sizes = [runs(settings=[n] * 6, resolved_settings=3) for n in (4, 30)]
    assert estimate(claim, sizes).value == 0


def test_the_authors_package_can_overturn_our_verdict():
    ours = {
        name: ScenarioEntry(runs(settings=[n] * 10), ("ours", name))
        for name, n in (("forlion", 3), ("fedorov-wynn", 30))
    }
    theirs = {"fedorov-wynn": ScenarioEntry(runs(settings=[3] * 8), ("theirs", ""))}
    claim = CLAIMS["house_flies-saved-fedorov-wynn"].model_copy(update={"readings": {}})
    finding = verdict_of(
        claim, {"house_flies": [Scenario({}, ours)]}, Scenario(AUTHORS_CODE, theirs)
    )
    assert (finding.verdict, finding.depends_on) == ("depends on assumptions", ["code"])
    assert (finding.by_authors_code.ours.value, finding.by_authors_code.ours.n) == (0, 8)


def test_a_conclusion_is_printed_only_while_the_run_supports_it():
    name = "house_flies-saved-fedorov-wynn"
    says = f"It saves {{{name}}}%, or {{{name} @ delta other}}%."

    def printed(needs, **variants):
        conclusion = Conclusion(heading="Fewer.", says=says, needs={name: needs})
        return [each.says for each in supported([conclusion], [saving(**variants)])]

    assert printed("reproduced", base=[10, 11], delta=[9, 10]) == ["It saves 47.5%, or 52.5%."]
    assert printed({"above": 40}, base=[10, 11], delta=[19, 20]) == ["It saves 47.5%, or 2.5%."]
    assert not printed("reproduced", base=[10, 11], delta=[19, 20])
    assert not printed({"above": 47}, base=[10, 11], delta=[9, 10])
    assert not printed("reproduced", base=[10, 11])


def test_a_mistyped_claim_in_a_conclusion_is_named():
    needs = {"house_flies-saved-fedorov-wynn": "reproduced", "house_flys-stops": "differs"}
    conclusion = Conclusion(heading="Fewer.", says="By {esd-gian @ delta other}.", needs=needs)
    assert unknown_claims([conclusion], [saving(base=[10, 11])]) == ["esd-gian", "house_flys-stops"]


def test_every_lost_number_is_listed_and_none_is_counted():
    listed = pd.read_csv(ROOT / LOST_NUMBERS)
    assert listed["id"].tolist() == [name for name, claim in CLAIMS.items() if claim.is_lost]
    empty = {source: [Scenario({}, {})] for claim in CLAIMS.values() for source, _ in claim.designs}
    table = verdicts_table([verdict_of(claim, empty) for claim in CLAIMS.values()])
    assert table.frame.iloc[-1, 1:].sum() == len(CLAIMS) - len(listed)


@pytest.fixture
def typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / LOST_NUMBERS).parent.mkdir(parents=True)

    def read(rows):
        path.write_text(f"id,what,value\n{rows}\n")
        return {claim.id: claim for claim in read_claims(ROOT)}

    return read


@pytest.mark.parametrize(("size", "expected"), [(4, "reproduced"), (6, "differs")])
def test_a_number_that_a_reader_types_in_gets_a_verdict(typed, size, expected):
    claims = typed("house_flies-settings-forlion,,3\ntable_2-within-1,,85.50")
    claim = claims["house_flies-settings-forlion"]
    assert verdict(claim.rule, estimate(claim, [runs(settings=[size] * 9)])) == expected
    assert claims["table_2-within-1"].rule.range == pytest.approx((85.495, 85.505))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("table_2-within-1,,85,5", "a point as the decimal mark"),
        ("table_2-within-1,,85.5%", "write only the number"),
        ("table_2-within-9,,85.5", "did you mean"),
        ("esd-gain,,3", "unknown lost number"),
        ("table_2-within-1,,1\ntable_2-within-1,,2", "line 3: .* has a number already"),
    ],
)
def test_a_mistake_among_the_lost_numbers_is_named(typed, rows, message):
    with pytest.raises(forlion.InputError, match=message):
        typed(rows)
