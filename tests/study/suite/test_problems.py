import json
import math
from pathlib import Path

import pytest
from support import ROOT

from forlion import InputError
from forlion.model.families.catalogue import LINKS
from forlion.study.config.overlays import read_config
from forlion.study.running.scoring import log_efficiency
from forlion.study.suite.plan import CONFIG, SuitePlan
from forlion.study.suite.problems import Entry, select

EVERY = select(["all"], ROOT)


def test_every_problem_is_credited_and_within_its_proved_bound():
    assert len(EVERY) >= 40
    for name, entry in EVERY.items():
        known = entry.benchmark
        assert known.source and known.best_known is not None, name
        if known.proved_bound is not None:
            assert log_efficiency(entry.problem, known.best_known, known.proved_bound) < 1e-7, name


def test_they_cover_the_field():
    tags = {tag for entry in EVERY.values() for tag in entry.tags}
    kinds = "ew bayesian minimax maximin targets constraints quotas groups runs easy hard"
    assert tags >= {*LINKS, *"DAEIG", *kinds.split()}
    sizes = [len(entry.document["factors"]) for entry in EVERY.values()]
    assert (min(sizes), max(sizes)) == (1, 25)


def test_tags_names_and_files_select(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "suite/problems").mkdir(parents=True)
    for name in "suite/problems/mine.yaml", "other.yaml":
        (tmp_path / name).write_text((ROOT / "examples/trauma.yaml").read_text())
    chosen = select(["paper+multinomial", "esd", "other.yaml"], ROOT)
    assert list(chosen) == ["esd", "house_flies", "other", "surface_defects"]
    assert "mine" in select(["multinomial"], ROOT)
    with pytest.raises(InputError, match="did you mean 'quick'"):
        select(["quik"], ROOT)


def test_no_file_is_lost_or_mistaken_for_another(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = {"factors": {"x": {"range": [0, 1]}}, "model": {"family": "poisson", "formula": "~ x"}}
    for folder, slope in ("suite/problems", 1), ("other", 2):
        Path(folder).mkdir(parents=True)
        Path(folder, "draws.csv").write_text(f"Intercept,x\n0,{slope}\n")
        for name in "one.json", "TWO.YAML", "._one.json":
            Path(folder, name).write_text(json.dumps(line | {"prior": {"sample": "draws.csv"}}))
    assert list(select(["one", "TWO"], ROOT)) == ["TWO", "one"]
    with pytest.raises(InputError, match="draws.csv differ, but share a name"):
        select(["one", "other/TWO.YAML"], ROOT)
    with pytest.raises(InputError, match="both named one"):
        select(["suite/problems/one.json", "other/one.json"], ROOT)


@pytest.mark.parametrize(("value", "cause"), [("-3", "above 0"), ("nan", "finite")])
def test_an_impossible_record_is_refused(tmp_path, value, cause):
    text = (ROOT / "examples/three_factor_a.yaml").read_text()
    (tmp_path / "a.yaml").write_text(f"{text}benchmark: {{best_known: {value}}}")
    with pytest.raises(InputError, match=f"a.yaml: benchmark.best_known: .*{cause}"):
        Entry.read(tmp_path / "a.yaml").problem  # noqa: B018


def test_options_tuned_for_no_problem_are_refused():
    overlay = {"competitors": {"owea": {"tuned": {"house_fly": {"steps": [[1]]}}}}}
    with pytest.raises(InputError, match="did you mean 'house_flies'"):
        SuitePlan(read_config([ROOT / CONFIG], overlay), ROOT)


@pytest.mark.parametrize(
    ("name", "worse", "best", "efficiency"),
    [
        ("steep_logistic", 1 - 2 * math.log(2), 1, 0.5),
        ("exponential_ds", 1 - math.log(2), 1, 0.5),
        ("three_factor_a", 4, 1, 0.25),
        ("quadratic_e", 0.1, 0.2, 0.5),
        ("log_linear_maximin", 0.45, 0.9, 0.5),
    ],
)
def test_two_values_give_an_efficiency(name, worse, best, efficiency):
    assert math.exp(log_efficiency(EVERY[name].problem, worse, best)) == pytest.approx(efficiency)
