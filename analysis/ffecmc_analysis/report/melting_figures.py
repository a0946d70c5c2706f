"""The figures of a scan across melting: along the whole scan, and at the points around the transition."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterator
from functools import partial

import numpy as np
import xarray as xr

from .. import plots
from ..labels import groups, label, of_kind, shown, values_at
from ..melting.loops import LOOP
from ..melting.scan import Scan
from ..points import shortest_side
from ..sheets import numbers
from ..statistics.verdict import UnreliableWarning
from ..structure.density import local_density_histogram
from ..structure.order import orientational_correlation, positional_correlation
from ..structure.waves import static_structure_factor
from .drawing import Drawing, Drawn, new_axes
from .figures import drawn, framed, picture
from .leading import drawn_against

_Find = Callable[[], xr.Dataset]
_MOST_CLOSE = 4  # loops that each get a figure
_AROUND = 4  # points from one side of the transition to the other
_MOST_FRAMES, _MOST_PARTICLES = 20, 2**21  # of each point, in all its frames that a correlation reads


def _loop(pressure: xr.Dataset, loops: xr.Dataset) -> Drawn:
    figure, ax = new_axes()
    plots.plot_coexistence(pressure, ax)
    found = loops[[name for name in loops.data_vars if str(name).startswith(("pressure", "density"))]]
    found = found.rename(pressure="coexistence_pressure", pressure_err="coexistence_pressure_err")
    both = pressure.rename(mean="pressure", mean_err="pressure_err").assign(found.data_vars.variables)
    return figure, numbers(both, "pressure", "reliable", "coexistence_pressure", "density_low", "density_high")


def _close_up(pressure: xr.Dataset, loop: xr.Dataset, key: str) -> Drawn:
    figure, table = _loop(pressure, loop)
    low, high = loop["density_low"].item(), loop["density_high"].item()
    ends = low - (high - low) / 8, high + (high - low) / 8
    inside = pressure.where((pressure[key] >= low) & (pressure[key] <= high))
    height = 1.3 * (abs(inside["mean"] - loop["pressure"]) + inside["mean_err"]).max().item()
    limits = (loop["pressure"].item() - height, loop["pressure"].item() + height) if height > 0 else None
    figure.axes[0].set(xlim=ends, ylim=limits)
    return figure, table


def _close_ups(scan: Scan) -> Iterator[Drawing]:
    """Loops of several sizes differ in depth by too much for one figure."""
    if scan.pressure is None or (loops := scan.loops) is None or (has := loops["finding"] == LOOP).sum() > _MOST_CLOSE:
        return
    for k, (text, where) in enumerate(groups(loops, list(has.dims), has), 1):
        draw = partial(_close_up, scan.pressure.isel(where), loops.isel(where), scan.key)
        yield Drawing(f"melting_loop_{k}", f"Only the points within the loop{f', {text}' * bool(text)}.", draw)


def _moment(found: xr.Dataset, name: str, key: str) -> Drawn:
    return drawn_against(found.rename({"value": name, "value_err": f"{name}_err"}), name, key, log=False)


def _along_the_scan(scan: Scan) -> Iterator[Drawing]:
    if scan.pressure is not None and scan.loops is not None:
        caption = "The pressure across melting. Where there is a loop, its two equal areas are shaded."
        yield Drawing("melting_loop", caption, partial(_loop, scan.pressure, scan.loops))
    moments = {
        "order": (scan.order, "The orientational order."),
        "susceptibility": (scan.susceptibility, "The susceptibility of the order."),
        "binder": (scan.binder, "The Binder cumulant of the order: 1/3 in a large fluid, and 2/3 when ordered."),
    }
    for name, (found, caption) in moments.items():
        if found is not None:
            yield Drawing(f"melting_{name}", caption, partial(_moment, found, name, scan.key))


def _around(scan: Scan, curve: xr.Dataset, where: dict[Hashable, int]) -> list[int]:
    """The places along one curve of a few points from just before the transition to just after it, and of the last."""
    x, loop = curve[scan.key].values, None if scan.loops is None else scan.loops.isel(where)
    if loop is not None and np.isfinite(loop["pressure"]):
        low, high = np.searchsorted(x, [loop["density_low"].item(), loop["density_high"].item()]) - [1, 0]
    else:
        order = curve["slow_order"].fillna(0).values
        middle = int(np.argmax(order > (order.min() + order.max()) / 2))
        low, high = middle - 2, middle + 2
    places = np.linspace(max(0, low), min(len(x) - 1, high), _AROUND).round().astype(int)
    return sorted({*places.tolist(), len(x) - 1})


def _some_frames(points: xr.Dataset) -> xr.DataArray:
    """Spread over each run, and few enough to be quick."""
    recorded = float((points["run_length"] / points["record_every"]).max())
    count = points.sizes["frame"] if math.isnan(recorded) else min(points.sizes["frame"], math.ceil(recorded))
    most = max(2, min(_MOST_FRAMES, _MOST_PARTICLES // points["N"].item()) // points.sizes["replica"])
    return points["positions"].isel(frame=slice(0, count, math.ceil(count / most)))


def _quietly(find: _Find) -> xr.Dataset:
    """These few frames are too few to be judged by themselves. The caption says which runs are not reliable."""
    with warnings.catch_warnings(action="ignore", category=UnreliableWarning):
        return find()


def _correlations(points: xr.Dataset, where: str) -> Iterator[Drawing]:
    frames = _some_frames(points).compute()
    shortest = float(shortest_side(frames).min())
    spacing = float((points["L"] / np.sqrt(points["N"])).max())
    r_max = math.floor(shortest / 2)  # bins of a diameter have an edge at contact, and average over the shells
    bins, radius = min(100, r_max), max(0.5, min(shortest / 6, 20 * spacing))

    def drawing(stem: str, caption: str, plot: Callable[..., object], name: str, find: _Find) -> Drawing:
        return Drawing(f"melting_{stem}", f"{caption}, {where}", partial(drawn, plot, partial(_quietly, find), name))

    caption = "The orientational correlation, beside the r^(−1/4) at which a hexatic ends"
    find = partial(orientational_correlation, frames, r_max, bins)
    yield drawing("g6", caption, plots.plot_orientational_correlation, "g6", find)
    caption = "The positional correlation, beside the r^(−1/3) at which a solid ends"
    find = partial(positional_correlation, frames, r_max, bins)
    yield drawing("positional", caption, plots.plot_positional_correlation, "positional", find)
    find = partial(static_structure_factor, frames, 10 / spacing)
    yield drawing("structure_factor", "The structure factor", plots.plot_structure_factor, "s", find)
    caption = f"The density within {radius:.3g} diameters of a particle"
    find = partial(local_density_histogram, frames, radius)
    yield drawing("local_density", caption, plots.plot_local_density, "probability", find)


def _last_frame(point: xr.Dataset, color: str) -> Drawn:
    frames = _some_frames(point).isel(replica=0)
    late = (frames.isel(frame=[k]) for k in reversed(range(frames.sizes["frame"])))
    return picture(next((frame for frame in late if frame.notnull().any()), frames), color)


def _around_the_transition(scan: Scan) -> Iterator[Drawing]:
    """In the largest box, for the setting that has frames at the most points."""
    ds, held = scan.ds, framed(scan.ds)
    counts = held.sum(scan.key).transpose("N", ...)
    if not ds.sizes.get("frame") or not (best := np.argwhere(counts.values == counts.values.max())).size:
        return
    where: dict[Hashable, int] = dict(zip(counts.dims, best[-1].tolist(), strict=True))
    curve = scan.from_fluid(ds.isel(where).isel({scan.key: held.isel(where).values}))
    points = curve.isel({scan.key: _around(scan, curve, where)}).drop_vars(["_density", "_model"], errors="ignore")
    setting = label(ds, values_at(ds, where), of_kind(ds.drop_dims(scan.key), "size", "density", "model", "method"))
    results = scan.summary.isel(where).sel({scan.key: points[scan.key]})
    doubted = ((results["samples"] > 0) & ~results["reliable"]).any("observable").values
    doubt = f" The runs at {', '.join(map(shown, points[scan.key].values[doubted].tolist()))} are not reliable."
    setting = setting or f"N = {points['N'].item()}"
    yield from _correlations(points, f"around the transition, {setting}.{doubt * bool(doubted.any())}")
    for color, text in {"psi6": "orientation", "defects": "number of neighbours"}.items():
        for k, value in enumerate(points[scan.key].values.tolist()):
            place = f"{setting}, {label(ds, {scan.key: value}, [scan.key])}{' (not reliable)' * bool(doubted[k])}"
            draw = partial(_last_frame, points.isel({scan.key: k}), color)
            yield Drawing(f"melting_{color}_{k + 1}", f"A late configuration, by {text}, {place}.", draw)


def drawings(scan: Scan) -> Iterator[Drawing]:
    yield from _along_the_scan(scan)
    yield from _close_ups(scan)
    yield from _around_the_transition(scan)
