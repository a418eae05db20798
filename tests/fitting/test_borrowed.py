import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import forlion

pytestmark = pytest.mark.filterwarnings("ignore")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.uniform(1, 5, 80) for name in "xzb"})
DATA = DATA.assign(g=RNG.choice(list("abc"), 80), y=RNG.binomial(1, 0.5, 80), k=RNG.poisson(3, 80))
BINOMIAL, LINKS = sm.families.Binomial, sm.families.links
X, Z, G = DATA["x"], DATA["z"], DATA["g"]


def glm(formula="y ~ x", data=DATA, family=None):
    return smf.glm(formula, data, family=family or BINOMIAL())


def from_columns(*columns):
    return sm.GLM(DATA["y"], sm.add_constant(np.column_stack(columns)), family=BINOMIAL()).fit()


def without_data():
    results = glm().fit()
    results.remove_data()
    return results


@pytest.mark.parametrize(
    ("fitted", "names"),
    [
        (lambda: glm("y ~ x + C(g, Treatment('b'))").fit(), ("x", "g")),
        (lambda: glm("y ~ np.power(x, 2) + Q('z')").fit(), ("x", "z")),
        (lambda: glm(data={"x": X.to_numpy(), "y": DATA["y"].to_numpy()}).fit(), ("x",)),
        (lambda: glm(family=BINOMIAL(LINKS.Probit(dbn=stats.t(3)))).fit(), ("x",)),
        (lambda: glm(family=BINOMIAL(LINKS.Probit(dbn=stats.cauchy))).fit(), ("x",)),
        (lambda: glm("k ~ x", family=sm.families.Poisson(LINKS.Sqrt())).fit(), ("x",)),
        (lambda: smf.probit("y ~ x*g", DATA).fit(disp=0), ("x", "g")),
        (lambda: smf.ols("k ~ x", DATA).fit(), ("x",)),
    ],
)
def test_the_problem_predicts_what_statsmodels_does(fitted, names):
    results = fitted()
    problem = forlion.from_statsmodels(results)
    assert problem.region.names == names
    x = np.column_stack([G.map("abc".index) if name == "g" else DATA[name] for name in names])
    model = problem.parametric
    np.testing.assert_allclose(model.family.mean(model.predictors(x).T)[0], results.predict())


def test_free_columns_need_no_formula_and_dropped_rows_set_no_range():
    assert forlion.from_statsmodels(from_columns(X, Z, G == "a")).region.names == ("x1", "x2", "x3")
    data = pd.concat([DATA, pd.DataFrame({"x": [99.0]})])
    assert forlion.from_statsmodels(glm(data=data).fit()).region.high[0] < 5


@pytest.mark.parametrize(
    ("fitted", "cause"),
    [
        (lambda: from_columns(X, X**2), "follows from"),
        (lambda: from_columns(X, np.sin(X)), "follows from"),
        (lambda: from_columns(X, np.log(X)), "follows from"),
        (lambda: from_columns(X, X > 3), "follows from"),
        (lambda: from_columns(X, Z, X / Z), "follows from x2 and x3"),
        (lambda: from_columns(X, G == "b", G == "c"), "two levels of one factor"),
        (lambda: glm(family=BINOMIAL(LINKS.Probit(dbn=stats.laplace))).fit(), "none of the"),
        (lambda: glm().fit(scale="X2"), "scale"),
        (lambda: glm().fit_regularized(alpha=0.1), "regularized"),
        (without_data, "remove_data"),
        (glm, "expected the results"),
        (lambda: glm("y ~ center(x)").fit(), "center"),
    ],
)
def test_what_would_be_misread_is_refused(fitted, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.from_statsmodels(fitted())


def test_a_derived_column_in_a_formula_earns_a_warning():
    results = glm("y ~ x + x2", DATA.assign(x2=X**2)).fit()
    assert "x2 follows from x" in forlion.from_statsmodels(results).notes[0]
