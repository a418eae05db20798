"""One page that holds a whole run, and needs no other file, no network and no script."""

import base64
import shlex
from collections import Counter
from pathlib import Path

import pandas as pd
import yaml
from PIL import Image

from forlion.display.templates import render_template
from forlion.study.auditing.proofs import Proofs
from forlion.study.paper.catalogue import all_tables, example_tables, varied_sources
from forlion.study.paper.claims.conclusions import read_conclusions, supported, unknown_claims
from forlion.study.paper.claims.findings import ClaimTest, Finding, findings
from forlion.study.paper.claims.tables import counted, tallied, tally
from forlion.study.paper.claims.verdicts import EXPLANATION
from forlion.study.paper.estimates.report import conclusion
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting import summaries
from forlion.study.reporting.table import ReportTable, spelled
from forlion.study.storage.json_files import read_json

_STATISTICS = {
    "one": "the value for one design",
    "mean": "the mean, with Student's interval",
    "median": "the median, with the interval between two order statistics",
    "share": "the share, with Clopper and Pearson's interval",
    "best": "the greatest value",
}


def _designs(trial: ClaimTest) -> ReportTable:
    """What the claim was measured on."""
    frame = pd.DataFrame(
        {
            "Design": name if source == trial.claim.source else f"{source}: {name}",
            "Runs": len(runs),
            "Median settings": runs["settings"].dropna().median(),
            "Mean true efficiency": runs["efficiency"].mean(),
            "Median seconds": runs["seconds"].dropna().median(),
            "How they ended": spelled(runs["status"].value_counts().to_dict()),
        }
        for (source, name), (runs, _) in zip(trial.claim.designs, trial.entries)
    )
    return ReportTable("", frame, {"Mean true efficiency": ".5%", "Median seconds": ".3g"})


def _one_run(evidence: Evidence, trial: ClaimTest) -> list[str]:
    """The commands that repeat the first replicate of a study's runs."""
    stored = {*evidence.studies, *evidence.variants}
    places = [entry.place for entry in trial.entries if entry.place[0] in stored]
    return [shlex.join(["forlion", "rerun", "results", at, "1", name]) for at, name in places]


def _whole_claim(evidence: Evidence, finding: Finding) -> str:
    """The command that computes a claim and its variants afresh, in a folder of its own."""
    designs = [pair for trial in finding.trials for pair in trial.claim.designs]
    chosen = {
        "studies": [source for source, _ in designs if source in evidence.studies],
        "examples": [source for source, _ in designs if source in evidence.examples],
        "algorithms": [name for source, name in designs if source in evidence.studies],
    }
    values = [f"{key}=[{','.join(dict.fromkeys(names))}]" for key, names in chosen.items()]
    start = ["snakemake", "-j8", "-d", "again", "--configfile", "results/config.json", "--config"]
    return shlex.join([*start, *values])


def render(evidence: Evidence, results: Path, figures: Path, proofs: Proofs | None) -> str:
    def image(name: str) -> dict[str, str]:
        path = figures / f"{name}.png"
        with Image.open(path) as picture:
            text = str(picture.info.get("Description", name))
        return {"data": base64.b64encode(path.read_bytes()).decode(), "text": text}

    provenance, groups = read_json(results / "provenance.json"), dict[str, list[Finding]]()
    for finding in findings(evidence):
        groups.setdefault(finding.claim.source, []).append(finding)
    written = read_conclusions(evidence.root)
    return render_template(
        Path(__file__).with_suffix(".html"),
        tables=all_tables(evidence),
        groups=groups,
        varied=varied_sources(evidence),
        verdicts=lambda found: counted(Counter(finding.verdict for finding in tallied(found))),
        explanation=EXPLANATION,
        statistics=_STATISTICS,
        conclusions=supported(written, findings(evidence)),
        conclusions_written=len(written),
        unknown_claims=unknown_claims(written, findings(evidence)),
        tally=tally,
        designs=_designs,
        one_run=lambda trial: _one_run(evidence, trial),
        whole_claim=lambda finding: _whole_claim(evidence, finding),
        studies=evidence.studies,
        examples={n: example_tables(evidence, n) for n in evidence.examples if n != "estimates"},
        estimates="estimates" in evidence.examples and conclusion(evidence),
        proofs=proofs,
        of=summaries,
        image=image,
        provenance=provenance,
        config=yaml.safe_dump(
            provenance["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        agreement=(results / "agreement.txt").read_text(encoding="utf-8").splitlines(),
    )
