"""Epochs and samples.

Time is cut into *epochs*. At the end of each the clock is set to zero, which keeps its digits, and any swaps are made;
at the end of some, the velocities are drawn afresh.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy import int64

from ...compiled import Array, random_streams, zeros
from ...compiled.compiler import kernel
from ...compiled.roots import root
from ...compiled.vectors import WIDTH
from ...models.hard import Hard
from ...neighbours.verlet_lists import VerletLists, record_length, slots_of
from ...settings.parameters import Parameters, Values
from ..moves.between_flights import draw_velocities, swap
from ..moves.cascades import Swapping
from ..moves.swaps import MOST_TRIALS
from .collisions import EVENT, System, predict_all, run

_LONGEST_EPOCH, _LONGEST_WITH_SWAPS = 256, 4  # sweeps
_SORT_EVERY = 512  # sweeps, after which neighbours no longer share lines of the cache
_TICKS_PER_SWEEP = 2**32

_CLOCK = np.dtype(
    [("tick", "<f8"), ("virial", "<f8")]
    + [(name, "<i8") for name in ("now", "epoch_ticks", "epoch", "epochs_per_redraw", "collisions")]
)


class Measures(NamedTuple):
    """What a sample needs besides the lines."""

    sides: Array
    longest: Array
    """The last number below each side."""
    density: float
    per_virial: float
    """Times the virial, over the time, it is the rest of the pressure."""
    slots: Array
    diameters: Array
    """Empty if they are equal."""


@kernel
def _snapshot(g: VerletLists, s: System, m: Measures, frame: Array) -> None:
    now, length = s.clock[0].now * s.clock[0].tick, len(g.shape)
    for axis in range(min(len(frame), g.dimension)):
        side, longest = m.sides[axis], m.longest[axis]
        for number, slot in enumerate(m.slots):
            place = g.points[length * slot + axis] + now * s.velocities[length * slot + axis]
            frame[axis, number] = min((place - np.floor(place)) * side, longest)
    for number in range(len(m.diameters) if len(frame) > g.dimension else 0):
        frame[-1, number] = m.diameters[number]


@kernel
def _sample(
    g: VerletLists, s: System, m: Measures, interval: int, tallies: Array, frames: Array
) -> tuple[int, int, float]:
    """One now, and more while the epoch lasts and the lists have room.

    Gives their number, the ticks to the next, and if the lists must be built again, the time at which; or else −1.
    """
    clock = s.clock[0]
    for k in range(len(tallies)):
        tallies[k, 0], clock.virial = m.density + m.per_virial * clock.virial / (interval * clock.tick), 0
        for axis, part in enumerate(s.virial_parts):
            tallies[k, 1 + axis] = m.density + g.dimension * m.per_virial * part / (interval * clock.tick)
            s.virial_parts[axis] = 0
        _snapshot(g, s, m, frames[k])
        if k + 1 == len(tallies) or interval > clock.epoch_ticks - clock.now:
            return k + 1, interval, -1.0
        clock.now += interval
        reached, fits = run(g, s, clock.now * clock.tick)
        if not fits:
            return k + 1, 0, reached
    return 0, 0, -1.0


class MolecularDynamics(Swapping):
    """A sweep is N collisions. By default velocities are redrawn every quarter period of the longest sound wave."""

    ticks_per_sweep = _TICKS_PER_SWEEP

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.clock, self.streams = np.zeros(1, _CLOCK), random_streams.seeded(np.random.SeedSequence(0))
        self.arrays = {"clock": self.clock, "streams": self.streams, "virial_parts": np.zeros(3)}
        self._whole_boxes = np.zeros((parameters.N, parameters.dimension), np.int32)
        self._room, self._length = float(WIDTH), record_length(parameters.dimension, self.diameters)

    @property
    def _now(self) -> float:
        return float(self.clock["now"][0] * self.clock["tick"][0])

    def _by_number(self, records: Array) -> Array:
        rows: Array = records.reshape(-1, self._length).take(self.slots, axis=0)[:, : self.parameters.dimension]
        return rows

    def _lines(self) -> tuple[Array, Array]:
        return self._by_number(self.verlet.points), self._by_number(self.system.velocities)

    def _place(self, points: Array, velocities: Array, now: float) -> None:
        """Sort the particles, list their neighbours and find their events."""
        p, D, places = self.parameters, self.parameters.dimension, points + now * velocities
        flight = float(self.clock["tick"][0]) * _TICKS_PER_SWEEP * math.sqrt(D) / 2  # about the mean free path
        # Chosen by trial; and so small that only the nearest image of a particle can be hit.
        radius = min((1.4 if D == 2 else 0.75) * root(flight, D), 0.24 * (min(p.sides) / 2 - p.model.largest))
        self.slots, self._sorted_at = slots_of(places % 1 * p.sides), self.events
        box, sizes = (p.L, p.model.box.proportions), p.model.pairs.sizes(self.diameters)
        self.verlet = VerletLists.holding(*box, radius / p.L, self._room, places, sizes, self.slots)
        self._room = self.verlet.lists.room
        queue = zeros(p.N, EVENT), zeros(4 * p.N, int64)
        sums = self.clock, self.arrays["virial_parts"]
        self.system = System(zeros(self._length * p.N), *queue, *sums, min(flight, 0.9 * radius) / p.L)
        for records, rows in ((self.verlet.points, points), (self.system.velocities, velocities)):
            records.reshape(-1, self._length)[self.slots, :D] = rows
        predict_all(self.verlet, self.system, now)

    def _make_room(self, now: float) -> None:
        self._room += WIDTH
        self._place(*self._lines(), now)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, model, clock = self.parameters, self.parameters.model, self.clock
        assert isinstance(model, Hard)
        # The mean virial of a collision is √π pair diameters.
        virial = math.sqrt(math.pi) * model.collision_diameter
        sweep_time = virial / (p.dimension * (self.values.pressure / p.density - 1))
        redraw_every = (
            p.redraw_every or p.auto["redraw_periods"] * max(model.box.sides) / model.sound_speed / sweep_time
        )
        epochs = math.ceil(redraw_every / (_LONGEST_WITH_SWAPS if p.swaps else _LONGEST_EPOCH))
        clock["tick"], clock["epochs_per_redraw"] = sweep_time / _TICKS_PER_SWEEP, epochs
        clock["epoch_ticks"] = self.ticks(redraw_every / epochs)
        self.streams[:] = random_streams.seeded(seed)
        self._place(positions / p.sides, np.zeros_like(positions), 0.0)

    def _swap(self) -> None:
        p, epoch = self.parameters, int(self.clock["epoch"][0])
        each = p.swaps * p.N * int(self.clock["epoch_ticks"][0]) / _TICKS_PER_SWEEP
        trials = int(epoch * each) - int((epoch - 1) * each)
        while trials:
            made, fits = swap(
                self.verlet, self.slots, self.diameters, self.ranks, self.streams, min(trials, MOST_TRIALS)
            )
            trials -= made
            if not fits:
                self._make_room(0.0)

    def _begin_epoch(self) -> None:
        p, D, clock = self.parameters, self.parameters.dimension, self.clock[0]
        points = self.verlet.points.reshape(-1, self._length)[:, :D]
        points += self._now * self.system.velocities.reshape(-1, self._length)[:, :D]
        points -= (boxes := np.floor(points))
        self._whole_boxes += boxes[self.slots].astype(np.int32)
        if p.swaps and clock["epoch"]:
            self._swap()
        if clock["epoch"] % clock["epochs_per_redraw"] == 0:
            # An energy of ½ for each degree of freedom that is left makes the virial give the canonical pressure.
            drawn, mean_square = np.empty((p.N, self._length)), D * (p.N - 1) / (p.N * p.L * p.L)
            draw_velocities(self.verlet, drawn.ravel(), self.streams, mean_square, True)
            self.system.velocities.reshape(-1, self._length)[self.slots] = drawn
        clock["now"], clock["epoch"] = 0, clock["epoch"] + 1
        if self.events - self._sorted_at > _SORT_EVERY * p.N:
            self._place(*self._lines(), 0.0)
        else:
            predict_all(self.verlet, self.system, 0.0)

    def _catch_up(self) -> None:
        """With the clock."""
        while not (outcome := run(self.verlet, self.system, self._now))[1]:
            self._make_room(outcome[0])

    def advance(self, ticks: int) -> None:
        clock = self.clock[0]
        while ticks > 0:
            if clock["now"] == clock["epoch_ticks"] or clock["epoch"] == 0:
                self._begin_epoch()
            clock["now"] += (stretch := min(ticks, int(clock["epoch_ticks"] - clock["now"])))
            ticks -= stretch
            self._catch_up()

    @property
    def _measures(self) -> Measures:
        p = self.parameters
        sizes, sides = self.diameters if p.model.is_mixed else np.empty(0), p.sides
        per_virial = p.L * p.L / (p.dimension * p.model.box.volume)
        return Measures(sides, np.nextafter(sides, 0), p.density, per_virial, self.slots, sizes)

    def sample(self, due: int, interval: int, tallies: Array, frames: Array) -> None:
        done = 0
        while done < len(tallies):
            self.advance(due)
            taken, due, crowded = _sample(
                self.verlet, self.system, self._measures, interval, tallies[done:], frames[done:]
            )
            done += taken
            if crowded >= 0:
                self._make_room(crowded)
                self._catch_up()

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        self.sample(0, ticks, row := np.empty((1, 4)), np.empty((1, 0, 0)))
        return tuple(row[0])

    def snapshot(self, frame: Array) -> None:
        _snapshot(self.verlet, self.system, self._measures, frame)

    def _laps(self) -> Array:
        places = self._by_number(self.verlet.points + self._now * self.system.velocities)
        laps: Array = self._whole_boxes + np.floor(places).astype(np.int32)
        return laps

    @property
    def positions(self) -> Array:
        self.snapshot(frame := np.empty((self.parameters.dimension, self.parameters.N)))
        return frame.T.copy()

    @property
    def events(self) -> int:
        return int(self.clock["collisions"][0])

    def state(self) -> dict[str, Array]:
        return super().state() | dict(zip(("points", "velocities"), self._lines(), strict=True))

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore({"virial_parts": np.zeros(3), **state})
        lines = _from_version_1(state["disks"], self) if "disks" in state else (state["points"], state["velocities"])
        if "virial_parts" not in state:  # format 2 had only their sum
            self.arrays["virial_parts"][:] = self.clock["virial"] / self.parameters.dimension
        self._place(*lines, self._now)


def _from_version_1(particles: Array, sampler: MolecularDynamics) -> tuple[Array, Array]:
    """It had each particle's place, its velocity and a time of its own, in diameters."""
    D, L = sampler.parameters.dimension, sampler.parameters.L
    numbers = particles.view(np.float64).reshape(len(particles), -1)
    places, velocities, times = numbers[:, :D], numbers[:, D : 2 * D], numbers[:, 2 * D, None]
    sampler.clock["virial"] /= L * L
    return (places - times * velocities) / L, velocities / L
