"""The rows that a batch of a study's cases adds to each of its tables."""

from collections.abc import Iterable
from typing import Any

from forlion.objective.design import Design
from forlion.study.running.case import CaseResults
from forlion.study.running.scoring import score_case

Rows = list[dict[str, Any]]


def study_rows(batch: Iterable[CaseResults]) -> dict[str, Rows]:
    tables: dict[str, Rows] = {"parameters": [], "runs": [], "designs": [], "optima": []}
    for results in batch:
        key = {"replicate": results.case.replicate}
        tables["parameters"].append(key | results.case.parameters)
        tables["runs"] += score_case(results)
        if results.best is not None:
            tables["optima"] += _design_rows(key, results.best)
        for name, design in results.designs.items():
            tables["designs"] += _design_rows(key | {"algorithm": name}, design)
    return tables


def _design_rows(key: dict[str, Any], design: Design) -> Rows:
    columns = {"allocation": design.allocation.tolist()}
    if design.runs is not None:
        columns["runs"] = design.runs.tolist()
    if design.groups is not None:
        columns["group"] = (design.groups + 1).tolist()
    return [
        key | point | {name: values[i] for name, values in columns.items()}
        for i, point in enumerate(design.points)
    ]
