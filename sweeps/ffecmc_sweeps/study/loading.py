"""The study, and the checks that need more than one key."""

import dataclasses
import json
import math
import os
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ffecmc_core.models import mixtures
from ffecmc_core.own_code import Code, reference
from ffecmc_core.own_code.files import Module
from ffecmc_core.samplers.own import described
from ffecmc_core.settings import checks, spelling
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.settings.table import with_one_spelling

from ..errors import InputError
from . import schema, study_file, trials
from .arrays import without_arrays
from .definitions import defined
from .points import Grid, Point, in_order
from .separation import WITNESS
from .settings import AXES, DENSITIES, MOST_REPLICAS, SETTINGS, SHARED, STUDY_KEYS, Settings
from .targets import MIXING
from .targets import checks as target_checks

_MOST_SAMPLES = 10**9


@dataclass(frozen=True)
class Study:
    settings: Settings
    grid: Grid
    checkpoint_every: float
    text: str
    folder: Path
    """Where a relative `start` is looked for."""
    left_open: tuple[str, ...]
    """The shared parameters that it leaves to the default, which is the store's if there is one."""
    files: Mapping[str, Module]
    """The user's code and tables, by the names that the study has for its files."""

    @cached_property
    def points(self) -> list[Point]:
        """As they would be in a new store."""
        return self.grid.points(self.settings)

    @classmethod
    def load(
        cls,
        source: str | os.PathLike[str] | Mapping[str, Any],
        held: Sequence[Grid] = (),
        sent: Mapping[str, Module] | None = None,
    ) -> Self:
        """From a file, the name of a shipped study, or a mapping with the file's structure. It runs the code named.

        `held` are the grids of the store that it is for: a value in an array is not rounded if they have it.
        `sent` are the `files` of the same study on another machine.
        """
        path = None if isinstance(source, Mapping) else study_file.locate(source)
        folder, files = path.parent if path else Path(), dict(sent or {})
        try:
            source = without_arrays(source, held) if path is None else source
            text = json.dumps(source, default=_as_text) if path is None else study_file.read_text(path)
            given = schema.checked(source if path is None else study_file.parse(text))
            settings, grid = _resolve(given, folder, files)
            left_open = tuple(name for name in SHARED if name not in given)
            study = cls(settings, grid, _value(given, "checkpoint_every"), text, folder, left_open, files)
            _check_points(study, named="observables" in given)
        except ValueError as error:
            raise InputError(f"{'study' if path is None else source}: {error}") from error.__cause__
        return study


def _as_text(value: Any) -> str:
    return str(getattr(value, "__name__", value))


def _value(given: Mapping[str, Any], name: str) -> Any:
    return given.get(name, STUDY_KEYS[name].default)


def _ours_and_own(values: Sequence[Any], folder: Path, files: dict[str, Module]) -> tuple[list[str], list[Code]]:
    own = [value for value in values if callable(value) or reference(value)]
    return [value for value in values if value not in own], [Code.of(value, folder, files) for value in own]


def _distinct(names: Sequence[str]) -> list[str]:
    """In any letter case, which not every file system tells apart."""
    for name in names:
        if sum(name.lower() == other.lower() for other in names) > 1:
            raise ValueError(f"two are named {name!r}")
    return sorted(names)


