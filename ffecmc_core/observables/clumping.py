"""Whether phases have separated: the long waves of the density, or of the composition, then grow with the box."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..compiled import Array
from ..models import Model
from ..models.hard import Hard
from .fourier import Weights, structure_factors, weighted_structure_factors

_SHORTEST = 10  # mean diameters; shorter waves show the structure of a fluid
_MOST, _TIMES_HARD = 5, 18


def _largest_wave(
    model: Model, frames: Array, last_row: Array, factors: Callable[[Array, float, Array], None]
) -> Array:
    """The largest structure factor among waves that halve from the box's sides, as a sum over the axes."""
    largest, along, lengths = (
        np.zeros(len(frames)),
        np.empty((model.dimension, len(frames))),
        dict(enumerate(model.box.sides)),
    )
    shortest = _SHORTEST * model.particles.moment(1)
    while lengths:  # a short side keeps its last wave while the others go on halving
        for axis, length in lengths.items():
            factors(np.stack([frames[:, axis], last_row], axis=1), length, along[axis])
        largest = np.maximum(largest, sum(along))
        lengths = {axis: length / 2 for axis, length in lengths.items() if length / 2 >= shortest}
    return largest


def _weighted(weights: Weights, largest: float, most_threads: int, rows: Array, side: float, out: Array) -> None:
    weighted_structure_factors(rows, side, weights, largest, out, most_threads)


def _of_density(model: Model, frames: Array) -> Array:
    """Over the most that one phase has outside the critical region: 5, or if it is less, 18 times that of hard
    particles at the same packing. Bubbles stand out less than droplets do, but so does a liquid's own noise.
    """
    hard, step = model.reference, 1e-5
    assert isinstance(hard, Hard)
    compressibility = hard.density_at(step) / (hard.pressure_at(hard.eta) - hard.pressure_at(hard.eta - step))
    # The weights keep the waves of the composition out, but less well if they are for other pairs.
    factors = partial(_weighted, model.volume_weights, model.largest, 1) if model.is_mixed else structure_factors
    most = min(_MOST, _TIMES_HARD * max(compressibility, 0.01 if model.pairs.is_plain else 0.05))
    return _largest_wave(model, frames, frames[:, -1], factors) / (model.dimension * most)


_weighted_by_last_row = partial(_weighted, (0.0, 1.0, 0.0, 0.0), 1.0)


def _contrasts(model: Model, frames: Array) -> list[Array]:
    """Weights with the mean zero: for each species against the rest, or else for the diameters."""
    particles, diameters = model.particles, frames[:, -1]
    if particles.mixture:
        species, counts = particles.species(diameters), particles.mixture.counts(model.N)
        return [(species == k) - count / model.N for k, count in enumerate(counts)][len(counts) == 2 :]
    return [(diameters - particles.moment(1)) / (particles.largest - particles.smallest)]


def _of_composition(model: Model, most_threads: int, frames: Array) -> Array:
    """It is 1 for a random mixture, and is divided by 5."""
    factors = partial(_weighted_by_last_row, most_threads)
    each = [_largest_wave(model, frames, one, factors) for one in _contrasts(model, frames)]
    waves: Array = np.max(each, axis=0)
    return waves / (model.dimension * _MOST)


def composition_factors(model: Model, most_threads: int, frames: Array, out: Array) -> None:
    """The structure factor of the composition at the longest wave along x; the mean, for three species or more."""
    each = np.empty((len(contrasts := _contrasts(model, frames)), len(frames)))
    for weights, row in zip(contrasts, each, strict=True):
        _weighted_by_last_row(most_threads, np.stack([frames[:, 0], weights], axis=1), model.box.sides[0], row)
    out[:] = sum(each) / len(each)


def clumping(model: Model, most_threads: int, frames: Array, out: Array) -> None:
    """Over 1 if a fluid that attracts has separated into liquid and gas, or a mixture has demixed."""
    out[:] = _of_density(model, frames) if model.pairs.attracts else -math.inf
    if not model.pairs.is_plain:
        out[:] = np.maximum(out, _of_composition(model, most_threads, frames))
