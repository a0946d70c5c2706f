"""Reading a table of positions from plain text or CSV: a particle on each line, or a configuration on each line."""

import collections
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ffecmc_core.settings.parameters import Parameters

from ...terminal import say
from .columns import KINDS, SIZES, sizes_in_columns
from .found import Found, flat, require_count, with_last_column
from .text import TextFile, is_number, numbers, quoted, require_one_width

_HEAD = 20  # lines, among which the header is; no study has fewer particles
_SPARE_LINES = 200_000  # that are read beyond those which N particles may need
_SYNONYMS = {"r": "radius", "d": "diameter", "sigma": "diameter", "σ": "diameter", "": "id", "index": "id"}
_PLAIN_HEADERS = [[*"xyz"[:count], *size] for count in (1, 2, 3) for size in ([], ["diameter"])]
_KNOWN = {"x", "y", "z", "id", *SIZES, *KINDS}
_ADVICE = 'to read other columns, name them in a first line such as "id,x,y,radius"'


def _filled(lines: Iterable[str]) -> Iterator[str]:
    """The lines without their comments, and without those that have only empty cells."""
    return (text for line in lines if (text := line.partition("#")[0]).strip(' \t\n\xa0\x1a\f,;"'))


def _separator(lines: Sequence[str]) -> str:
    """What divides the cells. A comma that does not is a decimal one."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    text = "".join(bare)
    if ";" in text:
        return ";"
    if "," in text and ("\t" not in text or "." in text or not re.search(r"\d,\d", text)):
        return ","
    return "\t" if "\t" in text and len({line.count("\t") for line in bare}) == 1 else " "


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line.rstrip("\n")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"its line {quoted([line])} cannot be divided into cells: {error}") from None
    return [cell.strip() for cell in cells]


def _words(line: str, separator: str) -> list[str]:
    """The cells that are not empty. Without a header, spaces divide cells too."""
    if '"' in line:
        return " ".join(_cells(line, separator)).split()
    return line.replace(separator, " ").split()


def _names(line: str) -> list[str] | None:
    """The names of the columns in their usual spelling, if the line is a header: one with an x and no number."""
    line = re.sub(r" *(\[[^\]]*\]|\([^)]*\))", "", line.lower())  # units
    cells = _cells(line, _separator([line]))
    axis = r"(?:r|pos|position|coord)?[ ._]?([xyz])(?:u|[ ._]?(?:pos|position|coord|coordinate))?"
    names = [match[1] if (match := re.fullmatch(axis, cell)) else _SYNONYMS.get(cell, cell) for cell in cells]
    return names if "x" in names and not any(map(is_number, cells)) else None


def _header(file: TextFile) -> tuple[list[str] | None, int]:
    """The names of the columns, if a line has them; and how many filled lines there are up to that, titles included."""
    names, above = None, 0
    for k, line in enumerate(itertools.islice(_filled(itertools.islice(file.lines(), _SPARE_LINES)), _HEAD)):
        if all(map(is_number, _words(line, _separator([line])))):
            break
        if found := _names(line):
            names, above = found, k + 1
    return names, above


def _commented_header(file: TextFile) -> list[str] | None:
    """The names in the last comment above the table, where `numpy.savetxt` puts them, if all of them are known."""
    lines = filter(str.strip, itertools.islice(file.lines(), _SPARE_LINES))
    comments = list(itertools.takewhile(lambda line: line.lstrip().startswith("#"), lines))
    names = _names(comments[-1].lstrip(" #")) if comments and len(comments[-1]) < 1000 else None
    return names if names and _KNOWN.issuperset(names) else None


def _matched(names: list[str], first: str, separator: str) -> list[str] | None:
    """A name for each cell of the table's `first` line, or None if the names do not fit its cells."""
    cells = _cells(first, separator)
    if len(cells) == len(names) + 1 and cells[0].isdecimal() and cells[-1] and f'"{cells[0]}"' in first:
        return ["id", *names]  # R gives no name to its column of row labels
    if any(cells[len(names) :]) or any(name != "id" for name in names[len(cells) :]):
        return None
    if any(len(cell.split()) != 1 for name, cell in zip(names, cells, strict=False) if name in ("x", "y")):
        return None
    return (names + ["id"] * len(cells))[: len(cells)]  # a separator at the end of a line makes an empty cell


