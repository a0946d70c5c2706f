"""Writing extended XYZ, and LAMMPS's dump and data files. Numbers keep all their digits."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from ffecmc_core import __version__
from ffecmc_core.compiled import Array

from .recorded import Frame

_STAND_INS = ("H", "He", "Li", "Be", "C", "N", "O", "F")
"""For the species, in the first column of an XYZ file: many readers take only chemical symbols there."""
_AT_ONCE = 2**16  # lines


def _write_rows(file: IO[str], columns: Sequence[Array]) -> None:
    line = " ".join("%.17g" if column.dtype.kind == "f" else "%s" for column in columns) + "\n"
    for first in range(0, len(columns[0]), _AT_ONCE):
        rows = zip(*(column[first : first + _AT_ONCE].tolist() for column in columns), strict=True)
        file.writelines(line % row for row in rows)


def _in_three(values: Array) -> list[Array]:
    return [*values.T, *np.zeros((3 - values.shape[1], len(values)), int)]


def write_xyz(path: Path, frames: Iterable[Frame]) -> None:
    with path.open("w", encoding="utf-8") as file:
        for frame in frames:
            p, names = frame.point.parameters, frame.species_names
            cell = 'Lattice="{!r} 0 0 0 {!r} 0 0 0 {!r}"'.format(*frame.sides)
            periodic = " ".join("T" * p.dimension + "F" * (3 - p.dimension))
            time = "" if frame.sweeps == frame.samples else f" Time={frame.sweeps!r}"  # else `sample` says it
            about = f'pbc="{periodic}"{time} sample={frame.samples} point="{frame.point}"'
            file.write(f"{p.N}\n{cell} Properties=species:S:1:pos:R:3:radius:R:1{':type:S:1' * bool(names)} {about}\n")
            symbols = np.take(_STAND_INS, frame.species) if names else np.full(p.N, "X")
            kinds = [np.take(names, frame.species)] if names else []
            _write_rows(file, [symbols, *_in_three(frame.positions), frame.particle_diameters / 2, *kinds])


def _bounds(frame: Frame) -> list[str]:
    """LAMMPS wants the plane of a flat box in the middle of z."""
    sides = frame.point.parameters.model.box.sides
    return [f"0 {side!r}" for side in sides] + ["-0.5 0.5"] * (3 - len(sides))


def _has_sizes(frame: Frame) -> bool:
    """Whether the types do not tell the diameters."""
    return frame.point.parameters.model.is_mixed and not frame.species_names


def _images(frame: Frame) -> list[Array]:
    return [] if frame.images is None else _in_three(frame.images.astype(int))


def write_dump(path: Path, frames: Iterable[Frame]) -> None:
    """A step is a whole number, so sweeps that may be none are given as the time too."""
    with path.open("w") as file:
        for frame in frames:
            N, sizes = len(frame.positions), [frame.particle_diameters] * _has_sizes(frame)
            names = "id type x y z" + " ix iy iz" * (frame.images is not None) + " diameter" * len(sizes)
            lines = [] if frame.point.sample_every.is_integer() else ["ITEM: TIME", repr(frame.sweeps)]
            lines += ["ITEM: TIMESTEP", str(round(frame.sweeps)), "ITEM: NUMBER OF ATOMS", str(N)]
            file.write("\n".join([*lines, "ITEM: BOX BOUNDS pp pp pp", *_bounds(frame), f"ITEM: ATOMS {names}\n"]))
            _write_rows(
                file, [np.arange(1, N + 1), frame.species + 1, *_in_three(frame.positions), *_images(frame), *sizes]
            )


def write_data(path: Path, frame: Frame) -> None:
    """In the style `atomic`; or `sphere`, if the key `diameters` gives the sizes. Each mass is 1."""
    model, diameters = frame.point.parameters.model, frame.particle_diameters
    types, names = max(1, len(model.particles.species_diameters)), frame.species_names
    lines = [f"ffecmc {__version__}: {frame.point}, after {frame.sweeps:.12g} sweeps"[:200], ""]
    lines += [f"{model.N} atoms", f"{types} atom types", ""]
    lines += [f"{ends} {axis}lo {axis}hi" for ends, axis in zip(_bounds(frame), "xyz", strict=True)]
    if _has_sizes(frame):
        sizes = [diameters, 6 / (math.pi * diameters**3)]
        lines += ["", "Atoms # sphere"]
    else:
        sizes, masses = [], [f"{k + 1} 1" + (f" # {names[k]}" if names else "") for k in range(types)]
        lines += ["", "Masses", "", *masses, "", "Atoms # atomic"]
    with path.open("w", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n\n")
        _write_rows(
            file, [np.arange(1, model.N + 1), frame.species + 1, *sizes, *_in_three(frame.positions), *_images(frame)]
        )
