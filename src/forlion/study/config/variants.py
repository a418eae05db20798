"""A study under other assumptions: the same draws, with other options or another problem.

The runs that its variants need are studies themselves, one for each problem, so the same jobs
make them and the same audit checks them. Runs that several variants share are made once.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import built_in
from forlion.errors import InputError, unknown
from forlion.io.documents import read_document
from forlion.study.config.overlays import merged
from forlion.study.config.schema import Arm, Assumptions, Config, locate
from forlion.study.config.study import (
    Study,
    Variant,
    completed,
    require_draws_outside_prior,
    self_contained,
)

LEAST_REPLICATES = 6  # the fewest that give a median a 95% interval, and so a verdict
_MAX_VARIANTS = 500


def combinations(assumptions: Assumptions) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """Each variant's values and its changes: every value alone, and then the crosses."""
    vary, seen = assumptions.vary, list[dict[str, str]]()
    for group in [*([name] for name in vary), *assumptions.cross]:
        names = [name for name in vary if name in group]
        for picked in itertools.product(*([None, *vary[name]] for name in names)):
            values = {name: value for name, value in zip(names, picked) if value is not None}
            if values and values not in seen:
                seen.append(values)
                if len(seen) > _MAX_VARIANTS:
                    raise InputError(f"more than the limit of {_MAX_VARIANTS} variants")
                yield values, reduce(merged, (vary[name][values[name]] for name in values))


def spelled_variant(values: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items()) or "as configured"


def is_varied(name: str, config: Config) -> bool:
    """Unless `variants` says otherwise, a run that is too short for verdicts has none."""
    if config.variants is None:
        return config.replicates >= LEAST_REPLICATES
    return name in config.variants


def variant_studies(study: Study, config: Config, root: Path) -> list[Study]:
    entry = config.study[study.name]
    own = {name: arm for name, arm in study.algorithms.items() if name in entry.algorithms}
    arms: dict[str, dict[str, Arm]] = {}  # both by problem file
    variants: dict[str, list[Variant]] = {}
    names = {entry.problem: study.name}
    for values, changes in combinations(entry.assumptions):
        problem = _checked(changes, {*entry.algorithms, *config.competitors}) or entry.problem
        if problem not in names:
            names[problem] = _fresh_name(study.name, values, set(names.values()))
        known, entries = arms.setdefault(problem, {}), {}
        for name, arm in study.algorithms.items():
            options = arm.options | changes.get(name, {})
            new = completed(name, arm.model_copy(update={"options": options}), 0, root)
            if new != arm or (problem != entry.problem and name in own):
                new = new.model_copy(update={"varies": name})
                existing = next((key for key, other in known.items() if other == new), None)
                vary = entry.assumptions.vary
                causes = {key: value for key, value in values.items() if name in vary[key][value]}
                entries[name] = existing or _fresh_name(name, causes, set(known))
                known[entries[name]] = new
        if entries:
            variants.setdefault(problem, []).append(Variant(values=values, entries=entries))
    shared = {
        "varies": study.name,
        "replicates": min(entry.assumptions.replicates or study.replicates, study.replicates),
    }
    return [
        Study.model_validate(
            study.model_dump()
            | shared
            | {"name": names[file], "problem": _problem(file, study, entry.robust, root)}
            | {"algorithms": arms[file], "variants": variants[file]}
        )
        for file in variants
    ]


def _checked(changes: dict[str, Any], entries: set[str]) -> str | None:
    """The variant's own problem file, if it has one."""
    for key, value in changes.items():
        # A study need not run each built-in algorithm, but any other name must be a mistake.
        if key != "problem" and key not in entries and key not in built_in():
            raise InputError(unknown("algorithm", key, ["problem", *sorted(entries)]))
        if not isinstance(value, str if key == "problem" else dict):
            raise InputError(f"{key}: write {{problem: FILE}} or {{ALGORITHM: {{OPTION: VALUE}}}}")
    return changes.get("problem")


def _problem(file: str, study: Study, robust: str | None, root: Path) -> dict[str, Any]:
    path = locate(file, root)
    document = read_document(path)
    document = self_contained(document, path.parent, robust or document.get("robust"))
    varied = Study.model_validate(study.model_dump() | {"problem": document})
    other = varied.nominal
    if (other.region.names, list(other.parameters)) != (
        study.nominal.region.names,
        list(study.nominal.parameters),
    ):
        raise InputError(f"{file} must have the study's factors and parameters, in the same order")
    if other.groups and other.groups.runs != study.runs:
        raise InputError(f"{file}: its groups need a study with `runs: {other.groups.runs}`")
    require_draws_outside_prior(varied)
    return document


def _fresh_name(stem: str, values: Mapping[str, str], taken: set[str]) -> str:
    """Such as forlion--delta-0_5."""
    parts = [re.sub(r"[^A-Za-z0-9-]+", "_", f"{key}-{value}") for key, value in values.items()]
    name = "--".join([stem, *parts])[:56]
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([name], numbered) if name not in taken)
