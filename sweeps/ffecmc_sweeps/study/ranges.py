"""Ranges such as {from = 0.60, to = 0.70, step = 0.02}, as the lists that a person would have typed."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ffecmc_core import spelling

from ..terminal import say
from .settings import MOST_REPLICAS

_FORM = "a range is {from = A, to = B, step = S} or {from = A, to = B, factor = F}"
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


def _by_steps(low: Fraction, high: Fraction, step: Fraction) -> list[Fraction]:
    """From `low`, which may be the higher."""
    if step == 0 or (step < 0 and low < high):
        raise ValueError(f"step: {float(step):g} never leads from {float(low):g} to {float(high):g}")
    if (count := int(abs((high - low) / step) + _SLACK)) >= MOST_REPLICAS:
        raise ValueError(f"the range has over {MOST_REPLICAS:,} values")
    return [low + k * (abs(step) if low < high else -abs(step)) for k in range(count + 1)]


def _by_factors(low: Fraction, high: Fraction, factor: Fraction) -> list[Fraction]:
    if low * high <= 0:
        raise ValueError("factor: it needs two ends of one sign, and neither of them 0")
    if factor <= 0 or factor == 1 or (factor < 1 and abs(low) < abs(high)):
        raise ValueError(f"factor: {float(factor):g} never leads from {float(low):g} to {float(high):g}")
    ratio, values = max(factor, 1 / factor) ** (1 if abs(low) < abs(high) else -1), [low]
    least, most = sorted((abs(low), abs(high)))
    while least * (1 - _SLACK) <= abs(value := float(low) * float(ratio) ** len(values)) <= most * (1 + _SLACK):
        if len(values) >= MOST_REPLICAS:
            raise ValueError(f"the range has over {MOST_REPLICAS:,} values")
        values.append(Fraction(f"{value:.12g}"))
    return values


def expanded(name: str, given: Mapping[Any, Any], whole: bool) -> list[Any]:
    """With both ends, if the steps meet the second. Where the key takes `whole` numbers, factors are rounded."""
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
    (before, after), end = spellings.pop() if spellings else ("", ""), numbers["to"]
    values = (_by_factors if how == "factor" else _by_steps)(numbers["from"], end, numbers[how])
    if len(values) > 1 and abs(values[-1] - end) <= 2 * _SLACK * max(abs(values[-1] - values[-2]), abs(end)):
        values[-1] = end
    values = [Fraction(round(value)) for value in values] if whole and how == "factor" else values
    texts = [f"{before}{spelling.label(float(value))}{after}" for value in values]
    if values[-1] != end:
        say(f"{name}: the range ends at {texts[-1]}, since its {how} does not meet {table['to']}")
    return texts
