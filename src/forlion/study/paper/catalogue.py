"""Every table and figure of a run, by the name of its files."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from forlion.study.paper import methods, surface, validation
from forlion.study.paper.claims.findings import findings
from forlion.study.paper.claims.tables import (
    assumptions_table,
    authors_claims_table,
    claims_table,
    verdicts_table,
)
from forlion.study.paper.evidence import Evidence
from forlion.study.paper.examples import tables as of_examples
from forlion.study.paper.plan import STUDY_TABLES
from forlion.study.reporting import summaries
from forlion.study.reporting.table import ReportTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def example_tables(evidence: Evidence, name: str) -> dict[str, ReportTable]:
    return dict(getattr(of_examples, name)(evidence))


def all_tables(evidence: Evidence) -> dict[str, ReportTable]:
    found = findings(evidence)
    tables = {
        "claims": claims_table(found),
        "verdicts": verdicts_table(found),
        "assumptions": assumptions_table(found),
        "authors": validation.authors_table(evidence),
        "authors_claims": authors_claims_table(found),
        "validation": validation.validation_table(evidence),
        "methods": methods.methods_table(evidence),
        "monte_carlo": methods.monte_carlo_table(evidence),
        "deviations": methods.deviations_table(evidence),
    }
    for name in evidence.examples:
        tables |= example_tables(evidence, name)
    for name, results in evidence.studies.items():
        tables |= {f"{name}_{kind}": getattr(summaries, kind)(results) for kind in STUDY_TABLES}
    if defects := evidence.studies.get("surface_defects"):
        tables |= {"table_s1": surface.table_s1(defects), "t_test": surface.t_test(defects)}
    return tables


def varied_sources(evidence: Evidence) -> list[str]:
    """The studies and examples that have both claims and variants."""
    varied = {*evidence.varied_examples, *(v.study.varies for v in evidence.variants.values())}
    return [s for s in dict.fromkeys(f.claim.source for f in findings(evidence)) if s in varied]


def all_figures(evidence: Evidence) -> Iterator[tuple[str, "Figure"]]:
    from forlion.study.paper.claims.figures import across_variants
    from forlion.study.paper.estimates.figure import estimates_figure
    from forlion.study.paper.examples.figures import size_figure, threshold_figure
    from forlion.study.paper.overview import overview
    from forlion.study.reporting.figures import all_boxplots, boxplots, performance_profile
    from forlion.study.reporting.style import looks

    styles = looks(name for each in evidence.studies.values() for name in each.study.algorithms)
    yield "overview", overview(evidence, styles)
    for name, results in evidence.studies.items():
        yield results.study.figure, boxplots(results, styles)
        yield f"{name}_all", all_boxplots(results, styles)
        if results.study.compares_searches:
            yield f"{name}_profile", performance_profile(results, styles)
    if "thresholds" in evidence.examples:
        yield "figure_s2", threshold_figure(evidence, "delta")
        yield "figure_s3", threshold_figure(evidence, "epsilon")
    if "settings" in evidence.examples:
        yield "efficiency_by_settings", size_figure(evidence)
    if "estimates" in evidence.examples:
        yield "estimates", estimates_figure(evidence)
    for source in varied_sources(evidence):
        own = [finding for finding in findings(evidence) if finding.claim.source == source]
        yield f"assumptions_{source}", across_variants(own)
