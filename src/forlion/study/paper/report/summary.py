"""The parts of the README and the docs that are written from the reference, between markers."""

import re
import textwrap
from dataclasses import replace

from forlion.errors import InputError, unknown
from forlion.study.paper.catalogue import all_tables
from forlion.study.paper.claims.conclusions import read_conclusions, supported
from forlion.study.paper.claims.findings import findings
from forlion.study.paper.claims.verdicts import NOT_AVAILABLE
from forlion.study.paper.estimates.report import conclusion
from forlion.study.paper.evidence import Evidence

PAGES = ("README.md", "docs/results.md")
_BLOCK = re.compile(r"(<!-- reference: ([\w -]+?) -->\n).*?(<!-- end -->)", re.S)
_CLAIM_COLUMNS = ["Where", "Claim", "Paper", "Ours", "95% interval", "Verdict", "Depends on"]


def _item(text: str) -> str:
    return (
        textwrap.fill(
            text, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        + "\n"
    )


def refreshed(text: str, evidence: Evidence) -> str:
    """A marker names a table, or `conclusions`. After `claims` may come some ids, or sources."""
    tables = all_tables(evidence)

    def block(found: re.Match[str]) -> str:
        name, *chosen = found[2].split()
        if name == "conclusions":
            kept = supported(read_conclusions(evidence.root), findings(evidence))
            items = "".join(_item(f"**{each.heading}** {each.says}") for each in kept)
            return f"{found[1]}\n{items}\n{found[3]}"
        if name == "estimates":  # its table is too long for a page
            return f"{found[1]}\n{_item(f'**Our conclusion.** {conclusion(evidence)}')}\n{found[3]}"
        if name not in tables:
            raise InputError(unknown("table", name, tables))
        table = replace(tables[name], title="")
        if name == "verdicts":
            table = replace(table, frame=table.frame.loc[:, (table.frame != 0).any()])
        if name == "claims":
            frame, ids = table.frame, table.frame["Id"]
            for word in (word for word in chosen if not ids.str.startswith(word).any()):
                raise InputError(unknown("claim", word, ids))
            tested = ids.str.partition("-")[0].isin(chosen) & (frame["Verdict"] != NOT_AVAILABLE)
            table = replace(
                table, frame=frame.loc[ids.isin(chosen) | tested, _CLAIM_COLUMNS], note=""
            )
        return f"{found[1]}\n{table.to_markdown()}\n{found[3]}"

    return _BLOCK.sub(block, text)
