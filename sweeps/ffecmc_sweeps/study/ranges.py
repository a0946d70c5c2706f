"""Ranges such as {from = 0.60, to = 0.70, step = 0.02}, as the lists that a person would have typed."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

from ffecmc_core.settings import spelling

from ..terminal import say
from .settings import MOST_REPLICAS

_FORM = "a range is {from = A, to = B, step = S} or {from = A, to = B, factor = F}"
MOST_WRITTEN = 10 * MOST_REPLICAS
"""The most values of one key, counted with their repeats, since ranges may overlap."""
_SLACK = Fraction(1, 10**9)  # of a step or a factor, for one such as 1/3 that no decimal gives exactly


def _parts(value: object) -> tuple[Fraction, tuple[str, str]]:
    """The decimal number in such as 0.6, "16^2", "0.5 optimal" or "power 12", and the words before and after it."""
    words = ("", "")
    if isinstance(value, str) and (match := re.fullmatch(r"(?i)\s*([a-z]+ )?(.*?)[ *×]*([a-z]*)\s*", value)):
        if not match[2] and match[3].lower() not in ("optimal", "l"):
            raise ValueError(f"expected a number, not {value!r}")
        if len(match[2].replace(" ^", "^").replace("^ ", "^").split()) > 1:
            raise ValueError(f"a range can vary one number, and {value!r} has more: give a list")
        value, words = match[2] or "1", (match[1] or "", f" {match[3]}" * bool(match[3]))
    number = spelling.number(value)
    number = number if isinstance(value, str | Fraction) else float(str(value))  # single precision has fewer digits
    return Fraction(repr(number)), (words[0].lower(), words[1].lower())


def _count_by_steps(low: Fraction, high: Fraction, step: Fraction) -> int:
    """The number of values from `low` to `high`, which may be the lower of the two."""
    if step == 0 or (step < 0 and low < high):
        raise ValueError(f"step: {float(step):g} never leads from {float(low):g} to {float(high):g}")
    return int(abs((high - low) / step) + _SLACK) + 1


def _count_by_factors(low: Fraction, high: Fraction, factor: Fraction) -> int:
    """The number of values from `low` to `high`. Rounding may make it wrong by one."""
    if low * high <= 0:
        raise ValueError("factor: it needs two ends of one sign, and neither of them 0")
    if factor <= 0 or factor == 1 or (factor < 1 and abs(low) < abs(high)):
        raise ValueError(f"factor: {float(factor):g} never leads from {float(low):g} to {float(high):g}")
    return int((abs(math.log(abs(high)) - math.log(abs(low))) + _SLACK) / abs(math.log(factor))) + 1


def _by_steps(first: Fraction, step: Fraction, count: int) -> list[float]:
    """Each value is exact until its one rounding. Whole numbers are much faster than fractions."""
    denominator = first.denominator * step.denominator
    start, stride = int(first * denominator), int(step * denominator)
    return [(start + k * stride) / denominator for k in range(count)]


def _by_factors(low: Fraction, high: Fraction, factor: Fraction) -> list[float]:
    """The values after the first are rounded to 12 digits."""
    values = [float(low)]
    with contextlib.suppress(OverflowError):  # the next value is beyond the end, and beyond every float
        ratio = float(max(factor, 1 / factor) ** (1 if abs(low) < abs(high) else -1))
        least, most = float(min(abs(low), abs(high)) * (1 - _SLACK)), float(max(abs(low), abs(high)) * (1 + _SLACK))
        while least <= abs(value := values[0] * ratio ** len(values)) <= most:
            values.append(float(f"{value:.12g}"))
    return values


class _Range(NamedTuple):
    """A range that has been checked and counted, without making its values."""

    first: Fraction
    end: Fraction
    how: str
    """Either "step" or "factor"."""
    by: Fraction
    words: tuple[str, str]
    """The text before and after each number, such as "random " and " l"."""
    size: int
    end_as_written: Any

    @classmethod
    def read(cls, given: Mapping[Any, Any]) -> Self:
        table = {str(key).strip().lower(): value for key, value in given.items()}
        how = "factor" if "factor" in table else "step"
        if len(table) != len(given) or table.keys() != {"from", "to", how}:
            raise ValueError(f"{_FORM}; this one has {', '.join(map(str, given)) or 'no keys'}")
        numbers, spellings = {}, set()
        for key, value in table.items():
            with spelling.key(key):
                numbers[key], words = _parts(value)
            if key == "factor" and any(words):
                raise ValueError(f"factor: expected a plain number, not {value!r}")
            if any(words) or (key != how and numbers[key]):  # 0 and a step need no unit
                spellings.add(words)
        if len(spellings) > 1:
            raise ValueError(f"the range must have one unit, not {', '.join(map(repr, table.values()))}")
        first, end, by = numbers["from"], numbers["to"], numbers[how]
        if (size := (_count_by_factors if how == "factor" else _count_by_steps)(first, end, by)) > MOST_REPLICAS:
            raise ValueError(f"the range has over {MOST_REPLICAS:,} values")
        return cls(first, end, how, by, spellings.pop() if spellings else ("", ""), size, table["to"])

    def texts(self, name: str) -> list[str]:
        """The values as text, with both ends if the steps meet the second. Factors are rounded for N."""
        end, (before, after) = float(self.end), self.words
        if self.how == "factor":
            values = _by_factors(self.first, self.end, self.by)
        else:
            values = _by_steps(self.first, abs(self.by) if self.first < self.end else -abs(self.by), self.size)
        if len(values) > 1 and abs(values[-1] - end) <= 2 * _SLACK * max(abs(values[-1] - values[-2]), abs(end)):
            values[-1] = end
        if name == "N" and self.how == "factor":
            values = [float(round(value)) for value in values]
        texts = [f"{before}{spelling.label(value)}{after}" for value in values]
        if values[-1] != end:
            say(f"{name}: the range ends at {texts[-1]}, since its {self.how} does not meet {self.end_as_written}")
        return texts


def expanded(name: str, values: Sequence[Any]) -> Iterator[Any]:
    """A key's list, with each range replaced by its values. All are counted before the first is made."""
    read = [_Range.read(value) if isinstance(value, Mapping) else value for value in values]
    if (count := sum(one.size if isinstance(one, _Range) else 1 for one in read)) > MOST_WRITTEN:
        raise ValueError(f"its ranges have {count:,} values; the limit is {MOST_REPLICAS:,}")
    made: set[str] = set()
    for one in read:
        if isinstance(one, _Range):
            new = [text for text in one.texts(name) if text not in made]
            made.update(new)
            yield from new
        else:
            yield one


