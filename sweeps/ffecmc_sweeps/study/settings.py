"""The keys of a study that are no parameters of a simulation, and what all points of a store share."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ffecmc_core import OBSERVABLES, observables
from ffecmc_core.models.base import START_AS
from ffecmc_core.observables import Observable
from ffecmc_core.own_code import Code
from ffecmc_core.settings import spelling
from ffecmc_core.settings.keys import Key, key, keys_of
from ffecmc_core.settings.sampler_registry import OwnEntry
from ffecmc_core.settings.table import KEYS

from . import targets
from .definitions import Definitions

MOST_REPLICAS = 100_000


def _place(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"expected the path of a store, or of a file with a configuration, not {value!r}")
    return str(value)


def _length(value: Any) -> float | str:
    """A number of sweeps, or a label such as "3000000000 events"."""
    if isinstance(value, str) and (text := value.strip().lower()).endswith("events"):
        return f"{spelling.label(spelling.within(text.removesuffix('events'), 1, 1e18))} events"
    return spelling.within(value, 1e-6, 1e15)


def _truth(value: Any) -> bool:
    return spelling.keyword(value, ("true", "false")) == "true"


@dataclass(frozen=True)
class Settings:
    """What all points of a store share. None stands for "auto", or for "not given"."""

    seed: int = key(
        partial(spelling.count, low=0, high=2**128 - 1),
        "A whole number. A replica's random stream comes from its parameters, the seed and its number: never from its "
        "place in the grid, the length of the run, or the machine",
        0,
        section="",
        words="random_seed rng random_state",
    )
    warmup: float | None = key(
        partial(spelling.auto_or, low=0, high=1e12),
        "Sweeps of [warm-up](algorithms.md#start-and-warm-up)",
        None,
        words="equilibration equilibrate thermalization thermalisation burn_in n_equil",
    )
    sample_every: float | None = key(
        partial(spelling.auto_or, low=1e-6, high=1e9),
        "Sweeps between samples. `plan` shows it. The default is well under the correlation time of the longest "
        "density wave; that of `energy` may need less",
        None,
        words="stride thin interval sample_interval sampling_interval measure_every",
    )
    record_every: float | None = key(
        partial(spelling.within, low=1e-6, high=1e15),
        "Sweeps between recorded configurations, rounded to whole samples. A coordinate takes 8 bytes",
        None,
        unset="not set",
        words="dump dump_every save_every snapshots frames trajectory",
        example=100,
    )
    frames_per_decade: int | None = key(
        partial(spelling.count, low=1, high=100),
        "Record [logarithmically spaced](#frames) configurations, from one sample apart. The pattern begins "
        "again after each `record_every`, if that is set",
        None,
        unset="not set",
        words="log_frames",
        example=4,
    )
    start: str | None = key(
        _place,
        "A store or a file [to start from](#starting-from-given-configurations)",
        None,
        unset="not set",
        words="init initial initial_configuration configuration restart positions input",
        example="runs/earlier",
    )
    start_as: str = key(
        partial(spelling.keyword, known=("auto", *START_AS, "both")),
        'What particles are [warmed up from](algorithms.md#start-and-warm-up): `"ordered"`, `"disordered"`, or '
        '`"both"`, which starts even replicas ordered and odd ones disordered',
        "auto",
        words="lattice",
    )
    same_start: bool = key(
        _truth,
        "Give replica k of every point with the same model the same warm-up, and so the same frozen y",
        False,
    )

    shared: Mapping[str, Any] = field(default_factory=dict)
    """The parameters that take no list; and those that may, for the studies that do not name them under [grid]."""
    observables: tuple[str, ...] = ()
    """All that any study has asked of the store."""
    own_observables: Mapping[str, Observable] = field(default_factory=dict)
    own_samplers: Mapping[str, OwnEntry] = field(default_factory=dict)
    definitions: Definitions = field(default_factory=Definitions)

    def observable(self, name: str) -> Observable:
        return self.own_observables.get(name) or OBSERVABLES[name]

    @property
    def records_frames(self) -> bool:
        return bool(self.record_every or self.frames_per_decade)

    @property
    def codes(self) -> list[Code]:
        codes = [one.code for one in self.own_observables.values()] + [one.code for one in self.own_samplers.values()]
        return [code for code in codes if code]

    @property
    def fixed(self) -> dict[str, Any]:
        """The keys that no later study may change, with their values."""
        return {name: getattr(self, name) for name in SETTINGS} | dict(self.shared)


SETTINGS = keys_of(Settings)
SHARED = [name for name, row in KEYS.items() if not row.axis or row.also_shared]
AXES = {name: row for name, row in KEYS.items() if row.axis}
DENSITIES = "eta", "rho"
"""A store has one of them as a dimension."""

_EXTENT = {
    "replicas": Key(
        partial(spelling.count, low=1, high=MOST_REPLICAS),
        "How many independent runs of each point",
        1,
        "grid",
        words="runs n_runs repeats seeds realizations realisations copies",
    ),
    "sweeps": Key(
        _length,
        'The length of production; with `precision` or `configurations`, the most. `"1e9 events"` is 10⁹/N sweeps, '
        "which take about the same CPU time at every N",
        None,
        unset="not set",
        words="steps n_steps num_steps mc_steps cycles iterations events length run_length time samples production",
    ),
    "precision": Key(
        targets.precision,
        "A table of [errors to reach](targets.md), from all replicas together: `{pressure = 1e-4}` for a mean, "
        "`{tau = 0.05}`, `{z = 0.03}` or `{bond_relaxation = 0.1}`. A plain number (0.01 to 0.5) is "
        "[the relative error of τ_int in each replica](targets.md#a-precision-for-each-replica)",
        None,
        unset="not set",
        words="accuracy error tolerance relative_error target targets",
        example=0.1,
    ),
    "configurations": Key(
        partial(spelling.count, low=1, high=100_000),
        "Run until each point has so many [independent configurations](targets.md#independent-configurations), "
        "which `export` then writes",
        None,
        unset="not set",
        words="configs n_configurations independent_configurations",
        example=10,
    ),
    "prune": Key(
        _truth,
        "[Stop a setting](targets.md#pruning-slow-settings) once it is clearly slower than the best for the same "
        "particles",
        False,
        words="early_stopping racing",
    ),
    "observables": Key(
        observables.label,
        'What to measure: [ours](#observables), or [your own](own-code.md#an-observable) as `"FILE.py:function"`',
        ["drift", "pressure", "structure_factor"],
        words="measure measurements quantities outputs compute",
    ),
    "checkpoint_every": Key(
        partial(spelling.within, low=1e-3, high=1e9),
        "Seconds of wall time between checkpoints. It never changes a result",
        60,
    ),
}
"""The keys that a later study may change."""

STUDY_KEYS = {name: KEYS[name] for name in KEYS if KEYS[name].section == "grid"} | _EXTENT | KEYS | SETTINGS
"""All keys of a study file, in the manual's order."""
