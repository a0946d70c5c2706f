"""The configurations that a store holds."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ffecmc_core.compiled import Array

from ...errors import InputError
from ...store.damage import last_configuration
from ...store.records import latest_record
from ...store.series import Series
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


def frames_of(storage: Storage, points: Iterable[Point]) -> Iterator[Frame]:
    """The recorded configurations of each replica, or its last one if none was recorded."""
    count = 0
    for point in points:
        if (record := latest_record(storage, point)) is None:
            continue
        rows, equal = record.series.get("positions", (0, 0))[0], point.parameters.model.particle_diameters
        names = point.recorded if rows else ()
        chunks = (Series(point, name).chunks(storage, *record.series[name]) for name in names)
        for k, parts in enumerate(zip(*map(itertools.chain.from_iterable, chunks), strict=True)):
            assert point.frames is not None
            recorded = {"particle_diameters": equal} | dict(zip(names, parts, strict=True))
            yield Frame(point, point.frames.samples_at(k), **recorded)
        if not rows and (last := last_configuration(storage, point)):
            yield Frame(point, record.samples, *last)
            count += 1
        count += rows
    if not count:
        raise InputError("there is no configuration to export yet: no chosen replica is past its warm-up")
