"""One self-contained HTML page on a sweep. It has no script, and loads nothing."""

import base64
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from . import plots, tables
from .correlation import autocorrelation, in_cpu_seconds
from .modes import eigenmodes, mode_amplitudes
from .order import orientational_correlation
from .paths import active_path, mean_square_displacement
from .points import density_key, diameters, groups
from .structure import FRAMES, ks_distance, pair_distribution, partial_pair_distribution
from .summary import observables, relaxation

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 66em; margin: 2em auto; padding: 0 1em; color: #222 }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .15em .9em .15em 0; white-space: nowrap } th { border-bottom: 1px solid #999 }
figure { margin: 1.5em 0 } img { max-width: 100% } figcaption, .note { color: #555 }
.warnings { background: #fff4e0; padding: .6em 2em } pre { background: #f5f5f5; padding: 1em; white-space: pre-wrap }
"""
_MOST_FRAME_BYTES = 2**30  # that a figure reads of each point

Drawing = tuple[str, Callable[[], Figure]]


def _panels(count: int, rows: int = 1, height: float = 4) -> tuple[Figure, Any]:
    figure = Figure(figsize=(min(11, 5.5 * count), height * rows), layout="constrained")
    return figure, figure.subplots(rows, count, squeeze=False).ravel()


def scaling_figure(tau: xr.Dataset, **options: Any) -> Figure:
    """τ against L with its fits, in sweeps and, where the cost is known, in CPU seconds."""
    versions = [tau, in_cpu_seconds(tau)] if "sweep_seconds" in tau.coords else [tau]
    figure, axes = _panels(len(versions), height=4.4)
    for version, ax in zip(versions, axes, strict=True):
        fit = tables.quiet_fit(version, **options)
        if version is not tau:  # in seconds the slope is not z: a sweep costs N events
            fit.attrs["slope_name"] = "slope"
        plots.plot_scaling(version, fit, ax)
    return figure


def _plane(tau: xr.Dataset) -> Figure:
    figure, axes = _panels(2)
    plots.plot_plane(tau, ax=axes[0])
    plots.plot_plane(in_cpu_seconds(tau), ax=axes[1])
    return figure


def _autocorrelations(series: xr.DataArray) -> Figure:
    """One panel for each field, since their time scales differ."""
    rho = autocorrelation(series)
    fields = rho["h_ff"].values if rho.sizes["h_ff"] <= 3 else [slice(None)]
    figure, axes = _panels(len(fields))
    for field, ax in zip(fields, axes, strict=True):
        plots.plot_autocorrelation(rho.sel(h_ff=field), ax).set_title(f"h_ff = {field}" * isinstance(field, str))
    return figure


def _configuration(positions: xr.DataArray, colors: Sequence[str]) -> Figure:
    figure, axes = _panels(len(colors), height=min(5.2, 11 / len(colors)))
    for color, ax in zip(colors, axes, strict=True):
        plots.plot_configuration(positions.isel(frame=0), color, ax)
    return figure


def _partial_pairs(positions: xr.DataArray) -> Figure:
    figure, axes = _panels(1)
    some = positions.isel(frame=slice(None, None, 1 + positions.sizes["frame"] // 200))
    plots.plot_pair_distribution(partial_pair_distribution(some, min(3, positions["L"].item() / 2)), axes[0])
    return figure


def _orientations(positions: xr.DataArray) -> Figure:
    figure, axes = _panels(1)
    most = max(2, 40 // (positions.size // math.prod(positions.sizes[dim] for dim in FRAMES)))  # for each point
    some = positions.isel(frame=slice(None, None, 1 + positions.sizes["frame"] // most))
    plots.plot_orientational_correlation(orientational_correlation(some), axes[0])
    return figure


def _with_one_legend(figure: Figure) -> Figure:
    """Below its panels, which have the same curves."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
        legend.remove()
    if labels:
        figure.set_figheight(figure.get_figheight() + 0.1 * len(labels))
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure


def _tau_alpha(found: xr.Dataset) -> Figure:
    """τ_α against η, in sweeps and in CPU seconds."""
    figure, axes = _panels(2, height=4.4)
    plots.plot_tau_alpha(found, axes[0])
    plots.plot_tau_alpha(in_cpu_seconds(found), axes[1])
    return _with_one_legend(figure)


def _displacements(found: xr.Dataset, positions: xr.DataArray) -> Figure:
    figure, axes = _panels(2)
    plots.plot_self_scattering(found, axes[0])
    plots.plot_mean_square_displacement(mean_square_displacement(positions), axes[1])
    return _with_one_legend(figure)


def _pairs(positions: xr.DataArray, points: Sequence[xr.DataArray]) -> Figure:
    compare = len(points) > 1 and positions.sizes["frame"] >= 8 and positions["record_every"].notnull().any().item()
    figure, axes = _panels(1 + compare)
    plots.plot_pair_distribution(pair_distribution(positions.isel(frame=slice(200))), axes[0])
    if compare:
        plots.plot_ks_distance(ks_distance(points[0], points[-1]), axes[1])
    return figure


def _modes(points: Mapping[str, xr.DataArray], same_start: bool) -> Figure:
    fastest = list(points)[-1]
    modes = eigenmodes(points[fastest])
    shown = points if same_start and len(points) <= 4 else {fastest: points[fastest]}
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=(2, 3.4), squeeze=False).ravel()
    for mode, ax in enumerate(upper.subplots(1, 6)):
        plots.plot_mode(modes, mode, ax).title.set_fontsize("medium")
    for (label, point), ax in zip(
        shown.items(), lower.subplots(1, len(shown), squeeze=False, sharey=True)[0], strict=True
    ):
        plots.plot_autocorrelation(autocorrelation(mode_amplitudes(point, modes)), ax).set_title(label, size="small")
        if label != fastest and (legend := ax.get_legend()):
            legend.remove()
    return figure


def _path(point: xr.Dataset) -> Figure:
    figure, axes = _panels(2)
    plots.plot_path(path := active_path(point), axes[0])
    plots.plot_mean_square_displacement(mean_square_displacement(path), axes[1])
    return figure


def _drawings(ds: xr.Dataset, summary: xr.Dataset, found: xr.Dataset | None) -> Iterator[Drawing]:
    """Each figure that the sweep has data for. Those of single points take the largest N and density, and replica 0."""
    for name in observables(ds, "relaxes"):
        tau = summary.sel(observable=name).assign_attrs(observable=ds[name].attrs["long_name"])
        if ds.sizes["N"] > 1:
            yield f"Correlation time of {name} against the box size.", partial(scaling_figure, tau)
        if ds.sizes["h_ff"] > 2 and ds.sizes["tau_chain"] > 1:
            last = tau.isel({dim: -1 for dim in tau.dims if dim not in ("h_ff", "tau_chain")})
            yield (f"{name} over the plane of field and chain time, N = {last['N'].item()}.", partial(_plane, last))
        yield f"Autocorrelation of {name}.", partial(_autocorrelations, ds[name])
    key = density_key(ds)
    if found is not None and ds.sizes[key] > 1:
        along = "packing fraction" if key == "eta" else "density"
        yield f"The structural relaxation time against the {along}.", partial(_tau_alpha, found)
    largest = ds.isel(corner := {"N": -1, key: -1}).isel(replica=0)
    where = f"N = {largest['N'].item()}, {'η' if key == 'eta' else 'ρ'} = {largest[key].item()}"
    points = {
        label: point
        for label, index in groups(largest, largest["sample_spacing"].dims)
        if np.isfinite((point := largest.isel(index))["sample_spacing"])
    }
    if not points:
        return
    if found is not None:
        yield (
            f"The self-scattering function and the mean-square displacement, {where}.",
            partial(_displacements, found.isel(corner), ds["unwrapped_positions"].isel(corner)),
        )
    if "active_x" in ds and "active_y" in ds:
        yield f"The path of the active disk, {where}.", partial(_path, list(points.values())[-1])
    if "positions" in ds and ds.sizes["axis"] > 1 and ds.sizes["frame"]:
        some = {"frame": slice(max(8, _MOST_FRAME_BYTES // (8 * largest["N"].item())))}
        recorded = {label: point["positions"].isel(some) for label, point in points.items()}
        frames = list(recorded.values())
        mixed = [label for label, some in recorded.items() if diameters(some.isel(frame=0)) is not None]
        flat, shown = ds.sizes["axis"] == 2, (mixed or list(recorded))[-1]
        one = ", ".join(filter(None, [where, shown]))
        colors = {"lane": "lane", **({"psi6": "local ψ₆"} if flat else {}), **({"diameter": "size"} if mixed else {})}
        caption = f"{'A' if flat else 'A cut through a'} configuration, by {' and by '.join(colors.values())}, {one}."
        yield caption, partial(_configuration, recorded[shown], list(colors))
        if "psi6" in ds or "psi6_sq" in ds:
            yield f"The orientational correlation, {where}.", partial(_orientations, largest["positions"])
        if mixed:
            caption = f"Pair distances of the smaller (1) and larger (2) particles, {one}."
            yield caption, partial(_partial_pairs, recorded[shown])
        if ds.attrs.get("directions") == "x":
            caption = f"Leading eigenmodes, and the autocorrelation of their amplitudes, {where}."
            yield caption, partial(_modes, recorded, bool(ds.attrs.get("same_start")))
        else:
            frames = frames if largest["L"].size == 1 else frames[:1]  # other models have other distributions
            apart = ", and how far the first and the last curve are apart" * (len(frames) > 1 and found is None)
            caption = f"Pair distances{apart}, {where}."
            yield caption, partial(_pairs, largest["positions"], frames)


def _figure(caption: str, draw: Callable[[], Figure]) -> str:
    try:
        figure = draw()
    except ValueError as error:  # the analysis says why this data cannot give this figure
        return f'<p class="note">Not drawn: {escape(caption)} Reason: {escape(str(error))}.</p>'
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return f'<figure><img src="{source}" alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'


def _table(cells: Sequence[Sequence[str]]) -> str:
    rows = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(cells), cells, strict=False)
    ]
    return '<div class="scroll"><table>' + "".join(f"<tr>{row}</tr>" for row in rows) + "</table></div>"


def _doubts(cells: Sequence[Sequence[str]], about: str) -> list[str]:
    """From a table whose rows are labels, three results and a warning."""
    return [
        ", ".join(f"{key} = {value}" for key, value in zip(cells[0][:-4], row, strict=False)) + f": {about}{row[-1]}"
        for row in cells[1:]
        if row[-1]
    ]


def report_html(
    title: str, ds: xr.Dataset, summary: xr.Dataset, warnings: Sequence[str], provenance: Mapping[str, str]
) -> str:
    """The page, for a sweep opened with its costs and the result of `summarize`. All text is escaped."""
    rows, relaxing = tables.result_rows(summary), observables(ds, "relaxes")
    cells = tables.results_text(rows) if rows else [[]]
    found = relaxation(ds)
    times = [] if found is None else tables.relaxation_text(found)
    doubts = [*_doubts(cells, ""), *_doubts(times, "τ_α: ")]
    items = "".join(f"<li>{escape(text)}</li>" for text in [*warnings, *doubts])
    body = [
        f"<h1>{escape(title)}</h1><h2>Warnings</h2>",
        f'<ul class="warnings">{items}</ul>' if items else "<p>None.</p>",
    ]
    if relaxing and (fits := tables.fit_rows(tables.quiet_fit(summary.sel(observable=relaxing)))):
        body += ["<h2>Exponents</h2>", _table(tables.fits_text(fits))]
    if costs := tables.costs_text(summary.sel(observable=relaxing)):
        body += ["<h2>CPU time for an independent sample</h2>", _table(costs)]
    body += ["<h2>Structural relaxation</h2>", _table(times)] if times else []
    body += ["<h2>Figures</h2>", *(_figure(*drawing) for drawing in _drawings(ds, summary, found))]
    body += ["<h2>Results</h2>", _table(cells), "<h2>Provenance</h2>"]
    body += [f"<h3>{escape(name)}</h3><pre>{escape(text)}</pre>" for name, text in provenance.items()]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>{''.join(body)}</body></html>\n"
    )
