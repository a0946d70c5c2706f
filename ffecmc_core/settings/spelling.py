"""Values as people write them, and the one spelling that each is known by.

Each reader raises a ValueError that says what it expected; the caller adds the key.
"""

import contextlib
import difflib
import math
import numbers
import re
from collections.abc import Iterable, Iterator

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"


@contextlib.contextmanager
def key(name: str) -> Iterator[None]:
    """Put `name` before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error.__cause__


def _text(value: object) -> str:
    return " ".join(str(value).lower().replace("−", "-").split())


def number(value: object) -> float:
    """A finite number, from a number or from text such as "1e5", "64^2", "64**2" or "64²"."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"expected a number, not {value!r}")
    text = _text(value).replace("_", "").replace("²", "^2").replace("³", "^3").replace("**", "^")
    match = re.fullmatch(rf"({_NUMBER}) ?(?:\^ ?(\d+))?", text)
    if not match:
        hint = " (write decimals with a point)" if "," in text else ""
        raise ValueError(f"expected a finite number, not {value!r}{hint}")
    try:
        result = math.copysign(abs(float(match[1])) ** float(match[2] or 1), float(match[1]))
    except OverflowError:
        result = math.inf
    if math.isinf(result):
        raise ValueError(f"{value!r} is too large")
    return result + 0.0  # -0.0 is 0


def within(value: object, low: float, high: float) -> float:
    """A number from `low` to `high`."""
    result = number(value)
    if not low <= result <= high:
        raise ValueError(f"must be between {label(low)} and {label(high)}, not {label(result)}")
    return result


def count(value: object, low: int, high: int) -> int:
    """A whole number from `low` to `high`. Integers keep every digit."""
    exact = not isinstance(value, bool) and re.fullmatch(r"\d{1,40}", str(value).strip())
    result = int(str(value)) if exact else number(value)
    if result != int(result):
        raise ValueError(f"must be a whole number, not {value!r}")
    if not low <= result <= high:
        raise ValueError(f"must be between {low} and {high}, not {label(result)}")
    return int(result)


def label(value: float) -> str:
    """The shortest text that reads back as `value`, with no trailing ".0"."""
    return repr(value).removesuffix(".0")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {names[close[0]]!r}?" if close else f"choose from {', '.join(names.values())}"


def keyword(value: object, known: Iterable[str]) -> str:
    """One of `known`, in any letter case."""
    names = list(known)
    if (text := _text(value)) not in names:
        raise ValueError(f"unknown value {value!r}; {suggestion(text, names)}")
    return text


def auto_or(value: object, low: float, high: float) -> float | None:
    """A number from `low` to `high`, or None for "auto"."""
    return None if value is None or _text(value) == "auto" else within(value, low, high)


def split(text: str) -> tuple[float, str] | None:
    """The factor and the unit of "0.54 L", "0.9*optimal", "optimal" or "3"."""
    match = re.fullmatch(rf"({_NUMBER})? ?[*×]? ?([a-z]*)", _text(text))
    return (float(match[1] or 1) + 0.0, match[2]) if match and (match[1] or match[2]) else None


def packing_fraction(value: object) -> float:
    eta = number(value)
    if 1 <= eta <= 95:
        raise ValueError(f"is a fraction, not {value!r}; did you mean {eta / 100:g}?")
    if eta < 0.01 or eta >= 1:
        raise ValueError(f"must be between 0.01 and 0.88 for disks (0.72 for spheres, 0.99 for rods), not {value!r}")
    return eta


def diameters(value: object) -> str:
    """The label of the particles' sizes: "equal", "binary 1.4", "binary 1.4 0.35" or "power 2.219"."""
    most = {"equal": 0, "binary": 2, "power": 1}
    match = re.fullmatch(r"([a-z]+)(.*)", _text(value)) if isinstance(value, str) else None
    kind, words = (keyword(match[1], most), match[2].split()) if match else ("", [])
    if not kind or not min(1, most[kind]) <= len(words) <= most[kind]:
        raise ValueError(f'expected "equal", "binary 1.4", "binary 1.4 0.35" or "power 2.219", not {value!r:.60}')
    with key("the ratio of largest to smallest"):
        ratio = within(words[0], 1, 10) if words else 1
    with key("the share of large particles"):
        share = within(words[1], 1e-6, 1 - 1e-6) if words[1:] else 0.5
    return "equal" if ratio == 1 else f"{kind} {label(ratio)}" + f" {label(share)}" * (share != 0.5)


def field(value: object) -> str:
    """The label of a factor field: "0", "7.5", "optimal" or "0.9 optimal"."""
    parts = split(str(value))
    if parts is None or parts[1] not in ("", "optimal"):
        raise ValueError(f'expected a number, "optimal" or a multiple such as "0.9 optimal", not {value!r}')
    factor, unit = parts
    if not (factor == 0 or 1e-6 <= (factor if unit else abs(factor)) <= 1000):
        raise ValueError(f"must be 0, or between 1e-6 and 1000, not {value!r}")
    if factor == 0 or not unit:
        return label(factor)
    return unit if factor == 1 else f"{label(factor)} {unit}"


def chain_time(value: object) -> str:
    """The label of a chain time: "2.5", "0.54 L", "4 sweeps", "random 1 L", "inf" or "auto"."""
    text = _text(value)
    if text in ("auto", "inf", "infinity"):
        return text.removesuffix("inity")
    prefix = "random " if text.startswith("random") else ""
    parts = split(text.removeprefix("random") or ("l" if prefix else ""))
    units = {"": "", "l": " L", "sweep": " sweeps", "sweeps": " sweeps"}
    if parts is None or parts[1] not in units:
        raise ValueError(f'expected a number, "0.54 L", "4 sweeps", "random 1 L", "inf" or "auto", not {value!r}')
    if not 1e-6 <= parts[0] <= 1e9:
        raise ValueError(f'must be between 1e-6 and 1e9, or "inf", not {value!r}')
    return prefix + label(parts[0]) + units[parts[1]]
