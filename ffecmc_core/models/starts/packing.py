"""Starts without overlaps, made from nothing."""

import math

import numpy as np

from ...compiled import Array
from ...compiled.roots import power, whole_root
from ...neighbours.pair_search import Cells, push_apart
from ..configuration import Configuration
from ..hard import Hard
from ..validity import closest_pair, parted
from .lattices import face_centred, triangular

_LARGEST_THROW = 2**14  # so that no step of a replica takes long
_AIMS = (1.01, 1.003)  # a little beyond contact, which ends it in a few hundred rounds; less so close to jamming
_ROUNDS = 2000


def _copies(tile: Array, copies: int, L: float) -> Array:
    """(copies^dimension, n, dimension)."""
    D = tile.shape[1]
    positions: Array = np.indices((copies,) * D).reshape(D, -1, 1).transpose(1, 2, 0) * (L / copies) + tile
    return positions


def tiled(tile: Array, copies: int, model: Hard, rng: np.random.Generator) -> Array:
    """So many `copies` of a small periodic box of equal particles along each axis, less some at random to leave N."""
    positions = _copies(tile, copies, model.L).reshape(-1, model.dimension)
    positions = np.delete(positions, rng.choice(len(positions), len(positions) - model.N, replace=False), axis=0)
    return parted(Configuration(positions, model.particle_diameters), model)


def pushed_apart(positions: Array, diameters: Array, L: float) -> Array | None:
    """None if they jam."""
    for aim in _AIMS:
        moves = np.zeros(positions.shape)
        for _ in range(_ROUNDS):
            shifts = np.zeros(positions.shape)
            if push_apart(Cells.of(positions.T, diameters, L, aim), aim, shifts)[0] > 1 + (aim - 1) / 10:
                return positions
            moves = 0.8 * moves + (0.5 if positions.shape[1] == 2 else 0.4) * shifts
            positions = (positions + moves) % L
    return None


def _tile_diameters(model: Hard, copies: int) -> Array:
    """Each stands for as many of the model's as there are tiles, and is the largest of them."""
    return model.particle_diameters[::-1][:: copies**model.dimension][::-1]


def _fits_tiles(model: Hard, copies: int) -> bool:
    D = model.dimension
    volumes = (math.fsum(power(_tile_diameters(model, n), D)) * n**D for n in (copies, 1))
    return 2.01 * copies * model.largest < model.L and next(volumes) < 1.003 * next(volumes)


def disordered(model: Hard, rng: np.random.Generator) -> Array:
    """Particles thrown at random and pushed apart, which leaves no order beyond a few diameters."""
    N, D = model.N, model.dimension
    copies = whole_root(max(1, N // _LARGEST_THROW), D) + (N >= _LARGEST_THROW)
    while copies > 1 and not _fits_tiles(model, copies):
        copies -= 1
    diameters, L = _tile_diameters(model, copies), model.L / copies
    for _ in range(1 + 2000 // N):  # whether a small box jams is a matter of luck
        if (tile := pushed_apart(L * rng.random((len(diameters), D)), diameters, L)) is not None:
            places = _copies(tile, copies, model.L).swapaxes(0, 1)
            order = rng.permuted(np.tile(np.arange(copies**D), (len(tile), 1)), axis=1)
            positions = np.take_along_axis(places, order[..., None], 1).reshape(-1, D)[-N:]
            return parted(Configuration(positions, model.particle_diameters), model)
    raise ValueError(
        f"start_as: {N} {model.name} thrown at random jam below eta = {model.eta}; lower that, "
        'or start as "ordered" or from a file'
    )


def ordered(model: Hard, rng: np.random.Generator) -> Array:
    """Particles dealt at random to the sites of a lattice, and pushed apart if they overlap there."""
    N, L, diameters = model.N, model.L, model.particle_diameters
    positions = rng.permutation((triangular if model.dimension == 2 else face_centred)(N, L, rng))
    if closest_pair(Configuration(positions, diameters), L)[0] >= 1:
        return parted(Configuration(positions, diameters), model)
    if (pushed := pushed_apart((positions + 0.01 * rng.random(positions.shape)) % L, diameters, L)) is None:
        raise ValueError(f'start_as: {N} {model.name} fit no lattice at eta = {model.eta}; try "disordered"')
    return parted(Configuration(pushed, diameters), model)
