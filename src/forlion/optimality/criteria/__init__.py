"""Registers a criterion that has the members of release 0.2.0."""

from collections import UserDict
from types import SimpleNamespace
from typing import Any

from forlion import criteria


class _Registry(UserDict[str, Any]):
    def __setitem__(self, name: str, old: Any) -> None:
        self.data[name] = SimpleNamespace(
            name=old.name,
            meaning=old.meaning,
            subject=old.subject,
            nonsmooth=old.kinked,
            degree=old.degree,
            evaluate=old.appraise,
        )


CRITERIA = _Registry()
CRITERIA.data = criteria.CRITERIA
