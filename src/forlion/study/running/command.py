"""A competitor in any language: a command that reads a problem as JSON and prints a design."""

import json
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from forlion import FORMAT_VERSION
from forlion.errors import SearchError
from forlion.io.tables.designs import read_design
from forlion.model.problem import Problem
from forlion.model.region.factors import Continuous
from forlion.optimality.design import Design


def request(problem: Problem, document: dict[str, Any], seed: int, options: dict[str, Any]) -> str:
    """The problem file's keys, and the model spelled out for those who cannot differentiate."""
    model, region = problem.parametric, problem.region
    factors = [
        {"name": f.name, "range": [f.low, f.high]}
        if isinstance(f, Continuous)
        else {"name": f.name, "levels": list(f.levels), "codes": f.codes.tolist()}
        for f in region.factors
    ]
    predictors, jacobian = model.terms.spelled_out()
    algebra = {
        "factors": factors,
        "allowed": None if region.allowed is None else region.allowed.tolist(),
        "theta": model.theta.tolist(),
        "link": model.family.link,
        "predictors": predictors,
        "jacobian": jacobian,
        "linear": model.terms.linear,
    }
    extra = {"parameters": problem.parameters, "algebra": algebra, "seed": seed, "options": options}
    return json.dumps(document | extra | {"format_version": FORMAT_VERSION})


def run_command(command: list[str], problem: Problem, text: str) -> tuple[Design, float]:
    """The design that the command prints, and its CPU seconds, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "output")
        with table.open("wb") as output:
            done = subprocess.run(
                command, input=text.encode(), stdout=output, stderr=subprocess.PIPE
            )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if done.returncode:
            last = " ".join(done.stderr.decode(errors="replace").strip().splitlines()[-3:])
            raise ChildProcessError(f"exit status {done.returncode}: {last[-300:]}")
        try:
            design = read_design(table, problem.region)[0]
            problem.region.require_inside(design.settings)
        except ValueError as error:
            raise SearchError(str(error).replace(str(table), "its output")) from None
    return design, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
