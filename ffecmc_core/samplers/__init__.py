"""The registry of samplers. It imports none of them, so that a study is checked without Numba."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..compiled.roots import power
from ..models import Model
from ..models.soft import Soft
from ..own_code import Code, reference
from ..settings import spelling
from . import costs, refreshes

if TYPE_CHECKING:
    from ..settings.parameters import Parameters, Values
    from .base import Sampler


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, _: "Parameters") -> float:
        return self.value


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
    """The rough cost of one event within the cache, to size calls and to plan. See benchmarks/estimates.py."""
    bytes_per_disk: float = 300
    """The peak memory, checkpoints included."""
    sample_every: "Callable[[Parameters], float]" = Constant(1)
    """The default sweeps between samples, well under the correlation time."""
    tau_int: "Callable[[Parameters], float]" = costs.disks_across
    """A guess at the correlation time in sweeps, to plan runs that stop at a precision."""
    _: KW_ONLY
    beyond_cache: float = 0
    """The share of `nanoseconds` that each tenfold of N adds, from 20,000 to two million."""
    unwraps: bool = False
    """Whether its snapshots follow each particle round the box, if there is one direction."""
    follows: bool = False
    """Whether it can count the particles' passages through the sides of the box."""
    in_tandem: "Callable[[Parameters], float]" = Constant(False)
    """Whether two replicas of one model are faster in one loop: see `tandem`."""
    order_factor: float = 1
    """A guess at the correlation time of the orientational order, over that with straight chains."""
    version: int = 1
    """A later one goes on from an earlier one's state, but along another trajectory."""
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

    def cost(self, p: "Parameters", values: "Values | None" = None) -> float:
        """The best guess at the nanoseconds of an event, with its share of refreshes. No result may depend on it."""
        if self.timed:
            return self.timed
        misses = self.beyond_cache * min(2, math.log10(max(1, p.N / 2e4)))
        return self.nanoseconds(p) * (1 + misses) * (1 + refreshes.extra_events(p, values or p.guessed_values))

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


