"""Fits in blocks, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import forlion

RNG = np.random.default_rng(0)
SIZES = [5, 7, 3, 8, 6, 4, 7]
DATA = pd.DataFrame({"Block": np.repeat(np.arange(1, 8), SIZES), "x": RNG.uniform(0, 1, 40)})
DATA["w"], EFFECT = DATA["Block"] % 2, np.repeat(RNG.normal(0, 0.7, 7), SIZES)
MEAN = 1 + DATA["x"] + EFFECT
DATA["y"] = MEAN + 0.5 * DATA["w"] + RNG.normal(0, 0.3, 40)
RANDOM = {"count": 7, "size": 6, "variance_ratio": 1}


def problem(formula="y ~ x", family="normal", **keys):
    factors = {"x": {"range": [0, 1]}} | ({"w": {"levels": [0, 1]}} if "w" in formula else {})
    return forlion.make_problem(
        factors=factors, model={"family": family, "formula": formula}, **keys
    )


@pytest.mark.parametrize(
    ("family", "theirs", "draw"),
    [
        ("normal", sm.families.Gaussian(), lambda rng: DATA["y"]),
        ("poisson", sm.families.Poisson(), lambda rng: rng.poisson(np.exp(1 + MEAN))),
        ("gamma", sm.families.Gamma(), lambda rng: rng.gamma(9, 1 / (3 + MEAN) / 9)),
    ],
)
def test_fixed_blocks_are_sum_contrasts_in_every_family(family, theirs, draw):
    data = DATA.assign(y=draw(np.random.default_rng(1)))
    found = forlion.fit(problem(family=family), data)
    expected = smf.glm("y ~ x + C(Block, Sum)", data, family=theirs).fit(tol=1e-12)
    assert found.parameters == pytest.approx(expected.params[["Intercept", "x"]].to_dict())
    assert found.standard_errors == pytest.approx(
        expected.bse[["Intercept", "x"]].to_dict(), rel=1e-5
    )
    assert found.groups["effects"]["1"] == pytest.approx(expected.params["C(Block, Sum)[S.1]"])


def test_a_multinomial_block_adds_to_every_logit():
    counts = np.random.default_rng(2).multinomial(30, [0.3, 0.3, 0.4], 40)
    data, model = (
        DATA.drop(columns=["y", "w"]).assign(**dict(zip("lmh", counts.T))),
        {"family": "multinomial", "link": "cumulative", "categories": list("lmh")},
    )
    x = {"x": {"range": [0, 1]}}
    found = forlion.fit(
        forlion.make_problem(factors=x, model=model | {"formula": "~ 1", "shared": "~ x"}), data
    )
    factors = x | {"Block": {"levels": list(range(1, 8))}}
    written = model | {"formula": "~ 1", "shared": "~ x + C(Block, Sum)"}
    expected = forlion.fit(forlion.make_problem(factors=factors, model=written), data).parameters
    assert found.parameters == pytest.approx({name: expected[name] for name in found.parameters})


@pytest.mark.parametrize("keys", [{"groups": RANDOM}, {}])
def test_random_groups_are_fitted_by_reml(keys):
    found = forlion.fit(problem("y ~ x + w", **keys), DATA)  # w rules out fixed blocks
    expected = smf.mixedlm("y ~ x + w", DATA, groups="Block").fit(method="powell", ftol=1e-13)
    ratio = expected.cov_re.iloc[0, 0] / expected.scale
    assert found.parameters == pytest.approx(expected.fe_params.to_dict(), rel=1e-5)
    assert found.dispersion["sigma"] ** 2 == pytest.approx(expected.scale, rel=1e-4)
    assert found.groups["variance_ratio"] == pytest.approx(ratio, rel=1e-4)
    x, same = expected.model.exog, DATA["Block"].to_numpy()[:, None] == DATA["Block"].to_numpy()
    information = x.T @ np.linalg.solve(expected.scale * (np.eye(40) + ratio * same), x)
    assert found.covariance == pytest.approx(np.linalg.inv(information), rel=1e-3, abs=1e-8)


def test_a_nonlinear_mean_gets_the_fit_of_the_linear_model_that_it_rewrites():
    model = {"family": "normal", "mean": "a + exp(b)*x"}
    curved = forlion.make_problem(factors={"x": {"range": [0, 1]}}, model=model, groups=RANDOM)
    found = forlion.fit(curved, DATA, response="y")
    line = forlion.fit(problem(groups=RANDOM), DATA)
    assert np.exp(found.parameters["b"]) == pytest.approx(line.parameters["x"])
    assert found.problem.groups.ratio == pytest.approx(line.problem.groups.ratio, rel=1e-5)


@pytest.mark.parametrize("name", ["Blocks", "block", "Whole Plots", "WP", "Block1", "whole.plot"])
def test_the_usual_names_are_recognised(name):
    assert forlion.fit(problem(), DATA.rename(columns={"Block": name})).groups["column"] == name


@pytest.mark.parametrize(
    ("case", "columns", "options", "warning"),
    [
        (
            problem(),
            {},
            {"ignore": "Block"},
            "Block of the table looks like blocks, but is left out",
        ),
        (problem(), {"Block": "group"}, {}, "say --group group"),
        (problem(), {"w": "WP"}, {}, "WP of the table looks like blocks"),
        (problem(groups=RANDOM), {"Block": "day"}, {}, "no column for them"),
        (problem("exp(y) ~ x", "gamma", groups=RANDOM), {}, {}, "groups in Block are ignored"),
    ],
)
def test_blocks_that_are_left_out_get_a_warning(case, columns, options, warning):
    found = forlion.fit(case, DATA.rename(columns=columns), **options)
    assert found.groups is None and warning in " ".join(found.warnings)


def test_any_column_can_be_named_but_only_one():
    assert (
        forlion.fit(problem(), DATA.rename(columns={"Block": "day"}), group="day").groups["count"]
        == 7
    )
    with pytest.raises(forlion.InputError, match="more than one stratum"):
        forlion.fit(problem(groups=RANDOM), DATA.rename(columns={"w": "WP"}))
    with pytest.raises(forlion.InputError, match="is a factor"):
        forlion.fit(problem(), DATA, group="x")


def test_check_and_power_read_the_same_columns():
    design, case = DATA.drop(columns=["y", "w"]), problem(parameters={"Intercept": 0, "x": 1})
    assert any("is left out" in note for note in forlion.check(case, design).notes)
    blocked = forlion.power(case, design, group="Block")
    expected = smf.ols("y ~ x + C(Block)", DATA).fit()
    assert blocked.standard_errors["x"] == pytest.approx(expected.bse["x"] / expected.scale**0.5)
    assert blocked.rows[1].error_df == expected.df_resid
    assert forlion.check(case, design, group="Block").design.groups.max() == 6
    with pytest.raises(forlion.InputError, match="so these are whole plots"):
        forlion.check(problem("~ x + w"), DATA, group="Block")


def test_unequal_groups_have_satterthwaites_degrees_of_freedom():
    case = problem("~ x + w", parameters={"Intercept": 0, "x": 1, "w": 2}, groups=RANDOM)
    found = forlion.power(case, DATA.drop(columns="y"), simulate=400)
    x, block = np.c_[np.ones(40), DATA[["x", "w"]]], DATA["Block"].to_numpy()
    parts = np.eye(40), 1.0 * (block[:, None] == block)
    inverse = np.linalg.inv(sum(parts))
    covariance = np.linalg.inv(x.T @ inverse @ x)
    projector = inverse - inverse @ x @ covariance @ x.T @ inverse
    information = [[np.trace(projector @ a @ projector @ b) / 2 for a in parts] for b in parts]
    for j, row in enumerate(found.rows):
        c = inverse @ x @ covariance[j]
        slopes = np.array([c @ part @ c for part in parts])
        expected = 2 * covariance[j, j] ** 2 / (slopes @ np.linalg.solve(information, slopes))
        assert row.error_df == pytest.approx(expected)
    assert found.simulation.power["w"].value == pytest.approx(found.power["w"], abs=0.08)
