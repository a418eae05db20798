"""The parts of the README and the docs that are written from the reference, between markers."""

import re
from dataclasses import replace

from forlion.errors import InputError, unknown
from forlion.study.paper.catalogue import all_tables
from forlion.study.paper.claims.verdicts import NOT_AVAILABLE
from forlion.study.paper.evidence import Evidence

PAGES = ("README.md", "docs/results.md")
_BLOCK = re.compile(r"(<!-- reference: ([\w -]+?) -->\n).*?(<!-- end -->)", re.S)
_CLAIM_COLUMNS = ["Where", "Claim", "Paper", "Ours", "95% interval", "Verdict", "Depends on"]


def refreshed(text: str, evidence: Evidence) -> str:
    """A marker names a table. After `claims` may come the ids, or the sources, of some of them."""
    tables = all_tables(evidence)

    def block(found: re.Match[str]) -> str:
        name, *chosen = found[2].split()
        if name not in tables:
            raise InputError(unknown("table", name, tables))
        table = replace(tables[name], title="")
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
