"""What is watched whatever the study asks: the slow order near melting, and the separation of liquid and gas."""

import math
from collections.abc import Container, Sequence

import numpy as np

from ffecmc_core.compiled import Array

from ..study.points import Point
from ..study.separation import WITNESS, separation
from .records import Record
from .series import WATCH, Series
from .storage import Storage


def measured_orders(point: Point, held: Container[str]) -> list[str]:
    """The orientational orders among the study's own observables. They count as slow orders at any density."""
    return [name for name in point.settings.observables if name in held and point.settings.observable(name).is_order]


def watched_sweeps(point: Point, record: Record) -> float:
    if not point.samples_per_watch and measured_orders(point, record.series):
        return record.samples * point.sample_every
    return record.series.get(WATCH, (0, 0))[0] * record.samples_per_watch * point.sample_every


def slow_time(point: Point, stride: int, replicas: Sequence[Array]) -> float:
    """In sweeps, from values that are `stride` samples apart. The watch has them as rows of (Re ψ₆, Im ψ₆)."""
    from ffecmc_analysis.statistics.estimator import order_time

    series = [rows @ [1, 1j] if rows.ndim == 2 else rows for rows in replicas]
    # With one direction, the frozen y keep the order from averaging to zero.
    p = point.parameters
    time = order_time(series, p.moves_freely and np.iscomplexobj(series[0]), not p.model.box.is_square)
    return float(f"{time * stride * point.sample_every:.3g}")  # the last digits depend on the machine's FFT


def _watched_time(storage: Storage, replicas: Sequence[tuple[Point, Record]]) -> float:
    point, stride = replicas[0][0], max(record.samples_per_watch for _, record in replicas)
    if not stride:
        return math.nan
    rows = [
        np.concatenate([np.empty((0, 2)), *Series(p, WATCH).chunks(storage, *record.series[WATCH])])
        for p, record in replicas
        if record.samples_per_watch == stride
    ]
    return slow_time(point, stride, rows)


def stored_time(storage: Storage, replicas: Sequence[tuple[Point, Record]]) -> float:
    """The time of a point's slow order: 0 if it has none, and NaN if it has one that no replica has watched."""
    point = replicas[0][0]
    times = [_watched_time(storage, replicas) if point.samples_per_watch else 0.0]
    for name in measured_orders(point, {name for _, record in replicas for name in record.series}):
        held = (Series(p, name).chunks(storage, *r.series[name]) for p, r in replicas if name in r.series)
        times.append(slow_time(point, 1, [np.concatenate([np.empty(0), *chunks]) for chunks in held]))
    return float(np.max(times))


def stored_separation(storage: Storage, replicas: Sequence[tuple[Point, Record]]) -> float:
    """A point's late clumping, the largest of any replica; 0 without attraction."""
    if not replicas[0][0].parameters.model.pairs.attracts:
        return 0.0
    return max(
        separation(np.concatenate([*Series(p, WITNESS).chunks(storage, *r.series[WITNESS])])) for p, r in replicas
    )
