"""The slow twin of the event-chain kernel: all pairs, no graph, and Python's own integers.

Lengths are ticks of the kernel's grid, so the two must agree exactly.
"""

import itertools
import math

import numba
import numpy as np

from ffecmc_core.compiled import random_streams
from ffecmc_core.compiled.random_streams import STREAMS, WAITS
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


class Chains:
    """What all straight chains do: restarts, turns, lifts and clocks. `ticks` has each particle's unwrapped place."""

    def __init__(self, sampler):
        """Copy the start of a sampler that has not yet run."""
        self.p, grid = sampler.parameters, sampler.grid
        self.bits, self.box, self.unit = grid.bits, 1 << grid.bits, grid.tick
        self.scales = (self.p.sides / self.p.sides.max()).tolist()
        self.ticks = grid.to_ticks(sampler.positions).tolist()
        self.times, self.random_time = sampler.times.tolist(), bool(sampler.chain["random_time"][0])
        self.side_rates = [field and field.sense / field.mean_wait for field in sampler.side_fields]
        *many, self.single = generators(sampler.streams)
        self.many, self.drawn = itertools.cycle(many), 0
        self.chain_left = self.events = self.forward = self.backward = self.side_lifts = self.owed = 0
        self.wait = None
        self.face(0)

    def face(self, axis):
        """Where the sides differ, so do the rates, and the kernel drops the waits that it has drawn ahead."""
        self.axis = axis
        self.chain_time, self.leg_time, self.mean_wait, self.pace = self.times[axis % len(self.times)]
        self.leg_left, self.h_side = self.leg_time, self.side_rates[axis % len(self.times)]
        if len(self.times) > 1 or self.wait is None:
            for _ in range(self.drawn and WAITS - self.drawn % WAITS):
                self.draw_wait()
            self.wait, self.side_wait = self.draw_wait(), 0

    def draw_wait(self):
        if not self.mean_wait:
            return math.inf
        self.drawn += 1
        return int(minus_log(fraction(next(self.many))) * self.mean_wait + 0.5)

    def draw(self):
        return int(fraction(self.single) * self.p.N)

    @property
    def across(self):
        return [axis for axis in range(self.p.dimension) if axis != self.axis]

    def units(self, ticks, axis):
        """A distance to the nearest image, as it counts towards an overlap."""
        return int(min(ticks % self.box, -ticks % self.box) * self.scales[axis])

    def contact(self, room):
        """The fewest ticks along the direction whose units, squared, fill the `room`."""
        guess = int(math.sqrt(room) / self.scales[self.axis]) - 2
        return next(b for b in itertools.count(max(0, guess)) if self.units(b, self.axis) ** 2 >= room)

    def lane_along(self, i, axis):
        return (self.ticks[i][axis] % self.box << 32 >> self.bits) * self.p.lanes[axis] >> 32

    def lane(self, i):
        return [self.lane_along(i, axis) for axis in self.across]

    def predecessor(self, i):
        """The particle before i in its lane, and how far behind it is."""
        own = self.lane(i)
        mates = sorted((j for j in range(self.p.N) if self.lane(j) == own), key=self.rank)
        j = mates[mates.index(i) - 1]
        return j, self.box if j == i else (self.ticks[i][self.axis] - self.ticks[j][self.axis]) % self.box

    def until_side_lift(self):
        if self.h_side and not self.side_wait:
            self.side_wait = 1 + int(minus_log(fraction(self.single)) * (1 / abs(self.h_side)))
        return self.side_wait or math.inf

    def pass_time(self, step):
        """Move the active particle."""
        self.ticks[self.active][self.axis] += step
        self.wait -= step
        self.chain_left -= step * (self.chain_time != NEVER)
        self.leg_left -= step * (self.leg_time != NEVER)
        self.side_wait -= step * bool(self.h_side)

    def lift_sideways(self):
        if self.h_side and not self.side_wait:
            own = self.lane_along(self.active, self.axis)
            mates = [j for j in range(self.p.N) if self.lane_along(j, self.axis) == own]
            mates.sort(key=lambda j: self.ticks[j][1 - self.axis] % self.box)
            towards = (-1, 1)[self.axis] * int(np.sign(self.h_side))  # −y while along x, +x while along y
            self.active = mates[(mates.index(self.active) + towards) % len(mates)]
            self.events, self.side_lifts = self.events + 1, self.side_lifts + 1

    def restart(self):
        if self.leg_left <= 0:
            self.end_leg()
            self.face((self.axis + 1) % len(self.p.directions))
        self.active = self.draw_active()
        self.chain_left = 1 + int(fraction(self.single) * self.chain_time) if self.random_time else self.chain_time

    def advance(self, clock_ticks):
        self.owed += clock_ticks
        while self.owed > 0:
            if self.chain_left == 0:
                self.restart()
            i = self.active
            path, j, b = self.collision(i)
            end = min(-(-self.owed // self.pace), self.chain_left, self.until_side_lift())
            self.pass_time(step := min(end, path, self.wait))
            self.owed -= step * self.pace
            self.lift_sideways()
            if step == end:
                continue
            self.events += 1
            if step == path:
                self.active, self.forward = j, self.forward + b
            else:
                self.active, gap = self.predecessor(i)
                self.backward, self.wait = self.backward + gap, self.draw_wait()


class Twin(Chains):
    """Equal disks. It follows a sampler that has just run for as long, and for less than a leg."""

    def __init__(self, sampler):
        super().__init__(sampler)
        self.sampler, self.diameter = sampler, sampler.grid.diameter
        self.end_leg()

    def end_leg(self):
        self.order = self.sampler.numbers.tolist()  # a restart draws a place in this list

    def draw_active(self):
        return self.order[self.draw()]

    def rank(self, i):
        return self.ticks[i][self.axis] % self.box, self.ticks[i][1 - self.axis] % self.box

    def predecessor(self, i):
        """A disk with the same x counts as a box behind."""
        j, gap = super().predecessor(i)
        return j, gap or self.box

    def collision(self, i):
        """The free path of disk i, the disk that ends it, and their distance b along the direction."""
        first, along, across = (math.inf, None, 0), self.axis, 1 - self.axis
        for j in self.order:
            dy = self.units(self.ticks[j][across] - self.ticks[i][across], across)
            if j != i and dy < self.diameter:
                b = self.contact(self.diameter**2 - dy**2)
                if (path := (self.ticks[j][along] - self.ticks[i][along] - b) % self.box) < first[0]:
                    first = (path, j, b)
        return first
