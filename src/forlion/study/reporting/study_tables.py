"""The tables of a simulation study."""

import numpy as np
import pandas as pd

from forlion.model.region.factors import Continuous
from forlion.study.reporting.table import Table, spelled
from forlion.study.running.scoring import TARGET
from forlion.study.statistics import Estimate, by_algorithm, mean, p_below_zero, summarise
from forlion.study.storage.results import Results


def summary(results: Results) -> Table:
    study, rows = results.study, summarise(results.runs)
    names = {
        "failures": "Failures",
        "median_settings": "Median settings",
        "mean_settings": "Mean settings",
        "mean_relative_efficiency": "Mean relative efficiency",
        "mean_efficiency": "Mean true efficiency",
        "min_efficiency": "Least true efficiency",
        "median_seconds": "Median seconds",
    }
    frame = rows[list(names)].rename(columns=names)
    frame.insert(0, "Algorithm", rows["algorithm"].map(study.label))
    formats = {name: ".4%" for name in frame if "efficiency" in name}
    formats |= {"Mean settings": ".2f", "Median seconds": ".3g"}
    note = (
        f"{study.replicates} replicates. Relative efficiency is against {_baseline(results)}, "
        "and true efficiency against each replicate's optimum. "
        "Seconds are CPU time on one thread."
    )
    return Table(f"{study.title}: sizes, efficiencies and times", frame, formats, note)


def _baseline(results: Results) -> str:
    study = results.study
    return (
        study.label(study.baseline)
        if study.baseline in study.algorithms
        else f"{study.baseline} (not run)"
    )


def paired(results: Results) -> Table:
    study, rows = results.study, []
    for name in study.algorithms if study.baseline in study.algorithms else ():
        if name != study.baseline:
            row: dict[str, object] = {"Algorithm": study.label(name)}
            for column, label, scale in (
                ("settings", "Settings", 1),
                ("efficiency", "Efficiency (points)", 100),
                ("seconds", "Seconds", 1),
            ):
                wide = by_algorithm(results.runs, column)
                difference = mean(scale * (wide[name] - wide[study.baseline]))
                row |= {
                    "Pairs": difference.n,
                    label: difference.value,
                    f"SE of {column}": difference.error,
                }
            rows.append(row)
    frame = pd.DataFrame(rows, columns=None if rows else ["Algorithm"])
    formats = {name: ".2g" if name.startswith("SE") else "+.3g" for name in frame.columns[2:]}
    note = "Means of the differences within replicates, with their standard errors."
    return Table(f"{study.title}: each algorithm minus {_baseline(results)}", frame, formats, note)


def shortfall(results: Results) -> Table:
    rows = []
    for name, own in results.runs.groupby("algorithm", sort=False):
        good = own[own["efficiency"].notna()]
        short = good[good["efficiency"] < TARGET]
        rows.append(
            {
                "Algorithm": results.study.label(str(name)),
                "Designs": len(good),
                f"Below {TARGET:.1%}": len(short),
                "Of those, said converged": int((short["status"] == "converged").sum()),
                "Their mean shortfall (points)": 100 * (1 - short["efficiency"]).mean(),
                "Worst shortfall (points)": 100 * (1 - good["efficiency"]).max(),
                f"Certified to {TARGET:.1%}": int((good["efficiency_bound"] >= TARGET).sum()),
                "Least bound": good["efficiency_bound"].min(),
            }
        )
    frame = pd.DataFrame(rows)
    formats = {name: ".4f" for name in frame if "points" in name} | {"Least bound": ".4%"}
    note = "A grid method converges on its grid. The bound needs only the design, not the optimum."
    return Table(f"{results.study.title}: how far short of the optimum", frame, formats, note)


