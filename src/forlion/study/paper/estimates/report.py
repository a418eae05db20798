"""The study's table, and its two sentences of conclusion."""

import itertools
import math

import numpy as np
import pandas as pd

from forlion.certificate.bound import log_det
from forlion.planning.optimum import optimum
from forlion.study.paper.estimates.designs import FACTORIAL, GRID, LOCAL, ROBUST, STAGED
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting.table import ReportTable

TITLE = "Does a more D-efficient design give better estimates? (ours)"
LABELS = {
    FACTORIAL: "Original or factorial",
    GRID: "Coarse grid",
    LOCAL: "ForLion",
    ROBUST: "Robust",
    STAGED: "Two stages",
}
MEASURE = (
    "The error is that of Firth's estimate, sqrt(mean(e' N F e) / p), with F the information of "
    "the optimum; for the optimum it tends to 1. D-efficiency is at the true parameters, and for "
    "two stages it is that of the first."
)


def _kind_of(guess: float | None) -> str:
    if guess is None:
        return "none"
    return "right" if guess == 1 else "too flat" if guess < 1 else "too steep"


def figures_of(evidence: Evidence) -> pd.DataFrame:
    best: dict[str, float] = {}
    rows = []
    for case in evidence.examples["estimates"]:
        problem, found, options = case.built, case.experiments, case.options
        assert found and options
        if (key := repr(case.problem)) not in best:
            best[key] = log_det(problem, optimum(problem).design)
        rows.append(
            {"experiment": problem.name or f"Experiment {list(best).index(key) + 1}"}
            | {"runs": options["runs"], "multiple": options["guess"] or np.nan}
            | {"guess": _kind_of(options["guess"]), "design": case.name}
            | {"efficiency": math.exp((case.log_det - best[key]) / problem.p), "count": found.count}
            | found.figures()
        )
    return pd.DataFrame(rows)


def estimates_table(evidence: Evidence) -> ReportTable:
    rows, config = figures_of(evidence), evidence.settings["estimates"]
    rows["order"] = pd.factorize(rows["experiment"])[0]
    rows = rows.sort_values(["order", "runs"], kind="stable")
    frame = pd.DataFrame(
        {
            "Experiment": rows["experiment"],
            "Runs": rows["runs"],
            "Guess, times the truth": rows["multiple"],
            "Design": rows["design"].map(LABELS),
            "D-efficiency": rows["efficiency"],
            "Error": rows["error"],
            "Its Monte Carlo error": rows["error_se"],
            "No ML estimate": rows["separated"],
            "No Firth estimate": rows["failed"],
            "Experiments": rows["count"],
        }
    )
    formats = dict.fromkeys(["D-efficiency", "No ML estimate", "No Firth estimate"], ".1%")
    formats |= dict.fromkeys(["Error", "Its Monte Carlo error"], ".3f")
    note = (
        f"{MEASURE} The grid has {config.grid} values of each range. ForLion stands for the "
        "locally optimal design at the guess. The robust design is Bayesian, over "
        f"{', '.join(f'{m:g}' for m in config.prior)} times the guess. Two stages make "
        f"{config.first_stage:.0%} of the runs as ForLion does, and the rest for Firth's estimate."
    )
    return ReportTable(TITLE, frame, formats, note)


def _ordered_pairs(rows: pd.DataFrame, size: str) -> str:
    """Of the pairs whose errors clearly differ, those that the efficiencies put in that order."""
    rows = rows[rows["runs"] == rows.groupby("experiment")["runs"].transform(size)]
    agree = [
        (a.efficiency - b.efficiency) * (a.error - b.error) < 0
        for _, own in rows[rows["design"] != STAGED].groupby("experiment")
        for a, b in itertools.combinations(own.itertuples(), 2)
        if abs(a.error - b.error) > 2 * math.hypot(a.error_se, b.error_se)
    ]
    return f"{sum(agree)} of {len(agree)}"


def _ratios(rows: pd.DataFrame, design: str, base: str) -> str:
    keys = ["experiment", "runs"] + ["multiple"] * (base != FACTORIAL)
    pairs = rows[rows["design"] == design].merge(rows[rows["design"] == base], on=keys)
    ratios = pairs["error_x"] / pairs["error_y"]
    return f"{ratios.min():.2f} to {ratios.max():.2f}"


def conclusion(evidence: Evidence) -> str:
    rows = figures_of(evidence)
    wrong = rows[rows["guess"] != "right"]
    first = (
        "Of two fixed designs whose errors differ by more than two Monte Carlo errors, the more "
        f"D-efficient has the smaller error in {_ordered_pairs(rows, 'max')} pairs at the largest "
        f"sample size, and in {_ordered_pairs(rows, 'min')} at the smallest, where up to "
        f"{rows['separated'].max():.0%} of the experiments have no maximum likelihood estimate."
    )
    second = f"ForLion's error is {_ratios(rows, LOCAL, FACTORIAL)} times the factorial's"
    if (wrong["design"] == LOCAL).any():
        second += (
            f", and under a wrong guess the robust design's is {_ratios(wrong, ROBUST, LOCAL)} "
            f"times ForLion's, and that of two stages {_ratios(wrong, STAGED, LOCAL)} times"
        )
    return f"{first} {second}."
