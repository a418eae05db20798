"""Every link's mean, with its slope, its information and its score."""

import numpy as np
import pytest
from scipy import special

from forlion.model.families.catalogue import DISPERSION, LINKS, make_family

PAIRS = [(name, link) for name in LINKS for link in LINKS[name]]
POWERS = {"normal": 0, "poisson": 1, "gamma": 2, "inverse_gaussian": 3}


def made(name, link):
    key = "df" if link == "t" else DISPERSION.get(name)
    eta = np.array([[0.2, 0.7]]) * (-1 if link == "log" else 1)
    family = make_family(name, link, **({key: 2.0} if key else {}))
    return family, eta + np.arange(3)[:, None] if name == "multinomial" else eta


@pytest.mark.parametrize(("name", "link"), PAIRS)
def test_slopes_match_differences(name, link):
    family, eta = made(name, link)
    y = np.full((len(eta) + family.categorical, 2), 2.0)
    for t, step in enumerate(1e-6 * np.eye(len(eta))[:, :, None]):
        for function, slope in [
            (family.mean, family.mean_slope(eta)[:, t]),
            (lambda eta: family.log_likelihood(eta, y), family.score(eta, y)[t]),
            (family.root, family.root_and_slope(eta, 1e6 * (step + 0 * eta)[:, None])[1][:, :, 0]),
        ]:
            numeric = (function(eta + step) - function(eta - step)) / 2e-6
            np.testing.assert_allclose(slope, numeric, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(("name", "link"), [pair for pair in PAIRS if pair[0] != "multinomial"])
def test_information_is_the_squared_slope_over_the_variance(name, link):
    family, eta = made(name, link)
    mu = family.mean(eta)
    variance = {"binomial": mu * (1 - mu), "negative_binomial": mu + mu**2 / 2}.get(name)
    if variance is None:
        variance = mu ** POWERS[name] * {"normal": 4, "poisson": 1}.get(name, 0.5)
    np.testing.assert_allclose(family.root(eta) ** 2, family.mean_slope(eta) ** 2 / variance)


def test_means_keep_their_digits_in_the_tails():
    probit, far = make_family("binomial", "probit"), np.array([[-30.0]])
    np.testing.assert_allclose(probit.mean(far), special.ndtr(far), rtol=1e-11)
    eta = np.array([[200.0], [-100.0]])
    slope = make_family("multinomial", "baseline").mean_slope(eta)[..., 0]
    np.testing.assert_allclose(slope[:, 0], [np.exp(-200), -np.exp(-300), -np.exp(-200)])
