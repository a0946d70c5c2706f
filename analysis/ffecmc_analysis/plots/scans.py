"""Results against a key that the study varied: a density, a setting, or any other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..fits import best_setting
from ..labels import in_order, shown
from ..melting.loops import LOOP, constructed, curve
from ..points import cooling_key, density_key, flag, was_pruned, with_dimensions
from ..statistics.findings import TIMES
from ..tables import lower_bound
from .style import (
    Curves,
    draw_bounds,
    draw_points,
    finish,
    given_or_new,
    guide,
    heading,
    log_numbers,
    not_shown,
    plain,
    sampled,
    title,
)


def _ticks(labels: Any, most: int = 11) -> tuple[Sequence[int], list[str]]:
    places = range(0, len(labels), 1 + (len(labels) - 1) // most)
    return places, [plain(shown(labels[k])) for k in places]


def _good(found: xr.Dataset) -> xr.DataArray:
    return flag(found["reliable"]) if "reliable" in found else xr.DataArray(True)


def against(
    found: xr.Dataset, name: str, key: str, ax: Axes, *, log: bool = False, joined: bool = True, alone: str = ""
) -> Axes:
    """One variable against one dimension, with a curve for each of the others. Unreliable points are hollow.

    The times of pruned settings are arrows. `alone` names the curve if there is only one.
    """
    found = in_order(with_dimensions(found, key))
    is_text, drawn = found[key].dtype.kind not in "iuf", False
    x = np.arange(found.sizes[key]) if is_text else found[key].values
    arrays = xr.broadcast(
        found[name], found[f"{name}_err"], _good(found), was_pruned(found) & (name in (*TIMES, "tau"))
    )
    for label, where in (curves := Curves(found[name], key)):
        value, error, good, is_bound = (array.variable.isel(where).values for array in arrays)
        if (known := value > 0 if log else np.isfinite(value)).any():
            style, drawn = curves.style(where), True
            known, is_bound = known & ~is_bound, known & is_bound
            draw_bounds(ax, x[is_bound], value[is_bound], error[is_bound], style)
            if joined:
                ax.plot(x[known], value[known], lw=1, **curves.style(where, marker=""))
            draw_points(ax, x[known], value[known], error[known], good[known], label or alone, style)
    if is_text:
        places, texts = _ticks(found[key].values, 7)
        ax.set_xticks(places, texts, size="small" if sum(map(len, texts)) < 60 else "x-small")
        ax.set_xmargin(0.5 / len(x))
    elif len(x) > 2 and x.min() > 0 and x.max() >= 8 * x.min() and np.median(x) < x.max() / 2.5:
        ax.set_xscale("log")
        log_numbers(ax.xaxis)
    elif ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)  # close densities have long labels
    if log and drawn:
        ax.set_yscale("log")
        log_numbers(ax.yaxis)
    lost = sampled(found, name) & ~(found[name] > 0 if log else np.isfinite(found[name]))
    omitted = not_shown(int(lost.sum()), "without a value" + " above 0" * log)
    along = "packing fraction η" if key == "eta" else title(found[key])
    return finish(ax, along, title(found[name]), curves, omitted=omitted)


def plot_tau_alpha(found: xr.Dataset, ax: Axes | None = None) -> Axes:
    """τ_α against η, ρ or T, from `self_scattering` or `in_cpu_seconds` of it. Unreliable points are hollow."""
    return against(found, "tau_alpha", cooling_key(found), given_or_new(ax), log=True)


def plot_bond_relaxation(found: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The time of `bond_relaxation`, or `in_cpu_seconds` of it, against η, ρ or T. Unreliable points are hollow."""
    return against(found, "bond_relaxation", cooling_key(found), given_or_new(ax), log=True)


def plot_derived(found: xr.Dataset, key: str | None = None, ax: Axes | None = None) -> Axes:
    """The result of `derived`, `susceptibility` or `binder_cumulant` against a key, by default η or ρ.

    Unreliable points are hollow.
    """
    if not (names := [name for name in ("value", "susceptibility", "binder") if f"{name}_err" in found]):
        raise TypeError("expected the result of derived, susceptibility or binder_cumulant")
    if (key := key or density_key(found)) not in found.coords:
        raise ValueError(f"the result has no coordinate {key!r}: give the key to draw it against")
    return against(found, names[0], key, given_or_new(ax))


def plot_coexistence(pressure: xr.Dataset, ax: Axes | None = None) -> Axes:
    """`mean(ds.pressure)` with the construction of `coexistence`: the spline, and the two equal areas of each loop."""
    loops, ax, key = constructed(pressure), given_or_new(ax), density_key(pressure)
    pressure = pressure.sortby(key).compute()
    for _, where in (curves := Curves(pressure["mean"], key)):
        scan, loop = pressure["mean"].isel(where).dropna(key), loops.isel(where)
        colour = curves.style(where)["color"]
        if loop["finding"].item() != LOOP:
            ax.plot(scan[key], scan, color=colour, lw=0.6)
            continue
        x, y = curve(scan[key].values, scan.values)
        level, inside = loop["pressure"].item(), (x >= loop["density_low"].item()) & (x <= loop["density_high"].item())
        ax.plot(x, y, color=colour, lw=0.8)
        ax.plot(x[inside][[0, -1]], [level, level], color=colour, lw=1, marker="|")
        ax.fill_between(x[inside], y[inside], level, color=colour, alpha=0.2, lw=0)
    return against(pressure, "mean", key, ax, joined=False)


