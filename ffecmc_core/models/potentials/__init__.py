"""The named soft potentials, and the spelling of the key `potential`. A further one is a row of `KINDS`."""

import functools
import math
import posixpath
import re
from collections.abc import Callable
from typing import NamedTuple

from ...compiled import Array
from ...own_code import reference
from ...settings import spelling
from ..tables.table import Table
from ..tables.tabulated import Tabulated
from . import functions
from .formula import Formula, Shape
from .lennard_jones import LennardJones
from .power import Power

Potential = Formula | Table
"""The two forms that kernels take."""


class Kind(NamedTuple):
    formula: str
    """In words, for a paper. {} stands for the number that follows its name."""
    cutoff: float | None
    """The default. None if it ends by itself: at its well, or else at the number after its name, or else at 1."""
    argument: tuple[str, float, float, float] | None = None
    """The name, the range and an example of a number that follows its name."""
    shape: Callable[..., Shape] | None = None
    function: Callable[..., Array] | None = None
    """In place of a `shape`: U from x, the cutoff and that number. It is tabulated."""
    ends_in_a_jump: bool = False


_EXPONENT, _RANGE = ("the exponent", 3, 256, 12), ("the range", 1.001, 10, 1.5)
KINDS = {
    "power": Kind("the potential ε (σ/r)^{}", 1.8, _EXPONENT, Power),
    "wca": Kind("the Weeks–Chandler–Andersen potential 4ε [(σ/r)¹² − (σ/r)⁶]", None, shape=LennardJones),
    "lj": Kind("the Lennard-Jones potential 4ε [(σ/r)¹² − (σ/r)⁶]", 2.5, shape=LennardJones),
    "smooth": Kind(
        "the potential ε [(σ/r)^{} + c₀ + c₂ (r/σ)² + c₄ (r/σ)⁴], whose first two derivatives vanish at the cutoff",
        1.25,
        _EXPONENT,
        function=functions.smooth,
    ),
    "harmonic": Kind("the harmonic potential ½ ε (1 − r/σ)² for r < σ", None, function=functions.harmonic),
    "hertz": Kind("the Hertzian potential ⅖ ε (1 − r/σ)^(5/2) for r < σ", None, function=functions.hertz),
    "yukawa": Kind(
        "the Yukawa potential ε (σ/r) exp(−{} (r/σ − 1))",
        2.5,
        ("the inverse screening length", 0, 200, 5),
        function=functions.yukawa,
    ),
    "well": Kind(
        "a hard core σ and a square well of depth ε up to {} σ",
        None,
        _RANGE,
        function=functions.well,
        ends_in_a_jump=True,
    ),
    "shoulder": Kind(
        "a hard core σ and a square shoulder of height ε up to {} σ",
        None,
        _RANGE,
        function=functions.shoulder,
        ends_in_a_jump=True,
    ),
}
_OTHER_NAMES = {"lennard": "lj", "square": "well 1.5", "kob": 'lj" with mixture = "kob-andersen'}


def is_named(label: str) -> bool:
    """Whether a label is one of ours, and not that of a user's function or file."""
    name, *numbers = label.split()
    if name not in KINDS:
        return label == "hard"
    return len(numbers) == bool(KINDS[name].argument) and all(re.fullmatch(r"[\d.e+-]+", word) for word in numbers)


def label(value: object) -> str:
    """The one spelling: such as "hard", "power 12" or "lj"; "FILE.py:function"; or the path of a table."""
    if own := reference(value):
        return own
    if isinstance(value, str) and re.search(r"[/\\]|\.[^\W\d]\w*\s*$", value):
        return path if "." in (path := posixpath.normpath(value.strip())) or "/" in path else f"./{path}"
    match = re.fullmatch(r"\s*([a-z]+)\s*(.*?)\s*", value.lower()) if isinstance(value, str) else None
    if match and match[1] in _OTHER_NAMES:
        raise ValueError(f'unknown value {value!r}; did you mean "{_OTHER_NAMES[match[1]]}"?')
    name = spelling.keyword(match[1], ("hard", *KINDS)) if match else ""
    argument = KINDS[name].argument if name in KINDS else None
    if not match or bool(argument) != bool(match[2]):
        known = (f'"{name} {kind.argument[3]}"' if kind.argument else f'"{name}"' for name, kind in KINDS.items())
        raise ValueError(
            f'expected "hard" or one such as {", ".join(known)}, "FILE.py:function" or "FILE.txt", not {value!r:.60}'
        )
    if not argument:
        return name
    with spelling.key(argument[0]):
        return f"{name} {spelling.label(spelling.within(match[2], *argument[1:3]))}"


def _parts(name: str) -> tuple[Kind, list[float]]:
    kind, *numbers = name.split()
    return KINDS[kind], [float(number) for number in numbers]


def cutoff_of(name: str, given: float | None) -> float:
    kind, numbers = _parts(name)
    well = math.sqrt(kind.shape(*numbers).well()) if kind.shape else math.inf
    if kind.cutoff is None:
        end, how = (well, "is always cut at its minimum,") if kind.shape else ([*numbers, 1.0][0], "always ends at")
        if given is not None and abs(given - end) > 1e-4:
            raise ValueError(f"cutoff: {name!r} {how} {end:.6g}; leave the key out")
        return end
    if given is not None and well < math.inf and given < well + 0.1:
        raise ValueError(f"cutoff: must be at least {well + 0.1:.4g} for {name!r}, beyond its minimum, not {given:g}")
    return kind.cutoff if given is None else given


def attracts(name: str) -> bool:
    """At any cutoff that it takes."""
    return name != "hard" and potential_of(name, cutoff_of(name, None)).attracts


@functools.cache
def tabulated(name: str, cutoff: float) -> Tabulated | None:
    """None for a potential that kernels work out from its formula."""
    kind, numbers = _parts(name)
    if (function := kind.function) is None:
        return None
    return Tabulated.of(name, lambda x: function(x, cutoff, *numbers), cutoff, [cutoff] if kind.ends_in_a_jump else [])


@functools.cache
def potential_of(name: str, cutoff: float) -> Potential:
    kind, numbers = _parts(name)
    if found := tabulated(name, cutoff):
        return found.table
    assert kind.shape is not None
    return Formula.of(kind.shape(*numbers), cutoff)
