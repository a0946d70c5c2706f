"""Writing a GSD file, for HOOMD-blue and its kin."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ffecmc_core import __version__
from ffecmc_core.models import Configuration

from ...study.other_files.gsd_file import import_gsd
from ...terminal import say
from .recorded import Frame


def _set_types(particles: Any, frame: Frame) -> None:
    """HOOMD's Monte Carlo takes sizes from the types, so each species gets one, and so do one or two sizes."""
    model, particles.diameter = frame.point.parameters.model, frame.particle_diameters
    name = model.name.split()[-1].removesuffix("s").replace("rod", "disk")
    sizes = model.particles.species_diameters or (() if model.is_mixed else (1.0,))
    particles.types = list(frame.species_names) or (["small", "large"] if len(sizes) == 2 else [name])
    particles.typeid = frame.species
    particles.type_shapes = [{"type": "Sphere", "diameter": size} for size in sizes] or [{}]


def write_gsd(path: Path, frames: Iterable[Frame]) -> None:
    from .single_precision import centred, centred_apart  # it needs Numba, which takes long to import

    gsd, overlapping = import_gsd(), 0
    # gsd 5 would write schema 2, which gsd 3 and 4, and the programs built on them, refuse.
    raw = gsd.fl.open(str(path), "w", application=f"ffecmc {__version__}", schema="hoomd", schema_version=[1, 4])
    with gsd.hoomd.HOOMDTrajectory(raw) as file:
        for one in frames:
            point, samples, positions, diameters, images = one
            p, frame, rounded = point.parameters, gsd.hoomd.Frame(), None
            if p.model.core:
                rounded = centred_apart(Configuration(positions, diameters), p.sides, p.model.pairs, p.model.core)
            if rounded is None:
                rounded, overlapping = centred(positions, p.sides), overlapping + bool(p.model.core)
            frame.configuration.step, frame.configuration.dimensions = round(one.sweeps), max(2, p.dimension)
            frame.configuration.box = [*one.sides[: max(2, p.dimension)], 0, 0, 0, 0][:6]
            frame.particles.N = p.N
            frame.particles.position = np.pad(rounded, ((0, 0), (0, 3 - p.dimension)))
            frame.particles.image = np.pad(0 * positions if images is None else images, ((0, 0), (0, 3 - p.dimension)))
            _set_types(frame.particles, one)
            about = {"replica": point.replica, "sample": samples, "sweeps": one.sweeps}
            frame.log = {"particles/ffecmc/position": positions} | {
                f"ffecmc/{k}": np.array([v]) for k, v in about.items()
            }
            file.append(frame)
    if overlapping:
        say(
            f"warning: in {overlapping} frame(s) particles overlap, since GSD's single precision is too coarse for "
            "their gaps. The exact positions are in the log, as particles/ffecmc/position; a .xyz file has them too"
        )