def _resolve(given: Mapping[str, Any], folder: Path, files: dict[str, Module]) -> tuple[Settings, Grid]:
    if given.keys().isdisjoint(("sweeps", "precision", "configurations")):
        raise ValueError("run: one of sweeps, precision and configurations is required")
    if given.keys().isdisjoint(DENSITIES):
        raise ValueError("grid.eta: is required, or else rho" if "potential" not in given else "grid.rho: is required")
    with spelling.key("grid.sampler"):
        ours, codes = _ours_and_own(given.get("sampler", ()), folder, files)
        samplers = {code.label: described(code) for code in codes}
        labels = {"sampler": ours + _distinct([code.label for code in codes])} if "sampler" in given else {}
    definitions, potentials = defined(given, folder, files)
    labels |= {"potential": potentials} if potentials else {}
    may_demix = any(given.get("nonadditivity", ())) or any(one != mixtures.NONE for one in given.get("mixture", ()))
    with spelling.key("run.observables"):
        ours, codes = _ours_and_own(_value(given, "observables"), folder, files)
        ours += [WITNESS] * (WITNESS not in ours and (may_demix or any(map(definitions.attracts, potentials))))
        is_mixed = may_demix or any(one != "equal" for one in given.get("diameters", ()))
        is_named = MIXING in (*ours, *(code.name.lower() for code in codes))
        ours += [MIXING] * ("configurations" in given and is_mixed and not is_named)
        names = _distinct(ours + [code.name for code in codes])
    lists = {name: [row.default] for name, row in AXES.items() if row.axis == "always"} | dict(given) | labels
    axes = {name: in_order(lists[name]) for name in AXES if isinstance(lists.get(name), list)}
    plain = None if isinstance(given.get("precision"), dict) else given.get("precision")
    grid = Grid(axes, _value(given, "replicas"), given.get("sweeps"), plain, names, target_checks.read(given, names))
    settings = Settings(
        **{name: _value(given, name) for name in SETTINGS},
        shared=with_one_spelling({name: _value({} if name in axes else given, name) for name in SHARED}),
        observables=tuple(names),
        own_samplers=samplers,
        definitions=definitions,
    )
    if "turn_every" in axes and settings.shared["directions"] == "x":
        raise ValueError('grid.turn_every: chains never turn with directions = "x", or on a ring')
    checks.check_swap_moves(axes.get("swap_move", ()), axes.get("swaps", ()))
    _check_size(settings, grid)
    if "domains" in axes:
        checks.check_domains(axes["domains"], (p.entry for p in grid.parameters(settings)))
    _check_start(settings, grid)
    if problem := clash_with_keys([code.name for code in codes], grid):
        raise ValueError(problem)
    if samplers or codes:
        parameters = list(grid.parameters(settings))
        with spelling.key("grid.sampler"):
            samplers = {label: trials.sampler(entry, parameters) for label, entry in samplers.items()}
        with spelling.key("run.observables"):
            own = trials.observables(codes, parameters)
        settings = dataclasses.replace(settings, own_observables=own, own_samplers=samplers)
    return settings, grid


def clash_with_keys(own: Container[str], grid: Grid) -> str | None:
    """Whether a user's observable has a name that one of the study's keys brings to the Dataset."""
    for key, name in ((key, name) for key, names in trials.BROUGHT_BY.items() for name in names):
        if key in grid.axes and name in own:
            return f"grid.{key}: with this key the Dataset needs the name {name!r}, which one of your observables has"
    return None


def _examples(settings: Settings, grid: Grid) -> list[Parameters]:
    """One for each sampler."""
    axes = {name: values if name == "sampler" else values[:1] for name, values in grid.axes.items()}
    return list(dataclasses.replace(grid, axes=axes).parameters(settings))


def _check_size(settings: Settings, grid: Grid) -> None:
    """Before the points are made."""
    sizes = {name: len(values) for name, values in grid.axes.items() if name != "sampler"}
    total = grid.replicas * sum(
        math.prod(size for name, size in sizes.items() if not AXES[name].is_setting or name in p.entry.settings)
        for p in _examples(settings, grid)
    )
    if total > MOST_REPLICAS:
        raise ValueError(f"grid: it makes {total:,} replicas in all; the limit is {MOST_REPLICAS:,}")
    if (combinations := math.prod(sizes.values())) > MOST_REPLICAS:
        raise ValueError(
            f"grid: its lists make {combinations:,} combinations, counting the keys that its samplers ignore; "
            f"the limit is {MOST_REPLICAS:,}"
        )


def _check_start(settings: Settings, grid: Grid) -> None:
    cause = "`start` gives the configuration" if settings.start else _examples(settings, grid)[0].model.why_one_start
    if settings.start_as != "auto" and cause:
        raise ValueError(f"run.start_as: {cause}")
    if settings.start_as == "both" and grid.replicas < 2:
        raise ValueError('run.start_as: "both" needs replicas = 2 or more')


def _check_points(study: Study, named: bool) -> None:
    """An observable must fit one of the samplers; the others' series of it are left empty."""
    examples = {
        (p.sampler, p.model.name, p.potential, p.model.features): point
        for point in study.points
        if (p := point.parameters)
    }.values()
    for name in study.grid.observables if named else ():
        objections = [study.settings.observable(name).objection(name, point.parameters) for point in examples]
        if all(objections):
            raise ValueError(f"run.observables: {objections[0]}")
    for point in examples:
        if set(point.observables) <= {WITNESS} < set(study.grid.observables) or not point.observables:
            raise ValueError(f"run.observables: the sampler {point.parameters.sampler!r} measures none of them")
        if point.precision and not any(observable.stationary for observable in point.measured.values()):
            raise ValueError("run.precision: none of the observables has a correlation time")
    if targets := study.grid.targets:
        target_checks.check(targets, list(examples), len(study.grid.axes["N"]), study.grid.replicas)
    for model, start in dict.fromkeys((point.parameters.model, point.start) for point in study.points):
        if start != "given":
            model.check_start(start)
    for point in study.points[:: study.grid.replicas]:
        if point.most_samples > _MOST_SAMPLES and not study.grid.has_own_end:
            raise ValueError(
                f"run.sweeps: it makes {point.most_samples:.3g} samples; the limit is 1e9, so raise sample_every"
            )
