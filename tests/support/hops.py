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
    def start(self, positions, seed):
        super().start(positions, seed)
        self.order = list(range(self.parameters.N))

    def draw(self):
        self.order.append(self.order.pop(0))
        return self.order[0], super().draw()[1]


class Counting(Hops):
    """It keeps the laws, since numbers in attributes are saved."""

    turn, scale = 2**70, np.float32(1)

    def draw(self):
        self.turn, self.scale = self.turn + 1, self.scale * np.float32(0.999)
        return self.turn % self.parameters.N, self.scale * super().draw()[1]


class Careless(Hops):
    def accepts(self, square):
        return square >= 0.9


class Lazy(Hops):
    def advance(self, ticks):
        pass
