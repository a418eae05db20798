"""Restrict a prior to the parameter vectors at which the model and the targets are valid."""

from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, listing
from forlion.model.bounds import Bounds
from forlion.model.estimands.targets import Targets
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.priors.prior import BLOCKS, Prior
from forlion.model.priors.safe_bounds import safe_bounds
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.priors.singularities import Singularities, can_fail
from forlion.model.region.region import Region

# Leaving out more than this share would change the prior that the user meant.
_MAX_LEFT_OUT = 0.25
_NEGLIGIBLE_MASS = 1e-3  # a smaller share of the prior is left out even if it has a pole
_PROBE_POINTS = 96
_NEAR_BOUND = 0.1  # a prior reaches a bound if a draw is within so many standard deviations of it
_MASS_DRAWS = 8192  # draws that estimate a probability, which the nodes of a Gauss rule do badly


class Fault(NamedTuple):
    """The part of a prior at which the model has a pole or is undefined, and how to avoid it."""

    share: float
    pole_share: float
    bounds: Bounds  # the model's own, narrowed to exclude that part
    place: str  # words that complete "the prior lies ..."

    def __str__(self) -> str:
        return f"{_percent(self.share)} of the prior lies {self.place}"


def holds(model: ScenarioModel, region: Region, targets: Targets | None) -> np.ndarray:
    """Whether each scenario is valid wherever the model is valid at the nominal parameters.

    The scenarios count as draws of a distribution if their prior has one: see `Singularities`.
    """
    kept = _in_range(model, region) & _regular(model, region, model.prior, model.vectors)
    # Across a pole a solved-for target may be ambiguous, which is an error where the model holds.
    if targets is not None and not targets.linear and kept.any():
        kept[kept] = targets.defined(model.vectors[kept]).all(axis=1)
    return kept


def _in_range(model: ScenarioModel, region: Region) -> np.ndarray:
    """Whether the mean is in the family's range, with finite information."""
    rng = np.random.default_rng(0)
    x = np.concatenate([region.sample(_PROBE_POINTS, rng, on_bound) for on_bound in (1.0, 0.3)])
    x = np.unique(x, axis=0)
    nominal = model.at(model.theta)
    with np.errstate(all="ignore"):
        valid = np.isfinite(nominal.roots(x)).all(axis=(1, 2))
        valid &= ~(model.family.margin(nominal.predictors(x).T) <= 0)
    kept = np.ones(model.scenarios, dtype=bool)
    bounded = model.family.categorical or model.family.constant
    if valid.any() and (model.family.boundary or not (bounded and model.terms.linear)):
        kept &= model.holds(x[valid])
    return kept


def _regular(model: ParametricModel, region: Region, prior: Prior, vectors: Array) -> np.ndarray:
    """Whether the model is defined, and free of poles, at each of these vectors of the prior."""
    if not can_fail(model):
        return np.ones(len(vectors), dtype=bool)
    return ~Singularities(model, region, prior).at(vectors).either


