import numpy as np
import pandas as pd
import pytest
from scipy import stats

import forlion

SPLIT = pd.DataFrame(
    [(g + 1, (-1) ** g, s) for g in range(6) for s in (-1, -1, 1, 1)], columns=["group", "W", "S"]
)


def case(ratio, hard=True, family=None):
    return forlion.make_problem(
        factors={"W": {"levels": [-1, 1], "hard_to_change": hard}, "S": {"levels": [-1, 1]}},
        model=(family or {"family": "normal", "sigma": 2}) | {"formula": "~ W + S"},
        parameters={"Intercept": 1, "W": 2.5, "S": 0.8},
        groups={"count": 6, "size": 4, "variance_ratio": ratio},
    )


def t_power(shift, df):
    return stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, shift**2)


def test_a_balanced_split_plot_has_its_classical_strata():
    found = forlion.power(case(1), SPLIT, simulate=500, jobs=1)
    assert found.power["W"] == pytest.approx(t_power(2.5 / (4 * 5 / 24) ** 0.5, 4))
    assert found.power["S"] == pytest.approx(t_power(0.8 / (4 / 24) ** 0.5, 17))
    needed = found.runs_needed["W"]
    powers = [t_power(2.5 / (4 * 5 / n) ** 0.5, n / 4 - 2) for n in (needed - 4, needed)]
    assert powers[0] < 0.8 <= powers[1]
    for name in "WS":
        share = found.simulation.power[name]
        assert abs(share.value - found.power[name]) < 3 * share.error


def test_fixed_blocks_absorb_what_is_constant_in_them():
    found = forlion.power(case("fixed", hard=False), SPLIT, simulate=300, jobs=1)
    assert (found.power["Intercept"], found.power["W"]) == (None, None)
    assert found.power["S"] == pytest.approx(t_power(0.8 / (4 / 24) ** 0.5, 17))
    share = found.simulation.power["S"]
    assert abs(share.value - found.power["S"]) < 3 * share.error


def test_an_unbalanced_design_has_satterthwaites_degrees_of_freedom():
    sheet = SPLIT.assign(S=np.random.default_rng(0).choice([-1, 1], 24))
    x, z = np.c_[np.ones(24), sheet["W"], sheet["S"]], np.kron(np.eye(6), np.ones((4, 4)))
    inverse = np.linalg.inv(4 * (np.eye(24) + 0.7 * z))
    covariance = np.linalg.inv(x.T @ inverse @ x)
    hat = covariance @ x.T @ inverse
    projection, parts = inverse - inverse @ x @ hat, (np.eye(24), z)
    information = [[np.trace(projection @ a @ projection @ b) / 2 for a in parts] for b in parts]
    for j, row in enumerate(forlion.power(case(0.7), sheet).rows):
        slopes = np.array([hat[j] @ part @ hat[j] for part in parts])
        df = 2 * covariance[j, j] ** 2 / (slopes @ np.linalg.solve(information, slopes))
        assert (row.standard_error, row.error_df) == pytest.approx((covariance[j, j] ** 0.5, df))


def test_groups_are_never_ignored():
    with pytest.raises(forlion.InputError, match="group"):
        forlion.power(case(1), SPLIT.drop(columns="group"))
    with pytest.raises(forlion.InputError, match="multiple of the sheet's 24"):
        forlion.power(case(1), SPLIT, runs=28, simulate=10)
