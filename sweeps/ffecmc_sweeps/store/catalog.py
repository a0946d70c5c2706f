"""The root of a store: its format, the settings that its points share, and the studies it has been given."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar

from ffecmc_core import __version__
from ffecmc_core.observables import Observable
from ffecmc_core.settings import first_choices
from ffecmc_core.settings.sampler_registry import OwnEntry
from ffecmc_core.settings.table import with_one_spelling

from ..errors import DamagedError, InputError
from ..study.definitions import Definitions
from ..study.loading import Study, clash_with_keys
from ..study.points import Auto, Grid, Point
from ..study.separation import WITNESS
from ..study.settings import DENSITIES, SETTINGS, SHARED, STUDY_KEYS, Settings
from ..study.targets import MIXING, Targets
from . import provenance
from .sealed import seal, unseal
from .storage import Claim, Storage, open_storage
from .storage.base import MARKER, REMOVED

FORMAT = 3
COPIES = ("ffecmc.json", "ffecmc.copy.json")
"""The catalog cannot be recomputed, so it is kept twice."""
Own = TypeVar("Own", Observable, OwnEntry)
_CLUTTER = {".DS_Store", "lost+found", "Thumbs.db"}


def _shown(key: str, value: Any) -> str:
    return STUDY_KEYS[key].unset if value is None else json.dumps(value).removesuffix(".0")


def _grid(stored: Mapping[str, Any]) -> Grid:
    return Grid(**{**stored, "targets": stored.get("targets") and Targets(**stored["targets"])})


def _choices(points: Iterable[Point]) -> dict[str, dict[str, Any]]:
    return {point.name: point.auto for point in points if point.replica == 0}


def _with_earlier_starts(auto: Auto, grids: Iterable[Grid], settings: Settings) -> Auto:
    """For a store that was made before format 3. Its later points too start as its first ones did."""
    firsts = (point for grid in grids for point in grid.points(settings) if point.replica == 0)
    starts = {point.name: first_choices.before_format_3(point.parameters) for point in firsts}
    return {name: {**chosen, **starts.get(name, {})} for name, chosen in auto.items()}


def _merged(old: Mapping[str, Own], new: Mapping[str, Own]) -> dict[str, Own]:
    """The study's code, but with the text that the store first had for it."""
    merged = {**old, **new}
    for name in old.keys() & new.keys():
        if (was := old[name].code) and (now := new[name].code) and was.digest == now.digest:
            merged[name] = dataclasses.replace(new[name], code=dataclasses.replace(now, text=was.text))
    return merged


