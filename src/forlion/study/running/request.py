"""What a command is told: the problem file's keys, and the model spelled out."""

import json
from dataclasses import asdict
from typing import Any

from forlion import FORMAT_VERSION
from forlion.model.priors.marginals import Marginal
from forlion.model.problem import Problem
from forlion.model.region.factors import Continuous
from forlion.model.region.region import Region
from forlion.objective.estimands import estimands_of
from forlion.study.config.schema import Arm

_PRIOR_DRAWS = 128  # parameter vectors that stand for a distribution


def request(
    problem: Problem, document: dict[str, Any], seed: int, arm: Arm, runs: int | None = None
) -> str:
    extra = {
        "parameters": problem.parameters,
        "algebra": _algebra(problem, runs),
        "seed": seed,
        "options": arm.options,
        "time_limit": arm.time_limit,
        "runs": runs,
    }
    return json.dumps(document | extra | {"format_version": FORMAT_VERSION})


def _algebra(problem: Problem, runs: int | None) -> dict[str, Any]:
    """For those who cannot parse or differentiate."""
    model, region = problem.parametric, problem.region
    factors = [
        {"name": f.name, "range": [f.low, f.high]}
        if isinstance(f, Continuous)
        else {"name": f.name, "levels": list(f.levels), "codes": f.codes.tolist()}
        for f in region.factors
    ]
    predictors, jacobian = model.terms.spelled_out()
    present = {
        "ew": problem.prior is not None and problem.robust == "ew",
        "runs": runs,
        "allowed": region.allowed is not None,
        "pieces": len(region.pieces) > 1,
        "include": problem.include is not None,
        "unequal_groups": problem.groups and len(set(problem.groups.sizes)) > 1,
        "replicates_in_groups": problem.groups and problem.groups.max_replicates,
    }
    wanted = problem.targets is not None or problem.criterion == "I"
    targets = estimands_of(problem).derivatives if wanted and problem.prior is None else None
    return {
        "factors": factors,
        "allowed": None if region.allowed is None else region.allowed.tolist(),
        "theta": model.theta.tolist(),
        "family": model.family.name,
        "link": model.family.link,
        "predictors": predictors,
        "jacobian": jacobian,
        "linear": model.terms.linear,
        "criterion": problem.criterion,
        "features": sorted({*problem.features, *(name for name, has in present.items() if has)}),
        "targets": None if targets is None else targets[0].tolist(),
        "constraints": _constraints(region) if len(region.pieces) == 1 else [],
        "pieces": [_constraints(piece) for piece in region.pieces],
        "prior": _prior(problem),
    }


def _constraints(region: Region) -> list[dict[str, Any]]:
    """Those on levels alone are in `allowed` already."""
    if (rules := region.constraints) is None:
        return []
    return [
        {"excess": rules.algebra.spell(expression, {}), "equality": bool(equal)}
        for expression, equal in zip(rules.expressions, rules.equal)
    ]


def _prior(problem: Problem) -> dict[str, Any] | None:
    if (prior := problem.prior) is None:
        return None
    if (exact := prior.distribution) is None:
        return {"vectors": prior.vectors.tolist(), "marginals": None}
    marginals = [
        asdict(exact.marginals.get(name) or Marginal("uniform", value, value))
        for name, value in problem.parameters.items()
    ]
    vectors = exact.sobol(_PRIOR_DRAWS).vectors.tolist()
    independent = exact.mixing is None and not exact.is_truncated
    return {"vectors": vectors, "marginals": marginals if independent else None}
