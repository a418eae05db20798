import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import problem
from typer.testing import CliRunner

import forlion
from forlion.cli import app

ENDS = pd.DataFrame({"x": [-1, 1], "allocation": [0.5, 0.5]})


def line(family="normal", values=None, model=None, **more):
    return problem({"x": (-1, 1)}, "a + b*x", values or {"a": 1, "b": 0.3}, family, model, **more)


def test_a_poisson_regression_agrees_with_webpower():
    case = problem(
        {"x": [0, 1]}, "a + b*x", {"a": math.log(2.798), "b": math.log(0.8938)}, "poisson"
    )
    found = forlion.power(case, pd.DataFrame({"x": [0, 1], "allocation": [0.47, 0.53]}), runs=800)
    assert found.power["b"] == pytest.approx(0.7324097, abs=1e-6)
    assert found.runs_needed["b"] == 944


def test_a_factorial_agrees_with_skpr():
    factors = {"A": {"levels": [-1, 1]}, "B": {"levels": [-1, 1]}, "C": {"levels": list("abc")}}
    # Sum contrasts of 1 and -1 are the effects 1, -1 and 0.
    values = {"Intercept": 2, "A": 1, "B": 1, "C[T.b]": -2, "C[T.c]": -1}
    case = forlion.make_problem(
        factors=factors, model={"family": "normal", "sigma": 1, "formula": "~ ."}, parameters=values
    )
    design = pd.DataFrame(itertools.product([-1, 1], [-1, 1], "abc"), columns=list("ABC"))
    found = forlion.power(case, design, test=["C[T.b]", "C[T.c]"])
    assert found.power["A"] == pytest.approx(0.8424665, abs=1e-6)
    assert found.power["C"] == found.power["C[T.b],C[T.c]"] == pytest.approx(0.5165386, abs=1e-6)


def test_two_samples_need_what_the_t_test_does():
    found = forlion.power(line(values={"a": 0, "b": 0.25}), ENDS, margin={"b": 0.1}, null={"a": 0})
    assert found.runs_needed == {"a": None, "b": 128}  # 64 a group, for half a standard deviation
    n = found.runs_for_margin["b"]
    assert stats.t.isf(0.025, n - 2) / n**0.5 <= 0.1 < stats.t.isf(0.025, n - 3) / (n - 1) ** 0.5


def test_a_target_is_tested_by_the_delta_method_and_repeats_add_no_degree_of_freedom():
    case = line("binomial", {"a": 0, "b": 2}, targets={"ED50": "-a/b", "twice": "2*b"})
    found = forlion.power(case, ENDS, runs=100, null={"ED50": 0.3}, test="b,twice")
    error = (100 * stats.logistic.pdf(2)) ** -0.5 / 2
    assert found.standard_errors["ED50"] == pytest.approx(error)
    shift, z = 0.3 / error, stats.norm.isf(0.025)
    assert found.power["ED50"] == pytest.approx(stats.norm.cdf([shift - z, -shift - z]).sum())
    assert found.power["b,twice"] == pytest.approx(found.power["b"])


def test_a_singular_design_has_the_power_of_what_it_estimates():
    values = {"a": 1, "b": 0.5, "c": 2}
    case = problem({"x": (-1, 1)}, "a + b*x + c*x^2", values, targets=["b"])
    found = forlion.power(case, ENDS, runs=20, simulate=400)
    assert found.power["a"] is None
    assert found.power["b"] == pytest.approx(
        forlion.power(line(values={"a": 1, "b": 0.5}), ENDS, runs=20).power["b"]
    )
    simulated = found.simulation.power["b"]
    assert abs(simulated.value - found.power["b"]) < 3 * simulated.error


def test_a_singular_design_for_a_nonlinear_target_is_not_trusted():
    case, one = (
        line("binomial", {"a": 0, "b": 2}, targets={"ED50": "-a/b"}),
        [{"x": 0, "runs": 100}],
    )
    found = forlion.power(case, one)
    assert found.standard_errors["ED50"] == pytest.approx(0.1)
    assert "only if the guesses are right" in found.to_dict()["warnings"][0]
    with pytest.raises(forlion.InputError, match="no experiment could be fitted"):
        forlion.power(case, one, simulate=10)


