"""Copy the latest run to results/reference and figures/reference: the work of `make reference`."""

import shutil
import sys
from pathlib import Path

from forlion.study.auditing.audit import audit
from forlion.study.storage.json_files import read_json
from forlion.study.storage.results import FILES
from forlion.study.workflow.plan import FORMATS, Plan


def main() -> None:
    plan = Plan(read_json(Path("results/provenance.json"))["config"], ".")
    # By the plan, not by what lies in the folders: other configs may have left files there.
    results = [
        "report.html",
        "provenance.json",
        *(f"{study}/{name}" for study in plan.studies for name in FILES),
        *(f"examples/{name}.json" for name in plan.examples),
        *(f"tables/{name}.{form}" for name in plan.tables() for form in FORMATS),
    ]
    figures = [f"{name}.{form}" for name in plan.figures() for form in ("pdf", "png")]
    for folder, names in (Path("results"), results), (Path("figures"), figures):
        shutil.rmtree(folder / "reference", ignore_errors=True)
        for name in names:
            (folder / "reference" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / name, folder / "reference" / name)
    sys.exit("\n".join(audit(Path("results/reference")).findings) or None)


if __name__ == "__main__":
    main()
