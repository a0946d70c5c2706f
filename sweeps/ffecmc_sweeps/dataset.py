"""A store as one lazily read xarray Dataset."""

import itertools
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ffecmc_core import OBSERVABLES

from .catalog import FORMAT, Catalog, open_store
from .errors import DamagedError
from .points import Point, in_order
from .records import Record, for_each, latest_record
from .series import Array, Series, attributes
from .storage import Storage

_DIMENSIONS = {
    "sampler": ("sampler", "sampler", "1"),
    "N": ("N", "number of particles", "1"),
    "eta": ("eta", "packing fraction η", "1"),
    "h_ff": ("h_ff", "factor field", "1"),
    "tau_chain": ("tau_chain", "chain time", "1"),
    "w_lane": ("w_lane_max", "widest lane allowed", "diameter"),
}
"""For each key of the grid: its dimension, the long name and the units."""

Cell = tuple[int, ...]


def _explained(error: DamagedError, storage: Storage) -> DamagedError:
    return DamagedError(f"{storage.url} is damaged: {error}. `ffecmc run` with its study recomputes that")


class _StoredArray(BackendArray):
    """One variable over the whole grid. Indexing reads only the replicas that are asked for."""

    def __init__(
        self, storage: Storage, name: str, cells: dict[Cell, tuple[Point, Record]], grid: Cell, extent: Cell
    ) -> None:
        self.storage, self.name, self.dtype, self.grid = storage, name, np.dtype(float), grid
        self.cells = {
            cell: (Series(point, name), *r.series[name]) for cell, (point, r) in cells.items() if name in r.series
        }
        self.shape = (*grid, *extent)
        self._last: tuple[Any, Array] = (None, np.empty(0))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _rows(self, cell: Cell, wanted: Array) -> Array:
        series, rows, checksum = self.cells[cell]
        if not series.row_shape:  # small enough to read whole, and so to check whole
            return np.concatenate(list(series.chunks(self.storage, rows, checksum)))[wanted]
        frames = np.empty((len(wanted), *series.row_shape))
        for k, (chunk, row) in enumerate(zip(*np.divmod(wanted, series.chunk_rows), strict=True)):
            if (last := self._last)[0] != (cell, chunk):
                self._last = last = (cell, chunk), series.read_chunk(self.storage, int(chunk), rows)
            frames[k] = last[1][row]
        return frames

    def _read(self, key: tuple[Any, ...]) -> Array:
        picks = [
            np.arange(*k.indices(n)) if isinstance(k, slice) else np.atleast_1d(k)
            for k, n in zip(key, self.shape, strict=True)
        ]
        out, depth = np.full([len(pick) for pick in picks], np.nan), len(self.grid)
        cells = itertools.product(*(pick.tolist() for pick in picks[:depth]))
        for place, cell in zip(np.ndindex(*out.shape[:depth]), cells, strict=True):
            if cell not in self.cells:
                continue
            series, rows, _ = self.cells[cell]
            inside = [
                np.flatnonzero(pick < n) for pick, n in zip(picks[depth:], (rows, *series.row_shape), strict=True)
            ]
            if all(map(len, inside)):
                try:
                    values = self._rows(cell, picks[depth][inside[0]])
                except DamagedError as error:
                    raise _explained(error, self.storage) from None
                for axis in range(1, values.ndim):
                    values = values.take(picks[depth + axis][inside[axis]], axis)
                out[place][np.ix_(*inside)] = values
        return out.squeeze(tuple(axis for axis, k in enumerate(key) if isinstance(k, int | np.integer)))


def _value(point: Point, record: Record | None, key: str) -> float:
    """What the replica froze; before that, what the equation of state says."""
    frozen = record.values.get(key) if record else None
    return float(getattr(point.parameters.values(), key)) if frozen is None else frozen


