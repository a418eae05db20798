"""The claims with their verdicts, the count of those, and each claim under each variant."""

from collections import Counter

import pandas as pd

from forlion.study.paper.claims.findings import Finding
from forlion.study.paper.claims.ledger import Claim
from forlion.study.paper.claims.lost_numbers import LOST_NUMBERS
from forlion.study.paper.claims.verdicts import EXPLANATION, NOT_AVAILABLE, NOT_TESTABLE, VERDICTS
from forlion.study.reporting.table import ReportTable


def with_our_rule(claim: Claim) -> str:
    """Its words, and any threshold of ours. Rounding to the paper's digits goes without saying."""
    if not claim.accepted or (claim.paper and claim.rule and claim.rule.rounds_to == claim.paper):
        return claim.text
    return f"{claim.text}; we accept {claim.accepted}"


def tallied(findings: list[Finding]) -> list[Finding]:
    """A number that our copy of the paper lacks is no claim that failed."""
    return [finding for finding in findings if not finding.claim.is_lost]


def tally(finding: Finding) -> str:
    """Such as "12 reproduced, 3 differ"."""
    counts = Counter(trial.verdict for trial in finding.trials[1:])
    if finding.verdict in (NOT_AVAILABLE, NOT_TESTABLE):
        return ""
    return counted(counts) or "none run"


def counted(counts: Counter[str]) -> str:
    def plural(verdict: str) -> str:
        return verdict.replace("differs", "differ").replace("depends", "depend")

    return ", ".join(f"{n} {plural(v) if n > 1 else v}" for v in VERDICTS if (n := counts[v]))


def claims_table(findings: list[Finding]) -> ReportTable:
    frame = pd.DataFrame(
        {
            "Where": finding.claim.where,
            "Claim": with_our_rule(finding.claim),
            "Paper": finding.claim.in_the_paper,
            "Ours": finding.trials[0].estimate,
            "95% interval": finding.trials[0].interval,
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
    for finding in (claims := tallied(findings)):
        groups.setdefault(finding.claim.study, []).append(finding)
    frame = pd.DataFrame(
        {"Study": study}
        | {v.capitalize(): sum(finding.verdict == v for finding in own) for v in VERDICTS}
        for study, own in (groups | {"All": claims}).items()
    )
    note = "Claims differ in weight and share evidence, so read them before you count them."
    if lost := len(findings) - len(claims):
        note += (
            f" Our copy of the paper lacks {lost} further numbers, which are not counted. Type "
            f"them into {LOST_NUMBERS} to get their verdicts."
        )
    return ReportTable("Verdicts by study", frame, note=note)


def authors_claims_table(findings: list[Finding]) -> ReportTable:
    """The claims that the authors' package can be asked about, with its answer beside ours."""
    rows = [
        (
            finding.claim.study,
            with_our_rule(finding.claim),
            finding.trials[0].estimate,
            finding.trials[0].verdict,
            theirs.estimate,
            theirs.interval,
            theirs.ours.n,
            theirs.verdict,
        )
        for finding in tallied(findings)
        if (theirs := finding.by_authors_code) and not finding.claim.not_testable
    ]
    columns = [
        "Study",
        "Claim",
        "Ours",
        "Verdict by ours",
        "Theirs",
        "95% interval",
        "Runs",
        "Verdict by theirs",
    ]
    note = (
        "Both as configured. Their package stands for ForLion and Fedorov-Wynn, and the grids stay "
        "ours. A run that failed is left out of a mean, and counts against a share."
    )
    return ReportTable(
        "The claims, by the authors' package", pd.DataFrame(rows, columns=columns), note=note
    )


def assumptions_table(findings: list[Finding]) -> ReportTable:
    frame = pd.DataFrame(
        {
            "Where": finding.claim.where,
            "Claim": with_our_rule(trial.claim),
            "Variant": trial.variant,
            "Paper": trial.claim.in_the_paper,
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
