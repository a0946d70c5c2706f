"""A store as one lazily read xarray Dataset."""

import math
from collections.abc import Callable, Container, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ffecmc_core.samplers import refreshes
from ffecmc_core.settings.parameters import Values
from ffecmc_core.settings.sampler_registry import without_use_for

from ..errors import DamagedError, InputError
from ..study.points import Point, in_order
from ..study.separation import WITNESS
from ..study.settings import AXES, Settings
from . import series
from .catalog import Catalog
from .decisions import Decisions
from .lazy import Cell, Finder, OfPoints, Saved, StoredArray, explained
from .lazy.frames import Frames
from .numbering import numbered
from .records import Record, for_each, latest_record
from .storage import Storage
from .watch import stored_order, stored_separation, stored_solid, stored_time, watched_sweeps


def dimension_keys(catalogs: Sequence[Catalog]) -> list[str]:
    named = {key for catalog in catalogs for grid in catalog.grids for key in grid.axes}
    return [key for key in AXES if key in named and (key != "eta" or "rho" not in named)]


class Layout(NamedTuple):
    """The grid that holds the points of one store, or of several."""

    axes: dict[str, list[Any]]
    replicas: int
    recorded: set[str]
    largest: int
    """The most particles."""

    @classmethod
    def of(cls, catalogs: Sequence[Catalog]) -> "Layout":
        return cls.along(dimension_keys(catalogs), [point for catalog in catalogs for point in catalog.points])

    @classmethod
    def along(cls, keys: Sequence[str], points: Sequence[Point]) -> "Layout":
        recorded = {name for point in points for name in point.recorded}
        layout = cls({}, 1 + max(point.replica for point in points), recorded, max(p.parameters.N for p in points))
        return layout._replace(axes={key: in_order(layout.label(point, key) for point in points) for key in keys})

    def label(self, point: Point, key: str) -> Any:
        """Beside a store with rho, eta becomes rho: in the largest box, since a mixture's depends a little on N."""
        if (value := point.parameters.on_axis(key)) is not None:
            return value
        return float(f"{self.largest / point.parameters.model.with_count(self.largest).box.volume:.6g}")


def _axis(key: str, values: list[Any], settings: Settings) -> xr.Variable:
    row = AXES[key]
    about = {"long_name": row.long_name, "units": row.units.replace("^-d", f"^-{settings.shared['dimension']}")}
    if row.is_setting:
        about["unused_by"] = "; ".join(without_use_for(key, settings.own_samplers))
    return xr.Variable(row.dim or key, np.array(values, object if isinstance(values[0], str) else None), about)


def _value(point: Point, record: Record | None, key: str) -> float:
    """What the replica froze; before that, what the equation of state says, or NaN without one."""
    frozen = record.values.get(key) if record else None
    return float(getattr(point.parameters.values(), key)) if frozen is None else frozen


def _refresh_time(point: Point, record: Record) -> float:
    frozen = (record.values[key] for key in Values._fields)
    values = Values(*(math.inf if value is None else value for value in frozen))
    return refreshes.needed(point.parameters, values).sweeps


def _ordered_start(point: Point, _: object) -> float:
    return {"ordered": 1.0, "disordered": 0.0}.get(point.start, math.nan)


def _side_field(point: Point, record: Record | None) -> float:
    return point.parameters.strength("h_side", _value(point, record, "pressure"))


def _side(axis: int, point: Point, _: object) -> float:
    return point.parameters.model.box.sides[axis]


def _known_pressure(point: Point, _: object) -> float:
    return model.pressure if (model := point.parameters.model).published_pressure else math.nan


def _watched(storage: Storage, sampled: dict[Cell, Saved], dims: list[str], grid: Cell) -> dict[str, xr.Variable]:
    """These belong to a point and not to a replica, so that they outlive any selection or mean of replicas."""
    points: dict[Cell, list[Saved]] = {}
    length = np.zeros(grid)
    for cell, saved in sorted(sampled.items()):
        points.setdefault(cell[:-1], []).append(saved)
        length[cell[:-1]] += watched_sweeps(*saved)

    def lazily(find: Finder) -> Any:
        return OfPoints(storage, points, grid, find).as_data(is_coordinate=True)

    described = {
        "slow_tau": (lazily(stored_time), "correlation time of the slow order", "sweeps"),
        "slow_order": (lazily(stored_order), "mean size of the watched ψ₆", "1"),
        "solid": (lazily(stored_solid), "1 for a crystal that fits its box; more if its orientation is locked", "1"),
        "slow_length": (length, "time for which the slow order was watched, in all replicas", "sweeps"),
    }
    if "rho" in dims or any(WITNESS in point.observables for point, _ in sampled.values()):
        described["separation"] = lazily(stored_separation), "late clumping; over 1 if liquid and gas separate", "1"
    variables = {
        name: xr.Variable(dims, data, {"long_name": text, "units": units})
        for name, (data, text, units) in described.items()
    }
    if watched := next((point for point, _ in sampled.values() if point.samples_per_watch), None):
        variables["slow_order"].attrs["measured_by"] = watched.parameters.model.watched[-1]
    return variables


