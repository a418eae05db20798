"""The file of claims, read and checked."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat, model_validator

from forlion.errors import InputError, unknown
from forlion.io.documents import Schema, read_document, validate
from forlion.study.config.schema import Name, locate
from forlion.study.paper.claims.lost_numbers import LOST_NUMBERS, read_lost_numbers
from forlion.study.paper.claims.measures import MEASURES
from forlion.study.paper.claims.verdicts import Rule

LEDGER = "workflow/published/claims.yaml"
_SWARMS = {"d-qpso": "d-QPSO", "pso": "PSO"}


class Claim(Schema):
    id: Name
    source: Name  # the study or example that holds its evidence
    study: str  # that source's title
    where: str
    says: str
    measure: dict[str, list[str]] = Field(min_length=1, max_length=1)  # and of which designs
    statistic: Literal["one", "mean", "median", "share", "best"] = "mean"
    resolved: bool = False  # whether settings are counted at a resolution
    paper: str | None = None  # the paper's own number, as printed
    rule: Rule | None = None  # None where our copy of the paper lacks the number
    within: PositiveFloat | None = None  # of that number, once typed in; by default its digits
    not_testable: str = ""  # why no result of ours can decide it
    authors: dict[str, str] = Field(default_factory=dict)  # for a design, the package's own runs
    digits: int = Field(2, ge=0, le=9)
    note: str = ""
    readings: dict[str, dict[str, Any]] = Field(default_factory=dict)  # other ways to test it

    @model_validator(mode="after")
    def _measurable(self) -> "Claim":
        [(name, designs)] = self.measure.items()
        if name not in MEASURES:
            raise InputError("measure: " + unknown("measure", name, MEASURES))
        if len(designs) != (wanted := MEASURES[name].__code__.co_argcount):
            raise InputError(f"measure: {name} takes {wanted} names")
        if self.paper is not None:
            float(self.paper)
        self.other_readings()
        return self

    def other_readings(self) -> dict[str, "Claim"]:
        own = self.model_dump(exclude={"readings"})
        return {name: validate(Claim, own | new, name) for name, new in self.readings.items()}

    def with_number(self, printed: str) -> "Claim":
        """Once a reader has typed in the number that our copy lacks."""
        rule, value = Rule(rounds_to=printed), float(printed)
        if self.within:
            rule = Rule(between=(value - self.within, value + self.within))
        return self.model_copy(update={"paper": printed, "rule": rule})

    @property
    def is_lost(self) -> bool:
        return self.rule is None

    @property
    def designs(self) -> list[tuple[str, str]]:
        """Each as (source, name). One of another source is written source/name."""
        [names] = self.measure.values()
        return [(name.rpartition("/")[0] or self.source, name.rpartition("/")[2]) for name in names]

    @property
    def swarms(self) -> list[str]:
        return list(dict.fromkeys(_SWARMS[name] for _, name in self.designs if name in _SWARMS))

    @property
    def text(self) -> str:
        """Marked where its figure rests on a swarm that is not the authors' code."""
        mark = f" [our reimplementation of {' and '.join(self.swarms)}]" if self.swarms else ""
        return self.says + mark

    @property
    def in_the_paper(self) -> str:
        """Only ever the paper's own number, and never a threshold of ours."""
        return self.paper or ("lost from our copy" if self.is_lost else "no number")

    @property
    def accepted(self) -> str:
        """Our rule in words, where it decides."""
        return "" if self.is_lost or self.not_testable else str(self.rule)


class _Group(Schema):
    title: str
    authors: dict[str, str] = Field(default_factory=dict)
    claims: dict[Name, dict[str, Any]]


def read_claims(root: Path) -> list[Claim]:
    claims = []
    for source, entry in read_document(locate(LEDGER, root)).items():
        group = validate(_Group, entry, f"{LEDGER}: {source}")
        for name, keys in group.claims.items():
            place = {"id": f"{source}-{name}", "source": source, "study": group.title}
            keys = {"authors": group.authors} | keys | place
            claims.append(validate(Claim, keys, f"{LEDGER}: {source}.{name}"))
    path, lacking = locate(LOST_NUMBERS, root), [claim.id for claim in claims if claim.is_lost]
    typed = read_lost_numbers(path, lacking) if path.exists() else {}
    return [claim.with_number(typed[claim.id]) if claim.id in typed else claim for claim in claims]
