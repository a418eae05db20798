"""A plan of studies, with the paper's worked examples, tables and figures added."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import DEFAULT, source_file
from forlion.errors import InputError, unknown
from forlion.io.documents import validate
from forlion.study.config.schema import locate
from forlion.study.config.variants import LEAST_REPLICATES, is_varied
from forlion.study.paper.claims.conclusions import read_conclusions
from forlion.study.paper.claims.ledger import LEDGER, read_claims
from forlion.study.paper.examples.designs import FILES
from forlion.study.paper.examples.schema import EXAMPLES, Example
from forlion.study.storage.provenance import commit
from forlion.study.storage.results import AUTHORS, VARIANTS
from forlion.study.workflow.fingerprint import with_imports
from forlion.study.workflow.jobs import job_text, modules
from forlion.study.workflow.plan import BatchPlan

FORMATS = ("csv", "md", "tex")
_RUN_TABLES = (
    "claims", "verdicts", "assumptions", "authors", "authors_claims", "validation", "methods",
    "monte_carlo", "deviations",
)  # fmt: skip
STUDY_TABLES = ("summary", "paired", "shortfall", "statuses")
# Of each example: the algorithms that it runs, its tables and its figures.
_EXAMPLES = {
    "table_1": ("forlion fedorov-wynn grid-lift-one", "table_1 table_1_single_runs", ""),
    "table_2": ("forlion", "table_2 example_2", ""),
    "table_s2": ("forlion d-qpso", "table_s2 example_3", ""),
    "thresholds": ("forlion", "table_s3 table_s4 table_s5 table_s6", "figure_s2 figure_s3"),
    "settings": ("", "efficiency_by_settings", "efficiency_by_settings"),
    "estimates": ("grid-lift-one", "estimates", "estimates"),
}


class PaperPlan(BatchPlan):
    def __init__(self, config: Mapping[str, Any], root: str | Path) -> None:
        super().__init__(config, root)
        given, chosen = self.config.example, self.config.examples
        for kind, names, valid in (
            ("example", given, EXAMPLES),
            ("example", chosen or (), given),
            ("study or example in `variants`:", self.config.variants, [*self.config.study, *given]),
        ):
            for name in (name for name in names or () if name not in valid):
                raise InputError(unknown(kind, name, valid))
        settings = {
            name: validate(EXAMPLES[name], given[name], f"example.{name}") for name in given
        }
        self.examples: dict[str, Example] = {
            name: settings[name] for name in (given if chosen is None else chosen)
        }
        self.varied_examples = [
            name
            for name, example in self.examples.items()
            if list(example.variants()) and is_varied(name, self.config)
        ]
        # A mistake in either file should not wait for the last job.
        self.claims = read_claims(self.root)
        read_conclusions(self.root)

    def example_files(self) -> list[str]:
        return [
            *(f"results/examples/{name}.json" for name in self.examples),
            *(f"results/{VARIANTS}/examples/{name}.json" for name in self.varied_examples),
        ]

    def result_files(self) -> list[str]:
        return [*self.study_files(), *self.example_files()]

    def stored_files(self) -> list[str]:
        own = [name for name in self.result_files() if Path(name).exists()]
        return list(dict.fromkeys([*own, *super().stored_files()]))

    def proof_files(self) -> list[str]:
        wanted = self.config.prove
        wanted = self.config.replicates >= LEAST_REPLICATES if wanted is None else wanted
        return ["results/proofs.json"] * wanted

    def tables(self) -> list[str]:
        names = list(_RUN_TABLES)
        names += [name for example in self.examples for name in _EXAMPLES[example][1].split()]
        names += ["table_s1", "t_test"] * ("surface_defects" in self.studies)
        return names + [f"{study}_{kind}" for study in self.studies for kind in STUDY_TABLES]

    def figures(self) -> list[str]:
        names = [name for example in self.examples for name in _EXAMPLES[example][2].split()]
        for study in self.studies.values():
            names += [study.figure, f"{study.name}_all"]
            names += [f"{study.name}_profile"] * study.compares_searches
        return ["overview", *names] + [f"assumptions_{source}" for source in self._varied_sources()]

    def _varied_sources(self) -> list[str]:
        varied = {*self.varied_examples, *(study.varies for study in self.variants.values())}
        return list(dict.fromkeys(claim.source for claim in self.claims if claim.source in varied))

    def table_files(self) -> list[str]:
        return [f"results/tables/{name}.{form}" for name in self.tables() for form in FORMATS]

    def figure_files(self, form: str) -> list[str]:
        return [f"figures/{name}.{form}" for name in self.figures()]

    def example_job(self, name: str, varied: bool = False) -> str:
        example, algorithms = self.examples[name], [DEFAULT, *_EXAMPLES[name][0].split()]
        code = with_imports(
            *modules("study/paper/examples/designs.py"), *map(source_file, algorithms)
        )
        files = [locate(file, self.root) for file in getattr(example, "problems", FILES)]
        settings = example.model_dump(exclude=None if varied else {"assumptions"})
        return job_text([*code, *files], settings=settings, seed=self.config.seed)

    def contents(self) -> dict[str, Any]:
        return {
            "studies": list(self.studies),
            "examples": list(self.examples),
            "variants": list(self.variants),
            "varied_examples": self.varied_examples,
            "reference": self.config.reference,
        }

    def output_job(self) -> str:
        """For the tables, the figures and the report."""
        published = locate(LEDGER, self.root).parent.glob("*.*")
        code = [*modules("study/**/*.py", "study/**/*.html"), *published]
        code += (locate(self.config.reference, self.root) / AUTHORS).glob("*/*.*")
        return job_text(code, contents=self.contents())

    def prove_job(self) -> str:
        return job_text(
            with_imports(*modules("study/auditing/proofs.py")), contents=self.contents()
        )

    def compare_job(self) -> str:
        reference = locate(self.config.reference, self.root)
        code = [*reference.glob("**/runs.csv"), *reference.glob("**/examples/*.json")]
        return job_text(
            [*modules("study/auditing/*.py", "study/storage/*.py"), *code],
            contents=self.contents(),
            config=self.config.model_dump(exclude_none=True),
            commit=commit(self.root),
        )
