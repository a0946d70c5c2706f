"""What the driver knows of one of its actors."""

import time
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

from ...terminal import size
from ...waits import Wait
from ..jobs import Job, Progress
from .nodes import Nodes

PLACING = 5  # seconds after which an actor that has not started, beside a free CPU, is taken to lack memory


@dataclass(eq=False)
class Actor:
    handle: Any
    memory: int
    ready: bool = False
    node: str = ""
    """Its id, once the actor is ready."""
    jobs: list[Job] = field(default_factory=list)
    """One, or two in tandem, or several short ones in a row."""
    asked: float | None = None
    """When it was asked for its progress, while it has not answered."""
    heard: float = 0
    progress: dict[str, Progress] = field(default_factory=dict)
    wait: Wait = field(default_factory=lambda: Wait(""))
    """Since it was hired, or last got on."""
    held_up: str | None = None
    """By what, in its own words."""

    @property
    def most_threads(self) -> int:
        return self.jobs[0].most_threads if self.jobs else 1

    def hindrance(self, nodes: Nodes, silence: float, compiling: Container[str]) -> str:
        if self.held_up:
            return f"a worker, which waits for {self.held_up}"
        if not self.jobs:
            cpus, memory = nodes.free()
            return (
                f"a worker to start with 1 CPU and {size(self.memory)}; Ray has {cpus:g} CPUs and {size(memory)} free"
            )
        if self.asked is not None and time.monotonic() - self.asked > PLACING:
            return f"the worker of {self.jobs[0].point}, which does not answer; it is replaced after {silence:g} s"
        if self.jobs[0].look:
            return f"the analysis of {self.jobs[0].point.setting}"
        if self.jobs[0].point.name in compiling:
            return f"the worker of {self.jobs[0].point}, which compiles its kernels"
        step = "a long step" if any(at.events for at in self.progress.values()) else "making or loading its state"
        return f"the worker of {self.jobs[0].point}, which is busy with {step}"
