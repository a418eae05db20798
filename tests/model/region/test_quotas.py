import numpy as np
import pytest
from support import example, problem

import forlion

LINE = {"x": [-1, 0, 1]}, "a + b*x", None


def test_a_share_binds_the_optimum_and_its_bound():
    result = forlion.solve(problem(*LINE, quotas=[{"where": {"x": 1}, "max_share": 0.1}]))
    # With a tenth at 1 and w at 0, det F is the variance of x, which is greatest at w = 0.3.
    assert result.design.allocation == pytest.approx([0.6, 0.3, 0.1], abs=1e-5)
    w = np.linspace(0, 0.9, 9001)
    assert result.log_det == pytest.approx(np.log((1 - w) - (w - 0.8) ** 2).max(), abs=1e-7)
    assert result.certificate.efficiency_bound > 0.999999


def test_overlapping_quotas_beside_a_range():
    quotas = [
        {"where": {"LotA": 1}, "min_share": 0.6},
        {"where": {"LotA": 1, "ESD": [-1]}, "max_share": 0.05},
    ]
    result = forlion.solve(example("esd", quotas=quotas))
    frame = result.to_frame()
    assert frame.query("LotA == 1")["allocation"].sum() == pytest.approx(0.6)
    assert frame.query("LotA == 1 and ESD == -1")["allocation"].sum() <= 0.05 + 1e-9
    assert result.certificate.method == "edges" and result.certificate.efficiency_bound > 0.999999
    free = forlion.check(example("esd", quotas=quotas), forlion.solve(example("esd")).design)
    assert free.efficiency > 1 and "breaks its quotas" in free.notes[0]


def test_a_quota_of_zero_excludes_a_level():
    result = forlion.solve(problem(*LINE, quotas=[{"where": {"x": 1}, "max_share": 0}]))
    assert result.design.settings.ravel().tolist() == [-1, 0]
    assert result.certificate.efficiency_bound > 0.999999


@pytest.mark.parametrize(
    ("quotas", "cause"),
    [
        ([{"where": {"x": 1}, "max_runs": 3}], "give --runs"),
        ([{"where": {"x": 2}, "max_share": 0.5}], "unknown level of x"),
        ([{"where": {"x": 1}}], "give min_runs"),
        ([{"where": {"x": [0, 1]}, "max_share": 0}], "cannot be estimated"),
        (
            [{"where": {"x": x}, "min_share": share} for x, share in ((-1, 0.6), (0, 0), (1, 0.6))],
            r"no design meets \{x: -1\} \(min_share 0.6\), \{x: 1\} \(min_share 0.6\);",
        ),
    ],
)
def test_a_fault_is_named(quotas, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.solve(problem(*LINE, quotas=quotas))
