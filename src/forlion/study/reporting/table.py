"""A table, written as CSV, Markdown and LaTeX. Text from a config stays text in each."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from forlion.io.files import write_text
from forlion.io.tables.designs import as_text

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", **{mark: "\\" + mark for mark in "&%$#_{}"},
}  # fmt: skip


def latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))


@dataclass(frozen=True)
class ReportTable:
    """CSV gets the values in full. The other forms get them in each column's format."""

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)
    note: str = ""

    @property
    def header(self) -> list[str]:
        return [str(name) for name in self.frame.columns]

    @property
    def numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(kind) for kind in self.frame.dtypes]

    @property
    def rows(self) -> list[list[str]]:
        def cell(name: str, value: Any) -> str:
            if isinstance(value, str) or pd.isna(value):
                return value if isinstance(value, str) else ""
            text = format(value, self.formats.get(name, ".6g"))
            return text.removeprefix("-") if not text.strip("-0.%") else text

        return [list(map(cell, self.header, row)) for row in self.frame.itertuples(index=False)]

    def to_csv(self) -> str:
        out = io.StringIO()
        rows = [self.header, *self.frame.itertuples(index=False)]
        cells = [["" if pd.isna(value) else as_text(value) for value in row] for row in rows]
        csv.writer(out, lineterminator="\n").writerows(cells)
        return out.getvalue()

    def to_markdown(self) -> str:
        lines = ["| " + " | ".join(map(markdown, row)) + " |" for row in [self.header, *self.rows]]
        lines.insert(1, "|" + "".join("--:|" if right else "---|" for right in self.numeric))
        parts = [
            self.title and f"**{markdown(self.title)}**",
            "\n".join(lines),
            markdown(self.note),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def to_latex(self) -> str:
        """Needs the packages booktabs and adjustbox."""
        lines = [" & ".join(map(latex, row)) + r" \\" for row in [self.header, *self.rows]]
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows)]
        columns = "".join(
            "r" if right else "p{6cm}" if width > 45 else "l"
            for right, width in zip(self.numeric, widths)
        )
        return "\n".join(
            [
                r"\begin{table}\centering",
                rf"\caption{{{latex(self.title)}}}",
                rf"\adjustbox{{max width=\linewidth}}{{\begin{{tabular}}{{{columns}}}",
                r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule",
                r"\end{tabular}}",
                rf"\par\smallskip{{\footnotesize {latex(self.note)}}}",
                "\\end{table}\n",
            ]
        )  # fmt: skip

    def write(self, stem: Path) -> None:
        for suffix, text in (
            ("csv", self.to_csv()),
            ("md", self.to_markdown()),
            ("tex", self.to_latex()),
        ):
            write_text(stem.with_name(f"{stem.name}.{suffix}"), text)


def spelled(options: Mapping[str, Any]) -> str:
    """Options in words."""
    return ", ".join(
        f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in options.items()
    )
