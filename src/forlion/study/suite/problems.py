"""The suite's problems: problem files with a `benchmark` entry, selected by name or tag."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field, TypeAdapter, ValidationError

from forlion.errors import InputError, unknown
from forlion.io.documents import Schema, read_document, validate
from forlion.io.problems.load import build_problem
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.optimality.objective.objective import Objective
from forlion.planning.grouped import with_groups
from forlion.planning.optimum import optimum
from forlion.study.config.schema import Name, Seconds

FOLDER = Path("suite/problems")
_SUFFIXES = (".yaml", ".yml", ".json")
_TAG_KEYS = ("targets", "prior", "constraints", "quotas", "groups")


class Benchmark(Schema):
    source: str = ""
    tags: list[str] = Field(default_factory=list)
    runs: int | None = Field(None, ge=1)  # asks for a run sheet
    best_known: float | None = None  # as `criterion_value`
    proved_bound: float | None = None  # the value that no design can beat
    settings: int | None = Field(None, ge=1)  # the fewest known to reach the best value
    time_limit: Seconds | None = None


@dataclass(frozen=True)
class Entry:
    path: Path
    document: dict[str, Any]
    benchmark: Benchmark

    @classmethod
    def read(cls, path: Path) -> "Entry":
        document = read_document(path)
        try:
            TypeAdapter(Name).validate_python(path.stem)
        except ValidationError:
            raise InputError(f"{path}: name the file with letters, digits, - and _ only") from None
        benchmark = validate(Benchmark, document.get("benchmark") or {}, f"{path}: benchmark")
        return cls(path, document, benchmark)

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def stated(self) -> Problem:
        """As a competitor gets it."""
        if "budget" in self.document or "time_budget" in self.document:
            raise InputError(f"{self.path}: the suite compares a given number of runs, not budgets")
        if "groups" in self.document and self.benchmark.runs is None:
            raise InputError(f"{self.path}: benchmark.runs: give the number of runs in all groups")
        problem = build_problem(self.document, self.path.parent, f"{self.path}: ")
        return problem.feasible().for_runs(self.benchmark.runs)

    @cached_property
    def problem(self) -> Problem:
        """As it is scored."""
        return with_groups(self.stated)

    @cached_property
    def solved(self) -> Design | None:
        """The approximate optimum, if a design of this problem may need it to be scored."""
        problem = self.problem
        special = problem.is_worst_case or problem.groups or (own := Objective.of(problem)).kinked
        return optimum(problem).design if special or own.may_be_singular else None

    @property
    def tags(self) -> list[str]:
        """Its own, and those that follow from its keys."""
        document, model = self.document, self.document.get("model")
        found = [
            *self.benchmark.tags,
            "runs" if self.benchmark.runs else "approximate",
            model.get("family") if isinstance(model, dict) else None,
            document.get("criterion", "D"),
            *(key for key in _TAG_KEYS if key in document),
            document.get("robust", "ew") if "prior" in document else "local",
            "hard" if "hard" in self.benchmark.tags else "easy",
        ]
        return list(dict.fromkeys(str(tag) for tag in found if tag))

    def tables(self) -> dict[str, Path]:
        """The files that it names."""
        prior = self.document.get("prior")
        values = [*self.document.values(), *(prior.values() if isinstance(prior, dict) else ())]
        names = (v for v in values if isinstance(v, str) and Path(v).suffix and len(v) < 200)
        return {n: self.path.parent / n for n in names if (self.path.parent / n).is_file()}


def select(wanted: Iterable[str], root: Path) -> dict[str, Entry]:
    """Each word is `all`, a file, a name, a tag, or tags joined by + that must all hold.

    The working folder's problems join the bundled ones, and replace those of the same name.
    """
    paths = [p for folder in (root, Path()) for p in sorted((folder / FOLDER).glob("*.y*ml"))]
    known = {name: Entry.read(path) for name, path in {p.stem: p for p in paths}.items()}
    marks = {name: {name, "all", *entry.tags} for name, entry in known.items()}
    valid, chosen = sorted(set().union(*marks.values())), {}
    for word in wanted:
        if word.endswith(_SUFFIXES):
            chosen[Path(word).stem] = Entry.read(Path(word))
            continue
        for part in set(word.split("+")) - set(valid):
            raise InputError(unknown("problem or tag", part, valid))
        chosen |= {name: known[name] for name in known if set(word.split("+")) <= marks[name]}
    if not chosen:
        raise InputError("no problem is selected; name one, or a tag such as quick")
    for entry in chosen.values():
        for name in entry.tables():
            if Path(name).name != name:
                raise InputError(f"{entry.path}: put {name} beside it, so that it can be stored")
    return dict(sorted(chosen.items()))
