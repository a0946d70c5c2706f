"""Reading a configuration from another program's file: .gsd, .npy, .xyz, or plain text.

A reader gives positions as the file has them, and raises ValueError for what would not be run as it is meant.
"""

import collections
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ffecmc_core.models import Configuration
from ffecmc_core.numerics import Array
from ffecmc_core.parameters import Parameters

from ..errors import InputError
from ..terminal import say

_FORMATS = 'a start is a store, or a .gsd, .npy or .xyz file, or text with "x y" on each line'
_HEADINGS = [[*"xyz"[:count], *size] for count in (1, 2, 3) for size in ([], ["d"], ["diameter"])]
_MOST_ROUNDING = 1e-3  # diameters; a file with fewer digits is taken at its word


class Found(NamedTuple):
    positions: Array
    has_box: bool
    """Then the positions are in diameters."""
    rounding: float = 0
    """The last digit of a position."""
    diameters: Array | None = None
    """Of a mixture, with a mean of 1."""


def import_gsd() -> Any:
    try:
        import gsd.fl
        import gsd.hoomd
    except ImportError:
        raise InputError(".gsd files need the gsd package: install ffecmc with its [gsd] extra") from None
    return gsd


def _require_count(count: int, p: Parameters) -> None:
    if count != p.N:
        raise ValueError(f"it has {count} particles, but the study has N = {p.N}")


def _sizes(diameters: Any, p: Parameters) -> tuple[float, Array | None]:
    """The mean diameter, which is the unit; and for a mixture, each diameter in that unit."""
    least, most = float(np.min(diameters)), float(np.max(diameters))
    if least != most and not p.model.is_mixed:
        raise ValueError(
            f"its particles have diameters from {least:.6g} to {most:.6g}, but all must have one size "
            "unless the key `diameters` describes them"
        )
    if not 0 < least <= most < math.inf:
        raise ValueError(f"its particles have the diameter {most if least > 0 else least:g}")
    unit = least if least == most else math.fsum(diameters) / len(diameters)
    return unit, np.asarray(diameters, float) / unit if p.model.is_mixed else None


def _with_last_column(table: Array, rounding: float, p: Parameters) -> Found:
    """In a mixture, a column beyond the coordinates has the diameters."""
    if not (p.model.is_mixed and table.ndim == 2 and table.shape[1] > p.dimension and table[:, -1].any()):
        return Found(table, False, rounding)
    unit, diameters = _sizes(table[:, -1], p)
    return Found(table[:, :-1] / unit, False, rounding / unit, diameters)


def _require_box(sides: Array, tilt: Array, p: Parameters, rtol: float = 1e-6) -> None:
    if np.any(tilt):
        raise ValueError("its box is tilted")
    if not np.allclose(sides, p.L, rtol=rtol, atol=0):
        shown = " × ".join(f"{side:.7g}" for side in sides)
        raise ValueError(
            f"its box is {shown} diameters, but N = {p.N} and {p.model.density_text} need a side of {p.L:.7g}. "
            "Only a store is compressed or expanded: run the file at its own density first, and start from that"
        )


def _flat(positions: Array, p: Parameters) -> Array:
    if np.any(positions[:, p.dimension :] != positions[:1, p.dimension :]):
        raise ValueError(f"its particles must lie in {p.dimension} dimension(s)")
    return positions[:, : p.dimension]


def _gsd_diameters(particles: Any) -> Array:
    """HOOMD's Monte Carlo gives sizes in `type_shapes` alone, and leaves `diameter` at its default of 1."""
    own, shapes = particles.diameter.astype(float), dict(enumerate(particles.type_shapes or ()))
    shaped = own.copy()
    for kind in np.unique(particles.typeid):
        shape = shapes.get(int(kind)) or {"type": "Sphere"}
        if shape.get("type") not in ("Sphere", "Disk"):
            raise ValueError(f"its type_shapes has the shape {shape.get('type')!r}; only round particles can be run")
        if "diameter" in shape:
            shaped[particles.typeid == kind] = shape["diameter"]
    differs = ~np.isclose(shaped, own, rtol=1e-6, atol=0)
    if differs.any() and (own != 1).any():
        k = differs.argmax()
        raise ValueError(f"its particles have the diameter {own[k]:.6g}, but {shaped[k]:.6g} in type_shapes")
    return np.asarray(shaped if differs.any() else own)


