"""A design's power, with the sentences that say how far to trust it."""

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import listing
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.planning.power.analysis import Analysis, Question
from forlion.planning.power.result import Power, Row
from forlion.planning.power.simulation import Simulation

_MISLEADS = 0.05  # a simulated figure this far from the asymptotic one earns a warning,
_MONTE_CARLO_ERRORS = 3.0  # if it is also this many of its errors away


def analyse(problem: Problem, design: Design, question: Question, monitor: Monitor) -> Power:
    analysis = Analysis(problem, design, question)
    rows, margins = list(map(analysis.row, analysis.hypotheses)), analysis.runs_for_margins()
    notes = [*_reading(analysis, rows, margins), *analysis.problem.notes]
    found = analysis.simulation(rows, monitor) if question.simulate else None
    notes += _simulated(analysis, rows, found) if found else []
    return Power(
        tuple(rows), analysis.runs, question.alpha, question.target, margins, found, tuple(notes)
    )


def _reading(analysis: Analysis, rows: list[Row], margins: dict[str, int | None]) -> list[str]:
    question, model, runs = analysis.question, analysis.model, analysis.runs
    tests = "t and F tests" if analysis.precision.uses_t else "Wald tests"
    nulls = listing(f"{name} = {value:g}" for name, value in question.null.items())
    against = f"{nulls} and otherwise 0" if nulls else "0"
    size = f", with {runs:,} runs." if runs else ". For standard errors and power, give --runs."
    notes = [
        f"Two-sided {tests} at level {question.alpha:g}, against {against}{size}",
        f"The runs needed reach a power of {question.target:g}, in this design's shares.",
    ]
    for name, needed in margins.items():
        interval = f"a {100 * (1 - question.alpha):.10g}% interval of +/- {question.margin[name]:g}"
        notes.append(
            f"To give {name} {interval} takes {needed:,} runs."
            if needed
            else f"No number of runs gives {name} {interval}."
        )
    exact = analysis.precision.uses_t and model.family.constant and model.terms.linear
    if not (exact and analysis.quantities.linear.all()) and not question.simulate:
        notes.append("The figures are asymptotic, and can mislead at small sizes; try --simulate.")
    if groups := analysis.problem.groups:
        effects = "fixed effects" if groups.fixed else f"a variance ratio of {groups.ratio:g}"
        notes.append(
            f"Runs come in groups of {groups.size}, with {effects}; more runs are more groups."
        )
        if not analysis.precision.uses_t and not groups.fixed:
            notes.append(
                "Warning: the tests take the groups' variance as known, which flatters few groups."
            )
    if analysis.has_prior:
        notes.append("They hold at the values under `parameters`, and not across the prior.")
    if not model.dispersion_known:
        key = "sigma" if model.family.name == "normal" else "shape"
        notes.append(f"Warning: model.{key} is not given, so it is taken as 1.")
    if unknown := [
        name for name, v in zip(analysis.quantities.names, analysis.truth) if np.isnan(v)
    ]:
        notes.append(
            f"Power needs a value for {listing(unknown)}: give the effects under `parameters`."
        )
    if unseen := [row.name for row in rows if not row.estimable]:
        notes.append(f"The design cannot estimate {listing(unseen)}.")
    if analysis.only_locally_estimable:
        notes.append(
            "Warning: a singular design estimates a nonlinear target only if the guesses are "
            "right, and its data cannot be fitted. Add a few runs at other settings."
        )
    if untestable := [row.name for row in rows if row.error_df == 0]:
        notes.append(f"No degrees of freedom are left for the error of {listing(untestable)}.")
    return notes


def _simulated(analysis: Analysis, rows: list[Row], found: Simulation) -> list[str]:
    failed, runs = found.failed, analysis.whole_runs()
    notes = [
        f"Simulated {found.experiments:,} experiments: {failed.value:.1%} "
        f"(+/- {failed.error:.1%}) of the fits failed. A failed fit rejects nothing, and coverage "
        "is among the others."
    ]
    if not np.allclose(runs / runs.sum(), analysis.design.allocation, rtol=1e-6, atol=0):
        notes.append(f"For that, the shares were rounded to runs of {listing(runs)}.")
    notes += [
        f"{name} had no value in another {share.value:.1%}."
        for name, share in found.undefined.items()
    ]
    off = [
        row.name
        for row in rows
        for share, due in [
            (found.power.get(row.name), row.power),
            (found.coverage.get(row.name), 1 - analysis.question.alpha),
        ]
        if share
        and due
        and abs(share.value - due) > max(_MISLEADS, _MONTE_CARLO_ERRORS * share.error)
    ]
    if off:
        notes.append(
            f"Warning: the asymptotic figures mislead for {listing(dict.fromkeys(off))}. "
            "Go by the simulated ones, and check the runs needed with --runs."
        )
    return notes
