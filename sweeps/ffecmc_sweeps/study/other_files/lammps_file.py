"""Reading a LAMMPS data file, or the last frame of a text dump."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.settings.parameters import Parameters

from .columns import KINDS, SIZES, sizes_in_columns
from .found import Found, flat, require_box, require_count
from .text import TextFile, is_number, numbers, quoted, require_one_width

_LONGEST_LINE = 2**14  # characters
_DUMP_HEADER = 9  # lines, from ITEM: TIMESTEP to ITEM: ATOMS
_STYLES = {
    "atomic": "id type x y z",
    "sphere": "id type diameter density x y z",
    "charge": "id type q x y z",
    "full": "id molecule type q x y z",
    **dict.fromkeys(("molecular", "bond", "angle"), "id molecule type x y z"),
}


def _found(
    rows: list[list[str]], names: Sequence[str], bounds: Array, tilt: Array, p: Parameters, labels: Mapping[str, str]
) -> Found:
    """From a row for each particle, the names of its columns, and the two ends of each side."""
    require_one_width(rows)
    if len(rows[0]) < len(names):
        raise ValueError(f"its line {quoted(rows[0])} is too short for the columns {' '.join(names)}")
    if "id" in names:
        ids = numbers([[row[names.index("id")]] for row in rows])[0][:, 0]
        if len(np.unique(ids)) < len(ids):
            raise ValueError("two of its atoms have the same id")
        rows = [rows[k] for k in np.argsort(ids)]
    endings = [end for end in ("", "u", "s", "su") if all(axis + end in names for axis in "xyz"[: p.dimension])]
    if not endings:
        raise ValueError(f"its columns, {' '.join(names)}, lack some of {', '.join('xyz'[: p.dimension])}")
    places = [names.index(axis + endings[0]) for axis in "xyz" if axis + endings[0] in names]
    values, rounding = numbers([[row[place] for place in places] for row in rows])
    low, sides = bounds[: p.dimension, 0], np.diff(bounds[: p.dimension])[:, 0]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(names) if name in SIZES or name in KINDS}
    columns |= {"type": [labels.get(kind, kind) for kind in columns["type"]]} if "type" in columns else {}
    diameter, diameters, _ = sizes_in_columns(columns, p)
    require_box(sides / (diameter or 1), tilt, p, 1e-5)
    is_scaled = endings[0].startswith("s")
    scale = p.sides if is_scaled else p.sides / sides
    positions = (flat(values, p) - (0 if is_scaled else low)) * scale
    return Found(positions, has_box=True, is_periodic=True, rounding=rounding * scale.max(), diameters=diameters)


def read_dump(path: Path, p: Parameters) -> Found:
    file = TextFile(path, _LONGEST_LINE)
    lines = [line.split() for line in itertools.islice(file.lines(last=p.N + _DUMP_HEADER), p.N + _DUMP_HEADER)]
    header, rows = lines[:_DUMP_HEADER], lines[_DUMP_HEADER:]
    if len(rows) < p.N or header[-1][:2] != ["ITEM:", "ATOMS"] or header[4][:2] != ["ITEM:", "BOX"]:
        head = [line.strip() for line in itertools.islice(file.lines(), 20)]
        for before, line in itertools.pairwise(head):
            if before == "ITEM: NUMBER OF ATOMS" and line.isdecimal():
                require_count(int(line), p)
        raise ValueError(f"this LAMMPS dump does not end with a whole frame of N = {p.N} particles")
    require_count(int(numbers([header[3]])[0].item()), p)
    if "abc" in header[4]:
        raise ValueError("its box is a general triclinic one")
    if any(word != "pp" for word in header[4][-3:][: p.dimension] if re.fullmatch("[pfsm]{2}", word)):
        raise ValueError(f"its box is not periodic: {quoted(header[4])}")
    require_one_width(header[5:8])
    box = numbers(header[5:8])[0]
    return _found(rows, [name.lower() for name in header[-1][2:]], box[:, :2], box[:, 2:], p, {})


def _columns_of(style: str, width: int) -> list[str]:
    """Three further columns are image flags."""
    if not style and width not in (5, 8):
        raise ValueError(f"its atoms have {width} columns; name their style in the heading, as in `Atoms # sphere`")
    if (style := style.partition("/")[0] or "atomic") not in _STYLES:
        raise ValueError(f"its atoms have the style {style}, which is none of {', '.join(_STYLES)}")
    return _STYLES[style].split()


def read_data(path: Path, p: Parameters) -> Found:
    """It is read only as far as the end of its atoms."""
    lines = (line.partition("#") for line in itertools.islice(TextFile(path, _LONGEST_LINE).lines(), 1, None))
    filled = ((words, comment) for text, _, comment in lines if (words := text.split()))
    bounds, tilt, labels, section = np.tile([-0.5, 0.5], (3, 1)), np.zeros(3), dict[str, str](), ""
    for words, comment in filled:
        if words == ["Atoms"]:
            rows = [
                row
                for row, _ in itertools.islice(itertools.takewhile(lambda line: is_number(line[0][0]), filled), p.N + 1)
            ]
            require_count(len(rows), p)
            return _found(rows, _columns_of("".join(comment.split()[:1]), len(rows[0])), bounds, tilt, p, labels)
        if not is_number(words[0]):
            section = " ".join(words)
        elif section == "Atom Type Labels":
            labels[words[0]] = words[-1]
        elif section == "Masses" and p.model.pairs.mixture and comment.strip() in p.model.pairs.mixture.species:
            labels.setdefault(words[0], comment.strip())
        elif words[1:] == ["atoms"]:
            require_count(int(numbers([words[:1]])[0].item()), p)
        elif words[-1] in ("xhi", "yhi", "zhi"):
            bounds["xyz".index(words[-1][0])] = numbers([words[:2]])[0]
        elif words[-1] == "yz":
            tilt = numbers([words[:3]])[0]
        elif words[-1] == "avec":
            raise ValueError("its box is a general triclinic one")
    raise ValueError("this LAMMPS data file has no section Atoms")


def kind_of(path: Path) -> str | None:
    """Either "dump" or "data", by what a file begins with: LAMMPS's files have no settled endings."""
    head = TextFile(path, _LONGEST_LINE).head
    return (
        "dump" if re.match(r"\s*ITEM: ", head) else "data" if re.search(r"(?m)^[-+.\deE \t]+xlo\s+xhi", head) else None
    )
