"""The study: its keys, their limits, and the checks that need more than one key."""

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, PlainValidator, ValidationError, model_validator

from ffecmc_core import OBSERVABLES, spelling
from ffecmc_core.parameters import READERS, START_AS, TURN_EVERY
from ffecmc_core.samplers import SAMPLERS

from ..errors import InputError
from . import study_file
from .arrays import without_arrays
from .points import Grid, Point, Settings, in_order

MOST_REPLICAS = 100_000
_MOST_SAMPLES = 10**9


def _each(key: str, read: Callable[[Any], Any] | None = None) -> PlainValidator:
    """One value or a list of them."""

    def validate(given: Any) -> list[Any]:
        values = given if isinstance(given, list | tuple | range) else [given]
        if len(values) == 0:
            raise ValueError("the list is empty")
        if key == "eta" and len(values) > 1 and values[0] == 0 and isinstance(values[1], int):
            raise ValueError(f"{given} is a list of whole numbers; write decimals with a point: 0.{values[1]}")
        return in_order(key, map(read or READERS[key], values))

    return PlainValidator(validate)


def _one(read: Callable[..., Any], *limits: float) -> PlainValidator:
    def validate(given: Any) -> Any:
        if isinstance(given, list) and len(given) != 1:
            raise ValueError("takes one value, not a list")
        return read(given[0] if isinstance(given, list) else given, *limits)

    return PlainValidator(validate)


def _truth(value: Any) -> bool:
    return spelling.keyword(value, ("true", "false")) == "true"


def _place(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"expected the path of a store, a .gsd file or a .npy file, not {value!r}")
    return str(value)