def _of_spheres_and_mixtures(model: str) -> dict[tuple[str, str | int], Entry]:
    swaps, deep = ("swaps",) * model.startswith("mixed"), model.endswith("spheres")
    chains = _Ours(
        "chains.columns.chains.ColumnChains",
        settings=(*_straight(model), *swaps),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=costs.column_nanoseconds,
        beyond_cache=0.9,
        sample_every=lambda p: 1 if p.directions == "x" else 4 * max(1, (p.h_ff == "0") * costs.side(p) // 64),
        tau_int=costs.column_tau,
        unwraps=True,
    )
    metropolis = _Ours(
        "metropolis.hard.Metropolis",
        settings=swaps,
        nanoseconds=lambda p: (70 + 15 * deep) * (1 + p.swaps),
        beyond_cache=2.8,
        bytes_per_disk=200,
        sample_every=lambda p: max(1, round(power(costs.side(p), 2)) // 64),
        tau_int=lambda p: 0.9 * p.packing_fraction * power(costs.side(p), 2),
    )
    md = _Ours(
        "md.dynamics.MolecularDynamics",
        version=2,
        settings=("redraw_every", *swaps),
        tallies=("pressure",),
        nanoseconds=costs.md_nanoseconds,
        beyond_cache=2.5,
        bytes_per_disk=400 + 300 * deep,
        sample_every=lambda p: costs.side(p) // 16 / 4 or 0.25,
        tau_int=lambda p: 3 * p.packing_fraction * costs.side(p),
    )
    return {("ecmc", model): chains, ("metropolis", model): metropolis, ("md", model): md}


def _oblique(model: str) -> dict[tuple[str, str | int], Entry]:
    swaps, deep = ("swaps",) * model.startswith("mixed"), model.endswith("spheres")
    return {
        (name, model): _Ours(
            f"chains.oblique.chains.{name.title()}",
            settings=("tau_chain", *("redraw_every",) * (name == "newtonian"), *swaps),
            tallies=("pressure",),
            nanoseconds=costs.oblique_nanoseconds,
            beyond_cache=1.2,
            bytes_per_disk=300 + 200 * deep,
            sample_every=lambda p: max(2, costs.side(p) // 8),
            tau_int=partial(costs.oblique_tau, factor),
            order_factor=factor,
            chain="1 L",  # docs/results/beyond.md
        )
        for name, factor in (("reflective", 0.5), ("forward", 0.5), ("newtonian", 0.15))
    }


def _of_soft(model: str) -> dict[tuple[str, str | int], Entry]:
    swaps = ("swaps",) * model.startswith("mixed")
    chains = _Ours(
        "chains.soft.chains.SoftChains",
        settings=(*_straight(model), *swaps),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=costs.veto_nanoseconds,
        beyond_cache=0.4,
        bytes_per_disk=200,
        sample_every=lambda p: (
            1 if p.directions == "x" else 4 * max(1 + p.model.pairs.attracts, (p.h_ff == "0") * costs.side(p) // 32)
        ),
        tau_int=lambda p: (1 + p.model.pairs.attracts) * max(27, (p.h_ff == "0") * 1.3 * costs.side(p)),
        unwraps=True,
    )
    metropolis = _Ours(
        "metropolis.soft.SoftMetropolis",
        settings=swaps,
        tallies=("pressure",),
        nanoseconds=lambda p: ((90 if p.dimension == 2 else 380) + 26 * costs.neighbours(p)) * (1 + p.swaps),
        beyond_cache=2.2,
        bytes_per_disk=200,
        sample_every=lambda p: max(4, round(power(costs.side(p), 2)) // 64),
        tau_int=lambda p: 0.6 * power(costs.side(p), 2),
    )
    md = _Ours(
        "md.soft.SoftDynamics",
        settings=("redraw_every", "time_step", *swaps),
        tallies=("pressure",),
        nanoseconds=lambda p: (25 + 6.8 * costs.neighbours(p)) * (1 + 4 * p.swaps),
        beyond_cache=0.7,
        bytes_per_disk=600,
        sample_every=lambda p: max(1, costs.sound_steps(p) // 32),
        tau_int=lambda p: (0.4 + 0.5 * p.model.pairs.attracts) * costs.sound_steps(p),
    )
    return {("ecmc", model): chains, ("metropolis", model): metropolis, ("md", model): md}


SAMPLERS: dict[tuple[str, str | int], Entry] = {
    ("ecmc", "disks"): _Ours(
        "chains.disks.chains.DiskChains",
        settings=_straight("disks"),
        tallies=("pressure", "drift", "active_x", "active_y"),
        nanoseconds=lambda p: 8 + (p.directions == "xy") * 24 / p.turn_every,
        beyond_cache=0.15,
        bytes_per_disk=200,
        sample_every=costs.disk_spacing,
        tau_int=costs.disk_tau,
        in_tandem=costs.disks_in_tandem,
        unwraps=True,
    ),
    ("ecmc", "rods"): _Ours(
        "chains.rods.RodChains",
        settings=("h_ff", "tau_chain"),
        tallies=("pressure", "drift"),
        nanoseconds=lambda p: 1.5 if p.h_ff == "0" else 6.5,
        bytes_per_disk=120,
        sample_every=lambda p: max(0.5, costs.rod_tau(p) // 16),
        tau_int=costs.rod_tau,
        unwraps=True,
    ),
    ("metropolis", "disks"): _Ours(
        "metropolis.sites.DiskMetropolis",
        nanoseconds=lambda p: 25 if costs.has_sites(p) else 60,
        beyond_cache=0.7,
        sample_every=lambda p: max(1, p.N // 64),
        tau_int=lambda p: 0.9 * p.packing_fraction * p.N,
        order_factor=5,
    ),
    ("md", "disks"): _Ours(
        "md.dynamics.MolecularDynamics",
        version=2,
        settings=("redraw_every",),
        tallies=("pressure",),
        nanoseconds=costs.md_nanoseconds,
        beyond_cache=2.5,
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
