"""The registry of samplers. It imports none of them, so that a study is checked without Numba."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .. import spelling
from ..models import Model
from ..models.soft import Soft
from ..numerics.roots import power, root
from ..own_code import Code, reference

if TYPE_CHECKING:
    from ..parameters import Parameters
    from .base import Sampler


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, _: "Parameters") -> float:
        return self.value


def _root(p: "Parameters") -> float:
    return math.sqrt(p.N)


def _side(p: "Parameters") -> float:
    return root(p.N, p.dimension)


@dataclass(frozen=True)
class Entry:
    """What must be known about a sampler without loading it."""

    path: str
    """"module.Class", within this package."""
    settings: tuple[str, ...] = ()
    """The optional `Parameters` that it uses. The others make no distinct points."""
    tallies: tuple[str, ...] = ()
    """The observables that it measures itself, in the order of its `take_tallies`."""
    nanoseconds: "Callable[[Parameters], float]" = Constant(100)
    """The rough cost of one event, to size calls and to plan."""
    bytes_per_disk: float = 300
    """The peak memory, checkpoints included."""
    sample_every: "Callable[[Parameters], float]" = Constant(1)
    """The default sweeps between samples, well under the correlation time."""
    tau_int: "Callable[[Parameters], float]" = _root
    """A guess at the correlation time in sweeps, to plan runs that stop at a precision."""
    unwraps: bool = False
    """Whether its snapshots follow each particle round the box, if there is one direction."""
    follows: bool = False
    """Whether it can count the particles' passages through the sides of the box."""
    in_tandem: "Callable[[Parameters], float]" = Constant(False)
    """Whether two replicas of one model are faster in one loop: see `tandem`."""
    order_factor: float = 1
    """A guess at the correlation time of the orientational order, over that with straight chains."""
    chain: str = ""
    """For chains that have no legs: their default time. Their "inf" never ends."""
    code: Code | None = None
    """Of a user's sampler, as are the next two."""
    models: tuple[str, ...] = ()
    timed: float = field(default=0, compare=False)
    """The nanoseconds of an event, as measured on this machine."""

    def load(self) -> "type[Sampler]":
        module, _, name = self.path.rpartition(".")
        sampler: type[Sampler] = getattr(import_module(f".{module}", __name__), name)
        return sampler

    def cost(self, p: "Parameters") -> float:
        """The best guess at the nanoseconds of an event. No result may depend on it."""
        return self.timed or self.nanoseconds(p)

    def choices(self, p: "Parameters") -> dict[str, Any]:
        """Its part of `Parameters.auto`."""
        chosen: dict[str, Any] = {}
        if "tau_chain" in self.settings and p.tau_chain == "auto":
            straight = p.model.chain_without_field if p.h_ff == "0" else "inf"
            chosen["tau_chain"] = self.chain or straight
        if "redraw_every" in self.settings and p.redraw_every is None and not self.chain:
            chosen["redraw_periods"] = 0.5 if p.model.is_soft else 0.25  # of the longest sound wave
        if "time_step" in self.settings and p.time_step == "auto" and isinstance(p.model, Soft):
            chosen["time_step"] = float(f"{p.model.time_step:.2g}")
        return chosen


_Ours = partial(Entry, follows=True)


def _straight(model: str) -> tuple[str, ...]:
    return "h_ff", "tau_chain", "w_lane", "directions", "turn_every", *("h_side",) * model.endswith("disks")


def _disk_spacing(p: "Parameters") -> float:
    least = 1 if p.directions == "x" else 2
    if p.h_ff == "0":
        return max(least, round(p.N**0.5 / 32))
    return 4 if p.directions == "xy" and p.packing_fraction >= 0.6 else least


def _disk_tau(p: "Parameters") -> float:
    least, crowding = (5.5, 0.0) if p.directions == "x" else (9.0, 26 * min(1, p.packing_fraction / 0.67) ** 16)
    return crowding + (least if p.h_ff != "0" else (0.3 + 0.8 * p.packing_fraction) * math.sqrt(p.N))


def _disks_in_tandem(p: "Parameters") -> bool:
    """Without a field, or beyond the cache, it gains nothing. In a weak field, the waits are too long for it."""
    return p.N <= 2**17 and p.lanes >= p.L and p.h_side == "0" and p.values().h_ff * p.L > 40


def _rod_tau(p: "Parameters") -> float:
    return 0.8 * math.sqrt(p.N) if p.h_ff != "0" else 0.4 * p.N


