"""The claims with their verdicts, the count of those, and each claim under each variant."""

from collections import Counter

import pandas as pd

from forlion.study.paper.claims.findings import ClaimTest, Finding
from forlion.study.paper.claims.verdicts import EXPLANATION, NOT_AVAILABLE, VERDICTS
from forlion.study.reporting.table import ReportTable


def in_the_paper(trial: ClaimTest) -> str:
    return str(trial.claim.rule or NOT_AVAILABLE)


def tally(finding: Finding) -> str:
    """Such as "12 reproduced, 3 differ"."""
    counts = Counter(trial.verdict for trial in finding.trials[1:])
    if finding.claim.rule is None or not counts:
        return "" if finding.trials[0].verdict == NOT_AVAILABLE else "none run"
    return counted(counts)


def counted(counts: Counter[str]) -> str:
    def plural(verdict: str) -> str:
        return verdict.replace("differs", "differ").replace("depends", "depend")

    return ", ".join(f"{n} {plural(v) if n > 1 else v}" for v in VERDICTS if (n := counts[v]))


def claims_table(findings: list[Finding]) -> ReportTable:
    frame = pd.DataFrame(
        {
            "Where": finding.claim.where,
            "Claim": finding.claim.text,
            "Paper": in_the_paper(first := finding.trials[0]),
            "Ours": first.estimate,
            "95% interval": first.interval,
            "Verdict": finding.verdict,
            "Depends on": ", ".join(finding.depends_on),
            "Variants": tally(finding),
            "Study": finding.claim.study,
            "Id": finding.claim.id,
        }
        for finding in findings
    )
    return ReportTable("The paper's claims", frame, note=EXPLANATION)


def verdicts_table(findings: list[Finding]) -> ReportTable:
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.claim.study, []).append(finding)
    frame = pd.DataFrame(
        {"Study": study}
        | {v.capitalize(): sum(finding.verdict == v for finding in own) for v in VERDICTS}
        for study, own in (groups | {"All": findings}).items()
    )
    judged = [finding for finding in findings if finding.verdict != NOT_AVAILABLE]
    note = (
        f"Of the {len(judged)} claims that could be tested, "
        f"{sum(bool(finding.claim.swarms) for finding in judged)} rest on our reimplementation of "
        "a swarm, not on the code that the paper ran. Claims differ in weight, and many share "
        "their evidence, so read them before you count them."
    )
    return ReportTable("Verdicts by study", frame, note=note)


def assumptions_table(findings: list[Finding]) -> ReportTable:
    frame = pd.DataFrame(
        {
            "Where": finding.claim.where,
            "Claim": finding.claim.text,
            "Variant": trial.variant,
            "Paper": in_the_paper(trial),
            "Estimate": trial.ours.value,
            "95% low": trial.ours.low,
            "95% high": trial.ours.high,
            "Replicates": trial.ours.n or min(len(trial.entries), 1),
            "Verdict": trial.verdict,
            "Id": finding.claim.id,
        }
        for finding in findings
        for trial in finding.trials
    )
    note = (
        "A variant has the study's own draws and seeds, but may use only the first of them. One "
        "that leaves a claim's designs as they are has no row. A reading is another way to test "
        "the claim on the designs as configured."
    )
    formats = dict.fromkeys(("Estimate", "95% low", "95% high"), ".8g")
    return ReportTable("Each claim under each variant", frame, formats, note)