def _fewest_values(name: str, given: Any) -> int:
    """A lower bound on the distinct values of a key, from those of its ranges that share a unit and do not overlap."""
    spans: dict[tuple[str, str], list[tuple[Fraction, Fraction, int]]] = {}
    for value in given if isinstance(given, list | tuple) else [given]:
        with contextlib.suppress(ValueError):  # the key's own check names the fault
            if isinstance(value, Mapping) and ((one := _Range.read(value)).how == "step" or name != "N"):
                size = one.size - (one.how == "factor")
                spans.setdefault(one.words, []).append((max(one.first, one.end), min(one.first, one.end), size))
    fewest = 1
    for alike in spans.values():
        total, reached = 0, None
        for high, low, size in sorted(alike):
            if reached is None or low >= reached:
                total, reached = total + size - (low == reached), high
            fewest = max(fewest, total, size)
    return fewest


def refuse_giant_grid(table: Mapping[str, Any]) -> None:
    """Refuse ranges whose values would take long to make. A smaller grid is made first, and refused by its size."""
    counts = [_fewest_values(name, given) for name, given in table.items()]
    if sum(counts) > MOST_REPLICAS and (count := math.prod(counts)) > max(MOST_REPLICAS, *counts):
        raise ValueError(f"its ranges make {count:,} combinations or more; the limit is {MOST_REPLICAS:,}")
