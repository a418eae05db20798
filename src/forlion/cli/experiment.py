"""The experimenter's commands: design, check, fit and example."""

import json as jsonlib
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from forlion import api
from forlion.algorithms.harness.registry import DEFAULT
from forlion.cli import bundle
from forlion.cli.terminal import monitored, parse_options, print_json, print_table, say
from forlion.errors import InputError, listing
from forlion.io.designs import design_rows, write_rows
from forlion.io.files import atomic, require_writable
from forlion.io.problems import load_problem
from forlion.io.rewrite import write_fitted
from forlion.model.factors import Continuous
from forlion.optimality.design import Design
from forlion.planning.result import Result
from forlion.planning.solve import efficiency_by_settings

_PICTURES = (".png", ".pdf", ".svg")

ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file, YAML or JSON.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the design: .png, .pdf or .svg.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Then give the best so far.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="An option of the algorithm.")
]


def design(
    problem: ProblemFile,
    algorithm: Annotated[str, Option(metavar="NAME", help="See `forlion algorithms`.")] = DEFAULT,
    settings: Settings = None,
    seed: Annotated[int, Option(metavar="N", help="For every random choice.")] = 0,
    runs: Annotated[int | None, Option(metavar="N", help="Make a run sheet of N runs.")] = None,
    max_settings: Annotated[int | None, Option(metavar="M", help="Use at most M settings.")] = None,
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
) -> None:
    """Find an optimal design, or a run sheet.

    Example: forlion design esd.yaml --runs 100 -o sheet.xlsx --randomize
    """
    _require_outputs([problem, existing], output, plot)
    if randomize and (output is None or output.suffix.lower() == ".json"):
        raise InputError("--randomize orders the rows of a table; add -o FILE.csv or -o FILE.xlsx")
    loaded, options, curve = load_problem(problem), parse_options(settings), None
    with monitored(time_limit) as monitor:
        result = api.solve_monitored(
            loaded, algorithm, options, seed, monitor, runs, max_settings, existing
        )
        if plot and (max_settings or loaded.budget) and not monitor.expired:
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
) -> None:
    """Give any design's efficiency, its bound, and the setting most worth adding.

    Example: forlion check esd.yaml sheet.xlsx --plot check.png
    """
    _require_outputs([problem, design], None, plot)
    loaded = load_problem(problem)
    with monitored(time_limit) as monitor:
        result = api.check_monitored(loaded, design, monitor)
    if plot:
        with atomic(plot) as path:
            _draw(result, path)
    _show(result, json)


def fit(
    problem: ProblemFile,
    data: Annotated[Path, Argument(metavar="DATA", help="Counts by category, or one row a unit.")],
    response: Annotated[
        str, Option(metavar="A,B,...", help="The response's column, or the counts' in order.")
    ] = "",
    json: Json = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PROBLEM", help="Write the fitted problem.")
    ] = None,
) -> None:
    """Estimate a problem's parameters from pilot data, by maximum likelihood.

    Example: forlion fit house_flies.yaml house_flies_counts.csv -o fitted.yaml
    """
    _require_outputs([data], output, None)
    columns = [name.strip() for name in response.split(",") if name.strip()]
    found = api.fit(load_problem(problem), data, response=columns)
    if output:
        write_fitted(problem, output, found)
    if json:
        print_json(found.to_dict())
        return
    errors = found.standard_errors
    rows = [
        [name, f"{value:.6g}", f"{errors[name]:.4g}"] for name, value in found.parameters.items()
    ]
    print_table(["parameter", "estimate", "standard error"], rows, left=1)
    say("\n" + "\n".join(found.notes))


def example(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="None lists them.")
    ] = None,
) -> None:
    """Copy bundled examples into the current folder.

    Example: forlion example house_flies.yaml house_flies_counts.csv
    """
    for line in (
        [bundle.copy_example(name, Path()) for name in names] if names else bundle.examples()
    ):
        say(str(line))


def _require_outputs(inputs: list[Path | None], output: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: the name must end in one of {listing(_PICTURES)}")
    if output and output.suffix.lower() in (".xls", ".ods", *_PICTURES):
        raise InputError(f"-o {output}: cannot write {output.suffix}; use .csv or .xlsx")
    for path in filter(None, [output, plot]):
        require_writable(path)
        if any(
            source and source.exists() and path.exists() and path.samefile(source)
            for source in inputs
        ):
            raise InputError(f"{path} is an input too, and would be lost; choose another name")


def _draw(result: Result, path: Path, curve: dict[int, float] | None = None) -> None:
    import matplotlib  # slow to import

    matplotlib.use("agg")
    from forlion.planning.plots import plot_design

    axes = plot_design(result.problem, result.design, result.certificate, curve)
    axes[0].get_figure(root=True).savefig(path, dpi=150)


def _show(result: Result, json: bool) -> None:
    if json:
        print_json(result.to_dict())
        for note in result.notes:
            say(note, err=True)
        return
    print_design(result.design)
    say("\n" + result.summary())


def print_design(design: Design) -> None:
    """A run sheet's stepped values in full; other values to about six digits of their spread."""
    columns = []
    for factor, values in zip(design.region.factors, design.settings.T):
        if isinstance(factor, Continuous) and not (factor.step and design.runs is not None):
            spread = np.ptp(values) or factor.high - factor.low
            decimals = 4 - math.floor(math.log10(min(spread, np.abs(values).max() or 1)))
            values = values.round(decimals)
        labels = map(factor.label, values.tolist())
        columns.append([label if isinstance(label, str) else f"{label:.15g}" for label in labels])
    columns.append(
        [f"{share:.4f}" if share >= 1e-3 else f"{share:.1e}" for share in design.allocation]
    )
    header = [*design.region.names, "allocation"]
    if design.runs is not None:
        header, columns = [*header, "runs"], [*columns, [str(n) for n in design.runs]]
    print_table(header, list(zip(*columns)))
