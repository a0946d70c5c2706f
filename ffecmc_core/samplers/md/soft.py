"""Molecular dynamics of soft particles of unit mass: velocity Verlet, with all velocities drawn afresh at fixed times.

A sweep is one time step. Forces are summed as whole numbers, so the lists of neighbours leave no trace.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ...compiled import Array, random_streams
from ...compiled.axes import stretched
from ...compiled.compiler import inline, kernel, subroutine
from ...compiled.grid import signed_whole, tick_of
from ...compiled.intrinsics import WINDOW
from ...compiled.pairs import energy, virial
from ...compiled.random_streams import two_normals
from ...models.soft import Soft
from ...neighbours.cell_list import CellList, fineness_for, near, place_of, refill
from ...settings.parameters import Parameters, Values
from ..base import Sampler
from ..costs import neighbours
from ..moves.soft_energies import apart, swap
from ..moves.soft_pairs import Forces, scale_of
from ..refreshes import steps_between_velocities

_SKIN = 0.4  # diameters by which the lists reach beyond the cutoff
_SWAP_EVERY = 16  # steps
_PAIRS_IN_A_CALL = 10**7  # after so many, a pass over the particles pauses, so that signals are heard
_UNIT, _MOST = 2.0**24, 2.0**22  # of a pair's virial, in T; and of its force, in T for each diameter
_DONE, _CELL_FULL, _LISTS_FULL, _UNSTABLE, _PAUSED = range(5)
_CLOCK = np.dtype([("ticks", "<i8"), ("steps", "<i8"), ("redraw_every", "<i8"), ("swaps_due", "<f8")])
_WORK = np.dtype(
    [
        *((name, "?") for name in ("listed", "forces_known", "kick_due")),
        *((name, "<i8") for name in ("virial", "cell", "done")),  # a pass that has paused goes on from these two
    ]
)


class System(NamedTuple):
    clock: Array
    streams: Array
    velocities: Array
    images: Array
    step: float
    swaps: float
    most_pairs: int
    most_swaps: int
    """These two are for one call."""
    work: Array
    forces: Array
    moved: Array
    """In ticks, since the lists were made."""
    order: Array
    """The particles, cell by cell."""
    ends: Array
    partners: Array
    """Each pair once, in that order."""
    found: Array


@subroutine
def _list(b: CellList, s: System) -> int:
    work = s.work[0]
    first, done, work.cell, work.done = work.cell, work.done, 0, 0
    if not first and not refill(b):
        return _CELL_FULL
    used = before = s.ends[done - 1] if done else 0
    for cell in range(first, len(b.counts)):
        if used - before > s.most_pairs:
            work.cell, work.done = cell, done
            return _PAUSED
        for seat in range(cell * WINDOW, cell * WINDOW + b.counts[cell]):
            i = b.members[seat]
            n = near(b, i, place_of(b, i), s.found, cell)
            if used + n > len(s.partners):
                return _LISTS_FULL
            for k in range(n):
                s.partners[uint64(used)] = j = s.found[k]
                used += b.seats[j] > seat
            s.order[done], s.ends[done], done = i, used, done + 1
    s.moved[:], s.work[0].listed = 0, True
    return _DONE


@inline
def _add_forces(b: CellList, f: Forces, s: System, deep: bool) -> float:
    """Gives the largest virial of a pair, over its distance squared. Unless it has paused, the forces are known."""
    work, largest = s.work[0], 0.0
    first, total, work.done = work.done, work.virial if work.done else 0, 0
    if not first:
        s.forces[:] = 0
    begin = before = s.ends[first - 1] if first else 0
    for k in range(first, len(s.order)):
        if begin - before > s.most_pairs:
            work.done = k
            break
        i = s.order[k]
        place, fx, fy, fz = place_of(b, i), 0, 0, 0
        for j in s.partners[begin : s.ends[k]]:
            dx, dy, dz = apart(b, place, j)
            squared = dx * dx + dy * dy + dz * dz if deep else dx * dx + dy * dy
            pair = squared * scale_of(f, i, j)
            push = virial(f.pair.shape, pair, energy(f.pair.shape, pair)) * (
                _UNIT / f.temperature * (pair < f.pair.cut)
            )
            total, largest, push = total + signed_whole(push), max(largest, push), push / (squared * f.tick)
            x, y = signed_whole(push * dx), signed_whole(push * dy)
            fx, fy, s.forces[j, 0], s.forces[j, 1] = fx - x, fy - y, s.forces[j, 0] + x, s.forces[j, 1] + y
            if deep:
                z = signed_whole(push * dz)
                fz, s.forces[j, 2] = fz - z, s.forces[j, 2] + z
        for axis in range(2 + deep):
            s.forces[i, axis] += (fx, fy, fz)[axis]
        begin = s.ends[k]
    work.virial, work.forces_known = total, work.done == 0
    return largest


@subroutine
def _kick(f: Forces, s: System) -> None:
    velocities, forces = s.velocities.reshape(-1), s.forces.reshape(-1)
    for k in range(len(forces)):
        velocities[k] += forces[k] * (s.step / 2 * f.temperature / _UNIT)


@subroutine
def _drift(b: CellList, f: Forces, s: System) -> bool:
    """False if a particle has leapt so far that the step is too long."""
    furthest, fastest = 0.0, 0.0
    for i in range(len(b.ticks)):
        squared = 0.0
        for axis in range(b.ticks.shape[1]):
            leap = s.velocities[i, axis] * (s.step / tick_of(b.grid, axis))
            x = b.ticks[i, axis] + signed_whole(leap)
            b.ticks[i, axis], s.moved[i, axis] = x & 0xFFFFFFFF, s.moved[i, axis] + signed_whole(leap)
            squared += stretched(b.grid.scales, float(s.moved[i, axis]), axis) ** 2
            fastest = max(fastest, stretched(b.grid.scales, abs(leap), axis))
            if len(s.images):
                s.images[i, axis] += x >> 32
        furthest = max(furthest, squared)
    s.work[0].listed &= 4 * furthest * f.tick**2 < _SKIN**2
    return fastest * f.tick < 0.5 * f.smallest


@inline
def _redraw(f: Forces, s: System) -> None:
    velocities = s.velocities.reshape(-1)
    for k in range(0, len(velocities), 2):
        one, two = two_normals(s.streams)
        velocities[min(k + 1, len(velocities) - 1)], velocities[k] = two * f.thermal_speed, one * f.thermal_speed


@inline
def _swaps(b: CellList, f: Forces, s: System, clock: Any) -> None:
    """The cells hold the present places."""
    trials = min(int(clock.swaps_due), s.most_swaps)
    swap((b, f, s.found), f.diameters, s.streams, trials)
    clock.swaps_due -= trials


@kernel
def _run(b: CellList, f: Forces, s: System) -> int:
    """Up to the clock's ticks. If it gives another cause than _DONE, it can go on once that is mended."""
    clock, work = s.clock[0], s.work[0]
    while True:
        cause = _DONE if work.listed else _list(b, s)
        if cause:
            return cause
        if clock.swaps_due >= 1:
            _swaps(b, f, s, clock)
            if clock.swaps_due >= 1:
                return _PAUSED
            work.listed = work.forces_known = False
            continue
        if not work.forces_known:
            largest = _add_forces(b, f, s, True) if b.ticks.shape[1] == 3 else _add_forces(b, f, s, False)
            if not largest < _UNIT * _MOST:
                return _UNSTABLE
            if not work.forces_known:
                return _PAUSED
        if work.kick_due:
            _kick(f, s)
            work.kick_due = False
            if s.swaps and clock.steps % _SWAP_EVERY == 0:
                clock.swaps_due += s.swaps * _SWAP_EVERY * len(b.ticks)
                continue
        if clock.steps == clock.ticks // len(b.ticks):
            return _DONE
        if clock.steps % clock.redraw_every == 0:
            _redraw(f, s)
        _kick(f, s)
        if not _drift(b, f, s):
            return _UNSTABLE
        clock.steps, work.kick_due, work.forces_known = clock.steps + 1, True, False
        work.listed &= not (s.swaps and clock.steps % _SWAP_EVERY == 0)


