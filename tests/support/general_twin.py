"""The slow twin of the event chains of spheres and mixtures: all pairs, no layout, and Python's own integers."""

import math

from twin import Chains


class GeneralTwin(Chains):
    def __init__(self, sampler):
        """From then on it never looks at the sampler."""
        super().__init__(sampler)
        self.diameters, self.ties, self.swaps_due = sampler.diameters.tolist(), 0, 0
        self.swap_rate = self.p.swaps * self.p.N / sampler.ticks_per_sweep

    draw_active = Chains.draw

    def rank(self, i):
        return self.ticks[i][self.axis] % self.box, i

    def room(self, i, j, axes):
        """The squared pair diameter, less the squared distance along some axes."""
        pair = -(-sum(math.ceil(self.diameters[k] / self.unit) for k in (i, j)) // 2)
        return pair**2 - sum(self.units(self.ticks[j][axis] - self.ticks[i][axis], axis) ** 2 for axis in axes)

    def collision(self, i):
        """The free path of particle i, the particle that ends it, and their distance b along the direction."""
        found, across = [(math.inf, None, 0)], self.across
        for j in range(self.p.N):
            if j != i and (room := self.room(i, j, across)) > 0:
                b = self.contact(room)
                found.append(((self.ticks[j][self.axis] - self.ticks[i][self.axis] - b) % self.box, j, b))
        first, *others = sorted(found)
        self.ties += bool(others) and others[0][0] == first[0]
        return first

    def swap(self):
        i, j, d, axes = self.draw(), self.draw(), self.diameters, range(self.p.dimension)
        d[i], d[j] = d[j], d[i]
        if any(self.room(k, other, axes) > 0 for k in (i, j) for other in range(self.p.N) if other != k):
            d[i], d[j] = d[j], d[i]

    def end_leg(self):
        self.swaps_due += self.swap_rate * (self.leg_time - self.leg_left) * self.pace
        while self.swaps_due >= 1:
            self.swap()
            self.swaps_due -= 1
