"""A growing Zarr (format 3) array of float64 or complex128, written chunk by chunk.

A chunk is padded with NaN and only ever replaced by a longer version of itself. How many rows are valid,
and their checksum, is said by the replica's record alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numcodecs import zstd

from ffecmc_core.compiled import Array
from ffecmc_core.observables import Observable
from ffecmc_core.observables.own import alike

from ..errors import DamagedError
from ..study.points import Point
from ..study.settings import Settings
from .sealed import crc
from .storage import Claim, Storage

_CHUNK_VALUES = 2**15
WATCH = "slow_order"
"""The series that a replica near melting keeps whatever the study asks."""
KEPT, KEPT_DIAMETERS = "kept-positions", "kept-diameters"
"""The configurations that a replica keeps for `configurations`. No function of a user's can have these names."""
_DIMENSIONS = {
    KEPT: ["kept-frame", "disk", "axis"],
    KEPT_DIAMETERS: ["kept-frame", "disk"],
    "positions": ["frame", "disk", "axis"],
    "images": ["frame", "disk", "axis"],
    "particle_diameters": ["frame", "disk"],
    WATCH: ["watch", "part"],
}


_NO_OBSERVABLES = {
    "positions": Observable("recorded configuration", "diameter"),
    "images": Observable("passages through the sides of the box", "1"),
    "particle_diameters": Observable("diameter of each particle", "diameter"),
    KEPT: Observable("configuration kept for `configurations`", "diameter"),
    KEPT_DIAMETERS: Observable("diameter of each particle", "diameter"),
    WATCH: Observable("real and imaginary part of ψ₆", "1", shape=(2,)),
}


def kept(point: Point) -> tuple[str, ...]:
    """The series of a replica that keeps configurations."""
    return (KEPT, KEPT_DIAMETERS) if point.parameters.model.is_mixed else (KEPT,)


def described(name: str, settings: Settings) -> Observable:
    return _NO_OBSERVABLES.get(name) or settings.observable(name)


def dimensions(name: str, settings: Settings) -> list[str]:
    return _DIMENSIONS.get(name) or [
        "sample",
        *(f"{name}_dim_{k}" for k in range(len(described(name, settings).shape))),
    ]


def attributes(name: str, settings: Settings) -> dict[str, str]:
    about = described(name, settings)
    if about.code:
        return {"long_name": about.long_name, "units": about.units, "digest": about.code.digest}
    return {"long_name": about.long_name, "units": about.units.replace("^-d", f"^-{settings.shared['dimension']}")}


def dtype(name: str, settings: Settings) -> np.dtype[Any]:
    return np.dtype("<c16" if described(name, settings).is_complex else "<f8")


