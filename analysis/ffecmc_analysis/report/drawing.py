"""A figure with its numbers, and the files that it is saved as."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..labels import places
from ..plots.style import MOST_NAMED
from ..sheets import Table

Drawn = tuple[Figure, Table]
_MISSING_LETTER = r"Glyph (\d+) [\s\S]* missing from |Matplotlib currently does not support \w+ natively"


class Drawing(NamedTuple):
    """Still to be drawn."""

    name: str
    caption: str
    draw: Callable[[], Drawn]
    """It raises a ValueError if the data cannot give this figure."""

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w-]+", "_", self.name.replace("]", "")).strip("_")


def fewer(data: xr.Dataset, dims: Sequence[Hashable], curves: xr.DataArray) -> tuple[xr.Dataset, str]:
    """Evenly spaced values of the longest among some dimensions, so that each of the `curves` can be named.

    The text is for the caption: it says how many are left, if any were dropped.
    """
    held = {dim: np.array(places(curves, dim), int) for dim in dims}
    counts = {dim: len(some) for dim, some in held.items()}

    def chosen() -> dict[Hashable, Any]:
        return {
            dim: held[dim][np.linspace(len(held[dim]) - 1, 0, n).round().astype(int)[::-1]] for dim, n in counts.items()
        }

    while curves.isel(chosen()).sum() > MOST_NAMED and max(counts.values(), default=1) > 2:
        counts[max(counts, key=counts.__getitem__)] -= 1
    kept, total = int(curves.isel(chosen()).sum()), int(curves.sum())
    thinned = data.isel({dim: some for dim, some in chosen().items() if counts[dim] < len(held[dim])})
    return thinned, f" ({kept} of the {total} curves)" * (kept < total)


def new_axes(height: float = 3.8, compress: bool = False) -> tuple[Figure, Axes]:
    """One column wide, so that it can be read on a phone and in a paper."""
    # A PDF's text is a little wider. Compressing keeps a colour key beside axes whose shape is fixed.
    figure = Figure(figsize=(5.2, height), layout=ConstrainedLayoutEngine(w_pad=0.08, compress=compress))
    return figure, figure.subplots()


def with_room_for_legends(figure: Figure) -> Figure:
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    tallest = max((legend.get_window_extent().height for legend in legends), default=0)
    figure.set_figheight(figure.get_figheight() + tallest / figure.dpi)
    return figure


def for_print() -> contextlib.AbstractContextManager[None]:
    """Journals refuse the Type 3 fonts that Matplotlib would embed."""
    return matplotlib.rc_context({"pdf.fonttype": 42})


@contextlib.contextmanager
def telling_missing_letters(say: Callable[[str], None]) -> Iterator[None]:
    """Say in one line which letters the font lacked, in place of Matplotlib's warning for each. Others pass."""
    letters = dict[str, None]()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, *where: Any, **more: Any) -> None:
            if not (match := re.match(_MISSING_LETTER, str(message))):
                show(message, *where, **more)
            elif match[1]:
                letters[chr(int(match[1]))] = None

        warnings.filterwarnings("always", _MISSING_LETTER, UserWarning)
        warnings.showwarning = note
        yield
    if letters:
        names = [letter if letter.isprintable() else f"U+{ord(letter):04X}" for letter in letters]
        listed = " ".join(names[:10]) + " …" * (len(names) > 10)
        say(
            f"The figures show boxes for letters that their font lacks: {listed} "
            "(font.family in a matplotlibrc file chooses another font)"
        )


def saved(figure: Figure) -> dict[str, bytes]:
    """By the ending of each file."""
    files = {}
    with for_print():
        for kind, dpi in (("png", 150), ("pdf", 300), ("svg", 200)):
            figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi)
            figure.set_layout_engine("none")  # once is enough
            files[kind] = buffer.getvalue()
    return files
