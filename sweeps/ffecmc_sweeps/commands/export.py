"""Choosing what to export, and a store's configurations in other programs' formats."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ffecmc_core import __version__
from ffecmc_core.compiled import Array
from ffecmc_core.models import Configuration
from ffecmc_core.settings import spelling
from ffecmc_core.settings.keys import Key, key_suggestion
from ffecmc_core.settings.parameters import Parameters

from ..errors import InputError
from ..store.catalog import Catalog
from ..store.damage import last_configuration
from ..store.records import latest_record
from ..store.series import Series
from ..store.storage import Storage
from ..study.other_files.gsd_file import import_gsd
from ..study.points import Point
from ..study.settings import AXES
from ..terminal import say
from .files import replacing

_REPLICA = Key(lambda value: spelling.count(value, 0, 10**6), "")


class Frame(NamedTuple):
    point: Point
    samples: int
    """Taken until then."""
    positions: Array
    particle_diameters: Array
    images: Array | None = None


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
            value = text if key == "sampler" and text in catalog.settings.own_samplers else readers[key](text)
        except ValueError as error:
            raise InputError(f"--select {choice}: {error}") from None
        if all(_value(point, key) != value for point in catalog.points):
            raise InputError(f"--select {choice}: no point of the store matches")
        wanted.setdefault(key, []).append(value)
    if not (points := [p for p in catalog.points if all(_value(p, key) in wanted[key] for key in wanted)]):
        raise InputError(f"--select {', '.join(choices)}: no point of the store matches them all")
    return points


def _frames(storage: Storage, points: Iterable[Point]) -> Iterator[Frame]:
    """The recorded configurations of each replica, or its last one if none was recorded."""
    count = 0
    for point in points:
        if (record := latest_record(storage, point)) is None:
            continue
        rows, equal = record.series.get("positions", (0, 0))[0], point.parameters.model.particle_diameters
        names = point.recorded if rows else ()
        chunks = (Series(point, name).chunks(storage, *record.series[name]) for name in names)
        for k, parts in enumerate(zip(*map(itertools.chain.from_iterable, chunks), strict=True)):
            assert point.frames is not None
            recorded = {"particle_diameters": equal} | dict(zip(names, parts, strict=True))
            yield Frame(point, point.frames.samples_at(k), **recorded)
        if not rows and (last := last_configuration(storage, point)):
            yield Frame(point, record.samples, *last)
            count += 1
        count += rows
    if not count:
        raise InputError("there is no configuration to export yet: no chosen replica is past its warm-up")


def _sides(p: Parameters) -> list[float]:
    """Both formats want three: a ring is a strip one diameter wide."""
    return [*p.model.box.sides, 1, 1][:3]


def _set_sizes(particles: Any, diameters: Array, p: Parameters) -> None:
    """HOOMD's Monte Carlo takes them from the types, so one or two sizes each get one."""
    sizes, kinds = np.unique(diameters, return_inverse=True)
    particles.diameter, name = diameters, p.model.name.split()[-1].removesuffix("s").replace("rod", "disk")
    if len(sizes) <= 2:
        particles.types, particles.typeid = [name] if len(sizes) == 1 else ["small", "large"], kinds
        particles.type_shapes = [{"type": "Sphere", "diameter": size} for size in sizes.tolist()]
    else:
        particles.types, particles.typeid, particles.type_shapes = [name], np.zeros(p.N), [{}]


def _write_gsd(path: Path, frames: Iterable[Frame]) -> None:
    from .single_precision import centred, centred_apart  # it needs Numba, which takes long to import

    gsd, overlapping = import_gsd(), 0
    # gsd 5 would write schema 2, which gsd 3 and 4, and the programs built on them, refuse.
    raw = gsd.fl.open(str(path), "w", application=f"ffecmc {__version__}", schema="hoomd", schema_version=[1, 4])
    with gsd.hoomd.HOOMDTrajectory(raw) as file:
        for point, samples, positions, diameters, images in frames:
            p, frame = point.parameters, gsd.hoomd.Frame()
            rounded = None if p.model.is_soft else centred_apart(Configuration(positions, diameters), p.sides)
            if rounded is None:
                rounded, overlapping = centred(positions, p.sides), overlapping + (not p.model.is_soft)
            frame.configuration.step, frame.configuration.dimensions = samples, max(2, p.dimension)
            frame.configuration.box = [*_sides(p)[: max(2, p.dimension)], 0, 0, 0, 0][:6]
            frame.particles.N = p.N
            frame.particles.position = np.pad(rounded, ((0, 0), (0, 3 - p.dimension)))
            frame.particles.image = np.pad(0 * positions if images is None else images, ((0, 0), (0, 3 - p.dimension)))
            _set_sizes(frame.particles, diameters, p)
            frame.log = {"particles/ffecmc/position": positions, "ffecmc/replica": np.array([point.replica])}
            file.append(frame)
    if overlapping:
        say(
            f"warning: in {overlapping} frame(s) particles overlap, since GSD's single precision is too coarse for "
            "their gaps. The exact positions are in the log, as particles/ffecmc/position; a .xyz file has them too"
        )


def _write_xyz(path: Path, frames: Iterable[Frame]) -> None:
    with path.open("w") as file:
        for point, samples, positions, diameters, _ in frames:
            p = point.parameters
            cell = 'Lattice="{!r} 0 0 0 {!r} 0 0 0 {!r}"'.format(*_sides(p))
            about = f'pbc="{" ".join("T" * p.dimension + "F" * (3 - p.dimension))}" sample={samples} point="{point}"'
            file.write(f"{p.N}\n{cell} Properties=species:S:1:pos:R:3:radius:R:1 {about}\n")
            line = "X " + "%.17g " * p.dimension + "0 " * (3 - p.dimension) + "%.17g"
            np.savetxt(file, np.column_stack([positions, diameters / 2]), line)


def export(storage: Storage, catalog: Catalog, path: Path, choices: Sequence[str]) -> None:
    if (kind := path.suffix.lower()) not in (".gsd", ".xyz", ".csv", ".nc"):
        raise InputError(f"{path}: the name must end in .csv, .nc, .gsd or .xyz")
    points = _selected(catalog, choices)
    with replacing(path) as draft:
        if kind in (".gsd", ".xyz"):
            (_write_gsd if kind == ".gsd" else _write_xyz)(draft, _frames(storage, points))
        else:
            from . import export_results as results

            (results.write_csv if kind == ".csv" else results.write_netcdf)(draft, storage, catalog, points)
    if kind in (".gsd", ".xyz"):  # a file of results says itself which are reliable
        from .export_doubts import doubts

        if text := doubts(storage, catalog, points):
            say(text)
