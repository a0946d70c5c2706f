"""Refreshes: the turns, restarts and new velocities that a sampler makes at set times, between its moves.

Some samplers cannot reach all states without them. A run with few of them looks settled and is wrong, so the time
between them counts as a correlation time. Very frequent ones, on the other hand, cost more than the events do.
"""

import math
from typing import NamedTuple

from ..models.soft import Soft
from ..settings.parameters import Parameters, Values


class Refresh(NamedTuple):
    """The refresh that a sampler needs."""

    sweeps: float = 0
    """About how long it takes: 0 if none is needed, and infinite if it never comes."""
    what: str = ""
    keys: str = ""
    """The settings that shorten it."""


def _chain_sweeps(p: Parameters, values: Values) -> float:
    """The mean time of a chain."""
    if "tau_chain" not in p.entry.settings:
        return math.inf
    return values.tau_chain / values.sweep_time / (2 if p.chain.startswith("random") else 1)


def steps_between_velocities(p: Parameters) -> int:
    """The time steps between two draws of the velocities, in molecular dynamics with a soft potential."""
    assert isinstance(p.model, Soft)
    longest = max(p.model.box.sides)
    return max(1, round(p.redraw_every or p.auto["redraw_periods"] * longest / p.model.sound_speed / p.step))


def _falls_into_groups(p: Parameters) -> bool:
    """Whether, with motion along x alone, some particles are likely never to meet the rest."""
    shadow = 1.0 if p.dimension == 2 else math.pi  # seen along x, the room in which a particle has partners
    alone = p.N * math.exp(-shadow * p.N / math.prod(p.model.box.sides[1:]))
    return alone > 0.3


def needed(p: Parameters, values: Values) -> Refresh:
    """Molecular dynamics of hard particles, and chains that leave the axes, need none: their collisions mix enough."""
    settings, chain = p.entry.settings, _chain_sweeps(p, values)
    if "turn_every" in settings and p.directions != "x":
        chains = (_chain_sweeps(p, p.along(axis, values)) for axis in range(len(p.directions)))
        legs = [max(p.turn_every, one) if math.isfinite(one) else p.turn_every for one in chains]
        keys = "tau_chain" if max(legs) > 1.001 * p.turn_every else "turn_every"
        return Refresh(math.fsum(legs), "a turn through all directions", keys)
    if "directions" in settings and p.directions == "x" and p.dimension > 1 and _falls_into_groups(p):
        return Refresh(chain, "a restart of the chain", "tau_chain")
    if "tau_chain" in settings and p.dimension == 1:
        lift = 1 / (values.h_ff * values.sweep_time) if values.h_ff else math.inf
        return Refresh(min(chain, lift), "a restart of the chain", "tau_chain")
    if "time_step" in settings and "redraw_every" in settings and p.model.is_soft:  # the energy is conserved
        return Refresh(steps_between_velocities(p), "a draw of new velocities", "redraw_every")
    return Refresh()


def extra_events(p: Parameters, values: Values) -> float:
    """Roughly what restarts and new velocities cost for each event, in events."""
    restarts = 1 / (p.N * _chain_sweeps(p, values))
    return restarts + (1 / p.redraw_every if p.redraw_every and not p.model.is_soft else 0)
