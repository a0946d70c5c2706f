"""What is watched whatever the study asks: the slow order near melting, and the separation of liquid and gas."""

import math
from collections.abc import Sequence

import numpy as np

from ffecmc_core.numerics import Array

from ..study.points import Point
from ..study.separation import WITNESS, separation
from .records import Record
from .series import WATCH, Series
from .storage import Storage


def watched_sweeps(point: Point, record: Record) -> float:
    return record.series.get(WATCH, (0, 0))[0] * record.samples_per_watch * point.sample_every


def slow_time(point: Point, stride: int, replicas: Sequence[Array]) -> float:
    """In sweeps, from rows of (Re ψ₆, Im ψ₆) that are `stride` samples apart."""
    from ffecmc_analysis.statistics.estimator import order_time

    # With one direction, the frozen y keep the order from averaging to zero.
    time = order_time([rows @ [1, 1j] for rows in replicas], point.parameters.moves_freely)
    return float(f"{time * stride * point.sample_every:.3g}")  # the last digits depend on the machine's FFT


def stored_time(storage: Storage, replicas: Sequence[tuple[Point, Record]]) -> float:
    """Of one point: 0 if it has no slow order, and NaN if it has one that no replica has watched."""
    point, stride = replicas[0][0], max(record.samples_per_watch for _, record in replicas)
    if not point.samples_per_watch:
        return 0.0
    if not stride:
        return math.nan
    rows = [
        np.concatenate([np.empty((0, 2)), *Series(p, WATCH).chunks(storage, *record.series[WATCH])])
        for p, record in replicas
        if record.samples_per_watch == stride
    ]
    return slow_time(point, stride, rows)


def stored_separation(storage: Storage, replicas: Sequence[tuple[Point, Record]]) -> float:
    """Of one point, the largest of any replica; 0 without attraction."""
    if not replicas[0][0].parameters.model.attracts:
        return 0.0
    return max(
        separation(np.concatenate([*Series(p, WITNESS).chunks(storage, *r.series[WITNESS])])) for p, r in replicas
    )
