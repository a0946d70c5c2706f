"""The slow twin of the event-chain kernel: all pairs, no graph, and Python's own integers.

Lengths are ticks of the kernel's grid, so the two must agree exactly.
"""

import itertools
import math

import numba
import numpy as np

from ffecmc_core.compiled import random_streams
from ffecmc_core.compiled.random_streams import STREAMS
from ffecmc_core.samplers.chains.clocks import NEVER

minus_log = numba.njit(lambda u: random_streams.minus_log(u))


def generators(streams):
    """NumPy's own SFC64 generators, in the states of a stream array."""
    made = [np.random.SFC64() for _ in range(STREAMS + 1)]
    for generator, words in zip(made, streams.reshape(4, -1).T, strict=True):
        generator.state = generator.state | {"state": {"state": words.copy()}}
    return made


def fraction(generator):
    return ((int(generator.random_raw()) >> 12) + 0.5) / 2**52


class SideField:
    """The field across the chain."""

    def begin_side_field(self, sampler):
        self.h_side, self.side_wait, self.side_lifts = sampler.h_side * sampler.grid.tick, 0, 0
        self.cross_lanes = sampler.parameters.lanes

    def until_side_lift(self):
        if self.h_side and not self.side_wait:
            self.side_wait = 1 + int(minus_log(fraction(self.single)) * (1 / abs(self.h_side)))
        return self.side_wait or math.inf

    def pass_side_time(self, step, coordinates):
        self.side_wait -= step * bool(self.h_side)
        if self.h_side and not self.side_wait:
            lanes = [(xy[self.axis] % self.box << 32 >> self.bits) * self.cross_lanes >> 32 for xy in coordinates]
            mates = [j for j, lane in enumerate(lanes) if lane == lanes[self.active]]
            mates.sort(key=lambda j: coordinates[j][1 - self.axis] % self.box)
            towards = (-1, 1)[self.axis] * int(np.sign(self.h_side))  # −y while along x, +x while along y
            self.active = mates[(mates.index(self.active) + towards) % len(mates)]
            self.events, self.side_lifts = self.events + 1, self.side_lifts + 1


class Twin(SideField):
    def __init__(self, sampler):
        """Copy the start of a sampler that has not yet run."""
        self.sampler, chain = sampler, sampler.chain[0]
        self.bits, self.box, self.diameter = sampler.grid.bits, 1 << sampler.grid.bits, sampler.grid.diameter
        self.xy = sampler.grid.to_ticks(sampler.positions).tolist()
        self.order = sampler.numbers.tolist()  # a restart draws a place in this list
        self.chain_time, self.leg_time = int(chain["chain_time"]), int(chain["leg_time"])
        self.random_time, self.mean_wait = bool(chain["random_time"]), float(chain["mean_wait"])
        *many, self.single = generators(sampler.streams)
        self.many = itertools.cycle(many)
        self.axis = self.chain_left = self.events = self.forward = self.backward = 0
        self.leg_left, self.wait = self.leg_time, self.draw_wait()
        self.begin_side_field(sampler)

    def draw_wait(self):
        if not self.mean_wait:
            return math.inf
        return int(minus_log(fraction(next(self.many))) * self.mean_wait + 0.5)

    def collision(self, i):
        """The free path of disk i, the disk that ends it, and their distance b along the direction."""
        first = (math.inf, None, 0)
        for j in self.order:
            dx = self.xy[j][self.axis] - self.xy[i][self.axis]
            dy = (self.xy[j][1 - self.axis] - self.xy[i][1 - self.axis]) % self.box
            dy = min(dy, self.box - dy)
            if j != i and dy < self.diameter:
                b = math.isqrt(self.diameter**2 - dy**2 - 1) + 1
                if (dx - b) % self.box < first[0]:
                    first = ((dx - b) % self.box, j, b)
        return first

    def lane(self, i):
        return (self.xy[i][1 - self.axis] << 32 >> self.bits) * self.sampler.parameters.lanes >> 32

    def predecessor(self, i):
        """The disk before i in its lane, in order of (x, y), and how far behind it is."""
        mates = [j for j in self.order if self.lane(j) == self.lane(i)]
        mates.sort(key=lambda j: (self.xy[j][self.axis], self.xy[j][1 - self.axis]))
        j = mates[mates.index(i) - 1]
        return j, (self.xy[i][self.axis] - self.xy[j][self.axis]) % self.box or self.box

    def restart(self):
        if self.leg_left <= 0:
            self.axis, self.leg_left, self.order = 1 - self.axis, self.leg_time, self.sampler.numbers.tolist()
        self.active = self.order[int(fraction(self.single) * len(self.order))]
        self.chain_left = 1 + int(fraction(self.single) * self.chain_time) if self.random_time else self.chain_time

    def advance(self, ticks):
        """Follow the sampler, which has just run for as long, and for less than a leg."""
        while ticks:
            if self.chain_left == 0:
                self.restart()
            i = self.active
            path, j, b = self.collision(i)
            end = min(ticks, self.chain_left, self.until_side_lift())
            step = min(end, path, self.wait)
            self.xy[i][self.axis] = (self.xy[i][self.axis] + step) % self.box
            ticks, self.wait = ticks - step, self.wait - step
            self.chain_left -= step * (self.chain_time != NEVER)
            self.leg_left -= step * (self.leg_time != NEVER)
            self.pass_side_time(step, self.xy)
            if step == end:
                continue
            self.events += 1
            if step == path:
                self.active, self.forward = j, self.forward + b
            else:
                self.active, gap = self.predecessor(i)
                self.backward, self.wait = self.backward + gap, self.draw_wait()
