"""The sentences that say what was and was not computed for runs in groups."""

from forlion.inference.mixed.responses import shape_of
from forlion.inference.power.analysis import Analysis
from forlion.inference.power.result import InformationMethod, Row

_FEW_GROUPS = 30  # with fewer, a z test between groups is noticeably more liberal than a t test


def group_notes(
    analysis: Analysis, rows: list[Row], information: InformationMethod | None
) -> list[str]:
    if (groups := analysis.problem.groups) is None:
        return []
    effects = "fixed effects" if groups.fixed else f"a variance ratio of {groups.ratio:g}"
    notes = [
        f"Runs come in groups of {groups.spelled_size}, with {effects}; more runs are more groups."
    ]
    if information is None:
        return notes
    if groups.fixed:
        return [
            *notes,
            "Warning: the figures take every group's fixed effect to be 0, and other values give "
            "other figures. They also need large groups: with few runs in each, estimating an "
            "effect for every group can bias the other estimates, however many groups there are.",
        ]
    if reason := analysis.precision.why_approximate:
        return [
            *notes,
            "Warning: treat these figures as an optimistic approximation. They are to first order "
            "in the groups' variance, and take it as known. The mixed model's information was "
            f"not computed, because {reason}.",
        ]
    notes.append(_method(analysis, information))
    if not information.variance_estimated:
        notes.append(
            "Warning: this design cannot tell the groups' variance from the other parameters, so "
            "the figures take it as known, which is optimistic. Use larger groups."
        )
    elif not analysis.precision.uses_t:
        enough = _FEW_GROUPS * groups.runs / groups.count
        caution = (
            f"with fewer than {_FEW_GROUPS} groups, the figures are optimistic for what is "
            "compared between groups, as Wald tests ignore the error of the estimated variance."
        )
        if (analysis.runs or enough) < enough:
            notes.append(f"Warning: {caution}")
        elif any((row.runs_needed or enough) < enough for row in rows):
            notes.append(f"Some runs needed are few groups; {caution}")
    return notes


def _method(analysis: Analysis, information: InformationMethod) -> str:
    family = analysis.model.family
    estimated = ["the groups' variance"] * information.variance_estimated
    if shape_of(family) is not None:
        estimated.append("sigma" if family.name == "normal" else "the shape")
    start = "The information is the mixed model's"
    start += f", with {' and '.join(estimated)} estimated" if estimated else ""
    if information.method == "enumeration":
        return f"{start}, by quadrature and a sum over all outcomes."
    return (
        f"{start}, by quadrature and Monte Carlo. The Monte Carlo error is up to "
        f"{information.relative_error:.2%} of a standard error, about twice that share of the runs "
        f"needed, and {information.power_error:.4f} in a power."
    )
