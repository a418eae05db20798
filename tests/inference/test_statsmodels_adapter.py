import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.gam.api import BSplines, GLMGam

import forlion

pytestmark = pytest.mark.filterwarnings("ignore")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.uniform(1, 5, 80) for name in "xzb"})
DATA = DATA.assign(g=RNG.choice(list("abc"), 80), y=RNG.binomial(1, 0.5, 80), k=RNG.poisson(3, 80))
BINOMIAL, LINKS = sm.families.Binomial, sm.families.links
X, Z, G = DATA["x"], DATA["z"], DATA["g"]
POISSON, N = sm.families.Poisson, DATA["k"] + 1 + DATA["y"]
GROUPED = DATA.assign(rest=N - DATA["k"], share=DATA["k"] / N)


def glm(formula="y ~ x", data=DATA, family=None, **weights):
    return smf.glm(formula, data, family=family or BINOMIAL(), **weights)


def with_squared_variance():
    family = POISSON()
    family.variance = sm.families.varfuncs.mu_squared
    return glm("k ~ g", family=family).fit()  # the estimates are still Poisson's


class Renamed(sm.Logit):
    pass


class Ridge(sm.Logit):
    def loglike(self, params):
        return super().loglike(params) - 50 * params @ params

    def score(self, params):
        return super().score(params) - 100 * params


class Squashed(sm.Logit):
    def cdf(self, eta):
        return 0.1 + 0.8 * super().cdf(eta)


class Penalized(PenalizedMixin, sm.GLM):
    pass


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
        (lambda: smf.ols("I(1 + 2*x) ~ x", DATA).fit(), ("x",)),
        (lambda: glm("b ~ x", family=sm.families.Gamma()).fit(), ("x",)),
        (lambda: glm("b ~ x", family=sm.families.InverseGaussian()).fit(), ("x",)),
        (lambda: glm("k ~ x", family=sm.families.NegativeBinomial(alpha=0.3)).fit(), ("x",)),
        (lambda: glm("b ~ x", family=sm.families.Gaussian(), freq_weights=N).fit(), ("x",)),
        (lambda: glm("k + rest ~ x", GROUPED).fit(), ("x",)),
        (lambda: glm(var_weights=1.0 * (G != "a")).fit(), ("x",)),
        (lambda: glm().fit(method="bfgs", max_start_irls=0), ("x",)),
        (lambda: Renamed.from_formula("y ~ x", DATA).fit(disp=0, method="nm"), ("x",)),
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
        (lambda: glm("b ~ x", family=sm.families.Gaussian(), var_weights=N).fit(), "var_weights"),
        (lambda: glm("k ~ x", family=POISSON(), var_weights=N).fit(), "var_weights"),
        (lambda: glm(var_weights=1 / X).fit(), "var_weights"),
        (lambda: glm("k + rest ~ x", GROUPED, var_weights=N).fit(), "var_weights"),
        (lambda: smf.wls("b ~ x", DATA, weights=X).fit(), "not WLS: its weights"),
        (lambda: glm(data=DATA.assign(y=1 * (X > 3))).fit(), "separation"),
        (lambda: glm("y ~ g", DATA.assign(y=DATA["y"] * (G != "a"))).fit(), "separation"),
        (lambda: glm("k ~ g", DATA.assign(k=N * (G != "a")), POISSON()).fit(), "separation"),
        (lambda: glm("y ~ x + I(2*x)").fit(), "aliased"),
        (lambda: glm("k ~ x", family=POISSON()).fit(maxiter=1), "did not converge"),
        (lambda: smf.gee("y ~ x", "g", DATA, family=BINOMIAL()).fit(), "not GEE"),
        (lambda: GLMGam(Z, np.ones(80), BSplines(X, [4], [3]), alpha=1).fit(), "not GLMGam"),
        (lambda: Penalized.from_formula("b ~ x", DATA).fit(disp=0), "penalty"),
        (lambda: Ridge.from_formula("y ~ x", DATA).fit(method="bfgs", disp=0), "penalty"),
        (lambda: Squashed.from_formula("y ~ x", DATA).fit(disp=0), "predictions"),
        (lambda: glm("y ~ x + z").fit_constrained("x = z"), "constrained"),
        (lambda: smf.poisson("k ~ x + z", DATA).fit_constrained("x = z"), "constrained"),
        (with_squared_variance, "variance function"),
        (without_data, "remove_data"),
        (glm, "expected the results"),
        (lambda: glm("y ~ center(x)").fit(), "center"),
    ],
)
def test_what_would_be_misread_is_refused(fitted, cause):
    with pytest.raises(forlion.InputError, match=cause):
        forlion.from_statsmodels(fitted())


@pytest.mark.parametrize(
    ("fitted", "note"),
    [
        (lambda: glm("share ~ x", GROUPED, var_weights=N).fit(), "numbers of trials"),
        (lambda: glm("share ~ x", GROUPED, POISSON(), var_weights=N).fit(), "exposure"),
        (lambda: glm(var_weights=np.full(80, 0.5)).fit(), "weight of 1"),
        (lambda: glm().fit(cov_type="HC0"), "HC0 covariance is not used"),
    ],
)
def test_weights_that_count_runs_and_a_robust_covariance_earn_a_note(fitted, note):
    assert note in forlion.from_statsmodels(fitted()).notes[0]


def test_a_derived_column_in_a_formula_earns_a_warning():
    results = glm("y ~ x + x2", DATA.assign(x2=X**2)).fit()
    assert "x2 follows from x" in forlion.from_statsmodels(results).notes[0]
