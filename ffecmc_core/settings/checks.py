"""The checks that need more than one key. Each ValueError begins with the key to change."""

from collections.abc import Iterable
from typing import Any

from ..models import Model, potentials
from ..models.tables.tabulated import Tabulated
from . import spelling
from .sampler_registry import Entry
from .table import Keys


def defaults_of_the_potential(keys: Keys, own: Tabulated | None) -> dict[str, Any]:
    """The cutoff and temperature of a soft potential, once the other keys are known to suit the potential."""
    if keys.potential != "hard":
        if keys.eta is not None:
            raise ValueError(f"eta: {keys.potential!r} is soft, and has no packing fraction; give rho instead")
        if keys.rho is None:
            raise ValueError(f"rho: is required for the soft potential {keys.potential!r}")
        cutoff = own.cutoff if own else potentials.cutoff_of(keys.potential, keys.cutoff)
        return {"cutoff": cutoff, "temperature": keys.temperature or 1.0}
    for name in ("temperature", "cutoff"):
        if getattr(keys, name) is not None:
            raise ValueError(f"{name}: hard particles have none; leave it out, or give only soft potentials")
    if (keys.eta is None) == (keys.rho is None):
        raise ValueError("eta: is required, or else rho" if keys.eta is None else "rho: give eta or rho, not both")
    if keys.h_ff.startswith("-"):
        raise ValueError(f"h_ff: must be 0, or between 1e-6 and 1000, for hard particles, not {keys.h_ff}")
    return {}


def check_model(keys: Keys, model: Model) -> None:
    if keys.rho is None or model.is_soft:
        model.check()
        return
    with spelling.key(f"rho: {keys.rho:g} means {model.density_text}"):
        with spelling.key("eta"):
            spelling.within(model.packing_fraction, 0.01, 0.99)
        model.check()


def check_settings(keys: Keys, model: Model, entry: Entry) -> None:
    """Whether the sampler's settings make sense for the model."""
    if keys.swaps and not model.is_mixed:
        raise ValueError(f'swaps: {keys.swaps:g} would change nothing with diameters = "equal"; it needs a mixture')
    if keys.swaps and keys.directions == "x" and "directions" in entry.settings:
        raise ValueError('swaps: event chains make them as they turn, which they never do with directions = "x"')
    if keys.swap_move != "pair" and model.is_soft:
        raise ValueError(f'swap_move: "{keys.swap_move}" needs hard particles, not {model.name}; take "pair"')
    if keys.h_side != "0" and keys.dimension != 2:
        raise ValueError(f"h_side: needs disks, and dimension = {keys.dimension} gives {model.name}")
    if keys.directions == "xyz" and keys.dimension < 3:
        raise ValueError(f'directions: "xyz" needs dimension = 3, not {keys.dimension}')


def check_swap_moves(moves: Iterable[str], swaps: Iterable[float]) -> None:
    """For all the values of the two keys in a study, since a point without swaps may stand beside others."""
    if "collective" in moves and not any(swaps):
        raise ValueError(
            'swap_move: "collective" would change nothing with swaps = 0; give a number, such as swaps = 1'
        )


def check_domains(counts: Iterable[int], entries: Iterable[Entry]) -> None:
    """For all the samplers in a study, since one that has no domains may stand beside others."""
    if max(counts, default=1) > 1 and not any("domains" in entry.settings for entry in entries):
        raise ValueError('domains: they need hard disks or spheres, and sampler = "newtonian" or "metropolis"')
