"""Read a design that the user gives, for a problem."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from forlion.errors import InputError, listing
from forlion.io.tables.designs import read_design
from forlion.model.blocks import MAX_GROUPS, Groups
from forlion.model.problem import Problem
from forlion.model.wrappers import unwrapped
from forlion.objective.design import Design


def with_design(problem: Problem, source: Any, group: str = "") -> tuple[Problem, Design]:
    """The problem gains the notes on how the design was read. `group` names its blocks' column."""
    if isinstance(source, Design):
        if source.region is problem.region and not group:
            return problem, source
        source = source.to_frame()  # its factors or levels may be in another order
    model = unwrapped(problem.model)
    design, notes = read_design(source, problem.region, model, bool(problem.groups), str(group))
    if group and not problem.groups:
        problem = replace(problem, groups=_fixed_blocks(design, group))
        notes += (f"The problem has no `groups`, so those in {group} are taken as fixed blocks.",)
    return replace(problem, notes=problem.notes + notes) if notes else problem, design


def _fixed_blocks(design: Design, column: str) -> Groups:
    assert design.groups is not None
    sizes = np.bincount(design.groups, design.runs).astype(int).tolist()
    if len(sizes) > MAX_GROUPS:
        raise InputError(f"--group {column}: it has more than the limit of {MAX_GROUPS} groups")
    constant = [
        name
        for name, values in zip(design.region.names, design.settings.T)
        if np.ptp(values) and len(np.unique(np.c_[design.groups, values], axis=0)) == len(sizes)
    ]
    if constant:
        raise InputError(
            f"--group {column}: {listing(constant)} stays the same within each group, so these are "
            "whole plots; mark it hard_to_change, and give the problem `groups` with a "
            "variance_ratio"
        )
    return Groups(tuple(sizes), math.inf)
