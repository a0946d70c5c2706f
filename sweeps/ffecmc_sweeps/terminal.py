"""Plain text for people: results on standard output, all else on standard error."""

import contextlib
import sys
from collections.abc import Mapping, Sequence


class _Line:
    """A notebook shows a line that is written again after a carriage return in one place."""

    rewritable = False
    """Set in a process whose standard error is passed on to a notebook."""
    width = 0


def in_notebook() -> bool:
    return _Line.rewritable or type(sys.stderr).__module__.startswith("ipykernel")


def write_for_a_notebook() -> None:
    _Line.rewritable = True


def write(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal or a full log must not end a run
        print(text, end="", file=sys.stderr, flush=True)


def say(text: str, *, passing: bool = False) -> None:
    """The next line takes the place of one that is `passing`."""
    write("\r" * bool(_Line.width) + text.ljust(_Line.width) + "\n" * (not passing))
    _Line.width = len(text) * passing


def last_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[-1].strip()[:300]


def table(cells: Sequence[Sequence[str]]) -> str:
    """Rows in aligned columns. They are never wrapped or cut, so that they can be searched and pasted."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def size(count: float) -> str:
    unit, scale = next((pair for pair in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)) if count >= pair[1]), ("kB", 1e3))
    return f"{count / scale:,.1f} {unit}"


def waiting_text(waiting: Mapping[str, int]) -> list[str]:
    """From the numbers of replicas, by what they wait for."""
    return [f"{count} waiting for {what}" for what, count in waiting.items()]
