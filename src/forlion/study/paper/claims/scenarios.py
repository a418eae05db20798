"""A study or an example under each set of assumptions, in the one form that claims read."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from forlion.algorithms.steps.merging import distances
from forlion.study.paper.evidence import Evidence
from forlion.study.resolution import resolved_size
from forlion.study.running.scoring import MILESTONES
from forlion.study.storage.cases import StoredCase, by_name
from forlion.study.storage.results import AUTHORS, Results

AUTHORS_CODE = {"code": "of the authors"}  # the variant in which their package stands for our copy


class ScenarioEntry(NamedTuple):
    runs: pd.DataFrame  # one row a replicate
    place: tuple[str, str]  # the same for the same runs; in a study, their folder and name


class Scenario(NamedTuple):
    values: dict[str, str]  # the assumptions that are not as configured
    entries: dict[str, ScenarioEntry]


def scenarios(evidence: Evidence, source: str) -> list[Scenario]:
    """As configured, and then each variant. A source that was not run has one, which is empty."""
    if source in evidence.studies:
        return list(_of_study(evidence, source))
    folder, _, study = source.partition("/")
    if folder == AUTHORS and (stored := evidence.authors.get(study)):
        entries = {name: _entry(source, stored, name) for name in stored.study.algorithms}
        return [Scenario({}, entries)]
    return (
        list(_of_example(evidence, source)) if source in evidence.examples else [Scenario({}, {})]
    )


def with_authors_code(evidence: Evidence, source: str, replaced: dict[str, str]) -> Scenario:
    """The runs of the authors' package in place of ours. `replaced` names them as study/algorithm.

    Their times were taken on another day, so they are left out.
    """
    entries = {}
    for ours, place in replaced.items():
        study, _, name = place.partition("/")
        theirs = evidence.authors_on_our_draws(study) if study == source else None
        if theirs and name in theirs.study.algorithms:
            entry = _entry(f"{AUTHORS}/{study}", theirs, name)
            untimed = entry.runs.assign(**dict.fromkeys(["seconds", *MILESTONES], math.nan))
            entries[ours] = entry._replace(runs=untimed)
    return Scenario(AUTHORS_CODE, entries)


def _entry(folder: str, results: Results, name: str) -> ScenarioEntry:
    runs = results.sized_runs
    runs = runs[runs["algorithm"] == name].set_index("replicate")
    return ScenarioEntry(runs.assign(p=results.study.nominal.p), (folder, name))


def _of_study(evidence: Evidence, source: str) -> Iterator[Scenario]:
    base = evidence.studies[source]
    configured = {name: _entry(source, base, name) for name in base.study.algorithms}
    yield Scenario({}, configured)
    for folder, results in evidence.variants.items():
        kept = configured if results.study.problem == base.study.problem else {}
        for variant in results.study.variants if results.study.varies == source else ():
            new = {name: _entry(folder, results, own) for name, own in variant.entries.items()}
            yield Scenario(variant.values, kept | new)


def _of_example(evidence: Evidence, source: str) -> Iterator[Scenario]:
    configured = _entries(evidence, source, evidence.examples[source])
    if source == "thresholds":
        every = _frame(evidence, source, evidence.examples[source]).sort_values("log_det")
        configured["worst"] = ScenarioEntry(every.groupby(level=0).head(1), (source, "worst"))
    yield Scenario({}, configured)
    varied = evidence.varied_examples.get(source, [])
    for values in {repr(case.variant): case.variant or {} for case in varied}.values():
        new = _entries(evidence, source, [case for case in varied if case.variant == values])
        kept = {name: entry for name, entry in configured.items() if name != "worst"}
        yield Scenario(values, kept | new)


def _entries(evidence: Evidence, source: str, cases: list[StoredCase]) -> dict[str, ScenarioEntry]:
    groups = {name: [case for case in cases if case.name == name] for name in by_name(cases)}
    if source == "thresholds":
        cells = [tuple((case.options or {})[key] for key in ("delta", "epsilon")) for case in cases]
        groups = {
            name: [case for case, cell in zip(cases, cells) if cell == landmark]
            for name, landmark in evidence.settings[source].landmarks().items()
        }
    return {
        name: ScenarioEntry(
            _frame(evidence, source, own), (source, repr([(c.seconds, c.rows) for c in own]))
        )
        for name, own in groups.items()
        if own
    }


def _frame(evidence: Evidence, source: str, cases: list[StoredCase]) -> pd.DataFrame:
    best = {repr(c.problem): c for c in evidence.examples[source] if c.name.startswith("newton")}
    return pd.DataFrame(
        {
            "replicate": case.repeat,
            "design": case.design,
            "settings": len(case.design),
            "resolved_settings": resolved_size(case.design),
            "distance": distances(case.built.region, case.design.settings).min(),
            "p": case.built.p,
            "log_det": case.log_det,
            "efficiency": case.against(top) if (top := best.get(repr(case.problem))) else math.nan,
            "status": case.status,
            "seconds": math.nan if case.seconds is None else case.seconds,
            **dict.fromkeys(MILESTONES, math.nan) | (case.milestones or {}),
        }
        for case in cases
    ).set_index("replicate")
