"""The commands design and check."""

import json as jsonlib
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from forlion.algorithms.harness.registry import DEFAULT
from forlion.api import designs
from forlion.cli.arguments import (
    Json,
    Plot,
    ProblemFile,
    Prove,
    Settings,
    TimeLimit,
    require_outputs,
)
from forlion.cli.terminal import monitored, parse_options, print_json, print_table, say
from forlion.display.sentences import criterion_cells
from forlion.errors import InputError
from forlion.io.files import atomic
from forlion.io.problems.load import load_problem
from forlion.io.tables.designs import design_rows, write_rows
from forlion.model.region.factors import Continuous
from forlion.optimality.design import Design
from forlion.planning.result import Result
from forlion.planning.solve import efficiency_by_settings


def design(
    problem: ProblemFile,
    algorithm: Annotated[str, Option(metavar="NAME", help="See `forlion algorithms`.")] = DEFAULT,
    settings: Settings = None,
    seed: Annotated[int, Option(metavar="N", help="For every random choice.")] = 0,
    runs: Annotated[int | None, Option(metavar="N", help="Make a run sheet of N runs.")] = None,
    max_settings: Annotated[int | None, Option(metavar="M", help="Use at most M settings.")] = None,
    max_replicates: Annotated[
        int | None, Option(metavar="N", help="Put at most N runs at one setting.")
    ] = None,
    existing: Annotated[Path | None, Option(metavar="FILE", help="Runs already made.")] = None,
    time_limit: TimeLimit = None,
    json: Json = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write .csv, .xlsx or .json.")
    ] = None,
    randomize: Annotated[
        bool, Option("--randomize", help="Write one run a row, in an order drawn from the seed.")
    ] = False,
    plot: Plot = None,
    prove: Prove = False,
) -> None:
    """Find an optimal design, or a run sheet.

    Example: forlion design esd.yaml --runs 100 -o sheet.xlsx --randomize
    """
    require_outputs([problem, existing], output, plot)
    if randomize and (output is None or output.suffix.lower() == ".json"):
        raise InputError("--randomize orders the rows of a table; add -o FILE.csv or -o FILE.xlsx")
    loaded, options, curve = load_problem(problem), parse_options(settings), None
    with monitored(time_limit) as monitor:
        result = designs.solve_monitored(
            loaded,
            algorithm,
            options,
            seed,
            monitor,
            runs,
            max_settings,
            existing,
            prove,
            max_replicates,
        )
        by_settings = (max_settings or loaded.budgets) and not loaded.groups
        if plot and by_settings and not monitor.expired:
            curve = efficiency_by_settings(result.problem, seed, monitor)
    with ExitStack() as files:  # neither file replaces an old one until both are written
        if output and output.suffix.lower() == ".json":
            text = jsonlib.dumps(result.to_dict(), indent=1)
            files.enter_context(atomic(output)).write_text(text + "\n")
        elif output:
            rows = design_rows(result.design, np.random.default_rng(seed) if randomize else None)
            write_rows(files.enter_context(atomic(output)), rows)
        if plot:
            _draw(result, files.enter_context(atomic(plot)), curve)
    _show(result, json)


def check(
    problem: ProblemFile,
    design: Annotated[Path, Argument(metavar="DESIGN", help="A design table, CSV or xlsx.")],
    time_limit: TimeLimit = None,
    json: Json = False,
    plot: Plot = None,
    prove: Prove = False,
    all_criteria: Annotated[
        bool, Option("--all-criteria", help="Add its value and efficiency under D, A, E, I and G.")
    ] = False,
) -> None:
    """Give any design's efficiency, its bound, and the setting most worth adding.

    Example: forlion check esd.yaml sheet.xlsx --plot check.png
    """
    require_outputs([problem, design], None, plot)
    loaded = load_problem(problem)
    with monitored(time_limit) as monitor:
        result = designs.check_monitored(loaded, design, monitor, prove)
        rows = designs.criteria_rows(loaded, design, monitor) if all_criteria else None
    if plot:
        with atomic(plot) as path:
            _draw(result, path)
    _show(result, json, rows)


def _draw(result: Result, path: Path, curve: dict[int, float] | None = None) -> None:
    import matplotlib  # slow to import

    matplotlib.use("agg")
    from forlion.display.plots import plot_design

    axes = plot_design(result, curve)
    axes[0].get_figure(root=True).savefig(path, dpi=150)


def _show(result: Result, json: bool, criteria: list[dict[str, Any]] | None = None) -> None:
    if json:
        print_json(result.to_dict() | ({"criteria": criteria} if criteria else {}))
        for note in result.notes:
            say(note, err=True)
        return
    # A singular design sees its targets only from exactly its settings.
    print_design(result.design, digits=5 if result.log_det is not None else 9)
    say("\n" + result.summary())
    if criteria:
        say("")
        header = ["criterion", "what it measures", "value", "efficiency", "at least"]
        print_table(header, [*map(criterion_cells, criteria)], left=2)
        for row in criteria:
            if "note" in row:
                say(f"{row['criterion']}: {row['note']}")


def print_design(design: Design, digits: int = 5) -> None:
    """A run sheet's stepped values in full; other values to so many digits of their spread."""
    columns, region = [], design.region
    # Rounding could take a printed sheet outside its constraints.
    whole = design.runs is not None and region.constraints is not None
    for factor, values in zip(design.region.factors, design.settings.T):
        if isinstance(factor, Continuous) and not (
            whole or (factor.step and design.runs is not None)
        ):
            spread = np.ptp(values) or factor.high - factor.low
            decimals = digits - 1 - math.floor(math.log10(min(spread, np.abs(values).max() or 1)))
            values = values.round(decimals)
        labels = map(factor.label, values.tolist())
        columns.append([label if isinstance(label, str) else f"{label:.15g}" for label in labels])
    columns.append(
        [f"{share:.4f}" if share >= 1e-3 else f"{share:.1e}" for share in design.allocation]
    )
    header = [*design.region.names, "allocation"]
    if design.runs is not None:
        header, columns = [*header, "runs"], [*columns, [str(n) for n in design.runs]]
    if design.groups is not None:
        header, columns = ["group", *header], [[str(g + 1) for g in design.groups], *columns]
    print_table(header, list(zip(*columns)))
