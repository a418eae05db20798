"""All that a run computed, and the published figures to set beside it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from forlion.study.config.schema import locate
from forlion.study.paper.examples.schema import EXAMPLES
from forlion.study.storage.cases import StoredCase, read_cases
from forlion.study.storage.json_files import read_json
from forlion.study.storage.results import AUTHORS, VARIANTS, Results, read_studies


@dataclass(frozen=True, eq=False)
class Evidence:
    studies: dict[str, Results]
    examples: dict[str, list[StoredCase]]
    settings: dict[str, Any]  # each example's part of the config
    variants: dict[str, Results]  # by their place in the folder of results
    varied_examples: dict[str, list[StoredCase]]
    root: Path
    authors: dict[str, Results] = field(default_factory=dict)  # the stored run of their package

    @classmethod
    def read(
        cls,
        results: Path,
        root: Path,
        studies: Iterable[str] = (),
        examples: Iterable[str] = (),
        variants: Iterable[str] = (),
        varied_examples: Iterable[str] = (),
        reference: str | None = None,
    ) -> "Evidence":
        paths = {name: results / f"examples/{name}.json" for name in examples}
        return cls(
            {name: Results.read(results / name) for name in studies},
            {name: read_cases(path) for name, path in paths.items()},
            {name: EXAMPLES[name](**read_json(path)["config"]) for name, path in paths.items()},
            {name: Results.read(results / name) for name in variants},
            {n: read_cases(results / f"{VARIANTS}/examples/{n}.json") for n in varied_examples},
            root,
            read_studies(locate(reference, root) / AUTHORS) if reference else {},
        )

    def authors_on_our_draws(self, name: str) -> Results | None:
        """The package's runs of a study, if they can be paired with ours by replicate."""
        ours, theirs = self.studies.get(name), self.authors.get(name)
        same = {"problem", "runs", "draw", "seed"}
        if (
            ours
            and theirs
            and ours.study.model_dump(include=same) == theirs.study.model_dump(include=same)
        ):
            return theirs
        return None

    def published(self, name: str) -> pd.DataFrame:
        return pd.read_csv(locate(f"workflow/published/{name}.csv", self.root))
