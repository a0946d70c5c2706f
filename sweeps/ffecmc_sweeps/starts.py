"""Starting a study from given configurations: a .npy file, a .gsd file, or an earlier store.

They are checked and copied into the store, so that resuming never needs the source again.
"""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ffecmc_core.parameters import Parameters
from ffecmc_core.spelling import label

from .catalog import open_store
from .damage import last_positions
from .errors import InputError, SweepError
from .points import Point
from .sealed import crc
from .series import Array
from .study import Study


def _is_file(start: str) -> bool:
    return start.lower().endswith((".npy", ".gsd"))


def start_key(point: Point) -> str | None:
    """Where a point's start is kept. Replicas share a file's, but each has its own from a store."""
    if point.settings.start is None:
        return None
    replica = "" if _is_file(point.settings.start) else f"-r{point.replica}"
    return f"starts/N{point.parameters.N}-eta{label(point.parameters.eta)}{replica}.npy"


def import_gsd() -> Any:
    try:
        import gsd.hoomd
    except ImportError:
        raise InputError(".gsd files need the gsd package: install ffecmc with its [gsd] extra") from None
    return gsd.hoomd


def _read_gsd(path: Path, p: Parameters) -> Array:
    """The last frame, in units of the file's diameter and with the box's corner as origin."""
    with import_gsd().open(path) as file:
        frame = file[-1]
    diameters, box = frame.particles.diameter, frame.configuration.box
    if frame.particles.N != p.N:
        raise ValueError(f"it has {frame.particles.N} particles, but the study has N = {p.N}")
    if np.ptp(diameters) > 0 or np.any(box[3:]) or np.any(frame.particles.position[:, p.dimension :]):
        raise ValueError(
            f"its particles must have one diameter and lie in {p.dimension} dimension(s), in a box without tilt"
        )
    sides = box[: p.dimension].astype(float) / diameters[0]
    if not np.allclose(sides, p.L, rtol=1e-6, atol=0):
        shown = " × ".join(f"{side:.7g}" for side in sides)
        raise ValueError(f"its box is {shown} diameters, but N = {p.N} and eta = {p.eta} need a side of {p.L:.7g}")
    exact = frame.log.get("particles/ffecmc/position")  # what `export` adds: GSD's own has single precision
    rough = frame.particles.position[:, : p.dimension]
    positions: Array = (rough * (p.L / box[: p.dimension].astype(float)) + p.L / 2).astype(rough.dtype)
    current = (
        exact is not None and exact.shape == positions.shape and np.allclose(exact, positions, rtol=0, atol=1e-6 * p.L)
    )
    return np.asarray(exact) if current else positions


def _from_file(path: Path, p: Parameters) -> Array:
    from ffecmc_core.configurations import checked

    if path.suffix.lower() == ".gsd":
        return checked(_read_gsd(path, p), p)
    with path.open("rb") as file:
        positions = checked(np.lib.format.read_array(file, allow_pickle=False), p)
    # The file has no box. One that was too small leaves an empty band along each axis: by chance, once in e²⁸.
    bands = np.diff(ordered := np.sort(positions, axis=0), axis=0, append=ordered[:1] + p.L).max(axis=0)
    rest = np.diff(ordered, axis=0).max(axis=0)
    if (bands > 2 * rest).all() and (bands > 14 * p.L / p.N).all():
        raise ValueError(f"the positions span only {p.L - bands.min():.6g} of the box of {p.L:.6g}: is eta right?")
    return positions


def _from_store(place: str, wanted: Mapping[str, Point]) -> Iterator[tuple[str, Array]]:
    """The last configuration at the same N and η, of the same replica if the source has one."""
    storage, catalog = open_store(place)
    sources: dict[tuple[int, int, float], list[Point]] = {}
    for source in sorted(catalog.points, key=lambda source: source.name):
        sources.setdefault((catalog.settings.dimension, source.parameters.N, source.parameters.eta), []).append(source)
    for key, point in wanted.items():
        p = point.parameters
        candidates = sources.get((p.dimension, p.N, p.eta), [])
        replicas = 1 + max((source.replica for source in candidates), default=0)
        for source in sorted(candidates, key=lambda source: source.replica != point.replica % replicas):
            if (positions := last_positions(storage, source)) is not None:
                yield key, positions
                break
        else:
            raise ValueError(f"it has no configuration with N = {p.N} and eta = {p.eta} that is past its warm-up")


def gather(study: Study, points: list[Point], known: Mapping[str, int], lost: Mapping[str, str]) -> dict[str, bytes]:
    """The starts that the store lacks, or has `lost` to damage. A source that has changed is refused."""
    if (start := study.settings.start) is None:
        return {}
    place = start if "://" in start else str(study.folder / Path(start).expanduser())
    recheck = _is_file(start) and Path(place).exists()
    wanted = {key: p for p in points if (key := start_key(p)) and (key not in known or key in lost or recheck)}
    found = {}
    try:
        from_file = ((key, _from_file(Path(place), point.parameters)) for key, point in wanted.items())
        for key, positions in _from_store(place, wanted) if wanted and not _is_file(start) else from_file:
            np.save(buffer := io.BytesIO(), positions, allow_pickle=False)
            if key in known and known[key] != crc(buffer.getvalue()):
                raise ValueError("it is no longer the configuration that this store began from; use a new store")
            if key not in known or key in lost:
                found[key] = buffer.getvalue()
    except (ValueError, OSError, RuntimeError, IndexError, SweepError) as error:
        raise InputError(f"run.start: {start}: {error}") from None
    return found