def test_standard_errors_need_no_effects():
    found = forlion.power(problem({"x": (-1, 1)}, "a + b*x", None), ENDS, runs=16)
    assert (found.standard_errors["b"], found.power["b"]) == (pytest.approx(0.25), None)


def test_a_small_binomial_simulation_matches_its_exact_enumeration():
    n, chances = 8, stats.logistic.cdf([-0.5, 1.5])
    low, high = np.meshgrid(*[np.arange(1, n)] * 2)  # a count of 0 or n has no estimate
    mass = stats.binom.pmf(low, n, chances[0]) * stats.binom.pmf(high, n, chances[1])
    slope = np.log(high * (n - low) / (low * (n - high))) / 2
    error = np.sqrt(1 / low + 1 / (n - low) + 1 / high + 1 / (n - high)) / 2
    found = forlion.power(line("binomial", {"a": 0.5, "b": 1}), ENDS, runs=2 * n, simulate=400)
    for share, exact in [
        (found.simulation.failed, 1 - mass.sum()),
        (found.simulation.power["b"], mass[np.abs(slope) > 1.96 * error].sum()),
        (found.simulation.coverage["b"], mass[np.abs(slope - 1) < 1.96 * error].sum() / mass.sum()),
    ]:
        assert abs(share.value - exact) < 3 * share.error
    assert "mislead for" in found.notes[-1]


@pytest.mark.parametrize(
    "case",
    [
        line("poisson", {"a": 1, "b": 0.07}),
        line("negative_binomial", {"a": 1, "b": 0.1}, {"shape": 3}),
        line("gamma", {"a": 1, "b": 0.06}, {"shape": 4}),
        line("inverse_gaussian", {"a": 1, "b": 0.08}, {"shape": 9}),
        line("normal", {"a": 1, "b": 0.3}, {"sigma": 2.5}),
        problem(
            {"x": (-1, 1)},
            ["a + b*x", "c + b*x"],
            {"a": -1, "b": 0.2, "c": 1},
            "multinomial",
            {"link": "cumulative"},
        ),
    ],
    ids=lambda case: case.parametric.family.name,
)
def test_a_large_simulation_agrees_with_the_asymptotic_power(case):
    found = forlion.power(case, ENDS, runs=300, simulate=150, jobs=1)
    assert 0.2 < found.power["b"] < 0.8
    for share, due in (
        (found.simulation.power["b"], found.power["b"]),
        (found.simulation.coverage["b"], 0.95),
    ):
        assert abs(share.value - due) < 3.5 * math.sqrt(due * (1 - due) / 150)


def test_processes_do_not_change_the_result():
    case = line("binomial", {"a": 0, "b": 1}, targets={"ED": {"mean": 0.6, "solve_for": "x"}})
    one, two = (forlion.power(case, ENDS, runs=40, simulate=60, jobs=jobs) for jobs in (1, 2))
    assert one.simulation == two.simulation


def test_the_command(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "factors: {x: {range: [-1, 1]}}\nmodel: {family: normal, sigma: 1, predictor: a + b*x}\n"
        "parameters: {a: 0, b: 0.25}"
    )
    ENDS.to_csv(tmp_path / "d.csv", index=False)

    def run(*words):
        files = [str(tmp_path / name) for name in ("p.yaml", "d.csv")]
        return CliRunner().invoke(app, ["power", *files, *words], catch_exceptions=False)

    printed = json.loads(run("--runs", "128", "--test", "a,b", "--simulate", "30", "--json").stdout)
    assert printed["runs_needed"]["b"] == 128
    assert printed["power"]["a,b"] < 0.8 < printed["power"]["b"]
    assert printed["simulation"]["experiments"] == 30
    assert "give --runs" in run().stdout
    for bad in (
        "--test=c",
        "--target=80",
        "--alpha=5",
        "--runs=1",
        "--null=b",
        "--margin=b=0",
        "--simulate=5",
    ):
        done = run(bad)
        assert (done.exit_code, len(done.output.splitlines())) == (2, 1), bad
