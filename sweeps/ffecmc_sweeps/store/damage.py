"""Checking everything that a store holds against its checksums."""

from typing import NamedTuple

from ffecmc_core.compiled import Array
from ffecmc_core.models import Configuration
from ffecmc_core.stages.recorder import saved_configuration

from ..errors import DamagedError
from ..study.points import Point
from .catalog import Catalog
from .journal import check_series, read_state
from .lease import last_run
from .records import Record, folder, latest_record, read_record, steadily
from .sealed import get_checked, unseal
from .storage import Storage

SUMMARY = "summary.json"
"""The results as plain rows, and the checksums of summary.zarr."""


class Health(NamedTuple):
    record: Record | None
    damage: str | None = None


def examine(storage: Storage, point: Point) -> Health:
    """Read all of a replica. A live writer may go on meanwhile."""

    def checkpoints(names: list[str]) -> None:
        for name in names:
            record = read_record(storage, point, name)
            if record.state:
                get_checked(storage, f"{folder(point)}/{record.state[0]}", record.state[1])
            if name == names[-1] and (replay := record.replay_for(point)):
                read_state(storage, point, replay)
                check_series(storage, point, replay.series)
            for key, checksum in record.metadata.items() if name == names[-1] else ():
                get_checked(storage, f"points/{point.name}.zarr/{key}", checksum)

    record = None
    try:
        if record := latest_record(storage, point):
            check_series(storage, point, record.series)
            steadily(storage, point, checkpoints)
    except DamagedError as error:
        return Health(record, str(error))
    return Health(record)


def last_configuration(storage: Storage, point: Point) -> Configuration | None:
    """The configuration in a replica's last checkpoint; None before production. This needs Numba."""

    def read(names: list[str]) -> dict[str, Array] | None:
        record = read_record(storage, point, names[-1]) if names else None
        return read_state(storage, point, record) if record and record.phase != "warm-up" else None

    state = steadily(storage, point, read)
    return None if state is None else saved_configuration(point.parameters, state)


def overlap(storage: Storage, point: Point) -> str | None:
    last = last_configuration(storage, point)
    return None if last is None else point.parameters.model.overlap(last)


def summary_damage(storage: Storage) -> str | None:
    """A store need not have a summary; but one that it has must be whole."""
    if (data := storage.get(SUMMARY)) is not None:
        try:
            for key, checksum in unseal(data, SUMMARY)["files"].items():
                get_checked(storage, key, checksum)
        except DamagedError as error:
            return str(error) if storage.get(SUMMARY) == data else None  # or a run is replacing it
    return None


def damaged_starts(storage: Storage, catalog: Catalog) -> dict[str, str]:
    found = {}
    for key, checksum in catalog.starts.items():
        try:
            get_checked(storage, key, checksum)
        except DamagedError as error:
            found[key] = str(error)
    return found


def root_damage(storage: Storage, catalog: Catalog) -> list[str]:
    """What is wrong with the files that belong to no replica."""
    found = [
        *catalog.damage,
        last_run(storage).damage,
        summary_damage(storage),
        *damaged_starts(storage, catalog).values(),
    ]
    return [problem for problem in found if problem]
