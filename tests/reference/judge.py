"""Hold a result, or a refusal, to the reference. Each fault is a line that starts with its kind."""

import re

import numpy as np

from . import limits, region, rivals
from .criteria import Criterion

CONVERGED = 1 - 2e-5  # This is the bound that the status promises, with what maximin allows itself.
EXACT = 1e-6  # Values that need no quadrature or search agree to this share in efficiency.
GRID = 1e-3  # This is for a mean or a worst case over a range.
MAXIMIN = 1e-2  # The reference's local optima may fall this far short.
ERRORS = 5  # A value may be off by this many times its `integration_error`.


def design_of(result):
    design = {n: np.array([x[n] for x in result["points"]], float) for n in result["points"][0]}
    keys = ["runs" if "runs" in result else "allocation"] + ["group"] * ("group" in result)
    return design | {key: np.array(result[key]) for key in keys}


def _criterion(case, design, worst, fineness):
    """Return the criterion at a fineness of 0 for searching, 1 for judging, or 2 to be sure."""
    document = case.document
    vectors = (32, 256, 1024) if document["criterion"] in "IG" else (32, 1024, 16384)
    if document.get("robust") in ("minimax", "maximin"):
        vectors = (9, 129, 1089) if document["robust"] == "minimax" else (3, 3, 17)
    points = (24, 48, 160 if "u" not in document["factors"] else 96)
    criterion = Criterion(document, vectors[fineness], points[fineness], case.existing, worst)
    if criterion.robust == "maximin":
        x = _candidates(document, design, 32 * 3**fineness)
        runs = design["runs"].sum() if "runs" in design else 1
        criterion.optima = rivals.local_optima(criterion, x, runs, 40 * 3**fineness)
    return criterion


def _converged(case, result):
    """Return the least bound of a converged design. A proved one gives up the integration error."""
    document, error = case.document, result.get("integration_error", 0) * result["proved"]
    size = len(document.get("targets") or document["parameters"])
    return CONVERGED - error / (size if document["criterion"] == "D" else result["criterion_value"])


def _candidates(document, design, count):
    own = {name: design[name] for name in document["factors"]}
    return region.join(
        region.grid(document, count), region.take(own, region.feasible(document, own))
    )


def _rivals(case, result, design, criterion):
    """Yield each claim of efficiency with a design that it must hold against."""
    document, options = case.document, case.options
    runs = design["runs"].sum() if "runs" in design else 1
    restricted = "groups" in document or "max_replicates" in options
    if restricted or "budget_efficiency_bound" in result:
        sheet = rivals.better_sheet(criterion, options, design)
        if "budget_efficiency_bound" in result:
            yield "budget_efficiency_bound", sheet
        else:
            yield "efficiency_bound", sheet
    if not restricted:
        rival = rivals.best_weights(criterion, _candidates(document, design, 48), runs)
        yield "efficiency_bound", rival
        if "efficiency" in result and result["status"] == "converged":
            yield "efficiency", rival


def _excesses(result, design, challenges, criterion):
    """Return the log of the ratio by which each claim passes what the reference finds."""

    def merit(design, **tolerances):
        return criterion.merit(criterion.value(design, **tolerances))

    def runs(design):
        return design["runs"].sum() + (criterion.existing or {"runs": np.zeros(1)})["runs"].sum()

    claimed, own = criterion.merit(result["criterion_value"]), merit(design)
    if result["log_det"] is None or not own > 0:
        # The value of a singular design turns on rounding, so a coarser rank is accepted too.
        rounded = merit(design, singular=1e-6, estimable=1e-3)
        singular_is_fair = "targets" in criterion.document and rounded > 0
        if singular_is_fair and not abs(np.log(own / claimed)) < abs(np.log(rounded / claimed)):
            own = rounded
    excesses = {"criterion_value": np.log(claimed / own)}
    for claim, rival in challenges:
        more = runs(rival) / runs(design) if claim == "budget_efficiency_bound" else 1
        excesses[claim] = np.log(result[claim] * merit(rival) * more / own)
    return excesses


def _tolerance(case, result, criterion):
    document, value = case.document, result["criterion_value"]
    tolerance = EXACT if result["log_det"] is not None else 10 * EXACT
    if criterion.name in "IG" and region.ranges(document):
        tolerance = GRID
    if "sample" not in document.get("prior", ["sample"]):
        tolerance = GRID
    if criterion.robust == "maximin":
        tolerance = MAXIMIN
    error = result.get("integration_error") or 0
    return tolerance + ERRORS * error / (criterion.K.shape[-1] if criterion.name == "D" else value)


def _own_error(criterion, design):
    """Return the Monte Carlo error of a Bayesian value, where its nodes are not a smooth rule."""
    prior = criterion.document.get("prior", {})
    if criterion.robust != "bayesian" or "sample" in prior:
        return 0
    values = criterion.local_values(design)
    values, weights = values[np.isfinite(values)], criterion.weights[np.isfinite(values)]
    mean = weights @ values
    scale = criterion.K.shape[-1] if criterion.name == "D" else mean
    terms = weights * (values - mean) / scale
    return 3 * np.linalg.norm(terms) if "normal" in prior or criterion.left_out else 0


