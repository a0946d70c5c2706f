"""Arrays over a store's whole grid that read, and check, only the replicas that are asked for."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ffecmc_core.compiled import Array

from ...errors import DamagedError
from ...study.points import Point
from ..records import Record
from ..series import Series
from ..storage import Storage
from . import xarray_internals

Cell = tuple[int, ...]
Saved = tuple[Point, Record]
Finder = Callable[[Storage, Sequence[Saved]], float]


def explained(error: DamagedError, storage: Storage) -> DamagedError:
    return DamagedError(f"{storage.url} is damaged: {error}. `ffecmc run` with its study recomputes that")


class GridArray(ABC):
    storage: Storage | None = None
    """To name, if it is damaged."""
    shape: Cell
    dtype: np.dtype[Any] = np.dtype(float)

    @abstractmethod
    def _fill(self, picks: list[Array], out: Array) -> None:
        """Given the indices along each axis, write what there is over the NaN of the result."""

    def _read(self, key: tuple[Any, ...]) -> Array:
        picks = [
            np.arange(*k.indices(n)) if isinstance(k, slice) else np.atleast_1d(k)
            for k, n in zip(key, self.shape, strict=True)
        ]
        try:
            self._fill(picks, out := np.full([len(pick) for pick in picks], np.nan, self.dtype))
        except DamagedError as error:
            raise (explained(error, self.storage) if self.storage else error) from None
        return out.squeeze(tuple(axis for axis, k in enumerate(key) if isinstance(k, int | np.integer)))

    def as_data(self, is_coordinate: bool = False) -> Any:
        """For a Variable."""
        return xarray_internals.as_data(xarray_internals.Source(self.shape, self.dtype, self._read), is_coordinate)


def cells_of(picks: Sequence[Array]) -> Iterator[tuple[Cell, Cell]]:
    """Each place in the result, with its cell of the grid."""
    places = np.ndindex(*map(len, picks))
    return zip(places, itertools.product(*(pick.tolist() for pick in picks)), strict=True)


class StoredArray(GridArray):
    """One variable."""

    storage: Storage

    def __init__(
        self,
        storage: Storage,
        name: str,
        cells: Mapping[Cell, Saved],
        grid: Cell,
        extent: Cell,
        dtype: np.dtype[Any],
        shown: Mapping[Cell, Sequence[int]] | None = None,
    ) -> None:
        """`shown` has the rows of each replica that make up the variable, if they are not all."""
        self.shown = shown
        self.storage, self.depth, self.shape, self.dtype = storage, len(grid), (*grid, *extent), dtype
        self.cells = {
            cell: (Series(point, name), *r.series[name]) for cell, (point, r) in cells.items() if name in r.series
        }
        self._last: tuple[Any, Array] = (None, np.empty(0))

    def _rows(self, cell: Cell, wanted: Array, within: Sequence[Array]) -> Array:
        """Some rows, and of each the part that is picked `within` it."""
        series, rows, checksum = self.cells[cell]

        def part(values: Array) -> Array:
            for axis, pick in enumerate(within, 1):
                values = values.take(pick, axis)
            return values

        if not series.has_frames:  # small enough to read whole, and so to check whole
            return np.concatenate([part(chunk) for chunk in series.chunks(self.storage, rows, checksum)])[wanted]
        frames = np.empty((len(wanted), *series.row_shape))
        for k, (chunk, row) in enumerate(zip(*np.divmod(wanted, series.chunk_rows), strict=True)):
            if (last := self._last)[0] != (cell, chunk):
                self._last = last = (cell, chunk), series.read_chunk(self.storage, int(chunk), rows)
            frames[k] = last[1][row]
        return part(frames)

    def _fill(self, picks: list[Array], out: Array) -> None:
        depth = self.depth
        for place, cell in cells_of(picks[:depth]):
            if cell not in self.cells:
                continue
            series, rows, _ = self.cells[cell]
            rows = rows if self.shown is None else len(self.shown[cell])
            inside = [
                np.flatnonzero(pick < n) for pick, n in zip(picks[depth:], (rows, *series.row_shape), strict=True)
            ]
            if all(map(len, inside)):
                wanted, *within = (pick[some] for pick, some in zip(picks[depth:], inside, strict=True))
                wanted = wanted if self.shown is None else np.array([self.shown[cell][k] for k in wanted])
                out[place][np.ix_(*inside)] = self._rows(cell, wanted, within)


class OfPoints(GridArray):
    """A number for each point, from all its replicas."""

    storage: Storage

    def __init__(self, storage: Storage, points: Mapping[Cell, Sequence[Saved]], grid: Cell, find: Finder) -> None:
        self.storage, self.points, self.shape, self.find = storage, points, grid, find
        self._known: dict[Cell, float] = {}

    def _fill(self, picks: list[Array], out: Array) -> None:
        for place, cell in cells_of(picks):
            if cell in self.points:
                if cell not in self._known:
                    self._known[cell] = self.find(self.storage, self.points[cell])
                out[place] = self._known[cell]
