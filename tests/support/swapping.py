"""A user's sampler and observable for mixtures."""

import numba
import numpy as np

from ffecmc_core import Sampler


class Swapping(Sampler):
    """A `greedy` one refuses swaps that leave a particle close to another."""

    models, settings, greedy = ("mixed disks",), ("swaps",), False

    def start(self, positions, seed):
        self.arrays = {"xy": positions}

    def advance(self, ticks):
        hop_and_swap(self.positions, self.diameters, self.parameters.L, self.rng, ticks, self.greedy)

    @property
    def positions(self):
        return self.arrays["xy"]


@numba.njit
def gap(xy, d, L, i):
    apart = (xy - xy[i] + L / 2) % L - L / 2
    return np.sort(np.sqrt((apart**2).sum(axis=1)) / ((d + d[i]) / 2))[1] - 1


@numba.njit
def hop_and_swap(xy, d, L, rng, trials, greedy):
    for _ in range(trials):
        i, j = int(rng.random() * len(xy)), int(rng.random() * len(xy))
        place, xy[i] = xy[i].copy(), L * rng.random(2)
        if gap(xy, d, L, i) < 0:
            xy[i] = place
        d[i], d[j] = d[j], d[i]
        if min(gap(xy, d, L, i), gap(xy, d, L, j)) < 0.3 * greedy:
            d[i], d[j] = d[j], d[i]


def first_diameter(frame):
    return frame.diameters[0]
