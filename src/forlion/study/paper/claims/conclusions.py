"""The few plain conclusions that open the report. Each is printed only if this run supports it."""

import re
from pathlib import Path
from typing import Literal

from pydantic import Field

from forlion.io.documents import Schema, read_document, validate
from forlion.study.config.schema import locate
from forlion.study.paper.claims.findings import ClaimTest, Finding
from forlion.study.paper.claims.verdicts import REPRODUCED, Rule, verdict

CONCLUSIONS = "workflow/published/conclusions.yaml"
_FIGURE = re.compile(r"\{([^{}]+)\}")

Verdict = Literal["reproduced", "depends on assumptions", "differs", "inconclusive", "not testable"]


class Conclusion(Schema):
    """A figure is named by a claim's id, and perhaps by `@` and one of its variants."""

    heading: str
    says: str  # with its figures in braces
    needs: dict[str, Verdict | Rule] = Field(min_length=1)  # a rule holds for the whole interval


def read_conclusions(root: Path) -> list[Conclusion]:
    path = locate(CONCLUSIONS, root)
    entries = read_document(path) if path.exists() else {}
    return [validate(Conclusion, keys, f"{CONCLUSIONS}: {name}") for name, keys in entries.items()]


def unknown_claims(conclusions: list[Conclusion], findings: list[Finding]) -> list[str]:
    """The ids that no claim has. That is no error, since a user's ledger may be an older one."""
    named = (name for each in conclusions for name in [*each.needs, *_FIGURE.findall(each.says)])
    ids = {name.partition("@")[0].strip() for name in named}
    return sorted(ids - {finding.claim.id for finding in findings})


def supported(conclusions: list[Conclusion], findings: list[Finding]) -> list[Conclusion]:
    """Those whose needs the findings meet, with their figures filled in."""
    by_id = {finding.claim.id: finding for finding in findings}

    def trial(name: str) -> ClaimTest | None:
        claim, _, variant = (part.strip() for part in name.partition("@"))
        trials = by_id[claim].trials if claim in by_id else []
        found = next((each for each in trials if variant in ("", each.variant)), None)
        return found if found and found.entries else None

    def is_met(name: str, need: str | Rule) -> bool:
        if (found := trial(name)) is None:
            return False
        if isinstance(need, Rule):
            return verdict(need, found.ours) == REPRODUCED
        return need == (found.verdict if "@" in name else by_id[name].verdict)

    kept = []
    for conclusion in conclusions:
        parts = _FIGURE.split(conclusion.says)  # words and names in turn
        figures = [trial(name) for name in parts[1::2]]
        if all(figures) and all(is_met(name, need) for name, need in conclusion.needs.items()):
            parts[1::2] = [found.estimate for found in figures if found]
            kept.append(conclusion.model_copy(update={"says": "".join(parts)}))
    return kept
