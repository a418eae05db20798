"""Each family's information against its likelihood, written out here from the definitions."""

import numpy as np
import pytest
from random_problems import FAMILIES, label, random_problem
from scipy import special, stats
from support import information, problem

from forlion.model.families.catalogue import make_family

BINARY = {
    "logit": special.expit,
    "probit": stats.norm.cdf,
    "cloglog": lambda eta: 1 - np.exp(-np.exp(eta)),
    "loglog": lambda eta: np.exp(-np.exp(-eta)),
    "cauchit": stats.cauchy.cdf,
    "t": stats.t(3.5).cdf,
}


def probabilities(link, eta):
    if link in BINARY:
        return np.array([BINARY[link](eta[0]), 1 - BINARY[link](eta[0])])
    if link == "cumulative":
        return np.diff([0, *special.expit(eta), 1])
    if link == "continuation":
        stop = np.append(special.expit(eta), 1)
        return stop * np.cumprod([1, *(1 - stop[:-1])])
    logits = eta if link == "baseline" else np.cumsum(eta[::-1])[::-1]
    return special.softmax(np.append(logits, 0))


def distribution(family, eta):
    name, shape = family["family"], family.get("shape")
    if name == "normal":
        return stats.norm(eta, family["sigma"])
    if name == "inverse_gaussian":
        return stats.invgauss(eta**-0.5 / shape, scale=shape)
    mean = 1 / eta if family.get("link") == "reciprocal" else np.exp(eta)
    if name == "gamma":
        return stats.gamma(shape, scale=mean / shape)
    return stats.poisson(mean) if name == "poisson" else stats.nbinom(shape, shape / (shape + mean))


def expected_information(family, eta_of, theta):
    """The mean of score times score', with the score by finite differences."""
    steps = 1e-5 * np.eye(len(theta))
    if family["family"] in ("binomial", "multinomial"):
        mass = probabilities(family["link"], eta_of(theta))

        def log_density(theta):
            return np.log(probabilities(family["link"], eta_of(theta)))
    else:
        truth = distribution(family, eta_of(theta)[0])
        if hasattr(truth, "pmf"):
            y = np.arange(2000)
            mass = truth.pmf(y)
        else:
            z, mass = special.roots_hermitenorm(24)
            y = np.where(z < 0, truth.ppf(stats.norm.cdf(z)), truth.isf(stats.norm.sf(z)))
            mass = mass / mass.sum()

        def log_density(theta):
            at = distribution(family, eta_of(theta)[0])
            return at.logpmf(y) if hasattr(at, "pmf") else at.logpdf(y)

    score = np.array([log_density(theta + h) - log_density(theta - h) for h in steps]) / 2e-5
    return (score * mass) @ score.T


@pytest.mark.parametrize("family", FAMILIES, ids=label)
def test_information_is_the_variance_of_the_score(family):
    # Partial proportional odds, and nonlinear in c: the most general case.
    texts = ["a + b*x + z*exp(c*x)", "a + 1.5 + d*x + z*exp(c*x)", "a + 3 + d*x + z*exp(c*x)"]
    many = family["family"] == "multinomial"
    values = {"a": 0.3, "b": 0.4, "c": -0.6} | ({"d": 0.2} if many else {})
    model = problem(
        {"z": [0, 1], "x": (0, 2)}, texts if many else texts[0], values, model=family
    ).model
    for z, x in (0, 0.2), (1, 1.3):

        def eta_of(t, z=z, x=x):
            common = t[0] + z * np.exp(t[2] * x)
            return common + np.array([t[1] * x, *([1.5 + t[3] * x, 3 + t[3] * x] if many else [])])

        expected = expected_information(family, eta_of, np.array(list(values.values())))
        np.testing.assert_allclose(information(model, [[z, x]])[0], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES, ids=label)
@pytest.mark.parametrize("prior", [False, True])
def test_slopes_match_finite_differences(family, prior):
    rng = np.random.default_rng(0)
    for seed in range(4):
        case = random_problem(family, seed, extreme=False)
        if prior:
            theta = case.parametric.theta
            case = case.with_sample(theta * (1 + 0.005 * rng.normal(size=(5, len(theta)))))
        x = case.region.sample(6, rng)
        roots, slopes = case.model.roots_and_slopes(x)
        for axis, column in enumerate(case.region.continuous):
            step = 1e-6 * np.eye(x.shape[1])[column]
            numeric = (information(case.model, x + step) - information(case.model, x - step)) / 2e-6
            half = roots.swapaxes(1, 2) @ slopes[:, axis]
            scale = np.abs(information(case.model, x)).max()
            np.testing.assert_allclose(half + half.swapaxes(1, 2), numeric, atol=1e-6 * scale)


@pytest.mark.parametrize("family", [f for f in FAMILIES if "nomial" in f["family"]], ids=label)
def test_far_tails_are_finite(family):
    constants = {key: value for key, value in family.items() if key in ("df", "shape")}
    made = make_family(family["family"], family.get("link"), **constants)
    far = np.array([-1e9, -1e4, -800, -40, 40, 800, 1e4, 1e9])
    eta = np.array([far, far + 1, far + 2]) if made.name == "multinomial" else far[None]
    root, slope = made.root_and_slope(eta, np.ones((len(eta), 1, len(far))))
    assert np.isfinite(root).all()
    assert np.isfinite(slope).all()
    assert np.abs(root[..., 0]).max() < 1e-9


@pytest.mark.parametrize(
    ("link", "eta", "log_nu"),
    [("logit", -900.0, -900.0), ("cloglog", -900.0, -900.0), ("probit", 40.0, -797.2294)],
)
def test_a_tail_keeps_its_digits(link, eta, log_nu):
    assert make_family("binomial", link).log_nu(np.array([[eta]])) == pytest.approx(
        log_nu, abs=1e-3
    )
