"""The figures. Each function draws on `ax`, or on new axes if that is None, and returns the axes."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LogNorm, hsv_to_rgb

from .fits import best_setting
from .order import local_psi6
from .points import box, density_key, diameters, flag, groups, one_point, with_dimensions
from .statistics.estimator import Array
from .structure import configuration
from .tables import lower_bound, quiet_fit, with_error

__all__ = [
    "plot_autocorrelation",
    "plot_configuration",
    "plot_ks_distance",
    "plot_mean_square_displacement",
    "plot_mode",
    "plot_orientational_correlation",
    "plot_pair_distribution",
    "plot_path",
    "plot_plane",
    "plot_scaling",
    "plot_self_scattering",
    "plot_tau_alpha",
]

_MARKERS = "osD^vPX"


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # only here, so that drawing on given axes needs no display

        return pyplot.subplots(layout="constrained")[1]
    return ax


def _title(data: xr.DataArray) -> str:
    name, units = data.attrs.get("long_name", data.name), data.attrs.get("units", "1")
    return str(name) if units == "1" else f"{name} ({units.replace('^2', '²')})"


def _finish(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    if (count := len(ax.get_legend_handles_labels()[1])) > 12:
        ax.legend([], [], title=f"{count} curves: too many to name", frameon=False, title_fontsize="small")
    elif count:
        ax.legend(frameon=False, fontsize="small")
    return ax


def _too_short(tau: xr.Dataset) -> xr.DataArray:
    return tau["more_sweeps"] > 0 if "more_sweeps" in tau else xr.DataArray(False)


def plot_scaling(tau: xr.Dataset, fit: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """τ against L on log-log axes, with the fitted power laws (Fig. 6).

    Points that were not fitted are hollow. Where the run was too short, an arrow rises from a lower bound instead.
    """
    ax, fit = _axes(ax), quiet_fit(tau) if fit is None else fit
    tau, fit = with_dimensions(tau, "N") if "L" not in tau.dims else tau.compute(), fit.compute()
    time, drawn = fit.attrs["time"], 0
    size = "N" if "N" in tau.dims else "L"
    for label, where in groups(fit, fit["z"].dims):
        line = fit.isel(where)
        # By label, since either may have been selected from or reordered since the fit.
        labels = {dim: line[dim].item() if dim in tau.indexes else k for dim, k in where.items() if dim in tau.dims}
        if any(label not in tau.indexes[dim] for dim, label in labels.items() if dim in tau.indexes):
            continue
        points = tau.sel(labels)
        fitted = flag(line["used"].reindex_like(points[time]))
        columns = xr.broadcast(points["L"], points[time], points[f"{time}_err"], fitted, _too_short(points))
        L, value, error, used, short = (one_point(column, size).values for column in columns)
        if not (value > 0).any():
            continue
        style: dict[str, Any] = {"color": f"C{drawn}", "fmt": _MARKERS[drawn % len(_MARKERS)], "capsize": 2}
        drawn += 1
        if np.isfinite(line["z"]):
            slope = f"{fit.attrs.get('slope_name', 'z')} = {with_error(line['z'].item(), line['z_err'].item())}"
            label = f"{label}: {slope}" if label else slope
            ax.plot(L[used], line["amplitude"].item() * L[used] ** line["z"].item(), color=style["color"], lw=1)
        ax.errorbar(L[used], value[used], error[used], label=label, markersize=5, **style)
        hollow, short = ~used & ~short, ~used & short
        ax.errorbar(L[hollow], value[hollow], error[hollow], markerfacecolor="none", **style)
        if short.any():
            least = lower_bound(value[short], error[short])
            ax.errorbar(L[short], least, least / 2, lolims=True, markerfacecolor="none", **style)
    if drawn:
        ax.set(xscale="log", yscale="log")
        narrow = tau["L"].max() < 10**1.5 * tau["L"].min()
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5) if narrow else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        ax.set_ymargin(0.2)
    ax.set_title(tau.attrs.get("observable", ""), fontsize="medium")
    return _finish(ax, "box size L (diameters)", _title(tau[time]))


def plot_autocorrelation(rho: xr.DataArray, ax: Axes | None = None) -> Axes:
    """A curve for each point of `autocorrelation`'s result (Figs. 5, 7 and 8), until the slowest has decayed."""
    ax, end, rho = _axes(ax), 0.0, rho.compute()
    for label, where in groups(rho, [dim for dim in rho.dims if dim != "lag"]):
        curve = rho.isel(where).dropna("lag")
        if curve.size:
            time = curve["time"].values
            ax.plot(time, curve.values, label=label, lw=1.2)
            end = max(end, min(time[-1], 6 * time[np.argmax(curve.values < 1 / math.e) or -1]))
    ax.axhline(0, color="0.7", lw=0.6, zorder=0)
    ax.set_xlim(0, end or None)
    return _finish(ax, _title(rho["time"]), _title(rho))


