import pytest
from support import ROOT

import forlion
from forlion.study.config.overlays import merged, read_config
from forlion.study.config.schema import Assumptions
from forlion.study.config.variants import combinations
from forlion.study.paper.plan import PaperPlan
from forlion.study.running.seeds import run_seed

CONFIG = read_config([ROOT / "config/config.yaml"], {"studies": ["house_flies"], "examples": []})


def planned(vary=None, **keys):
    added = {"study": {"house_flies": {"assumptions": {"vary": vary or {}}}}}
    return PaperPlan(merged(CONFIG, added | keys), ROOT)


def test_each_value_runs_alone_and_each_cross_in_full():
    vary = {
        "a": {"1": {"x": {"u": 1}}, "2": {"x": {"u": 2}}},
        "b": {"1": {"x": {"v": 1}}},
        "c": {"1": {}},
    }
    found = list(combinations(Assumptions(vary=vary, cross=[["b", "a"]])))
    assert ["".join(values) for values, _ in found] == ["a", "a", "b", "c", "ab", "ab"]
    assert found[-1] == ({"a": "2", "b": "1"}, {"x": {"u": 2, "v": 1}})


def test_a_variant_is_a_few_lines_and_has_the_studys_draws_and_seeds():
    plan = planned({"delta": {"0.3": {"forlion": {"delta": 0.3}}}})
    study = plan.variants["variants/house_flies"]
    [variant] = [each for each in study.variants if each.values == {"delta": "0.3"}]
    [(original, name)] = variant.entries.items()
    before, after = plan.studies["house_flies"].algorithms[original], study.algorithms[name]
    assert after.options == before.options | {"delta": 0.3}
    assert run_seed(1, 5, name, after) == run_seed(1, 5, original, before)
    assert len({plan.draw_job(folder) for folder in plan.folders}) == 1
    assert planned().search_job("house_flies", "forlion") == plan.search_job(
        "house_flies", "forlion"
    )


def test_shared_runs_are_made_once_and_a_new_problem_runs_every_algorithm():
    same, narrow = planned().variants.values()
    options = [(arm.algorithm, repr(arm.options)) for arm in same.algorithms.values()]
    assert len(set(options)) == len(options) < sum(len(each.entries) for each in same.variants)
    assert narrow.nominal.region.low.tolist() == [80]
    assert {"grid-lift-one", "fedorov-wynn", "forlion"} <= set(narrow.variants[0].entries)


def test_a_short_run_has_variants_only_if_it_asks():
    assert not planned(replicates=2).variants
    assert (
        planned(replicates=2, variants=["house_flies"]).variants["variants/house_flies"].replicates
        == 2
    )
    assert not planned(variants=[]).variants


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forlon": {"delta": 1}}, "did you mean 'forlion'"),
        ({"forlion": {"delat": 1}}, "did you mean 'delta'"),
        ({"forlion": 1}, "write"),
        ({"problem": "examples/esd.yaml"}, "the study's factors"),
    ],
)
def test_a_mistake_in_a_variant_is_named(changes, message):
    with pytest.raises(forlion.InputError, match=f"assumptions: .*{message}"):
        planned({"mine": {"one": changes}})


def test_every_option_that_is_marked_assumed_is_varied():
    plan = planned()
    varied = {
        (study.varies, arm.varies, key)
        for study in plan.variants.values()
        for arm in study.algorithms.values()
        for key, value in arm.options.items()
        if value != plan.studies[study.varies].algorithms[arm.varies].options.get(key)
    }
    assumed = {
        (study.name, name, key)
        for study in plan.studies.values()
        for name, arm in study.algorithms.items()
        for key in arm.assumed
    }
    assert assumed and assumed - varied == set()


def test_fedorov_wynn_differs_from_forlion_only_in_merging():
    for study in planned().studies.values():
        if "fedorov-wynn" in study.algorithms:
            without, with_ = (study.algorithms[n].options for n in ("fedorov-wynn", "forlion"))
            assert without.items() < with_.items()
            assert set(with_) - set(without) == {"delta", "merge"}
