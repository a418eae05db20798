"""A model written out, with a formula expanded to its columns."""

import re

from forlion.model.expressions.parser import NAME, PARAMETER_MARK
from forlion.model.families.glm import Binomial, NegativeBinomial, PowerVariance
from forlion.model.parametric import ParametricModel


def model_text(model: ParametricModel) -> str:
    """Plain text of several lines: the family, each predictor, and the constants in use."""
    terms, family = model.terms, model.family
    lines = [f"Family: {family.name}, with the {family.link} link{_constant(model)}."]
    if terms.response:
        lines.append(f"Response: {terms.response}")
    if model.categories:
        lines.append(f"Categories: {', '.join(model.categories)}")
    for s, text in enumerate(terms.texts, 1):
        left = "mean" if family.link == "identity" else "predictor" + f" {s}" * (terms.q > 1)
        if f"`{PARAMETER_MARK}" in text:  # one line a column, with its parameter in brackets
            text = re.sub(rf"`{PARAMETER_MARK}([^`]*)`\*", r"[\1] * ", text)
            text = re.sub(r" \+ (?=\[)", "\n  + ", text)
        lines.append(f"{left} = {text}")
    used = {name.strip("`") for text in terms.texts for name in re.findall(NAME, text)}
    if constants := [f"{k} = {v:.12g}" for k, v in terms.constants.items() if k in used]:
        lines.append(f"Constants: {', '.join(constants)}")
    if model.bounds:
        lines.append("B" + model.bounds.line()[1:])
    return "\n".join(lines)


def _constant(model: ParametricModel) -> str:
    family = model.family
    if isinstance(family, Binomial) and family.link == "t":
        return f" on {family.df:g} degrees of freedom"
    if not model.dispersion_known or family.name == "poisson":
        return ""
    if isinstance(family, PowerVariance) and family.name == "normal":
        return f" and sigma {family.precision**-0.5:.6g}"
    if isinstance(family, PowerVariance):
        return f" and shape {family.precision:.6g}"
    return f" and shape {family.shape:.6g}" if isinstance(family, NegativeBinomial) else ""
