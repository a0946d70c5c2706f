"""The slow twin of the event chains of spheres and mixtures: all pairs, no layout, and Python's own integers."""

import itertools
import math

from twin import SideField, fraction, generators, minus_log

from ffecmc_core.samplers.chains.clocks import NEVER


class GeneralTwin(SideField):
    def __init__(self, sampler):
        """Copy the start of a sampler that has not yet run. From then on it never looks at it."""
        self.p, grid, chain = sampler.parameters, sampler.grid, sampler.chain[0]
        self.box, self.bits = 1 << grid.bits, grid.bits
        self.ticks = grid.to_ticks(sampler.positions).tolist()  # unwrapped
        self.diameters, self.tick = sampler.diameters.tolist(), grid.tick
        self.chain_time, self.leg_time = int(chain["chain_time"]), int(chain["leg_time"])
        self.random_time, self.mean_wait = bool(chain["random_time"]), float(chain["mean_wait"])
        self.swap_rate = self.p.swaps * self.p.N / sampler.ticks_per_sweep
        *many, self.single = generators(sampler.streams)
        self.many = itertools.cycle(many)
        self.axis = self.chain_left = self.events = self.forward = self.backward = self.ties = self.swaps_due = 0
        self.leg_left, self.wait = self.leg_time, self.draw_wait()
        self.begin_side_field(sampler)

    def draw_wait(self):
        if not self.mean_wait:
            return math.inf
        return int(minus_log(fraction(next(self.many))) * self.mean_wait + 0.5)

    def draw(self):
        return int(fraction(self.single) * self.p.N)

    def room(self, i, j, axes):
        """The squared pair diameter, less the squared distance along some axes."""
        pair = -(-sum(math.ceil(self.diameters[k] / self.tick) for k in (i, j)) // 2)
        apart = ((self.ticks[j][axis] - self.ticks[i][axis]) % self.box for axis in axes)
        return pair**2 - sum(min(d, self.box - d) ** 2 for d in apart)

    @property
    def across(self):
        return [axis for axis in range(self.p.dimension) if axis != self.axis]

    def collision(self, i):
        """The free path of particle i, the particle that ends it, and their distance b along the direction."""
        found, across = [(math.inf, None, 0)], self.across
        for j in range(self.p.N):
            if j != i and (room := self.room(i, j, across)) > 0:
                b = math.isqrt(room - 1) + 1
                found.append(((self.ticks[j][self.axis] - self.ticks[i][self.axis] - b) % self.box, j, b))
        first, *others = sorted(found)
        self.ties += bool(others) and others[0][0] == first[0]
        return first

    def lane(self, i):
        return [(self.ticks[i][axis] % self.box << 32 >> self.bits) * self.p.lanes >> 32 for axis in self.across]

    def predecessor(self, i):
        """The particle before i in its lane, in order of x and number, and how far behind it is."""
        own = self.lane(i)
        mates = [j for j in range(self.p.N) if self.lane(j) == own]
        mates.sort(key=lambda j: self.ticks[j][self.axis] % self.box)
        j = mates[mates.index(i) - 1]
        return j, self.box if j == i else (self.ticks[i][self.axis] - self.ticks[j][self.axis]) % self.box

    def swap(self):
        i, j, d, axes = self.draw(), self.draw(), self.diameters, range(self.p.dimension)
        d[i], d[j] = d[j], d[i]
        if any(self.room(k, other, axes) > 0 for k in (i, j) for other in range(self.p.N) if other != k):
            d[i], d[j] = d[j], d[i]

    def restart(self):
        if self.leg_left <= 0:
            self.swaps_due += self.swap_rate * (self.leg_time - self.leg_left)
            while self.swaps_due >= 1:
                self.swap()
                self.swaps_due -= 1
            self.axis, self.leg_left = (self.axis + 1) % len(self.p.directions), self.leg_time
        self.active = self.draw()
        self.chain_left = 1 + int(fraction(self.single) * self.chain_time) if self.random_time else self.chain_time

    def advance(self, ticks):
        while ticks:
            if self.chain_left == 0:
                self.restart()
            i = self.active
            path, j, b = self.collision(i)
            end = min(ticks, self.chain_left, self.until_side_lift())
            step = min(end, path, self.wait)
            self.ticks[i][self.axis] += step
            ticks, self.wait = ticks - step, self.wait - step
            self.chain_left -= step * (self.chain_time != NEVER)
            self.leg_left -= step * (self.leg_time != NEVER)
            self.pass_side_time(step, self.ticks)
            if step == end:
                continue
            self.events += 1
            if step == path:
                self.active, self.forward = j, self.forward + b
            else:
                self.active, gap = self.predecessor(i)
                self.backward, self.wait = self.backward + gap, self.draw_wait()
