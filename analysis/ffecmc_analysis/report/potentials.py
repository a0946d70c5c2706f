"""The figure of the pair potentials that were sampled."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from ..plots.style import finish, plain
from ..sheets import numbers
from .drawing import Drawing, Drawn, new_axes


def _drawn(curves: xr.Dataset) -> Drawn:
    (figure, ax), energy = new_axes(), curves["energy"].values
    low = min(0, np.min(energy, where=np.isfinite(energy), initial=0))
    high = min(max(-2 * low, curves.attrs["highest"]), 1.1 * np.max(energy, initial=0) or -low / 2 or 1)
    for k, name in enumerate(curves["potential"].values):
        shown = np.minimum(energy[k], high + 10 * (high - low))  # a core is a wall
        ax.plot(curves["r"][k], shown, label=plain(name), lw=1.4, linestyle=("-", "--", ":")[k % 3])
    ax.axhline(0, color="0.7", lw=0.6, zorder=0)
    ax.set(xlim=(0, curves["r"].max().item()), ylim=(low - 0.08 * (high - low), high))
    finish(ax, "distance r (diameters)", "pair potential U (ε)")
    return figure, numbers(curves, "energy", "r")


def drawings(curves: xr.Dataset | None) -> Iterator[Drawing]:
    """From `energy` and `r` along `potential` and `place`; and the attribute `highest`, up to which U matters."""
    if curves is not None:
        caption = f"The pair potential as it was sampled, cut and shifted{curves.attrs['omitted']}."
        yield Drawing("potential", caption, partial(_drawn, curves))