def _read_gsd(path: Path, p: Parameters) -> Found:
    with import_gsd().hoomd.open(path) as file:
        if not len(file):
            raise ValueError("it is empty: no frame was written to it")
        frame = file[-1]
    _require_count(frame.particles.N, p)
    box = frame.configuration.box
    sides = box[: p.dimension].astype(float)
    unit, diameters = _sizes(_gsd_diameters(frame.particles), p)
    _require_box(sides / unit, box[3:], p)
    rough = _flat(frame.particles.position, p)
    positions = (rough * (p.L / sides) + p.L / 2).astype(rough.dtype)
    exact = frame.log.get("particles/ffecmc/position")  # what `export` adds: GSD's own has single precision
    current = (
        exact is not None and exact.shape == positions.shape and np.allclose(exact, positions, rtol=0, atol=1e-6 * p.L)
    )
    return Found(np.asarray(exact) if current else positions, True, 0, diameters)


def _read_npy(path: Path, p: Parameters) -> Found:
    with path.open("rb") as file:
        return _with_last_column(np.lib.format.read_array(file, allow_pickle=False), 0, p)


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        head = file.read(1024)
    wide = head.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell redirects
    if b"\0" in head and not wide:
        raise ValueError(f"it is not text; {_FORMATS}")
    with path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace") as text:
        yield from text


def _numbers(rows: Sequence[Sequence[str]]) -> tuple[Array, float]:
    """A table of numbers, and the last digit of the largest ones."""
    if len(widths := {len(row) for row in rows}) > 1:
        raise ValueError(f"its lines have from {min(widths)} to {max(widths)} values: was it cut short?")
    try:
        values = np.array(rows, dtype=float)
    except ValueError as error:
        raise ValueError(f"{str(error)[:100]}; {_FORMATS}") from None
    words = itertools.islice(itertools.chain.from_iterable(rows), 1000)
    digits = max(len(re.sub(r"[eE].*|\D", "", word).lstrip("0")) for word in words)
    largest = np.abs(values).max()
    return values, 10.0 ** (math.floor(math.log10(largest)) + 1 - digits) if 0 < largest < math.inf else 0


def _read_text(path: Path, p: Parameters) -> Found:
    """A particle on each line; or a configuration on each line, of which the last counts."""
    rows = (line.partition("#")[0].replace(",", " ").split() for line in _lines(path))
    table, width = list[list[str]](), p.dimension + p.model.is_mixed
    for row in filter(None, rows):
        if not table and [word.lower() for word in row] in _HEADINGS:
            continue
        if table and len(row) == len(table[-1]) in (p.N * p.dimension, p.N * width):
            table.clear()
        table.append(row)
    if not table:
        raise ValueError("it is empty: it holds no numbers")
    values, rounding = _numbers(table)
    width = width if values.size == p.N * width else p.dimension
    if len(values) == 1 and values.size % width == 0:
        values = values.reshape(-1, width)
    if not p.dimension <= values.shape[1] <= 3 + p.model.is_mixed:
        raise ValueError(f"its lines have {values.shape[1]} numbers, not {p.dimension} or N = {p.N} times that")
    values, _, rounding, diameters = _with_last_column(values, rounding, p)
    if values[:, p.dimension :].any():
        raise ValueError(f"it has more than {p.dimension} column(s), and the others are not zero")
    _require_count(len(values), p)
    return Found(values[:, : p.dimension], False, rounding, diameters)


def _xyz_frames(lines: Iterator[str]) -> Iterator[tuple[str, list[str]]]:
    for count in filter(None, map(str.strip, lines)):
        if not count.isdigit():
            raise ValueError(f"a frame of a .xyz file begins with the number of particles, not {count[:40]!r}")
        comment, rows = next(lines, ""), list(itertools.islice(lines, int(count)))
        if len(rows) < int(count):
            raise ValueError(f"its last frame is cut short: it has {len(rows)} of {count} particles")
        yield comment, rows


def _xyz_columns(comment: str) -> dict[str, slice]:
    """From the `Properties` of the extended format."""
    given = re.search(r'(?i)\bproperties="?([^\s"]+)', comment)
    fields, columns, first = (given[1].lower() if given else "species:s:1:pos:r:3").split(":"), {}, 0
    for name, width in zip(fields[::3], map(int, fields[2::3]), strict=False):
        columns[name], first = slice(first, first + width), first + width
    if "pos" not in columns:
        raise ValueError("its Properties name no `pos`")
    return columns


