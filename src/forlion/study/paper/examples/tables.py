"""The tables of the paper's worked examples, ours beside the published figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from forlion.algorithms.steps.merging import distances
from forlion.study.paper.estimates.report import estimates_table
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting.table import ReportTable, spelled
from forlion.study.storage.cases import StoredCase, by_name

NEWTON, SWARM = "ForLion-Newton (ours)", "d-QPSO (our reimplementation)"
_MOST_LISTED = 12


def _pairs(doses: Any, shares: Any) -> str:
    if len(doses) > _MOST_LISTED:
        return f"{len(doses)} doses, most of them near-duplicates"
    return " ".join(f"({round(dose, 2):g}, {share:.3f})" for dose, share in zip(doses, shares))


def table_1(evidence: Evidence) -> dict[str, ReportTable]:
    cases, published = by_name(evidence.examples["table_1"]), evidence.published("table_1")
    rows = []
    for name, label, theirs in (
        ("original", "Original", "original"),
        *((f"grid-{step}", f"Grid {step}", f"grid-{step}") for step in (20, 5, 1)),
        ("forlion", "ForLion", "forlion"),
        ("newton", NEWTON, ""),
        ("ai", "Ai et al., as published", "ai"),
        ("fedorov-wynn", "Fedorov-Wynn", ""),
        ("forlion-wide", "ForLion", "forlion"),
        ("newton-wide", NEWTON, ""),
    ):
        case, region = cases[name], cases[name].built.region
        span = f"{region.low[0]:g}-{region.high[0]:g}"
        paper = published[(published["design"] == theirs) & (published["dose_range"] == span)]
        base = cases["forlion" if case.problem == cases["forlion"].problem else "forlion-wide"]
        rows.append(
            {
                "Design": label,
                "Range (Gy)": span,
                "Settings": len(case.design),
                "Ours: (dose, allocation)": _pairs(
                    case.design.settings[:, 0], case.design.allocation
                ),
                "Efficiency (%)": 100 * case.against(base),
                "Status": case.status or "",
                "Paper: (dose, allocation)": _pairs(paper["dose"], paper["allocation"]),
                "Paper's efficiency (%)": paper["efficiency_percent"].max(),
            }
        )
    note = (
        "Efficiency is relative to ForLion on the same range. ForLion's settings: "
        f"{spelled(cases['forlion'].options or {})}."
    )
    title = "Table 1. Designs for the emergence of house flies"
    return {
        "table_1": ReportTable(title, pd.DataFrame(rows), {"Efficiency (%)": ".4f"}, note),
        "table_1_single_runs": _single_runs(evidence.examples["table_1"]),
    }


def _single_runs(cases: list[StoredCase]) -> ReportTable:
    first = by_name(cases)
    runs = pd.DataFrame(
        {
            "Range (Gy)": span,
            "Settings": len(case.design),
            "converged": case.status == "converged",
            "efficiency": case.against(first[f"newton{end}"]),
        }
        for end, span in (("", "80-200"), ("-wide", "0-200"))
        for case in cases
        if case.name == f"one-run{end}"
    )
    columns = {
        "Runs": ("converged", "size"),
        "Converged": ("converged", "sum"),
        "Least true efficiency": ("efficiency", "min"),
    }
    frame = runs.groupby(["Range (Gy)", "Settings"]).agg(**columns).reset_index()
    note = "The table's settings without restarts, from different seeds. The paper has 3 settings."
    title = "Table 1. How many settings one run of ForLion ends with"
    return ReportTable(title, frame, {"Least true efficiency": ".4%"}, note)


def _designs(cases: dict[str, StoredCase], labels: dict[str, str]) -> pd.DataFrame:
    frames = [cases[name].design.to_frame() for name in labels]
    return pd.concat(frames, keys=list(labels.values()), names=["Design"]).reset_index(level=0)


def _overview(cases: list[StoredCase], labels: dict[str, str], base: str) -> pd.DataFrame:
    first = by_name(cases)
    return pd.DataFrame(
        {
            "Design": label,
            "Settings": len(first[name].design),
            "log det": first[name].log_det,
            "Relative efficiency": first[name].against(first[base]),
            "Efficiency bound": first[name].efficiency_bound,
            "Status": first[name].status or "",
            "Seconds": _median(c.seconds for c in cases if c.name == name),
            "Seconds to 99.9%": _median(
                c.milestones.get("seconds_to_target", np.inf)
                for c in cases
                if c.name == name and c.milestones is not None
            ),
        }
        for name, label in labels.items()
    )


def _median(values: Iterable[float | None]) -> float:
    return float(pd.Series(list(values), dtype=float).dropna().median())


_OVERVIEW = {
    "log det": ".7f",
    "Relative efficiency": ".5%",
    "Efficiency bound": ".4%",
    "Seconds": ".3g",
    "Seconds to 99.9%": ".3g",
}


def table_2(evidence: Evidence) -> dict[str, ReportTable]:
    cases = evidence.examples["table_2"]
    shown = {"analytic": "Analytic", "glm": "ForLion, GLM steps", "newton": NEWTON}
    more = {"general": "ForLion, general steps"}
    more |= {f"within-{r}": f"ForLion, x3 in [-{r}, {r}]" for r in (1, 2, 3)}
    labels = {name: (shown | more)[name] for name in ("analytic", "glm", *more, "newton")}
    note = (
        "x3 in [-10, 10] stands for the unbounded range. ForLion's settings are our assumption: "
        f"{spelled(evidence.settings['table_2'].forlion)}."
    )
    timing = (
        " Efficiency is relative to the analytic design. The times of the two kinds of steps are "
        f"medians of {evidence.settings['table_2'].seeds} seeds; the paper's are 17 s and "
        "124 s in R."
    )
    formats = dict.fromkeys(("x1", "x2", "x3", "allocation"), ".4f")
    return {
        "table_2": ReportTable(
            "Table 2. Designs for the logistic model with three factors",
            _designs(by_name(cases), shown),
            formats,
            note,
        ),
        "example_2": ReportTable(
            "Example 2. Efficiencies and times",
            _overview(cases, labels, "analytic"),
            _OVERVIEW,
            note + timing,
        ),
    }


def table_s2(evidence: Evidence) -> dict[str, ReportTable]:
    cases = evidence.examples["table_s2"]
    shown = {"forlion": "ForLion", "authors": "ForLion, the authors' own", "d-qpso": SWARM}
    labels = shown | {"trimmed": "ForLion without its smallest allocation", "newton": NEWTON}
    note = f"ForLion: {spelled(evidence.settings['table_s2'].forlion)}."
    note += (
        " The swarm's settings are our assumption. The authors' design is from the script of their "
        "R package. Ours are from the first seed, and times are medians of all seeds."
    )
    formats = {"Voltage": ".2f", "allocation": ".4f"}
    return {
        "table_s2": ReportTable(
            "Table S2. Designs for the electrostatic discharge experiment",
            _designs(by_name(cases), shown),
            formats,
            note,
        ),
        "example_3": ReportTable(
            f"Example 3. Efficiencies relative to {SWARM}",
            _overview(cases, labels, "d-qpso"),
            _OVERVIEW,
            note,
        ),
    }


def threshold_runs(evidence: Evidence) -> pd.DataFrame:
    """One row a run over delta and epsilon. Efficiency is against the baseline's median."""
    cases = evidence.examples["thresholds"]
    runs = pd.DataFrame(
        {
            **(case.options or {}),
            "log_det": case.log_det,
            "settings": len(case.design),
            "distance": distances(case.built.region, case.design.settings).min(),
            "seconds": case.seconds,
            "status": case.status,
        }
        for case in cases
    )
    delta, epsilon = evidence.settings["thresholds"].baseline
    base = runs.loc[(runs["delta"] == delta) & (runs["epsilon"] == epsilon), "log_det"].median()
    return runs.assign(efficiency=np.exp((runs["log_det"] - base) / cases[0].built.p))


