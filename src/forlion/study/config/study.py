"""A study in full, as stored beside its results: no other file is needed to audit them."""

from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field

from forlion import FORMAT_VERSION
from forlion.algorithms.harness.registry import built_in, load_algorithm, source_file
from forlion.errors import InputError, listing, unknown
from forlion.exact.request import Request
from forlion.io.documents import Schema, read_document, validate
from forlion.io.problems.load import build_problem
from forlion.io.problems.prior import BootstrapSchema, PriorKeys, read_marginals
from forlion.io.tables.observations import read_observations
from forlion.io.tables.table import read_table
from forlion.model.problem import Problem
from forlion.study.config.schema import Arm, Config, Name, StudyConfig, locate
from forlion.study.instance import Instance, known_values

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
    aim: str = ""
    note: str
    figure: Name
    seed: int
    replicates: int
    baseline: Name
    problem: dict[str, Any]  # a problem file's keys, with its tables written in
    runs: int | None = None  # the size of each exact design
    # {"marginals": ...}, {"sample": rows} or {"bootstrap": {"x", "y", ...}}, and perhaps the
    # "first" replicates' rows.
    draw: dict[str, Any]
    algorithms: dict[Name, Arm]
    varies: str | None = None  # the study whose `variants` these runs are
    variants: list[Variant] = Field(default_factory=list)

    @cached_property
    def instance(self) -> Instance:
        """At the nominal parameters."""
        return Instance.build(self.problem, self.runs)

    @property
    def nominal(self) -> Problem:
        return self.instance.given

    @property
    def compares_searches(self) -> bool:
        """Whether each algorithm knows the true parameters, so that all aim at one optimum."""
        return not any(arm.designed_for or arm.factorial for arm in self.algorithms.values())

    @property
    def maximises_log_det(self) -> bool:
        """Whether `log_det` is the criterion: local D-optimality for all the parameters."""
        problem = self.nominal
        return problem.criterion == "D" and not (problem.targets or problem.prior or problem.groups)

    @property
    def in_prior(self) -> list[str]:
        """The parameters that the designs' prior covers. A sample covers them all."""
        if self.nominal.prior is None:
            return []
        named = PriorKeys.model_validate({"prior": self.problem["prior"]}).marginal_names
        return named or list(self.nominal.model.parameter_names)

    @property
    def reference_design(self) -> str:
        """What `efficiency` is against, in words."""
        return "best run sheet" if self.runs else "optimum"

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
    problem = self_contained(document, path.parent, entry.robust or document.get("robust"))
    runs = _runs(entry.runs, build_problem(problem))
    unused_prior = None if "prior" in problem else document.get("prior")
    draw, folder = (entry.draw, root) if entry.draw else (unused_prior, path.parent)
    if not (draw or entry.draw == {} or runs or "prior" in problem):
        raise InputError(
            "say how parameters are drawn: add `draw`, or a `prior` to the problem file; "
            "with `draw: {}` the replicates differ only in their seeds"
        )
    seed = config.seed if entry.seed is None else entry.seed
    drawn, notes = _resolve_draw(draw or {}, problem, folder), [entry.note]
    if (first := entry.first_draws) and (first.draw, first.seed) == (entry.draw, seed):
        drawn["first"], read = _first_draws(locate(first.table, root), problem, drawn)
        notes += [f"{first.table}: {note}" for note in read]
    study = Study(
        name=name,
        title=entry.title or document.get("name") or name,
        aim=entry.aim,
        note=" ".join(filter(None, notes)),
        figure=entry.figure or name,
        seed=seed,
        replicates=entry.replicates or config.replicates,
        baseline=baseline,
        problem=problem,
        runs=runs,
        draw=drawn,
        algorithms=arms,
    )
    if "replicate" in study.nominal.parameters or {"replicate", "algorithm"} & {
        *study.nominal.region.names
    }:
        raise InputError(
            "`replicate` and `algorithm` are columns of the results; rename the variable"
        )
    require_draws_outside_prior(study)
    return study


def _runs(asked: int | None, problem: Problem) -> int | None:
    """The size of each run sheet, which groups decide by themselves."""
    if (groups := problem.groups) and asked not in (None, groups.runs):
        raise InputError(
            f"runs: {groups.count} groups of {groups.spelled_size} hold {groups.runs} runs, "
            f"not {asked}; leave out `runs`, or change the problem's `groups`"
        )
    runs = Request(asked).checked(problem, existing=False).runs
    if runs is None and problem.quotas and problem.quotas.counted:
        raise InputError("quotas on runs need the total: add `runs` to the study")
    return runs


def require_draws_outside_prior(study: Study) -> None:
    """A criterion with a prior does not depend on the values of the parameters that it covers."""
    if study.nominal.prior is None:
        return
    every = study.nominal.model.parameter_names
    if both := [name for name in study.in_prior if name in study.draw.get("marginals", every)]:
        raise InputError(
            f"draw: the prior covers {listing(both)}, so a drawn value would not change the "
            "problem; draw only other parameters, or leave out `draw`"
        )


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


def self_contained(
    document: dict[str, Any], folder: Path, robust: str | None = None
) -> dict[str, Any]:
    """The problem's keys, with the tables that they name written in, and without any budget.

    The problem is local, unless `robust` says how designs meet its prior.
    """
    document = document | ({"robust": robust} if robust else {})
    dropped = ["budget", "time_budget", *["prior", "prior_points"] * (not robust)]
    document = {key: value for key, value in document.items() if key not in dropped}
    problem = build_problem(document, folder)
    region = problem.region
    if problem.prior and any(isinstance(value, str | list) for value in document["prior"].values()):
        # A sample or a bootstrap is stored as its parameter vectors.
        names = problem.model.parameter_names
        rows = [dict(zip(names, vector)) for vector in problem.prior.vectors.tolist()]
        document |= {"prior": {"sample": rows}, "parameters": known_values(problem.parameters)}
    if isinstance(document.get("disallowed"), str) and region.rules:
        document["constraints"] = list(region.rules.texts)
        del document["disallowed"]
    if isinstance(document.get("include"), str) and (include := problem.include):
        document["include"] = [
            region.labels(x) | {"runs": int(runs)} | ({"group": int(g) + 1} if g >= 0 else {})
            for x, runs, g in zip(include.settings, include.runs, include.groups)
        ]
    for key in ("allowed", "candidates"):
        if isinstance(document.get(key), str):
            factors = region.discrete_factors
            document[key] = [
                {f.name: f.label(code) for f, code in zip(factors, row)}
                for row in region.combinations().tolist()
            ]
    return document


def _first_draws(
    path: Path, problem: dict[str, Any], draw: dict[str, Any]
) -> tuple[list[list[float]], list[str]]:
    """All the parameters for each row of a table of the drawn ones, and notes on its reading."""
    nominal = build_problem(problem).parameters
    names = list(draw.get("marginals", nominal))
    table = read_table(path, names)
    columns = {name: table.numbers(name).tolist() for name in names}
    rows = [
        [columns[name][row] if name in columns else value for name, value in nominal.items()]
        for row in range(len(table))
    ]
    return rows, table.notes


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
