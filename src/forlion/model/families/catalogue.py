"""Families and links by name."""

import math

from forlion.errors import InputError, listing, unknown
from forlion.model.families.base import Family
from forlion.model.families.glm import Binomial, NegativeBinomial, PowerVariance
from forlion.model.families.multinomial import Adjacent, Baseline, Continuation, Cumulative

_MULTINOMIAL = {kind.link: kind for kind in (Baseline, Cumulative, Adjacent, Continuation)}

# Each family's default link comes first.
LINKS = {
    "binomial": ("logit", "probit", "cloglog", "loglog", "cauchit", "t", "identity", "log"),
    "poisson": ("log", "identity", "sqrt"),
    "negative_binomial": ("log", "identity", "sqrt"),
    "gamma": ("reciprocal", "log", "identity"),
    "normal": ("identity", "log", "reciprocal"),
    "inverse_gaussian": ("inverse_squared", "log", "identity", "reciprocal"),
    "multinomial": tuple(_MULTINOMIAL),
}

# The key of each family's dispersion constant. The t link takes `df` instead.
DISPERSION = {
    "normal": "sigma",
    "gamma": "shape",
    "inverse_gaussian": "shape",
    "negative_binomial": "shape",
}


def make_family(name: str, link: str | None = None, **constants: float) -> Family:
    """A family from its name, its link and its constant: `df`, `shape` or `sigma`."""
    if name not in LINKS:
        raise InputError("model.family: " + unknown("family", name, LINKS))
    if link is None and name == "multinomial":
        raise InputError(f"model.link: a multinomial model needs one of {listing(LINKS[name])}")
    link = LINKS[name][0] if link is None else link
    if link not in LINKS[name]:
        raise InputError("model.link: " + unknown(f"{name} link", link, LINKS[name]))
    for key, value in constants.items():
        if key != ("df" if link == "t" else DISPERSION.get(name)):
            raise InputError(
                f"model.{key} does not apply to {name} with the {link} link; remove it"
            )
        if not (math.isfinite(value) and 1e-100 < value < 1e100):
            raise InputError(f"model.{key} must be a finite number above 0")
    if name == "multinomial":
        return _MULTINOMIAL[link]()
    if name == "binomial":
        if link == "t" and "df" not in constants:
            raise InputError("model.df: the t link needs its degrees of freedom, as in df: 5")
        return Binomial(link, constants.get("df", 1.0))
    if name == "negative_binomial":
        return NegativeBinomial(constants.get("shape", 1.0), link)
    return PowerVariance(name, link, constants.get("shape", constants.get("sigma", 1.0) ** -2))
