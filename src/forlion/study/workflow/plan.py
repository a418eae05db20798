"""What a configuration asks for: the files to make, and each job's settings."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import DEFAULT, source_file
from forlion.errors import InputError
from forlion.io.documents import validate
from forlion.study.config.schema import Config
from forlion.study.config.study import Study, resolve_studies
from forlion.study.config.variants import is_varied, variant_studies
from forlion.study.storage.results import FILES, VARIANTS
from forlion.study.workflow.fingerprint import with_imports
from forlion.study.workflow.jobs import job_text, modules, search_code


class Plan(ABC):
    """A list of studies, by name. The paper and the suite each make one from their config."""

    root: Path
    studies: dict[str, Study]

    @property
    def has_run_sheets(self) -> bool:
        return any(study.runs for study in self.studies.values())

    @abstractmethod
    def stored_files(self) -> list[str]:
        """What earlier runs left of these studies."""


class BatchPlan(Plan):
    """Studies with many replicates, in batches. `folders` adds their variants, by place."""

    def __init__(self, config: Mapping[str, Any], root: str | Path) -> None:
        self.root, self.config = Path(root), validate(Config, dict(config))
        self.studies = resolve_studies(self.config, self.root)
        self.variants: dict[str, Study] = {}
        for name, study in self.studies.items():
            try:
                varied = variant_studies(study, self.config, self.root)
            except InputError as error:
                raise InputError(f"study.{name}.assumptions: {error}") from None
            if is_varied(name, self.config):
                self.variants |= {f"{VARIANTS}/{each.name}": each for each in varied}
        self.folders = self.studies | self.variants
        self._spans = {name: self._divide(name) for name in self.folders}

    def _divide(self, study: str) -> list[str]:
        """Batches such as "1-20". Those already drawn stay, so more replicates redo nothing."""
        total, size = self.folders[study].replicates, self.config.batch_size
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

    def study_files(self, *names: str) -> list[str]:
        return [f"results/{name}/{file}" for name in names or self.folders for file in FILES]

    def stored_files(self) -> list[str]:
        batches = (Path("results/batches", name).rglob("*.json") for name in self.folders)
        paths = [*map(Path, self.study_files()), *itertools.chain(*batches)]
        return [str(path) for path in paths if path.exists()]

    def search_files(self, study: str, span: str) -> list[str]:
        return [
            f"results/batches/{study}/"
            + (f"once/{name}" if arm.once else f"searches/{name}/{span}")
            + ".json"
            for name, arm in self.folders[study].algorithms.items()
        ]

    def score_files(self, study: str) -> list[str]:
        return [f"results/batches/{study}/scores/{span}.json" for span in self._spans[study]]

    def draw_job(self, name: str) -> str:
        study = self.folders[name]
        code = modules("model/**/*.py", "inference/fitting/*.py", "study/running/draws.py")
        code += modules("study/instance.py")
        # A variant on another problem draws for the original, to get the very same parameters.
        problem = self.studies[study.varies or name].problem
        return job_text(code, problem=problem, draw=study.draw, seed=study.seed)

    def search_job(self, name: str, algorithm: str) -> str:
        study, arm = self.folders[name], self.folders[name].algorithms[algorithm]
        code = search_code([arm], self.root)
        if study.runs and arm.algorithm == DEFAULT:
            code |= with_imports(*modules("api/designs.py"))
        how = arm.model_dump(exclude={"label", "origin", "assumed"})
        return job_text(code, problem=study.problem, runs=study.runs, arm=how, seed=study.seed)

    def score_job(self, name: str) -> str:
        study = self.folders[name]
        return job_text(
            with_imports(*modules("study/storage/rows.py"), source_file(DEFAULT)),
            problem=study.problem,
            runs=study.runs,
            seed=study.seed,
            algorithms=list(study.algorithms),
            baseline=study.baseline,
        )

    def aggregate_job(self, name: str) -> str:
        code = modules("study/storage/results.py", "study/storage/runs.py", "study/statistics.py")
        return job_text(code, study=self.folders[name].model_dump())
