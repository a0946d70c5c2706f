"""Compiling a warm-up's kernels ahead of their turn, while another process compiles those that come first."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..models import Configuration
from ..observables import OBSERVABLES
from ..settings.parameters import Parameters
from .recorder import unstarted

_MOST = 2**18  # particles: a larger box has no memory to spare, and no seconds to miss


def _sample_nothing(p: Parameters) -> None:
    """For no time, so the chains need no positions, and any field will do."""
    unstarted(p, p.values(1.0, 1.0), p.model.particle_diameters).advance(0)


def _random_points(p: Parameters) -> Configuration:
    coordinates = p.sides[:, None] * np.random.default_rng(0).random((p.dimension, p.N))
    return Configuration(coordinates.T, p.model.particle_diameters)


def _find_overlaps(p: Parameters) -> None:
    p.model.clash(_random_points(p), 0)


def _measure(p: Parameters) -> None:
    positions, diameters = _random_points(p)
    frame = np.vstack([positions.T, diameters])
    for observable in map(OBSERVABLES.__getitem__, p.model.watched):
        if observable.prepare:
            value = np.empty(1, complex if observable.is_complex else float)
            observable.prepare(p, frame[:0])(frame[None, : observable.rows(p.model)], value)


def rehearsals(p: Parameters) -> list[Callable[[], None]]:
    """For the parameters of a warm-up. They leave no trace but the kernels."""
    return [partial(chore, p) for chore in (_sample_nothing, _find_overlaps, _measure)] if p.N <= _MOST else []
