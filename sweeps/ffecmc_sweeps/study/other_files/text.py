"""The lines and numbers of a text file, however it was saved and however large it is."""

import codecs
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ffecmc_core.compiled import Array

FORMATS = (
    'a start is a store, or a .gsd, .npy or .xyz file, a LAMMPS data or dump file, or text with "x y" on each line'
)
_WIDE = {codecs.BOM_UTF16_LE: ("utf-16-le", "<u2"), codecs.BOM_UTF16_BE: ("utf-16-be", ">u2")}  # as PowerShell writes
_BLOCK = 2**20  # bytes
_PLAIN_NUMBER = str.maketrans(",−dD", ".-ee")  # decimal commas, typeset signs, and Fortran's exponents


class TextFile:
    """A file in UTF-8 or UTF-16, of which only the lines that are asked for are read."""

    def __init__(self, path: Path, longest_line: int) -> None:
        with path.open("rb") as file:
            head = file.read(4096)
        self._path, self._longest_line = path, longest_line
        self._encoding, self._unit = _WIDE.get(head[:2], ("utf-8", "u1"))
        self._start = next((len(mark) for mark in (*_WIDE, codecs.BOM_UTF8) if head.startswith(mark)), 0)
        if b"\0" in head[:1024] and head[:2] not in _WIDE:
            raise ValueError(f"it is not text; {FORMATS}")
        self.head = text = head[self._start :].decode(self._encoding, errors="replace")
        self._line_end = "\r" if "\r" in text[:-1] and "\n" not in text else "\n"

    def lines(self, last: int | None = None) -> Iterator[str]:
        """All lines; or the `last` so many, and any blank ones after them."""
        with self._path.open("rb") as file:
            file.seek(self._start if last is None else self._start_of_last(file, last))
            with io.TextIOWrapper(file, self._encoding, errors="replace") as text:
                while line := text.readline(self._longest_line):
                    if len(line) == self._longest_line:
                        raise ValueError(
                            f"it has a line of over {len(line) - 1:,} characters, too long for the study's N"
                        )
                    yield line

    def _start_of_last(self, file: io.BufferedReader, count: int) -> int:
        """The offset of the last `count` lines, found by reading backwards."""
        width, in_text = np.dtype(self._unit).itemsize, False
        for offset in reversed(range(self._start, self._path.stat().st_size, _BLOCK)):
            file.seek(offset)
            block = file.read(_BLOCK)
            characters = np.frombuffer(block, self._unit, len(block) // width)
            if not in_text:  # blank lines at the end do not count
                visible = np.flatnonzero(characters > ord(" "))
                characters, in_text = characters[: visible.max(initial=0)], bool(visible.size)
            ends = np.flatnonzero(characters == ord(self._line_end))
            if len(ends) >= count:
                return offset + (int(ends[-count]) + 1) * width
            count -= len(ends)
        return self._start


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        try:
            float(word.translate(_PLAIN_NUMBER))
        except ValueError:
            return False
    return True


def quoted(row: Sequence[str]) -> str:
    """The beginning of a line, for a message."""
    text = " ".join(row[:40])
    return repr(text if len(text) <= 60 else text[:60] + "...")


def require_one_width(rows: Sequence[Sequence[str]]) -> None:
    """Only a file whose last line is the short one is called cut short."""
    for k, row in enumerate(rows):
        if len(row) != len(rows[0]):
            about = f"has {len(row)} value(s), but the first, {quoted(rows[0])}, has {len(rows[0])}"
            if k == len(rows) - 1 and len(row) < len(rows[0]):
                raise ValueError(f"its last line {about}: was it cut short?")
            raise ValueError(f"its line {quoted(row)} {about}; {FORMATS}")


def numbers(rows: Sequence[Sequence[str]]) -> tuple[Array, float]:
    """Rows of one width as a table of numbers, and the value of the last digit of the largest ones."""
    try:
        values = np.array(rows, dtype=float)
    except ValueError:
        for row in rows:
            for word in itertools.filterfalse(is_number, row):
                raise ValueError(
                    f"could not convert {quoted([word])} in {quoted(row)} to a number; {FORMATS}"
                ) from None
        rows = [[word.translate(_PLAIN_NUMBER) for word in row] for row in rows]
        values = np.array(rows, dtype=float)
    words = itertools.islice(itertools.chain.from_iterable(rows), 1000)
    digits = max(len(re.sub(r"[eE].*|\D", "", word).lstrip("0")) for word in words)
    largest = np.abs(values).max()
    return values, 10.0 ** (math.floor(math.log10(largest)) + 1 - digits) if 0 < largest < math.inf else 0
