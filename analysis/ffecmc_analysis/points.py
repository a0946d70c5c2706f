"""Going through a sweep one point at a time, so that only that point is ever in memory."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .estimator import Array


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
        if "replica" in dropped and "replica" in variable.dims and variable.dtype.kind == "f":
            count = variable.count("replica")
            average = variable.sum("replica") / count.where(count > 0)
            variable = xr.Variable(average.dims, average.values, variable.attrs)
        if not set(variable.dims) & set(dropped):
            kept[name] = variable
    return kept


def map_points(
    data: xr.DataArray,
    core: Sequence[str],
    function: Callable[[Any], Mapping[str, Any]],
    new: str | None = None,
    labelled: bool = False,
) -> xr.Dataset:
    """Apply `function` to the `core` dimensions of each point, and gather what it returns.

    It gets an array with the axes `core`, or if `labelled` a DataArray not yet read. It returns scalars,
    or arrays of one length along the dimension `new`.
    """
    dims = [dim for dim in data.dims if dim not in core]
    shape = [data.sizes[dim] for dim in dims]
    if 0 in shape:
        raise ValueError("the selection holds no point")
    axes = [dim for dim in data.dims if dim in core]
    rows = []
    for index in np.ndindex(*shape):
        where = dict(zip(dims, index, strict=True))
        if labelled:
            rows.append(function(data.isel(where)))
        else:
            values = data.variable.isel(where).values.transpose([axes.index(d) for d in core if d in axes])
            rows.append(function(values.reshape([data.sizes.get(dim, 1) for dim in core])))
    variables = {}
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        variables[name] = (dims + [new] * (values.ndim - 1), values.reshape((*shape, *values.shape[1:])))
    return xr.Dataset(variables, coordinates(data, core))


def replicas(values: Array) -> list[Array]:
    """The rows of a (replica, sample) array without their padding. A complex row counts as two."""
    rows = []
    for row in values:
        valid = np.isfinite(row)
        n = int(valid.sum())
        if not valid[:n].all():
            raise ValueError(f"sample {np.argmin(valid)} is not finite, but later ones are: the series has a gap")
        if n:
            rows += [row[:n].real, row[:n].imag] if np.iscomplexobj(row) else [row[:n].astype(float, copy=False)]
    return rows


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
    return float(data["L"].item())


def frames(positions: xr.DataArray) -> Iterator[Array]:
    """The recorded (N, 2) configurations of one replica, read one at a time."""
    positions = one_point(positions, "frame", "disk", "axis")
    for k in range(positions.sizes["frame"]):
        frame = positions.variable.isel(frame=k).transpose("disk", "axis").values
        if np.isnan(frame[0, 0]):
            return
        yield frame[~np.isnan(frame[:, 0])]


def describe(result: xr.Dataset, **descriptions: tuple[str, str]) -> xr.Dataset:
    """Set `long_name` and `units`, also on each variable's `_err`."""
    for name, (long_name, units) in descriptions.items():
        result[name].attrs = {"long_name": long_name, "units": units}
        if f"{name}_err" in result:
            result[f"{name}_err"].attrs = {"long_name": f"standard error of the {long_name}", "units": units}
    return result


def groups(data: xr.Dataset | xr.DataArray, dims: Sequence[Hashable]) -> Iterator[tuple[str, dict[Hashable, int]]]:
    """Each combination along `dims`, with a label that names what varies."""
    for index in np.ndindex(*(data.sizes[dim] for dim in dims)):
        where = dict(zip(dims, index, strict=True))
        values = {dim: data[dim].values[k] for dim, k in where.items() if data.sizes[dim] > 1}
        if values.get("sampler", "ecmc") != "ecmc":  # the settings of event chains mean nothing to it
            values = {dim: v for dim, v in values.items() if dim not in ("h_ff", "tau_chain", "w_lane_max")}
        yield ", ".join(str(v) if dim == "sampler" else f"{dim} = {v}" for dim, v in values.items()), where