def plot_equation_of_state(pressure: xr.Dataset, ax: Axes | None = None) -> Axes:
    """`mean(ds.pressure)` against η or ρ. Crosses mark the `known_pressure`, where there is one."""
    if not isinstance(pressure, xr.Dataset) or "mean_err" not in pressure:
        raise TypeError("expected the result of mean(ds.pressure)")
    ax, key = given_or_new(ax), density_key(pressure)
    pressure = with_dimensions(pressure, key)
    known = pressure.coords.get("known_pressure", xr.DataArray(np.nan))
    name, is_known = plain(known.attrs.get("name", "known equation of state")), bool(known.notnull().any())
    for k, (densities, pressures) in enumerate(known.attrs.get("curves", ())):  # the report has the whole of them
        guide(ax, densities, pressures, None if k else name)
    if is_known and "curves" not in known.attrs:
        x, y = (array.values.ravel() for array in xr.broadcast(pressure[key], known))
        ax.plot(x, y, "+", color="0.2", markersize=9, label=name, gid="guide")
    return against(pressure, "mean", key, ax, joined=not is_known, alone="simulation" * is_known)


def plot_settings(tau: xr.Dataset, time: str, ax: Axes) -> Axes:
    """A line for each setting of one model, with its correlation time."""
    curves, texts = Curves(tau[time]), list[str]()
    for label, where in curves:
        point = tau.isel(where)
        if (value := point[time].item()) > 0:
            style = curves.style(where, linestyle="none", capsize=3)
            error, is_bound = point[f"{time}_err"].item(), was_pruned(point).item()
            style |= {} if _good(point).item() and not is_bound else {"markerfacecolor": "none"}
            value = lower_bound(value, error) if is_bound else value
            ax.errorbar(value, len(texts), xerr=value / 2 if is_bound else error, xlolims=is_bound, **style)
            texts.append(label.replace(", ", ",\n") if len(label) > 30 else label)
    ax.set_yticks(range(len(texts)), texts, size="small")
    ax.set_ylim(len(texts) - 0.5, -0.5)
    ax.set_xscale("log")
    ax.set_xmargin(0.15)
    ax.grid(axis="x", color="0.9")
    log_numbers(ax.xaxis)
    ax.set_title(heading(tau), fontsize="medium")
    omitted = not_shown(int(sampled(tau, time).sum()) - len(texts), "without a time")
    return finish(ax, title(tau[time]), "", omitted=omitted)


def plot_plane(tau: xr.Dataset, time: str = "tau_envelope", ax: Axes | None = None) -> Axes:
    """τ of one (N, η) over h_ff and tau_chain, naming the best setting. Unreliable times are in brackets."""
    ax, tau = given_or_new(ax), with_dimensions(tau, "h_ff", "tau_chain")
    tau = tau.squeeze([dim for dim in tau.dims if dim not in ("h_ff", "tau_chain") and tau.sizes[dim] == 1])
    if set(tau[time].dims) != {"h_ff", "tau_chain"}:
        raise ValueError(f"select down to the dimensions h_ff and tau_chain; there are {tau[time].dims}")
    tau = in_order(tau).assign(reliable=lambda tau: flag(tau["reliable"])).transpose("tau_chain", "h_ff")
    values, best = tau[time].where(tau[time] > 0).values, best_setting(tau, time=time)
    pruned = was_pruned(tau).broadcast_like(tau[time]).values
    values = np.where(pruned, lower_bound(values, tau[f"{time}_err"].values), values)
    rivals = (
        tau["reliable"] & ~pruned & (tau[time] - best[time] < 2 * np.hypot(tau[f"{time}_err"], best[f"{time}_err"]))
    )
    scale = 1000.0 ** -np.floor(np.log10(np.nanmax(values, initial=1e-9)) / 3)  # so that the numbers fit their cells
    image = ax.imshow(values * scale, cmap="YlOrBr", norm=LogNorm(), origin="lower", aspect="auto", alpha=0.75)
    roomy = values.shape[1] <= 8 and values.shape[0] <= 16
    for (row, column), value in np.ndenumerate(values * scale):
        if np.isfinite(value) and roomy:
            text = f"{value:.3g}" if tau["reliable"].values[row, column] else f"({value:.3g})"
            text = f">{float(f'{value:.2g}'):g}" if pruned[row, column] else text
            weight = "bold" if rivals.values[row, column] else None
            ax.text(column, row, text, ha="center", va="center", size="small", weight=weight)
        elif np.isfinite(value):  # no room for numbers
            mark = "•" if rivals.values[row, column] else "" if tau["reliable"].values[row, column] else "?"
            mark = ">" if pruned[row, column] else mark
            ax.text(column, row, mark, ha="center", va="center", size="x-small")
    ax.set_xticks(*_ticks(tau["h_ff"].values), rotation=30, ha="right")
    ax.set_yticks(*_ticks(tau["tau_chain"].values))
    if np.isfinite(best[time]):
        text = f"best: h_ff = {best['h_ff'].item()}, tau_chain = {best['tau_chain'].item()}"
        ax.set_title(f"{text}\n{'bold' if roomy else '•'}: within two errors of it", size="medium")
    label = title(tau[time]).replace("\n", " ").replace(" (", f"\n({1 / scale:g} " if scale != 1 else "\n(")
    ax.figure.colorbar(image, ax=ax, label=label, format="{x:g}").ax.yaxis.set_minor_formatter(ticker.LogFormatter())
    omitted = not_shown(int(sampled(tau, time).sum() - np.isfinite(values).sum()), "without a time")
    return finish(ax, "h_ff", "tau_chain", omitted=omitted)
