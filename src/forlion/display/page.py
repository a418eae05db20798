"""A self-contained HTML report: the model, the design, its plots and its efficiency."""

import base64
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from forlion import __version__
from forlion.algorithms.harness.runner import Monitor
from forlion.criteria import criterion_named
from forlion.display.diagnostic_plots import plot_diagnostics
from forlion.display.model_text import model_text
from forlion.display.plots import plot_design
from forlion.display.sentences import detail_lines, verdict_lines
from forlion.display.templates import render_template
from forlion.errors import InputError, listing
from forlion.inference.diagnostics.compute import diagnose
from forlion.inference.power.analysis import Question
from forlion.inference.power.report import analyse
from forlion.model.problem import Problem
from forlion.model.region.factors import Continuous, Factor
from forlion.planning.scored import ScoredDesign

MAX_PAGE_ROWS = 20_000  # a browser is slow with more
_LANDSCAPE_COLUMNS = 9  # with more columns, the sheet is printed in landscape
_SMALL_TYPE_COLUMNS = 16  # with more columns, it is printed in small type


def page(
    problem: Problem,
    result: ScoredDesign,
    rows: Sequence[Sequence[str]],
    title: str,
    curve: Mapping[int, float] | None = None,
) -> str:
    """Render the report. `problem` is as it was read, and `rows` are the sheet as it is printed."""
    if len(rows) > MAX_PAGE_ROWS:
        raise InputError(f"a page holds at most {MAX_PAGE_ROWS:,} rows; write .csv or .xlsx")
    header, *body = rows
    one_a_row = "allocation" not in header
    groups = [row[header.index("group")] for row in body] if problem.groups else [""] * len(body)
    return render_template(
        Path(__file__).with_suffix(".html"),
        title=title,
        version=__version__,
        exact=result.design.runs is not None,
        summary=verdict_lines(result),
        details=detail_lines(result),
        header=[*header, *[problem.parametric.terms.response or "response"] * one_a_row],
        body=[[*row, *[""] * one_a_row] for row in body],
        opens=[i > 0 and group != groups[i - 1] for i, group in enumerate(groups)],
        one_a_row=one_a_row,
        wide=len(header) > _LANDSCAPE_COLUMNS,
        narrow=len(header) > _SMALL_TYPE_COLUMNS,
        model=model_text(problem.parametric),
        factors=[(f.name, _extent(f, j, problem)) for j, f in enumerate(problem.region.factors)],
        conditions=list(_conditions(problem)),
        picture=_picture(plot_design(result, curve)),
        **_diagnostics(problem, result),
        **_standard_errors(problem, result),
    )


def _extent(factor: Factor, column: int, problem: Problem) -> str:
    if isinstance(factor, Continuous):
        text = f"from {factor.low:.12g} to {factor.high:.12g}"
        text += f", in steps of {factor.step:.12g}" if factor.step else ""
    else:
        levels = (v if isinstance(v, str) else f"{v:.12g}" for v in factor.levels)
        text = listing(levels, 30) + f" ({len(factor.levels):,} levels)" * (len(factor.levels) > 30)
    return text + "; hard to change" * bool(problem.groups and column in problem.groups.hard)


def _conditions(problem: Problem) -> Iterator[tuple[str, str]]:
    region = problem.region
    yield "Criterion", f"{problem.criterion}: the {criterion_named(problem.criterion).meaning}"
    for target in problem.targets.members if problem.targets else ():
        text = getattr(target, "text", target.name)
        yield "Target", target.name + f" = {text}" * (text != target.name)
    if prior := problem.prior:
        uncertain = np.array(problem.model.parameter_names)[np.ptp(prior.vectors, axis=0) > 0]
        kind = "a distribution" if prior.distribution else f"{len(prior.vectors):,} sets of values"
        yield "Prior", f"{kind} for {listing(uncertain)}; robust: {problem.robust}"
    for text in region.rules.texts if region.rules else ():
        yield "Constraint", text
    if region.allowed is not None:
        yield "Allowed", f"{len(region.allowed):,} combinations of levels"
    for quota in problem.quotas.members if problem.quotas else ():
        yield "Quota", quota.label
    for budget in problem.budgets:
        run = getattr(budget.per_run, "text", None) or f"{budget.per_run:.12g}"
        yield (
            budget.key.replace("_", " ").capitalize(),
            f"{budget.total:.12g} in all, at {budget.per_setting:.12g} a setting and {run} a run",
        )
    if groups := problem.groups:
        effects = "fixed effects" if groups.fixed else f"a variance ratio of {groups.ratio:.6g}"
        yield "Groups", f"{groups.count} of {groups.spelled_size} runs, with {effects}"
    for label in problem.include.labels if problem.include else ():
        yield "Included", label


def _picture(axes: Any) -> str:
    figure, stream = axes[0].get_figure(root=True), io.BytesIO()
    figure.suptitle("")
    figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    plt.close(figure)
    return base64.b64encode(stream.getvalue()).decode()


def _diagnostics(problem: Problem, result: ScoredDesign) -> dict[str, Any]:
    try:
        found = diagnose(problem, result.all_runs)
    except InputError as error:
        return {
            "diagnostics": [f"None can be given: {error}."],
            "vif": {},
            "diagnostic_picture": "",
        }
    picture = _picture(plot_diagnostics(found))
    return {"diagnostics": found.sentences(), "vif": found.vif, "diagnostic_picture": picture}


def _standard_errors(problem: Problem, result: ScoredDesign) -> dict[str, Any]:
    design = result.all_runs
    runs = 10 ** math.ceil(math.log10(10 * problem.p)) if design.runs is None else None
    try:
        power = analyse(problem, design, Question(runs), Monitor())
    except InputError as error:
        return {"errors": [], "error_notes": [f"None can be given: {error}."]}
    errors = [
        (
            row.name,
            "" if row.value is None else f"{row.value:.6g}",
            "not estimable" if row.standard_error is None else f"{row.standard_error:.4g}",
        )
        for row in power.rows
        if row.kind in ("parameter", "target")
    ]
    notes = [
        f"For {power.runs:,} runs in these shares. They fall with the square root of the runs."
        if runs
        else f"For {'all ' * (design is not result.design)}{power.runs:,} runs.",
        "They are expected values, and hold if the model and the values assumed are right.",
        *(note for note in power.notes if note.startswith("Warning")),
    ]
    model = problem.parametric
    if not (model.family.name == "normal" and model.family.constant and model.terms.linear):
        notes.append("They are asymptotic, and can mislead with few runs.")
    return {"errors": errors, "error_notes": notes}
