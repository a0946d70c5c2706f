"""Reading the last frame of an XYZ or extended XYZ file."""

import itertools
from pathlib import Path
from typing import NoReturn

import numpy as np

from ffecmc_core.settings.parameters import Parameters

from ...terminal import say
from .columns import KINDS, SIZES, sizes_in_columns
from .found import Found, flat, require_box, require_count
from .text import TextFile, numbers, require_one_width
from .xyz_comment import Comment

_LONGEST_LINE = 2**17  # characters
_MOST_SEARCHED = 10**6  # lines, in search of what is wrong with a file


def _count(line: str) -> int | None:
    """The number of particles, if the line is one that begins a frame."""
    return int(line) if line.strip().isdecimal() and len(line.strip()) < 20 else None


def _refuse(file: TextFile, p: Parameters) -> NoReturn:
    """Say why the file does not end with a frame of the study's N. Only the beginning of a long file is read."""
    lines, searched, count = itertools.islice(file.lines(), 2 * _MOST_SEARCHED), 0, None
    for line in filter(str.strip, lines):
        if (stated := _count(line)) is None:
            rule = f"a frame of a .xyz file begins with the number of particles, not {line.strip()[:40]!r}"
            raise ValueError(rule if count is None else f"{rule}; has the frame before it more lines than its {count}?")
        count, searched = stated, searched + stated + 2
        if searched > _MOST_SEARCHED:
            if count != p.N:
                raise ValueError(f"it has a frame of {count} particles, and does not end with one of N = {p.N}")
            break
        if (present := sum(1 for _ in itertools.islice(lines, 1, count + 1))) < count:
            raise ValueError(f"its last frame is cut short: it has {present} of {count} particles")
    if count is None:
        raise ValueError("it is empty: no frame was found")
    require_count(count, p)
    raise ValueError(f"it does not end with a whole frame of N = {p.N} particles")


def _last_frame(file: TextFile, p: Parameters) -> tuple[str, list[list[str]]]:
    """The comment and the rows. They are taken from the file's end, so a long trajectory costs no more than a frame."""
    before, lines = next(file.lines(last=p.N + 3), ""), file.lines(last=p.N + 2)
    # After a larger count, a line that holds only N is that frame's comment.
    if _count(next(lines, "")) != p.N or (_count(before) or 0) > p.N:
        _refuse(file, p)
    comment, rows = next(lines, ""), [line.split() for line in itertools.islice(lines, p.N)]
    if len(rows) < p.N or not rows[-1]:
        _refuse(file, p)
    return comment, rows


def read_xyz(path: Path, p: Parameters) -> Found:
    line, rows = _last_frame(TextFile(path, _LONGEST_LINE), p)
    comment = Comment(line)
    columns = comment.columns()
    require_one_width(rows)
    if (width := len(rows[0])) > max(column.stop for column in columns.values()):
        raise ValueError(f"its lines have {width} columns; name them with Properties=, since one may be a size")
    named = {name: column.start for name, column in columns.items() if name in SIZES or name in KINDS}
    if width < columns["pos"].start + p.dimension or any(named.get(name, 0) >= width for name in SIZES):
        raise ValueError(
            f"its lines have {width} columns, too few for {', '.join(columns)} in {p.dimension} dimension(s)"
        )
    values, rounding = numbers([row[columns["pos"]] for row in rows])
    positions = flat(values, p)
    cells = {name: [row[place] for row in rows] for name, place in named.items() if place < width}
    diameter, diameters, size_digit = sizes_in_columns(cells, p)
    unit = diameter or 1
    found = Found(positions / unit, rounding=max(rounding, size_digit * p.model.is_mixed) / unit, diameters=diameters)
    if (lattice := comment.lattice()) is None:
        if comment.values("lattice"):
            say(f"{path.name}: the `lattice` in its second line is not the 9 numbers of a box, so no box is checked")
        return found
    cell, last_digit = lattice[0][: p.dimension, : p.dimension], lattice[1]
    sides, is_periodic = np.diag(cell), comment.is_periodic(p.dimension)
    if diameter is None and (sides == 1).all():
        return found._replace(is_periodic=is_periodic)
    unit_error = size_digit / unit if size_digit < 1e-4 * unit else 0  # a short radius such as 0.5 is exact
    rtol = float(np.clip(max(last_digit / p.sides.min() / unit, unit_error), 1e-6, 1e-5))
    require_box(sides / unit, cell - np.diag(sides), p, rtol)
    unscaled = None if 'lattice="' in line.lower() else found.positions
    return found._replace(
        positions=positions * (p.sides / sides), has_box=True, is_periodic=is_periodic, unscaled=unscaled
    )
