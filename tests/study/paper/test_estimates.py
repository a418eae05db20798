import json

import numpy as np
import pytest
from support import ROOT

from forlion.study.auditing.audit import audit
from forlion.study.paper.estimates.report import conclusion, figures_of
from forlion.study.paper.evidence import Evidence
from forlion.study.paper.examples.designs import Cases
from forlion.study.paper.examples.schema import Estimates
from forlion.study.storage.cases import write_cases

FLIES = {
    "problem": "examples/house_flies.yaml",
    "runs": [35_000],
    "factorial": 7,
    "staged_experiments": 3,
}
CONFIG = {"experiment": {"flies": FLIES}, "guesses": [1, 2], "prior": [0.5, 2], "grid": 3}
CONFIG |= {"first_stage": 0.5, "experiments": 500}


@pytest.fixture(scope="module")
def cases():
    return list(Cases(0, ROOT).estimates(Estimates(**CONFIG)))


@pytest.fixture
def stored(cases, tmp_path):
    (tmp_path / "examples").mkdir()
    write_cases(path := tmp_path / "examples/estimates.json", CONFIG, cases)
    return path


def test_a_large_experiment_has_its_asymptotic_error(cases, stored, tmp_path):
    def information(case):
        roots = case.built.model.roots(case.design.settings)
        return np.einsum("n,nri,nrj->ij", case.design.allocation, roots, roots)

    best = information(next(case for case in cases if case.name == "forlion"))
    for case in (case for case in cases if case.name != "two-stages"):
        expected = np.sqrt(np.trace(np.linalg.solve(information(case), best)) / 5)
        assert case.experiments.error == pytest.approx(
            expected, abs=3.5 * case.experiments.error_se
        )
    evidence = Evidence.read(tmp_path, ROOT, examples=["estimates"])
    assert figures_of(evidence)["efficiency"][0] == pytest.approx(0.8279, abs=1e-4)  # the paper's
    assert "times the factorial's" in conclusion(evidence)


@pytest.mark.parametrize(
    ("case", "key"), [(0, "error"), (1, "separated"), (-1, "error"), (-1, "failed")]
)
def test_the_audit_finds_a_doctored_figure(stored, tmp_path, case, key):
    document = json.loads(stored.read_text())
    document["cases"][case]["experiments"][key] += 0.01
    stored.write_text(json.dumps(document))
    [finding] = audit(tmp_path).findings
    assert f": {key} is" in finding
