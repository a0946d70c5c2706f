"""Rough figures for each kernel: its costs and correlation times, to size calls and to plan; and where shortcuts pay.

They were fitted with benchmarks/estimates.py, and are the times of an AMD EPYC (Zen 3). No trajectory depends on them.
They shape `sample_every` and the lengths of a run to a target, and a store keeps what those came to.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..compiled.roots import power, root
from ..models.disks import Disks
from ..models.soft import Soft
from ..settings.parameters import Parameters, Values
from . import refreshes


class Costs(NamedTuple):
    nanoseconds: float
    """For one event, in a box that fits the cache."""
    tau_int: float
    """The correlation time of the longest density wave, in sweeps."""
    sample_every: float = 1
    """The default sweeps between samples, well under that time."""
    beyond_cache: float = 0
    """The share of `nanoseconds` that each tenfold of N adds, from 20,000 to two million."""
    bytes_per_particle: float = 300
    """The peak memory, checkpoints included."""
    order_factor: float = 1
    """The correlation time of the orientational order, divided by its value with straight chains."""


def _across(p: Parameters) -> float:
    """The particles along x, which the measured density wave spans."""
    return root(p.N, p.dimension) * p.model.box.proportions[0]


def _crowding(p: Parameters) -> float:
    """All of a mixture's neighbour lists reach as far as its largest particle needs."""
    return float(power(max(1, p.model.largest / 2), p.dimension - 1))


def neighbours(p: Parameters) -> float:
    """The number of particles within the cutoff of a soft one."""
    return float(p.density * power((p.cutoff or 1) * p.model.largest, p.dimension) * (1.05 + 1.05 * p.dimension))


def _pairs_met(p: Parameters) -> float:
    """Those that a search meets: in a mixture, fewer than the largest particle's `neighbours`."""
    return neighbours(p) / math.sqrt(power(p.model.largest / p.model.particles.moment(1), p.dimension))


def _lookups(p: Parameters, of_a_table: float = 1.25) -> float:
    """The cost of a potential, over that of a formula."""
    return of_a_table if p.model.pairs.tabulated else 1


def _soft_swaps(p: Parameters, pairs: float) -> float:
    """Their nanoseconds for each event, if each sums the energies of so many pairs."""
    return p.swaps * (100 + 110 * pairs)


