import math

import pytest
from support import ROOT

from forlion import InputError
from forlion.model.families.catalogue import LINKS
from forlion.study.suite.problems import select
from forlion.study.suite.scoring import log_efficiency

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
