"""Pictures of the box."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import ListedColormap, Normalize, hsv_to_rgb
from matplotlib.ticker import FixedFormatter

from ..points import diameters, sides, species_names, with_dimensions
from ..statistics.estimator import Array
from ..structure.cells import voronoi
from ..structure.frames import configuration
from ..structure.order import local_psi6
from .style import finish, given_or_new, title


def _disks(ax: Axes, xy: Array, box: Array, sizes: Any = 1, **style: Any) -> EllipseCollection:
    disks = EllipseCollection(sizes, sizes, 0, units="xy", offsets=xy, offset_transform=ax.transData, **style)
    disks.set_rasterized(len(xy) > 2000)
    ax.add_collection(disks)
    ax.set(xlim=(0, box[0]), ylim=(0, box[1]), aspect="equal")
    return disks


def _by_lane(frame: xr.DataArray, ax: Axes) -> Array:
    box = sides(frame)[:2]
    lanes = max(1, round(box[1] / frame["w_lane"].item())) if "w_lane" in frame.coords else np.ceil(box[1])
    width = box[1] / lanes
    ax.hlines(np.arange(lanes) * width, 0, box[0], color="0.3", lw=min(0.6, 12 / box.max()), zorder=3)
    colors: Array = np.array([[0.35, 0.55, 0.8], [0.95, 0.75, 0.4]])[(frame.values[:, 1] // width).astype(int) % 2]
    return colors


def _with_key(ax: Axes, scale: ScalarMappable, label: str, **options: Any) -> None:
    ax.figure.colorbar(scale, ax=ax, label=label, **options)


def _hues(turns: Array, strengths: Array) -> Array:
    colors: Array = hsv_to_rgb(np.stack([turns % 1, strengths.clip(0, 1), np.full(len(turns), 0.9)], 1))
    return colors


def _by_orientation(frame: xr.DataArray, ax: Axes) -> Array:
    psi6, wheel = local_psi6(frame).values, ListedColormap(_hues(np.linspace(-0.5, 0.5, 256), np.ones(256)))
    label = "angle of the bonds to x (degrees)\npale where |ψ₆| is small"
    _with_key(ax, ScalarMappable(Normalize(-30, 30), wheel), label, ticks=range(-30, 31, 15))
    return _hues(np.angle(psi6) / (2 * np.pi), np.abs(psi6))


def _by_defect(frame: xr.DataArray, ax: Axes) -> Array:
    if frame.sizes["axis"] > 2:
        raise ValueError("defects need disks, not spheres; colour those by voronoi(frame).neighbours")
    palette = ListedColormap(["#08306b", "#3b8fd0", "0.85", "#e0452e", "#67000d"])
    scale = ScalarMappable(Normalize(3.5, 8.5), palette)
    _with_key(ax, scale, "Voronoi neighbours", ticks=range(4, 9), format=FixedFormatter(["≤4", "5", "6", "7", "≥8"]))
    return scale.to_rgba(voronoi(frame)["neighbours"].values)


def _by_species(frame: xr.DataArray, ax: Axes) -> Array:
    if not (names := species_names(frame)):
        raise ValueError('color = "species" needs the frames of a `mixture`')
    palette = ListedColormap([f"C{k}" for k in range(len(names))])
    scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), palette)
    _with_key(ax, scale, "species", ticks=range(len(names)), format=FixedFormatter(names))
    return scale.to_rgba(frame["particle_species"].values)


def _by_value(values: Array, label: str, ax: Axes) -> Array:
    palette = ListedColormap(colormaps["YlGnBu"](np.linspace(0.25, 0.9, 256)))
    _with_key(ax, scale := ScalarMappable(Normalize(values.min(), values.max()), palette), label)
    return scale.to_rgba(values)


def plot_configuration(positions: xr.DataArray, color: str | xr.DataArray = "lane", ax: Axes | None = None) -> Axes:
    """One frame with its lanes (Fig. 1); of spheres, the cut at z = 0. Any other `color` comes with a key.

    With "psi6", the hue is the phase of ψ₆ and the strength its size. With "defects", disks with five Voronoi
    neighbours are blue and those with seven red. "species" needs a `mixture`. With "diameter", or a number for
    each particle such as `local_density`, large values are dark.
    """
    named = {"lane": _by_lane, "psi6": _by_orientation, "defects": _by_defect}
    named |= {"species": _by_species}
    if not isinstance(color, xr.DataArray) and color not in (*named, "diameter"):
        raise ValueError(
            f'color must be "lane", "psi6", "defects", "species", "diameter" or a DataArray, not {color!r:.60}'
        )
    ax, frame = given_or_new(ax), configuration(positions)
    xy, sizes, (box, depth) = frame.values[:, :2], diameters(frame), np.split(sides(frame), [2])
    sizes = np.ones(len(xy)) if sizes is None else sizes
    if isinstance(color, xr.DataArray):
        if color.shape != (len(xy),) or color.dtype.kind not in "biuf":
            raise ValueError(f"color must have a real number for each of the {len(xy)} particles")
        colors = _by_value(color.values.astype(float), title(color), ax)
    else:
        colors = _by_value(sizes, "diameter", ax) if color == "diameter" else named[color](frame, ax)
    images = (xy + box * (np.indices((3, 3)).reshape(2, 9, 1).transpose(1, 2, 0) - 1)).reshape(-1, 2)
    heights = (frame.values[:, 2:] + depth / 2) % depth - depth / 2
    widths = np.tile(np.sqrt((sizes**2 - 4 * (heights**2).sum(axis=1)).clip(0)), 9)
    seen = np.flatnonzero(((np.abs(images - box / 2) - box / 2).max(axis=1) < widths / 2) & (widths > 0))
    _disks(ax, images[seen], box, widths[seen], facecolors=colors[seen % len(xy)])
    return finish(ax, "x (diameters)", "y (diameters)")


def plot_mode(modes: xr.Dataset, mode: int = 0, ax: Axes | None = None) -> Axes:
    """One of `eigenmodes`: red for disks displaced forward, blue for backward (Fig. 4)."""
    ax, one = given_or_new(ax), with_dimensions(modes, "mode").sel(mode=mode)
    disks = _disks(ax, np.stack([one["x"], one["y"]], axis=1), sides(one), cmap="RdBu_r", edgecolors="face", lw=0.3)
    disks.set_array(one["vector"].values)
    disks.set_clim(*np.quantile(np.abs(one["vector"].values), 0.99) * np.array([-1, 1]))
    ax.set(xticks=[], yticks=[], title=f"mode {mode}: λ = {one['eigenvalue'].item():.3g}")
    return ax


def plot_path(path: xr.Dataset, ax: Axes | None = None) -> Axes:
    """`active_path`, from dark at its beginning to light at its end (Fig. 3)."""
    ax, n = given_or_new(ax), path.sizes["sample"]
    for start in range(0, n, step := n // 64 + 1):
        part = path.isel(sample=slice(start, start + step + 1))
        ax.plot(part["x"], part["y"], color=colormaps["viridis"](start / n), lw=0.4, rasterized=True)
    ax.set_aspect("equal", adjustable="datalim")
    return finish(ax, title(path["x"]), title(path["y"]))
