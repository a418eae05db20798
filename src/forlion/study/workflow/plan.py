"""What a configuration asks for: the files to make, and each job's settings.

A job's settings are one canonical JSON string that holds all that its result depends on, and no
more, with a hash of its code. A change then re-runs just the jobs that it touches.
"""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

from forlion.algorithms.harness.registry import DEFAULT, source_file
from forlion.errors import InputError
from forlion.io.documents import read_document, validate
from forlion.study.config.schema import Config, Example, locate
from forlion.study.config.study import algorithm_path, resolve_studies
from forlion.study.paper import examples
from forlion.study.storage.provenance import commit
from forlion.study.workflow.fingerprint import PACKAGE, fingerprint, with_imports

FORMATS = ("csv", "md", "tex")
_EXAMPLE_TABLES = {
    "table_1": ["table_1"],
    "table_2": ["table_2", "example_2"],
    "table_s2": ["table_s2", "example_3"],
    "thresholds": ["table_s3", "table_s4", "table_s5", "table_s6"],
    "settings": ["efficiency_by_settings"],
}
_EXAMPLE_FIGURES = {
    "thresholds": ["figure_s2", "figure_s3"],
    "settings": ["efficiency_by_settings"],
}


def _job(code: Iterable[Path], **settings: Any) -> str:
    # Keys keep their order, which is fixed, and which the order of factors depends on.
    return json.dumps(settings | {"code": fingerprint(code)}, separators=(",", ":"))


def _modules(*names: str) -> list[Path]:
    return [path for name in names for path in sorted(PACKAGE.glob(name))]


def _in_order(merged: Any, base: Any) -> Any:
    """Snakemake puts an overlay's keys first. Rows and hashes must keep the base's order."""
    if not (isinstance(merged, dict) and isinstance(base, dict)):
        return merged
    return {key: _in_order(merged[key], base.get(key)) for key in base | merged if key in merged}


class Plan:
    def __init__(
        self, config: Mapping[str, Any], root: str, config_files: Iterable[str] = ()
    ) -> None:
        try:
            for path in config_files:
                read_document(Path(path))  # Snakemake's own reader lets a repeated key pass
            self.root = Path(root)
            base = read_document(self.root / "config/config.yaml")
            self.config = validate(Config, _in_order(dict(config), base))
            self.studies = resolve_studies(self.config, self.root)
        except InputError as error:
            raise InputError(f"config: {error}") from None
        chosen = self.config.examples
        self.examples: list[str] = list(get_args(Example) if chosen is None else chosen)
        self._spans = {name: self._divide(name) for name in self.studies}

    def _divide(self, study: str) -> list[str]:
        """Batches such as "1-20". Those already drawn stay, so more replicates redo nothing."""
        total, size = self.config.replicates, self.config.batch_size
        drawn = (
            re.fullmatch(r"(\d+)-(\d+)", p.stem)
            for p in Path(f"results/batches/{study}/draws").glob("*.json")
        )
        ends = dict(sorted((int(m[1]), int(m[2])) for m in drawn if m and int(m[2]) <= total))
        spans, first = [], 1
        while first <= total:
            last = ends.get(first, min(-(-first // size) * size, total))
            spans.append(f"{first}-{last}")
            first = last + 1
        return spans

    def spans(self, study: str) -> list[str]:
        return self._spans[study]

    def tables(self) -> list[str]:
        names = ["claims", *(name for e in self.examples for name in _EXAMPLE_TABLES[e])]
        if "surface_defects" in self.studies:
            names += ["table_s1", "t_test"]
        return names + [
            f"{s}_{kind}" for s in self.studies for kind in ("summary", "paired", "shortfall")
        ]

    def figures(self) -> list[str]:
        names = [name for e in self.examples for name in _EXAMPLE_FIGURES.get(e, ())]
        for study in self.studies.values():
            names += [study.figure, *[f"{study.name}_profile"] * study.compares_searches]
        return names

    def draw_job(self, name: str) -> str:
        study = self.studies[name]
        code = _modules("model/**/*.py", "fitting/*.py", "study/running/draws.py")
        return _job(code, problem=study.problem, draw=study.draw, seed=study.seed)

    def search_job(self, name: str, algorithm: str) -> str:
        study, arm = self.studies[name], self.studies[name].algorithms[algorithm]
        code = {
            *_modules("model/**/*.py", "algorithms/harness/runner.py", "study/running/worker.py")
        }
        if arm.algorithm:
            code |= with_imports(source_file(algorithm_path(arm.algorithm, self.root)))
        named = [*(arm.command or ()), *filter(None, [arm.designed_for])]
        code |= {path for word in named if (path := locate(word, self.root)).is_file()}
        how = arm.model_dump(exclude={"label", "origin", "assumed"})
        return _job(code, problem=study.problem, arm=how, seed=study.seed)

    def score_job(self, name: str) -> str:
        study = self.studies[name]
        code = with_imports(*_modules("study/running/scoring.py"), source_file(DEFAULT))
        return _job(
            code, problem=study.problem, algorithms=list(study.algorithms), baseline=study.baseline
        )

    def aggregate_job(self, name: str) -> str:
        code = _modules("study/storage/results.py", "study/statistics.py")
        return _job(code, study=self.studies[name].model_dump())

    def example_job(self, name: str) -> str:
        settings = getattr(self.config.example, name)
        code = with_imports(
            *_modules("study/paper/examples.py"), *map(source_file, examples.ALGORITHMS[name])
        )
        files = [locate(file, self.root) for file in getattr(settings, "problems", examples.FILES)]
        return _job([*code, *files], settings=settings.model_dump(), seed=self.config.seed)

    def output_job(self, provenance: bool = False) -> str:
        """For the tables, the figures and the report."""
        reference = locate(self.config.reference, self.root) if provenance else Path("none")
        code = [
            *_modules("study/**/*.py", "study/**/*.html"),
            locate(examples.PUBLISHED_TABLE_1, self.root),
        ]
        code += [*reference.glob("*/runs.csv"), *reference.glob("examples/*.json")]
        more = (
            {"config": self.config.model_dump(exclude_none=True), "commit": commit(self.root)}
            if provenance
            else {}
        )
        return _job(code, studies=list(self.studies), examples=self.examples, **more)
