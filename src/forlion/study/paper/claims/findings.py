"""Each claim, estimated under every variant that touches it, and the verdict over all of them."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import pandas as pd

from forlion.study.config.variants import spelled_variant
from forlion.study.paper.claims.ledger import Claim, read_claims
from forlion.study.paper.claims.measures import AT_MOST_100, MEASURES
from forlion.study.paper.claims.scenarios import (
    AUTHORS_CODE,
    Scenario,
    ScenarioEntry,
    scenarios,
    with_authors_code,
)
from forlion.study.paper.claims.verdicts import (
    DEPENDS,
    DIFFERS,
    INCONCLUSIVE,
    NOT_AVAILABLE,
    NOT_TESTABLE,
    REPRODUCED,
    verdict,
)
from forlion.study.paper.evidence import Evidence
from forlion.study.statistics import IntervalEstimate, mean, median, share

READING = "reading"  # the assumption that another way of testing a claim varies


@dataclass(frozen=True)
class ClaimTest:
    """One claim under one variant."""

    claim: Claim
    values: dict[str, str]
    ours: IntervalEstimate
    entries: tuple[ScenarioEntry, ...] = ()

    @property
    def variant(self) -> str:
        return spelled_variant(self.values)

    @property
    def verdict(self) -> str:
        found = verdict(self.claim.rule, self.ours)
        return NOT_TESTABLE if self.claim.not_testable and found != NOT_AVAILABLE else found

    @property
    def leans_against(self) -> bool:
        """Too few replicates must not hide a contradiction."""
        rule = self.claim.rule
        return (
            self.verdict == INCONCLUSIVE and rule is not None and not rule.allows(self.ours.value)
        )

    def spelled(self, number: float) -> str:
        if not math.isfinite(number):
            return "" if math.isnan(number) else "infinite"
        text = f"{number:.{self.claim.digits}f}"
        return text if text.strip("-0.") else text.removeprefix("-")

    @property
    def estimate(self) -> str:
        return self.spelled(self.ours.value) or "not run"

    @property
    def interval(self) -> str:
        low, high = map(self.spelled, self.ours[1:3])
        return f"{low} to {high}" if low and high else ""


@dataclass(frozen=True)
class Finding:
    trials: list[ClaimTest]  # the first is as configured

    @property
    def claim(self) -> Claim:
        return self.trials[0].claim

    @property
    def by_authors_code(self) -> ClaimTest | None:
        return next((trial for trial in self.trials if trial.values == AUTHORS_CODE), None)

    @cached_property
    def dissent(self) -> list[ClaimTest]:
        """The variants that change the verdict."""
        first, *others = self.trials
        if first.verdict == REPRODUCED:
            return [trial for trial in others if trial.verdict == DIFFERS or trial.leans_against]
        if {REPRODUCED, DIFFERS} <= {trial.verdict for trial in self.trials}:
            return [t for t in others if t.verdict in {REPRODUCED, DIFFERS} - {first.verdict}]
        return []

    @property
    def verdict(self) -> str:
        return DEPENDS if self.dissent else self.trials[0].verdict

    @property
    def depends_on(self) -> list[str]:
        """A cross names its assumptions only if none of its parts has that effect alone."""
        least = [
            trial
            for trial in self.dissent
            if not any(other.values.items() < trial.values.items() for other in self.dissent)
        ]
        named = (pair for trial in least for pair in trial.values.items())
        return list(
            dict.fromkeys(f"{key}: {value}" if key == READING else key for key, value in named)
        )


def estimate(claim: Claim, runs: list[pd.DataFrame]) -> IntervalEstimate:
    """Over the replicates that all have. A design that stands alone is set against each of them."""
    several = [frame.index for frame in runs if len(frame) > 1]
    shared = min(several, key=len, default=runs[0].index).sort_values()
    runs = [frame.reindex(shared, method="ffill" if len(frame) == 1 else None) for frame in runs]
    if claim.resolved:
        runs = [frame.assign(settings=frame["resolved_settings"]) for frame in runs]
    [name] = claim.measure
    values = MEASURES[name](*runs)
    if claim.statistic in ("one", "best"):
        return IntervalEstimate(float(values.iloc[0] if claim.statistic == "one" else values.max()))
    found = {"mean": mean, "median": median, "share": share}[claim.statistic](values)
    return found._replace(high=100.0) if name in AT_MOST_100 and found.high > 100 else found


def verdict_of(
    claim: Claim, sources: dict[str, list[Scenario]], theirs: Scenario | None = None
) -> Finding:
    """`theirs` holds the runs of the authors' package that can stand for ours."""

    def trial(claim: Claim, values: dict[str, str], **changed: Scenario) -> ClaimTest:
        found = [changed.get(s, sources[s][0]).entries.get(name) for s, name in claim.designs]
        entries = tuple(entry for entry in found if entry is not None)
        if len(entries) < len(found):
            return ClaimTest(claim, values, IntervalEstimate(math.nan))
        return ClaimTest(claim, values, estimate(claim, [entry.runs for entry in entries]), entries)

    first = trial(claim, {})
    distinct = {tuple(entry.place for entry in first.entries): first}
    if theirs and first.entries:
        entries = sources[claim.source][0].entries | theirs.entries
        new = trial(claim, theirs.values, **{claim.source: theirs._replace(entries=entries)})
        if not math.isnan(new.ours.value):
            distinct.setdefault(tuple(entry.place for entry in new.entries), new)
    for source in dict(claim.designs) if first.entries else ():
        for scenario in sorted(sources[source][1:], key=lambda scenario: len(scenario.values)):
            mark = "" if source == claim.source else f"{source} "
            values = {mark + name: value for name, value in scenario.values.items()}
            if (new := trial(claim, values, **{source: scenario})).entries:
                distinct.setdefault(tuple(entry.place for entry in new.entries), new)
    readings = [trial(other, {READING: name}) for name, other in claim.other_readings().items()]
    return Finding([*distinct.values(), *(each for each in readings if each.entries)])


@cache
def findings(evidence: Evidence) -> list[Finding]:
    claims = read_claims(evidence.root)
    every = [each for claim in claims for each in (claim, *claim.other_readings().values())]
    named = {source for claim in every for source, _ in claim.designs}
    named |= {claim.source for claim in claims}
    sources = {source: scenarios(evidence, source) for source in named}
    return [
        verdict_of(claim, sources, with_authors_code(evidence, claim.source, claim.authors))
        for claim in claims
    ]
