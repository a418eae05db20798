"""The work of the suite's rules. A function has its rule's name."""

from pathlib import Path

from forlion.study.storage.json_files import read_json, write_json
from forlion.study.workflow.rules import Job


def problem(job: Job) -> None:
    from forlion.study.config.study import Study
    from forlion.study.suite.problems import Entry
    from forlion.study.suite.run import run_problem

    entry, study = Entry.read(Path(job.settings["file"])), Study(**job.settings["study"])
    write_json(job.outputs[0], run_problem(entry, study, job.root))


long_problem = problem


def suite(job: Job) -> None:
    from forlion.study.suite.page import write_page
    from forlion.study.suite.storage import write_suite

    batches = [read_json(path) for path in job.inputs]
    write_page(write_suite(job.outputs[0].parent, job.settings, batches))
