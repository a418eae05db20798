"""The two tables that only the surface defects study has."""

import numpy as np
import pandas as pd

from forlion.model.region.factors import Continuous
from forlion.study.reporting.summaries import distribution
from forlion.study.reporting.table import ReportTable
from forlion.study.statistics import by_algorithm, mean, p_below_zero
from forlion.study.storage.results import Results


def table_s1(results: Results) -> ReportTable:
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
                "Distribution": distribution(results, name),
            }
        )
    note = "The nominal values are those of the R package's vignette, not of the paper's Table S1."
    return ReportTable(
        "Table S1. Factors and parameters of the surface defects study",
        pd.DataFrame(rows),
        note=note,
    )


def t_test(results: Results) -> ReportTable:
    wide = by_algorithm(results.runs, "log_det").reindex(columns=["pso", "forlion"])
    ratio = mean(wide["pso"] - wide["forlion"])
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
    return ReportTable(title, pd.DataFrame([row]), dict.fromkeys(list(row)[1:], ".4g"), note)
