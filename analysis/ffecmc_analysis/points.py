"""Going through a sweep one point at a time, so that only that point is ever in memory."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .statistics.estimator import Array

_OF_RUNS = {
    *("sample_every", "record_every", "run_length", "warmup_length", "warmup_settled"),
    *("slow_length", "slow_order", "refresh_time", "ordered_start"),
}
"""Coordinates that serve to time and to judge a series. Results are better without them: they join more easily."""
_LAZY = {"slow_tau", "solid", "separation"}
"""These are read, since results must not need the store."""


def require(data: xr.DataArray, *dims: str) -> None:
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"expected one variable, such as ds.shear, not a {type(data).__name__}")
    if missing := [dim for dim in dims if dim not in data.dims]:
        raise ValueError(f"{data.name or 'the data'} has no dimension {missing[0]!r}; it has {data.dims}")


def coordinates(data: xr.DataArray, dropped: Sequence[str]) -> dict[Hashable, xr.Variable]:
    """The coordinates that outlive some dimensions. Those that vary by replica are averaged."""
    kept = {}
    for name, coordinate in data.coords.items():
        variable = coordinate.variable
        if name in _OF_RUNS and any(dim.startswith(("sample", "frame")) for dim in dropped):
            continue
        if set(variable.dims) & set(dropped) - {"replica"}:  # without reading it
            continue
        if "replica" in dropped and "replica" in variable.dims and variable.dtype.kind == "f":
            count = variable.count("replica")
            average = variable.sum("replica") / count.where(count > 0)
            variable = xr.Variable(average.dims, average.values, variable.attrs)
        if not set(variable.dims) & set(dropped):
            kept[name] = variable.compute() if name in _LAZY else variable
    return kept


def read(variable: xr.Variable, where: Mapping[Hashable, int], core: Sequence[str]) -> Array:
    """A variable at one point, with the axes `core`; those that it lacks have the length 1."""
    axes = [dim for dim in variable.dims if dim in core]
    values = variable.isel(where, missing_dims="ignore").values.transpose([axes.index(d) for d in core if d in axes])
    return values.reshape([variable.sizes.get(dim, 1) for dim in core])


def spread(data: xr.DataArray, like: xr.DataArray) -> Array:
    """The values of one variable along the dimensions of another from the same Dataset, which need no aligning."""
    return np.broadcast_to(read(data.variable, {}, list(map(str, like.dims))), like.shape)


def map_points(
    data: xr.DataArray,
    core: Sequence[str],
    function: Callable[[dict[Hashable, int]], Mapping[str, Any]],
    new: str | None = None,
) -> xr.Dataset:
    """Call `function` with the index of each point, that is along all but the `core` dimensions.

    It returns scalars, or arrays of one length along the dimension `new`, and these are gathered.
    """
    dims = [dim for dim in data.dims if dim not in core]
    shape = [data.sizes[dim] for dim in dims]
    if 0 in shape:
        raise ValueError("the selection holds no point")
    rows = [function(dict(zip(dims, index, strict=True))) for index in np.ndindex(*shape)]
    variables = {}
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        variables[name] = (dims + [new] * (values.ndim - 1), values.reshape((*shape, *values.shape[1:])))
    return xr.Dataset(variables, coordinates(data, core))


def flag(data: xr.DataArray) -> xr.DataArray:
    """As booleans again: masking and joining turn a flag into floats or objects, with NaN for no."""
    return data == 1


def was_pruned(results: xr.Dataset) -> xr.DataArray:
    """Where a run was stopped because its correlation time looked long. That time is then likely too long."""
    return flag(results["pruned"]) if "pruned" in results.coords else xr.DataArray(False)


def with_dimensions(data: xr.Dataset, *dims: str) -> xr.Dataset:
    """`data`, read, with those of `dims` back that a scalar selection took away."""
    data = data.compute()
    return data.expand_dims([dim for dim in dims if dim in data.coords and not data[dim].dims])


def one_point(data: xr.DataArray, *core: str) -> xr.DataArray:
    """`data` with only the dimensions `core`, or an error that says what is left to select."""
    require(data, *core)
    others = [dim for dim in data.dims if dim not in core]
    if several := [str(dim) for dim in others if data.sizes[dim] != 1]:
        raise ValueError(f"select one value of {', '.join(several)} first, with .sel or .isel")
    return data.squeeze(others)


def box(data: xr.DataArray | xr.Dataset) -> float:
    if "L" not in data.coords:
        raise ValueError("the data needs the box size as a coordinate 'L'")
    sizes = np.unique(data["L"].values)
    if len(sizes := sizes[np.isfinite(sizes)]) != 1:
        raise ValueError(f"the data must be of one box, but its coordinate 'L' has {len(sizes)} values")
    return float(sizes[0])


def _is_square(data: xr.DataArray | xr.Dataset) -> bool:
    if "box" in data.coords and not set(np.ravel(data["box"].values)) <= {"square", "cube"}:
        return False
    if "sides" not in data.coords or "axis" not in data["sides"].dims:
        return True
    return not (data["sides"].variable.max("axis") > data["sides"].variable.min("axis")).any()


def sides(data: xr.DataArray | xr.Dataset) -> Array:
    """One for each `axis` of the data, or two if it has no such dimension. Equal sides are taken from `L`."""
    if _is_square(data):
        return np.full(data.sizes.get("axis", 2), box(data))
    if "sides" not in data.coords or "axis" not in data["sides"].dims:
        raise ValueError("the sides of this box differ, so the data needs the coordinate 'sides', along 'axis'")
    rows = data["sides"].variable.transpose(..., "axis").values.reshape(-1, data.sizes["axis"])
    if len(rows := np.unique(rows[np.isfinite(rows).all(axis=1)], axis=0)) != 1:
        raise ValueError(f"the data must be of one box, but its coordinate 'sides' has {len(rows)}")
    return np.array(rows[0])


def sides_if_known(data: xr.DataArray | xr.Dataset) -> Array:
    """`sides`, or NaN for data that has no one box."""
    try:
        return sides(data)
    except ValueError:
        return np.full(data.sizes.get("axis", 2), np.nan)


def with_sides(result: xr.Dataset, source: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """A result that has lost the dimension `axis` gets the sides back, if `L` does not tell them."""
    about = {"long_name": "side of the box", "units": "diameter"}
    return result if _is_square(source) else result.assign_coords(sides=("axis", sides(source), about))


def shortest_side(data: xr.DataArray) -> xr.Variable:
    """At each point."""
    if _is_square(data) or "sides" not in data.coords:
        return data["L"].variable if "L" in data.coords else xr.Variable((), box(data))
    return data["sides"].variable.min("axis")


def density_key(data: xr.DataArray | xr.Dataset) -> str:
    return "rho" if "rho" in data.coords else "eta"


def cooling_key(data: xr.DataArray | xr.Dataset) -> str:
    """What takes a fluid towards its glass: the temperature, if that has more values than the density."""
    key = density_key(data)
    return "temperature" if data.sizes.get("temperature", 1) > data.sizes.get(key, 1) else key


def is_soft(data: xr.DataArray) -> bool:
    """Whether any of its points has particles that can overlap."""
    return "soft" in data.coords and bool(data["soft"].any())


def frames(positions: xr.DataArray) -> Iterator[tuple[int, Array]]:
    """The recorded configurations of one replica, read one at a time, each with its place along `frame`."""
    positions = one_point(positions, "frame", "disk", "axis")
    for k in range(positions.sizes["frame"]):
        frame = positions.variable.isel(frame=k).transpose("disk", "axis").values
        if len(frame := frame[~np.isnan(frame).any(axis=1)]):
            yield k, frame


def diameters(frame: xr.DataArray) -> Array | None:
    """The diameters of the particles that one frame has; None if they are equal."""
    if "particle_diameters" not in frame.coords:
        return None
    sizes = frame["particle_diameters"].values.squeeze()
    if sizes.ndim != 1:
        raise ValueError("particle_diameters must have one value for each particle of a frame")
    return None if ((sizes := sizes[~np.isnan(sizes)]) == 1).all() else sizes


def species_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    """In the order in which `particle_species` counts them; empty unless some point has a `mixture`."""
    if "particle_species" not in data.coords or ("mixture" in data.coords and (data["mixture"] == "none").all()):
        return []
    return str(data["particle_species"].attrs.get("names", "0 1")).split()


def is_additive(data: xr.DataArray) -> bool:
    """Whether it is sure that no pair is nearer than the smallest diameter."""
    return "mixture" not in data.coords and not ("nonadditivity" in data.coords and data["nonadditivity"].any())


def describe(result: xr.Dataset, **descriptions: tuple[str, str]) -> xr.Dataset:
    """Set `long_name` and `units`, also on each variable's `_err`."""
    for name, (long_name, units) in descriptions.items():
        result[name].attrs = {"long_name": long_name, "units": units}
        if f"{name}_err" in result:
            result[f"{name}_err"].attrs = {"long_name": f"standard error of the {long_name}", "units": units}
    return result