def _read_xyz(path: Path, p: Parameters) -> Found:
    if not (last := collections.deque(_xyz_frames(_lines(path)), maxlen=1)):
        raise ValueError("it is empty: it holds no frame")
    comment, rows = last[0][0], [line.split() for line in last[0][1]]
    _require_count(len(rows), p)
    columns = _xyz_columns(comment)
    if (width := max(map(len, rows))) > max(column.stop for column in columns.values()):
        raise ValueError(f"its lines have {width} columns; name them with Properties=, since one may be a size")
    if min(map(len, rows)) < max(width, columns["pos"].start + p.dimension):
        raise ValueError("some of its lines lack a column: was it cut short?")
    values, rounding = _numbers([row[columns["pos"]] for row in rows])
    positions, diameter, diameters = _flat(values, p), None, None
    for name, factor in (("radius", 2), ("diameter", 1)):
        if name in columns:
            sizes, last_digit = _numbers([row[columns[name]] for row in rows])
            diameter, diameters = _sizes(factor * sizes[:, 0], p)
            rounding = max(rounding, factor * last_digit * p.model.is_mixed)
    for name in ("species", "type") if diameter is None else ():
        if name in columns and len({tuple(row[columns[name]]) for row in rows}) > 1:
            raise ValueError("it has several kinds of particle and no radius, so they may differ in size")
    if not (lattice := re.search(r'(?i)\blattice="([^"]*)"', comment)):
        return Found(positions / (diameter or 1), False, rounding / (diameter or 1), diameters)
    cell, last_digit = _numbers([lattice[1].split()])
    if cell.size != 9:
        raise ValueError(f"its Lattice has {cell.size} numbers, not 9")
    cell = cell.reshape(3, 3)[: p.dimension, : p.dimension]
    sides = np.diag(cell)
    if diameter is None and (sides == 1).all():
        return Found(positions, False, rounding)
    rtol = float(np.clip(last_digit / p.L / (diameter or 1), 1e-6, 1e-5))
    _require_box(sides / (diameter or 1), cell - np.diag(sides), p, rtol)
    return Found(positions * (p.L / sides), True, rounding / (diameter or 1), diameters)


def _require_filled(positions: Array, p: Parameters) -> None:
    """A box that was smaller leaves an empty band along each axis: by chance, once in e²⁸."""
    bands = np.diff(ordered := np.sort(positions, axis=0), axis=0, append=ordered[:1] + p.L).max(axis=0)
    rest = np.diff(ordered, axis=0).max(axis=0, initial=0)
    if (bands > 2 * rest).all() and (bands > 14 * p.L / p.N).all():
        raise ValueError(
            f"the positions span only {p.L - bands.min():.6g} of the box of {p.L:.6g}: is {p.model.density_key} right, "
            "and are they in diameters or in a unit square?"
        )


def read_configuration(path: Path, p: Parameters) -> Configuration:
    """The file's last configuration, checked, in diameters and in [0, L)."""
    if path.is_file() and not path.stat().st_size:
        raise ValueError("it is empty")
    reader = {".gsd": _read_gsd, ".npy": _read_npy, ".xyz": _read_xyz, ".extxyz": _read_xyz}
    given, has_box, rounding, diameters = reader.get(path.suffix.lower(), _read_text)(path, p)

    def valid(scale: float) -> Configuration:
        tolerance = 1.5 * rounding * scale  # each end of a distance is off by half a digit along each axis
        scaled = given if scale == 1 else (given.astype(float) * scale).astype(np.result_type(given, np.float32))
        found = p.model.checked(scaled, diameters, max(1e-9, tolerance if tolerance <= _MOST_ROUNDING else 0))
        if not has_box:
            _require_filled(found.positions, p)
        return found

    try:
        return valid(1)
    except ValueError:
        is_table = given.dtype.kind in "fiu" and len(given.shape) and len(given) == p.N == given.size / p.dimension
        if has_box or diameters is not None or not is_table or not np.isfinite(given).all():
            raise
        if (span := np.ptp(given, axis=0).max()) > 1 + 1e-6:
            if span < p.L:
                _require_filled(given.reshape(p.N, -1) % p.L, p)  # then that is the cause of any overlap
            raise
    key = p.model.density_key
    about = f"its positions lie in a unit box, and are scaled to the side of {p.L:.6g} that N and {key} give"
    try:
        scaled = valid(p.L)
    except ValueError as error:
        raise ValueError(
            f"{about}; then {str(error).removeprefix('positions: ')}. Was it made at this {key}?"
        ) from None
    say(f"{path.name}: {about}")
    return scaled
