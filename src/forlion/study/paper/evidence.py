"""All that a run computed, and the published figures to set beside it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from forlion.study.config.schema import locate
from forlion.study.paper.examples.schema import EXAMPLES
from forlion.study.storage.cases import StoredCase, read_cases
from forlion.study.storage.json_files import read_json
from forlion.study.storage.results import VARIANTS, Results


@dataclass(frozen=True, eq=False)
class Evidence:
    studies: dict[str, Results]
    examples: dict[str, list[StoredCase]]
    settings: dict[str, Any]  # each example's part of the config
    variants: dict[str, Results]  # by their place in the folder of results
    varied_examples: dict[str, list[StoredCase]]
    root: Path

    @classmethod
    def read(
        cls,
        results: Path,
        root: Path,
        studies: Iterable[str] = (),
        examples: Iterable[str] = (),
        variants: Iterable[str] = (),
        varied_examples: Iterable[str] = (),
    ) -> "Evidence":
        paths = {name: results / f"examples/{name}.json" for name in examples}
        return cls(
            {name: Results.read(results / name) for name in studies},
            {name: read_cases(path) for name, path in paths.items()},
            {name: EXAMPLES[name](**read_json(path)["config"]) for name, path in paths.items()},
            {name: Results.read(results / name) for name in variants},
            {n: read_cases(results / f"{VARIANTS}/examples/{n}.json") for n in varied_examples},
            root,
        )

    def published(self, name: str) -> pd.DataFrame:
        return pd.read_csv(locate(f"workflow/published/{name}.csv", self.root))