def _rod_chains(p: Parameters) -> Costs:
    nanoseconds, tau = (1.5, 0.4 * p.N) if p.h_ff == "0" else (6.5, 0.8 * math.sqrt(p.N))
    return Costs(nanoseconds, tau, sample_every=max(0.5, tau // 16), bytes_per_particle=120)


def _disk_chains(p: Parameters) -> Costs:
    eta, turns = p.packing_fraction, p.directions != "x"
    least, crowding = (9.0, 26 * min(1, eta / 0.67) ** 16) if turns else (5.5, 0.0)
    if p.h_ff == "0":
        tau, spacing = (0.3 + 0.8 * eta) * _across(p), max(2 if turns else 1, round(_across(p) / 32))
    else:
        tau, spacing = least, (4 if eta >= 0.6 else 2) if turns else 1
    nanoseconds = 8 + (24 / p.turn_every if turns else 0)
    return Costs(nanoseconds, crowding + tau, sample_every=spacing, beyond_cache=0.15, bytes_per_particle=200)


def _column_chains(p: Parameters) -> Costs:
    event, turn = (13, 60) if p.dimension == 2 else (20, 110) if p.model.is_mixed else (16, 90)
    slow_side = _across(p) if p.h_ff == "0" else 0
    return Costs(
        nanoseconds=event + turn / min(p.turn_every, 8) + 100 * p.swaps,
        tau_int=max(35, (2 if p.dimension == 3 else 0.6) * slow_side),
        sample_every=1 if p.directions == "x" else 4 * max(1, slow_side // 64),
        beyond_cache=2.2 if p.swaps else 0.9,
    )


def _soft_chains(p: Parameters) -> Costs:
    assert isinstance(p.model, Soft)
    flights = min(1200 if p.model.closest else 100, 20 / p.packing_fraction)  # a weak potential is no thin gas
    event = ((85 if p.dimension == 2 else 190) + 2.8 * neighbours(p) + flights) * _lookups(p, of_a_table=1.4)
    slow_side, slowness = _across(p) if p.h_ff == "0" else 0, 2 if p.model.pairs.attracts else 1
    return Costs(
        nanoseconds=event + _soft_swaps(p, neighbours(p)) + 30 / p.turn_every,
        tau_int=slowness * max(27, 1.3 * slow_side),
        sample_every=1 if p.directions == "x" else 4 * max(slowness, slow_side // 32),
        beyond_cache=0.15,
        bytes_per_particle=200,
    )


def _oblique_chains(order_factor: float, p: Parameters) -> Costs:
    crowded = (45 if p.dimension == 2 else 70) / max(0.04, p.packing_fraction) * _crowding(p)
    return Costs(
        nanoseconds=crowded * (1.4 if p.model.is_mixed else 1) + 150 * p.swaps,
        tau_int=max(10, order_factor * (0.6 if p.dimension == 2 else 2.4) * p.packing_fraction * power(_across(p), 2)),
        sample_every=max(2, _across(p) // 8),
        beyond_cache=0.6 if p.dimension == 2 else 1.2,
        bytes_per_particle=300 if p.dimension == 2 else 500,
        order_factor=order_factor,
    )


def _disk_metropolis(p: Parameters) -> Costs:
    area = p.N * p.model.box.proportions[0] ** 2
    tau, spacing = 0.9 * p.packing_fraction * area, max(1, round(area) // 64)
    return Costs(25 if has_sites(p) else 60, tau, sample_every=spacing, beyond_cache=0.4, order_factor=5)


def _metropolis(p: Parameters) -> Costs:
    if p.model.is_soft:
        trial, tau, least, misses = (90 if p.dimension == 2 else 380) + 26 * _pairs_met(p), 0.6, 4, 0.6
    else:
        trial, tau, least, misses = 60 if p.dimension == 2 else 75, 0.9 * p.packing_fraction, 1, 0.7
    area = power(_across(p), 2)
    spacing = max(least, round(area) // 64)
    return Costs(
        trial * _lookups(p) * (1 + p.swaps),
        tau * area,
        sample_every=spacing,
        beyond_cache=misses,
        bytes_per_particle=200,
    )


def _in_domains(uncut: Costs, nanoseconds: float, p: Parameters) -> Costs:
    """What has to fit the cache is a domain, and not the box. Narrow ones slow all relaxation."""
    misses = (0.4 if p.dimension == 2 else 1) * min(2, math.log10(max(1, p.N / p.domains / 4000)))
    slowness = 1 / power(p.cut.moving_share, 3)
    return Costs(
        nanoseconds=nanoseconds * _crowding(p) * (1.5 if p.model.is_mixed else 1) * (1 + misses) + 200 * p.swaps,
        tau_int=uncut.tau_int * slowness,
        sample_every=uncut.sample_every,
        bytes_per_particle=(300 if p.dimension == 2 and not p.model.is_mixed else 600) / p.cut.moving_share,
        order_factor=uncut.order_factor * slowness,
    )


def _newtonian_in_domains(p: Parameters) -> Costs:
    event = (40 if p.dimension == 2 else 80) / max(0.04, p.packing_fraction)
    return _in_domains(_oblique_chains(0.15, p), event, p)


def _metropolis_in_domains(p: Parameters) -> Costs:
    uncut = _disk_metropolis(p) if isinstance(p.model, Disks) else _metropolis(p)
    return _in_domains(uncut, (25 if p.dimension == 2 else 40) / max(0.15, p.packing_fraction), p)


def _hard_dynamics(p: Parameters) -> Costs:
    """In a thin fluid, the time goes to new neighbour lists."""
    eta, equal_disks = p.packing_fraction, isinstance(p.model, Disks)
    flights = 260 / math.sqrt(eta) if p.dimension == 2 else 170 + 140 / max(0.02, eta)
    return Costs(
        nanoseconds=flights * _crowding(p) * (1.3 if p.model.is_mixed else 1) + 300 * p.swaps,
        tau_int=(1.3 if equal_disks else 3) * eta * _across(p),
        sample_every=_across(p) // 16 / 4 or 0.25,
        beyond_cache=2.5,
        bytes_per_particle=400 if p.dimension == 2 else 700,
        order_factor=0.15 if equal_disks else 1,
    )


def _soft_dynamics(p: Parameters) -> Costs:
    assert isinstance(p.model, Soft)
    steps = max(p.model.box.sides) / p.model.sound_speed / p.step  # in a period of the longest sound wave
    lists = 1750 * (p.dimension - 1) * p.step * math.sqrt(p.model.temperature)  # made more often if the steps are long
    return Costs(
        nanoseconds=(40 + lists + 3.3 * _pairs_met(p)) * _lookups(p) + _soft_swaps(p, _pairs_met(p)),
        tau_int=(0.9 if p.model.pairs.attracts else 0.4) * steps,
        sample_every=max(1, steps // 32),
        beyond_cache=0.5,
        bytes_per_particle=260 + 1.6 * neighbours(p),
    )


_BY_CLASS: dict[str, Callable[[Parameters], Costs]] = {
    "RodChains": _rod_chains,
    "DiskChains": _disk_chains,
    "ColumnChains": _column_chains,
    "SoftChains": _soft_chains,
    "Reflective": partial(_oblique_chains, 0.5),
    "Forward": partial(_oblique_chains, 0.5),
    "Newtonian": partial(_oblique_chains, 0.15),
    "DiskMetropolis": _disk_metropolis,
    "Metropolis": _metropolis,
    "SoftMetropolis": _metropolis,
    "NewtonianInDomains": _newtonian_in_domains,
    "MetropolisInDomains": _metropolis_in_domains,
    "MolecularDynamics": _hard_dynamics,
    "SoftDynamics": _soft_dynamics,
    "Guarded": lambda p: Costs(10_000, math.sqrt(p.N), bytes_per_particle=400),
}


def of(p: Parameters) -> Costs:
    known = _BY_CLASS.get(p.entry.path.rpartition(".")[2])
    if known:
        return known(p)
    return Costs(p.entry.nanoseconds(p) if p.entry.nanoseconds else 100, math.sqrt(p.N))


def order_factor(p: Parameters) -> float:
    """`Costs.order_factor`, with the gain from swaps in a glass former, where the samplers differ less."""
    if not (p.swaps and p.model.particles.is_broad):
        return of(p).order_factor
    gain = (35 if p.dimension == 2 else 12) * math.sqrt(min(1, p.swaps)) * (2 if p.swap_move == "collective" else 1)
    return max(0.5, of(p).order_factor) / max(1, gain)


def variance_of_averages(p: Parameters) -> float:
    """The squared relative error of a mean pressure or energy, times the events. It is good to a factor of three."""
    if p.model.is_soft:
        return 6 * (10 if "time_step" in p.entry.settings else 1) * (2 if p.model.pairs.attracts else 1)
    nearness_to_freezing = min(1.05, p.packing_fraction / {1: math.inf, 2: 0.7, 3: 0.49}[p.dimension])
    return float(1.3 + 40 * power(nearness_to_freezing, 8) * min(1, of(p).order_factor))


def modelled_nanoseconds(p: Parameters, values: Values | None = None) -> float:
    """For one event, with the cache's misses and the share of refreshes. It is the same on every machine."""
    costs = of(p)
    misses = costs.beyond_cache * min(2, math.log10(max(1, p.N / 2e4)))
    return costs.nanoseconds * (1 + misses) * (1 + refreshes.extra_events(p, values or p.guessed_values))


def event_nanoseconds(p: Parameters, values: Values | None = None) -> float:
    """The best guess, which for a user's sampler has been timed. No result may depend on it."""
    return p.own.timed if p.own and p.own.timed else modelled_nanoseconds(p, values)


def gains_in_tandem(p: Parameters) -> bool:
    """Whether two replicas are faster in one loop, as only chains of equal disks can be: see `chains.tandem`.

    Without a field, or beyond the cache, they gain nothing. In a weak field, the waits are too long for that loop.
    """
    if not p.entry.path.endswith(".DiskChains"):
        return False
    narrow = all(p.lanes >= p.sides)
    return p.N <= 2**17 and narrow and p.h_side == "0" and p.values().h_ff * min(p.model.box.sides) > 40


def has_sites(p: Parameters) -> bool:
    """Whether Metropolis keeps equal disks on `Sites`. An empty one must be far from its cell, and they take memory."""
    return min(p.model.box.sides) >= 16 and p.packing_fraction >= 0.2
