import json

import numpy as np
import pandas as pd
import pytest
import yaml
from support import EXAMPLES, example

import forlion

# Neyer (1994), Technometrics 36, Table 1.
NEYER = pd.DataFrame(
    {
        "x": [1, 1.2, 1.4, 1.8, 2.6, 4.2, 3.4, 3.8, 4.0, 4.1, 4.28, 4.52, 5.55,
              5.24, 6.37, 6.08, 7.38, 7.09, 6.89, 6.74],
        "y": [0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 1, 1, 1],
    }
)  # fmt: skip
SHOCK = {
    "factors": {"x": {"range": [0, 10], "step": 0.01}},
    "model": {"family": "binomial", "link": "probit", "predictor": "a + b*x"},
    "parameters": {"a": -10, "b": 10},
}
SPREAD = {
    "model": SHOCK["model"] | {"predictor": "(x - mu)/sigma"},
    "parameters": {"mu": 1, "sigma": 0.1},
}


def shock(**changes):
    return forlion.make_problem(**SHOCK | changes)


@pytest.mark.parametrize("changes", [{}, SPREAD])
def test_it_repeats_neyers_runs_14_to_20(changes):
    for made in range(13, 20):
        found = forlion.next_runs(shock(**changes), NEYER[:made])
        assert (found.design.points, found.basis) == ([{"x": NEYER["x"][made]}], "ml")


def test_it_ends_at_neyers_estimates():
    found = forlion.next_runs(shock(**SPREAD), NEYER)
    assert found.parameters == pytest.approx({"mu": 5.39, "sigma": 1.04}, abs=0.005)
    assert found.standard_errors == forlion.fit(shock(**SPREAD), NEYER).standard_errors


def test_separated_data_use_firths_estimate_in_either_form_of_the_model():
    linear, curved = (forlion.next_runs(shock(**changes), NEYER[:10]) for changes in ({}, SPREAD))
    assert linear.basis == curved.basis == "firth" and "separated" in linear.notes[0]
    assert linear.parameters == forlion.fit(shock(), NEYER[:10], estimator="firth").parameters
    assert 1 / linear.parameters["b"] == pytest.approx(curved.parameters["sigma"], 1e-5)


def test_separated_data_update_a_prior():
    case = shock().with_sample([[-10, 10], [-41.5, 10]])  # the medians are 1 and 4.15
    assert forlion.next_runs(case).basis == "prior"
    found = forlion.next_runs(case, NEYER[:10])
    assert found.basis == "posterior" and abs(found.design.points[0]["x"] - 4.15) < 0.3


def test_a_flat_estimate_has_no_median_so_the_runs_are_for_the_parameters():
    flat = pd.DataFrame({"x": [2, 2, 3, 3], "y": [0, 1, 0, 1]})
    found = forlion.next_runs(shock(targets={"median": "-a/b"}), flat, runs=2)
    assert found.design.points == [{"x": 10}] and "all the parameters" in found.notes[0]


def test_estimates_at_which_the_model_fails_give_way_to_the_guess():
    model = {"family": "poisson", "link": "identity", "predictor": "a + b*x"}
    falling = pd.DataFrame({"x": [0, 1], "y": [20, 10]})
    found = forlion.next_runs(shock(model=model, parameters={"a": 1, "b": 1}), falling)
    assert found.basis == "guess" and "admit no design" in found.notes[0]


def test_it_keeps_to_steps_and_constraints():
    case = shock(
        factors={"x": {"range": [0, 10], "step": 0.5}}, constraints=["x <= 4.5 or x >= 7.4"]
    )
    x = forlion.next_runs(case, NEYER, runs=6).design.settings
    assert (x % 0.5 == 0).all() and ((x <= 4.5) | (x >= 7.5)).all()