def _disks(ax: Axes, xy: Array, L: float, sizes: Any = 1, **style: Any) -> EllipseCollection:
    disks = EllipseCollection(sizes, sizes, 0, units="xy", offsets=xy, offset_transform=ax.transData, **style)
    disks.set_rasterized(len(xy) > 2000)
    ax.add_collection(disks)
    ax.set(xlim=(0, L), ylim=(0, L), aspect="equal")
    return disks


def plot_configuration(positions: xr.DataArray, color: str = "lane", ax: Axes | None = None) -> Axes:
    """One frame with its lanes (Fig. 1); of spheres, the cut at z = 0.

    With `color="psi6"`, the hue is the phase of ψ₆ and the strength its size. With "diameter", large ones are dark.
    """
    if color not in ("lane", "psi6", "diameter"):
        raise ValueError(f'color must be "lane", "psi6" or "diameter", not {color!r}')
    ax, frame = _axes(ax), configuration(positions)
    xy, L, sizes = frame.values[:, :2], box(frame), diameters(frame)
    sizes = np.ones(len(xy)) if sizes is None else sizes
    if color == "psi6":
        psi6 = local_psi6(frame).values
        colors = hsv_to_rgb(
            np.stack([np.angle(psi6) / (2 * np.pi) % 1, np.abs(psi6).clip(0, 1), np.full(len(xy), 0.9)], 1)
        )
    elif color == "diameter":
        colors = colormaps["YlGnBu"](0.25 + 0.65 * (sizes - sizes.min()) / (np.ptp(sizes) or 1))
    else:
        width = frame["w_lane"].item() if "w_lane" in frame.coords else L / np.ceil(L)
        colors = np.array([[0.35, 0.55, 0.8], [0.95, 0.75, 0.4]])[(xy[:, 1] // width).astype(int) % 2]
        ax.hlines(np.arange(0, L, width), 0, L, color="0.3", lw=min(0.6, 12 / L), zorder=3)
    images = (xy + L * (np.indices((3, 3)).reshape(2, 9, 1).transpose(1, 2, 0) - 1)).reshape(-1, 2)
    heights = (frame.values[:, 2:] + L / 2) % L - L / 2
    widths = np.tile(np.sqrt((sizes**2 - 4 * (heights**2).sum(axis=1)).clip(0)), 9)
    seen = np.flatnonzero((np.abs(images - L / 2).max(axis=1) < (L + widths) / 2) & (widths > 0))
    _disks(ax, images[seen], L, widths[seen], facecolors=colors[seen % len(xy)])
    return _finish(ax, "x (diameters)", "y (diameters)")


def plot_mode(modes: xr.Dataset, mode: int = 0, ax: Axes | None = None) -> Axes:
    """One of `eigenmodes`: red for disks displaced forward, blue for backward (Fig. 4)."""
    ax, one = _axes(ax), with_dimensions(modes, "mode").sel(mode=mode)
    disks = _disks(ax, np.stack([one["x"], one["y"]], axis=1), box(one), cmap="RdBu_r", edgecolors="face", lw=0.3)
    disks.set_array(one["vector"].values)
    disks.set_clim(*np.quantile(np.abs(one["vector"].values), 0.99) * np.array([-1, 1]))
    ax.set(xticks=[], yticks=[], title=f"mode {mode}: λ = {one['eigenvalue'].item():.3g}")
    return ax


def plot_pair_distribution(g: xr.Dataset, ax: Axes | None = None) -> Axes:
    """r g(r) for each point of `pair_distribution`'s result (the inset of Fig. 2)."""
    ax = _axes(ax)
    for k, (label, where) in enumerate(groups(g, [dim for dim in g["r_g"].dims if dim != "r"])):
        if g["r_g"].isel(where).notnull().any():
            ax.plot(g["r"], g["r_g"].isel(where), ("-", "--", ":")[k % 3], label=label)
    return _finish(ax, _title(g["r"]), _title(g["r_g"]))


def plot_orientational_correlation(found: xr.Dataset, ax: Axes | None = None) -> Axes:
    """g₆(r) on log-log axes, in a band of one standard error. A hexatic decays no faster than the dashed r^(−1/4)."""
    ax, r, shown = _axes(ax), found["r"].values, []
    for label, where in groups(found, [dim for dim in found["g6"].dims if dim != "r"]):
        value, error = (found[name].isel(where).values for name in ("g6", "g6_err"))
        if (value > 0).any():
            [line] = ax.loglog(r, value, label=label, lw=1.2, nonpositive="mask")
            band = (value - error).clip(1e-9), (value + error).clip(1e-9)
            ax.fill_between(r, *band, color=line.get_color(), alpha=0.25, lw=0)
            shown.append(value[value > 0])
    if shown:
        r, low, high = r[r >= min(1, r[-1])], min(map(min, shown)), max(map(max, shown))
        ax.plot(r, high * r**-0.25, "--", color="0.5", lw=1, label="slope −¼")
        ax.set_ylim(0.8 * max(1e-4 * high, min(low, high * r[-1] ** -0.25)), 1.25 * high)
    return _finish(ax, _title(found["r"]), _title(found["g6"]))


def plot_ks_distance(ks: xr.Dataset, ax: Axes | None = None) -> Axes:
    """`ks_distance` against the number of recordings, beside the slope −½ (Fig. 2)."""
    ax, ks = _axes(ax), ks.compute()
    n = ks["recordings"].values
    ax.errorbar(n, ks["distance"], ks["distance_err"], fmt="o", capsize=2, label=f"slope {ks['slope'].item():.2f}")
    ax.loglog(n, ks["distance"].values[0] / np.sqrt(n), color="0.5", lw=1, label="slope −½")
    return _finish(ax, _title(ks["recordings"]), _title(ks["distance"]))


def plot_path(path: xr.Dataset, ax: Axes | None = None) -> Axes:
    """`active_path`, from dark at its beginning to light at its end (Fig. 3)."""
    ax, n = _axes(ax), path.sizes["sample"]
    for start in range(0, n, step := n // 64 + 1):
        part = path.isel(sample=slice(start, start + step + 1))
        ax.plot(part["x"], part["y"], color=colormaps["viridis"](start / n), lw=0.4, rasterized=True)
    ax.set_aspect("equal", adjustable="datalim")
    return _finish(ax, _title(path["x"]), _title(path["y"]))


def plot_mean_square_displacement(msd: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The result of `mean_square_displacement` on log-log axes."""
    ax = _axes(ax)
    if "msd" in msd:
        _curves(msd, "msd", ax).set_yscale("log")
    for name in () if "msd" in msd else ("along", "across"):
        ax.loglog(msd["time"], msd[name], ".-", label=f"{name} the lanes")
    return _finish(ax, _title(msd["time"]), "mean-square displacement (diameter²)")


def _curves(found: xr.Dataset, name: str, ax: Axes) -> Axes:
    """Against the logarithm of the time, in a band of one standard error."""
    for label, where in groups(found, [dim for dim in found[name].dims if dim != "lag"]):
        time, value, error = (found[part].isel(where, missing_dims="ignore") for part in ("time", name, f"{name}_err"))
        if value.notnull().any():
            [line] = ax.semilogx(
                time, value, (".-", ".--", ".:")[len(ax.lines) // 10 % 3], label=label, lw=1, markersize=3
            )
            ax.fill_between(time, value - error, value + error, color=line.get_color(), alpha=0.25, lw=0)
    return ax


def plot_self_scattering(found: xr.Dataset, ax: Axes | None = None) -> Axes:
    """F_s(q, t) for each point of `self_scattering`'s result."""
    (ax := _curves(found, "f_s", _axes(ax))).axhline(1 / math.e, color="0.7", lw=0.6, zorder=0)
    return _finish(ax, _title(found["time"]), _title(found["f_s"]))


def plot_tau_alpha(found: xr.Dataset, ax: Axes | None = None) -> Axes:
    """τ_α against η or ρ, from `self_scattering` or `in_cpu_seconds` of it. Unreliable points are hollow."""
    key = density_key(found)
    ax, found, drawn = _axes(ax), with_dimensions(found, key), 0
    for label, where in groups(found, [dim for dim in found["tau_alpha"].dims if dim != key]):
        line = found.isel(where)
        eta, tau, error, good = (
            line[key].values,
            line["tau_alpha"].values,
            line["tau_alpha_err"].values,
            flag(line["reliable"]).values,
        )
        if (tau > 0).any():
            style: dict[str, Any] = {"color": f"C{drawn}", "fmt": _MARKERS[drawn % len(_MARKERS)], "markersize": 5}
            ax.plot(eta[tau > 0], tau[tau > 0], color=style["color"], lw=1)
            ax.errorbar(eta[good], tau[good], error[good], label=label, **style)
            ax.errorbar(eta[~good], tau[~good], error[~good], markerfacecolor="none", **style)
            ax.set_yscale("log")
            drawn += 1
    return _finish(ax, "packing fraction η" if key == "eta" else _title(found[key]), _title(found["tau_alpha"]))


def plot_plane(tau: xr.Dataset, time: str = "tau_envelope", ax: Axes | None = None) -> Axes:
    """τ of one (N, η) over h_ff and tau_chain, naming the best setting. Unreliable times are in brackets."""
    ax, tau = _axes(ax), with_dimensions(tau, "h_ff", "tau_chain")
    tau = tau.squeeze([dim for dim in tau.dims if dim not in ("h_ff", "tau_chain") and tau.sizes[dim] == 1])
    if set(tau[time].dims) != {"h_ff", "tau_chain"}:
        raise ValueError(f"select down to the dimensions h_ff and tau_chain; there are {tau[time].dims}")
    tau = tau.assign(reliable=flag(tau["reliable"])).transpose("tau_chain", "h_ff")
    values, best = tau[time].where(tau[time] > 0).values, best_setting(tau, time=time)
    rivals = tau["reliable"] & (tau[time] - best[time] < 2 * np.hypot(tau[f"{time}_err"], best[f"{time}_err"]))
    scale = 1000.0 ** -np.floor(np.log10(np.nanmax(values, initial=1e-9)) / 3)  # so that the numbers fit their cells
    image = ax.imshow(values * scale, cmap="YlOrBr", norm=LogNorm(), origin="lower", aspect="auto", alpha=0.75)
    for (row, column), value in np.ndenumerate(values * scale):
        if np.isfinite(value):
            text = f"{value:.3g}" if tau["reliable"].values[row, column] else f"({value:.3g})"
            weight = "bold" if rivals.values[row, column] else None
            ax.text(column, row, text, ha="center", va="center", size="small", weight=weight)
    ax.set_xticks(range(values.shape[1]), tau["h_ff"].values, rotation=30, ha="right")
    ax.set_yticks(range(values.shape[0]), tau["tau_chain"].values)
    if np.isfinite(best[time]):
        title = f"best: h_ff = {best['h_ff'].item()}, tau_chain = {best['tau_chain'].item()}"
        ax.set_title(f"{title}\nbold: within two errors of it", size="medium")
    label = _title(tau[time]).replace(" (", f"\n({1 / scale:g} " if scale != 1 else "\n(")
    ax.figure.colorbar(image, ax=ax, label=label, format="{x:g}").ax.yaxis.set_minor_formatter(ticker.LogFormatter())
    return _finish(ax, "h_ff", "tau_chain")
