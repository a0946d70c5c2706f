"""The slow twin of the oblique chains: all pairs and images, no lists, no ticks, and the rules as published."""

import itertools

import numpy as np
from twin import fraction, generators


class ObliqueTwin:
    def __init__(self, sim):
        """Copy a simulation in mid-chain. It follows until the chain or the epoch ends."""
        sampler, self.rule, self.sides = sim._sampler, sim._sampler.parameters.sampler, sim.sides
        self.x, self.diameters, slots = sim.positions, sim.diameters, sampler.arrays["slots"]
        self.active, D = int(np.flatnonzero(slots == sampler.chain["active"])[0]), self.x.shape[1]
        velocities = sampler.arrays["velocities"].reshape(-1, sampler.length)[:, :D]
        self.v = velocities[slots % len(velocities)] * sim.sides / sim.L
        self.images = sim.sides * np.array(list(itertools.product(range(-2, 3), repeat=D)))[:, None]
        self.random, self.events, self.virial = generators(sampler.arrays["streams"])[-1], 0, np.zeros(D)

    def collision(self):
        """When, with whom, and the unit normal."""
        i, v = self.active, self.v[self.active]
        apart = (self.x - self.x[i] + self.sides / 2) % self.sides - self.sides / 2 + self.images
        pair, closing = (self.diameters + self.diameters[i]) / 2, apart @ v
        root = closing**2 - v @ v * ((apart**2).sum(axis=2) - pair**2)
        times = np.where((closing > 0) & (root > 0), (closing - np.sqrt(root.clip(0))) / (v @ v), np.inf)
        times[:, i] = np.inf
        image, j = np.unravel_index(times.argmin(), times.shape)
        return times[image, j], j, (apart[image, j] - v * min(times[image, j], self.sides.min())) / pair[j], pair[j]

    def advance(self, time):
        while True:
            i, (wait, j, n, pair) = self.active, self.collision()
            v, step = self.v[i].copy(), min(wait, time, self.sides.min() / np.linalg.norm(self.v[i]))
            self.x[i], time = self.x[i] + step * v, time - step
            if time == 0:
                return
            if step < wait:
                continue
            self.active, self.events, self.virial = j, self.events + 1, self.virial + pair * (v @ n) * n * n
            if self.rule == "newtonian":
                exchanged = (v - self.v[j]) @ n * n
                self.v[i], self.v[j] = v - exchanged, self.v[j] + exchanged
            elif self.rule == "reflective":
                self.v[j] = 2 * (v @ n) * n - v
            else:
                across, size = (v @ n) * n - v, fraction(self.random) ** (1 / (len(v) - 1))
                self.v[j] = np.sqrt(1 - size**2) * n + size * across / np.linalg.norm(across)