def thresholds(evidence: Evidence) -> dict[str, ReportTable]:
    runs, published = threshold_runs(evidence), evidence.published("tables_s3_to_s5")
    config, out = evidence.settings["thresholds"], {}
    against = "delta {:g} and epsilon {:g}".format(*config.baseline)
    for number, column, title, form in (
        (3, "efficiency", f"Efficiency relative to {against}", ".7f"),
        (4, "settings", "Number of settings", "g"),
        (5, "distance", "Least distance between settings", ".4f"),
        (6, "seconds", "CPU seconds of a whole run", ".3f"),
    ):
        frame = runs.pivot_table(column, "delta", "epsilon", "median").rename(
            columns="epsilon {:g}".format
        )
        ended = spelled(runs["status"].value_counts().to_dict())
        note = f"Medians of {config.seeds} seeds. How the runs ended: {ended}."
        note += " The epsilons and the parameters are our assumption."
        if column in published:
            paper = published.pivot(index="delta", columns="column", values=column)
            frame = frame.join(paper.rename(columns="Paper, column {}".format))
            note += " The paper's columns run from its smallest epsilon; compare trends, not cells."
        formats = dict.fromkeys(frame.columns, form)
        out[f"table_s{number}"] = ReportTable(
            f"Table S{number}. {title}", frame.reset_index(), formats, note
        )
    return out


def size_curves(evidence: Evidence) -> pd.DataFrame:
    """The efficiency of the best design found with at most so many settings."""
    cases = evidence.examples["settings"]
    full = {case.name: case for case in reversed(cases)}  # each problem's first case is its optimum
    frame = pd.DataFrame(
        {
            "Experiment": c.name,
            "Most settings": (c.options or {})["most"],
            "Efficiency": min(c.against(full[c.name]), 1.0),
        }
        for c in reversed(cases)
    )
    frame["Efficiency"] = frame.groupby("Experiment")["Efficiency"].cummax()
    return frame.iloc[::-1]


def settings(evidence: Evidence) -> dict[str, ReportTable]:
    title = "Efficiency against the number of settings (ours)"
    note = "The best designs that a heuristic search found, against the optimum."
    return {
        "efficiency_by_settings": ReportTable(
            title, size_curves(evidence), {"Efficiency": ".3%"}, note
        )
    }


def estimates(evidence: Evidence) -> dict[str, ReportTable]:
    return {"estimates": estimates_table(evidence)}
