"""The paper's claims, our figures for them, and verdicts that follow from one rule."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from forlion.study.paper.evidence import Evidence
from forlion.study.paper.examples import Case, by_name
from forlion.study.reporting.study_tables import log_ratio
from forlion.study.reporting.table import Table
from forlion.study.statistics import Estimate, by_algorithm, mean, median

REPRODUCED, DIFFERS, INCOMPARABLE = "reproduced", "differs", "cannot be compared"
LEAST_REPLICATES = 10

RULE = (
    "A figure is reproduced if it lies within our 95% Monte Carlo interval, widened by the "
    "tolerance shown; a single design has no interval, so only the tolerance counts. A claim of "
    "direction is reproduced if our whole interval is on the claimed side, and differs if it is "
    "wholly on the other. It cannot be compared if the interval straddles the line, if the "
    f"paper's figure was not available to us, or if fewer than {LEAST_REPLICATES} replicates ran."
)


@dataclass(frozen=True)
class Claim:
    source: str
    text: str
    ours: Estimate
    paper: float = math.nan
    relation: str = "="  # or "<" or ">": the side of `paper` that the paper claims
    tolerance: float = 0.0
    form: str = ".2f"

    @property
    def verdict(self) -> str:
        ours = self.ours
        low, high = (ours.low, ours.high) if ours.n else (ours.value, ours.value)
        if math.isnan(self.paper + low + high) or 0 < ours.n < LEAST_REPLICATES:
            return INCOMPARABLE
        if self.relation == "=":
            return (
                REPRODUCED
                if low - self.tolerance <= self.paper <= high + self.tolerance
                else DIFFERS
            )
        if low < self.paper < high:
            return INCOMPARABLE
        return (
            REPRODUCED
            if (low > self.paper if self.relation == ">" else high < self.paper)
            else DIFFERS
        )

    def row(self) -> dict[str, str]:
        paper = {"=": "", "<": "below ", ">": "above "}[self.relation] + f"{self.paper:g}"
        paper += f" (tolerance {self.tolerance:g})" if self.tolerance else ""
        value, low, high = (format(number, self.form) for number in self.ours[:3])
        return {
            "Where": self.source,
            "Claim": self.text,
            "Paper": "not available" if math.isnan(self.paper) else paper,
            "Ours": "not run" if math.isnan(self.ours.value) else value,
            "95% interval": "" if math.isnan(self.ours.low) else f"{low} to {high}",
            "Verdict": self.verdict,
        }


def _against(cases: dict[str, Case], name: str, base: str, less: float = 0.0) -> Estimate:
    """In percent; NaN if the example was not run."""
    return Estimate(100 * cases[name].against(cases[base]) - less if cases else math.nan)


def _table_1(evidence: Evidence) -> Iterator[Claim]:
    cases, paper = by_name(evidence.examples.get("table_1", [])), evidence.published("table_1")
    for name, label, base in (
        ("original", "the original design", "forlion"),
        *((f"grid-{step}", f"grid {step}", "forlion") for step in (20, 5, 1)),
        ("ai", "the published design of Ai et al.", "forlion-wide"),
    ):
        figure = paper.loc[paper["design"] == name, "efficiency_percent"].iloc[0]
        text = f"Efficiency of {label} (%)"
        yield Claim("Table 1", text, _against(cases, name, base), figure, "=", 0.01, ".3f")
    gain = _against(cases, "grid-1", "original", less=100)
    yield Claim("Table 1", "Grid 1 gains over the original design (%)", gain, 20.8, "=", 0.05)
    for name, other, label, figure in (
        ("forlion", "grid-1", "grid 1", 40),
        ("forlion-wide", "ai", "Ai et al.", 25),
    ):
        saved = (
            100 - 100 * len(cases[name].design) / len(cases[other].design) if cases else math.nan
        )
        text = f"Settings that ForLion saves against {label} (%)"
        yield Claim("Table 1", text, Estimate(saved), figure, form=".0f")


def _examples_2_and_3(evidence: Evidence) -> Iterator[Claim]:
    cases = evidence.examples.get("table_2", [])
    text = "Efficiency of ForLion against the analytic design (%)"
    yield Claim("Table 2", text, _against(by_name(cases), "glm", "analytic"), 100, "=", 0.01, ".3f")
    glm, general = (
        pd.Series([case.seconds for case in cases if case.name == name], dtype=float)
        for name in ("glm", "general")
    )
    text = "Time of the general steps over the GLM steps (the paper: 124 s over 17 s)"
    yield Claim("Example 2", text, median(general / glm), 1, ">")
    value = _against(by_name(evidence.examples.get("table_s2", [])), "forlion", "d-qpso")
    text = "Efficiency of ForLion against d-QPSO, our reimplementation (%)"
    yield Claim("Table S2", text, value, 100, ">", form=".4f")


def _wide(evidence: Evidence, study: str, column: str, *names: str) -> pd.DataFrame:
    """NaN for what was not run."""
    if study not in evidence.studies:
        return pd.DataFrame(columns=names, dtype=float)
    return by_algorithm(evidence.studies[study].runs, column).reindex(columns=names)


def _studies(evidence: Evidence) -> Iterator[Claim]:
    def efficiency(study: str, name: str) -> pd.Series:
        return 100 * _wide(evidence, study, "relative_efficiency", name)[name]

    def size(source: str, study: str) -> Claim:
        sizes = _wide(evidence, study, "settings", "forlion")["forlion"]
        return Claim(source, "Median number of ForLion's settings", median(sizes), form="g")

    for name, label in ("fedorov-wynn", "Fedorov-Wynn"), ("grid-lift-one", "grid 1"):
        sizes = _wide(evidence, "house_flies", "settings", "forlion", name)
        saved = mean(100 - 100 * sizes["forlion"] / sizes[name])
        yield Claim(
            "Figure 1",
            f"Mean share of settings that ForLion saves against {label} (%)",
            saved,
            25,
            ">",
            form=".1f",
        )
        text = f"Mean efficiency of {label} against ForLion (%)"
        yield Claim("Figure 1", text, mean(efficiency("house_flies", name)), 100, "<", form=".5f")
    yield size("Figure 1", "house_flies")
    text = "Mean gain of ForLion over d-QPSO (%): our reimplementation, not the paper's code"
    yield Claim(
        "Figure 2",
        text,
        mean(1e4 / efficiency("esd", "d-qpso") - 100),
        17.5,
        tolerance=0.05,
        form=".3f",
    )
    yield size("Figure 2", "esd")
    for points in (2, 3):
        text = f"Grid {points} is poor, which we read as a mean efficiency below 95 (%)"
        yield Claim(
            "Figure S1",
            text,
            mean(efficiency("surface_defects", f"grid-lift-one-{points}")),
            95,
            "<",
        )
    surface = evidence.studies.get("surface_defects")
    text = "Mean log ratio of determinants, PSO (our reimplementation) to ForLion"
    yield Claim(
        "Figure S1",
        text,
        log_ratio(surface, "pso") if surface else Estimate(math.nan),
        0,
        "<",
        form=".3f",
    )
    yield size("Figure S1", "surface_defects")


def claims_table(evidence: Evidence) -> Table:
    claims = [*_table_1(evidence), *_examples_2_and_3(evidence), *_studies(evidence)]
    return Table("The paper's claims", pd.DataFrame(claim.row() for claim in claims), note=RULE)
