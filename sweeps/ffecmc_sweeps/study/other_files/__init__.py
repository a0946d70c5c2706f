"""Reading a configuration from another program's file: .gsd, .npy, .xyz, LAMMPS's, or plain text.

A reader gives positions as the file has them, and raises ValueError for what would not be run as it is meant.
"""

import contextlib
from pathlib import Path

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.models import Configuration
from ffecmc_core.models.box import name_of_shape
from ffecmc_core.settings.parameters import Parameters

from ...terminal import say
from .found import Found
from .gsd_file import read_gsd
from .lammps_file import kind_of, read_data, read_dump
from .npy_file import read_npy
from .table_file import read_table
from .xyz_file import read_xyz

_BINARY = {".gsd": read_gsd, ".npy": read_npy}
_TEXT = {"data": read_data, "dump": read_dump, ".xyz": read_xyz, ".extxyz": read_xyz}


def _require_filled(positions: Array, p: Parameters) -> None:
    """A box that was smaller leaves an empty band along each axis: by chance, once in e²⁸."""
    bands = np.diff(ordered := np.sort(positions, axis=0), axis=0, append=ordered[:1] + p.sides).max(axis=0)
    rest = np.diff(ordered, axis=0).max(axis=0, initial=0)
    if (bands > 2 * rest).all() and (bands > 14 * p.sides / p.N).all():
        spans = [(p.sides - bands).max()] if p.model.box.is_square else p.sides - bands
        raise ValueError(
            f"the positions span only {' × '.join(f'{span:.6g}' for span in spans)} of the box of {p.model.box}: "
            f"is {p.model.density_key} right, "
            "and are they in diameters or in a unit square?"
        )


def _checked(found: Found, p: Parameters, unit_box: bool = False) -> Configuration:
    """The configuration, or a ValueError that says what is wrong with it. From a `unit_box`, it is scaled first."""
    from ffecmc_core.models.validity import MOST_ROUNDING, checked  # it needs Numba, which takes long to import

    given = found.positions
    tolerance = 1.5 * found.rounding * (p.sides.max() if unit_box else 1)  # each end is off by half a digit
    tolerance = max(1e-9, tolerance if tolerance <= MOST_ROUNDING else 0)
    scaled = (given.astype(float) * p.sides).astype(np.result_type(given, np.float32)) if unit_box else given
    wrap = found.is_periodic and (found.has_box or unit_box)
    configuration = checked(scaled, found.diameters, p.model, tolerance, wrap=wrap)
    if not found.has_box:
        _require_filled(configuration.positions, p)
    return configuration


def _other_shape(found: Found, p: Parameters) -> str | None:
    """The box that positions suggest, if the file states none, and they fill about the right volume but overstep it."""
    if found.has_box or found.positions.shape != (p.N, p.dimension) or not np.isfinite(found.positions).all():
        return None
    spans = np.ptp(found.positions, axis=0).astype(float)
    if not (spans > p.sides).any() or not 0.5 < spans.prod() / p.model.box.volume <= 1:
        return None
    return name_of_shape(spans, p.N, min(0.1, 1 / p.N ** (1 / p.dimension), np.ptp(np.log(spans / p.sides)) / 2))


def read_configuration(path: Path, p: Parameters) -> Configuration:
    """The file's last configuration, checked, in diameters and within the box."""
    if path.is_file() and not path.stat().st_size:
        raise ValueError("it is empty")
    ending = path.suffix.lower()
    found = (_BINARY.get(ending) or _TEXT.get(kind_of(path) or ending, read_table))(path, p)
    if p.model.pairs.mixture and found.diameters is None:
        say(f"{path.name}: it gives no types and no sizes, so its rows are taken to be in order of species")
    if found.unscaled is not None:
        with contextlib.suppress(ValueError):
            return _checked(found._replace(positions=found.unscaled, is_periodic=False), p)
    try:
        return _checked(found, p)
    except ValueError as error:
        given = found.positions
        if shape := _other_shape(found, p):
            raise ValueError(f'{error}. Their box may have another shape: they span about box = "{shape}"') from None
        if (
            found.has_box
            or found.diameters is not None
            or given.size != p.N * p.dimension
            or not np.isfinite(given).all()
        ):
            raise
        # Some writers state a box of side 1 for want of any, so a much wider span is still taken to be in diameters.
        if (span := np.ptp(given, axis=0).max()) > (2 if found.is_periodic else 1 + 1e-6):
            if span < p.sides.max():
                _require_filled(given.reshape(p.N, -1) % p.sides, p)  # then that is the cause of any overlap
            raise
    key = p.model.density_key
    about = f"its positions lie in a unit box, and are scaled to the box of {p.model.box} that N and {key} give"
    try:
        scaled = _checked(found, p, unit_box=True)
    except ValueError as error:
        raise ValueError(
            f"{about}; then {str(error).removeprefix('positions: ')}. Was it made at this {key}?"
        ) from None
    say(f"{path.name}: {about}")
    return scaled
