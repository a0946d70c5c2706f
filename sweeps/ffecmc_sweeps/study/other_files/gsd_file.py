"""Reading the last frame of a GSD file, as HOOMD-blue writes it."""

from pathlib import Path
from typing import Any

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.settings.parameters import Parameters

from ...errors import InputError
from .found import Found, flat, require_box, require_count, sizes_in_unit, sizes_of_types


def import_gsd() -> Any:
    try:
        import gsd.fl
        import gsd.hoomd
    except ImportError:
        raise InputError(".gsd files need the gsd package: install ffecmc with its [gsd] extra") from None
    return gsd


def _stored(file: Any, name: str) -> Any:
    """A chunk of the last frame, or else of the first, which stands in for it. None if the file has neither."""
    for frame in (file.nframes - 1, 0):
        if file.chunk_exists(frame, name):
            return file.read_chunk(frame, name)
    return None


def _diameters(particles: Any, has_diameters: bool) -> Array:
    """HOOMD's Monte Carlo gives sizes in `type_shapes` alone, and leaves `diameter` at its default of 1."""
    own, shapes = particles.diameter.astype(float), dict(enumerate(particles.type_shapes or ()))
    shaped, kinds = own.copy(), np.unique(particles.typeid)
    for kind in kinds:
        shape = shapes.get(int(kind)) or {"type": "Sphere"}
        if shape.get("type") not in ("Sphere", "Disk"):
            raise ValueError(f"its type_shapes has the shape {shape.get('type')!r}; only round particles can be run")
        if "diameter" in shape:
            shaped[particles.typeid == kind] = shape["diameter"]
        elif len(kinds) > 1 and not has_diameters:
            raise ValueError(
                f"it has {len(kinds)} types of particle and no size for each, so they may differ in size. "
                "Give their diameters in type_shapes, or give all particles one type if they are equal"
            )
    differs = ~np.isclose(shaped, own, rtol=1e-6, atol=0)
    if differs.any() and (own != 1).any():
        k = differs.argmax()
        raise ValueError(f"its particles have the diameter {own[k]:.6g}, but {shaped[k]:.6g} in type_shapes")
    return np.asarray(shaped if differs.any() else own)


def read_gsd(path: Path, p: Parameters) -> Found:
    with import_gsd().hoomd.open(path) as trajectory:
        if not len(trajectory):
            raise ValueError("it is empty: no frame was written to it")
        count = _stored(trajectory.file, "particles/N")  # before the frame, which may not fit into memory
        require_count(0 if count is None else int(count[0]), p)
        frame = trajectory[-1]
        stored = _stored(trajectory.file, "particles/diameter")
    box, rough = frame.configuration.box, flat(frame.particles.position, p)
    sides = box[: p.dimension].astype(float)
    diameters: Array | None
    particles, has_diameters = frame.particles, stored is not None and len(stored) == p.N
    if p.model.pairs.mixture and (np.ptp(particles.typeid) or not has_diameters):
        is_named = set(particles.types) >= set(p.model.pairs.mixture.species)
        types = np.take(particles.types, particles.typeid) if is_named else particles.typeid.astype(str)
        unit, diameters = 1.0, sizes_of_types(types, particles.diameter, p)
    else:
        unit, diameters = sizes_in_unit(_diameters(particles, has_diameters), p)
    require_box(sides / unit, box[3:], p)
    positions = (rough * (p.sides / sides) + p.sides / 2).astype(rough.dtype)
    exact = frame.log.get("particles/ffecmc/position")  # what `export` adds: GSD's own has single precision
    exact = None if exact is None else np.reshape(exact, (len(exact), -1))  # gsd drops the one axis of rods
    current = (
        exact is not None
        and exact.shape == positions.shape
        and np.allclose(exact, positions, rtol=0, atol=1e-6 * p.sides.max())
    )
    return Found(np.asarray(exact) if current else positions, has_box=True, is_periodic=True, diameters=diameters)
