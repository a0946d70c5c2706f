"""Choosing what to export, and in which format."""

import collections
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ffecmc_core.settings import spelling
from ffecmc_core.settings.keys import Key, key_suggestion

from ..errors import InputError
from ..store.catalog import Catalog
from ..store.decisions import Decisions
from ..store.storage import Storage
from ..study.points import Point
from ..study.settings import AXES
from ..terminal import say
from .files import replacing
from .frames.gsd_file import write_gsd
from .frames.recorded import Frame, frames_of
from .frames.text_files import write_data, write_dump, write_xyz

_REPLICA = Key(lambda value: spelling.count(value, 0, 10**6), "")
_OF_ALL_FRAMES = {".gsd": write_gsd, ".xyz": write_xyz, ".dump": write_dump, ".lammpstrj": write_dump}
_DATA = ".data", ".lmp"


def _value(point: Point, key: str) -> Any:
    return getattr(point if key == "replica" else point.parameters, key)


def _selected(catalog: Catalog, choices: Sequence[str]) -> list[Point]:
    """The points that have one of the chosen values for each key."""
    readers = {key: row.read for key, row in AXES.items()} | {"replica": _REPLICA.read}
    keys = {key.lower(): key for key in readers}
    wanted: dict[str, list[Any]] = {}
    for choice in choices:
        word, _, text = choice.partition("=")
        try:
            if (key := keys.get(word.strip().lower())) is None:
                raise ValueError(f"unknown key {word!r}; {key_suggestion(word, AXES | {'replica': _REPLICA})}")
            own = {"sampler": catalog.settings.own_samplers, "potential": catalog.settings.definitions.potentials}
            value = text if text in own.get(key, ()) else readers[key](text)
        except ValueError as error:
            raise InputError(f"--select {choice}: {error}") from None
        if all(_value(point, key) != value for point in catalog.points):
            raise InputError(f"--select {choice}: no point of the store matches")
        wanted.setdefault(key, []).append(value)
    if not (points := [p for p in catalog.points if all(_value(p, key) in wanted[key] for key in wanted)]):
        raise InputError(f"--select {', '.join(choices)}: no point of the store matches them all")
    return points


def _write_data_files(path: Path, frames: Iterable[Frame]) -> list[Path]:
    """Such a file holds one configuration: the last, unless a * in the name stands for the number of each."""
    if "*" not in path.name:
        [(count, last)] = collections.deque(enumerate(frames, 1), maxlen=1)
        if count > 1:
            each = path.with_stem(f"{path.stem}-*").name
            say(f"{path.name} has the last of {count} configurations, of {last.point}. The name '{each}' writes each")
        frames = [last]
    written = []
    for number, frame in enumerate(frames):
        written.append(path.with_name(path.name.replace("*", str(number))))
        with replacing(written[-1]) as draft:
            write_data(draft, frame)
    return written


def export(storage: Storage, catalog: Catalog, path: Path, choices: Sequence[str]) -> list[Path]:
    """Gives the files that it has written."""
    if (kind := path.suffix.lower()) not in (*_OF_ALL_FRAMES, *_DATA, ".csv", ".nc"):
        raise InputError(f"{path}: the name must end in .csv, .nc, .gsd or .xyz; or for LAMMPS, in .data or .dump")
    points, written = _selected(catalog, choices), [path]
    if kind in (".csv", ".nc"):  # a file of results says itself which are reliable
        from . import export_results as results

        with replacing(path) as draft:
            (results.write_csv if kind == ".csv" else results.write_netcdf)(draft, storage, catalog, points)
        return written
    decided = Decisions(storage, catalog)
    if kind in _DATA:
        written = _write_data_files(path, frames_of(storage, decided, points))
    else:
        with replacing(path) as draft:
            _OF_ALL_FRAMES[kind](draft, frames_of(storage, decided, points))
    from .export_doubts import doubts

    if text := doubts(storage, catalog, decided, points):
        say(text)
    return written
