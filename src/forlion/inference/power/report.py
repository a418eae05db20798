"""A design's power, with the sentences that say how far to trust it."""

from dataclasses import replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import listing
from forlion.inference.power.analysis import Analysis, Question
from forlion.inference.power.group_notes import group_notes
from forlion.inference.power.hypotheses import MAIN_EFFECT
from forlion.inference.power.result import Power, Row
from forlion.inference.power.simulation import Simulation
from forlion.model.blocks import is_additive
from forlion.model.problem import Problem
from forlion.model.region.quotas import Quotas
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.objective.groups import FIRST_ORDER_NOTE, breaches

# A warning needs a simulated figure this far from the asymptotic one, both absolutely and in Monte
# Carlo standard errors.
_WARNING_GAP = 0.05
_WARNING_ERRORS = 3.0


def analyse(problem: Problem, design: Design, question: Question, monitor: Monitor) -> Power:
    analysis = Analysis(problem, design, question)
    rows, margins = list(map(analysis.row, analysis.hypotheses)), analysis.runs_for_margins()
    effects = {test.factor: row for test, row in zip(analysis.hypotheses, rows) if test.factor}
    shown = [row for test, row in zip(analysis.hypotheses, rows) if not test.is_repeat]
    information = analysis.information()
    notes = [
        *_assumptions(analysis, shown, margins),
        *_centring(analysis),
        *group_notes(analysis, shown, information),
        *_cautions(analysis, shown),
        *_departures(analysis, shown, margins),
        *_problem_notes(analysis.problem),
    ]
    found = analysis.simulation(rows, monitor) if question.simulate else None
    notes += _simulated(analysis, shown, found) if found else []
    runs, alpha, target = analysis.runs, question.alpha, question.target
    plain = tuple(row for row in rows if row.kind != MAIN_EFFECT)
    centred = tuple(row for row in shown if row.kind == MAIN_EFFECT)
    return Power(
        plain, runs, alpha, target, margins, found, tuple(notes), information, effects, centred
    )


def _centring(analysis: Analysis) -> list[str]:
    factors = [test.factor for test in analysis.hypotheses if test.factor and not test.is_repeat]
    note = (
        f"For the main effect of {listing(factors)}, go by the centred (type III) test: it is made "
        "at the middle of each numeric factor, and averaged over the levels of the others. The "
        "plain parameter is the effect where numeric factors are 0 and the others at their first "
        "level."
    )
    return [note] * bool(factors)


def _assumptions(analysis: Analysis, rows: list[Row], margins: dict[str, int | None]) -> list[str]:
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
    exact = is_additive(model) and model.terms.linear and analysis.quantities.linear.all()
    if not exact and not question.simulate:
        advice = "" if analysis.why_not_simulated else "; try --simulate"
        notes.append(f"The figures are asymptotic, and can mislead at small sizes{advice}.")
    return notes


def _problem_notes(problem: Problem) -> list[str]:
    """The problem's notes, without those that are true only of a design's criterion value."""
    notes = [note for note in problem.notes if note != FIRST_ORDER_NOTE]
    if not isinstance(problem.model, AugmentedModel):
        return notes
    return [
        *(note for note in notes if "existing runs" not in note),
        "Only the runs in the given design count here. To count existing runs, add them to it.",
    ]


def _cautions(analysis: Analysis, rows: list[Row]) -> list[str]:
    model, notes = analysis.model, []
    if analysis.has_prior:
        notes.append(
            "The figures hold at the values shown, and not across the prior. A parameter with no "
            "value under `parameters` is at its prior mean."
        )
    if not model.dispersion_known:
        key = "sigma" if model.family.name == "normal" else "shape"
        notes.append(f"Warning: model.{key} is not given, so it is taken as 1.")
    if unknown := [
        name for name, v in zip(analysis.quantities.names, analysis.truth) if np.isnan(v)
    ]:
        notes.append(
            f"Power needs a value for {listing(unknown)}: give the effects under `parameters`."
        )
    if non_estimable := [row.name for row in rows if not row.estimable]:
        notes.append(f"The design cannot estimate {listing(non_estimable)}.")
    if analysis.only_locally_estimable:
        notes.append(
            "Warning: a singular design estimates a nonlinear target only if the guesses are "
            "right, and its data cannot be fitted. Add a few runs at other settings."
        )
    if untestable := [row.name for row in rows if row.error_df == 0]:
        notes.append(f"No degrees of freedom are left for the error of {listing(untestable)}.")
    return notes


def _departures(analysis: Analysis, rows: list[Row], margins: dict[str, int | None]) -> list[str]:
    """Warn if the problem does not allow the design, or the design scaled to the runs needed."""
    problem, design, notes = analysis.problem, analysis.design, []
    if len(outside := design.settings[~problem.region.inside(design.settings)]):
        notes.append(
            f"Warning: {len(outside)} of the {len(design)} settings lie outside the region, such "
            f"as {problem.region.describe(outside[0])}. The figures count them."
        )
    if (stated := analysis.stated_groups) and problem.groups:
        # Another number of groups is no fault here, since power scales the design anyway.
        counted = problem.groups if set(problem.groups.sizes) == set(stated.sizes) else stated
        if departures := breaches(replace(problem, groups=counted), design):
            notes.append(
                f"Warning: the design departs from the problem's groups: {listing(departures)}. "
                "The figures are for the design as it is."
            )
    # Quotas bind only new runs, which cannot be told from existing ones in the given design.
    if (quotas := problem.quotas) is None or isinstance(problem.model, AugmentedModel):
        return notes

    def broken(runs: int | None) -> list[str]:
        at_size = Quotas(quotas.members, quotas.region, runs)
        return at_size.broken(design.settings, design.allocation)

    if missed := broken(analysis.runs):
        notes.append(f"Warning: the design breaks its quotas: {listing(missed)}.")
    needed = [*((row.name, row.runs_needed) for row in rows), *margins.items()]
    if quotas.counted and (names := [name for name, runs in needed if runs and broken(runs)]):
        notes.append(
            f"At the runs needed for {listing(dict.fromkeys(names))}, this design's shares break "
            "the quotas."
        )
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
    misleading = [
        row.name
        for row in rows
        for share, asymptotic in [
            (found.power.get(row.name), row.power),
            (found.coverage.get(row.name), 1 - analysis.question.alpha),
        ]
        if share
        and asymptotic
        and abs(share.value - asymptotic) > max(_WARNING_GAP, _WARNING_ERRORS * share.error)
    ]
    if misleading:
        notes.append(
            f"Warning: the asymptotic figures mislead for {listing(dict.fromkeys(misleading))}. "
            "Go by the simulated ones, and check the runs needed with --runs."
        )
    return notes
