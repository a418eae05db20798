"""Who solves what, how fast, and who wins each problem."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from forlion.study.reporting.table import ReportTable
from forlion.study.running.scoring import TARGET
from forlion.study.suite.plan import OURS
from forlion.study.suite.storage import Suite

# The efficiencies that count as solving a problem, and the columns that say when each was reached.
LEVELS = {0.99: "seconds_to_99", 0.999: "seconds_to_target", 0.999999: "seconds_to_99_9999"}
ABSENT = ("declined", "not_installed")
_TIED_WITHIN = 1e-6  # in efficiency: designs closer than this are as good as each other
_LEAST_SECONDS = 1e-4  # the least that a time counts as in a ratio


class Lead(NamedTuple):
    """Ours against the fastest rival on one problem. Above 1, ours is the faster."""

    rival: str = ""
    level: float = math.nan  # the highest efficiency that a rival reaches
    seconds: float = math.nan  # the rival's, to that level, or its time limit
    ratio: float = math.nan  # against the whole of our time; 0 where ours falls short of the level
    at_target: float = math.nan  # of the two times to 99.9%
    at_least: bool = False  # the rival stops short of 99.9%, so the ratio is a lower bound


def percent(level: float) -> str:
    return f"{level * 100:.6g}%"


def rounded(ratio: float) -> float:
    """To three digits, which is more than a time can vouch for."""
    return float(f"{ratio:.3g}")


def geometric_mean(values: pd.Series) -> float:
    values = values.dropna()
    return (
        float(np.exp(np.log(values).mean())) if len(values) and values.min() > 0 else values.min()
    )


def typical(runs: pd.DataFrame) -> pd.DataFrame:
    """One problem's rows as one row an algorithm: medians over seeds, where a miss counts too."""
    worst = dict.fromkeys(LEVELS.values(), math.inf) | {"efficiency": 0.0}
    columns = [*worst, "seconds", "settings"]
    return runs.fillna(worst).groupby("algorithm", sort=False)[columns].median()


def lead(suite: Suite, problem: str, rivals: list[str] | None = None) -> Lead:
    runs = suite.runs[suite.runs["problem"] == problem]
    runs = runs[runs["algorithm"].isin([OURS, *(rivals or suite.about["algorithms"])])]
    table = typical(runs)
    ours, others = table.loc[OURS], table.drop(OURS)
    for level, column in reversed(LEVELS.items()):
        if (seconds := others[column].min()) < math.inf:
            ratio = (
                max(seconds, _LEAST_SECONDS) / ours["seconds"] if ours[column] < math.inf else 0.0
            )
            at_target = (
                others[LEVELS[TARGET]].min() / ours[LEVELS[TARGET]] if level >= TARGET else math.nan
            )
            return Lead(
                str(others[column].idxmin()), level, seconds, ratio, at_target, level < TARGET
            )
    late = runs.loc[runs["status"].isin(["timeout", "time_limit"]), "algorithm"]
    if len(late := late[late != OURS]) and ours[LEVELS[TARGET]] < math.inf:
        limit = suite.about["problems"][problem]["time_limit"]
        return Lead(late.iloc[0], math.nan, limit, limit / ours["seconds"], at_least=True)
    return Lead()


def _best(table: pd.DataFrame) -> pd.DataFrame:
    return table[
        (table["efficiency"] >= table["efficiency"].max() - _TIED_WITHIN)
        & (table["efficiency"] > 0)
    ]


def winners(suite: Suite) -> pd.Series:
    """For each problem, the fastest of those whose design is as good as any."""
    found = {}
    for problem, runs in suite.runs.groupby("problem", sort=False):
        best = _best(typical(runs))
        seconds = np.fmin(best["seconds"], best[LEVELS[max(LEVELS)]].where(best.index != OURS))
        found[problem] = seconds.idxmin() if len(best) else ""
    return pd.Series(found)


def false_claims(runs: pd.DataFrame) -> pd.DataFrame:
    claimed = (runs["status"] == "converged") & (runs["claim"] == "optimum")
    return runs[claimed & (runs["efficiency"] < TARGET)]


def failures(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["efficiency"].isna() & ~runs["status"].isin(ABSENT)]


