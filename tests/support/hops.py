"""A user's sampler, and faulty ones."""

import numpy as np

from ffecmc_core import Sampler


class Hops(Sampler):
    models = ("disks", "rods")

    def start(self, positions, seed):
        self.arrays = {"xy": positions}

    def draw(self):
        return self.rng.integers(self.parameters.N), self.parameters.L * self.rng.random(self.parameters.dimension)

    def accepts(self, square):
        return square >= 1

    def advance(self, ticks):
        xy, L = self.arrays["xy"], self.parameters.L
        for _ in range(ticks):
            i, place = self.draw()
            squares = (((xy - place + L / 2) % L - L / 2) ** 2).sum(axis=1)
            squares[i] = np.inf
            if self.accepts(squares.min()):
                xy[i] = place

    @property
    def positions(self):
        return self.arrays["xy"]


class Unseeded(Hops):
    def start(self, positions, seed):
        super().start(positions, seed)
        self.rng = np.random.default_rng()


class Batched(Hops):
    def advance(self, ticks):
        self.rng.random()
        super().advance(ticks)


class Forgetful(Hops):
    turn = 0

    def draw(self):
        self.turn += 1
        return self.turn % self.parameters.N, super().draw()[1]


class Careless(Hops):
    def accepts(self, square):
        return square >= 0.9


class Lazy(Hops):
    def advance(self, ticks):
        pass