def test_the_sheet_filled_in_is_the_next_calls_data_from_the_first_run_on(cli, tmp_path):
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(SHOCK))
    rng, bases = np.random.default_rng(0), []
    for made in range(40):
        done = cli("next", "p.yaml", *["d.csv"][:made], "-o", "d.csv", "--json")
        bases.append(json.loads(done.stdout)["basis"])
        sheet = pd.read_csv("d.csv")
        assert sheet["run"].tolist() == list(range(1, made + 2)) and sheet["y"].isna().sum() == 1
        sheet.loc[made, "y"] = 1.0 * (rng.normal(5, 1) < sheet["x"][made])
        sheet.to_csv("d.csv", index=False)
    assert list(dict.fromkeys(bases)) == ["guess", "firth", "ml"]
    a, b = json.loads(done.stdout)["parameters"].values()
    assert -a / b == pytest.approx(5, abs=1)


def test_counts_keep_their_columns_and_their_notes(cli, tmp_path):
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(SHOCK))
    (tmp_path / "d.csv").write_text("x;dead;total;notes\n3,5;1;10;007\n5,5;6;10;=late\n7;9;10;\n")
    assert cli("next", "p.yaml", "d.csv", "--runs", 20, "-o", "e.csv").exit_code == 0
    sheet = pd.read_csv("e.csv", sep=";", decimal=",", dtype={"notes": str})
    assert sheet["x"].tolist()[:3] == [3.5, 5.5, 7] and sheet["notes"].tolist()[:2] == [
        "007",
        "'=late",
    ]
    assert sheet["total"][3:].sum() == 20 and sheet["dead"][3:].isna().all()


def test_a_multinomial_sheet_goes_round():
    case, counts = example("house_flies"), pd.read_csv(EXAMPLES / "house_flies_counts.csv")
    first = forlion.next_runs(case, counts, runs=6)
    sheet = first.sheet()
    sheet.iloc[len(counts) :, 1:] = [1, 0, 0]
    second = forlion.next_runs(case, sheet, runs=6)
    assert "3506 existing runs" in " ".join(second.notes) and second.parameters != first.parameters


def test_the_data_are_not_overwritten_if_the_file_holds_more(cli, tmp_path):
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(SHOCK))
    (tmp_path / "d.csv").write_text(text := "Drop tests, in metres\n\n" + NEYER.to_csv(index=False))
    assert cli("next", "p.yaml", "d.csv", "-o", "d.csv").exit_code == 2
    assert (tmp_path / "d.csv").read_text() == text


def test_a_sheet_with_responses_is_not_replaced_by_a_fresh_start(cli, tmp_path):
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(SHOCK))
    NEYER[:15].to_csv("old.csv", index=False)
    (tmp_path / "d.csv").write_text(text := NEYER.to_csv(index=False))
    for words in [], ["old.csv"]:
        assert cli("next", "p.yaml", *words, "-o", "d.csv").exit_code == 2
    assert (tmp_path / "d.csv").read_text() == text
    assert [cli("next", "p.yaml", "d.csv", "-o", "e.csv").exit_code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(("label", "sign"), [("alive", -1), ("dead", 1)])
def test_the_first_runs_may_all_have_one_label(label, sign):
    found = forlion.next_runs(shock(), pd.DataFrame({"x": [4, 6], "y": label}))
    assert (found.basis, np.sign(found.parameters["a"])) == ("firth", sign)


def test_new_runs_form_a_new_block_and_included_runs_come_first():
    line = {"model": {"family": "normal", "predictor": "a + b*x"}}
    data = pd.DataFrame({"block": [1, 1, 2, 2], "x": [0, 10, 0, 10], "y": [1, 5, 2, 7]})
    assert forlion.next_runs(shock(**line), data, runs=2).sheet()["block"].tolist()[4:] == [3, 3]
    centred = shock(**line, include=[{"x": 5, "runs": 2}])
    assert forlion.next_runs(centred, data).sheet()["x"].tolist()[4:] == [5, 5]


def test_a_nonlinear_model_with_a_prior_starts_from_one_run():
    case = shock(**SPREAD, prior={"mu": {"uniform": [3, 7]}, "sigma": {"uniform": [0.5, 2]}})
    first = forlion.next_runs(case)
    second = forlion.next_runs(case, first.sheet().assign(y=0))
    assert (first.basis, second.basis) == ("prior", "posterior")
    assert 2 < first.design.points[0]["x"] < second.design.points[0]["x"]
