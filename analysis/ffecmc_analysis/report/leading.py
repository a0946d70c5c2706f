"""The figures that go with each answer."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .. import plots, tables
from ..correlation import in_cpu_seconds
from ..labels import label, of_kind
from ..plots.scans import against, plot_settings
from ..plots.style import MOST_NAMED, heading, move_legend
from ..points import cooling_key, density_key, describe
from ..sheets import numbers
from ..two_frames import Clock
from . import comparison
from .answers import Answer
from .drawing import Drawing, Drawn, fewer, new_axes, with_room_for_legends


def _fit(tau: xr.Dataset, **options: Any) -> xr.Dataset:
    """In seconds the slope is not z: a sweep costs N events."""
    fit = tables.quiet_fit(tau, **options)
    return fit if tau["tau_int"].attrs["units"] == "sweeps" else fit.assign_attrs(slope_name="slope")


def scaling_figure(tau: xr.Dataset, **options: Any) -> Figure:
    """τ against L with its fits, in sweeps and in CPU seconds."""
    figure = Figure(figsize=(11, 4.1), layout="constrained")
    for version, ax in zip((tau, in_cpu_seconds(tau)), figure.subplots(1, 2), strict=True):
        plots.plot_scaling(version, _fit(version, **options), ax)
    return with_room_for_legends(figure)


def _scaling(tau: xr.Dataset) -> Drawn:
    figure, ax = new_axes()
    plots.plot_scaling(tau, fit := _fit(tau), ax)
    slope = fit.attrs.get("slope_name", "z")
    fit = fit[["used", "z", "z_err", "amplitude"]].rename(z=slope, z_err=f"{slope}_err")
    tau = tau.assign({name: variable.variable for name, variable in fit.data_vars.items()})
    return figure, numbers(tau, "tau_int", "L", "reliable", "pruned", "used", slope, "amplitude")


def drawn_against(found: xr.Dataset, name: str, key: str, log: bool = True) -> Drawn:
    figure, ax = new_axes()
    against(found, name, key, ax, log=log).set_title(heading(found), fontsize="medium")
    return figure, numbers(found, name, "reliable", "pruned")


def _equation_of_state(pressure: xr.Dataset) -> Drawn:
    known, key = pressure["known_pressure"], density_key(pressure)
    pressure = pressure.assign(
        difference=100 * (pressure["mean"] / known - 1), difference_err=100 * pressure["mean_err"] / known
    )
    describe(pressure, difference=("difference", "%"))
    if pressure["difference"].isnull().all():
        figure, ax = new_axes()
        plots.plot_equation_of_state(pressure, ax)
    else:
        figure = Figure(figsize=(5.2, 4.8), layout="constrained")
        ax, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        plots.plot_equation_of_state(pressure, ax).set_xlabel("")
        against(pressure.drop_vars("samples"), "difference", key, below, joined=False)  # the caption counts them
        below.axhline(0, ls="--", color="0.35", lw=1, zorder=1)
        move_legend(ax, below)
    renamed = pressure.rename(mean="pressure", mean_err="pressure_err")
    table = numbers(renamed, "pressure", "known_pressure", "difference", "reliable")
    return figure, table.assign(known_pressure_source=known.attrs["source"])


def _settings(tau: xr.Dataset, count: int) -> Drawn:
    figure, ax = new_axes(1.5 + 0.36 * count)
    plot_settings(tau, "tau_int", ax)
    return figure, numbers(tau.rename(tau_int="tau", tau_int_err="tau_err"), "tau", "reliable", "pruned")


def _plane(tau: xr.Dataset) -> Drawn:
    figure, ax = new_axes(4.2)
    plots.plot_plane(tau, "tau_int", ax)
    return figure, numbers(tau.rename(tau_int="tau", tau_int_err="tau_err"), "tau", "reliable", "pruned")


def _scan(tau: xr.Dataset, key: str) -> Drawn:
    return drawn_against(tau.rename(tau_int="tau", tau_int_err="tau_err"), "tau", key)


def _both_units(stem: str, caption: str, draw: Any, tau: xr.Dataset, /, **options: Any) -> Iterator[Drawing]:
    yield Drawing(stem, f"{caption}, in sweeps.", partial(draw, tau, **options))
    seconds = in_cpu_seconds(tau)
    for name in {"tau_int", "tau_alpha", "bond_relaxation"} & set(tau.data_vars):
        errors = seconds[f"{name}_err"]
        seconds[f"{name}_err"] = errors.copy(data=np.hypot(errors.values, comparison.LOAD * seconds[name].values))
    yield Drawing(f"{stem}_cpu", f"{caption}, in CPU seconds.", partial(draw, seconds, **options))


def _of(ds: xr.Dataset, summary: xr.Dataset, name: str) -> xr.Dataset:
    one = summary.sel(observable=name, drop=True).assign_attrs(observable=ds[name].attrs["long_name"])
    return describe(
        one, mean=(ds[name].attrs["long_name"] + ", real part" * (ds[name].dtype.kind == "c"), ds[name].attrs["units"])
    )


def _of_sizes(name: str, tau: xr.Dataset) -> Iterator[Drawing]:
    fit, caption = _fit(tau), f"Correlation time of {name} against the box size"
    if not (curves := fit["n_points"] + fit["n_left_out"] > 1).any():
        return
    if curves.sum() > MOST_NAMED:
        key = str(max(curves.dims, key=fit.sizes.__getitem__))
        draw = partial(drawn_against, fit[["z", "z_err"]].assign(samples=curves), "z", key, False)
        yield Drawing(f"z_{name}", f"z of {name} against {key}.", draw)
        tau, omitted = fewer(tau, curves.dims, curves)
        caption += omitted
    yield from _both_units(f"scaling_{name}", caption, _scaling, tau)


def _of_settings(ds: xr.Dataset, summary: xr.Dataset, name: str) -> Iterator[Drawing]:
    """Of one model, in its largest box."""
    if not (found := comparison.telling(summary.sel(observable=[name]))):
        return
    (rows, best, _), shared = found[-1], of_kind(summary, "model", "density", "size")
    tau = comparison.slowest(_of(ds, summary, name)).sel({dim: best[dim] for dim in shared})
    where = f", {text}" if (text := label(summary, best, shared)) else ""
    varied = {dim: count for dim in of_kind(summary, "method") if (count := len({row[dim] for row in rows})) > 1}
    if len(rows) <= MOST_NAMED:
        caption = f"Correlation time of {name} with each setting{where}"
        yield from _both_units(f"settings_{name}", caption, _settings, tau, count=len(rows))
    else:
        key = max(varied, key=varied.__getitem__)
        yield from _both_units(
            f"settings_{name}", f"Correlation time of {name} against {key}{where}", _scan, tau, key=key
        )
    if varied.get("h_ff", 1) > 2 and "tau_chain" in varied:
        tau = tau.sel({dim: best[dim] for dim in of_kind(summary, "method") if dim not in ("h_ff", "tau_chain")})
        yield from _both_units(f"plane_{name}", f"{name} over the plane of field and chain time{where}", _plane, tau)


def _of_any_key(name: str, one: xr.Dataset, key: str) -> Iterator[Drawing]:
    means = partial(drawn_against, one.assign_attrs(observable=""), "mean", key, False)
    yield Drawing(f"mean_{name}_{key}", f"The mean of {name} against {key}.", means)
    if one["timed"]:
        times = partial(drawn_against, one, "tau_int", key)
        yield Drawing(f"tau_{name}_{key}", f"Correlation time of {name} against {key}.", times)


def drawings(
    answer: Answer, ds: xr.Dataset, summary: xr.Dataset, clocks: Mapping[Clock, xr.Dataset]
) -> Iterator[Drawing]:
    key = density_key(summary)
    words = {"eta": "packing fraction", "rho": "density", "temperature": "temperature"}
    if answer.about == "pressure":
        pressure = _of(ds, summary, "pressure")
        known, total = (int(x.count()) for x in (pressure["mean"] * pressure["known_pressure"], pressure["mean"]))
        beside = ", and its difference from the known equation of state" * bool(known)
        beside += f", which exists for {known} of the {total} points" * (0 < known < total)
        caption = f"The pressure against the {words[key]}{beside}."
        yield Drawing("equation_of_state", caption, partial(_equation_of_state, pressure))
    for clock, found in clocks.items():
        if answer.about == clock.time and found.sizes[along := cooling_key(found)] > 1:
            caption = f"The {found[clock.time].attrs['long_name']} against the {words[along]}"
            yield from _both_units(clock.time, caption, drawn_against, found, name=clock.time, key=along)
    for name in answer.observables:
        if answer.about == "sizes":
            yield from _of_sizes(name, _of(ds, summary, name))
        elif answer.about == "settings":
            yield from _of_settings(ds, summary, name)
        else:
            yield from _of_any_key(name, _of(ds, summary, name), answer.about)
