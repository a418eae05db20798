"""The guides are run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
from support import ROOT

BLOCK = re.compile(r"(?:`([\w./-]+)`:\n\n)?```(\w+)\n(.*?)```", re.S)


def follow(page, folder):
    """Run sh and python blocks, save each that follows "`name`:", and check text ones."""
    tools = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for name, language, text in BLOCK.findall((ROOT / "docs" / page).read_text()):
        if name:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        elif language == "text":
            assert " ".join(text.split()) in " ".join(printed.split())
        elif language in ("sh", "python"):
            command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(
                command, cwd=folder, env=os.environ | tools, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr[-3000:]
            printed = done.stdout
    return printed


def test_the_tutorial(tmp_path):
    follow("tutorial.md", tmp_path)
    assert len(pd.read_excel(tmp_path / "sheet.xlsx")) == 300


def test_the_python_page(tmp_path):
    assert follow("python.md", tmp_path)


def test_the_page_on_regions(tmp_path):
    assert "D-efficiency" in follow("regions.md", tmp_path)
    assert (tmp_path / "mixture.png").exists()


def test_the_page_on_diagnostics(tmp_path):
    follow("diagnostics.md", tmp_path)
    assert (tmp_path / "diagnostics.png").exists()


def test_the_page_on_simulation(tmp_path):
    assert "in stages of 100+200" in follow("simulation.md", tmp_path)


def test_the_page_on_the_next_runs(tmp_path):
    follow("sequential.md", tmp_path)
    assert pd.read_csv(tmp_path / "so_far.csv")["height"].iloc[-1] == 5.24


def test_the_guides_to_a_new_competitor_and_a_new_study(tmp_path):
    follow("extending.md", tmp_path)
    runs = pd.read_csv(tmp_path / "results/insecticides/runs.csv")
    assert set(runs["algorithm"]) == {"forlion", "forlion-newton", "multiplicative", "factorial"}
    assert runs["efficiency"].between(0.01, 1).all()
    assert "Multiplicative" in (tmp_path / "results/tables/insecticides_summary.md").read_text()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
