"""The registry of samplers. It imports none of them, so that a study is checked without Numba."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..parameters import Parameters
    from .base import Sampler


class Entry(NamedTuple):
    """What must be known about a sampler without loading it."""

    path: str
    """"module.Class", within this package."""
    settings: tuple[str, ...] = ()
    """The optional `Parameters` that it uses. The others make no distinct points."""
    tallies: tuple[str, ...] = ()
    """The observables that it measures itself, in the order of its `take_tallies`."""
    nanoseconds: float = 100
    """The rough cost of one event, to size calls and to plan."""
    bytes_per_disk: float = 300
    """The peak memory, checkpoints included."""
    sample_every: "Callable[[Parameters], float]" = lambda _: 1
    """The default sweeps between samples: a tenth of the correlation time, or less."""

    def load(self) -> "type[Sampler]":
        module, _, name = self.path.rpartition(".")
        sampler: type[Sampler] = getattr(import_module(f".{module}", __name__), name)
        return sampler


def _disk_spacing(p: "Parameters") -> float:
    least = 1 if p.directions == "x" else 2
    return least if p.h_ff != "0" else max(least, round(p.N**0.5 / 32))


def _rod_spacing(p: "Parameters") -> float:
    return max(0.5, round(p.N**0.5 / 32 if p.h_ff != "0" else p.N / 64))


SAMPLERS: dict[tuple[str, int], Entry] = {
    ("ecmc", 2): Entry(
        "disks.DiskChains",
        ("h_ff", "tau_chain", "w_lane", "directions", "turn_every"),
        ("pressure", "drift", "active_x", "active_y"),
        12,
        200,
        _disk_spacing,
    ),
    ("ecmc", 1): Entry("rods.RodChains", ("h_ff", "tau_chain"), ("pressure", "drift"), 6, 100, _rod_spacing),
    ("metropolis", 2): Entry("metropolis.Metropolis", (), (), 50, 200, lambda p: max(1, p.N // 64)),
    ("md", 2): Entry(
        "md.MolecularDynamics", ("redraw_every",), ("pressure",), 350, 400, lambda p: max(1, p.N**0.5 // 32)
    ),
}
"""Samplers by (name, dimension)."""
