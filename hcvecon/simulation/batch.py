"""Work that is cut into tasks but not yet done, so that it can share the cores with other work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import call
from typing import Any, Generic, TypeVar

from hcvecon.simulation.blocks import map_blocks

Result = TypeVar("Result")
Later = TypeVar("Later")


@dataclass(frozen=True)
class Batch(Generic[Result]):
    """Independent `tasks`, and how to `finish`: to make the result from what they return, in their order."""

    tasks: Sequence[Callable[[], Any]]
    finish: Callable[[list[Any]], Result]

    def then(self, step: Callable[[Result], Later]) -> "Batch[Later]":
        return Batch(self.tasks, lambda returned: step(self.finish(returned)))

    def run(self, description: str) -> Result:
        return self.finish(map_blocks(call, self.tasks, description))
