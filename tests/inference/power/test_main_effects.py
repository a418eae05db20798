"""The centred (type III) tests, against the parameters of the same model in coded units."""

import itertools

import numpy as np
import pandas as pd
import pytest

import forlion

FACTORS = {
    "temp": {"levels": [80, 90, 100]},
    "kind": {"levels": ["k", "j"]},
    "size": {"levels": ["l", "m", "s"]},
}
FULL = pd.DataFrame(
    itertools.product(*(f["levels"] for f in FACTORS.values())), columns=list(FACTORS)
)


def case(formula, values=None, family="normal", **model):
    model |= {"family": family, "formula": formula} | ({"sigma": 1} if family == "normal" else {})
    return forlion.make_problem(factors=FACTORS, model=model, parameters=values)


def test_a_main_effect_beside_an_interaction_is_tested_at_the_centre():
    values = {"Intercept": 0, "temp": 0.1, "kindj": 2, "sizem": 2, "sizes": 1, "temp:kindj": 0}
    found = forlion.power(case("~ temp*kind + size", values), FULL[FULL["temp"] != 90])
    assert found.main_effects["kind"] == pytest.approx(0.8213, abs=1e-4)
    assert found.main_effect_tests["kind"].runs_needed == 12 and found.runs_needed["kind"] == 646
    assert found.main_effects["size"] == pytest.approx(found.power["size"])
    assert [row.name for row in found.centred] == ["temp (centred)", "kind (centred)"]
    assert repr(found).index("kind (centred)") < repr(found).index("Intercept")


@pytest.mark.parametrize("family", ["normal", "binomial"])
def test_the_tests_are_those_of_the_coded_model_on_an_unbalanced_design(family):
    formula, rng = "~ temp*kind*size + I(temp^2)", np.random.default_rng(0)
    names = case(formula, coding="coded").model.parameter_names
    coded = case(formula, dict(zip(names, rng.normal(0, 0.3, len(names)))), family, coding="coded")
    x, natural = coded.region.combinations(), case(formula, family=family).model.terms
    eta = coded.model.predictors(x)[:, 0]
    theta = np.linalg.lstsq(natural.jacobian(x, np.zeros(natural.p))[1][0].T, eta)[0]
    design = FULL.assign(runs=rng.integers(1, 9, len(FULL)))
    expected = forlion.power(coded, design)
    found = forlion.power(
        case(formula, dict(zip(natural.names, theta)), family), design, simulate=25
    )
    assert not expected.centred
    assert found.main_effects == pytest.approx(
        {name: expected.power[name] for name in FACTORS}, rel=1e-6
    )
    assert "kind (centred)" in found.simulation.power
