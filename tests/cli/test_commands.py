import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, OPTIMA, example, problem

import forlion
from forlion.cli import app

ESD, FLIES = EXAMPLES / "esd.yaml", EXAMPLES / "house_flies.yaml"


def test_json_has_the_promised_keys(cli):
    out = json.loads(cli("design", ESD, "--json").stdout)
    assert set(out["points"][0]) == {"LotA", "LotB", "ESD", "Pulse", "Voltage"}
    assert sum(out["allocation"]) == pytest.approx(1)
    assert out["log_det"] == pytest.approx(OPTIMA["esd"][0], abs=1e-6)
    assert out["efficiency_bound"] == pytest.approx(7 / out["max_sensitivity"])
    assert (out["bound_method"], out["status"], out["format_version"]) == ("edges", "converged", 1)
    assert "trace_inverse" in json.loads(
        cli("design", EXAMPLES / "three_factor_a.yaml", "--json").stdout
    )


@pytest.mark.parametrize("words", [["a.csv"], ["a.xlsx"], ["a.csv", "--randomize"], ["a.json"]])
def test_a_written_sheet_checks_to_the_same_figures(cli, words):
    made = json.loads(cli("design", ESD, "--runs", 30, "--json", "-o", *words).stdout)
    checked = json.loads(cli("check", ESD, words[0], "--json").stdout)
    assert checked["runs"] == made["runs"]
    assert checked["efficiency"] == pytest.approx(made["efficiency"], abs=1e-9)


def test_the_random_order_follows_the_seed(cli):
    def order(seed):
        cli("design", FLIES, "--runs", 30, "--seed", seed, "-o", "a.csv", "--randomize")
        return pd.read_csv("a.csv")["dose"].round().tolist()

    assert order(1) == order(1) != order(2)
    assert order(1) != sorted(order(1))


@pytest.mark.parametrize(
    "words",
    [
        ["design", "missing.yaml"],
        ["design", ESD, "--algorithm", "forlon"],
        ["design", ESD, "--algorithm", "forlion", "--set", "delta=-1"],
        ["design", ESD, "--set", "tolerance"],
        ["design", ESD, "--runs", 3],
        ["design", ESD, "--runs", 0],
        ["design", ESD, "--seed", -1],
        ["design", ESD, "--time-limit", 0],
        ["design", ESD, "--randomize"],
        ["design", ESD, "--plot", "no/such/folder.png"],
        ["design", ESD, "--plot", "plot.docx"],
        ["design", FLIES, "--existing", "outside.csv"],
        ["fit", ESD, "outside.csv"],
    ],
)
def test_bad_input_is_one_line_status_2_and_harms_no_file(cli, words):
    Path("outside.csv").write_text("dose\n80\n100\n300\n")
    Path("kept.csv").write_text("precious")
    done = cli(*words, "-o", "kept.csv")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert Path("kept.csv").read_text() == "precious"
    assert len(list(Path().iterdir())) == 2


def test_check_scores_and_names_a_setting_outside_the_region(cli):
    Path("outside.csv").write_text("dose\n80\n100\n300\n")
    done = cli("check", FLIES, "outside.csv")
    assert done.exit_code == 0
    assert "1 of the 3 settings lie outside the region, such as dose = 300" in done.stdout


def test_an_output_never_replaces_an_input(cli):
    shutil.copy(ESD, "esd.yaml")
    assert cli("design", "esd.yaml", "-o", "esd.yaml").exit_code == 2
    assert Path("esd.yaml").read_text() == ESD.read_text()


def test_fit_keeps_the_rest_of_the_problem_file(cli):
    Path("in").mkdir()
    Path("in/doses.csv").write_text("dose\n80\n120\n160\n")
    text = FLIES.read_text().replace("factors:", "# ask the lab\nfactors:")
    Path("in/p.yaml").write_text(text + "\n# only these\ncandidates: doses.csv\n")
    done = cli("fit", "in/p.yaml", EXAMPLES / "house_flies_counts.csv", "--json", "-o", "out.yaml")
    assert forlion.load_problem("out.yaml").parameters == json.loads(done.stdout)["parameters"]
    assert "# ask the lab" in Path("out.yaml").read_text()
    assert "# only these" in Path("out.yaml").read_text()


