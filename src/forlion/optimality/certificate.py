"""The one scorer: a design's criterion values, and a bound on its efficiency."""

from dataclasses import dataclass

import numpy as np

from forlion.errors import InputError, SingularError, listing
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.factors import Level
from forlion.optimality.criteria import criterion_of, sensitivity_of
from forlion.optimality.design import Design
from forlion.optimality.information import dependent_columns, factorise, is_singular, spanning
from forlion.optimality.peaks.find import find_peaks
from forlion.optimality.peaks.scan import Method, scan_of


@dataclass(frozen=True)
class Certificate:
    """The design's efficiency is at least `efficiency_bound` = `limit` / `max_sensitivity`.

    `setting` is where the sensitivity peaks: the setting most worth adding. With `method`
    "search" the maximum is an estimate, since a peak may have been missed.
    """

    max_sensitivity: float
    limit: float
    efficiency_bound: float
    setting: dict[str, Level]
    method: Method


def log_det(problem: Problem, design: Design) -> float:
    return factorise(problem.model.roots(design.settings), design.allocation).log_det


def log_value(problem: Problem, design: Design) -> float:
    """The criterion, on the scale where an efficiency is exp of a difference."""
    roots = problem.model.roots(design.settings)
    return sensitivity_of(problem, roots, design.allocation).log_value


def certify(problem: Problem, design: Design) -> Certificate:
    sensitivity = sensitivity_of(problem, problem.model.roots(design.settings), design.allocation)
    scan = scan_of(problem)
    peaks = find_peaks(scan, sensitivity, design.settings)
    ratio = max(peaks.ceiling / problem.p, 1.0)  # the design's own mean of d is p
    setting = problem.region.labels(peaks.settings[peaks.d.argmax()])
    return Certificate(
        ratio * sensitivity.limit, sensitivity.limit, 1 / ratio, setting, scan.method
    )


def spanning_settings(problem: Problem) -> Array:
    """At most p settings with a nonsingular design, or an error that names the parameters."""
    criterion_of(problem)
    scan = scan_of(problem)
    blocks = scan.blocks()
    for stride in (len(blocks) // 16 + 1, 1):  # a spread of the blocks nearly always serves
        best = [i * stride for i in range(-(-len(blocks) // stride))]
        nodes = np.concatenate([blocks[i].start + spanning(scan.block_roots(i)) for i in best])
        x = scan.settings(nodes)
        roots = problem.model.roots(x)
        chosen = spanning(roots) if len(best) > 1 else slice(None)
        if not is_singular(roots[chosen]):
            return x[chosen]
    if not np.isfinite(roots).all():
        raise InputError("the model overflows in this region; narrow the ranges, or rescale them")
    names = np.array(problem.model.parameter_names)[dependent_columns(roots)]
    if len(names) == 1 or not roots.any():
        raise InputError(
            f"{_parameters(names)} cannot be estimated: no setting in the region gives any "
            "information; remove the term, or check the parameter values and the ranges"
        )
    raise InputError(
        f"{_parameters(names)} cannot be estimated: their terms are aliased in this region, as the "
        "square of a two-level factor is with the intercept; remove one, add levels, or centre "
        "a factor whose range is narrow and far from 0"
    )


def require_nonsingular(problem: Problem, design: Design) -> None:
    """Raise an error that says what a singular design cannot estimate."""
    roots = problem.model.roots(design.settings)
    try:
        factorise(roots, design.allocation)
    except SingularError:
        spanning_settings(problem)  # the fault may be the problem's
        weighted = roots * np.sqrt(design.allocation)[:, None, None]
        names = np.array(problem.model.parameter_names)[dependent_columns(weighted)]
        raise InputError(
            f"the design is singular, so its efficiency is 0: {_parameters(names)} cannot be "
            f"estimated from its {len(design)} settings; add settings"
        ) from None


def _parameters(names: np.ndarray) -> str:
    return f"parameter{'s' * (len(names) > 1)} {listing(names)}"