class _Table(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> dict[str, Any]:
        """Accept keys in any letter case, and say where a stray one belongs."""
        if not isinstance(given, Mapping):
            raise ValueError("must be a table, under a heading in [brackets]")
        names, table = {name.lower(): name for name in cls.model_fields}, {}
        homes: dict[str, Any] = {"at the top, before [grid]": _File, "under [grid]": _Grid, "under [run]": _Run}
        for key, value in given.items():
            word = str(key).strip().lower().replace("-", "_")
            if word not in names:
                for home, model in homes.items():
                    if word in map(str.lower, model.model_fields):
                        raise ValueError(f"the key {key!r} belongs {home}")
                raise ValueError(f"unknown key {key!r}; {spelling.suggestion(word, cls.model_fields)}")
            if names[word] in table:
                raise ValueError(f"the key {names[word]!r} is given twice")
            table[names[word]] = value
        return table


class _Grid(_Table):
    N: Annotated[list[int], _each("N")]
    eta: Annotated[list[float], _each("eta")]
    h_ff: Annotated[list[str], _each("h_ff")] = ["optimal"]
    tau_chain: Annotated[list[str], _each("tau_chain")] = ["auto"]
    w_lane: Annotated[list[float] | None, _each("w_lane")] = None
    sampler: Annotated[list[str] | None, _each("sampler")] = None
    dimension: Annotated[int, _one(READERS["dimension"])] = 2
    replicas: Annotated[int, _one(spelling.count, 1, MOST_REPLICAS)] = 1


class _Run(_Table):
    directions: Annotated[str, _one(READERS["directions"])] = "xy"
    observables: Annotated[list[str] | None, _each("observables", lambda v: spelling.keyword(v, OBSERVABLES))] = None
    warmup: Annotated[float | None, _one(spelling.auto_or, 0, 1e12)] = None
    sweeps: Annotated[float | None, _one(spelling.within, 1e-6, 1e15)] = None
    precision: Annotated[float | None, _one(spelling.within, 0.01, 0.5)] = None
    sample_every: Annotated[float | None, _one(spelling.auto_or, 1e-6, 1e9)] = None
    record_every: Annotated[float | None, _one(spelling.within, 1e-6, 1e15)] = None
    checkpoint_every: Annotated[float, _one(spelling.within, 1e-3, 1e9)] = 60
    turn_every: Annotated[float, _one(READERS["turn_every"])] = TURN_EVERY
    redraw_every: Annotated[float | None, _one(READERS["redraw_every"])] = None
    start: Annotated[str | None, _one(_place)] = None
    start_as: Annotated[str, _one(lambda value: spelling.keyword(value, ("auto", *START_AS, "both")))] = "auto"
    same_start: Annotated[bool, _one(_truth)] = False


class _File(_Table):
    seed: Annotated[int, _one(spelling.count, 0, 2**128 - 1)] = 0
    grid: _Grid
    run: _Run = Field(default_factory=_Run)


@dataclass(frozen=True)
class Study:
    settings: Settings
    grid: Grid
    checkpoint_every: float
    text: str
    folder: Path
    """Where a relative `start` is looked for."""

    @cached_property
    def points(self) -> list[Point]:
        return self.grid.points(self.settings)

    @classmethod
    def load(cls, source: str | os.PathLike[str] | Mapping[str, Any], held: Sequence[Grid] = ()) -> Self:
        """From a file, the name of a shipped study, or a mapping with the file's structure.

        `held` are the grids of the store that it is for: a value in an array is not rounded if they have it.
        """
        path = None if isinstance(source, Mapping) else study_file.locate(source)
        try:
            source = without_arrays(source, held) if path is None else source
            text = json.dumps(source, default=str) if path is None else study_file.read_text(path)
            file = _File.model_validate(source if path is None else study_file.parse(text))
            study = cls(*_resolve(file), file.run.checkpoint_every, text, path.parent if path else Path())
            _check_points(study, named=file.run.observables is not None)
        except ValueError as error:
            problem = _describe(error) if isinstance(error, ValidationError) else error
            raise InputError(f"{'study' if path is None else source}: {problem}") from None
        return study


def _describe(error: ValidationError) -> str:
    problems = []
    for problem in error.errors():
        text = "is required" if problem["type"] == "missing" else problem["msg"].removeprefix("Value error, ")
        problems.append(": ".join(filter(None, [".".join(map(str, problem["loc"])), text[:300]])))
    return "; ".join(problems)


def _resolve(file: _File) -> tuple[Settings, Grid]:
    grid, run = file.grid, file.run
    if run.sweeps is None and run.precision is None:
        raise ValueError("run: one of sweeps and precision is required")
    axes = {key: values for key, values in grid if isinstance(values, list)}
    entries = [SAMPLERS.get((name, grid.dimension)) for name in grid.sampler or ["ecmc"]]
    total = grid.replicas * sum(
        math.prod(len(values) for key, values in axes.items() if key in ("N", "eta", *entry.settings))
        for entry in entries
        if entry
    )
    if max(total, math.prod(map(len, axes.values())) // len(entries)) > MOST_REPLICAS:
        raise ValueError(f"grid: it makes {total:,} replicas in all; the limit is {MOST_REPLICAS:,}")
    if run.start_as != "auto" and (run.start is not None or grid.dimension == 1):
        cause = "`start` gives the configuration" if run.start else "rods start from an exact equilibrium sample"
        raise ValueError(f"run.start_as: {cause}")
    if run.start_as == "both" and grid.replicas < 2:
        raise ValueError('run.start_as: "both" needs replicas = 2 or more')
    directions = "x" if grid.dimension == 1 else run.directions
    settings = Settings(
        seed=file.seed,
        dimension=grid.dimension,
        directions=directions,
        observables=tuple(run.observables or Settings.observables),
        turn_every=run.turn_every if directions == "xy" else TURN_EVERY,
        **{
            key: getattr(run, key)
            for key in ("warmup", "sample_every", "record_every", "redraw_every", "start", "start_as", "same_start")
        },
    )
    return settings, Grid(axes, grid.replicas, run.sweeps, run.precision)


def _check_points(study: Study, named: bool) -> None:
    """An observable must fit one of the samplers; the others' series of it are left empty."""
    examples = {point.parameters.sampler: point for point in study.points}.values()
    for name in study.settings.observables if named else ():
        objections = [OBSERVABLES[name].objection(name, point.parameters) for point in examples]
        if all(objections):
            raise ValueError(f"run.observables: {objections[0]}")
    for point in examples:
        if not point.observables:
            raise ValueError(f"run.observables: the sampler {point.parameters.sampler!r} measures none of them")
        if point.precision and not any(OBSERVABLES[name].stationary for name in point.observables):
            raise ValueError("run.precision: none of the observables has a correlation time")
    for point in study.points[:: study.grid.replicas]:
        if point.most_samples > _MOST_SAMPLES and point.precision is None:
            raise ValueError(
                f"run.sweeps: it makes {point.most_samples:.3g} samples; the limit is 1e9, so raise sample_every"
            )
