"""One page that holds a whole run, and needs no other file and no network."""

import base64
from pathlib import Path

import jinja2
import yaml

from forlion.study.paper.catalogue import all_tables, example_tables
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting import study_tables
from forlion.study.running.scoring import TARGET
from forlion.study.storage.json_files import read_json


def render(evidence: Evidence, results: Path, figures: Path) -> str:
    def image(name: str) -> str:
        return (
            "data:image/png;base64,"
            + base64.b64encode((figures / f"{name}.png").read_bytes()).decode()
        )

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    tables, provenance = all_tables(evidence), read_json(results / "provenance.json")
    return environment.get_template("report.html").render(
        tables=tables,
        verdicts=tables["claims"].frame["Verdict"].value_counts().to_dict(),
        studies=evidence.studies,
        examples={name: example_tables(evidence, name) for name in evidence.examples},
        of=study_tables,
        image=image,
        target=f"{TARGET:.1%}",
        provenance=provenance,
        config=yaml.safe_dump(
            provenance["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        agreement=(results / "agreement.txt").read_text(encoding="utf-8").splitlines(),
    )
