import shutil

import pandas as pd
import pytest
from support import ROOT, released_folder

from forlion.study.auditing.agreement import agreement
from forlion.study.auditing.audit import audit, proofs
from forlion.study.auditing.rerun import rerun

REFERENCE = ROOT / "results/reference"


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
        (change("dose", 1e-4), 0, "but not identical"),
        (change("dose", 3), 1, "differs from the stored design"),
        (lambda frame: frame[frame["replicate"] != 7], 1, "no design is stored"),
    ],
)
def test_a_rerun_says_how_it_differs(copy, cli, edit, status, said):
    tamper(copy / "house_flies/designs.csv", edit)
    done = cli("rerun", copy, "house_flies", 7, "forlion-newton")
    assert done.exit_code == status
    assert said in done.output


def test_agreement_ignores_timings_and_compares_results(copy):
    tamper(copy / "house_flies/runs.csv", change("seconds", 5))
    assert agreement(copy, ["house_flies"], [], REFERENCE).startswith("All 400")
    tamper(copy / "house_flies/runs.csv", change("log_det", 0.01))
    assert agreement(copy, ["house_flies"], [], REFERENCE).startswith("4 of 400 results do NOT")


def test_the_audit_proves_optima_and_names_one_that_is_not(tmp_path, cli):
    folder = released_folder(tmp_path) / "results/house_flies"
    assert "All 2 optima" in cli("audit", folder, "--prove").stdout
    assert "proved" not in cli("audit", folder).stdout
    tamper(
        folder / "optima.csv",
        lambda frame: frame.assign(dose=frame["dose"] + frame["replicate"] // 2 * 3),
    )
    found = proofs(folder)
    assert found.proved == 1
    assert "replicate 2: not proved" in found.unproved[0]
