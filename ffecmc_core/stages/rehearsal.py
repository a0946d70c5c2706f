"""Compiling a warm-up's kernels ahead of their turn, while another process compiles those that come first."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..observables import OBSERVABLES
from ..settings.parameters import Parameters
from .recorder import unstarted

_MOST = 2**18  # particles: a larger box has no memory to spare, and no seconds to miss


def _sample_nothing(p: Parameters) -> None:
    """For no time, so the chains need no positions, and any field will do."""
    unstarted(p, p.values(1.0, 1.0), p.model.particle_diameters).advance(0)


def _measure_random_points(p: Parameters) -> None:
    points = p.sides[:, None] * np.random.default_rng(0).random((p.dimension, p.N))
    frame = np.vstack([points, p.model.particle_diameters])
    for observable in map(OBSERVABLES.__getitem__, p.model.watched):
        if observable.prepare:
            value = np.empty(1, complex if observable.is_complex else float)
            observable.prepare(p, frame[:0])(frame[None, : observable.rows(p.model)], value)


def rehearsals(p: Parameters) -> list[Callable[[], None]]:
    """For the parameters of a warm-up. They leave no trace but the kernels."""
    return [partial(_sample_nothing, p), partial(_measure_random_points, p)] if p.N <= _MOST else []