class SoftDynamics(Sampler):
    """By default velocities are redrawn every half period of the longest sound wave, at its guessed speed."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        assert isinstance(parameters.model, Soft)
        self.model, self.ticks_per_sweep, shape = parameters.model, parameters.N, (parameters.N, parameters.dimension)
        self.arrays = {
            "clock": np.zeros(1, _CLOCK),
            "streams": random_streams.seeded(np.random.SeedSequence(0)),
            "velocities": np.zeros(shape),
            "ticks": np.zeros(shape, int64),
        }

    def _sort(self, fineness: int) -> None:
        ranges = self.diameters * self.model.pairs.cutoff + _SKIN
        self.cells = CellList.holding(self.model.grid, self.arrays["ticks"], ranges, fineness)

    def _prepare(self) -> None:
        p, (clock, streams, velocities, ticks) = self.parameters, self.arrays.values()
        lists = np.zeros(p.N, np.uint32), np.zeros(p.N, int64), np.zeros(8 * p.N, np.uint32), np.zeros(p.N, np.uint32)
        work = np.zeros(1, _WORK), np.zeros_like(ticks), np.zeros_like(ticks)
        self.forces = Forces.of(self.model, self.diameters, self.model.grid.tick)
        swaps = p.swaps, _PAIRS_IN_A_CALL, math.ceil(_PAIRS_IN_A_CALL / 4 / (10 + neighbours(p)))
        self.system = System(clock, streams, velocities, self._images, p.step, *swaps, *work, *lists)
        self._sort(fineness_for(p.N, p.dimension))
        self.advance(0)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        self.arrays["clock"]["redraw_every"] = steps_between_velocities(self.parameters)
        self.arrays["streams"][:], self.arrays["ticks"][:] = (
            random_streams.seeded(seed),
            self.model.grid.to_ticks(positions),
        )
        self._prepare()

    def state(self) -> dict[str, Array]:
        self.advance(0)  # ends a step that Ctrl-C has interrupted
        return super().state()

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._prepare()

    def follow(self, images: Array | int = 0) -> None:
        super().follow(images)
        self.system = self.system._replace(images=self._images)

    def advance(self, ticks: int) -> None:
        self.arrays["clock"]["ticks"] += ticks
        while cause := _run(self.cells, self.forces, self.system):
            if cause == _UNSTABLE:
                raise ValueError(
                    f"time_step: the dynamics is unstable at {self.parameters.step:g}; shorten it, or warm up a start "
                    "whose particles overlap"
                )
            if cause == _CELL_FULL:
                self._sort(self.cells.fineness + 1)
            elif cause == _LISTS_FULL:
                self.system = self.system._replace(partners=np.zeros(len(self.system.partners) * 3 // 2, np.uint32))

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        """From the virial of the last step."""
        p = self.parameters
        return (p.density + int(self.system.work["virial"][0]) / (_UNIT * p.dimension * self.model.box.volume),)

    @property
    def positions(self) -> Array:
        return self.model.grid.to_positions(self.arrays["ticks"])

    @property
    def events(self) -> int:
        return int(self.arrays["clock"]["ticks"][0])
