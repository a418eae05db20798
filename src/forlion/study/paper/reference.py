"""The work of `make reference`: keep a copy of the latest run, quote it in the docs, audit it."""

import shutil
import sys
from pathlib import Path

from forlion.io.files import write_text
from forlion.study.auditing.audit import SUITE, audit
from forlion.study.paper.evidence import Evidence
from forlion.study.paper.plan import PaperPlan
from forlion.study.paper.report.summary import PAGES, refreshed
from forlion.study.storage.json_files import read_json
from forlion.study.storage.results import AUTHORS

REFERENCE = Path("results/reference")


def stored_evidence(results: Path, root: Path) -> Evidence:
    """By the run's own config, not by what lies in the folder: other runs may have left files."""
    plan = PaperPlan(read_json(results / "config.json"), root)
    return Evidence.read(results, root, **plan.contents())


def main(root: Path = Path()) -> None:
    plan = PaperPlan(read_json(Path("results/config.json")), root)
    files = [f"results/{name}" for name in ("report.html", "provenance.json", "config.json")]
    files += [*plan.result_files(), *plan.proof_files(), *plan.table_files()]
    files += [*plan.figure_files("pdf"), *plan.figure_files("png")]
    for old in [*REFERENCE.glob("*"), *Path("figures/reference").glob("*")]:
        if old.is_file():
            old.unlink()
        elif old.name not in (SUITE, AUTHORS):  # these have their own targets
            shutil.rmtree(old)
    for name in files:
        target = Path(name.replace("/", "/reference/", 1))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(name, target)
    evidence = stored_evidence(REFERENCE, root)
    for page in map(Path, PAGES):
        write_text(page, refreshed(page.read_text(encoding="utf-8"), evidence))
    sys.exit("\n".join(audit(REFERENCE).findings) or None)


if __name__ == "__main__":
    main()
