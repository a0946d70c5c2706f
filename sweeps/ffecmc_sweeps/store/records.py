"""A replica's records: each says what of its data is valid. Readers trust the newest, and nothing else."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..errors import DamagedError
from ..study.points import Point
from .sealed import unseal
from .storage import Disk, Storage

T = TypeVar("T")
Item = TypeVar("Item")


Rows = dict[str, tuple[int, int]]
"""For each array, its valid rows and their checksum."""


def digests(point: Point) -> dict[str, str]:
    """The digests of the user's code behind a point's observables, and behind its "sampler"."""
    codes = {name: one.code for name, one in point.measured.items()} | {"sampler": point.parameters.own_code}
    return {name: code.digest for name, code in codes.items() if code}


@dataclass(frozen=True)
class Replay:
    """How far a second pass over the trajectory has come. No reader sees its rows."""

    series: Rows
    """The series that it fills in."""
    digests: dict[str, str]
    state: tuple[str, int] | None = None
    phase: str = "warm-up"
    samples: int = 0
    precision: float | None = None


@dataclass(frozen=True)
class Record:
    point: dict[str, Any]
    """The parameters, the seed and the replica's number."""
    phase: str = "warm-up"
    """Then "production", then "finished": the Zarr metadata is written."""
    state: tuple[str, int] | None = None
    """The name and checksum of the checkpoint; None before the first."""
    series: Rows = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    """A hash of each piece of the user's code that has had a part in the data."""
    replay: Replay | None = None
    metadata: dict[str, int] = field(default_factory=dict)
    """The checksum of each zarr.json, once finished."""
    samples: int = 0
    events: int = 0
    """In production, up to the last sample."""
    samples_per_watch: int = 0
    """Between two values of the slow order; 0 if it is not watched."""
    owed: int = 0
    """Samples that were saved once, but lost to damage: the run goes at least that far."""
    keeps: list[int] = field(default_factory=list)
    """The samples after which it has kept its configuration for `configurations`, or is to."""
    precision: float | None = None
    """The best relative error of the correlation times at any check so far."""
    values: dict[str, float | None] = field(default_factory=dict)
    """The pressure, field and chain time frozen for production. None stands for an infinite or absent one."""
    sampler_version: int = 1
    """That made the checkpoint."""
    earlier_samples: int | None = None
    """The samples that an earlier version of the sampler made, if it began the production."""
    warmup_sweeps: float = 0
    warmup_settled: bool = True
    cpu_seconds: float = 0
    production_seconds: float = 0
    hosts: list[str] = field(default_factory=list)
    versions: list[str] = field(default_factory=list)

    def has_run(self, point: Point) -> bool:
        """Far enough."""
        return point.is_enough(self.samples, self.precision)

    def satisfies(self, point: Point) -> bool:
        return self.phase == "finished" and self.has_run(point) and not self.lacks(point)

    def lacks(self, point: Point) -> list[str]:
        """The point's observables that only a replay can give."""
        return [name for name in point.observables if self.series.get(name, (0, 0))[0] < self.samples]

    def beyond_replay(self, point: Point) -> int | None:
        """The samples that an earlier version of the sampler made; None if the present one began the production."""
        is_earlier = self.phase != "warm-up" and self.sampler_version < point.parameters.entry.version
        return self.samples if is_earlier else self.earlier_samples

    def replay_for(self, point: Point) -> Replay | None:
        """The one that has begun, if it is for the same observables and the same code."""
        replay = self.replay
        return (
            replay
            if replay and (set(replay.series), replay.digests) == (set(self.lacks(point)), digests(point))
            else None
        )


def why_no_replay(point: Point) -> str:
    return f"{point} was begun by an earlier version of its sampler, whose trajectory the faster one cannot repeat"


def folder(point: Point) -> str:
    return f"checkpoints/{point.name}"


def record_names(storage: Storage, point: Point) -> list[str]:
    """Oldest first: a name is the run, the attempt within it, and the commit within that."""
    return [name for name in storage.names(folder(point)) if name.endswith(".json") and name[0].isdigit()]


def read_record(storage: Storage, point: Point, name: str) -> Record:
    if (data := storage.get(key := f"{folder(point)}/{name}")) is None:
        raise DamagedError(f"{key} is missing")
    content = unseal(data, key)
    if content["point"]["name"] != point.name:
        raise DamagedError(f"{key} belongs to another point")
    for part in filter(None, (content, content.get("replay"))):
        part["series"] = {array: tuple(pair) for array, pair in part["series"].items()}
        part["state"] = part["state"] and tuple(part["state"])
    if content.get("replay"):
        content["replay"] = Replay(**content["replay"])
    return Record(**content)


def steadily(storage: Storage, point: Point, read: Callable[[list[str]], T]) -> T:
    """Call `read` with the records' names, again if a live writer cleared away what it was reading."""
    names = record_names(storage, point)
    while True:
        try:
            return read(names)
        except DamagedError:
            names, before = record_names(storage, point), names
            if names == before:
                raise


def latest_record(storage: Storage, point: Point) -> Record | None:
    """None for a replica that has not begun."""

    def read(names: list[str]) -> Record | None:
        if names:
            return read_record(storage, point, names[-1])
        if storage.names(f"points/{point.name}.zarr"):  # a writer publishes a record before any data
            raise DamagedError(f"{folder(point)} has lost its records")
        return None

    return steadily(storage, point, read)


def for_each(storage: Storage, function: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
    """Map over points or keys; many at once where each request waits for a network."""
    if isinstance(storage, Disk):
        return list(map(function, items))
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(function, items))
