"""Axes, their titles and legends, and the colour and marker that each curve keeps from figure to figure."""

import math
import textwrap
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from ..labels import KINDS, groups, kind, label, of_kind, values_at
from ..tables import lower_bound

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
Style = dict[str, Any]
MOST_NAMED = 12
_MARKERS = "osD^vPX*"
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (6, 2, 2, 2)))
_LINE, _LETTER, _BELOW = 0.175, 0.066, 0.5  # inches: of a legend's text, and from the axes down to it
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def given_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # only here, so that drawing on given axes needs no display

        return pyplot.subplots(layout="constrained")[1]
    return ax


def plain(text: object) -> str:
    """A user's text, which Matplotlib must neither take for a formula nor hide from a legend."""
    return str(text).replace("$", r"\$").replace("_", "\u200b_", str(text).startswith("_"))


def units_of(data: xr.DataArray) -> str:
    """For people; nothing for a pure number."""
    units = str(data.attrs.get("units", "1"))
    units = f"mean {units}" if units.startswith("diameter") and "diameters" in data.coords else units
    base, _, power = units.partition("^")
    return base + power.translate(_POWERS) if power.lstrip("-").isdigit() else units * (units != "1")


def title(data: xr.DataArray) -> str:
    units = units_of(data).replace(" ", "\xa0")  # kept on one line
    text = str(data.attrs.get("long_name", data.name)) + f" ({units})" * bool(units)
    return textwrap.fill(plain(text), 38).replace("\xa0", " ")


def heading(results: xr.Dataset) -> str:
    """The observable that they are of."""
    return textwrap.fill(plain(results.attrs.get("observable", "")).replace(" = ", "\xa0=\xa0"), 52)


def with_colours(data: Data, present: xr.DataArray | None = None) -> Data:
    """With coordinates that number the curves of each kind, and so keep their colours through any selection."""

    def numbered(dims: list[str]) -> xr.Variable:
        array, numbers = np.zeros([data.sizes[dim] for dim in dims], int), dict[str, int]()
        for text, where in groups(data, dims, present):
            array[tuple(where.values())] = numbers.setdefault(text, len(numbers))
        return xr.Variable(dims, array, {"count": len(numbers)})

    for name in KINDS:
        if f"_{name}" not in data.coords and (dims := of_kind(data, name)):
            numbers = numbered(dims)
            numbers = numbers if numbers.attrs["count"] <= 10 else numbered([max(dims, key=data.sizes.__getitem__)])
            data = data.assign_coords({f"_{name}": numbers})
    return data


def colour(name: str, number: int, count: int) -> Any:
    """Each kind has its own palette, so that one colour never means two things."""
    if count == 1 or (name in ("method", "") and count <= 10):
        return f"C{number}"
    return colormaps[{"model": "plasma", "density": "viridis", "size": "cividis"}.get(name, "turbo")](
        0.03 + 0.85 * number / max(1, count - 1)
    )


