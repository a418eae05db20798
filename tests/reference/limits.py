"""Whether a design keeps to its problem and to the options of the request."""

from collections import Counter

import numpy as np

from . import region
from .model import evaluate

NEAR = 1e-8  # A setting may lie this share of each range outside the region.
ROUNDING = 1e-7


def runs_by_setting(document, design):
    counts = Counter()
    settings = zip(*(design[name] for name in document["factors"]))
    for setting, runs in zip(settings, design.get("runs", design.get("allocation"))):
        counts[tuple(f"{value:.13g}" for value in setting)] += runs
    return counts


def cost(document, design, key):
    budget, settings = document[key], len(runs_by_setting(document, design))
    per_run = evaluate(str(budget["per_run"]), design)
    return budget.get("per_setting", 0) * settings + (per_run * design["runs"]).sum()


def share_limits(quota, runs):
    least = quota["min_runs"] / runs if "min_runs" in quota else quota.get("min_share", 0)
    return least, quota["max_runs"] / runs if "max_runs" in quota else quota.get("max_share", 1)


def members(quota, x):
    return np.all([x[name] == level for name, level in quota["where"].items()], axis=0)


def group_sizes(document):
    size = document["groups"]["size"]
    return size if isinstance(size, list) else [size] * document["groups"]["count"]


def broken(document, options, design):
    """Yield the name of each limit that the design breaks."""
    counts = design.get("runs", design.get("allocation"))
    if (counts <= 0).any() or ("runs" not in design and abs(counts.sum() - 1) > 1e-9):
        yield "allocations"
    if counts.sum() != options.get("runs", counts.sum()):
        yield "runs"

    x = {name: design[name] for name in document["factors"]}
    for name, factor in document["factors"].items():
        if "levels" in factor:
            if not np.isin(x[name], factor["levels"]).all():
                yield "levels"
            continue
        low, high = factor["range"]
        if (abs(x[name] - np.clip(x[name], low, high)) > 1e-12 * (high - low)).any():
            yield "range"
        if "runs" in design and "step" in factor:
            steps = (x[name] - low) / factor["step"]
            if (abs(steps - steps.round()) > ROUNDING).any():
                yield "step"
        x[name] = np.maximum(x[name] - NEAR * (high - low), low)
    if not region.feasible(document, x).all():
        yield "constraint"

    for quota in document.get("quotas", []):
        least, most = share_limits(quota, counts.sum())
        share = counts[members(quota, design)].sum() / counts.sum()
        if not least - ROUNDING <= share <= most + ROUNDING:
            yield "quota"
    replicates = runs_by_setting(document, design)
    if len(replicates) > options.get("max_settings", np.inf):
        yield "max_settings"
    if max(replicates.values()) > options.get("max_replicates", np.inf):
        yield "max_replicates"
    for key in {"budget", "time_budget"} & set(document):
        if cost(document, design, key) > document[key]["total"] * (1 + 1e-9):
            yield key

    for row in document.get("include", []):
        there = np.all([design[name] == row[name] for name in document["factors"]], axis=0)
        if counts[there].sum() < row["runs"]:
            yield "include"

    if groups := document.get("groups"):
        rows = [design["group"] == label for label in np.unique(design["group"])]
        if [counts[row].sum() for row in rows] != group_sizes(document):
            yield "groups"
        within = (runs_by_setting(document, region.take(design, row)) for row in rows)
        if max(max(each.values()) for each in within) > groups.get("max_replicates", np.inf):
            yield "max_replicates in a group"
        for name, factor in document["factors"].items():
            if factor.get("hard_to_change") and any(np.ptp(design[name][row]) for row in rows):
                yield "hard_to_change"
