"""Write a problem file again with new parameter values, and keep the rest as the user wrote it."""

import json
import math
import os
from pathlib import Path
from typing import Any

import yaml

from forlion.inference.fitting.fit import Fit
from forlion.io.documents import read_document, read_text, scalar
from forlion.io.files import write_text
from forlion.io.problems.load import build_problem
from forlion.model.problem import Problem


class _Dumper(yaml.SafeDumper):
    """Quotes text that our own reader would take for a number."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if isinstance(scalar(data), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_str)


def _dump(document: dict[str, Any], flow: bool | None = None) -> str:
    return yaml.dump(
        document,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=flow,
        width=100,
    )


def load_unfitted(path: Path) -> Problem:
    """Load a problem to be fitted. It may have `robust` before the fit gives it a prior."""
    document = read_document(path)
    if not document.get("prior"):
        document.pop("robust", None)
    return build_problem(document, path.parent, f"{path}: ")


def write_fitted(source: Path, target: Path, fit: Fit, bayesian: bool = False) -> list[str]:
    """Write the problem with the estimates, and return notes.

    With `bayesian`, the fit's normal approximation becomes the prior.
    """
    old = read_document(source)
    new = {**old, "parameters": fit.parameters}
    if fit.dispersion:
        new["model"] = old["model"] | fit.dispersion
    if fit.groups and old.get("groups"):
        new["groups"] = old["groups"] | {"variance_ratio": fit.groups["variance_ratio"]}

    def rebased(entries: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
        """Rewrite the paths of tables, so that they are found from the new folder."""
        names = {
            k: v for k in keys if isinstance(v := entries.get(k), str) and not Path(v).is_absolute()
        }
        return entries | {
            k: os.path.relpath(source.parent / v, target.parent) for k, v in names.items()
        }

    new = rebased(new, ("allowed", "disallowed", "candidates", "include"))
    notes = []
    if bayesian:
        new |= {"prior": fit.prior, "robust": "bayesian"}
        if old.get("prior") or old.get("robust", "bayesian") != "bayesian":
            notes.append(
                f"In {target}, the fit's own prior and `robust: bayesian` replace the old."
            )
        if fault := fit.prior_fault:
            new["bounds"] = fit.bounds
            notes.append(
                f"The fit's normal approximation is cut short, because {fault}. {target} has "
                f"`{fault.bounds.line()}`; narrow that if you know more."
            )
    elif old.get("prior"):
        new["prior"] = rebased(old["prior"], ("sample", "bootstrap"))
        notes.append(f"{target} keeps the old prior, which designs go by. --bayesian replaces it.")
    if target.suffix.lower() == ".json":
        if new.get("bounds"):  # JSON has no infinity
            bounds = fit.bounds if bayesian else fit.problem.parametric.bounds.to_dict()
            new["bounds"] = {
                name: [end if math.isfinite(end) else None for end in ends]
                for name, ends in bounds.items()
            }
        write_text(target, json.dumps(new, indent=2, ensure_ascii=False) + "\n")
    else:
        changed = {key: value for key, value in new.items() if value != old.get(key)}
        spliced = _splice(read_text(source), changed) if source.suffix.lower() != ".json" else None
        write_text(target, spliced or _dump(new))
    return notes


def _splice(text: str, changed: dict[str, Any]) -> str | None:
    """The text with whole top-level entries replaced; None if its layout does not allow that."""
    try:
        root: Any = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError:
        return None
    if (
        root.flow_style
        or root.start_mark.column
        or any(isinstance(e, yaml.AliasEvent) for e in yaml.parse(text))
    ):
        return None
    lines = text.split("\n")
    starts = {key.value: key.start_mark.line for key, _ in root.value}
    last = min(root.end_mark.line + bool(root.end_mark.column), len(lines))
    ends = dict(zip(starts, [*list(starts.values())[1:], last]))
    for key in sorted(changed, key=lambda key: -starts.get(key, last)):
        start, end = starts.get(key, last), ends.get(key, last)
        while end > start and lines[end - 1].lstrip()[:1] in ("", "#"):
            end -= 1  # comments after an entry belong to the next
        lines[start:end] = _dump(
            {key: changed[key]}, flow=None if key in ("prior", "bounds") else False
        ).splitlines()
    return "\n".join(lines).rstrip("\n") + "\n"
