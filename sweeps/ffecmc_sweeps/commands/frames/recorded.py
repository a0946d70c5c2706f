"""The configurations that a store holds."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ffecmc_core.compiled import Array

from ...errors import InputError
from ...store.damage import last_configuration
from ...store.decisions import Decisions
from ...store.records import Record, latest_record
from ...store.series import Series, kept
from ...store.storage import Storage
from ...study.points import Point


class Frame(NamedTuple):
    point: Point
    samples: int
    """Taken until then."""
    positions: Array
    particle_diameters: Array
    images: Array | None = None

    @property
    def sweeps(self) -> float:
        """Since production began."""
        return self.samples * self.point.sample_every

    @property
    def sides(self) -> list[float]:
        """The formats want three: a ring is a strip one diameter wide."""
        return [*self.point.parameters.model.box.sides, 1, 1][:3]

    @property
    def species_names(self) -> tuple[str, ...]:
        """Empty unless the point has a `mixture`."""
        mixture = self.point.parameters.model.pairs.mixture
        return mixture.species if mixture else ()

    @property
    def species(self) -> Array:
        return self.point.parameters.model.particles.species(self.particle_diameters)


def independent(decided: Decisions, point: Point, record: Record) -> list[int] | None:
    """Which of a replica's kept configurations are exported; None if its other frames are."""
    is_asked = point.targets is not None and point.targets.configurations > 0
    return decided.chosen(point, record) if is_asked or not point.frames else None


def _rows(storage: Storage, point: Point, record: Record, names: Sequence[str]) -> Iterator[tuple[Array, ...]]:
    chunks = (Series(point, name).chunks(storage, *record.series[name]) for name in names)
    return zip(*map(itertools.chain.from_iterable, chunks), strict=True)


def _of_replica(storage: Storage, decided: Decisions, point: Point, record: Record) -> Iterator[Frame]:
    equal = point.parameters.model.particle_diameters
    if (chosen := independent(decided, point, record)) is not None:
        wanted = set(chosen)
        for k, parts in enumerate(_rows(storage, point, record, kept(point)) if chosen else ()):
            if k in wanted:
                yield Frame(point, record.keeps[k], parts[0], parts[-1] if len(parts) > 1 else equal)
    elif record.series.get("positions", (0, 0))[0]:
        assert point.frames is not None
        for k, parts in enumerate(_rows(storage, point, record, point.recorded)):
            recorded = {"particle_diameters": equal} | dict(zip(point.recorded, parts, strict=True))
            yield Frame(point, point.frames.samples_at(k), **recorded)
    elif last := last_configuration(storage, point):
        yield Frame(point, record.samples, *last)


def frames_of(storage: Storage, decided: Decisions, points: Iterable[Point]) -> Iterator[Frame]:
    """Of each replica: its independent configurations, or else the recorded ones, or else its last."""
    is_empty = True
    for point in points:
        if record := latest_record(storage, point):
            for frame in _of_replica(storage, decided, point, record):
                is_empty = False
                yield frame
    if is_empty:
        raise InputError(
            "there is no configuration to export yet: no chosen replica is past its warm-up"
            + ", or has one of the independent configurations" * bool(decided.ledgers)
        )
