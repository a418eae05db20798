import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

from forlion.study.auditing.agreement import agreement
from forlion.study.auditing.audit import audit
from forlion.study.auditing.rerun import rerun
from forlion.study.paper.claims import Claim, claims_table
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting.table import Table
from forlion.study.statistics import Estimate, mean, median, p_below_zero

REFERENCE = ROOT / "results/reference"


def test_intervals_and_the_t_test_agree_with_scipy():
    x = pd.Series(np.random.default_rng(0).normal(-0.2, 1, 100))
    ours, theirs = mean(x), stats.ttest_1samp(x, 0)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval()))
    assert p_below_zero(ours) == pytest.approx(stats.ttest_1samp(x, 0, alternative="less").pvalue)
    assert median(pd.Series(range(1, 101)))[:3] == (50.5, 40, 61)


@pytest.mark.parametrize(
    ("ours", "paper", "relation", "verdict"),
    [
        (Estimate(17, 16, 18, n=100), 17.5, "=", "reproduced"),
        (Estimate(1, 0, 2, n=100), 17.5, "=", "differs"),
        (Estimate(17, 16, 18, n=3), 17.5, "=", "cannot be compared"),
        (Estimate(17, 16, 18, n=100), math.nan, "=", "cannot be compared"),
        (Estimate(math.nan), 17.5, "=", "cannot be compared"),
        (Estimate(99, 98, 99.5, n=100), 100, "<", "reproduced"),
        (Estimate(99, 98, 99.5, n=100), 100, ">", "differs"),
        (Estimate(99, 98, 101, n=100), 100, "<", "cannot be compared"),
        (Estimate(40), 40, "=", "reproduced"),
    ],
)
def test_the_rule_for_verdicts(ours, paper, relation, verdict):
    assert Claim("", "", ours, paper, relation).verdict == verdict


def test_names_stay_text_in_every_form():
    table = Table("50% & $x_1$", pd.DataFrame({"name": [r"=1|\input{x}<b>"], "value": [-0.5]}))
    assert table.to_csv().splitlines()[1] == r"'=1|\input{x}<b>,-0.5"
    assert r"=1\|\\input{x}\<b\>" in table.to_markdown()
    assert r"\input" not in table.to_latex()
    assert r"50\% \& \$x\_1\$" in table.to_latex()


def test_the_readme_shows_rows_of_the_reference():
    claims = (REFERENCE / "tables/claims.md").read_text().splitlines()
    readme = (ROOT / "README.md").read_text().splitlines()
    shown = [line for line in readme if line.endswith(("reproduced |", "differs |"))]
    assert shown
    assert set(shown) <= set(claims)


def test_the_references_verdicts_follow_from_its_results():
    studies, examples = (
        ["house_flies", "esd", "surface_defects"],
        ["table_1", "table_2", "table_s2"],
    )
    table = claims_table(Evidence.read(REFERENCE, studies, examples, ROOT))
    assert table.to_csv() == (REFERENCE / "tables/claims.csv").read_text()


def test_a_replicate_of_the_reference_agrees_on_any_processor():
    again = rerun(REFERENCE / "esd", 17, "forlion-newton", ROOT)
    assert again.efficiency == pytest.approx(1, abs=1e-6)


def change(column, by):
    return lambda frame: frame.assign(**{column: frame[column] + by * (frame["replicate"] == 7)})


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(REFERENCE / "house_flies", tmp_path / "house_flies")
    return tmp_path


def tamper(path, edit):
    edit(pd.read_csv(path)).to_csv(path, index=False)


@pytest.mark.parametrize(
    ("file", "edit", "named"),
    [
        ("runs", change("log_det", 1e-6), "replicate 7, forlion: log_det"),
        ("runs", change("efficiency_bound", -1e-4), "replicate 7, forlion: efficiency_bound"),
        ("runs", lambda frame: frame[frame["replicate"] != 7], "replicate 7, forlion: has 0 rows"),
        ("designs", change("dose", 0.01), "replicate 7, forlion: log_det"),
        ("designs", change("allocation", 0.01), "replicate 7, forlion: its allocations"),
        ("parameters", change("b21", 0.001), "replicate 7, forlion: log_det"),
        ("optima", change("dose", 3), "replicate 7: the design is not optimal"),
        ("summary", lambda frame: frame.assign(mean_settings=3), "forlion: mean_settings"),
    ],
)
def test_the_audit_names_what_was_changed(copy, file, edit, named):
    tamper(copy / f"house_flies/{file}.csv", edit)
    assert any(named in finding for finding in audit(copy).findings)


def test_the_audits_exit_statuses(copy, cli):
    assert cli("audit", copy).exit_code == 0
    (copy / "house_flies/designs.csv").unlink()
    assert cli("audit", copy).exit_code == 1
    assert cli("audit", copy / "nothing").exit_code == 2


@pytest.mark.parametrize(
    ("edit", "status", "said"),
    [
        (change("dose", 0.01), 0, "but not identical"),
        (change("dose", 3), 1, "differs from the stored design"),
        (lambda frame: frame[frame["replicate"] != 7], 1, "no design is stored"),
    ],
)
def test_a_rerun_says_how_it_differs(copy, cli, edit, status, said):
    tamper(copy / "house_flies/designs.csv", edit)
    done = cli("rerun", copy, "house_flies", 7, "forlion-newton")
    assert done.exit_code == status
    assert said in done.output


def test_agreement_ignores_timings_and_sees_results(copy):
    tamper(copy / "house_flies/runs.csv", change("seconds", 5))
    assert agreement(copy, ["house_flies"], [], REFERENCE).startswith("All 400")
    tamper(copy / "house_flies/runs.csv", change("log_det", 0.01))
    assert agreement(copy, ["house_flies"], [], REFERENCE).startswith("4 of 400 results do NOT")
