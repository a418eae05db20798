"""The two promises: a release's programs keep running, and what it stored keeps opening.

The archives hold a folder as each release wrote it: `forlion reproduce` on two replicates with a
user's competitor, design tables in each format, and a fitted problem. Release 5ead6a5 adds a
Bayesian problem from a fit, sheets with groups, a comparison, and the JSON of `fit` and `power`.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import OPTIMA, RELEASES, released_folder

import forlion

every_release = pytest.mark.parametrize("release", RELEASES)
since_5ead6a5 = pytest.mark.parametrize("release", list(RELEASES)[1:])


@pytest.fixture
def folder(tmp_path, release):
    return released_folder(tmp_path, release)


@every_release
def test_the_releases_program_runs_unchanged(tmp_path, release):
    program = Path(__file__).with_name(f"program_{release}.py")
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "The program ran to its end.\n", done.stderr[-3000:]


@every_release
def test_the_releases_problem_files_mean_what_they_did(folder):
    problems = {path.stem: forlion.load_problem(path) for path in folder.glob("examples/*.yaml")}
    for name, (log_det, _) in OPTIMA.items():
        assert forlion.solve(problems[name]).log_det == pytest.approx(log_det, abs=1e-5)
    assert forlion.solve(problems["three_factor_a"]).trace_inverse == pytest.approx(19.828326)
    assert forlion.solve(problems["esd_robust"]).log_det == pytest.approx(-12.2999, abs=5e-4)
    fitted = forlion.load_problem(folder / "fitted.yaml").parameters
    assert next(iter(fitted.values())) == pytest.approx(-1.935, abs=5e-4)


@every_release
@pytest.mark.parametrize(
    "name", ["runs.csv", "runs.tsv", "runs.xlsx", "runs.json", "order.xlsx", "optimum.csv"]
)
def test_the_releases_design_tables_open(folder, cli, release, name):
    of_sheet = {"14b0594": -11.2966577, "5ead6a5": -11.2763836}[release]
    log_det = OPTIMA["esd"][0] if name == "optimum.csv" else of_sheet
    done = cli("check", folder / "examples/esd.yaml", folder / "sheets" / name, "--json")
    assert json.loads(done.stdout)["log_det"] == pytest.approx(log_det, abs=1e-6)


@since_5ead6a5
@pytest.mark.parametrize("name", ["groups.csv", "groups.xlsx", "groups.json", "groups_order.csv"])
def test_the_releases_sheets_keep_their_groups(folder, name):
    problem, sheet = forlion.load_problem(folder / "split.yaml"), folder / "sheets" / name
    assert forlion.check(problem, sheet).log_det == pytest.approx(2.4333499)
    stored = json.loads((folder / "power.json").read_text())
    errors = forlion.power(problem, sheet).standard_errors
    assert {k: errors[k] for k in stored["standard_errors"]} == pytest.approx(
        stored["standard_errors"]
    )


@since_5ead6a5
def test_the_releases_fit_and_its_bayesian_problem_mean_what_they_did(folder, cli):
    stored = json.loads((folder / "fit.json").read_text())
    today = json.loads(cli("fit", "doses.yaml", "doses.csv", "--json").stdout)
    assert today.keys() >= stored.keys() and today["data"].items() >= stored["data"].items()
    assert today["parameters"] == pytest.approx(stored["parameters"])
    problem = forlion.load_problem(folder / "bayesian.yaml")
    assert (problem.robust, problem.parameters) == ("bayesian", stored["parameters"])
    value = json.loads((folder / "sheets/bayesian.json").read_text())["criterion_value"]
    assert forlion.solve(problem).criterion_value == pytest.approx(value, abs=1e-3)


@since_5ead6a5
def test_the_releases_comparison_passes_the_audit(folder, cli):
    done = cli("audit", folder / "comparison")
    assert done.exit_code == 0, done.output


@every_release
def test_the_releases_results_pass_the_audit(folder, cli):
    done = cli("audit", folder / "results")
    assert done.exit_code == 0, done.output


@pytest.mark.parametrize(
    ("release", "study", "algorithm"),
    [
        ("14b0594", "house_flies", "forlion"),
        ("14b0594", "house_flies", "multiplicative"),
        ("14b0594", "esd", "d-qpso"),
        ("14b0594", "esd", "forlion-newton"),
        ("14b0594", "surface_defects", "pso"),
        ("14b0594", "robustness", "ew"),
        ("5ead6a5", "house_flies", "forlion"),
        ("5ead6a5", "house_flies", "forlion-newton"),
        ("5ead6a5", "house_flies", "fedorov-wynn"),
        ("5ead6a5", "house_flies", "grid-lift-one"),
        ("5ead6a5", "house_flies", "multiplicative"),
    ],
)
def test_the_releases_results_run_again(folder, cli, study, algorithm):
    done = cli("rerun", folder / "results", study, 2, algorithm)
    assert done.exit_code == 0, done.output
