"""A potential from a text file of r/σ and U/ε, however a person, a spreadsheet or another program has saved it."""

import codecs
import collections
import csv
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...compiled import Array

_PLAIN = str.maketrans("−dD", "-ee")  # typeset signs, and Fortran's exponents
_COMMENT = r"#(?!N/A|[A-Z/0]+[!?])|(?:^|(?<=\s))(?:[%!@]|//)"  # but no error of a spreadsheet, such as #DIV/0!
_LONGEST_LINE = 10_000
_NAMES = {
    "r": r"[rx](_?ij)?|dist(ance)?|separation|radius",
    "U": r"(beta|β)?[uve](_\w+)?|phi|φ|pot|((pair|potential)[ _]?)?(energy|potential)",
}
_LEAST_WALL = 20  # ε; zeros before a highest value of this size only fill a core, as some programs write it


class Rows(NamedTuple):
    r: Array
    """In rising order. At a jump, two are equal."""
    energy: Array
    """It is finite: the rows within a core are left out."""
    has_core: bool
    """Whether U is infinite below the first r."""


def decoded(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("is not text: save it as two columns, r/σ and U/ε, in UTF-8")
    return text


def _cells(line: str) -> list[str]:
    """A comma divides cells, unless something else divides numbers that have it as their decimal sign."""
    if ";" in line or "|" in line:
        cells = re.split("[;|]", line)
    elif "," in line and (re.search(r'[."]|,\s|\s,|[^\W\deEdD]', line) or len(line.split()) == 1):
        cells = next(csv.reader([line], skipinitialspace=True))
    else:
        cells = line.split("\t") if "\t" in line and re.search(r"[^\W\deEdD]", line) else line.split()
    return [cell.strip(" \t\"'") for cell in cells]


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace("∞", "inf").replace(",", ".").translate(_PLAIN))
    except ValueError:
        return None


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    values: list[float | None]

    @property
    def numbers(self) -> list[int]:
        """The places of its cells that are numbers."""
        return [k for k, value in enumerate(self.values) if value is not None]


def _lines(text: str) -> Iterator[_Line]:
    """Those that hold anything. A comment has its cells, since it may be a header, but no values."""
    for number, line in enumerate(unicodedata.normalize("NFKC", text).splitlines(), 1):
        body, *comment = re.split(_COMMENT, line, maxsplit=1)
        if len(line) > _LONGEST_LINE:
            raise ValueError(f"has {len(line):,} characters in line {number}; give each distance a line of its own")
        if body.strip(' \t\x1a,;|"-=`:'):
            yield _Line(number, line.strip()[:60], cells := _cells(body), [_number(cell) for cell in cells])
        elif comment and comment[0].strip():
            yield _Line(number, "", _cells(comment[0]), [])


def _names(header: _Line) -> list[str]:
    """Its cells without their units, as in "U(r)/kT" or "r [σ]"."""
    return [
        re.sub(r"\s*[(\[/*].*", "", cell.lower()) for cell in header.cells if not re.fullmatch(r"[(\[].*|\w+:", cell)
    ]