def assemble(storage: Storage, catalog: Catalog, records: Sequence[Record | None], costs: bool) -> xr.Dataset:
    """The Dataset for some records, one for each of the catalog's points."""
    settings, points = catalog.settings, catalog.points
    keys = [key for key in _DIMENSIONS if any(key in grid.axes for grid in catalog.grids)]
    axes = {key: in_order(key, (getattr(point.parameters, key) for point in points)) for key in keys}
    places = {key: {value: k for k, value in enumerate(values)} for key, values in axes.items()}
    dims = [*(_DIMENSIONS[key][0] for key in keys), "replica"]
    shape = (*map(len, axes.values()), 1 + max(point.replica for point in points))
    cells = {
        (*(places[key][getattr(point.parameters, key)] for key in keys), point.replica): (point, record)
        for point, record in zip(points, records, strict=True)
    }
    sampled = {cell: (point, record) for cell, (point, record) in cells.items() if record and record.samples}

    def over(
        names: Sequence[str], source: dict[Cell, Any], value: Callable[[Point, Any], float], *about: str
    ) -> xr.Variable:
        """A coordinate along some dimensions; the mean, where the points along the others differ."""
        along = [k for k, dim in enumerate(dims) if dim in names]
        found: dict[Cell, set[float]] = {}
        for cell, pair in source.items():
            found.setdefault(tuple(cell[k] for k in along), set()).add(value(*pair))
        array = np.full([shape[k] for k in along], np.nan)
        for index, values in found.items():
            array[index] = sum(sorted(values)) / len(values)
        return xr.Variable([dims[k] for k in along], array, dict(zip(("long_name", "units"), about, strict=True)))

    def spacing(point: Point, record: Record) -> float:
        return record.events / (point.parameters.N * record.samples)

    coords = {
        dim: xr.Variable(
            dim,
            np.array(axes[key], object if isinstance(axes[key][0], str) else None),
            {"long_name": name, "units": units},
        )
        for key in keys
        for dim, name, units in [_DIMENSIONS[key]]
    }
    coords |= {
        "replica": xr.Variable("replica", np.arange(shape[-1]), {"long_name": "replica", "units": "1"}),
        "L": over(["N", "eta"], cells, lambda p, _: p.parameters.L, "box size", "diameter"),
        "w_lane": over(
            ["N", "eta", "w_lane_max"], cells, lambda p, _: p.parameters.lane_width, "lane width", "diameter"
        ),
        "h_ff_value": over(dims[:-1], cells, lambda p, r: _value(p, r, "h_ff"), "factor field", "diameter^-1"),
        "tau_chain_value": over(dims[:-1], cells, lambda p, r: _value(p, r, "tau_chain"), "chain time", "diameter"),
        "sample_spacing": over(dims, sampled, spacing, "measured time between samples", "sweeps"),
    }
    settled = over(dims, sampled, lambda _, r: r.warmup_settled, "whether the warm-up had stopped drifting", "1")
    coords["warmup_settled"] = settled.copy(data=settled.values != 0)
    if costs:
        coords["sweep_seconds"] = over(
            dims,
            sampled,
            lambda p, r: r.production_seconds * p.parameters.N / max(1, r.events),
            "cost of a sweep",
            "CPU seconds",
        )

    def variable(name: str, inner: dict[str, int], **more: int) -> xr.Variable:
        data = indexing.LazilyIndexedArray(_StoredArray(storage, name, sampled, shape, tuple(inner.values())))
        return xr.Variable([*dims, *inner], data, attributes(name, settings.dimension) | more)

    variables, samples = {}, max((record.samples for _, record in sampled.values()), default=0)
    for name in settings.observables:
        shared = settings.directions == "xy" or (settings.dimension == 1 and not OBSERVABLES[name].one_direction)
        flags = {
            "relaxes": OBSERVABLES[name].relaxes,
            "stationary": OBSERVABLES[name].stationary,
            "replicas_share_mean": shared,
        }
        variables[name] = variable(name, {"sample": samples}, **{flag: int(value) for flag, value in flags.items()})
    if settings.record_every is not None:
        frames = max((record.series["positions"][0] for _, record in sampled.values()), default=0)
        variables["positions"] = variable(
            "positions", {"frame": frames, "disk": axes["N"][-1], "axis": settings.dimension}
        )
        coords["frame_spacing"] = over(
            dims, sampled, lambda p, r: spacing(p, r) * p.samples_per_frame, "measured time between frames", "sweeps"
        )
    attrs = {
        "format": FORMAT,
        "seed": str(settings.seed),
        "dimension": settings.dimension,
        "directions": settings.directions,
    }
    return xr.Dataset(variables, coords, attrs | {"same_start": int(settings.same_start)})


def open_sweep(store: str | os.PathLike[str], *, costs: bool = False) -> xr.Dataset:
    """The sweep in a store, as far as it has been saved. Series are read, and checked, only when used.

    The dimensions are `N`, `eta`, `h_ff`, `tau_chain`, `replica` and `sample`; docs/python.md has the rest.
    A series is NaN past its end. The Dataset is the same whatever machines ran it, unless `costs` adds
    the coordinate `sweep_seconds`. Damaged data raises a `DamagedError`.
    """
    storage, catalog = open_store(store)
    return assemble(storage, catalog, read_records(storage, catalog), costs)


def read_records(storage: Storage, catalog: Catalog) -> list[Record | None]:
    try:
        return for_each(storage, lambda point: latest_record(storage, point), catalog.points)
    except DamagedError as error:
        raise _explained(error, storage) from None
