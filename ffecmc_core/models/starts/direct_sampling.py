"""Samples of a small, dilute box. Hard particles are all thrown at random, and again at the first overlap."""

import numpy as np

from ...compiled import Array, random_streams
from ...compiled.compiler import inline, kernel
from ...neighbours.contact import Rule, Sizes, pair_diameter, times_strength
from ..box import Box
from ..potentials import Potential
from ..potentials.compiled import pair_energy

_THROWS = 2_000_000  # in one call, which takes a fraction of a second
_LEAST_FOUND = 10
_FIRST_SWEEPS = 400


@inline
def _squared_distance(one: Array, other: Array, sides: Array) -> float:
    squared = 0.0
    for axis in range(len(sides)):
        d = abs(one[axis] - other[axis])
        squared += min(d, sides[axis] - d) ** 2
    return squared


@inline
def _fits(positions: Array, sizes: Array, rule: Rule | None, i: int, sides: Array) -> bool:
    for j in range(i):
        if _squared_distance(positions[i], positions[j], sides) < pair_diameter(rule, sizes[i], sizes[j]) ** 2:
            return False
    return True


@kernel
def _throw(out: Array, sizes: Array, rule: Rule | None, sides: Array, streams: Array, throws: int) -> int:
    """Fill the first rows of `out`, and count them."""
    found, N = 0, out.shape[1]
    for _ in range(throws):
        positions, placed = out[found], 0
        while placed < N:
            for axis in range(out.shape[2]):
                positions[placed, axis] = sides[axis] * random_streams.uniform(streams)
            if not _fits(positions, sizes, rule, placed, sides):
                break
            placed += 1
        found += placed == N
        if found == len(out):
            break
    return found


def thrown(count: int, sizes: Sizes, box: Box, seed: np.random.SeedSequence) -> Array:
    N, values = len(sizes.values), np.array(sizes.values)
    out, streams, found = np.empty((count, N, box.dimension)), random_streams.seeded(seed), 0
    while found < count:
        more = _throw(out[found:], values, sizes.rule, np.array(box.sides), streams, _THROWS)
        if not found and more < min(count, _LEAST_FOUND):
            raise ValueError(f"only {more} in {_THROWS:,} throws of {N} particles have no overlap: lower N or eta")
        found += more
    return out


@inline
def _energy_at(pair: Potential, positions: Array, sizes: Sizes, i: int, place: Array, sides: Array) -> float:
    total = 0.0
    for j in range(len(positions)):
        one, other = sizes.values[i], sizes.values[j]
        s = _squared_distance(place, positions[j], sides) / pair_diameter(sizes.rule, one, other) ** 2
        if s < pair.cut and j != i:
            total += times_strength(sizes.rule, pair_energy(pair, s), one, other)
    return total


@kernel
def _relocate(
    pair: Potential, T: float, sides: Array, sizes: Sizes, streams: Array, sweeps: int, out: Array, moves: Array
) -> None:
    """Each configuration of `out` is the one before it, some sweeps on. Their last row is working space."""
    for k in range(1, len(out)):
        positions, place = out[k, :-1], out[k, -1]
        for i in range(len(positions)):
            for axis in range(len(place)):
                positions[i, axis] = out[k - 1, i, axis]
        for trial in range(sweeps * len(positions)):
            i = trial % len(positions)
            for axis in range(len(place)):
                place[axis] = sides[axis] * random_streams.uniform(streams)
            gain = _energy_at(pair, positions, sizes, i, place, sides)
            gain -= _energy_at(pair, positions, sizes, i, positions[i], sides)
            if gain < T * random_streams.minus_log(random_streams.uniform(streams)):
                moves[i] += 1
                for axis in range(len(place)):
                    positions[i, axis] = place[axis]


def relocated(count: int, sizes: Sizes, box: Box, pair: Potential, T: float, seed: np.random.SeedSequence) -> Array:
    """With attraction no throw can be accepted exactly. Instead one particle at a time is thrown anywhere in the box,
    and kept by Metropolis's rule, over all pairs. In a dilute box that forgets everything within a few sweeps."""
    N, sizes = len(sizes.values), sizes._replace(values=np.array(sizes.values))
    out, moves = np.empty((count + 1, N + 1, box.dimension)), np.zeros(N, np.int64)
    fixed = pair, T, np.array(box.sides), sizes, random_streams.seeded(seed)
    out[0] = box.sides * np.random.default_rng(seed).random(out[0].shape)
    _relocate(*fixed, _FIRST_SWEEPS, out[:2], moves)
    if moves.min() < _LEAST_FOUND:
        raise ValueError(f"a particle found only {moves.min()} places in {_FIRST_SWEEPS} throws: lower rho")
    _relocate(*fixed, 3, out[1:], moves)
    return out[1:, :-1]
