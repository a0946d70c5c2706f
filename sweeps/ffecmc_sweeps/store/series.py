"""A growing Zarr (format 3) array of float64, written chunk by chunk.

A chunk is padded with NaN and only ever replaced by a longer version of itself. How many rows are valid,
and their checksum, is said by the replica's record alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numcodecs import zstd
from numpy.typing import NDArray

from ffecmc_core import OBSERVABLES

from ..errors import DamagedError
from ..study.points import Point
from .sealed import crc
from .storage import Claim, Storage

Array: TypeAlias = NDArray[Any]
_CHUNK_VALUES = 2**15
WATCH = "slow_order"
"""The series that a replica near melting keeps whatever the study asks."""
_DIMENSIONS = {"positions": ["frame", "disk", "axis"], WATCH: ["watch", "part"]}


def attributes(name: str, dimension: int) -> dict[str, str]:
    if name == "positions":
        return {"long_name": "recorded configuration", "units": "diameter"}
    if name == WATCH:
        return {"long_name": "real and imaginary part of ψ₆", "units": "1"}
    units = OBSERVABLES[name].units.replace("^-d", f"^-{dimension}")
    return {"long_name": OBSERVABLES[name].long_name, "units": units}


@dataclass(frozen=True)
class Series:
    """An observable of one replica, its recorded `positions`, or its slow order."""

    point: Point
    name: str

    @classmethod
    def all_of(cls, point: Point) -> list["Series"]:
        more = ("positions",) * bool(point.samples_per_frame) + (WATCH,) * bool(point.samples_per_watch)
        return [cls(point, name) for name in point.observables + more]

    @property
    def folder(self) -> str:
        return f"points/{self.point.name}.zarr/{self.name}"

    @property
    def row_shape(self) -> tuple[int, ...]:
        p = self.point.parameters
        return {"positions": (p.N, p.dimension), WATCH: (2,)}.get(self.name, ())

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
            "dimension_names": _DIMENSIONS.get(self.name, ["sample"]),
            "data_type": "float64",
            "fill_value": "NaN",
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [self.chunk_rows, *self.row_shape]}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "codecs": [
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
                {"name": "crc32c"},
            ],
            "attributes": attributes(self.name, self.point.parameters.dimension),
        }

    def read_chunk(self, storage: Storage, chunk: int, rows: int) -> Array:
        """The part of a chunk that is among the first `rows` of the array."""
        if (data := storage.get(key := self.key(chunk))) is None:
            raise DamagedError(f"{key} is missing")
        if len(data) < 5 or crc(data[:-4]) != int.from_bytes(data[-4:], "little"):
            raise DamagedError(f"{key} does not match its checksum")
        values = np.frombuffer(zstd.decompress(data[:-4]), "<f8")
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
    """Adds rows to a series, holding no more than one chunk."""

    def __init__(self, series: Series, claim: Claim, rows: int, checksum: int) -> None:
        self.series, self.claim, self.rows, self.checksum = series, claim, rows, checksum
        self._written = rows
        self._chunk = np.full((series.chunk_rows, *series.row_shape), np.nan, "<f8")
        if used := rows % series.chunk_rows:
            self._chunk[:used] = series.read_chunk(claim.storage, rows // series.chunk_rows, rows)

    def append(self, values: Array) -> None:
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

    def read(self, stride: int) -> Array:
        """Every `stride`-th row so far."""
        size, parts = len(self._chunk), [self._chunk[:0]]
        for start in range(0, self.rows, size):
            whole = start + size <= self.rows
            rows = self.series.read_chunk(self.claim.storage, start // size, self.rows) if whole else self._chunk
            parts.append(rows[-start % stride : self.rows - start : stride].copy())
        return np.concatenate(parts)

    def flush(self) -> None:
        if self._written < self.rows:
            packed = bytes(zstd.compress(self._chunk, 1))
            key = self.series.key((self.rows - 1) // len(self._chunk))
            self.claim.put(key, packed + crc(packed).to_bytes(4, "little"))
            self._written = self.rows
