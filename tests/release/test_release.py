"""The two promises: a release's programs keep running, and what it stored keeps opening.

The archive is a folder as release 14b0594 wrote it: `forlion reproduce` on two replicates with a
user's competitor, design tables in each format, and a fitted problem.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import OPTIMA, released_folder

import forlion


@pytest.fixture
def folder(tmp_path):
    return released_folder(tmp_path)


def test_the_releases_program_runs_unchanged(tmp_path):
    program = Path(__file__).with_name("program_14b0594.py")
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "The program ran to its end.\n", done.stderr[-3000:]


def test_the_releases_problem_files_mean_what_they_did(folder):
    problems = {path.stem: forlion.load_problem(path) for path in folder.glob("examples/*.yaml")}
    for name, (log_det, _) in OPTIMA.items():
        assert forlion.solve(problems[name]).log_det == pytest.approx(log_det, abs=1e-5)
    assert forlion.solve(problems["three_factor_a"]).trace_inverse == pytest.approx(19.828326)
    assert forlion.solve(problems["esd_robust"]).log_det == pytest.approx(-12.2999, abs=5e-4)
    fitted = forlion.load_problem(folder / "fitted.yaml").parameters
    assert next(iter(fitted.values())) == pytest.approx(-1.935, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "log_det"),
    [(name, -11.2966577) for name in ("runs.csv", "runs.tsv", "runs.xlsx", "runs.json")]
    + [("order.xlsx", -11.2966577), ("optimum.csv", -11.2747297)],
)
def test_the_releases_design_tables_open(folder, cli, name, log_det):
    done = cli("check", folder / "examples/esd.yaml", folder / "sheets" / name, "--json")
    assert json.loads(done.stdout)["log_det"] == pytest.approx(log_det, abs=1e-6)


def test_the_releases_results_pass_the_audit(folder, cli):
    done = cli("audit", folder / "results")
    assert done.exit_code == 0, done.output


@pytest.mark.parametrize(
    ("study", "algorithm"),
    [
        ("house_flies", "forlion"),
        ("house_flies", "multiplicative"),
        ("esd", "d-qpso"),
        ("esd", "forlion-newton"),
        ("surface_defects", "pso"),
        ("robustness", "ew"),
    ],
)
def test_the_releases_results_run_again(folder, cli, study, algorithm):
    done = cli("rerun", folder / "results", study, 2, algorithm)
    assert done.exit_code == 0, done.output
