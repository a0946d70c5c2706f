"""Pictures of the box."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import hsv_to_rgb

from ..order import local_psi6
from ..points import diameters, sides, with_dimensions
from ..statistics.estimator import Array
from ..structure import configuration
from .style import finish, given_or_new, title


def _disks(ax: Axes, xy: Array, box: Array, sizes: Any = 1, **style: Any) -> EllipseCollection:
    disks = EllipseCollection(sizes, sizes, 0, units="xy", offsets=xy, offset_transform=ax.transData, **style)
    disks.set_rasterized(len(xy) > 2000)
    ax.add_collection(disks)
    ax.set(xlim=(0, box[0]), ylim=(0, box[1]), aspect="equal")
    return disks


def plot_configuration(positions: xr.DataArray, color: str = "lane", ax: Axes | None = None) -> Axes:
    """One frame with its lanes (Fig. 1); of spheres, the cut at z = 0.

    With `color="psi6"`, the hue is the phase of ψ₆ and the strength its size. With "diameter", large ones are dark.
    """
    if color not in ("lane", "psi6", "diameter"):
        raise ValueError(f'color must be "lane", "psi6" or "diameter", not {color!r}')
    ax, frame = given_or_new(ax), configuration(positions)
    xy, sizes, (box, depth) = frame.values[:, :2], diameters(frame), np.split(sides(frame), [2])
    sizes = np.ones(len(xy)) if sizes is None else sizes
    if color == "psi6":
        psi6 = local_psi6(frame).values
        colors = hsv_to_rgb(
            np.stack([np.angle(psi6) / (2 * np.pi) % 1, np.abs(psi6).clip(0, 1), np.full(len(xy), 0.9)], 1)
        )
    elif color == "diameter":
        colors = colormaps["YlGnBu"](0.25 + 0.65 * (sizes - sizes.min()) / (np.ptp(sizes) or 1))
    else:
        lanes = max(1, round(box[1] / frame["w_lane"].item())) if "w_lane" in frame.coords else np.ceil(box[1])
        width = box[1] / lanes
        colors = np.array([[0.35, 0.55, 0.8], [0.95, 0.75, 0.4]])[(xy[:, 1] // width).astype(int) % 2]
        ax.hlines(np.arange(lanes) * width, 0, box[0], color="0.3", lw=min(0.6, 12 / box.max()), zorder=3)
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
