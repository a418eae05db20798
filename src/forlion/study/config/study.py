"""A study in full, as stored beside its results: no other file is needed to audit them."""

from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field

from forlion import FORMAT_VERSION
from forlion.algorithms.harness.registry import built_in, load_algorithm, source_file
from forlion.errors import InputError, unknown
from forlion.io.documents import Schema, read_document, validate
from forlion.io.problems.load import build_problem
from forlion.io.problems.prior import BootstrapSchema, read_marginals
from forlion.io.tables.observations import read_observations
from forlion.model.problem import Problem
from forlion.study.config.schema import Arm, Config, Name, StudyConfig, locate
from forlion.study.instance import Instance

_RESERVED = ("reference", "tables", "batches", "examples", "suite", "variants")
_MARKS = {"reimplementation": " (our reimplementation)", "ours": " (ours)"}


class Variant(Schema):
    """A study under other assumptions."""

    values: dict[str, str]  # of each assumption that is not as configured
    entries: dict[str, str]  # for each algorithm that runs again, the name of those runs


class Study(Schema):
    format_version: int = FORMAT_VERSION
    name: Name
    title: str
    note: str
    figure: Name
    seed: int
    replicates: int
    baseline: Name
    problem: dict[str, Any]  # a problem file's keys, with its tables written in
    draw: dict[str, Any]  # {"marginals": ...}, {"sample": rows} or {"bootstrap": {"x", "y", ...}}
    algorithms: dict[Name, Arm]
    varies: str | None = None  # the study whose `variants` these runs are
    variants: list[Variant] = Field(default_factory=list)

    @cached_property
    def instance(self) -> Instance:
        """At the nominal parameters."""
        return Instance.build(self.problem)

    @property
    def nominal(self) -> Problem:
        return self.instance.given

    @property
    def compares_searches(self) -> bool:
        """Whether each algorithm knows the true parameters, so that all aim at one optimum."""
        return not any(arm.designed_for or arm.factorial for arm in self.algorithms.values())

    def label(self, name: str) -> str:
        """An algorithm's name for tables and figures, marked where it is not the paper's own."""
        arm = self.algorithms[name]
        return (arm.label or name) + _MARKS.get(arm.origin, "")


def resolve_studies(config: Config, root: Path) -> dict[str, Study]:
    """The selected studies, with every file read and every algorithm's options checked."""
    every_arm = {*config.competitors, *(n for s in config.study.values() for n in s.algorithms)}
    wanted = [
        *(config.studies or ()),
        *(s for c in config.competitors.values() for s in c.studies or ()),
    ]
    for kind, names, valid in (
        ("study", wanted, config.study),
        ("algorithm", config.algorithms, every_arm),
    ):
        for name in names or ():
            if name not in valid:
                raise InputError(unknown(kind, name, sorted(valid)))
    studies = {}
    for name in config.study if config.studies is None else config.studies:
        try:
            study = _resolve(name, config.study[name], config, root)
        except InputError as error:
            raise InputError(f"study.{name}: {error}") from None
        if study.algorithms:
            studies[name] = study
    if len({study.figure for study in studies.values()}) < len(studies):
        raise InputError("study: two studies have the same `figure`; give each its own")
    return studies


def _resolve(name: str, entry: StudyConfig, config: Config, root: Path) -> Study:
    if name in _RESERVED:
        raise InputError("the name is taken by a folder of the results; choose another")
    baseline = entry.baseline or (
        "forlion" if "forlion" in entry.algorithms else next(iter(entry.algorithms))
    )
    if baseline not in entry.algorithms:
        raise InputError("baseline: " + unknown("algorithm", baseline, entry.algorithms))
    arms = dict(entry.algorithms)
    for key, competitor in config.competitors.items():
        if name in competitor.studies if competitor.studies is not None else baseline == "forlion":
            if key in arms:
                raise InputError(
                    f"the competitor {key} has the name of an algorithm here; rename it"
                )
            arms[key] = Arm(**competitor.model_dump(exclude={"studies"}))
    arms = {
        key: completed(key, arm, config.time_limit, root)
        for key, arm in arms.items()
        if arm.enabled and (config.algorithms is None or key in config.algorithms)
    }
    path = locate(entry.problem, root)
    document = read_document(path)
    problem = self_contained(document, path.parent)
    draw, folder = (entry.draw, root) if entry.draw else (document.get("prior"), path.parent)
    if not draw:
        raise InputError(
            "say how parameters are drawn: add `draw`, or a `prior` to the problem file"
        )
    study = Study(
        name=name,
        title=entry.title or document.get("name") or name,
        note=entry.note,
        figure=entry.figure or name,
        seed=config.seed if entry.seed is None else entry.seed,
        replicates=config.replicates,
        baseline=baseline,
        problem=problem,
        draw=_resolve_draw(draw, problem, folder),
        algorithms=arms,
    )
    if "replicate" in study.nominal.parameters or {"replicate", "algorithm"} & {
        *study.nominal.region.names
    }:
        raise InputError(
            "`replicate` and `algorithm` are columns of the results; rename the variable"
        )
    return study


def algorithm_path(algorithm: str, root: Path) -> str:
    """What to give `load_algorithm`, with a file looked for as a config's files are."""
    own = locate(f"competitors/{algorithm.replace('-', '_')}.py", root)
    if algorithm.endswith(".py"):
        return str(locate(algorithm, root))
    return str(own) if own.is_file() and algorithm not in built_in() else algorithm


def completed(name: str, arm: Arm, time_limit: float, root: Path) -> Arm:
    """With its defaults written out, so that the results say what was run."""
    update: dict[str, Any] = {"time_limit": arm.time_limit or time_limit}
    if arm.command is None and arm.factorial is None:
        update["algorithm"] = algorithm = arm.algorithm or name
        source_file(algorithm_path(algorithm, root))
        # Others' code may crash or hang on import, so only a worker loads it.
        if algorithm in built_in():
            options = load_algorithm(algorithm).options(arm.options)
            update["options"] = options.model_dump(exclude_none=True)
    return arm.model_copy(update=update)


def self_contained(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The local problem's keys, with the tables that they name written in."""
    document = {k: v for k, v in document.items() if k not in ("prior", "prior_points", "budget")}
    region = build_problem(document, folder).region
    for key in ("allowed", "candidates"):
        if isinstance(document.get(key), str):
            factors = region.discrete_factors
            document[key] = [
                {f.name: f.label(code) for f, code in zip(factors, row)}
                for row in region.combinations().tolist()
            ]
    return document


def _resolve_draw(draw: dict[str, Any], problem: dict[str, Any], folder: Path) -> dict[str, Any]:
    if isinstance(draw.get("bootstrap"), str):
        plan = validate(BootstrapSchema, draw, "draw")
        data = read_observations(
            locate(plan.bootstrap, folder), build_problem(problem), plan.request
        )
        return {
            "bootstrap": {"x": data.x.tolist(), "y": data.y.tolist(), "categories": data.categories}
        }
    if isinstance(draw.get("sample"), str):
        rows = {"sample": str(locate(draw["sample"], folder))}
        return {"sample": build_problem(problem | {"prior": rows}).parametric.vectors.tolist()}
    marginals, names = read_marginals(draw, "draw"), build_problem(problem).model.parameter_names
    for name, marginal in marginals.items():
        if name not in names:
            raise InputError("draw: " + unknown("parameter", name, names))
        marginal.validate(f"draw.{name}")
    return {"marginals": {name: {m.kind: [m.first, m.second]} for name, m in marginals.items()}}
