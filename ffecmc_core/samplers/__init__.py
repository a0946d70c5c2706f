"""The registry of samplers. It imports none of them, so that a study is checked without Numba."""

import math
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
    nanoseconds: "Callable[[Parameters], float]" = lambda _: 100
    """The rough cost of one event, to size calls and to plan."""
    bytes_per_disk: float = 300
    """The peak memory, checkpoints included."""
    sample_every: "Callable[[Parameters], float]" = lambda _: 1
    """The default sweeps between samples, well under the correlation time. Stores depend on it: keep it."""
    tau_int: "Callable[[Parameters], float]" = lambda p: p.N**0.5
    """A guess at the correlation time in sweeps, to plan runs that stop at a precision."""

    def load(self) -> "type[Sampler]":
        module, _, name = self.path.rpartition(".")
        sampler: type[Sampler] = getattr(import_module(f".{module}", __name__), name)
        return sampler


def _disk_spacing(p: "Parameters") -> float:
    least = 1 if p.directions == "x" else 2
    if p.h_ff == "0":
        return max(least, round(p.N**0.5 / 32))
    return 4 if p.directions == "xy" and p.eta >= 0.6 else least


def _disk_tau(p: "Parameters") -> float:
    least, crowding = (5.5, 0.0) if p.directions == "x" else (9.0, 26 * min(1, p.eta / 0.67) ** 16)
    return crowding + (least if p.h_ff != "0" else (0.3 + 0.8 * p.eta) * math.sqrt(p.N))


def _rod_tau(p: "Parameters") -> float:
    return 0.8 * math.sqrt(p.N) if p.h_ff != "0" else 0.4 * p.N


SAMPLERS: dict[tuple[str, int], Entry] = {
    ("ecmc", 2): Entry(
        "disks.DiskChains",
        settings=("h_ff", "tau_chain", "w_lane", "directions", "turn_every"),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=lambda p: 10 + (p.directions == "xy") * 36 / p.turn_every + 4 * (p.N > 2**15),
        bytes_per_disk=200,
        sample_every=_disk_spacing,
        tau_int=_disk_tau,
    ),
    ("ecmc", 1): Entry(
        "rods.RodChains",
        settings=("h_ff", "tau_chain"),
        tallies=("pressure", "drift"),
        nanoseconds=lambda p: 3.5 if p.h_ff == "0" else 7,
        bytes_per_disk=120,
        sample_every=lambda p: max(0.5, _rod_tau(p) // 16),
        tau_int=_rod_tau,
    ),
    ("metropolis", 2): Entry(
        "metropolis.Metropolis",
        nanoseconds=lambda _: 110,
        sample_every=lambda p: max(1, p.N // 64),
        tau_int=lambda p: 0.9 * p.eta * p.N,
    ),
    ("md", 2): Entry(
        "md.MolecularDynamics",
        settings=("redraw_every",),
        tallies=("pressure",),
        nanoseconds=lambda _: 1000,
        bytes_per_disk=400,
        sample_every=lambda p: math.sqrt(p.N) // 16 / 4 or 0.25,
        tau_int=lambda p: 1.3 * p.eta * math.sqrt(p.N),
    ),
}
"""Samplers by (name, dimension)."""
