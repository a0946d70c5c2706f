"""The main peak of the structure factor S(q), from the distances between particles."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from .estimator import Array

_MOST_CENTRES = 250  # of a frame, whose neighbours are counted
_SURVEYED = np.geomspace(2.5, 250, 232)  # q times the mean spacing, in steps of 2 %
_REACH = 20  # q times the largest distance that the survey uses: three wavelengths


class Peak(NamedTuple):
    q: float
    is_clear: bool
    """Whether it stands out of the noise."""


def averaged_wave(qr: Array, dimension: int) -> Array:
    """The mean of exp(iq·r) over the directions of q."""
    wave: Array = (np.cos, special.j0, lambda x: np.sinc(x / np.pi))[dimension - 1](qr)
    return wave


def shells(edges: Array, dimension: int) -> Array:
    """The volumes between radii."""
    volumes: Array = (2, np.pi, 4 * np.pi / 3)[dimension - 1] * np.diff(edges**dimension)
    return volumes


def _neighbours(frames: Iterable[Array], sides: Array, edges: Array) -> Array:
    """For each frame, the mean number of a particle's neighbours between the `edges`."""
    counts = []
    for xy in frames:
        tree, centres = (
            KDTree(part % sides % sides, boxsize=sides) for part in (xy, xy[:: 1 + len(xy) // _MOST_CENTRES])
        )
        counts.append(centres.count_neighbors(tree, edges, cumulative=False)[1:] / centres.n)
    return np.array(counts)


def _weights(q: Array, edges: Array, reach: Array | float, dimension: int) -> Array:
    """What a neighbour in each bin adds to S at each q. The taper towards `reach` keeps false ripples out of S."""
    r = (edges[1:] + edges[:-1]) / 2
    weights: Array = averaged_wave(q[:, None] * r, dimension) * np.sin(np.pi * (1 - r / reach).clip(0, 0.5)) ** 2
    return weights


def _survey(frames: Iterable[Array], sides: Array, N: int) -> Peak:
    """Roughly, among all wavelengths from over twice the mean spacing down to the cores of a dilute gas."""
    dimension, volume = len(sides), sides.prod()
    spacing = (volume / N) ** (1 / dimension)
    q = _SURVEYED / spacing
    reach = np.minimum(sides.min() / 2, _REACH / q)
    edges = np.concatenate([[1e-9 * spacing], np.geomspace(0.25 / q[-1], reach[0], 300)])
    counts, ideal = _neighbours(frames, sides, edges), (N - 1) / volume * shells(edges, dimension)
    weights = _weights(q, edges, reach[:, None], dimension)
    excess = (counts - ideal) @ weights.T  # S − 1, in each frame
    # The noise of an ideal gas; or the scatter between stretches of frames, which is larger if they are correlated.
    noise = np.sqrt(2 * weights**2 @ ideal / (min(N, _MOST_CENTRES) * len(counts)))
    if len(stretches := [part.mean(axis=0) for part in np.array_split(excess, min(8, len(excess)))]) > 2:
        noise = np.maximum(noise, np.std(stretches, axis=0, ddof=1) / len(stretches) ** 0.5)
    mean = excess.mean(axis=0)
    # Attraction and demixing raise S at small q. The peak of the packing lies beyond the first dip below 1.
    beyond_dip = np.logical_or.accumulate(mean < 0)
    is_top = np.pad((mean[1:-1] >= mean[:-2]) & (mean[1:-1] >= mean[2:]), 1)
    if (clear := is_top & beyond_dip & (mean > 4 * noise)).any():
        return Peak(float(q[np.argmax(np.where(clear, mean - 2 * noise, -np.inf))]), True)
    # A dilute gas has its weak peak near 5.5 over the distance of closest approach.
    closest = edges[1 + np.argmax(counts.any(axis=0))] if counts.any() else 1.0
    return Peak(5.5 / min(closest, max(1.0, spacing / 2)), False)


def main_peak(frames: Callable[[], Iterable[Array]], sides: Array, N: int) -> Peak:
    """`frames` is called twice to read them, so that only one is in memory.

    Between 3 and 10 the peak is found to 0.05. For other peaks that range and its step are scaled by a power of 2.
    """
    rough, dimension = _survey(frames(), sides, N), len(sides)
    unit = 1.0 if 3.3 < rough.q < 9.5 else 2.0 ** round(math.log2(6 / rough.q))
    q, edges = np.arange(60, 201) / 20 / unit, np.linspace(1e-9, min(sides.min() / 2, 8 * unit), 201)
    if rough.is_clear:
        q = q[np.abs(np.log(q / rough.q)) < 0.25]
    excess = _neighbours(frames(), sides, edges).mean(axis=0) - N / sides.prod() * shells(edges, dimension)
    return Peak(float(q[np.argmax(_weights(q, edges, edges[-1], dimension) @ excess)]), rough.is_clear)
