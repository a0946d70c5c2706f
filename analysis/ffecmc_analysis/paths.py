"""The path of the active disk (Fig. 3 of the paper)."""

from typing import Any

import numpy as np
import xarray as xr

from .correlation import with_time
from .displacements import displacement_curves
from .points import coordinates, describe, one_point, sides, sides_if_known, with_sides
from .statistics.series import Clock, Runs, map_runs, stride
from .statistics.wrapping import path_is_wrapped


def active_path(ds: xr.Dataset) -> xr.Dataset:
    """The unwrapped `x` and `y` of the active disk, from `active_x` and `active_y` of one replica.

    The run needs one unbroken chain, and samples so close that the path never jumps a quarter of the box.
    """
    if "active_x" not in ds or "active_y" not in ds:
        raise ValueError("the study must have the observables active_x and active_y")
    x, y = (one_point(ds[name], "sample").compute() for name in ("active_x", "active_y"))
    if "sample_number" not in x.coords:  # so that what is left out below stays known
        x = x.assign_coords(sample_number=("sample", np.arange(x.size)))
    known = x.notnull().values & y.notnull().values
    x, y = x[known], y[known]
    stride(x["sample_number"].values)
    box = sides(ds)[:2]
    path = np.array([np.unwrap(one, period=side) for one, side in zip((x.values, y.values), box, strict=True)])
    if path.shape[1] < 2:
        raise ValueError("a path needs at least two samples")
    if (np.abs(np.diff(path)).max(axis=1) > box / 4).any():
        raise ValueError('the path jumps a quarter of the box: lower sample_every, and use tau_chain = "inf"')
    if any(map(path_is_wrapped, path)):
        raise ValueError("the path cannot be unwrapped: active_x and active_y must be in the units of L")
    result = xr.Dataset({"x": ("sample", path[0]), "y": ("sample", path[1])}, coordinates(x, ()))
    return describe(
        with_sides(result, ds), x=("x of the active disk", "diameter"), y=("y of the active disk", "diameter")
    )


def mean_square_displacement(path: xr.Dataset | xr.DataArray, *, particles: Any = None) -> xr.Dataset:
    """At lags spaced evenly in the logarithm.

    Of `active_path`: ⟨Δx²⟩ `along` the lanes and ⟨Δy²⟩ `across` them. Of `unwrapped_positions`: the particles' `msd`,
    less the centre of mass, at each point; `particles` is as for `self_scattering`.
    """
    if isinstance(path, xr.DataArray):
        return displacement_curves(path, particles)
    if "x" not in path or particles is not None:
        raise ValueError("expected the variable unwrapped_positions, or the result of active_path without `particles`")
    place = one_point(path["x"] + 1j * path["y"], "sample")
    clock, longest = Clock(place), max(1, int(place.count()) // 10)
    lags = np.unique(np.geomspace(1, longest, 40).astype(int))

    def one(runs: Runs, _: object) -> dict[str, Any]:
        if not runs.rows or len(z := runs.rows[0]) < 2:
            raise ValueError("a path needs at least two samples")
        if any(map(path_is_wrapped, (z.real, z.imag), sides_if_known(path))):
            raise ValueError("this path is wrapped, since it jumps from side to side of a box: use active_path")
        along, across = ([((x[lag:] - x[:-lag]) ** 2).mean() for lag in lags] for x in (z.real, z.imag))
        return {"along": along, "across": across, "step": runs.step}

    result = map_runs(place, clock, one, "lag")
    result = with_time(result[["along", "across"]], lags, result["step"].variable, clock.units)
    return describe(
        result,
        along=("mean-square displacement along the lanes", "diameter^2"),
        across=("mean-square displacement across the lanes", "diameter^2"),
    )
