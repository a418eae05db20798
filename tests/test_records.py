import subprocess
import sys

from support import ROOT

RULE = """
plan = SimpleNamespace(stored_files=lambda: ["old.txt"])

rule all:
    input:
        unrecorded,
"""


def test_if_snakemakes_private_names_change_the_run_goes_on_with_a_warning(tmp_path):
    text = (ROOT / "workflow/rules/records.smk").read_text()
    (tmp_path / "Snakefile").write_text(text.replace("has_metadata", "renamed") + RULE)
    command = [sys.executable, "-m", "snakemake", "--dry-run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "run once with --forceall" in done.stdout + done.stderr
