"""The command algorithms."""

from typing import Annotated

from typer import Argument, Exit, Option

from forlion.algorithms.harness.registry import available, load_algorithm
from forlion.cli.arguments import Settings
from forlion.cli.terminal import parse_options, print_table
from forlion.errors import InputError


def algorithms(
    name: Annotated[str | None, Argument(metavar="NAME", help="Show this one's options.")] = None,
    test: Annotated[bool, Option("--test", help="Run the contract tests on NAME.")] = False,
    settings: Settings = None,
) -> None:
    """List the algorithms, show one's options, or test it.

    Example: forlion algorithms pso --test --set max_iterations=100
    """
    if name is None:
        if test:
            raise InputError(
                "--test needs an algorithm's name, as in: forlion algorithms pso --test"
            )
        print_table(["algorithm", "what it is"], list(available().items()), left=2)
    elif test:
        from forlion.study.running.contract import check_contract

        outcomes = list(check_contract(name, parse_options(settings)))
        print_table(["problem", "verdict", "detail"], [outcome[:3] for outcome in outcomes], left=3)
        verdicts = {outcome.verdict for outcome in outcomes}
        if "failed" in verdicts or "passed" not in verdicts:
            raise Exit(1)
    else:
        fields = getattr(load_algorithm(name).options_type, "model_fields", {})
        rows = [
            [key, "" if f.default is None else str(f.default), f.description or ""]
            for key, f in fields.items()
        ]
        print_table(["option", "default", "meaning"], rows, left=3)
