"""Event-driven molecular dynamics of hard disks, with unit mass and temperature.

Each disk keeps its own time and its one next event; a tournament tree gives the earliest in O(log N).
Time is cut into *epochs*. At the end of each, all disks are brought to the same time and the clock is
set to zero, which keeps its digits; at the end of some, the velocities are drawn afresh.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..models.equation_of_state import sound_speed
from ..numerics import Array, random_streams
from ..numerics.cell_lists import END, CellLists, enter, laps, leave
from ..numerics.compiler import inline, kernel
from ..numerics.random_streams import minus_log, uniform
from ..parameters import Parameters, Values
from .base import Sampler

_LONGEST_EPOCH = 256  # sweeps
_TICKS_PER_SWEEP = 2**32

_DISK = np.dtype(
    [(name, "<f8") for name in ("x", "y", "vx", "vy", "time")]
    # `partner` is a disk, or a wall of the cell: −1 and −2 across x, −3 and −4 across y.
    # The collision stands only if the partner has still had `partner_hits` collisions.
    + [(name, "<i4") for name in ("column", "row", "hits", "partner", "partner_hits", "spare")]
)
_CLOCK = np.dtype(
    [("tick", "<f8"), ("virial", "<f8")]
    + [(name, "<i8") for name in ("now", "epoch_ticks", "epoch", "epochs_per_redraw", "collisions")]
)


class System(NamedTuple):
    L: float
    lists: CellLists
    disks: Array
    due: Array
    """A tree of event times: disk i's is at N + i, and each parent k holds the lesser of 2k and 2k + 1."""
    winner: Array
    """Whose that time is."""
    clock: Array
    streams: Array


@inline
def _move(disk: Any, time: float) -> None:
    disk.x += disk.vx * (time - disk.time)
    disk.y += disk.vy * (time - disk.time)
    disk.time = time


@inline
def _to_wall(x: float, v: float, cell: int, width: float) -> float:
    return max(0.0, ((cell + (v > 0)) * width - x) / v) if v != 0 else math.inf


@kernel
def _predict(s: System, i: int) -> None:
    """Find the next event of disk i, which is at the present time, and enter it in the tree."""
    a, lists = s.disks[i], s.lists
    across_x = _to_wall(a.x, a.vx, a.column, s.L / lists.side)
    across_y = _to_wall(a.y, a.vy, a.row, s.L / lists.side)
    wait, partner = (across_x, -1 - (a.vx > 0)) if across_x < across_y else (across_y, -3 - (a.vy > 0))
    for r in range(a.row - 1, a.row + 2):
        for c in range(a.column - 1, a.column + 2):
            lap_x, lap_y = laps(lists, c), laps(lists, r)
            j = lists.first[(r - lap_y * lists.side) * lists.side + c - lap_x * lists.side]
            while j != END:
                b = s.disks[j]
                dx = b.x + b.vx * (a.time - b.time) + lap_x * s.L - a.x
                dy = b.y + b.vy * (a.time - b.time) + lap_y * s.L - a.y
                ux, uy = b.vx - a.vx, b.vy - a.vy
                closing, clearance = -(dx * ux + dy * uy), dx * dx + dy * dy - 1
                discriminant = closing * closing - (ux * ux + uy * uy) * clearance
                if (closing > 0) & (discriminant > 0):
                    contact = max(0.0, clearance / (closing + math.sqrt(discriminant)))
                    if contact < wait:
                        wait, partner = contact, j
                j = lists.following[j]
    a.partner, a.partner_hits = partner, s.disks[max(partner, 0)].hits
    k = len(s.disks) + i
    s.due[k] = a.time + wait
    while k > 1:
        earlier = (k & ~1) + (s.due[k | 1] < s.due[k & ~1])
        k >>= 1
        s.due[k], s.winner[k] = s.due[earlier], s.winner[earlier]


@inline
def _cross(s: System, i: int) -> None:
    a, lists = s.disks[i], s.lists
    leave(lists, i, a.row * lists.side + a.column)
    if a.partner >= -2:
        a.column += 1 if a.partner == -2 else -1
    else:
        a.row += 1 if a.partner == -4 else -1
    lap_x, lap_y = laps(lists, a.column), laps(lists, a.row)
    a.column, a.x = a.column - lap_x * lists.side, a.x - lap_x * s.L
    a.row, a.y = a.row - lap_y * lists.side, a.y - lap_y * s.L
    enter(lists, i, a.row * lists.side + a.column)


@inline
def _collide(a: Any, b: Any, L: float) -> float:
    """Exchange the momentum along the line of centres, and give the virial Δp·r."""
    dx, dy = b.x - a.x, b.y - a.y
    dx, dy = dx - L * np.rint(dx / L), dy - L * np.rint(dy / L)
    virial: float = dx * (a.vx - b.vx) + dy * (a.vy - b.vy)
    kick = virial / (dx * dx + dy * dy)
    a.vx, a.vy, b.vx, b.vy = a.vx - kick * dx, a.vy - kick * dy, b.vx + kick * dx, b.vy + kick * dy
    a.hits, b.hits = a.hits + 1, b.hits + 1
    return virial


