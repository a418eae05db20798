"""The committed reference: its verdicts, its page, and what the docs quote of it."""

import json
import math
import os
import shlex
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest
from support import ROOT

from forlion.study.paper.catalogue import all_tables
from forlion.study.paper.claims.conclusions import read_conclusions, supported
from forlion.study.paper.claims.findings import findings
from forlion.study.paper.claims.measures import AT_MOST_100
from forlion.study.paper.claims.scenarios import with_authors_code
from forlion.study.paper.claims.verdicts import verdict
from forlion.study.paper.reference import stored_evidence
from forlion.study.paper.report.summary import PAGES, refreshed
from forlion.study.paper.validation import validation_table
from forlion.study.statistics import IntervalEstimate, mean, median, share

REFERENCE = ROOT / "results/reference"
CLAIM = "house_flies-saved-grid"
PROBE = """<iframe src="report.html" width="WIDTH" height="800" onload="
const page = this.contentDocument, claim = page.getElementById('CLAIM');
const seen = () => claim.querySelector('.variants').checkVisibility();
const closed = seen();
claim.querySelector('summary').click();
document.body.textContent = JSON.stringify({
    first: page.querySelector('ul, figure, table').id,
    claims: page.querySelectorAll('details.claim').length,
    opens: [closed, seen()],
    variants: claim.querySelectorAll('.variants tbody tr').length,
    commands: [...claim.querySelectorAll('pre')].map(pre => pre.innerText),
    drawn: [...page.images].every(image => image.naturalWidth > 0 && image.alt.length > 40),
    outside: page.querySelectorAll('script, [src]:not([src^=data]), link:not([href^=data])').length,
    lost: [...page.links].filter(link => !page.getElementById(link.hash.slice(1))).length,
    fits: page.documentElement.scrollWidth <= WIDTH})"></iframe>"""


@pytest.fixture(scope="module")
def evidence():
    return stored_evidence(REFERENCE, ROOT)


@pytest.fixture(scope="module")
def tables(evidence):
    return all_tables(evidence)


@pytest.mark.parametrize("name", ["claims", "verdicts"])
def test_the_verdicts_follow_from_the_results(tables, name):
    assert tables[name].to_csv() == (REFERENCE / f"tables/{name}.csv").read_text()


def test_every_claim_found_its_designs_and_none_reproduced_has_a_variant_that_differs(tables):
    claims, variants = tables["claims"].frame, tables["assumptions"].frame
    assert "not run" not in set(claims["Ours"])
    contradicted = claims["Id"].isin(variants.query("Verdict == 'differs'")["Id"])
    assert "reproduced" not in set(claims[contradicted]["Verdict"])


def extremes(trial):
    """The estimates from replicates that all have one value, over the values that they can have."""
    n, (low, high) = trial.ours.n, trial.claim.rule.range
    if trial.claim.statistic == "share":
        return [share(pd.Series([flag] * n)) for flag in (True, False)]
    [measure] = trial.claim.measure
    values = [v for v in (low - 1, low + 1e-4, high - 1e-4, high + 1) if math.isfinite(v)]
    values = [min(v, 100) if measure in AT_MOST_100 else v for v in values]
    if not n:
        return map(IntervalEstimate, values)
    statistic = {"mean": mean, "median": median}[trial.claim.statistic]
    return [statistic(pd.Series([value] * n)) for value in values]


def test_every_rule_can_both_pass_and_fail_at_its_number_of_replicates(evidence):
    for finding in findings(evidence):
        for trial in finding.trials if finding.claim.accepted else ():
            reached = {verdict(trial.claim.rule, best) for best in extremes(trial)}
            assert {"reproduced", "differs"} <= reached, (trial.claim.id, trial.variant)


def test_the_reference_supports_every_conclusion(evidence):
    written = read_conclusions(ROOT)
    kept = supported(written, findings(evidence))
    assert written and [each.heading for each in kept] == [each.heading for each in written]


def test_our_copy_of_the_algorithm_agrees_with_the_authors_package(tables):
    ours = tables["validation"].frame.query("Code == 'ours'")
    assert ours["Agrees"].tolist() == ["yes"] * 5


@pytest.mark.parametrize("name", ["house_flies", "esd", "surface_defects"])
def test_the_authors_package_had_our_very_draws(evidence, name):
    theirs = evidence.authors_on_our_draws(name).parameters()
    pd.testing.assert_frame_equal(theirs, evidence.studies[name].parameters().loc[theirs.index])


def test_the_authors_runs_are_not_paired_with_other_draws(evidence):
    ours = evidence.studies["esd"]
    other = replace(ours, study=ours.study.model_copy(update={"seed": 1}))
    changed = replace(evidence, studies={"esd": other}, variants={})
    assert not validation_table(changed).rows
    assert not with_authors_code(changed, "esd", {"forlion": "esd/r-forlion"}).entries


@pytest.mark.parametrize("page", PAGES)
def test_the_docs_quote_the_reference(evidence, page):
    text = (ROOT / page).read_text()
    assert "<!-- reference: " in text
    assert refreshed(text, evidence) == text


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
@pytest.mark.parametrize("width", [400, 1100])
def test_a_claim_opens_in_a_browser(tables, tmp_path, cli, width):
    # Alone in a folder, inside a frame whose parent clicks it and asks what the browser drew.
    shutil.copy(REFERENCE / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE.replace("CLAIM", CLAIM).replace("WIDTH", str(width)))
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path}/profile"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    shown = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    found = json.loads(shown[shown.index("{") : shown.rindex("}") + 1])
    whole, single = found.pop("commands")
    assert found == {
        "first": "conclusions",
        "claims": len(tables["claims"].frame),
        "opens": [False, True],
        "variants": (tables["assumptions"].frame["Id"] == CLAIM).sum(),
        "drawn": True,
        "outside": 0,
        "lost": 0,
        "fits": True,
    }
    assert "studies=[house_flies]" in shlex.split(whole)
    _, verb, _, *run = shlex.split(single.splitlines()[2])
    assert cli(verb, REFERENCE, *run).exit_code == 0
