"""The root of a store: its format, the settings that its points share, and the studies it has been given."""

import contextlib
import dataclasses
import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from ..errors import DamagedError, InputError
from ..study.points import Grid, Point, Settings, settings_from
from .sealed import seal, unseal
from .storage import Claim, Storage, open_storage
from .storage.base import MARKER, REMOVED

FORMAT = 2
COPIES = ("ffecmc.json", "ffecmc.copy.json")
"""The catalog cannot be recomputed, so it is kept twice."""
_CLUTTER = {".DS_Store", "lost+found", "Thumbs.db"}


def _shown(key: str, value: Any) -> str:
    if value is None:
        return "not set" if key in ("start", "record_every") else '"auto"'
    return json.dumps(value).removesuffix(".0")


@dataclass(frozen=True)
class Catalog:
    settings: Settings
    grids: list[Grid]
    """Oldest first. A point is run as far as the last grid that holds it asks."""
    study: str
    """The text of the last study."""
    starts: dict[str, int] = field(default_factory=dict)
    """The checksums of the starting configurations, by key."""
    damage: list[str] = field(default_factory=list, compare=False)
    """What is wrong with one of the two copies."""
    format: int = field(default=FORMAT, compare=False)
    """As found; the older, if the copies differ. `write` always writes the present one."""

    @cached_property
    def points(self) -> list[Point]:
        return list({point.name: point for grid in self.grids for point in grid.points(self.settings)}.values())

    def grown(self, settings: Settings, grid: Grid, text: str) -> Self:
        """The catalog once it has been given a study; itself if that changes nothing."""
        changes = [
            f"{key} is {_shown(key, old)} in the store but {_shown(key, new)} in the study"
            for key, old in vars(self.settings).items()
            if old != (new := getattr(settings, key))
        ]
        if changes:
            raise InputError(f"{'; '.join(changes)}. That would mix unlike data: change it back, or use a new store")
        if grid == self.grids[-1]:
            return self
        return dataclasses.replace(self, grids=[*(old for old in self.grids if not grid.covers(old)), grid], study=text)

    def write(self, claim: Claim) -> None:
        content = dataclasses.asdict(self) | {"format": FORMAT}
        del content["damage"]
        for key in COPIES:
            claim.put(key, seal(content))

    @classmethod
    def find(cls, storage: Storage) -> Self | None:
        """None for a place that is free for a new store. A place that holds something else is refused."""
        names = set(storage.names("")) - _CLUTTER
        if names.isdisjoint(COPIES):
            begun = all(name.startswith((MARKER, REMOVED)) or name[:-5].isdigit() for name in storage.names("runs"))
            if names <= {"runs"} and begun:  # a first run may have been killed just after taking the lease
                return None
            if {"points", "checkpoints"} <= names:
                raise DamagedError(f"{storage.url} has lost both {COPIES[0]} and {COPIES[1]}")
            raise InputError(f"{storage.url} is not an ffecmc store, and not empty: it holds {min(names)!r}")
        intact, damage = [], []
        for key in COPIES:
            data = storage.get(key)
            try:
                if data is None:
                    raise DamagedError(f"{key} is missing")
                intact.append(unseal(data, key))
            except DamagedError as error:
                damage += [str(error)] if data is not None or "checkpoints" in names else []
            _refuse_newer(storage, data)
        if not intact:
            raise DamagedError(f"{storage.url} is damaged: {' and '.join(damage)}. Restore one of them from a backup")
        content, oldest = intact[0], min(copy["format"] for copy in intact)
        grids = [Grid(**grid) for grid in content["grids"]]
        return cls(settings_from(content["settings"]), grids, content["study"], content["starts"], damage, oldest)


def _refuse_newer(storage: Storage, data: bytes | None) -> None:
    """Checked whatever the checksum says, since a later format may seal its documents in another way."""
    version = None
    with contextlib.suppress(ValueError, KeyError, TypeError):
        version = int(json.loads(data or b"")["format"])
    if version is not None and version > FORMAT:
        raise InputError(f"{storage.url} has the format {version}, but this ffecmc knows only {FORMAT}: upgrade it")


def open_store(place: str | os.PathLike[str]) -> tuple[Storage, Catalog]:
    """An existing store, for reading."""
    storage = open_storage(place)
    if (catalog := Catalog.find(storage)) is None:
        raise InputError(f"there is no store at {storage.url}")
    return storage, catalog
