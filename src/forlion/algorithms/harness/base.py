"""What an algorithm is.

An algorithm is a module with `run(problem, rng, options)`, and perhaps `Options`, `CRITERIA` and
`FEATURES`. `run` returns a `Design`. Or it is a generator that yields its best design so far after
each round and returns a status; time limits, progress and Ctrl-C then work without its help.
"""

from collections.abc import Generator
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

from forlion.objective.design import Design

Status: TypeAlias = Literal["converged", "stalled", "iteration_limit", "time_limit"]
Search: TypeAlias = Generator[Design, None, Status]


class AlgorithmOptions(BaseModel):
    """The base of every `Options`. An unknown option is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
