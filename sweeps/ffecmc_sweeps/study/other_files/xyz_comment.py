"""The second line of an XYZ frame. It is free text, in which the extended format states the box and the columns."""

import itertools
import re
import shlex

import numpy as np

from ffecmc_core.compiled import Array

from .text import is_number, numbers, quoted

_PLAIN_COLUMNS = "species:S:1:pos:R:3"


def _tokens(line: str) -> list[str]:
    """Words, text in double quotes, and equals signs. The marks that enclose or divide an array count as spaces."""

    def split(text: str, escape: str) -> list[str]:
        lexer = shlex.shlex(text, posix=True, punctuation_chars="=")
        lexer.whitespace += "'[]{}(),;"
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", escape
        return list(lexer)

    try:
        return split(line, escape="\\")
    except ValueError:  # free text may have a lone quote
        return split(line.replace('"', " "), escape="")


def _is_array(words: list[str]) -> bool:
    """Whether a value is meant as several numbers, unlike that in "lattice = hexagonal" or "lattice = 1.2 wide"."""
    numeric = list(map(is_number, words))
    return sum(numeric[:2]) == 2 or sum(numeric[:9]) > 5


class Comment:
    """The key=value pairs of a line, which may have other words between them."""

    def __init__(self, line: str) -> None:
        self._tokens = _tokens(line)

    def values(self, key: str) -> list[list[str]]:
        """The words after each `key=`: those in its double quotes, or else all up to the next key."""
        tokens, values = self._tokens, []
        keys = [k for k in range(len(tokens) - 1) if tokens[k + 1] == "="]
        for k, end in zip(keys, [*keys[1:], len(tokens)], strict=False):
            if re.search(rf"(?i)\b{key}$", tokens[k]) and (rest := tokens[k + 2 : end]):
                within = re.findall(r"[^\s\[\]{}(),;]+", rest[0])
                values.append(within if len(within) > 1 else within + rest[1:])
        return [words for words in values if words]

    def lattice(self) -> tuple[Array, float] | None:
        """The box's three edges as rows, and the value of their last digit; None if it states no box."""
        values = [words for words in self.values("lattice") if _is_array(words)]
        if not values:
            return None
        if any(other != values[0] for other in values):
            raise ValueError("it has more than one Lattice")
        if len(entries := list(itertools.takewhile(is_number, values[0]))) not in (3, 9):
            raise ValueError(f"its Lattice has {len(entries)} numbers, not 9: {quoted(values[0])}")
        cell, last_digit = numbers([entries])
        return cell.reshape(3, 3) if cell.size == 9 else np.diag(cell[0]), last_digit

    def is_periodic(self, dimension: int) -> bool:
        """A box is periodic along the study's axes unless `pbc` denies it."""
        flags = [flag.lower() for words in self.values("pbc") for flag in words[:dimension]]
        return {"f", "false", "0"}.isdisjoint(flags)

    def columns(self) -> dict[str, slice]:
        """The places of the columns that `Properties` names, by their names in lower case."""
        given = next((words[0] for words in self.values("properties") if ":" in words[0]), _PLAIN_COLUMNS)
        fields, columns, first = given.lower().strip(":").split(":"), {}, 0
        if len(fields) < 3 or not all(width.isdecimal() and int(width) for width in fields[2::3]):
            raise ValueError(f"its Properties must be triples such as {_PLAIN_COLUMNS}, not {quoted([given])}")
        for name, kind, width in zip(fields[::3], fields[1::3], map(int, fields[2::3]), strict=False):
            name = "atomic_number" if (name, kind) == ("z", "i") else name
            columns[name], first = slice(first, first + width), first + width
        if "pos" not in columns:
            raise ValueError("its Properties name no `pos`")
        return columns