@inline
def _redraw(s: System) -> None:
    """Maxwell velocities, then no total momentum and an energy of exactly N − 1.

    With 2(N − 1) degrees of freedom left, that energy makes the virial give the canonical pressure at any N.
    """
    N, px, py, energy = len(s.disks), 0.0, 0.0, 0.0
    for i in range(N):
        u, v, r = 0.0, 0.0, 1.0
        while r >= 1:  # Marsaglia's polar method
            u, v = 2 * uniform(s.streams) - 1, 2 * uniform(s.streams) - 1
            r = u * u + v * v
        a, scale = s.disks[i], math.sqrt(2 * minus_log(r) / r)
        a.vx, a.vy = u * scale, v * scale
        px, py, energy = px + a.vx, py + a.vy, energy + (a.vx * a.vx + a.vy * a.vy) / 2
    scale = math.sqrt((N - 1) / (energy - (px * px + py * py) / (2 * N)))
    for i in range(N):
        a = s.disks[i]
        a.vx, a.vy = (a.vx - px / N) * scale, (a.vy - py / N) * scale


@inline
def _begin_epoch(s: System, clock: Any) -> None:
    s.lists.first[:] = END
    for i in range(len(s.disks)):
        a = s.disks[i]
        _move(a, clock.now * clock.tick)
        a.time, a.hits = 0, 0
        enter(s.lists, i, a.row * s.lists.side + a.column)
    if clock.epoch % clock.epochs_per_redraw == 0:
        _redraw(s)
    for i in range(len(s.disks)):
        _predict(s, i)
    clock.now, clock.epoch = 0, clock.epoch + 1


@kernel
def _advance(s: System, ticks: int) -> None:
    clock = s.clock[0]
    while ticks > 0:
        if clock.now == clock.epoch_ticks or clock.epoch == 0:
            _begin_epoch(s, clock)
        stretch = min(ticks, clock.epoch_ticks - clock.now)
        clock.now, ticks = clock.now + stretch, ticks - stretch
        while s.due[1] < clock.now * clock.tick:
            i, time = np.int64(s.winner[1]), s.due[1]
            a = s.disks[i]
            j = np.int64(a.partner)
            _move(a, time)
            if j < 0:
                _cross(s, int(i))
            elif s.disks[j].hits == a.partner_hits:
                _move(s.disks[j], time)
                clock.virial += _collide(a, s.disks[j], s.L)
                clock.collisions += 1
                _predict(s, int(j))
            _predict(s, int(i))


class MolecularDynamics(Sampler):
    """A sweep is N collisions. By default velocities are redrawn every quarter period of the longest sound wave."""

    ticks_per_sweep = _TICKS_PER_SWEEP

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        N, streams = parameters.N, random_streams.seeded(np.random.SeedSequence(0))
        lists, winner = CellLists.allocate(N, parameters.L), np.tile(np.arange(N, dtype=np.int32), 2)
        self.system = s = System(
            parameters.L, lists, np.zeros(N, _DISK), np.full(2 * N, np.inf), winner, np.zeros(1, _CLOCK), streams
        )
        self.arrays = {"first": lists.first, "following": lists.following}
        self.arrays |= {name: getattr(s, name) for name in ("disks", "due", "winner", "clock", "streams")}

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, s = self.parameters, self.system
        # Each disk collides at the rate 4 (P/ρ − 1)/√π, and each collision takes two.
        sweep_time = math.sqrt(math.pi) / (2 * (self.values.pressure / p.density - 1))
        redraw_every = p.redraw_every or p.auto["redraw_periods"] * p.L / sound_speed(p.eta) / sweep_time
        epochs = math.ceil(redraw_every / _LONGEST_EPOCH)
        s.clock["tick"], s.clock["epochs_per_redraw"] = sweep_time / _TICKS_PER_SWEEP, epochs
        s.clock["epoch_ticks"] = self.ticks(redraw_every / epochs)
        s.disks["x"], s.disks["y"] = positions.T
        s.disks["column"], s.disks["row"] = np.minimum(positions.T * (s.lists.side / p.L), s.lists.side - 1)
        s.streams[:] = random_streams.seeded(seed)

    def advance(self, ticks: int) -> None:
        _advance(self.system, ticks)

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        p, clock = self.parameters, self.system.clock[0]
        virial, clock["virial"] = clock["virial"], 0
        return (p.density + virial / (2 * p.L * p.L * ticks * clock["tick"]),)

    @property
    def positions(self) -> Array:
        d, clock, L = self.system.disks, self.system.clock[0], self.parameters.L
        flown = clock["now"] * clock["tick"] - d["time"]
        positions: Array = np.stack([d["x"] + d["vx"] * flown, d["y"] + d["vy"] * flown], axis=1)
        return positions.clip(0, np.nextafter(L, 0))  # a disk is in its cell, but for rounding

    @property
    def events(self) -> int:
        return int(self.system.clock["collisions"][0])