def find_fault(
    model: ParametricModel, region: Region, prior: Prior, worst_case: bool = False
) -> Fault | None:
    """Find the part of the prior at which the model has a pole or is undefined, if any."""
    if not can_fail(model):
        return None
    singularities, draws = Singularities(model, region, prior), prior
    if prior.distribution:  # its own nodes may reach further than the draws do
        fresh = prior.distribution.sobol(_MASS_DRAWS).vectors
        shares = np.r_[np.full(len(fresh), 1 / len(fresh)), np.zeros(len(prior.vectors))]
        draws = Prior(np.vstack([fresh, prior.vectors]), shares=shares)
    found = singularities.at(draws.vectors)
    if not (failed := found.either).any():
        return None
    may_touch = not (worst_case and prior.distribution)
    bounds = safe_bounds(singularities, draws.vectors, failed, may_touch)
    examples = draws.vectors[failed]
    outside = bounds.clip(examples) != examples
    j = outside.sum(axis=0).argmax()  # the parameter that is most often at fault
    examples = examples[outside[:, j]] if outside.any() else examples
    example = examples[np.argsort(examples[:, j])[len(examples) // 2]]
    named = (bounds.clip(example) != example) | ~outside.any()
    alone = singularities.at(example[None], continuous=False)
    if alone.undefined[0]:
        place = "where the model takes the log or a power of a number that is not positive"
    elif alone.pole[0]:
        place = "where the model has a pole in the region"
    else:
        place = "beyond a pole of the model, where a denominator has changed its sign"
    place += f", as at {_values(np.array(bounds.names)[named], example[named])}"
    weights = draws.weights
    return Fault(weights[failed].sum(), weights[found.pole].sum(), bounds, place)


def valid_part(
    model: ParametricModel, prior: Prior, region: Region, targets: Targets | None, robust: str
) -> tuple[Prior, str]:
    """Return the prior without its invalid vectors, and a note if there were any.

    A Bayesian design may lose up to a quarter of its prior, since a normal prior always reaches
    past a boundary of the model. A pole is refused unless its probability is negligible, and so is
    an undefined model under the other kinds of `robust`.
    """
    worst_case = robust not in ("ew", "bayesian")
    fault = find_fault(model, region, prior, worst_case)
    advice = f"say where the parameters can lie, with `{fault.bounds.line()}`" if fault else ""
    if fault:
        refused = fault.pole_share if robust == "bayesian" else fault.share
        if robust == "bayesian" and model.family.boundary:
            # A pole that takes the mean out of its range is one more way to pass the boundary.
            in_range = _in_range(ScenarioModel(model, prior), region)
            refused = prior.weights[in_range & ~_regular(model, region, prior, prior.vectors)].sum()
        # A worst case over intervals would lie in the invalid part, however small that is.
        if refused >= _NEGLIGIBLE_MASS or (worst_case and prior.distribution):
            raise InputError(f"prior: {fault}; {advice}")
    if robust == "bayesian":
        kept = holds(ScenarioModel(model, prior), region, targets)
    elif fault:
        kept = _regular(model, region, prior, prior.vectors)
    else:
        return prior, _unbounded_mean_warning(model, region, prior) if robust == "ew" else ""
    if kept.all():
        return prior, ""
    lost = prior.weights[~kept]
    if fault and not (~kept & _regular(model, region, prior, prior.vectors)).any():
        text, share = str(fault), min(fault.share, lost.sum())
    else:
        share, example = lost.sum(), prior.vectors[~kept][lost.argmax()]
        text = (
            f"{_percent(share)} of the prior lies where the model"
            + " or a target" * (targets is not None)
            + " does not hold throughout the region, as at "
            + _values(np.array(model.parameter_names), example)
        )
    if share > _MAX_LEFT_OUT or not kept.any():
        raise InputError(f"prior: {text}; {advice or 'narrow the prior or the region'}")
    note = f"{'About ' * text[0].isdigit()}{text[0].upper()}{text[1:]}. That part is left out."
    note += f" To integrate the rest accurately, {advice}." if advice else ""
    return _redrawn(model, region, prior, kept) if robust == "ew" else prior.only(kept), note


def _unbounded_mean_warning(model: ParametricModel, region: Region, prior: Prior) -> str:
    """A warning if an EW prior reaches a bound at which the model has a pole."""
    if not (prior.distribution and prior.distribution.is_truncated and can_fail(model)):
        return ""
    singularities, ends = (
        Singularities(model, region, prior),
        np.array([model.bounds.low, model.bounds.high]),
    )
    gaps = np.abs(prior.vectors[:, None] - ends).min(axis=0)
    for side, j in np.argwhere(gaps < _NEAR_BOUND * prior.vectors.std(axis=0)):
        on_bound = np.where(np.arange(len(model.theta)) == j, ends[side], singularities.reference)
        if singularities.at(on_bound[None]).either[0]:
            return (
                f"Warning: the information is unbounded as {model.parameter_names[j]} nears "
                f"{ends[side, j]:.10g}, so its mean, and the design, rest on the few draws nearest "
                "to that bound. Use `robust: bayesian`, or a bound further inside."
            )
    return ""


def _redrawn(model: ParametricModel, region: Region, prior: Prior, kept: np.ndarray) -> Prior:
    """Replace an EW prior's invalid draws by new ones, so that its Sobol' sets keep their size."""
    if prior.distribution is None:
        return Prior(prior.vectors[kept])
    spare = prior.distribution.sobol(max(len(kept), _MASS_DRAWS), first_block=BLOCKS).vectors
    vectors = prior.vectors.copy()
    vectors[~kept] = spare[_regular(model, region, prior, spare)][: np.sum(~kept)]
    return Prior(vectors, prior.distribution)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share else "less than 0.1%"


def _values(names: np.ndarray, values: Array) -> str:
    return listing(f"{name} = {value:.4g}" for name, value in zip(names, values))
