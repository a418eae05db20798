"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from forlion.errors import InputError, listing
from forlion.io.files import require_writable
from forlion.model.expressions.formulas.terms import split_outside

_PICTURES = (".png", ".pdf", ".svg")

ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file, YAML or JSON.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the design: .png, .pdf or .svg.")]
Group = Annotated[str, Option(metavar="COLUMN", help="The column of blocks or whole plots.")]
Prove = Annotated[bool, Option("--prove", help="Prove the bound, rounding included.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Then give the best so far.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="An option of the algorithm.")
]
Response = Annotated[
    str,
    Option(
        metavar="A,B,...",
        help="The response's column, the counts' in order, or a left side such as dead/total.",
    ),
]
Trials = Annotated[str, Option(metavar="COLUMN", help="The total of the events or proportion.")]
Frequency = Annotated[
    str,
    Option(
        "--frequency", "--weights", metavar="COLUMN", help="How many units each row stands for."
    ),
]
Event = Annotated[str, Option(metavar="LABEL", help="The response's label that is the event.")]
Ignore = Annotated[str, Option(metavar="A,B,...", help="Columns that are none of these.")]
EstimatorName = Annotated[
    str,
    Option(
        metavar="ml|firth", help="Maximum likelihood, or Firth's, which is finite under separation."
    ),
]


def names(text: str) -> list[str]:
    return [name for name in split_outside(text, ",") if name]


def require_outputs(inputs: list[Path | None], output: Path | None, plot: Path | None) -> None:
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
