"""What several test files share."""

import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import yaml

import forlion
from forlion.io.documents import read_document
from forlion.model.region.rules import Rules

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
RELEASES = {"14b0594": "0.1.0", "5ead6a5": "0.2.0"}  # each commit, and its version

# log det of the optimum and the fewest settings known, computed apart from this project.
OPTIMA = {
    "house_flies": (14.2236609, 3),
    "house_flies_wide": (17.8048044, 3),
    "three_factor_logistic": (-5.1165248, 4),
    "esd": (-11.2747297, 14),
    "surface_defects": (19.6405635, 20),
    "trauma": (-23.3140872, 4),
    "two_insecticides": (-19.5647279, 6),
    "steep_logistic": (-7.5985354, 2),
    "compartmental": (7.3886924, 3),
    "ten_factors": (-3.2252750, 60),
}


def example(name, step=None, **changes):
    document = read_document(EXAMPLES / f"{name}.yaml")
    for factor in document["factors"].values():
        if step and "range" in factor:
            factor["step"] = step
    return forlion.make_problem(**document | changes)


def problem(factors, predictor, parameters, family="normal", model=None, **more):
    """A tuple is a range, and a list holds levels."""
    factors = {k: {"range" if isinstance(v, tuple) else "levels": v} for k, v in factors.items()}
    key = "predictors" if isinstance(predictor, list) else "predictor"
    model = {"family": family, key: predictor} | (model or {})
    return forlion.make_problem(factors=factors, model=model, parameters=parameters, **more)


def piece(box, texts):
    """The constraints of texts that have no alternatives."""
    [constraints] = Rules(box, texts, {}).pieces(texts)
    return constraints


def information(model, x, weights=None):
    """F at each setting, or of a design."""
    roots = model.roots(np.asarray(x, dtype=float))
    each = roots.swapaxes(1, 2) @ roots
    return each if weights is None else np.tensordot(weights, each, 1)


def released_folder(folder, release="14b0594"):
    """Fill a folder with what a user of that release had in theirs."""
    for path in (ROOT / "tests/release").glob(f"*_{release}.tar.gz"):
        with tarfile.open(path) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in 3.11.4
            archive.extractall(folder)
    return folder


def snakemake_command(folder, config, *words):
    (folder / "test.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    start = [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile")]
    return [*start, "--configfile", "test.yaml", *words]


def snakemake(folder, config, *words, check=True):
    command = snakemake_command(folder, config, *words)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert not (check and done.returncode), done.stderr[-3000:]
    return done
