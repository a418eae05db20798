"""All that a run computed, and the published figures to set beside it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from forlion.study.config.schema import locate
from forlion.study.paper.examples import Case, read_cases
from forlion.study.storage.json_files import read_json
from forlion.study.storage.results import Results


@dataclass(frozen=True)
class Evidence:
    studies: dict[str, Results]
    examples: dict[str, list[Case]]
    settings: dict[str, dict]  # each example's part of the config
    root: Path

    @classmethod
    def read(cls, results: Path, studies: list[str], examples: list[str], root: Path) -> "Evidence":
        paths = {name: results / f"examples/{name}.json" for name in examples}
        return cls(
            {name: Results.read(results / name) for name in studies},
            {name: read_cases(path) for name, path in paths.items()},
            {name: read_json(path)["config"] for name, path in paths.items()},
            root,
        )

    def published(self, name: str) -> pd.DataFrame:
        return pd.read_csv(locate(f"workflow/published/{name}.csv", self.root))