def statuses(results: Results) -> Table:
    study, runs = results.study, results.runs
    counts = pd.crosstab(runs["algorithm"], runs["status"]).reindex(list(study.algorithms))
    counts.insert(0, "Failures", runs["log_det"].isna().groupby(runs["algorithm"]).sum())
    counts.insert(0, "Algorithm", counts.index.map(study.label))
    reasons = runs[runs["log_det"].isna()].drop_duplicates(["algorithm", "status"])
    note = " ".join(
        f"{r.algorithm}, replicate {r.replicate}: {r.message}." for r in reasons.itertuples()
    )
    return Table("How each run ended", counts, note=note or "No run failed.")


def algorithms(results: Results) -> Table:
    rows = []
    for name, arm in results.study.algorithms.items():
        how = f"{arm.algorithm}" if arm.algorithm else " ".join(arm.command or ())
        how = f"equal allocations on {arm.factorial} values of each range" if arm.factorial else how
        rows.append(
            {
                "Algorithm": results.study.label(name),
                "Runs": how + (f" on {arm.designed_for}" if arm.designed_for else ""),
                "Our assumptions": spelled(
                    {k: v for k, v in arm.options.items() if k in arm.assumed}
                ),
                "Other settings": spelled(
                    {k: v for k, v in arm.options.items() if k not in arm.assumed}
                ),
            }
        )
    note = "Our assumptions stand where the paper's value was not available to us."
    return Table("Algorithms and their settings", pd.DataFrame(rows), note=note)


def _distribution(results: Results, name: str) -> str:
    draw = results.study.draw
    if "marginals" not in draw:
        return "bootstrap refit" if "bootstrap" in draw else "from a table"
    for kind, (first, second) in draw["marginals"].get(name, {}).items():
        return f"{kind} ({first:g}, {second:g})"
    return "fixed"


def parameters(results: Results) -> Table:
    drawn = results.parameters()
    frame = pd.DataFrame(
        {
            "Parameter": name,
            "Nominal": value,
            "Drawn": _distribution(results, name),
            "Mean": drawn[name].mean(),
            "SD": drawn[name].std(),
        }
        for name, value in results.study.nominal.parameters.items()
    )
    note = f"Seed {results.study.seed}. Every algorithm gets the same draws."
    return Table("How the parameters were drawn", frame, {"Mean": ".4g", "SD": ".3g"}, note)


def table_s1(results: Results) -> Table:
    nominal = results.study.nominal
    slopes = [name for name in nominal.parameters if name.startswith("b")]
    factors = dict(zip(slopes, nominal.region.factors))
    rows = []
    for name in [*slopes, *(name for name in nominal.parameters if name not in slopes)]:
        factor, extent = factors.get(name), ""
        if isinstance(factor, Continuous):
            extent = f"[{factor.low:g}, {factor.high:g}]"
        elif factor is not None:
            extent = ", ".join(map(str, factor.levels))
        rows.append(
            {
                "Factor": factor.name if factor else "cut point",
                "Levels or range": extent,
                "Parameter": name,
                "Nominal value": nominal.parameters[name],
                "Distribution": _distribution(results, name),
            }
        )
    note = "The nominal values are those of the R package's vignette, not of the paper's Table S1."
    return Table(
        "Table S1. Factors and parameters of the surface defects study",
        pd.DataFrame(rows),
        note=note,
    )


def log_ratio(results: Results, name: str) -> Estimate:
    """The mean log ratio of an algorithm's determinant to ForLion's."""
    wide = by_algorithm(results.runs, "log_det").reindex(columns=[name, "forlion"])
    return mean(wide[name] - wide["forlion"])


def t_test(results: Results) -> Table:
    ratio = log_ratio(results, "pso")
    row = {
        "Pairs": ratio.n,
        "Mean log ratio": ratio.value,
        "95% low": ratio.low,
        "95% high": ratio.high,
        "Ratio of determinants": np.exp(ratio.value),
        "t": ratio.value / ratio.error if ratio.error else np.nan,
        "One-sided p": p_below_zero(ratio),
    }
    title = "Surface defects: determinants of PSO (our reimplementation) over ForLion's"
    note = "Student's t-test of a mean log ratio of 0 against one below 0."
    return Table(title, pd.DataFrame([row]), dict.fromkeys(list(row)[1:], ".4g"), note)
