"""The samplers, the models that each takes, and the keys that it uses. None is imported, so checks need no Numba."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from ..models.base import FEATURES, SHAPES, Model
from ..own_code import Code, reference
from . import spelling

ANY_BOX = "any box"
"""Among the `models` of a user's sampler. Without it, the sampler is taken to assume a square or a cube."""


class Takes(NamedTuple):
    """The models that a kernel is written for."""

    dimensions: tuple[int, ...] = (2, 3)
    soft: bool = False
    mixtures: bool = True
    steps: bool = True
    """Whether a soft potential may have a hard core or jumps."""

    def objection(self, model: Model) -> str | None:
        """Why it does not take a model, as the rest of a sentence about the sampler."""
        if model.dimension not in self.dimensions:
            return f"does not exist in dimension {model.dimension}, for {model.name}"
        if model.is_soft != self.soft:
            return f"needs {'soft' if self.soft else 'hard'} particles, not {model.name}"
        if model.is_mixed and not self.mixtures:
            return f"needs equal particles, not {model.name}"
        if model.has_steps and not self.steps:
            steps = " and ".join(FEATURES[name] for name in ("core", "jumps") if name in model.features)
            return (
                f"moves particles by their forces, which know nothing of {steps}, as {model.pairs.name!r} has: "
                'take "ecmc" or "metropolis"'
            )
        return None


class Listed(NamedTuple):
    """Models by their names, as a user's sampler lists them."""

    names: tuple[str, ...]

    def objection(self, model: Model) -> str | None:
        if model.name not in self.names:
            taken = " and ".join(name for name in self.names if name not in (ANY_BOX, *FEATURES)) or "no model"
            return f"takes {taken}, not {model.name}: see its `models`"
        if not model.box.is_square and ANY_BOX not in self.names:
            return f'takes only equal sides. Once it goes by `parameters.sides`, add "{ANY_BOX}" to its `models`'
        for name in (name for name in model.features if name not in self.names):
            return f'may know nothing of {FEATURES[name]}. Once it does, add "{name}" to its `models`'
        return None


@dataclass(frozen=True)
class Entry:
    """What a sampler offers. What it costs is in `samplers.costs`."""

    path: str
    """"module.Class", within the package `samplers`."""
    _: KW_ONLY
    settings: tuple[str, ...] = ()
    """The optional keys that it uses. The others make no distinct points."""
    tallies: tuple[str, ...] = ()
    """The observables that it measures itself, in the order of its `take_tallies`."""
    unwraps: bool = False
    """Whether its snapshots follow each particle round the box, if there is one direction."""
    follows: bool = False
    """Whether it can count the particles' passages through the sides of the box."""
    version: int = 1
    """A later one goes on from an earlier one's state, but along another trajectory."""
    chain: str = ""
    """For chains that have no legs: their default time. Their "inf" never ends."""
    in_domains: str = ""
    """The `path` that takes its place in a box that is cut into domains."""
    nanoseconds: Callable[[Any], float] | None = None
    """The rough cost of an event with some `Parameters`, for a sampler that `samplers.costs` does not know."""


@dataclass(frozen=True, kw_only=True)
class OwnEntry(Entry):
    """What a user's sampler declares."""

    path: str = "own.Guarded"
    code: Code
    models: tuple[str, ...]
    timed: float = field(default=0, compare=False)
    """The nanoseconds of an event, as measured on this machine."""


_RODS, _EQUAL_DISKS, _HARD, _SOFT = Takes((1,)), Takes((2,), mixtures=False), Takes(), Takes(soft=True)
_SMOOTH = Takes(soft=True, steps=False)
_DIAGONAL = "pressure_x", "pressure_y", "pressure_z"
_SWAPS = "swaps", "swap_move"
_Ours = partial(Entry, follows=True)
_Straight = partial(
    _Ours,
    settings=("h_ff", "tau_chain", "w_lane", "directions", "turn_every", "h_side", *_SWAPS),
    tallies=("pressure", "drift", *_DIAGONAL, "active_x", "active_y"),
    unwraps=True,
)
_Colliding = partial(_Ours, tallies=("pressure", *_DIAGONAL))
_Virial = partial(_Ours, tallies=("pressure",))
_Trials = partial(_Ours, in_domains="domains.metropolis.MetropolisInDomains")
_Oblique = partial(_Colliding, settings=("tau_chain", *_SWAPS), chain="1 L")  # docs/results/beyond.md