def _read_named(rows: list[list[str]], names: list[str], path: Path, p: Parameters) -> Found:
    for name in (name for name in names if name in _KNOWN - {"id"} and names.count(name) > 1):
        raise ValueError(f"its header names the column `{name}` twice")
    axes = list(itertools.takewhile(names.__contains__, "xyz"))
    if len(axes) < max(p.dimension, len({*"xyz"} & {*names})):
        raise ValueError(
            f"its header names no column `{'xyz'[len(axes)]}`, and the study has {p.dimension} dimension(s)"
        )
    if "size" in names and SIZES.keys().isdisjoint(names):
        raise ValueError("its column `size` may hold radii or diameters; name it `radius` or `diameter`")
    require_one_width(rows)
    places = [names.index(axis) for axis in axes]
    values, rounding = numbers([[row[place] for place in places] for row in rows])
    columns = {name: [row[k] for row in rows] for k, name in enumerate(names) if name in SIZES or name in KINDS}
    diameter, diameters, _ = sizes_in_columns(columns, p)
    if unused := [name for name in names if name not in _KNOWN]:
        say(f"{path.name}: these columns are not used: {quoted([', '.join(unused)])}")
    return Found(flat(values, p) / (diameter or 1), rounding=rounding / (diameter or 1), diameters=diameters)


def _read_unnamed(rows: list[list[str]], p: Parameters) -> Found:
    """The coordinates come first, and in a mixture the diameter last. One row may hold all particles."""
    require_one_width(rows)
    values, rounding = numbers(rows)
    if len(values) == 1:
        values = values.reshape(p.N, -1)
    found = with_last_column(values, rounding, p)
    if found.positions[:, p.dimension :].any():
        raise ValueError(f"it has more than {p.dimension} column(s), and the others are not zero; {_ADVICE}")
    return found._replace(positions=found.positions[:, : p.dimension])


def _last_line(file: TextFile) -> str:
    """The last line that is filled. Comments may follow it."""
    for count in (1, 100, _SPARE_LINES):
        if last := collections.deque(_filled(itertools.islice(file.lines(last=count), count)), maxlen=1):
            return last[0]
    raise ValueError(f"its last {_SPARE_LINES:,} lines hold no numbers")


def _particle_lines(file: TextFile, above: int, p: Parameters) -> Iterator[str]:
    """The table's lines, once they have been counted. Counting stops well before the end of a giant file."""
    lines, most = file.lines(), 3 * p.N + _SPARE_LINES
    count = sum(1 for _ in _filled(itertools.islice(lines, most))) - above
    if next(lines, None) is not None:
        raise ValueError(f"it has over {most:,} lines, but the study has N = {p.N}")
    table = itertools.islice(_filled(file.lines()), above, None)
    if p.N < count <= p.N + 3:
        first, last = quoted([next(table).strip()]), quoted([_last_line(file).strip()])
        raise ValueError(
            f"it has {count} particles, from the line {first} to {last}, but the study has N = {p.N}; "
            "a line that is no particle needs a # before it"
        )
    require_count(count, p)
    return table


def read_table(path: Path, p: Parameters) -> Found:
    whole = (p.N * p.dimension, p.N * (p.dimension + p.model.is_mixed))  # values on a line that is a configuration
    file = TextFile(path, longest_line=2**20 + 40 * whole[1])
    names, above = _header(file)
    head, size = list[str](), 0
    for line in itertools.islice(_filled(itertools.islice(file.lines(), _SPARE_LINES)), above, above + _HEAD):
        head.append(line)
        if (size := size + len(line)) > 2**16:
            break
    if not head:
        raise ValueError("it is empty: no line of numbers was found")
    separator = _separator(head)
    matched = (given := names or _commented_header(file)) and _matched(given, head[0], separator)
    if matched:
        return _read_named([_cells(line, separator) for line in _particle_lines(file, above, p)], matched, path, p)
    first = _words(head[0], separator)
    if names and names not in _PLAIN_HEADERS:
        raise ValueError(
            f"its header names {len(names)} columns, which do not fit its line {quoted([head[0].strip()])}"
        )
    numbers([first[:10]])
    if len(first) in whole:
        require_one_width([first, last := _words(_last_line(file), separator)])
        return _read_unnamed([last], p)
    rows = [_words(line, separator) for line in head]
    require_one_width(rows if len(rows) < _HEAD else [*rows, first])  # the last of these is not the file's last
    if not p.dimension <= len(first) <= 3 + p.model.is_mixed:
        raise ValueError(f"its lines have {len(first)} numbers, not {p.dimension} or N = {p.N} times that; {_ADVICE}")
    return _read_unnamed([_words(line, separator) for line in _particle_lines(file, above, p)], p)