def ranking(suite: Suite) -> ReportTable:
    runs, won, seeds, rows = suite.runs, winners(suite), suite.about["replicates"], []
    good = runs[runs["efficiency"] >= TARGET]
    extra = good["settings"] / good.groupby("problem")["settings"].transform("min") - 1
    times = runs.pivot(index=["problem", "replicate"], columns="algorithm", values=LEVELS[TARGET])
    for name, own in runs.groupby("algorithm", sort=False):
        counts = {
            "tried": (~own["status"].isin(ABSENT)).sum(),
            **{percent(level): own[column].notna().sum() for level, column in LEVELS.items()},
            "false claims": len(false_claims(own)),
            "out of time": own["status"].isin(["timeout", "time_limit"]).sum(),
            "failed": (failures(own)["status"] != "timeout").sum(),
        }
        missing = (own["status"] == "not_installed").any()
        rows.append(
            {"algorithm": suite.label(name) + " (not installed)" * bool(missing)}
            | {"wins": int((won == name).sum())}
            | {column: count / seeds for column, count in counts.items()}
            | {
                "time": rounded(
                    geometric_mean(
                        times[name].clip(_LEAST_SECONDS) / times[OURS].clip(_LEAST_SECONDS)
                    )
                )
            }
            | {"more settings": extra[good["algorithm"] == name].mean()}
        )
    order = [percent(TARGET), percent(max(LEVELS)), percent(min(LEVELS)), "time"]
    frame = pd.DataFrame(rows).sort_values(order, ascending=[False, False, False, True])
    frame.insert(0, "rank", range(1, len(frame) + 1))
    note = (
        "Counts are of problems, and the order is by those solved to 99.9%. A win goes to the "
        "fastest of the best designs. A false claim is one of convergence below 99.9%. Time is to "
        "99.9%, as a multiple of ours: the geometric mean where both get there. More settings is "
        "the mean excess over the fewest among designs of 99.9%."
    )
    formats = dict.fromkeys(counts, ".3g") | {"time": ",g", "more settings": ".0%"}
    return ReportTable(f"Ranking on {len(won)} problems", frame, formats, note)


def defeats(suite: Suite) -> Iterator[tuple[str, str, str]]:
    """Each problem, rival and way in which the rival beats ours."""
    for problem, runs in suite.runs.groupby("problem", sort=False):
        table = typical(runs)
        ours = table.loc[OURS]
        for name, row in table.drop(OURS).iterrows():
            ways = []
            if row["efficiency"] > ours["efficiency"] + _TIED_WITHIN:
                ways.append(
                    f"a better design: {row['efficiency']:.4%} against {ours['efficiency']:.4%}"
                )
            elif (
                row["efficiency"] > ours["efficiency"] - _TIED_WITHIN
                and row["settings"] < ours["settings"]
            ):
                ways.append(
                    f"as good with {row['settings']:g} settings against {ours['settings']:g}"
                )
            sooner = [level for level, c in LEVELS.items() if row[c] < ours[c] < math.inf]
            for level in sooner[-1:]:
                theirs, own = row[LEVELS[level]], ours[LEVELS[level]]
                ways.append(f"sooner to {percent(level)}: {theirs:.2g} s against {own:.2g} s")
            if ways:
                yield str(problem), suite.label(str(name)), "; ".join(ways)


def leads(suite: Suite, rivals: list[str] | None = None) -> pd.DataFrame:
    found = {problem: lead(suite, problem, rivals) for problem in suite.about["problems"]}
    return pd.DataFrame(list(found.values()), index=list(found))


def as_shipped(suite: Suite) -> list[str]:
    return [name for name, about in suite.about["algorithms"].items() if not about.get("patched")]


def _groups(suite: Suite) -> Iterator[tuple[str, pd.DataFrame]]:
    """The leads on each kind of problem, and again where a patched rival changes them."""
    shipped, every = leads(suite, as_shipped(suite)), leads(suite)
    for title, tag in (
        ("The paper's problems", "paper"),
        ("ICAOD's problems", "icaod"),
        ("Approximate designs", "approximate"),
        ("Run sheets", "runs"),
    ):
        names = [name for name, entry in suite.entries.items() if tag in entry.tags]
        yield title, shipped.loc[names]
        if not shipped["ratio"][names].equals(every["ratio"][names]):
            yield f"{title}, with patched rivals", every.loc[names]


def speed(suite: Suite) -> ReportTable:
    rows = []
    for title, own in _groups(suite):
        if len(rivalled := own.dropna(subset="ratio")):
            rows.append(
                {
                    "problems": title,
                    "with a rival": f"{len(rivalled)} of {len(own)}",
                    "lower bounds": int(rivalled["at_least"].sum()),
                    "ours falls short": int((rivalled["ratio"] == 0).sum()),
                    "geometric mean": geometric_mean(rivalled["ratio"].replace(0, math.nan)),
                    "least": rivalled["ratio"].min(),
                    "to 99.9% alone": geometric_mean(rivalled["at_target"].replace(0, math.nan)),
                }
            )
    note = (
        "The fastest rival's time to the highest of the three levels that any rival reaches, over "
        "the whole of ours. Where rivals stop short of 99.9% or run out of time, that is a lower "
        "bound. The means leave out problems where ours falls short of the level. The last column "
        "compares the two times to 99.9%, where both get there."
    )
    formats = dict.fromkeys(("geometric mean", "least", "to 99.9% alone"), ",g")
    rows = [row | {column: rounded(row[column]) for column in formats} for row in rows]
    return ReportTable("How many times as fast ours is", pd.DataFrame(rows), formats, note)
