"""The command compare."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from forlion.algorithms.harness.registry import DEFAULT, source_file
from forlion.cli.arguments import Settings
from forlion.cli.terminal import parse_options, print_table, say
from forlion.errors import InputError

_QUICK = 5.0  # seconds a problem, so that the quick selection takes about a minute at worst


def compare(
    algorithms: Annotated[
        list[str] | None,
        Argument(
            metavar="ALGORITHM...",
            help="A .py file, a name from `forlion algorithms`, a peer such as owea, or: peers.",
        ),
    ] = None,
    problems: Annotated[
        str | None,
        Option(metavar="NAME,...", help="Names, tags or problem files; or all. [default: quick]"),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="For the page and the runs.")
    ] = Path("comparison"),
    command: Annotated[
        list[str] | None, Option(metavar="TEXT", help='A competitor such as "Rscript mine.R".')
    ] = None,
    settings: Settings = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each competitor on every problem.")
    ] = None,
    replicates: Annotated[int, Option(metavar="N", min=1, help="Seeds on each problem.")] = 1,
    show: Annotated[bool, Option("--list", help="List the problems, and run nothing.")] = False,
) -> None:
    """Run other methods beside ours on the benchmark's problems, rank them, and write a page.

    Example: forlion compare my_method.py owea --problems paper,trauma
    """
    from forlion.study.config.overlays import read_config
    from forlion.study.folder.bundle import root
    from forlion.study.suite.plan import CONFIG, SuitePlan
    from forlion.study.suite.problems import select

    wanted = [w.strip() for w in (problems or ("all" if show else "quick")).split(",") if w.strip()]
    if show:
        rows = [[name, " ".join(entry.tags)] for name, entry in select(wanted, root()).items()]
        return print_table(["problem", "tags"], rows, left=2)
    config = read_config([root() / CONFIG], {})
    rivals = _rivals(algorithms or [], command or [], config["competitors"])
    if options := parse_options(settings):
        if len(rivals) != 1:
            raise InputError("--set needs exactly one competitor, whose options it sets")
        rivals = {name: entry | {"options": options} for name, entry in rivals.items()}
    limit = _QUICK if time_limit is None and not problems else time_limit
    config |= {"problems": wanted, "replicates": replicates, "competitors": rivals}
    _run(SuitePlan(config, root(), limit), output)


def _rivals(names: list[str], commands: list[str], peers: dict[str, Any]) -> dict[str, Any]:
    known = {key.replace("-", ""): key for key in peers}
    entries: list[tuple[str, dict[str, Any]]] = []
    for name in names:
        if peer := known.get(name.lower().replace("-", "").replace("_", "")):
            entries.append((peer, peers[peer]))
        elif name == "peers":
            entries += peers.items()
        elif name != DEFAULT:
            source_file(name)  # says at once if there is no such algorithm
            entries.append((Path(name).stem if name.endswith(".py") else name, {"algorithm": name}))
    for text in commands:
        try:
            words = shlex.split(text)
        except ValueError as error:
            raise InputError(f"--command {text}: {error}") from None
        files = [word for word in words if Path(word).is_file()]
        entries.append(
            (Path((files or words or [""])[-1 if files else 0]).stem, {"command": words})
        )
    if not (names or commands):
        raise InputError("name a method to compare, as in: forlion compare my_method.py")
    rivals: dict[str, Any] = {}
    for name, entry in entries:
        key = "".join(c if (c.isascii() and c.isalnum()) or c in "-_" else "_" for c in name)
        key = key.strip("-_")[:50] or "method"
        while key == DEFAULT or rivals.get(key, entry) != entry:
            key += "-2"
        rivals[key] = entry
    return rivals


def _run(plan: Any, output: Path) -> None:
    from forlion.study.suite import ranking
    from forlion.study.suite.page import write_page
    from forlion.study.suite.race import compile_kernels, run_race
    from forlion.study.suite.storage import require_free, write_suite

    require_free(output)
    output.mkdir(parents=True, exist_ok=True)
    entries = plan.problems.values()
    if any([entry.problem and entry.benchmark.runs for entry in entries]):
        compile_kernels()
    batches = []
    for i, (name, race) in enumerate(plan.races.items(), 1):
        say(f"[{i}/{len(plan.races)}] {name}", err=True)
        batches.append(run_race(race))
    suite = write_suite(output, plan.summary(), batches)
    write_page(suite)
    table = ranking.ranking(suite)
    print_table(table.header, table.rows, left=2)
    say(f"\n{table.note}\n")
    for row in ranking.failures(suite.runs).drop_duplicates("algorithm").itertuples():
        say(f"{row.algorithm} first failed on {row.problem}: {row.status}: {row.message}")
    say(f"The page is {output / 'report.html'}.")
