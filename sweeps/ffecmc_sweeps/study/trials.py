"""Trying a study's own observables and samplers on a few configurations, so that they fail before anything runs."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ffecmc_core import Simulation
from ffecmc_core.checking import laws
from ffecmc_core.models import Configuration, Model
from ffecmc_core.observables import Observable, own
from ffecmc_core.own_code import Code
from ffecmc_core.samplers.base import made
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.settings.sampler_registry import OwnEntry
from ffecmc_core.settings.table import KEYS
from ffecmc_core.stages.recorder import values_of
from ffecmc_core.stages.warmup import warming

_MOST_MODELS, _LARGEST_N = 6, 2**18
BROUGHT_BY = {
    "box": ("box", "sides"),
    "mixture": ("mixture", "particle_species"),
    "nonadditivity": ("nonadditivity",),
    "swap_move": ("swap_move",),
    "domains": ("domains",),
}
"""The names that a Dataset has only if its study has a key. An earlier release let a user's observable have them."""
TAKEN = {
    *KEYS.keys() - BROUGHT_BY.keys(),
    *(row.dim for row in KEYS.values()),
    *("replica", "sample", "frame", "disk", "axis", "sample_number", "frame_number", "disk_number", "positions", "L"),
    *("h_ff_value", "tau_chain_value", "sample_spacing", "sample_every", "frame_spacing", "record_every"),
    *("run_length", "warmup_length", "warmup_settled", "slow_tau", "slow_length", "sweep_seconds"),
    *("slow_order", "watch", "part", "images", "unwrapped_positions", "particle_diameters", "frame_time"),
    *("separation", "soft", "h_side_value", "known_pressure", "study", "seed", "same_start", "start_as", "format"),
    "replicas_share_mean",
}
"""The names that a Dataset or a replica's Zarr group has already."""


def _frames(p: Parameters) -> list[Configuration]:
    """Off the lattice, on which many a right function divides by zero."""
    sim = Simulation(**warming(p, uncut=True).arguments, warmup=min(200, 1 + 2e7 // p.N))
    first = Configuration(sim.positions, sim.diameters)
    sim.run(8)
    return [first, Configuration(sim.positions, sim.diameters)]


def _with_a_start(p: Parameters) -> Parameters:
    """Itself; or a thinner box, if it is a crystal so dense that only the study's own `start` reaches it."""
    try:
        p.model.check_start(p.start("auto"))
    except ValueError:
        if p.model.is_soft:
            return dataclasses.replace(p, rho=0.6 * p.density)
        return dataclasses.replace(p, eta=0.5, rho=None)
    return p


def _by_size(parameters: Sequence[Parameters]) -> list[Parameters]:
    return sorted({p.model: p for p in parameters}.values(), key=lambda p: (p.N, p.L))


def observables(codes: Sequence[Code], parameters: Sequence[Parameters]) -> dict[str, Observable]:
    """Each is tried on boxes from all over the grid, smallest first."""
    boxes = [_with_a_start(p) for k, p in enumerate(_by_size(parameters)) if not k or p.N <= _LARGEST_N]
    chosen, frames = np.unique(np.linspace(0, len(boxes) - 1, _MOST_MODELS).round().astype(int)), {}

    def trials() -> Iterator[tuple[Model, list[Configuration]]]:
        for k in chosen:
            if k not in frames:
                frames[k] = _frames(boxes[k])
            yield boxes[k].model, frames[k]

    for code in codes:
        if code.name in TAKEN or code.name.startswith("__") or "_dim_" in code.name:
            raise ValueError(f"the Dataset needs the name {code.name!r} itself; give the function another")
    return {code.name: own.tried(code, trials()) for code in codes}


def sampler(entry: OwnEntry, parameters: Sequence[Parameters]) -> OwnEntry:
    """With its measured cost. The laws are checked briefly, in its smallest box; `check_sampler` does more."""
    p = _by_size([p for p in parameters if p.own is entry])[0]
    p = _with_a_start(dataclasses.replace(p, N=min(p.N, 2**14)) if p.model.box.is_square else p)
    tuning = made(p, values_of(p)).tuning_sweeps
    try:
        timed = laws.check(p, _frames(p)[0], min(8, 4000 / p.N) + min(tuning, 50_000 / p.N), np.random.SeedSequence(0))
    except AssertionError as error:
        raise ValueError(str(error)) from None
    return dataclasses.replace(entry, timed=timed)
