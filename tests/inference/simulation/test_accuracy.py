import json
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, example, problem

import forlion
from forlion.inference.simulation.experiments import IndependentRuns, responses

LOGIT = problem({"x": (-5, 5)}, "a + b*x", {"a": 0, "b": 1}, "binomial")
LINE = problem({"x": (-1, 1)}, "a + b*x", {"a": 0, "b": 1}, model={"sigma": 2})


def halves(x, runs):
    return pd.DataFrame({"x": [-x, x], "runs": [runs // 2] * 2})


def assert_near(found, key, exact, name=None):
    value, error = found[key], found[f"{key}_error"]
    value, error = (value[name], error[name]) if name else (value, error)
    assert abs(value - exact) < 3.5 * error < 0.03, key


@pytest.mark.parametrize(
    ("runs", "failed", "ml", "firth"),
    [
        (10, 0.615533, (-0.36028, 0.45100, 0.95866), (-0.09454, 0.40786)),
        (40, 0.041172, (0.05783, 0.28897, 0.96731), (0.00167, 0.28043)),
    ],
)
def test_the_figures_are_those_of_enumerating_every_outcome(runs, failed, ml, firth):
    for estimator, exact in {"ml": ml, "firth": firth}.items():
        result = forlion.simulate(
            LOGIT, halves(1.5434046, runs), experiments=8000, estimator=estimator
        )
        [found] = result.designs
        assert_near(found, "failed", failed * (estimator == "ml"))
        for key, value in zip(["bias", "rmse", "coverage"], exact):
            assert_near(found, key, value, "b")
        assert found["flattered"] == ("flattered" in " ".join(result.notes)) == (estimator == "ml")


def test_a_linear_model_has_its_exact_errors_and_coverage():
    designs = {"wide": halves(1, 6), "narrow": halves(0.5, 6)}
    wide, narrow = forlion.simulate(LINE, designs, experiments=40_000).designs
    assert [wide["asymptotic_error"]["b"], narrow["asymptotic_error"]["b"]] == pytest.approx(
        np.array([2, 4]) / 6**0.5
    )
    assert_near(wide, "rmse", 2 / 6**0.5, "b")
    assert_near(wide, "coverage", 0.95, "b")  # only Student's interval covers so, on 4 degrees


@pytest.mark.parametrize("firth", [False, True])
@pytest.mark.parametrize("name", ["esd", "house_flies", "trauma"])
def test_a_batch_gives_the_fits_that_are_made_one_by_one(name, firth):
    case = example(name)
    sheet, model = forlion.solve(case, runs=60).design, case.parametric
    runs = IndependentRuns(model, sheet.settings, sheet.runs, np.ones(case.p, dtype=bool), firth)
    truths = np.tile(model.theta, (20, 1))
    found = runs(np.random.default_rng(1), truths)
    y = responses(runs.likelihood, sheet.runs, truths, np.random.default_rng(1))
    assert found.fitted.any()
    for i, theta in enumerate(found.theta):
        try:
            assert theta == pytest.approx(runs._fit(y[:, i], model.theta)[0], rel=1e-4, abs=1e-5)
        except forlion.InputError:
            assert not found.fitted[i]


def test_it_repeats_exactly_with_any_number_of_processes():
    one, two, other = (
        forlion.simulate(LOGIT, halves(1, 20), experiments=700, jobs=jobs, seed=seed).to_dict()
        for jobs, seed in [(1, 0), (2, 0), (1, 1)]
    )
    assert one == two != other


def test_the_truth_is_the_prior_or_what_is_given(tmp_path):
    def failed(case, truth=None):
        return forlion.simulate(case, halves(1.5, 20), truth=truth).designs[0]["failed"]

    (tmp_path / "t.yaml").write_text("b: 9")
    rows = pd.DataFrame({"a": [0, 0], "b": [0, 9]})
    assert failed(LOGIT, tmp_path / "t.yaml") == failed(LOGIT, {"b": 9}) == 1
    assert (
        failed(LOGIT, rows)
        == failed(LOGIT.with_sample(rows.to_numpy()))
        == pytest.approx(0.5, abs=0.05)
    )


def test_a_target_and_a_nonlinear_model_are_simulated_alike():
    linear = problem(
        {"x": (-5, 5)}, "a + b*x", {"a": -1, "b": 1}, "binomial", targets={"m": "-a/b"}
    )
    curved = problem({"x": (-5, 5)}, "b*(x - m)", {"m": 1, "b": 1}, "binomial")
    design = pd.DataFrame({"x": [-0.5, 2.5], "runs": [500, 500]})
    first, second = (
        forlion.simulate(each, design, experiments=300).designs[0] for each in (linear, curved)
    )
    assert first["asymptotic_error"]["m"] == pytest.approx(second["asymptotic_error"]["m"])
    for found in first, second:
        assert_near(found, "rmse", first["asymptotic_error"]["m"], "m")


def test_stages_gain_when_the_guess_is_wrong():
    once, staged = forlion.simulate(
        LOGIT, truth={"a": -2.5, "b": 1}, stages=[200, 600], experiments=60, estimator="firth"
    ).designs
    assert once["runs"] == staged["runs"] == 800 and staged["failed"] == 0
    assert staged["rmse"]["b"] < 0.75 * once["rmse"]["b"]


def test_stages_go_on_from_a_flat_estimate_that_has_no_median():
    case = problem(
        {"x": (-9, 9)}, "a + b*x", {"a": 0, "b": 5}, "binomial", targets={"m": "-a/b", "s": "1/b"}
    )
    found = forlion.simulate(
        case, truth={"a": -5, "b": 1}, stages=[4, 30], experiments=10, estimator="firth"
    )
    assert found.designs[1]["failed"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"experiments": 0}, "--experiments"),
        ({"experiments": 10**9}, "--experiments"),
        ({"stages": "10,10", "runs": 60}, "add up to 20"),
        ({"stages": "1,10"}, "2 settings cannot be scaled to 1"),
        ({"stages": "10"}, "--stages"),
        ({"stages": "10,x"}, "--stages"),
        ({"truth": {"c": 1}}, "unknown parameter 'c'"),
        ({"truth": {"a": float("nan")}}, "--truth"),
        ({"estimator": "bayes"}, "unknown estimator"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(forlion.InputError, match=message):
        forlion.simulate(LOGIT, halves(1, 10), **options)


@pytest.mark.parametrize(("runs", "share"), [(30, 0.66), (50, 0.41), (100, 0.10)])
def test_an_efficient_discharge_sheet_is_often_separated(runs, share):
    sheet = forlion.solve(case := example("esd"), runs=runs)
    assert forlion.simulate(case, sheet, experiments=2000).designs[0]["failed"] == pytest.approx(
        share, abs=0.06
    )


def test_a_sheet_warns_of_separation_and_says_how_many_runs_avoid_it():
    case = example("esd")
    [warning] = [note for note in forlion.solve(case, runs=30).notes if "separation" in note]
    enough = forlion.solve(case, runs=int(re.search(r"About (\d+) runs", warning)[1]))
    assert 0.02 < forlion.simulate(case, enough, experiments=2000).designs[0]["failed"] < 0.08
    assert "separation" not in " ".join(enough.notes)


def test_the_command_writes_its_table_and_plot(cli):
    cli("design", EXAMPLES / "esd.yaml", "--runs", 80, "-o", "a.csv")
    words = ["a.csv", "a.csv", "--experiments", 50, "-o", "b.csv", "--plot", "b.png"]
    assert "No estimate in" in cli("simulate", EXAMPLES / "esd.yaml", *words).stdout
    assert pd.read_csv("b.csv").groupby("design").size().tolist() == [7, 7]


def test_ctrl_c_gives_the_figures_so_far(cli):
    cli("design", EXAMPLES / "esd.yaml", "--runs", 80, "-o", "a.csv")
    words = ["simulate", EXAMPLES / "esd.yaml", "a.csv", "--experiments", "1000000", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "forlion", *words, "--jobs", "1"], **pipes) as run:
        assert any("experiments" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        out = json.loads(run.communicate(timeout=60)[0])
    assert 0 < out["experiments"] < 10**6 and "stopped after" in " ".join(out["notes"])


def test_intervals_allow_for_an_estimated_shape():
    case = problem(
        {"x": (-1, 1)}, "a + b*x", {"a": 1, "b": 1}, "gamma", {"link": "log", "shape": 50}
    )
    assert_near(
        forlion.simulate(case, halves(1, 8), experiments=4000).designs[0], "coverage", 0.95, "b"
    )
