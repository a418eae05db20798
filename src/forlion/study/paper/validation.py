"""Our ForLion and Fedorov-Wynn beside the authors' R package, on the draws that both ran."""

import pandas as pd

from forlion.study.paper.evidence import Evidence
from forlion.study.reporting.table import ReportTable, spelled
from forlion.study.resolution import AT_RESOLUTION

COUNTERPARTS = {"forlion": "r-forlion", "fedorov-wynn": "r-fedorov-wynn"}
SIZE_FACTOR = 1.5  # within which median sizes agree
SHARE_POINTS = 25  # within which the shares that converge agree
_FORMATS = {"Median true efficiency": ".5%", "Least true efficiency": ".3%", "Converged (%)": ".0f"}


def _performance(runs: pd.DataFrame) -> dict[str, float]:
    good = runs[runs["efficiency"].notna()]
    return {
        "Runs": len(runs),
        "Failures": len(runs) - len(good),
        "Median settings": good["settings"].median(),
        "Median resolved": good["resolved_settings"].median(),
        "Median true efficiency": good["efficiency"].median(),
        "Least true efficiency": good["efficiency"].min(),
        "Median rounds": good["rounds"].median(),
        "Converged (%)": 100 * (good["status"] == "converged").mean(),
    }


def gaps(ours: dict[str, float], theirs: dict[str, float]) -> list[str]:
    """Where two rows of the table disagree. A row without any design disagrees in both."""
    ratio = ours["Median settings"] / theirs["Median settings"]
    agrees = {
        "size": 1 / SIZE_FACTOR <= ratio <= SIZE_FACTOR,
        "stopping": abs(ours["Converged (%)"] - theirs["Converged (%)"]) <= SHARE_POINTS,
    }
    return [name for name, holds in agrees.items() if not holds]


def validation_table(evidence: Evidence) -> ReportTable:
    rows = []
    for name, results in evidence.studies.items():
        if not (authors := evidence.authors_on_our_draws(name)):
            continue
        last = min(results.study.replicates, authors.study.replicates)
        runs = pd.concat([results.sized_runs, authors.sized_runs]).query(f"replicate <= {last}")
        for pair in COUNTERPARTS.items():
            if pair[0] in results.study.algorithms and pair[1] in authors.study.algorithms:
                ours, theirs = (_performance(runs[runs["algorithm"] == each]) for each in pair)
                key = {"Study": results.study.title, "Algorithm": results.study.label(pair[0])}
                differing = gaps(ours, theirs)
                agreement = f"no: {' and '.join(differing)}" if differing else "yes"
                rows.append(key | {"Code": "theirs"} | theirs | {"Agrees": ""})
                rows.append(key | {"Code": "ours"} | ours | {"Agrees": agreement})
    note = (
        f"On the same draws. Resolved settings are counted {AT_RESOLUTION}. A run has converged if "
        "it met the stopping rule before its last round, and failures are left out of that share. "
        f"Ours agrees if its median size is within a factor of {SIZE_FACTOR} of theirs, and its "
        f"share that converged within {SHARE_POINTS} points."
    )
    if not rows:
        note = "The reference holds no run of the authors' package on this run's draws."
    frame = pd.DataFrame(rows, columns=None if rows else ["Study"])
    return ReportTable(
        "Our ForLion and Fedorov-Wynn beside the authors' package", frame, _FORMATS, note
    )


def authors_table(evidence: Evidence) -> ReportTable:
    """All that the package did, with its times, which are compared with no time of ours."""
    rows, versions = [], set[str]()
    for results in evidence.authors.values():
        versions |= set(results.runs["version"]) - {""}
        for name, runs in results.sized_runs.groupby("algorithm", sort=False):
            said = runs["message"][runs["message"] != ""].value_counts()
            rows.append(
                {"Study": results.study.title, "Algorithm": results.study.label(str(name))}
                | _performance(runs)
                | {"Median seconds": runs["seconds"].median()}
                | {"Messages": "; ".join(f"{text} ({n})" for text, n in said.items())}
                | {"Options": spelled(results.study.algorithms[str(name)].options)}
            )
    note = (
        f"Version {', '.join(sorted(versions))} of the R package ForLion. Rounds are summed over a "
        "run's starts. Its times are stored, so compare them only with each other."
    )
    frame = pd.DataFrame(rows, columns=None if rows else ["Study"])
    formats = _FORMATS | {"Median seconds": ".3g"}
    return ReportTable(
        "The authors' package",
        frame,
        formats,
        note if rows else "The reference holds no run of it.",
    )