class Curves:
    """One for each place along all but one dimension. The first kind that varies has the colours; the rest, markers."""

    def __init__(self, values: xr.DataArray, along: Hashable = None) -> None:
        self.present, self.dims = values.notnull(), [dim for dim in values.dims if dim != along]
        self.data, varied = with_colours(values, self.present), [dim for dim in self.dims if values.sizes[dim] > 1]
        self.kind = next((name for name in (*KINDS, "") if any(kind(values, dim) == name for dim in varied)), "method")
        self.coloured = [dim for dim in varied if kind(values, dim) == self.kind]
        self.numbers = self.data.coords.get(f"_{self.kind}")
        if self.numbers is None or along in self.numbers.dims or (varied and set(varied).isdisjoint(self.numbers.dims)):
            self.numbers = None
        else:
            self.coloured = [dim for dim in self.coloured if dim in self.numbers.dims]
        self.marked = [dim for dim in varied if dim not in self.coloured]
        self._colours: dict[str, Any] = {}
        self._marks: dict[str, int] = {}

    def __iter__(self) -> Iterator[tuple[str, dict[Hashable, int]]]:
        return ((plain(text), where) for text, where in groups(self.data, self.dims, self.present))

    def style(self, where: dict[Hashable, int], **changes: Any) -> Style:
        """Of a curve that is drawn."""
        values = values_at(self.data, where)
        name, mark = (plain(label(self.data, values, dims)) for dims in (self.coloured, self.marked))
        if self.numbers is None:
            number = [*self._colours, name].index(name)
            count = math.prod(self.data.sizes[dim] for dim in self.coloured)
        else:
            number, count = self.numbers.isel(where, missing_dims="ignore").item(), self.numbers.attrs["count"]
        self._colours[name], k = colour(self.kind, number, count), self._marks.setdefault(mark, len(self._marks))
        shape = k if self.marked else number  # colours alone may be lost in print
        return {"color": self._colours[name], "marker": _MARKERS[shape % 8], "linestyle": _DASHES[k % 8]} | changes

    def key(self, markers: bool) -> tuple[list[Line2D], str]:
        """In place of a line for each curve: the colours, or some evenly spaced ones, and the markers or dashes."""
        colours, marks = list(self._colours.items()), list(self._marks.items())[:8] if self.marked else []
        some = np.unique(np.linspace(0, len(colours) - 1, MOST_NAMED - len(marks) // 2).round().astype(int))
        lines = [Line2D([], [], color=colours[k][1], lw=4, label=colours[k][0]) for k in some]
        lines += [
            Line2D([], [], color="0.3", marker=_MARKERS[k] * markers, linestyle=_DASHES[k], lw=1, label=text)
            for text, k in marks
        ]
        notes = ["other colours lie between"] * (len(some) < len(colours)) + ["markers repeat"] * (len(self._marks) > 8)
        return lines, "; ".join(notes)


def legend_below(ax: Axes, handles: Sequence[Any], note: str = "") -> None:
    """Where it covers nothing. Axes that no layout engine will move give up the room themselves."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    letters = max(20, int((ax.bbox.width / figure.dpi + 0.3) / _LETTER))
    texts = [textwrap.fill(str(handle.get_label()), letters - 8) for handle in handles]
    widest = max((len(line) for text in texts for line in text.split("\n")), default=0)
    columns, note = max(1, min(len(texts), 4, letters // (9 + widest))), textwrap.fill(note, letters)
    below = ax.transAxes + ScaledTranslation(0, -_BELOW, figure.dpi_scale_trans)
    options: Style = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "borderaxespad": 0}
    options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "columnspacing": 1.2}
    legend = ax.legend(handles, texts, ncols=columns, title=note or None, **options)
    if figure.get_layout_engine() is None and (place := ax.get_subplotspec()) is not None:
        whole = place.get_position(figure)
        room = min(whole.height / 2, (legend.get_window_extent().height / figure.dpi + _LINE) / figure.get_figheight())
        ax.set_position((whole.x0, whole.y0 + room, whole.width, whole.height - room))
        ax.set_in_layout(True)


def move_legend(source: Axes, target: Axes) -> None:
    if legend := source.get_legend():
        legend.remove()
        texts = [text.get_text() for text in legend.get_texts()]
        handles = dict(zip(*reversed(source.get_legend_handles_labels()), strict=True))
        shown = [handles.get(text, own) for text, own in zip(texts, legend.legend_handles, strict=True)]
        legend_below(target, shown, legend.get_title().get_text())


def finish(ax: Axes, x: str, y: str, curves: Curves | None = None, most: int = 6, omitted: str = "") -> Axes:
    """Beyond the `most` curves, the legend names colours and markers apart. Its title says what was `omitted`."""
    ax.set(xlabel=x.replace("\n", " "), ylabel=y)
    handles, note = ax.get_legend_handles_labels()[0], ""
    guides = [handle for handle in handles if isinstance(handle, Line2D) and handle.get_gid() == "guide"]
    if curves and len(handles) - len(guides) > (most if curves.marked else MOST_NAMED):
        lines, note = curves.key(markers=any(line.get_marker() not in ("", "None") for line in ax.lines))
        handles = [*lines, *guides]
    if handles or omitted:
        legend_below(ax, handles, "; ".join(filter(None, [note, omitted])))
    return ax


def not_shown(count: int, why: str) -> str:
    """What `finish` says of the points that a figure cannot show, if there are any."""
    return f"not shown: {count} point{'s' * (count > 1)} {why}" if count else ""


def sampled(found: xr.Dataset, name: str) -> xr.DataArray:
    """Where a point was run, whether or not it has a value for `name`."""
    ran = found["samples"] > 0 if "samples" in found else found[name].notnull()
    return ran | (found["replicas"] > 0) if "replicas" in found else ran


def log_numbers(axis: Any) -> None:
    """Plain ones, and enough of them within a decade."""
    low, high = sorted(axis.get_view_interval())
    subs = (1,) if high > 100 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=subs) if high > 2 * low else ticker.MaxNLocator(5))
    if low > 1e-4 or high < 100 * low:
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def guide(ax: Axes, x: Any, y: Any, text: str | None) -> None:
    """A line to compare the data with."""
    ax.plot(x, y, "--", color="0.35", lw=1, label=text, gid="guide", zorder=1)


def draw_points(ax: Axes, x: Any, value: Any, error: Any, good: Any, text: str | None, style: Style) -> None:
    """With error bars. Those that are not `good` are hollow."""
    style = style | {"linestyle": "none", "markersize": 4.5, "capsize": 2, "elinewidth": 1}
    ax.errorbar(x[good], value[good], error[good], label=text or None, **style)
    ax.errorbar(x[~good], value[~good], error[~good], markerfacecolor="none", **style)


def draw_bounds(ax: Axes, x: Any, time: Any, error: Any, style: Style) -> None:
    """Arrows that rise from the lower bounds of some times."""
    if len(x):
        least, style = lower_bound(time, error), style | {"linestyle": "none", "capsize": 2}
        ax.errorbar(x, least, least / 2, lolims=True, markerfacecolor="none", **style)
