"""Correlation times against the size of the box."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..points import flag, one_point, with_dimensions
from ..statistics.rounding import with_error
from ..tables import is_bound, quiet_fit
from .style import (
    MOST_NAMED,
    Curves,
    draw_bounds,
    draw_points,
    finish,
    given_or_new,
    heading,
    log_numbers,
    not_shown,
    sampled,
    title,
)


def _with_points(tau: xr.Dataset, fit: xr.Dataset) -> xr.DataArray:
    """NaN for each fit that has no point to show."""
    known = tau[fit.attrs["time"]] > 0
    known = known.any(set(known.dims) - set(fit["z"].dims))
    return fit["n_points"].where(flag(known.reindex_like(fit["z"])).variable)


def plot_scaling(tau: xr.Dataset, fit: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """τ against L on log-log axes, with the fitted power laws (Fig. 6).

    Points that were not fitted are hollow. Where a run was too short or pruned, an arrow rises from a lower bound.
    """
    ax, fit = given_or_new(ax), quiet_fit(tau) if fit is None else fit
    tau, fit = with_dimensions(tau, "N") if "L" not in tau.dims else tau.compute(), fit.compute()
    time, drawn, curves = fit.attrs["time"], False, Curves(_with_points(tau, fit))
    size = "N" if "N" in tau.dims else "L"
    for label, where in curves:
        line = fit.isel(where)
        # By label, since either may have been selected from or reordered since the fit.
        labels = {dim: line[dim].item() if dim in tau.indexes else k for dim, k in where.items() if dim in tau.dims}
        if any(label not in tau.indexes[dim] for dim, label in labels.items() if dim in tau.indexes):
            continue
        points = tau.sel(labels)
        fitted = flag(line["used"].reindex_like(points[time]))
        columns = xr.broadcast(points["L"], points[time], points[f"{time}_err"], fitted, is_bound(points))
        L, value, error, used, short = (one_point(column, size).values for column in columns)
        if not (value > 0).any():
            continue
        style, drawn = curves.style(where), True
        if np.isfinite(line["z"]):
            slope = f"{fit.attrs.get('slope_name', 'z')} = {with_error(line['z'].item(), line['z_err'].item())}"
            label = f"{label}: {slope}" if label else slope
            ax.plot(
                L[used], line["amplitude"].item() * L[used] ** line["z"].item(), lw=1, **curves.style(where, marker="")
            )
        short = ~used & short
        draw_points(ax, L[~short], value[~short], error[~short], used[~short], label, style)
        draw_bounds(ax, L[short], value[short], error[short], style)
    if drawn:
        ax.set(xscale="log", yscale="log")
        ax.set_ymargin(0.2)
        log_numbers(ax.xaxis)
        log_numbers(ax.yaxis)
    omitted = not_shown(int((sampled(tau, time) & ~(tau[time] > 0)).sum()), "without a time")
    ax.set_title(heading(tau), fontsize="medium")
    return finish(ax, "box size L (diameters)", title(tau[time]), curves, MOST_NAMED, omitted)
