"""The path of the active disk (Fig. 3 of the paper)."""

import numpy as np
import xarray as xr

from .correlation import with_time
from .points import box, coordinates, describe, one_point


def active_path(ds: xr.Dataset) -> xr.Dataset:
    """The unwrapped `x` and `y` of the active disk, from `active_x` and `active_y` of one replica.

    The run needs one unbroken chain, and samples so close that the path never jumps a quarter of the box.
    """
    if "active_x" not in ds or "active_y" not in ds:
        raise ValueError("the study must have the observables active_x and active_y")
    x, y = (one_point(ds[name], "sample").compute().dropna("sample") for name in ("active_x", "active_y"))
    path = np.unwrap([x, y], period=box(x))
    if path.shape[1] < 2:
        raise ValueError("a path needs at least two samples")
    if np.abs(np.diff(path)).max() > box(x) / 4:
        raise ValueError('the path jumps a quarter of the box: lower sample_every, and use tau_chain = "inf"')
    result = xr.Dataset({"x": ("sample", path[0]), "y": ("sample", path[1])}, coordinates(x, ()))
    return describe(result, x=("x of the active disk", "diameter"), y=("y of the active disk", "diameter"))


def mean_square_displacement(path: xr.Dataset) -> xr.Dataset:
    """⟨Δx²⟩ `along` the lanes and ⟨Δy²⟩ `across` them, at lags spaced evenly in the logarithm."""
    n = path.sizes["sample"]
    lags = np.unique(np.geomspace(1, max(1, n // 10), 40).astype(int))
    result = with_time(xr.Dataset(coords={**coordinates(path["x"], ["sample"]), "lag": np.arange(n)})).sel(lag=lags)
    for name, values in (("along", path["x"].values), ("across", path["y"].values)):
        result[name] = "lag", [((values[lag:] - values[:-lag]) ** 2).mean() for lag in lags]
    return describe(
        result,
        along=("mean-square displacement along the lanes", "diameter^2"),
        across=("mean-square displacement across the lanes", "diameter^2"),
    )
