"""The studies as Morris, White and Crowther (2019) would have them reported."""

import pandas as pd

from forlion.study.paper.evidence import Evidence
from forlion.study.reporting.summaries import distribution
from forlion.study.reporting.table import ReportTable
from forlion.study.resolution import AT_RESOLUTION
from forlion.study.statistics import mean
from forlion.study.storage.results import Results


def _data(results: Results) -> str:
    study = results.study
    kinds = dict.fromkeys(
        distribution(results, name).partition(" (")[0] for name in study.nominal.parameters
    )
    given = min(len(study.draw.get("first", ())), study.replicates)
    return (
        f"{study.replicates} vectors of {len(study.nominal.parameters)} true parameters "
        f"({', '.join(kinds)})" + f", of which {given} are from a table" * (given > 0)
    )


def _column(results: Results) -> dict[str, str]:
    study = results.study
    criterion = f"{study.nominal.criterion}-optimal {'run sheet' if study.runs else 'design'}"
    return {
        "Aim": study.aim or "Compare the methods below",
        "Data": _data(results),
        "Estimand": f"The {criterion} at each vector",
        "Methods": "; ".join(map(study.label, study.algorithms)),
        "Performance measures": (
            f"Settings, as they are and {AT_RESOLUTION}; efficiency against the baseline and the "
            f"{study.reference_design}; how runs ended; CPU time"
        ),
    }


def methods_table(evidence: Evidence) -> ReportTable:
    columns = [_column(results) for results in evidence.studies.values()]
    frame = pd.DataFrame(columns, index=[each.study.title for each in evidence.studies.values()])
    note = "Within a study every method gets the same vectors, so comparisons are paired."
    title = "Aims, data, estimands, methods and performance measures"
    return ReportTable(title, frame.T.rename_axis("Part").reset_index(), note=note)


def monte_carlo_table(evidence: Evidence) -> ReportTable:
    rows = []
    for results in evidence.studies.values():
        for name, runs in results.sized_runs.groupby("algorithm", sort=False):
            row: dict[str, object] = {
                "Study": results.study.title,
                "Algorithm": results.study.label(str(name)),
            }
            for label, short, values in (
                ("Mean settings", "settings", runs["settings"]),
                ("Mean resolved", "resolved", runs["resolved_settings"]),
                ("Mean true efficiency (%)", "efficiency", 100 * runs["efficiency"]),
                ("Converged (%)", "converged", 100.0 * (runs["status"] == "converged")),
            ):
                found = mean(values)
                row |= {label: found.value, f"SE of {short}": found.error}
            rows.append(row)
    frame = pd.DataFrame(rows, columns=None if rows else ["Study"])
    formats = {name: ".2f" for name in frame} | {"Converged (%)": ".0f", "SE of converged": ".1f"}
    formats |= {"Mean true efficiency (%)": ".5f", "SE of efficiency": ".5f"}
    note = (
        "SE is the Monte Carlo standard error: the standard deviation over the replicates, divided "
        f"by the root of their number. Resolved settings are counted {AT_RESOLUTION}."
    )
    return ReportTable("Performance, with Monte Carlo errors", frame, formats, note)


def deviations_table(evidence: Evidence) -> ReportTable:
    note = "These describe the configuration that ships with the project."
    return ReportTable("Deviations from the paper", evidence.published("deviations"), note=note)
