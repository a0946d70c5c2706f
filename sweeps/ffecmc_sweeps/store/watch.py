"""What is watched whatever the study asks: the slow order near melting, and the separation of phases."""

import math
from collections.abc import Container, Sequence

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.stages import solids
from ffecmc_core.stages.solids import Solid

from ..study.points import Point
from ..study.separation import WITNESS, separation
from .records import Record
from .series import WATCH, Series
from .storage import Storage

Replicas = Sequence[tuple[Point, Record]]
"""Those of one point that have samples."""


def measured_orders(point: Point, held: Container[str]) -> list[str]:
    """The orientational orders among the study's own observables. They count as slow orders at any density."""
    return [name for name in point.settings.observables if name in held and point.settings.observable(name).is_order]


def watched_sweeps(point: Point, record: Record) -> float:
    if not point.samples_per_watch and measured_orders(point, record.series):
        return record.samples * point.sample_every
    return record.series.get(WATCH, (0, 0))[0] * record.samples_per_watch * point.sample_every


def _as_numbers(rows: Array) -> Array:
    """The watch has its values as rows of (Re ψ₆, Im ψ₆)."""
    return rows @ [1, 1j] if rows.ndim == 2 else rows


def solid_state(watches: Sequence[tuple[Point, Array]]) -> Solid:
    """From the watch of each replica of a point."""
    p = watches[0][0].parameters
    replicas = [solids.Watched(_as_numbers(rows), point.start == "ordered") for point, rows in watches]
    return solids.state(p.model, replicas) if p.moves_freely else Solid.NO


def slow_time(point: Point, stride: int, replicas: Sequence[Array], keeps_orientation: bool = False) -> float:
    """In sweeps, from values that are `stride` samples apart."""
    from ffecmc_analysis.statistics.estimator import order_time

    series, p = list(map(_as_numbers, replicas)), point.parameters
    # With one direction, the frozen y keep the order from averaging to zero, as a crystal's orientation does.
    about_zero = p.moves_freely and not keeps_orientation and np.iscomplexobj(series[0])
    time = order_time(series, about_zero, not p.model.box.is_square)
    return float(f"{time * stride * point.sample_every:.3g}")  # the last digits depend on the machine's FFT


def _stride(replicas: Replicas) -> int:
    return max(record.samples_per_watch for _, record in replicas)


def _watches(storage: Storage, replicas: Replicas) -> list[tuple[Point, Array]]:
    """Each replica that was watched, with its rows."""
    return [
        (point, np.concatenate([np.empty((0, 2)), *Series(point, WATCH).chunks(storage, *record.series[WATCH])]))
        for point, record in replicas
        if record.samples_per_watch == _stride(replicas) > 0
    ]


def stored_solid(storage: Storage, replicas: Replicas) -> float:
    return float(solid_state(watches)) if (watches := _watches(storage, replicas)) else 0.0


def stored_order(storage: Storage, replicas: Replicas) -> float:
    """The mean size of the watched ψ₆, or NaN."""
    sizes = np.concatenate([np.empty(0), *(np.hypot(*rows.T) for _, rows in _watches(storage, replicas))])
    return round(float(sizes.mean()), 4) if len(sizes) else math.nan


def stored_time(storage: Storage, replicas: Replicas) -> float:
    """The time of a point's slow order: 0 if it has none, and NaN if it has one that no replica has watched."""
    point, watches = replicas[0][0], _watches(storage, replicas)
    if point.samples_per_watch and not watches:
        return math.nan
    orders = [(_stride(replicas), [rows for _, rows in watches])] if watches else []
    for name in measured_orders(point, {name for _, record in replicas for name in record.series}):
        held = (Series(p, name).chunks(storage, *r.series[name]) for p, r in replicas if name in r.series)
        orders.append((1, [np.concatenate([np.empty(0), *chunks]) for chunks in held]))
    is_crystal = bool(watches) and solid_state(watches) == Solid.CRYSTAL
    return float(np.max([0, *(slow_time(point, stride, rows, is_crystal) for stride, rows in orders)]))


def stored_separation(storage: Storage, replicas: Replicas) -> float:
    """A point's late clumping, the largest of any replica; 0 if nothing could separate."""
    if not replicas[0][0].parameters.model.pairs.may_separate:
        return 0.0
    return max(
        separation(np.concatenate([*Series(p, WITNESS).chunks(storage, *r.series[WITNESS])])) for p, r in replicas
    )
