import pytest
from support import ROOT

import forlion
from forlion.study.config.overlays import read_config
from forlion.study.paper.plan import PaperPlan


def planned(folder, text, **values):
    (folder / "mine.yaml").write_text(text)
    return PaperPlan(read_config([ROOT / "config/config.yaml", folder / "mine.yaml"], values), ROOT)


def test_a_config_reads_as_a_problem_file_does(tmp_path):
    plan = planned(
        tmp_path,
        """
        replicates: 0100
        studies: [esd]
        competitors:
          no: {label: Off, command: [run, 010, 1:30], options: {a: 1e-8, b: false, c: on, d: null}}
          never: {command: [run], enabled: no}
        """,
    )
    arms = plan.studies["esd"].algorithms
    assert (plan.config.replicates, arms["no"].label) == (100, "Off")
    assert arms["no"].command == ["run", "010", "1:30"]
    assert arms["no"].options == {"a": 1e-8, "b": False, "c": "on", "d": None}
    assert "never" not in arms


def test_command_line_values_come_last_and_keep_the_bases_order(tmp_path):
    options = {"algorithms": {"forlion": {"options": {"delta": "1e-2"}}}}
    plan = planned(tmp_path, "replicates: 3", replicates=2, study={"esd": options})
    arms = plan.studies["esd"].algorithms
    assert (plan.config.replicates, next(iter(arms))) == (2, "d-qpso")
    assert (arms["forlion"].options["delta"], arms["forlion"].options["epsilon"]) == (0.01, 1e-8)


def test_merge_keys_are_written_out_and_repeated_keys_refused(tmp_path):
    text = "competitors:\n  a: &a {algorithm: pso, label: A}\n  b: {<<: *a, label: B}"
    b = planned(tmp_path, text).config.competitors["b"]
    assert (b.algorithm, b.label) == ("pso", "B")
    with pytest.raises(forlion.InputError, match="repeated"):
        planned(tmp_path, "seed: 1\nseed: 2")
