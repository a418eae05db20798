"""Features in combination: each sheet keeps to what was asked, and `check` agrees with it."""

import itertools

import numpy as np
import pytest

import forlion

FACTORS = {
    "levels": {"levels": [-1, 0, 1]},
    "range": {"range": [-1, 1]},
    "steps": {"range": [-1, 1], "step": 0.25},
}
EXISTING = [{"x": 0, "z": 0, "w": -1, "runs": 2}, {"x": 1, "z": -1, "w": 1, "runs": 1}]
GROUPS = {"count": 4, "size": 3, "variance_ratio": 1}
REQUESTS = {
    "runs": ({}, {"runs": 11}),
    "few settings": ({}, {"runs": 200, "max_settings": 5}),
    "cap": ({}, {"runs": 9, "max_replicates": 1}),
    "existing": ({}, {"runs": 6, "existing": EXISTING}),
    "quota": ({"quotas": [{"where": {"w": 1}, "max_runs": 3}]}, {"runs": 12}),
    "budget": ({"budget": {"total": 200, "per_setting": 10, "per_run": "3 + x"}}, {}),
    "blocks": ({"groups": GROUPS | {"variance_ratio": "fixed"}}, {}),
    "split plot": ({"groups": GROUPS}, {}),
}
CRITERIA = [
    {},
    {"criterion": "A"},
    {"targets": ["b", "c"]},
    {"prior": {"b": {"uniform": [0.5, 1.5]}}, "robust": "ew"},
]


@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(itertools.product(FACTORS, REQUESTS))))
def test_a_sheet_keeps_to_the_request_and_has_the_value_that_it_states(seed, kinds):
    rng, factor, (keys, flags) = np.random.default_rng(seed), FACTORS[kinds[0]], REQUESTS[kinds[1]]
    hard, cut = kinds[1] == "split plot", rng.random() < 0.4
    case = forlion.make_problem(
        factors={"x": factor, "z": factor, "w": {"levels": [-1, 1], "hard_to_change": hard}},
        model={"family": "binomial", "predictor": "a + b*x + c*z + d*w"},
        parameters=dict(zip("abcd", rng.normal(size=4).tolist())),
        **keys
        | CRITERIA[rng.integers(len(CRITERIA))]
        | ({"constraints": ["x + z <= 1.2"]} if cut else {}),
    )
    result = forlion.solve(case, seed=seed, **flags)
    design, (x, z, w) = result.design, result.design.settings.T
    assert np.abs(design.settings).max() <= 1
    assert not cut or (x + z).max() <= 1.2 + 1e-9
    assert design.runs.sum() == flags.get("runs", design.runs.sum())
    assert len(design) <= flags.get("max_settings", np.inf)
    assert design.runs.max() <= flags.get("max_replicates", np.inf)
    assert kinds[0] == "range" or not (4 * design.settings % 1).any()
    assert "quotas" not in keys or design.runs[w == 1].sum() <= 3
    assert "budget" not in keys or 10 * len(design) + design.runs @ (3 + x) <= 200 + 1e-9
    if "groups" in keys:
        assert np.bincount(design.groups, design.runs).tolist() == [3] * 4
        assert not hard or len(set(zip(design.groups, w))) == 4
    rows = design.to_frame().drop(columns="allocation").to_dict("records")
    checked = forlion.check(case, rows + flags.get("existing", []))
    assert checked.criterion_value == pytest.approx(result.criterion_value)
    if not {"existing", "max_replicates"} & set(flags):  # which have optima of their own
        assert checked.efficiency == pytest.approx(result.efficiency, abs=1e-5)
