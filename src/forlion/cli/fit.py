"""The command fit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from forlion.api import fits
from forlion.cli.arguments import Json, ProblemFile, require_outputs
from forlion.cli.terminal import print_json, print_table, say
from forlion.io.problems.load import load_problem
from forlion.io.problems.rewrite import write_fitted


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
    require_outputs([data], output, None)
    columns = [name.strip() for name in response.split(",") if name.strip()]
    found = fits.fit(load_problem(problem), data, response=columns)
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