SAMPLERS: dict[tuple[str, Takes | str | int], Entry] = {
    ("ecmc", _RODS): _Straight(
        "chains.rods.RodChains", settings=("h_ff", "tau_chain"), tallies=("pressure", "drift", *_DIAGONAL)
    ),
    ("ecmc", _EQUAL_DISKS): _Straight("chains.disks.chains.DiskChains"),
    ("ecmc", _HARD): _Straight("chains.columns.chains.ColumnChains"),
    ("ecmc", _SOFT): _Straight("chains.soft.chains.SoftChains"),
    ("metropolis", _EQUAL_DISKS): _Trials("metropolis.sites.DiskMetropolis", settings=("domains",)),
    ("metropolis", _HARD): _Trials("metropolis.hard.Metropolis", settings=("domains", *_SWAPS)),
    ("metropolis", _SMOOTH): _Virial("metropolis.soft.SoftMetropolis", settings=("swaps",)),
    ("metropolis", _SOFT): _Ours("metropolis.soft.SoftMetropolis", settings=("swaps",)),
    ("md", _HARD): _Colliding("md.dynamics.MolecularDynamics", settings=("redraw_every", *_SWAPS), version=2),
    ("md", _SMOOTH): _Virial("md.soft.SoftDynamics", settings=("redraw_every", "time_step", "swaps")),
    ("reflective", _HARD): _Oblique("chains.oblique.chains.Reflective"),
    ("forward", _HARD): _Oblique("chains.oblique.chains.Forward"),
    ("newtonian", _HARD): _Oblique(
        "chains.oblique.chains.Newtonian",
        settings=("tau_chain", "redraw_every", "domains", *_SWAPS),
        in_domains="domains.newtonian.NewtonianInDomains",
    ),
}
"""A row for each kernel, under the sampler's name and the models that it takes. The first row that fits is used.

The name of a model may stand for a `Takes`, and a dimension for the name of its equal hard particles.
"""


def label(value: object) -> str:
    """The name of one of ours, or the one spelling of "FILE.py:Class"."""
    if hasattr(value, "advance"):
        raise ValueError(f"give the class {type(value).__name__} itself, not an instance of it")
    return reference(value) or spelling.keyword(value, dict.fromkeys(name for name, _ in SAMPLERS))


def without_use_for(setting: str, own: Mapping[str, Entry]) -> list[str]:
    """The labels of the samplers to which a setting means nothing, whatever the model."""
    entries = [*((name, entry) for (name, _), entry in SAMPLERS.items()), *own.items()]
    return sorted({name for name, _ in entries} - {name for name, entry in entries if setting in entry.settings})


def _models(takes: Takes | str | int) -> Takes | Listed:
    if isinstance(takes, Takes):
        return takes
    return Listed((takes if isinstance(takes, str) else SHAPES[takes],))


def entry_for(name: str, model: Model, own: OwnEntry | None) -> Entry:
    """The sampler's row for a model, with the settings that matter there; or a ValueError that says why it has none."""
    if own:
        if objection := Listed(own.models).objection(model):
            raise ValueError(f"{name!r} {objection}")
        return own
    objections = []
    for (other, takes), row in SAMPLERS.items():
        if other == name and not (objection := _models(takes).objection(model)):
            matters = {"swaps": model.is_mixed, "swap_move": model.is_mixed and not model.is_soft}
            matters["h_side"] = model.dimension == 2
            return replace(row, settings=tuple(key for key in row.settings if matters.get(key, True)))
        objections += [objection] if other == name else []
    raise ValueError(f"{name!r} {objections[-1] if objections else 'is not known'}")