def _columns(rows: list[_Line], above: list[_Line]) -> list[int]:
    """The places of r and U. Without names they come first; or after a column that counts the rows."""
    width, places = len(rows[0].cells), max((row.numbers for row in rows[:3]), key=len)
    counted = [row.values[places[0]] for row in rows if len(row.values) > places[0]]
    counts_rows = len(places) > 2 and len(rows) > 11 and any(counted == [*range(k, k + len(rows))] for k in (0, 1))
    places = places[counts_rows:]
    for line in reversed(above):
        if (
            (unnamed := width - len(names := _names(line))) not in (0, counts_rows)
            or line.numbers
            or "vs" in names
            or "versus" in names
        ):
            continue
        found = [[k for k, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in _NAMES.values()]
        if all(len(some) == 1 for some in found):
            return [place + unnamed for [place] in found]
        if len(places) > 2 and any(found):
            raise ValueError(f"names its columns in line {line.number}, but not one as r and one as U; name them so")
    return places[:2]


def _require_no_force(rows: list[_Line], r: Array, energy: Array) -> None:
    """The column that was taken for U must not be minus the slope of another."""
    for place in rows[0].numbers if len(rows) > 10 else ():
        other = np.array([row.values[place] for row in rows], float)
        with np.errstate(all="ignore"):
            ratios = -np.diff(other) / np.diff(r) / ((energy[1:] + energy[:-1]) / 2)
        if np.mean(np.abs(ratios - 1) < 0.02) > 0.7 and not np.allclose(other, energy, rtol=0.05):
            raise ValueError(
                f"seems to have the force where U was expected, and U in column {place + 1}; "
                "name its columns in a header such as r,F,U"
            )


def _table(text: str) -> tuple[Array, Array, Array]:
    """r, U and the line of each."""
    lines = list(_lines(text))
    widths = collections.Counter(len(line.cells) for line in lines if len(line.numbers) > 1)
    usual = max(widths, key=widths.__getitem__, default=0)
    # A title may hold numbers too, as does the line "N 500 R 0.8 2.5" above the rows of a LAMMPS table.
    is_row = (
        len(line.numbers) > 1 and len(line.cells) in (usual, len(line.numbers)) and line.cells[0] != "N"
        for line in lines
    )
    first = next((k for k, found in enumerate(is_row) if found), len(lines))
    above, rows = lines[:first], [line for line in lines[first:] if line.values]
    if len(rows) < 2:
        raise ValueError(f"has {len(rows)} row(s) of numbers; it needs two columns, r/σ and U/ε, and two rows or more")
    width = len(rows[0].cells)
    if above and above[-1].numbers and len(above[-1].cells) == width and above[-1].cells[0] != "N":
        rows.insert(0, above.pop())  # no header, but a faulty first row
    columns = _columns(rows, above)
    for row in rows:
        if len(row.cells) != width or None in [row.values[column] for column in columns]:
            raise ValueError(f"has {row.text!r} in line {row.number}, which is no row of {width} numbers")
    r, energy = (np.array([row.values[column] for row in rows], float) for column in columns)
    if columns[1] == columns[0] + 1:
        _require_no_force(rows, r, energy)
    return r, energy, np.array([row.number for row in rows])


def rows_of(text: str) -> Rows:
    """A ValueError says what is wrong, as the rest of a sentence about the file."""
    r, energy, lines = _table(text)
    for k in np.flatnonzero(~np.isfinite(r))[:1]:
        raise ValueError(f"has r = {r[k]:g} in line {lines[k]}")
    if r[0] > r[-1]:
        r, energy, lines = r[::-1], energy[::-1], lines[::-1]
    for k in np.flatnonzero(r < np.append(0, r[:-1]))[:1]:
        raise ValueError(f"has r = {r[k]:g} in line {lines[k]}; the distances must be in order, from 0 or more")
    repeated = np.append(False, (r[1:] == r[:-1]) & (energy[1:] == energy[:-1]))
    undefined = (r == 0) & np.isnan(energy)  # ∞ − ∞
    r, energy, lines = (column[~repeated & ~undefined] for column in (r, energy, lines))
    first = int(np.argmax(energy != np.inf))
    if (filled := int(np.argmax(energy != 0))) and energy[filled] >= max(_LEAST_WALL, np.nanmax(energy)):
        first = filled + int(np.argmax(energy[filled:] != np.inf))
    for k in first + np.flatnonzero(~np.isfinite(energy[first:]))[:1]:
        raise ValueError(f"is not finite at r = {r[k]:g}, outside its core (line {lines[k]})")
    for k in np.flatnonzero(r[first + 2 :] == r[first:-2])[:1]:
        raise ValueError(f"has r = {r[first + k]:g} three times (line {lines[first + k + 2]}); a jump takes two rows")
    r, energy = r[first:], energy[first:]
    if len(r) < 2 or r[0] == r[1]:
        raise ValueError(f"needs two finite rows at unlike distances to begin with (line {lines[first]})")
    is_one_step_from_0 = r[0] <= 1.001 * (r[1] - r[0]) and r[0] <= r[-1] / 20
    return Rows(r, energy, bool(r[0] > 0 and (first or not is_one_step_from_0)))


def _curve(r: Array, energy: Array, x: Array) -> Array:
    """A cubic spline, with its slopes cut back where it would overshoot (Hyman, SIAM J. Sci. Stat. Comput. 4, 645)."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    if len(r) == 1:
        return np.full(x.shape, energy[0])
    chords, slopes = np.diff(energy) / np.diff(r), CubicSpline(r, energy)(r, 1)
    before, after = np.append(chords[0], chords), np.append(chords, chords[-1])
    limit, sign = 3 * np.minimum(np.abs(before), np.abs(after)), np.sign(before)
    turns = before * after < 0
    is_near_turn = turns | np.append(False, turns[:-1]) | np.append(turns[1:], False)  # an extremum lies between rows
    limit = np.where(is_near_turn, 3 * np.maximum(np.abs(before), np.abs(after)), limit)
    slopes = np.where(
        is_near_turn & (before * after != 0),
        slopes.clip(-limit, limit),
        sign * (sign * slopes).clip(0, limit) * (before * after > 0),
    )
    found: Array = CubicHermiteSpline(r, energy, slopes)(x)
    return found


def interpolated(rows: Rows, x: Array) -> Array:
    """U at some distances. It is NaN beyond the last row."""
    r, energy, has_core = rows
    starts = np.flatnonzero(np.diff(r) == 0) + 1
    values, part = np.empty(x.shape), np.searchsorted(r[starts], x, "right")
    for k, (some, energies) in enumerate(zip(np.split(r, starts), np.split(energy, starts), strict=True)):
        values[part == k] = _curve(some, energies, x[part == k])
    return np.where(x > r[-1], np.nan, np.where(has_core & (x < r[0]), np.inf, values))


def jumps_of(rows: Rows) -> list[float]:
    return [float(r) for r in rows.r[1:][np.diff(rows.r) == 0]]
