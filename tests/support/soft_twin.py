"""The slow twin of the soft event chains: all pairs and images, no sieve, and a root search in place of any inverse.

Of a table it takes only the energies, and neither the sums of rises nor the bins.
"""

import math

import numpy as np
import pytest
from general_twin import GeneralTwin
from pair_rules import shifted, sigma_and_epsilon, turning_points
from scipy.optimize import brentq
from twin import fraction


def hashed(numbers, key):
    key = np.uint64(key)
    word = (numbers.astype(np.uint32) ^ np.uint32(key % np.uint64(2**32))) * np.uint32(0x9E3779B1)
    word = ((word ^ (word >> 16)) + np.uint32(key >> np.uint64(32))) * np.uint32(0x7FEB352D)
    return (word ^ (word >> 15)) * np.uint32(0x846CA68B)


class SoftTwin(GeneralTwin):
    def __init__(self, sampler):
        super().__init__(sampler)
        self.key, self.longest = (
            int(sampler.move["key"][0]) % 2**64,
            [sampler.longest_move(a) for a in range(self.p.dimension)],
        )
        self.tick_lengths = self.p.sides / self.box
        self.successor, self.passed, self.from_behind = sampler.values.h_ff < 0, 0, 0
        self.turns, self.is_table = turning_points(self.p), self.p.model.pairs.tabulated is not None

    @property
    def tick(self):
        return self.tick_lengths[self.axis]

    def potential(self, r):
        return self.p.model.pair_energy(r) if self.is_table else shifted(self.p, r)

    def apart(self, i):
        """From particle i to the nearest image of each."""
        return ((np.array(self.ticks) - self.ticks[i] + self.box // 2) % self.box - self.box // 2) * self.tick_lengths

    def pairs(self, i):
        """σ and ε of particle i with each."""
        return [matrix[i] for matrix in sigma_and_epsilon(self.p, self.diameters)]

    def vetoes(self, i, length):
        """For each particle, the free path in ticks, and how far ahead it then is."""
        apart, (sigma, epsilon) = self.apart(i), self.pairs(i)
        apart[i] = self.p.sides / 2
        ahead = apart[:, self.axis] + self.p.sides[self.axis] * np.array([[-1], [0], [1]])
        across = (apart[:, self.across] ** 2).sum(axis=1)
        at_turns = np.sqrt(np.maximum(0, np.outer(self.turns, sigma) ** 2 - across))

        def gained(path, some):
            """The energy of an image rises or falls all the way between these places."""
            x = ahead[:, some]
            half = at_turns[:, None, some]
            turns = [0 * x, *(x - half[::-1]), x, *(x + half), 0 * x + np.inf]
            energies = self.potential(np.sqrt((x - np.clip(turns, 0, path)) ** 2 + across[some]) / sigma[some])
            return epsilon[some] * np.diff(np.minimum(energies, 1e9), axis=0).clip(0).sum(axis=(0, 1))

        budget = -self.p.temperature * np.log1p(-(hashed(np.arange(self.p.N), self.key) + 0.5) / 2**32)
        high = np.full(self.p.N, length * self.tick)
        for j in np.flatnonzero(gained(high, slice(None)) > budget):
            high[j] = brentq(lambda path, j=j: gained(path, [j])[0] - budget[j], 0, high[j], xtol=1e-14, maxiter=999)
            high[j] = max(0, high[j] - 0.51 * self.tick * self.is_table)  # there it is rounded down
        nearest = np.take_along_axis(ahead - high, abs(ahead - high).argmin(axis=0)[None], 0)[0]
        return np.rint(high / self.tick).astype(int), np.rint(nearest / self.tick).astype(int)

    def lifted(self, i):
        """The particle that the field makes active, and how far behind it is."""
        if not self.successor:
            return self.predecessor(i)
        [j] = [j for j in range(self.p.N) if self.lane(j) == self.lane(i) and self.predecessor(j)[0] == i]
        return j, -self.predecessor(j)[1]

    def energy(self, i):
        sigma, epsilon = (np.delete(row, i) for row in self.pairs(i))
        return (epsilon * self.potential(np.delete(np.linalg.norm(self.apart(i), axis=1), i) / sigma)).sum()

    def swap(self):
        i, j, d = self.draw(), self.draw(), self.diameters
        if d[i] != d[j]:
            before = self.energy(i) + self.energy(j)
            d[i], d[j] = d[j], d[i]
            if fraction(self.single) > math.exp(
                min(0, (before - self.energy(i) - self.energy(j)) / self.p.temperature)
            ):
                d[i], d[j] = d[j], d[i]

    def advance(self, clock_ticks):
        """`owed` is the time since the last whole move."""
        self.owed, self.passed = self.owed + clock_ticks, 0
        while self.owed > 0:
            if self.chain_left == 0:
                self.restart()
            i, length = self.active, min(self.longest[self.axis], self.wait, self.chain_left, self.until_side_lift())
            paths, ahead = self.vetoes(i, length)
            step = int(paths[j := paths.argmin()])
            if step >= (due := -(-self.owed // self.pace)):
                self.passed = due
                return
            self.pass_time(step)
            self.owed, self.key = self.owed - step * self.pace, int(self.single.random_raw())
            if step < length:
                self.active, self.forward, self.events = j, self.forward + ahead[j], self.events + 1
                self.from_behind += ahead[j] < 0
            elif self.wait == 0:
                self.active, gap = self.lifted(i)
                self.backward, self.wait, self.events = self.backward + gap, self.draw_wait(), self.events + 1
            self.lift_sideways()

    @property
    def unwrapped(self):
        ticks = np.array(self.ticks)
        ticks[self.active, self.axis] += self.passed
        return ticks * self.tick_lengths


def follow(sim, events, at_once=4):
    """The two may round a path to different ticks, and chaos makes that grow; but not to 10⁻⁵ in so few events."""
    sampler = sim._sampler
    sampler.follow()
    twin, chain, ticks = SoftTwin(sampler), sampler.chain[0], sampler.ticks(at_once / sim.N)
    for _ in range(events // at_once):
        sampler.advance(ticks)
        twin.advance(ticks)
        assert (sampler.events, chain["active"]) == (twin.events, twin.active)
    assert sampler.positions + sim.sides * sampler.images == pytest.approx(twin.unwrapped, abs=1e-5)
    assert sim.diameters.tolist() == twin.diameters
    for name in ("forward", "backward"):
        total = (int(chain[f"{name}_high"]) << 40) + int(chain[f"{name}_low"])
        assert abs(total - getattr(twin, name)) * twin.tick < 1e-4
    return twin
