"""The true parameters of each replicate. All algorithms of a study get the same ones."""

from typing import Any

import numpy as np

from forlion.errors import InputError
from forlion.inference.fitting.bootstrap import refit
from forlion.inference.fitting.likelihood import Observations
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.io.problems.prior import read_marginals
from forlion.model.interface import Array
from forlion.model.priors.marginals import transform
from forlion.model.problem import Problem
from forlion.study.instance import Instance, known_values
from forlion.study.running.seeds import derive_seed


def draw_replicates(
    document: dict[str, Any], draw: dict[str, Any], seed: int, replicates: range
) -> list[dict[str, Any]]:
    """A record for each: its `parameters`, or the `status` and `message` of why it has none."""
    nominal, records = Instance.build(document), []
    problem, first = nominal.given, draw.get("first", [])
    for replicate in replicates:
        rng = np.random.default_rng(derive_seed(seed, replicate, "(parameters)"))
        record: dict[str, Any] = {"replicate": replicate, "parameters": None}
        try:
            vector = first[replicate - 1] if replicate <= len(first) else _draw(problem, draw, rng)
            values = dict(zip(problem.parameters, map(float, vector)))
            record["parameters"] = known_values(values)
            nominal.at(values).given.feasible()
        except InputError as error:
            status = "no_estimate" if isinstance(error, NoEstimateError) else "infeasible"
            record |= {"status": status, "message": str(error)}
        records.append(record)
    return records


def _draw(problem: Problem, draw: dict[str, Any], rng: np.random.Generator) -> Array:
    if data := draw.get("bootstrap"):
        pilot = Observations(np.array(data["x"]), np.array(data["y"]), tuple(data["categories"]))
        return refit(problem, pilot, rng)
    if "sample" in draw:
        return rng.choice(np.array(draw["sample"]))
    model, marginals = problem.parametric, read_marginals(draw["marginals"])
    return transform(marginals, model.terms.names, model.theta, rng.random((1, len(marginals))))[0]