def test_every_help_has_an_example(cli):
    for words in [
        [],
        *([command.name or command.callback.__name__] for command in app.registered_commands),
    ]:
        assert "Example: forlion" in cli(*words, "--help").stdout


def test_labels_stay_text_in_the_terminal_in_plots_and_in_notebooks(cli):
    labels = ["[bold]a[/x]", "$\\nope{$", "<script>"]
    text = f'a + b*(g == "{labels[1]}") + c*(g == "{labels[2]}")'
    document = {
        "factors": {"g": {"levels": labels}},
        "model": {"family": "poisson", "predictor": text},
        "parameters": dict.fromkeys("abc", 1),
    }
    Path("p.json").write_text(json.dumps(document))
    shown = cli("design", "p.json", "--plot", "p.png").stdout
    assert all(label in shown for label in labels)
    page = forlion.solve(forlion.load_problem("p.json"))._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


@pytest.mark.parametrize("name", ["house_flies", "trauma", "three_factor_a"])
def test_a_plot_shows_the_allocations_and_d_touching_its_limit(name):
    result = forlion.solve(example(name))
    _, bars, *panels = result.plot()
    assert [bar.get_width() for bar in bars.patches] == result.design.allocation.tolist()
    assert len(panels) == len(result.problem.region.names)
    for ax in panels:
        top = max(np.nanmax(line.get_ydata()) for line in ax.lines)
        assert top == pytest.approx(result.certificate.limit, rel=1e-5)


def test_ctrl_c_gives_the_best_design_so_far():
    words = ["design", ESD, "--algorithm", "pso", "--set", "max_iterations=100000000", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "forlion", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as run:
        assert any("pso" in line for line in run.stderr)  # progress, perhaps after a compile
        run.send_signal(signal.SIGINT)
        out, _ = run.communicate(timeout=60)
    assert run.returncode == 0
    assert json.loads(out)["status"] == "time_limit"


def test_a_problem_without_values_points_to_fit():
    with pytest.raises(forlion.InputError, match="no value for a, b.*forlion fit"):
        forlion.solve(problem({"x": (0, 1)}, "a + b*x", None, "binomial"))


def test_a_sheet_has_one_verdict_and_no_advice_to_add_a_setting(cli, tmp_path):
    factors = ", ".join(f"{name}: {{levels: [-1, 1]}}" for name in "abcd")
    (tmp_path / "p.yaml").write_text(
        f"factors: {{{factors}}}\nmodel: {{family: normal, formula: ~ .}}"
    )
    verdict, details = cli("design", "p.yaml", "--runs", 6, "-o", "s.csv").stdout.split("Details:")
    assert verdict.count("%") == 1 and "against the approximate optimum" in verdict
    assert "at least" in details and "worth adding" not in details
    assert "worth adding" in cli("check", "p.yaml", "s.csv").stdout


@pytest.mark.parametrize("condition", ["! (x > 1)", "!(x > 1)", "! x > 1"])
def test_a_leading_negation_is_not_lost_as_a_yaml_tag(cli, tmp_path, condition):
    start = "factors: {x: {range: [0, 2]}}\nmodel: {family: normal, formula: ~ x}\nconstraints:\n"
    (tmp_path / "p.yaml").write_text(f"{start}- {condition}\n")
    assert "leading !" in cli("design", "p.yaml").stderr
    (tmp_path / "p.yaml").write_text(f"{start}- '{condition}'\n")
    assert json.loads(cli("design", "p.yaml", "--json").stdout)["points"] == [{"x": 0}, {"x": 1}]