def assemble(
    storage: Storage, catalog: Catalog, records: Sequence[Record | None], costs: bool, layout: Layout | None = None
) -> xr.Dataset:
    """The Dataset for some records, one for each of the catalog's points."""
    ds = _dataset(storage, catalog.points, records, costs, layout or Layout.of([catalog]), Decisions(storage, catalog))
    ds.attrs = {"format": catalog.format} | ds.attrs
    return ds


def of_one_point(
    storage: Storage, replicas: Sequence[Point], records: Sequence[Record | None], keys: Sequence[str]
) -> xr.Dataset:
    """With the dimensions that `keys` give its store, and without what the rounds have decided."""
    return _dataset(storage, replicas, records, False, Layout.along(keys, replicas), None)


def _dataset(
    storage: Storage,
    points: Sequence[Point],
    records: Sequence[Record | None],
    costs: bool,
    layout: Layout,
    decided: Decisions | None,
) -> xr.Dataset:
    settings, keys, axes = points[0].settings, list(layout.axes), layout.axes
    places = {key: {value: k for k, value in enumerate(values)} for key, values in axes.items()}
    dims = [*(AXES[key].dim or key for key in keys), "replica"]
    of_model = [AXES[key].dim or key for key in keys if AXES[key].of_model]
    shape = (*map(len, axes.values()), layout.replicas)
    cells = {
        (*(places[key][layout.label(point, key)] for key in keys), point.replica): (point, record)
        for point, record in zip(points, records, strict=True)
    }
    if len(cells) < len(points):
        raise InputError(f"{storage.url} has values of eta too close to be told apart as rho: open it by itself")
    sampled = {cell: (point, record) for cell, (point, record) in cells.items() if record and record.samples}

    def over(
        names: Sequence[str], source: dict[Cell, Any], value: Callable[[Point, Any], float], *about: str
    ) -> xr.Variable:
        """A coordinate along some dimensions; the mean, where the points along the others differ."""
        along = [k for k, dim in enumerate(dims) if dim in names]
        found: dict[Cell, set[float]] = {}
        for cell, pair in source.items():
            if not math.isnan(one := value(*pair)):
                found.setdefault(tuple(cell[k] for k in along), set()).add(one)
        array = np.full([shape[k] for k in along], np.nan)
        for index, values in found.items():
            array[index] = sum(sorted(values)) / len(values)
        return xr.Variable([dims[k] for k in along], array, dict(zip(("long_name", "units"), about, strict=True)))

    def spacing(point: Point, record: Record) -> float:
        return record.events / (point.parameters.N * record.samples)

    coords = {AXES[key].dim or key: _axis(key, axes[key], settings) for key in keys}
    # Every store gives the same coordinates, or `concat` would refuse to join two.
    frames = Frames.of(settings, sampled, layout.recorded, decided)
    framed = frames.evenly_spaced(settings, sampled)
    share_mean = all(point.parameters.moves_freely for point in points)
    about = {"long_name": "replica", "units": "1", "replicas_share_mean": int(share_mean)}
    pressure = series.attributes("pressure", settings)["units"]
    coords |= {
        "replica": xr.Variable("replica", np.arange(shape[-1]), about),
        "L": over(of_model, cells, lambda p, _: p.parameters.L, "box size", "diameter"),
        "w_lane": over(
            [*of_model, "w_lane_max"], cells, lambda p, _: p.parameters.lane_width, "lane width", "diameter"
        ),
        "known_pressure": over(of_model, cells, _known_pressure, "pressure βP from the equation of state", pressure),
        "h_ff_value": over(dims[:-1], cells, lambda p, r: _value(p, r, "h_ff"), "factor field", "diameter^-1"),
        "tau_chain_value": over(dims[:-1], cells, lambda p, r: _value(p, r, "tau_chain"), "chain time", "diameter"),
        "sample_spacing": over(dims, sampled, spacing, "measured time between samples", "sweeps"),
        "sample_every": over(dims[:-1], sampled, lambda p, _: p.sample_every, "set time between samples", "sweeps"),
        "frame_spacing": over(
            dims, framed, lambda p, r: spacing(p, r) * frames.gap(p), "measured time between frames", "sweeps"
        ),
        "record_every": over(
            dims[:-1], framed, lambda p, _: p.sample_every * frames.gap(p), "set time between frames", "sweeps"
        ),
        "run_length": over(dims, sampled, lambda p, r: r.samples * p.sample_every, "length of production", "sweeps"),
        "warmup_length": over(dims, sampled, lambda _, r: r.warmup_sweeps, "length of the warm-up", "sweeps"),
    }
    evidence = {
        **_watched(storage, sampled, dims[:-1], shape[:-1]),
        "refresh_time": over(dims, sampled, _refresh_time, "time of a refresh that the sampler needs", "sweeps"),
        "ordered_start": over(dims, cells, _ordered_start, "1 if it began as a lattice, 0 if at random", "1"),
    }
    # An earlier release let a user's observable have some of these names.
    coords |= {name: variable for name, variable in evidence.items() if name not in settings.observables}
    settled = over(dims, sampled, lambda _, r: r.warmup_settled, "whether the warm-up had stopped drifting", "1")
    coords["warmup_settled"] = settled.copy(data=settled.values != 0)
    # How often a healthy warm-up seems to drift: it is tested once, or four times in a row if it is automatic.
    coords["warmup_settled"].attrs["chance"] = 0.01 ** (4 if settings.warmup is None else 1)
    if ("box" in dims or frames.recorded) and "sides" not in settings.observables:
        sides = [over(of_model, cells, partial(_side, axis), "", "") for axis in range(settings.shared["dimension"])]
        about = {"long_name": "side of the box", "units": "diameter"}
        coords["sides"] = xr.Variable([*of_model, "axis"], np.stack(sides, axis=-1), about)
    if "h_side" in dims:
        coords["h_side_value"] = over(dims[:-1], cells, _side_field, "field across the chain", "diameter^-1")
    if "rho" in dims:
        soft = over(of_model, cells, lambda p, _: p.parameters.model.is_soft, "whether particles can overlap", "1")
        coords["soft"] = soft.copy(data=soft.values == 1)
    if decided and decided.prunes and "pruned" not in settings.observables:
        about_pruning = "whether it was stopped as clearly slower than the best setting", "1"
        pruned = over(dims[:-1], cells, lambda p, _: p.parameters in decided.pruned, *about_pruning)
        coords["pruned"] = pruned.copy(data=pruned.values == 1)
    if costs:
        coords["sweep_seconds"] = over(
            dims,
            sampled,
            lambda p, r: r.production_seconds * p.parameters.N / max(1, r.events),
            "cost of a sweep",
            "CPU seconds",
        )

    def variable(name: str, extent: Cell, **more: int) -> xr.Variable:
        data = StoredArray(storage, name, sampled, shape, extent, series.dtype(name, settings)).as_data()
        return xr.Variable([*dims, *series.dimensions(name, settings)], data, series.attributes(name, settings) | more)

    variables, samples = {}, max((record.samples for _, record in sampled.values()), default=0)
    for name in settings.observables:
        one = settings.observable(name)
        flags = {
            "relaxes": int(one.relaxes),
            "stationary": int(one.stationary),
            "replicas_share_mean": int(share_mean and not one.one_direction),
        }
        flags |= {"about_zero": int(one.about_zero)} if one.is_complex else {}
        variables[name] = variable(name, (samples, *one.shape), **flags)
        if "box" in dims and not one.code:
            variables[name].attrs["long_name"] = one.long_name.replace("2π/L", "2π/L_x")
    attrs = {
        "seed": str(settings.seed),
        "dimension": settings.shared["dimension"],
        "directions": settings.shared["directions"],
    }
    ds = xr.Dataset(variables, coords, attrs | {"same_start": int(settings.same_start), "start_as": settings.start_as})
    ds = frames.added_to(ds, storage, settings, sampled) if settings.records_frames or frames.gaps else ds
    slow = any(point.samples_per_watch for point, _ in sampled.values())
    for dim in ("sample", "frame"):
        ds = numbered(ds, dim, has_slow_order=int(slow)) if dim in ds.dims else ds
    return numbered(ds, "disk") if "disk" in ds.dims else ds


def read_records(storage: Storage, catalog: Catalog, only: Container[str] | None = None) -> list[Record | None]:
    """The latest record of each point, or `only` of the points with some names."""

    def record(point: Point) -> Record | None:
        return latest_record(storage, point) if only is None or point.name in only else None

    try:
        return for_each(storage, record, catalog.points)
    except DamagedError as error:
        raise explained(error, storage) from None
