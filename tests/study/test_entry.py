"""The workflow's files and the machinery of studies stay apart from what may change."""

import re
import subprocess
import sys

import pytest
from support import EXAMPLES, ROOT

import forlion
from forlion.study.running import supervisor


def test_the_workflow_names_one_module_of_the_library():
    files = [
        ROOT / "Snakefile",
        ROOT / "workflow/suite/Snakefile",
        *ROOT.glob("workflow/rules/*"),
        *ROOT.glob("workflow/scripts/*.py"),
    ]
    named = {name for path in files for name in re.findall(r"forlion[\w.]*", path.read_text())}
    assert named == {"forlion.study.entry"}


def test_only_the_paper_knows_the_paper():
    knowledge = r"study\.paper|[Tt]able[ _][sS]?\d|[Ff]igure[ _][sS]?\d|house_flies|surface_defects"
    for room in ("config", "running", "storage", "auditing", "reporting", "workflow"):
        for path in (ROOT / "src/forlion/study" / room).glob("*.py"):
            assert not re.search(knowledge, path.read_text()), path


def test_design_needs_no_module_that_only_unix_has():
    program = (
        "import runpy, sys; sys.modules.update(dict.fromkeys(['fcntl', 'resource', 'pwd', 'grp', "
        "'termios'])); runpy.run_module('forlion', run_name='__main__')"
    )
    command = [sys.executable, "-c", program, "design", EXAMPLES / "house_flies.yaml"]
    assert "dose" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_a_study_says_what_the_system_lacks(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(forlion.SearchError, match="WSL"):
        patch.setattr(supervisor.os, "name", "nt")
        supervisor.require_process_groups()
