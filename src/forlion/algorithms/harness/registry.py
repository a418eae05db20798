"""Find algorithms by name: ours, the user's own files, and those of installed packages."""

import ast
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pydantic import ValidationError

from forlion.errors import InputError, listing, unknown
from forlion.model.problem import Problem

DEFAULT = "forlion-newton"
ENTRY_POINTS = "forlion.algorithms"


@dataclass(frozen=True)
class Algorithm:
    name: str
    run: Callable[..., Any]
    options_type: Any = None  # a pydantic model; without one, any option is passed on
    criteria: tuple[str, ...] = ("D",)
    features: tuple[str, ...] = ()  # those of `Problem.features` that it knows of

    def options(self, values: Mapping[str, Any]) -> Any:
        """Validated options, as an object with one attribute each."""
        if self.options_type is None:
            return SimpleNamespace(**values)
        for key in values:
            if key not in self.options_type.model_fields:
                raise InputError(
                    unknown(f"{self.name} option", key, self.options_type.model_fields)
                )
        try:
            return self.options_type(**values)
        except ValidationError as error:
            first = error.errors()[0]
            key, given = str(next(iter(first["loc"]), "")), first["input"]
            raise InputError(f"option {key} of {self.name} is {given!r}: {first['msg']}") from None

    def require_serves(self, problem: Problem) -> None:
        if problem.criterion not in self.criteria:
            raise InputError(
                f"{self.name} cannot serve criterion {problem.criterion}, only "
                f"{listing(self.criteria)}; use {DEFAULT}"
            )
        if lacking := [name for name in problem.features if name not in self.features]:
            raise InputError(f"{self.name} cannot serve {listing(lacking)}; use {DEFAULT}")


def _files(folder: Path) -> dict[str, Path]:
    paths = sorted(path for path in folder.glob("*.py") if not path.name.startswith("_"))
    return {path.stem.replace("_", "-"): path for path in paths}


def built_in() -> dict[str, Path]:
    return _files(Path(__file__).parent.parent)


def _users() -> dict[str, Path]:
    return _files(Path(os.environ.get("FORLION_COMPETITORS", "competitors")))


def _installed() -> dict[str, Any]:
    from importlib.metadata import entry_points  # slow, and ours do not need it

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}


def available() -> dict[str, str]:
    """Each algorithm's name and the first line of its description. No user's file is run."""
    found = {name: f"From the package {entry.dist.name}." for name, entry in _installed().items()}
    for name, path in (_users() | built_in()).items():
        try:
            found[name] = (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]
        except SyntaxError as error:
            found[name] = f"Cannot be read: {error.msg} at line {error.lineno}."
    return dict(sorted(found.items()))


def source_file(name: str) -> Path:
    """The file that defines an algorithm, given by name or by a path that ends in .py."""
    if name.endswith(".py"):
        if not Path(name).is_file():
            raise InputError(f"algorithm: there is no file {name}")
        return Path(name)
    if path := built_in().get(name) or _users().get(name.replace("_", "-")):
        return path
    if name not in _installed():
        raise InputError(unknown("algorithm", name, available()))
    spec = importlib.util.find_spec(_installed()[name].module)
    if spec is None or spec.origin is None:
        raise InputError(f"algorithm {name}: its package names a module that is not installed")
    return Path(spec.origin)


def load_algorithm(name: str) -> Algorithm:
    ours = f"forlion.algorithms.{name.replace('-', '_')}"
    if ours in sys.modules or name in built_in():
        source = importlib.import_module(ours)
    else:
        source = _import_foreign(name, source_file(name))
    run = getattr(source, "run", source)
    if not callable(run):
        raise InputError(f"algorithm {name} must define run(problem, rng, options)")
    criteria = tuple(getattr(source, "CRITERIA", ("D",)))
    features = tuple(getattr(source, "FEATURES", ()))
    return Algorithm(name, run, getattr(source, "Options", None), criteria, features)


def _import_foreign(name: str, path: Path) -> Any:
    try:
        if not name.endswith(".py") and name.replace("_", "-") not in _users():
            return _installed()[name].load()
        spec = importlib.util.spec_from_file_location(f"forlion_competitor_{path.stem}", path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        # For its helpers beside it. Last on the path, so that they shadow no installed package.
        if (folder := str(path.resolve().parent)) not in sys.path:
            sys.path.append(folder)
        spec.loader.exec_module(module)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"algorithm {name} cannot be loaded: {cause}") from error
    return module
