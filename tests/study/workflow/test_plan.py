import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import forlion
from forlion.algorithms.harness.registry import source_file
from forlion.io.documents import read_document
from forlion.study.config.overlays import merged
from forlion.study.paper.plan import PaperPlan as Plan
from forlion.study.running.draws import draw_replicates
from forlion.study.workflow.fingerprint import with_imports

CONFIG = read_document(ROOT / "config/config.yaml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicate": 3}, "did you mean 'replicates'"),
        ({"replicates": 0}, "replicates"),
        ({"studies": ["eds"]}, "did you mean 'esd'"),
        ({"examples": ["table_3"]}, "unknown example 'table_3'"),
        ({"variants": ["eds"]}, "did you mean 'esd'"),
        ({"example": {"table_1": {"forlon": {}}}}, "example.table_1: unknown key"),
        ({"algorithms": ["forlon"]}, "did you mean 'forlion'"),
        ({"competitors": {"../x": {}}}, "becomes a file name"),
        ({"competitors": {"a;rm": {}}}, "becomes a file name"),
        ({"competitors": {"nobody": {}}}, "unknown algorithm 'nobody'"),
        ({"competitors": {"x": {"algorithm": "pso", "options": {"particle": 3}}}}, "'particles'"),
        ({"competitors": {"x": {"algoritm": "pso"}}}, "competitors.x: unknown key"),
    ],
)
def test_the_schema_is_strict(change, message):
    with pytest.raises(forlion.InputError, match=message):
        Plan(CONFIG | change, ROOT)


def test_a_search_job_is_untouched_by_what_it_does_not_depend_on():
    other = {"replicates": 7, "batch_size": 2, "competitors": {"x": {"algorithm": "pso"}}}
    first, second = (Plan(config, ROOT) for config in (CONFIG, CONFIG | other))
    assert first.search_job("esd", "rex") == second.search_job("esd", "rex")
    assert first.draw_job("esd") == second.draw_job("esd")
    assert first.draw_job("esd") != Plan(CONFIG | {"seed": 1}, ROOT).draw_job("esd")


def test_nested_values_that_arrive_as_text_are_numbers():
    entry = {"command": ["x"], "options": {"epsilon": "1e-8"}}
    job = Plan(CONFIG | {"competitors": {"x": entry}}, ROOT).search_job("esd", "x")
    assert json.loads(job)["arm"]["options"] == {"epsilon": 1e-8}


def test_an_algorithms_hash_covers_its_own_steps_and_no_other_algorithm():
    files = {path.stem for path in with_imports(source_file("fedorov-wynn"))}
    assert {"forlion", "lift_one", "merging"} <= files
    assert not files & {"pso", "rex", "forlion_newton"}


def surface_draws(change, replicates):
    study = Plan(merged(CONFIG, change), ROOT).studies["surface_defects"]
    records = draw_replicates(study.problem, study.draw, study.seed, replicates)
    return pd.DataFrame([record["parameters"] for record in records])


def test_the_authors_draws_come_first_and_in_order():
    theirs = pd.read_csv(ROOT / "examples/surface_defects_draws.csv")
    ours = surface_draws({}, range(99, 103))[theirs.columns].to_numpy()
    assert ours[:2] == pytest.approx(theirs.to_numpy()[98:], rel=1e-14)
    assert not np.isin(ours[2:], theirs).any()


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"study": {"surface_defects": {"draw": {"b1": {"uniform": [-2, 0]}}}}}]
)
def test_another_seed_or_distribution_draws_afresh(change):
    assert (surface_draws(change, range(1, 2)) != surface_draws({}, range(1, 2))).all(axis=None)


def test_a_parameter_that_is_not_drawn_keeps_its_value_beside_the_authors_draws(tmp_path):
    text = (ROOT / "examples/surface_defects.yaml").read_text()
    text = text.replace("b6*settling)", "b6*settling + b7*settling*cleaning)") + "  b7: 0.01\n"
    (tmp_path / "more.yaml").write_text(text)
    change = {"study": {"surface_defects": {"problem": str(tmp_path / "more.yaml")}}}
    drawn = surface_draws(change, range(1, 3))
    assert drawn.pop("b7").tolist() == [0.01, 0.01]
    pd.testing.assert_frame_equal(drawn, surface_draws({}, range(1, 3)), check_like=True)