def _column_nanoseconds(p: "Parameters") -> float:
    turn = 130 if p.dimension == 3 and p.model.is_mixed else 90
    out_of_cache = 1 if p.N <= 2**14 else 1.2 if p.N <= 2**16 else 2
    return (15 + turn / min(p.turn_every, 8) + 50 * p.swaps) * out_of_cache


def _column_tau(p: "Parameters") -> float:
    return max(35, (p.h_ff == "0") * (2 if p.dimension == 3 else 0.6) * _side(p))


def _of_spheres_and_mixtures(model: str) -> dict[tuple[str, str | int], Entry]:
    swaps, deep = ("swaps",) * model.startswith("mixed"), model.endswith("spheres")
    chains = _Ours(
        "columns.chains.ColumnChains",
        settings=(*_straight(model), *swaps),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=_column_nanoseconds,
        sample_every=lambda p: 1 if p.directions == "x" else 4 * max(1, (p.h_ff == "0") * _side(p) // 64),
        tau_int=_column_tau,
        unwraps=True,
    )
    metropolis = _Ours(
        "metropolis.Metropolis",
        settings=swaps,
        nanoseconds=lambda p: (60 + 40 * deep) * (1 + p.swaps),
        bytes_per_disk=200,
        sample_every=lambda p: max(1, round(power(_side(p), 2)) // 64),
        tau_int=lambda p: 0.9 * p.packing_fraction * power(_side(p), 2),
    )
    md = _Ours(
        "md.MolecularDynamics",
        settings=("redraw_every", *swaps),
        tallies=("pressure",),
        nanoseconds=Constant(1000 + 1500 * deep * (1 + len(swaps))),
        bytes_per_disk=400,
        sample_every=lambda p: _side(p) // 16 / 4 or 0.25,
        tau_int=lambda p: 3 * p.packing_fraction * _side(p),
    )
    return {("ecmc", model): chains, ("metropolis", model): metropolis, ("md", model): md}


def _oblique_nanoseconds(p: "Parameters") -> float:
    crowded = (45 if p.dimension == 2 else 75) / max(0.04, p.packing_fraction)
    crowded *= power(max(1, p.model.largest / 2), p.dimension - 1)
    return float(crowded + 15 * p.model.is_mixed + 50 * p.swaps) * (1 if p.N <= 2**16 else 1.5)


def _oblique_tau(factor: float, p: "Parameters") -> float:
    return max(10, factor * (0.6 if p.dimension == 2 else 2.4) * p.packing_fraction * power(_side(p), 2))


def _oblique(model: str) -> dict[tuple[str, str | int], Entry]:
    swaps, deep = ("swaps",) * model.startswith("mixed"), model.endswith("spheres")
    return {
        (name, model): _Ours(
            f"oblique.chains.{name.title()}",
            settings=("tau_chain", *("redraw_every",) * (name == "newtonian"), *swaps),
            tallies=("pressure",),
            nanoseconds=_oblique_nanoseconds,
            bytes_per_disk=300 + 200 * deep,
            sample_every=lambda p: max(2, _side(p) // 8),
            tau_int=partial(_oblique_tau, factor),
            order_factor=factor,
            chain="1 L",  # docs/hexatic.md
        )
        for name, factor in (("reflective", 0.5), ("forward", 0.5), ("newtonian", 0.15))
    }


def _neighbours(p: "Parameters") -> float:
    """Of a soft particle, within the cutoff."""
    return float(p.density * power((p.cutoff or 1) * p.model.largest, p.dimension) * (1.05 + 1.05 * p.dimension))


def _sound_steps(p: "Parameters") -> float:
    """In a period of the longest wave."""
    assert isinstance(p.model, Soft)
    return p.L / p.model.sound_speed / p.step


def _of_soft(model: str) -> dict[tuple[str, str | int], Entry]:
    swaps = ("swaps",) * model.startswith("mixed")
    chains = _Ours(
        "soft.chains.SoftChains",
        settings=(*_straight(model), *swaps),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=lambda p: (
            (50 + 14 * _neighbours(p) + min(1200, 20 / p.packing_fraction)) * (1 + 3 * p.swaps) + 30 / p.turn_every
        ),
        bytes_per_disk=200,
        sample_every=lambda p: (
            1 if p.directions == "x" else 4 * max(1 + p.model.attracts, (p.h_ff == "0") * _side(p) // 32)
        ),
        tau_int=lambda p: (1 + p.model.attracts) * max(27, (p.h_ff == "0") * 1.3 * _side(p)),
        unwraps=True,
    )
    metropolis = _Ours(
        "soft.metropolis.SoftMetropolis",
        settings=swaps,
        tallies=("pressure",),
        nanoseconds=lambda p: (70 + 28 * _neighbours(p)) * (1 + p.swaps),
        bytes_per_disk=200,
        sample_every=lambda p: max(4, round(power(_side(p), 2)) // 64),
        tau_int=lambda p: 0.6 * power(_side(p), 2),
    )
    md = _Ours(
        "soft.md.SoftDynamics",
        settings=("redraw_every", "time_step", *swaps),
        tallies=("pressure",),
        nanoseconds=lambda p: (15 + 7 * _neighbours(p)) * (1 + 4 * p.swaps),
        bytes_per_disk=600,
        sample_every=lambda p: max(1, _sound_steps(p) // 32),
        tau_int=lambda p: (0.4 + 0.5 * p.model.attracts) * _sound_steps(p),
    )
    return {("ecmc", model): chains, ("metropolis", model): metropolis, ("md", model): md}


SAMPLERS: dict[tuple[str, str | int], Entry] = {
    ("ecmc", "disks"): _Ours(
        "disks.chains.DiskChains",
        settings=_straight("disks"),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=lambda p: 10 + (p.directions == "xy") * 36 / p.turn_every + 4 * (p.N > 2**15),
        bytes_per_disk=200,
        sample_every=_disk_spacing,
        tau_int=_disk_tau,
        in_tandem=_disks_in_tandem,
        unwraps=True,
    ),
    ("ecmc", "rods"): _Ours(
        "rods.RodChains",
        settings=("h_ff", "tau_chain"),
        tallies=("pressure", "drift"),
        nanoseconds=lambda p: 3.5 if p.h_ff == "0" else 7,
        bytes_per_disk=120,
        sample_every=lambda p: max(0.5, _rod_tau(p) // 16),
        tau_int=_rod_tau,
        unwraps=True,
    ),
    ("metropolis", "disks"): _Ours(
        "metropolis.Metropolis",
        nanoseconds=Constant(60),
        sample_every=lambda p: max(1, p.N // 64),
        tau_int=lambda p: 0.9 * p.packing_fraction * p.N,
        order_factor=5,
    ),
    ("md", "disks"): _Ours(
        "md.MolecularDynamics",
        settings=("redraw_every",),
        tallies=("pressure",),
        nanoseconds=Constant(1000),
        bytes_per_disk=400,
        sample_every=lambda p: math.sqrt(p.N) // 16 / 4 or 0.25,
        tau_int=lambda p: 1.3 * p.packing_fraction * math.sqrt(p.N),
        order_factor=0.15,
    ),
    **_of_spheres_and_mixtures("spheres"),
    **_of_spheres_and_mixtures("mixed disks"),
    **_of_spheres_and_mixtures("mixed spheres"),
    **_oblique("disks"),
    **_oblique("spheres"),
    **_oblique("mixed disks"),
    **_oblique("mixed spheres"),
    **_of_soft("soft disks"),
    **_of_soft("soft spheres"),
    **_of_soft("mixed soft disks"),
    **_of_soft("mixed soft spheres"),
}
"""Samplers by their name and that of a model which they take. A dimension may stand for its equal hard particles."""


def label(value: object) -> str:
    """The name of one of ours, or the one spelling of "FILE.py:Class"."""
    if hasattr(value, "advance"):
        raise ValueError(f"give the class {type(value).__name__} itself, not an instance of it")
    return reference(value) or spelling.keyword(value, dict.fromkeys(name for name, _ in SAMPLERS))


def without_use_for(setting: str, own: Mapping[str, Entry]) -> list[str]:
    """The labels of the samplers to which a setting means nothing, whatever the model."""
    entries = [*((name, entry) for (name, _), entry in SAMPLERS.items()), *own.items()]
    return sorted({name for name, _ in entries} - {name for name, entry in entries if setting in entry.settings})


def entry(name: str, model: Model, own: Entry | None) -> Entry:
    if own and model.name not in own.models:
        raise ValueError(f"{name!r} takes {' and '.join(own.models)}, not {model.name}: see its `models`")
    by_dimension = None if model.is_mixed or model.is_soft else SAMPLERS.get((name, model.dimension))
    if found := own or SAMPLERS.get((name, model.name), by_dimension):
        return found
    raise ValueError(f"{name!r} does not exist in dimension {model.dimension}, for {model.name}")
