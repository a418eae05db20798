import ast
import graphlib
import subprocess
import sys

from support import EXAMPLES, ROOT

import forlion

LAYERS = ["errors", "tolerances", "watch", "compiled", "numerics", "model", "criteria"]
LAYERS += ["sensitivity", "objective", "certificate", "algorithms", "exact", "planning"]
LAYERS += ["inference", "io", "display", "api", "study", "cli", "optimality"]
# A fit can plot itself, so this file calls up to `display` when asked to.
SELF_SHOWING = "fitting/fit.py"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_a_layer_imports_only_those_before_it_and_never_snakemake():
    package = ROOT / "src/forlion"
    for path in set(package.rglob("*.py")) - set(package.glob("__*.py")):
        layer = LAYERS.index(path.relative_to(package).parts[0].removesuffix(".py"))
        for name in imports(path):
            top, below = [*name.split("."), ""][:2]
            assert top != "snakemake", path
            if top == "forlion" and below not in ("__version__", "FORMAT_VERSION"):
                if below == "display" and path.as_posix().endswith(SELF_SHOWING):
                    continue
                assert LAYERS.index(below) <= layer, (path, name)


def test_no_module_imports_itself_by_way_of_others():
    """Imports inside functions and for annotations count too."""
    paths = set((ROOT / "src/forlion").rglob("*.py")) - {ROOT / "src/forlion/__init__.py"}
    modules = {
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in paths
    }
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        for module, path in modules.items()
    }
    graphlib.TopologicalSorter(graph).prepare()  # its error lists the cycle


def test_the_promised_names():
    promised = (
        "Accuracy AlgorithmOptions Certificate Continuous Design Diagnostics Discrete Fit "
        "InputError Model NextRuns Power Problem Region Result SearchError check check_criteria "
        "efficiency_by_settings fit from_statsmodels load_problem make_problem next_runs power "
        "simulate solve"
    )
    assert forlion.__all__ == promised.split()
    assert all(callable(getattr(forlion, name)) for name in forlion.__all__)


def test_the_default_command_loads_no_slow_library():
    command = [sys.executable, "-X", "importtime", "-m", "forlion", "design", EXAMPLES / "esd.yaml"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pandas", "numba", "matplotlib", "scipy.stats", "formulaic", "snakemake"}
