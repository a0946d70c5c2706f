"""What the driver and its workers say to each other."""

from dataclasses import dataclass
from typing import NamedTuple

from ..store.decisions import Look
from ..store.records import Record
from ..study.points import Point


class Subject(NamedTuple):
    """A point that is to be analysed at the end of a round."""

    replicas: list[Point]
    """All that the store has of it."""
    running: int
    """How many of them the study runs."""
    keys: list[str]
    """Of the store's dimensions."""
    samples: int


@dataclass(frozen=True)
class Job:
    """Bring a replica up to what its point asks, or `look` at a point. Doing it twice is harmless."""

    point: Point
    checkpoint_every: float = 60
    epoch: str = "000000-000000000"
    """The run and the attempt. A later epoch disables the writers of all earlier ones."""
    damaged: bool = False
    start: tuple[str, int] | None = None
    """The key and checksum of the starting configuration, if the study gives one."""
    look: Subject | None = None

    @property
    def most_threads(self) -> int:
        return 1 if self.look else self.point.parameters.most_threads


class Progress(NamedTuple):
    phase: str
    sweeps: float
    """Counted from the beginning of this phase."""
    events: int
    commits: int
    """By this worker, on this job."""


class Report(NamedTuple):
    progress: dict[str, Progress]
    """By the epoch of each job whose replica is loaded."""
    wait: str | None
    """What the worker waits for, if it does."""
    is_compiling: bool


class Outcome(NamedTuple):
    kind: str
    """"finished", "stopped", "failed" (do not try again), "lost" (try again) or "storage" (stop the run)."""
    cause: str = ""
    record: Record | None = None
    """Of a replica with targets that has finished its round."""
    look: Look | None = None