class MismatchError(Exception):
    """What was computed again is not what was saved."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name


@dataclass(frozen=True)
class Series:
    """An observable of one replica, a part of its recorded frames, or its slow order."""

    point: Point
    name: str

    @classmethod
    def all_of(cls, point: Point, keeps: bool = False) -> list["Series"]:
        more = point.recorded + (WATCH,) * bool(point.samples_per_watch) + kept(point) * keeps
        return [cls(point, name) for name in point.observables + more]

    @property
    def has_frames(self) -> bool:
        return self.name in self.point.recorded or self.name in (KEPT, KEPT_DIAMETERS)

    @property
    def folder(self) -> str:
        return f"points/{self.point.name}.zarr/{self.name}"

    @cached_property
    def row_shape(self) -> tuple[int, ...]:
        p = self.point.parameters
        if self.has_frames:
            return (p.N, p.dimension)[: len(_DIMENSIONS[self.name]) - 1]
        return described(self.name, self.point.settings).shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return dtype(self.name, self.point.settings)

    @property
    def chunk_rows(self) -> int:
        return max(1, _CHUNK_VALUES // math.prod(self.row_shape))

    def key(self, chunk: int) -> str:
        return f"{self.folder}/" + ".".join(["c", str(chunk), *"0" * len(self.row_shape)])

    def metadata(self, rows: int) -> dict[str, Any]:
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [rows, *self.row_shape],
            "dimension_names": dimensions(self.name, self.point.settings),
            "data_type": self.dtype.name,
            "fill_value": ["NaN", 0] if self.dtype.kind == "c" else "NaN",
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [self.chunk_rows, *self.row_shape]}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "codecs": [
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
                {"name": "crc32c"},
            ],
            "attributes": attributes(self.name, self.point.settings),
        }

    def read_chunk(self, storage: Storage, chunk: int, rows: int) -> Array:
        """The part of a chunk that is among the first `rows` of the array."""
        if (data := storage.get(key := self.key(chunk))) is None:
            raise DamagedError(f"{key} is missing")
        if len(data) < 5 or crc(data[:-4]) != int.from_bytes(data[-4:], "little"):
            raise DamagedError(f"{key} does not match its checksum")
        values = np.frombuffer(zstd.decompress(data[:-4]), self.dtype)
        if values.size == self.chunk_rows * math.prod(self.row_shape):
            values = values.reshape(-1, *self.row_shape)[: rows - chunk * self.chunk_rows]
            if not np.isnan(values[-1]).any():
                return values
        raise DamagedError(f"{key} holds less than was saved")

    def chunks(self, storage: Storage, rows: int, checksum: int) -> Iterator[Array]:
        """The first `rows`, piece by piece. Their checksum is tested at the end, so read them all."""
        running = 0
        for chunk in range(math.ceil(rows / self.chunk_rows)):
            yield (values := self.read_chunk(storage, chunk, rows))
            running = crc(values.tobytes(), running)
        if running != checksum:
            raise DamagedError(f"{self.folder} does not hold the data that was saved")


class Appender:
    """Adds rows to a series, holding no more than one chunk, and one that it compares with."""

    def __init__(self, series: Series, claim: Claim, rows: int, checksum: int) -> None:
        self.series, self.claim, self.rows, self.checksum = series, claim, rows, checksum
        self._written, self._earlier = rows, (-1, np.empty(0))
        self._chunk = np.full((series.chunk_rows, *series.row_shape), np.nan, series.dtype)
        if used := rows % series.chunk_rows:
            self._chunk[:used] = series.read_chunk(claim.storage, rows // series.chunk_rows, rows)

    def _stored(self, chunk: int) -> Array:
        if chunk == self.rows // len(self._chunk):
            return self._chunk[: self.rows % len(self._chunk)]
        if chunk != self._earlier[0]:
            self._earlier = chunk, self.series.read_chunk(self.claim.storage, chunk, self.rows)
        return self._earlier[1]

    def put(self, first: int, values: Array) -> None:
        """Rows from `first` on. Those that it has must agree: bit for bit, or to rounding if they are the user's."""
        name = self.series.name
        while len(values) and first < self.rows:
            chunk, row = divmod(first, len(self._chunk))
            old = self._stored(chunk)[row : row + len(values)]
            new, values = values[: len(old)], values[len(old) :]
            agree = alike if described(name, self.series.point.settings).code else np.array_equal
            if not np.array_equal(old, new):
                for k in (k for k in range(len(old)) if not agree(old[k], new[k])):
                    raise MismatchError(name, f"row {first + k} of {name} does not come out as it was saved")
            first += len(old)
        self._append(values)

    def _append(self, values: Array) -> None:
        if not np.isfinite(values).all():
            raise FloatingPointError(f"the simulation gave a value of {self.series.name} that is not finite")
        while len(values):
            used = self.rows % len(self._chunk)
            part, values = values[: len(self._chunk) - used], values[len(self._chunk) - used :]
            self._chunk[used : used + len(part)] = part
            self.rows += len(part)
            self.checksum = crc(self._chunk[used : used + len(part)].tobytes(), self.checksum)
            if self.rows % len(self._chunk) == 0:
                self.flush()
                self._chunk[:] = np.nan

    def pieces(self, rows: int) -> Iterator[Array]:
        """The first `rows`, a chunk at a time."""
        size = len(self._chunk)
        return (self._stored(start // size)[: rows - start] for start in range(0, rows, size))

    def read(self, stride: int, rows: int) -> Array:
        """Every `stride`-th of the first `rows`."""
        size, parts = len(self._chunk), [self._chunk[:0]]
        for start in range(0, rows, size):
            parts.append(self._stored(start // size)[-start % stride : rows - start : stride].copy())
        return np.concatenate(parts)

    def flush(self) -> None:
        if self._written < self.rows:
            packed = bytes(zstd.compress(self._chunk, 1))
            key = self.series.key((self.rows - 1) // len(self._chunk))
            self.claim.put(key, packed + crc(packed).to_bytes(4, "little"))
            self._written = self.rows