def _numerical_faults(case, result, design):
    """Judge the value and the bounds. A miss counts only if finer rules confirm it."""
    worst = result.get("worst_parameters")
    usual = _criterion(case, design, worst, 1)
    if not len(usual.theta):
        return ["prior: the model holds nowhere on it"]
    coarse = usual if usual.robust == "maximin" else _criterion(case, design, worst, 0)
    challenges = list(_rivals(case, result, design, coarse if len(coarse.theta) else usual))
    first, tolerance = _excesses(result, design, challenges, usual), _tolerance(case, result, usual)
    if np.isnan(first["criterion_value"]):
        return ["unresolved"]

    def misses(excesses, allowed):
        return [
            claim
            for claim, excess in excesses.items()
            if (abs(excess) if claim == "criterion_value" else excess)
            > allowed(claim) + (1 - CONVERGED) * (claim == "efficiency")
        ]

    if not misses(first, lambda claim: tolerance):
        return []
    fine = _criterion(case, design, worst, 2)
    second, tolerance = (
        _excesses(result, design, challenges, fine),
        tolerance + _own_error(fine, design),
    )
    if np.isnan(second["criterion_value"]):
        return ["unresolved"]
    # A finer search for the worst case can only come nearer to it.
    drift = 0 if fine.robust == "minimax" and fine.name in "DAE" else 2
    return [
        f"{claim}: {result[claim]:.7g} is {np.exp(second[claim]):.6g} times the reference's, "
        f"in efficiency (integration_error {result.get('integration_error')})"
        for claim in misses(second, lambda c: tolerance + drift * abs(second[c] - first[c]))
    ]


@np.errstate(all="ignore")
def faults(case, result):
    """Return the faults of `Result.to_dict()`, and whether the reference could value the design."""
    document, design, found = case.document, design_of(result), []
    notes, bound = " ".join(result["notes"]), result["efficiency_bound"]
    if case.design is None:
        found += [f"limit: {name}" for name in limits.broken(document, case.options, design)]
        if "runs" not in result and (
            {"groups", "budget"} & set(document) or "runs" in case.options
        ):
            found.append("limit: it is not a run sheet")
        approximate = "runs" not in result and "max_settings" not in case.options
        if approximate and result["status"] == "converged" and bound < _converged(case, result):
            found.append(f"converged: but the bound is {bound:.7g}")
    elif limits.runs_by_setting(document, design) != limits.runs_by_setting(document, case.design):
        found.append("check: it reports another design")
    if not 0 <= bound <= result.get("efficiency", 1) * (1 + EXACT):
        found.append(f"order: the bound is {bound}, and the efficiency {result.get('efficiency')}")
    for key, budget in {"cost": "budget", "time": "time_budget"}.items():
        if key in result and not np.isclose(result[key], limits.cost(document, design, budget)):
            found.append(f"{key}: {result[key]}, not {limits.cost(document, design, budget)}")

    criterion = Criterion(document | {"criterion": "D"}, 256, existing=case.existing)
    if not criterion.can_be_fitted(design) and not re.search("singular|cannot be", notes):
        found.append("silence: the design cannot be fitted, and no note says so")
    if criterion.left_out > 0.02 and not region.ranges(document):
        return found, False  # A pole between two levels may or may not count as a failure.
    if criterion.left_out > (0.3 if criterion.robust == "bayesian" else 0.02) or (
        criterion.left_out > 0.02 and "prior" not in notes
    ):
        found.append(f"prior: the model or a target fails on {criterion.left_out:.1%} of it")
        return found, False
    if criterion.left_out and criterion.robust == "ew":
        return found, False  # A far tail reaches where the model fails, so the mean is infinite.
    numerical = _numerical_faults(case, result, design)
    return (found, False) if numerical == ["unresolved"] else (found + numerical, True)


@np.errstate(all="ignore")
def reason_to_refuse(case):
    """Return why the reference would refuse the problem too, or None if it has a design."""
    document = case.document
    criterion = Criterion(document, 4096 if document["criterion"] in "DAE" else 64, 24)
    if not criterion.model.holds(criterion.grid, criterion.model.nominal)[0]:
        return "the model fails at the estimates"
    if criterion.left_out > (0.2 if criterion.robust == "bayesian" else 0):
        return "the model or a target fails on part of the prior"
    design = case.design
    if design is None:
        design = region.lattice(document)
        design["runs"] = np.ones(region.size(design))
        if "groups" in document:
            design["group"] = np.ones(region.size(design))
    if not criterion.can_be_fitted(design):
        return "it is not estimable"
    unresolved = ~np.isfinite(criterion.local_values(design))
    if unresolved.all() or (unresolved.any() and case.design):
        return "it is not estimable, or not in double precision"
    return None