@dataclass(frozen=True)
class Catalog:
    settings: Settings
    grids: list[Grid]
    """Oldest first. A point is run as far, and with the observables, that the last grid which holds it asks."""
    study: str
    """The text of the last study."""
    defaults: Mapping[str, Any]
    """The defaults that the shared parameters had when the store was made."""
    auto: Auto
    starts: dict[str, int] = field(default_factory=dict)
    """The checksums of the starting configurations, by key."""
    first_format: int = FORMAT
    """The format in which the store was made."""
    versions: tuple[str, ...] = field(default=(), compare=False)
    """The versions of ffecmc that have written the catalog, oldest first. Each replica's record has its own."""
    damage: list[str] = field(default_factory=list, compare=False)
    """What is wrong with one of the two copies."""
    format: int = field(default=FORMAT, compare=False)
    """As found; the older, if the copies differ. `write` always writes the present one."""
    outdated: bool = field(default=False, compare=False)
    """Whether a copy lacks something, as in an older format or after a kill between the two."""

    @cached_property
    def points(self) -> list[Point]:
        earlier = (point for grid in self.grids[:-1] for point in grid.points(self.settings, self.auto))
        return list({point.name: point for point in (*earlier, *self.asked)}.values())

    @cached_property
    def asked(self) -> list[Point]:
        """The last study's points."""
        return self.grids[-1].points(self.settings, self.auto)

    @classmethod
    def begun(cls, study: Study) -> Self:
        defaults = {name: STUDY_KEYS[name].default for name in SHARED}
        return cls(study.settings, [study.grid], study.text, defaults, _choices(study.points))

    def grown(self, study: Study) -> Self:
        """The catalog once it has been given a study, with that study's code. It is equal if nothing else changes."""
        old, new, grid = self.settings, study.settings, study.grid
        shared = with_one_spelling({**new.shared, **{name: self.defaults[name] for name in study.left_open}})
        changes = [
            f"{key} is {_shown(key, old.fixed[key])} in the store but {_shown(key, value)} in the study"
            + " (under [grid] it would make further points)" * STUDY_KEYS[key].also_shared
            for key, value in (new.fixed | shared).items()
            if value != old.fixed[key] and key not in grid.axes
        ]
        if changes:
            raise InputError(f"{'; '.join(changes)}. That would mix unlike data: change it back, or use a new store")
        was, now = (next(key for key in DENSITIES if key in one.axes) for one in (self.grids[0], grid))
        if was != now:
            raise InputError(
                f"the store's densities are given as {was}, but the study's as {now}: give {was}, or use a new store"
            )
        for name in set(old.observables) & set(new.observables):
            if (name in old.own_observables) != (name in new.own_observables):
                whose = ("ffecmc's", "your own") if name in new.own_observables else ("your own", "ffecmc's")
                raise InputError(
                    f"{name!r} is {whose[0]} observable in the store but {whose[1]} in the study: use a new store"
                )
        if problem := clash_with_keys(old.own_observables, grid):
            raise InputError(problem)
        kept = *new.observables, *old.own_observables, WITNESS, MIXING
        if left_out := [name for name in old.observables if name not in kept]:
            raise InputError(
                f"observables is {json.dumps(old.observables)} in the store but {json.dumps(new.observables)} in the "
                f"study. You can add to them, but keep {', '.join(left_out)} in the list, or use a new store"
            )
        settings = dataclasses.replace(
            old,
            observables=tuple(sorted({*old.observables, *new.observables})),
            own_observables=_merged(old.own_observables, new.own_observables),
            own_samplers=_merged(old.own_samplers, new.own_samplers),
            definitions=old.definitions.grown(new.definitions),
        )
        grown = dataclasses.replace(self, settings=settings, format=FORMAT, outdated=False)
        if grid == self.grids[-1]:
            return grown
        grids = [*(other for other in self.grids if not grid.covers(other)), grid]
        auto = {**_choices(grid.points(settings)), **self.auto}
        if self.first_format < 3:
            auto = dict(_with_earlier_starts(auto, [grid], settings))
        return dataclasses.replace(grown, grids=grids, study=study.text, auto=auto)

    def write(self, claim: Claim) -> None:
        settings = self.settings
        content = {
            "format": FORMAT,
            "versions": list(dict.fromkeys((*self.versions, __version__))),
            "settings": settings.fixed | {"observables": settings.observables},
            "grids": [dataclasses.asdict(grid) for grid in self.grids],
            **{key: getattr(self, key) for key in ("study", "defaults", "auto", "starts", "first_format")},
            "own_observables": {name: provenance.stored(own) for name, own in settings.own_observables.items()},
            "own_samplers": {label: provenance.stored(own) for label, own in settings.own_samplers.items()},
            **settings.definitions.stored,
        }
        data = seal(content)
        for key in COPIES:
            claim.put(key, data)

    @classmethod
    def _from(cls, content: dict[str, Any]) -> Self:
        """What an older format leaves unsaid is filled in, in memory."""
        stored, defaults = content["settings"], content.get("defaults", first_choices.DEFAULTS)
        defaults = {name: defaults.get(name, STUDY_KEYS[name].default) for name in SHARED}
        settings = Settings(
            **{name: stored[name] for name in SETTINGS if name in stored},
            shared={name: stored.get(name, defaults[name]) for name in SHARED},
            observables=tuple(stored["observables"]),
            own_observables={k: provenance.observable_from(v) for k, v in content.get("own_observables", {}).items()},
            own_samplers={k: provenance.sampler_from(v) for k, v in content.get("own_samplers", {}).items()},
            definitions=Definitions.from_stored(content),
        )
        grids = [_grid({"observables": stored["observables"]} | grid) for grid in content["grids"]]
        if (auto := content.get("auto")) is None:
            firsts = [point for grid in grids for point in grid.points(settings) if point.replica == 0]
            then = {point.name: first_choices.first_choices(point.parameters, point.observables) for point in firsts}
            auto = _choices(point for grid in grids for point in grid.points(settings, then))
        if content["format"] < 3:
            auto = _with_earlier_starts(auto, grids, settings)
        first_format = content.get("first_format", content["format"])
        versions = tuple(content.get("versions", ["0.1.0"]))  # both earlier formats were written under that number
        return cls(settings, grids, content["study"], defaults, auto, content["starts"], first_format, versions)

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
            raise InputError(
                f"{storage.url} is not an ffecmc store, and not empty: it holds {min(names, default='runs')!r}"
            )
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
        oldest = min(copy["format"] for copy in intact)
        outdated = oldest < FORMAT or intact[0] != intact[-1]
        return dataclasses.replace(cls._from(intact[0]), damage=damage, format=oldest, outdated=outdated)


def _refuse_newer(storage: Storage, data: bytes | None) -> None:
    """Checked whatever the checksum says, since a later format may seal its documents in another way."""
    number, writer = FORMAT, "a later version"
    with contextlib.suppress(ValueError, LookupError, TypeError):
        number = int((content := json.loads(data or b""))["format"])
        writer = f"version {content['versions'][-1]}"
    if number > FORMAT:
        raise InputError(
            f"{storage.url} has the format {number}, but this ffecmc knows only {FORMAT}: upgrade it to {writer}"
        )


def open_store(place: str | os.PathLike[str]) -> tuple[Storage, Catalog]:
    """An existing store, for reading."""
    storage = open_storage(place)
    if (catalog := Catalog.find(storage)) is None:
        raise InputError(f"there is no store at {storage.url}")
    return storage, catalog
