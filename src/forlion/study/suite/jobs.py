"""What the suite's Snakefile calls, and its two jobs."""

import json
import sys
from pathlib import Path
from typing import Any

from forlion.errors import InputError, SearchError
from forlion.study.config.overlays import read_config
from forlion.study.folder import bundle
from forlion.study.storage.json_files import read_json, write_json
from forlion.study.suite.plan import CONFIG, Race, SuitePlan


def read_plan(workflow: Any, failure: type[Exception]) -> SuitePlan:
    """From Snakemake's `workflow`. A fault of the user's is raised as `failure`, in one line."""
    given, root = workflow.config_settings, bundle.root()
    try:
        return SuitePlan(read_config([root / CONFIG, *given.configfiles], given.config), root)
    except InputError as error:
        raise failure(f"config: {error}") from None


def main(job: str, settings: str, output: str, *inputs: str) -> None:
    if job == "race":
        from forlion.study.suite.race import run_race

        write_json(Path(output), run_race(Race(**json.loads(settings)["race"])))
    else:
        from forlion.study.suite.page import write_page
        from forlion.study.suite.storage import write_suite

        batches = [read_json(Path(name)) for name in inputs]
        write_page(write_suite(Path(output), json.loads(settings), batches))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (InputError, SearchError) as error:
        sys.exit(f"error: {error}")
