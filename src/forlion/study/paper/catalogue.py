"""Every table of a run, by the name of its files."""

from forlion.study.paper import tables as paper_tables
from forlion.study.paper.claims import claims_table
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting import study_tables
from forlion.study.reporting.table import Table


def example_tables(evidence: Evidence, name: str) -> dict[str, Table]:
    return dict(getattr(paper_tables, name)(evidence))


def all_tables(evidence: Evidence) -> dict[str, Table]:
    tables = {"claims": claims_table(evidence)}
    for name in evidence.examples:
        tables |= example_tables(evidence, name)
    for name, results in evidence.studies.items():
        for kind in (study_tables.summary, study_tables.paired, study_tables.shortfall):
            tables[f"{name}_{kind.__name__}"] = kind(results)
    if surface := evidence.studies.get("surface_defects"):
        tables |= {
            "table_s1": study_tables.table_s1(surface),
            "t_test": study_tables.t_test(surface),
        }
    return tables
