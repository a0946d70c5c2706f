"""Event-driven molecular dynamics of hard disks and spheres, with unit masses and temperature.

Each particle keeps its own time and its one next event; a tournament tree gives the earliest in O(log N).
Time is cut into *epochs*. At the end of each, all particles are brought to the same time and the clock is
set to zero, which keeps its digits, and any swaps are made; at the end of some, the velocities are drawn afresh.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..models.bodies import Bodies
from ..numerics import Array, random_streams
from ..numerics.cell_lists import END, CellLists, enter, laps, leave
from ..numerics.compiler import inline, kernel
from ..numerics.random_streams import two_normals
from ..parameters import Parameters, Values
from .base import Sampler
from .swaps import draw_pair, exchange

_LONGEST_EPOCH, _LONGEST_WITH_SWAPS = 256, 4  # sweeps
_TICKS_PER_SWEEP = 2**32

_CLOCK = np.dtype(
    [("tick", "<f8"), ("virial", "<f8")]
    + [(name, "<i8") for name in ("now", "epoch_ticks", "epoch", "epochs_per_redraw", "collisions")]
)


def _particle(dimension: int) -> np.dtype[Any]:
    """The kernels are compiled for each dimension.

    `partner` is a particle, or a wall of the cell: −1 and −2 across x, −3 and −4 across y, −5 and −6 across z.
    The collision stands only if the partner has still had `partner_hits` collisions.
    """
    counts = ["hits", "partner", "partner_hits", "spare"][: 6 - dimension]
    motion = [("r", "<f8", dimension), ("v", "<f8", dimension), ("time", "<f8"), ("cell", "<i4", dimension)]
    return np.dtype([*motion, *((name, "<i4") for name in counts)])


class System(NamedTuple):
    L: float
    lists: CellLists
    particles: Array
    diameters: Array
    """Empty if they are equal."""
    images: Array
    due: Array
    """A tree of event times: particle i's is at N + i, and each parent k holds the lesser of 2k and 2k + 1."""
    winner: Array
    """Whose that time is."""
    clock: Array
    streams: Array
    swaps: float
    """For each epoch."""


@inline
def _move(a: Any, time: float) -> None:
    for axis in range(len(a.r)):
        a.r[axis] += a.v[axis] * (time - a.time)
    a.time = time


@inline
def _cell(a: Any, lists: CellLists) -> int:
    return int(((a.cell[-1] * lists.side if len(a.r) == 3 else 0) + a.cell[1]) * lists.side + a.cell[0])


@inline
def _next_wall(a: Any, width: float) -> tuple[float, int]:
    wait, wall = math.inf, 0
    for axis in range(len(a.r)):
        v = a.v[axis]
        across = max(0.0, ((a.cell[axis] + (v > 0)) * width - a.r[axis]) / v) if v != 0 else math.inf
        if across <= wait:
            wait, wall = across, -1 - 2 * axis - (v > 0)
    return wait, wall


@inline
def _meeting(s: System, i: int, j: int, offset: tuple[float, float, float]) -> tuple[float, float, float]:
    """Of particle i and an image of j: −r·v, v², and r² less its value at contact."""
    a, b = s.particles[i], s.particles[j]
    closing, speed, distance = 0.0, 0.0, 0.0
    for axis in range(len(a.r)):
        d, u = b.r[axis] + b.v[axis] * (a.time - b.time) + offset[axis] - a.r[axis], b.v[axis] - a.v[axis]
        closing, speed, distance = closing - d * u, speed + u * u, distance + d * d
    pair = (s.diameters[i] + s.diameters[j]) / 2 if len(s.diameters) else 1.0
    return closing, speed, distance - pair * pair


@inline
def _first_collision(s: System, i: int, wait: float, partner: int, now: bool) -> tuple[float, int]:
    """The one given, unless particle i has another before it. With `now`, only an overlap counts."""
    a, lists = s.particles[i], s.lists
    deep = len(a.r) - 2
    for layer in range((a.cell[-1] - 1) * deep, (a.cell[-1] + 1) * deep + 1):
        for row in range(a.cell[1] - 1, a.cell[1] + 2):
            lap_y, lap_z = laps(lists, row), laps(lists, layer) * deep
            first = ((layer - lap_z * lists.side) * lists.side + row - lap_y * lists.side) * lists.side
            for column in range(a.cell[0] - 1, a.cell[0] + 2):
                lap_x = laps(lists, column)
                j = lists.first[first + column - lap_x * lists.side]
                while j != END:
                    closing, speed, clearance = _meeting(s, i, j, (lap_x * s.L, lap_y * s.L, lap_z * s.L))
                    discriminant = closing * closing - speed * clearance
                    if now and clearance < 0 and j != i:
                        return 0.0, j
                    if not now and (closing > 0) & (discriminant > 0):
                        contact = max(0.0, clearance / (closing + math.sqrt(discriminant)))
                        if contact < wait:
                            wait, partner = contact, j
                    j = lists.following[j]
    return wait, partner


@inline
def _predict(s: System, i: int) -> None:
    """Find the next event of particle i, which is at the present time, and enter it in the tree."""
    a = s.particles[i]
    wait, wall = _next_wall(a, s.L / s.lists.side)
    wait, partner = _first_collision(s, i, wait, wall, False)
    a.partner, a.partner_hits = partner, s.particles[max(partner, 0)].hits
    k = len(s.particles) + i
    s.due[k] = a.time + wait
    while k > 1:
        earlier = (k & ~1) + (s.due[k | 1] < s.due[k & ~1])
        k >>= 1
        s.due[k], s.winner[k] = s.due[earlier], s.winner[earlier]


@inline
def _cross(s: System, i: int) -> None:
    a, lists = s.particles[i], s.lists
    leave(lists, i, _cell(a, lists))
    axis, forward = (-1 - a.partner) >> 1, (-1 - a.partner) & 1
    lap = laps(lists, a.cell[axis] + 2 * forward - 1)
    a.cell[axis] += 2 * forward - 1 - lap * lists.side
    a.r[axis] -= lap * s.L
    if len(s.images):
        s.images[i, axis] += lap
    enter(lists, i, _cell(a, lists))


@inline
def _apart(a: Any, b: Any, axis: int, L: float) -> float:
    d = b.r[axis] - a.r[axis]
    return float(d - L * np.rint(d / L))


@inline
def _collide(a: Any, b: Any, L: float) -> float:
    """Exchange the momentum along the line of centres, and give the virial Δp·r."""
    line = _apart(a, b, 0, L), _apart(a, b, 1, L), _apart(a, b, -1, L)
    virial, squared = 0.0, 0.0
    for axis in range(len(a.r)):
        virial, squared = virial + line[axis] * (a.v[axis] - b.v[axis]), squared + line[axis] * line[axis]
    for axis in range(len(a.r)):
        a.v[axis] -= virial / squared * line[axis]
        b.v[axis] += virial / squared * line[axis]
    a.hits, b.hits = a.hits + 1, b.hits + 1
    return virial


@inline
def _redraw(s: System) -> None:
    """Maxwell velocities, then no total momentum and an energy of exactly ½ for each degree of freedom that is left.

    That energy makes the virial give the canonical pressure at any N.
    """
    N, D, px, py, pz, energy = len(s.particles), len(s.particles[0].r), 0.0, 0.0, 0.0, 0.0
    for i in range(N):
        vx, vy = two_normals(s.streams)
        a, vz = s.particles[i], two_normals(s.streams)[0] if D == 3 else 0.0
        for axis in range(D):
            a.v[axis] = (vx, vy, vz)[axis]
        px, py, pz, energy = px + vx, py + vy, pz + vz, energy + (vx * vx + vy * vy + vz * vz) / 2
    scale = math.sqrt(D * (N - 1) / 2 / (energy - (px * px + py * py + pz * pz) / (2 * N)))
    for i in range(N):
        for axis in range(D):
            s.particles[i].v[axis] = (s.particles[i].v[axis] - (px, py, pz)[axis] / N) * scale


@inline
def _swap(s: System, trials: int) -> None:
    for _ in range(trials):
        small, large = draw_pair(s.streams, s.diameters)
        exchange(s.diameters, small, large)
        if small != large and _first_collision(s, small, math.inf, END, True)[1] != END:
            exchange(s.diameters, small, large)


@kernel
def _begin_epoch(s: System) -> None:
    clock = s.clock[0]
    s.lists.first[:] = END
    for i in range(len(s.particles)):
        a = s.particles[i]
        _move(a, clock.now * clock.tick)
        a.time, a.hits = 0, 0
        enter(s.lists, i, _cell(a, s.lists))
    if clock.epoch:
        _swap(s, int(clock.epoch * s.swaps) - int((clock.epoch - 1) * s.swaps))
    if clock.epoch % clock.epochs_per_redraw == 0:
        _redraw(s)
    for i in range(len(s.particles)):
        _predict(s, i)
    clock.now, clock.epoch = 0, clock.epoch + 1


@kernel
def _advance(s: System, ticks: int) -> None:
    clock = s.clock[0]
    while ticks > 0:
        if clock.now == clock.epoch_ticks or clock.epoch == 0:
            _begin_epoch(s)
        stretch = min(ticks, clock.epoch_ticks - clock.now)
        clock.now, ticks = clock.now + stretch, ticks - stretch
        while s.due[1] < clock.now * clock.tick:
            i, time = np.int64(s.winner[1]), s.due[1]
            a = s.particles[i]
            j = np.int64(a.partner)
            _move(a, time)
            if j < 0:
                _cross(s, int(i))
            elif s.particles[j].hits == a.partner_hits:
                _move(s.particles[j], time)
                clock.virial += _collide(a, s.particles[j], s.L)
                clock.collisions += 1
                _predict(s, int(j))
            _predict(s, int(i))


class MolecularDynamics(Sampler):
    """A sweep is N collisions. By default velocities are redrawn every quarter period of the longest sound wave."""

    ticks_per_sweep = _TICKS_PER_SWEEP

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        N, D = parameters.N, parameters.dimension
        self.lists = CellLists.allocate(N, D, parameters.L / parameters.model.largest)
        self.particles, self.clock = np.zeros(N, _particle(D)), np.zeros(1, _CLOCK)
        self.arrays = {
            "first": self.lists.first,
            "following": self.lists.following,
            "disks": self.particles,
            "due": np.full(2 * N, np.inf),
            "winner": np.tile(np.arange(N, dtype=np.int32), 2),
            "clock": self.clock,
            "streams": random_streams.seeded(np.random.SeedSequence(0)),
        }

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        p, model, clock = self.parameters, self.parameters.model, self.clock
        assert isinstance(model, Bodies)
        # The mean virial of a collision is √π pair diameters.
        virial = math.sqrt(math.pi) * model.collision_diameter
        sweep_time = virial / (p.dimension * (self.values.pressure / p.density - 1))
        redraw_every = p.redraw_every or p.auto["redraw_periods"] * p.L / model.sound_speed / sweep_time
        epochs = math.ceil(redraw_every / (_LONGEST_WITH_SWAPS if p.swaps else _LONGEST_EPOCH))
        clock["tick"], clock["epochs_per_redraw"] = sweep_time / _TICKS_PER_SWEEP, epochs
        clock["epoch_ticks"] = self.ticks(redraw_every / epochs)
        self.particles["r"] = positions
        self.particles["cell"] = np.minimum(positions * (self.lists.side / p.L), self.lists.side - 1)
        self.arrays["streams"][:] = random_streams.seeded(seed)

    def restore(self, state: Mapping[str, Array]) -> None:
        """The first release has the same bytes for a disk, under other names."""
        super().restore({**state, "disks": state["disks"].view(self.particles.dtype)})

    def advance(self, ticks: int) -> None:
        p, diameters = self.parameters, self.diameters if self.parameters.model.is_mixed else np.empty(0)
        swaps = p.swaps * p.N * int(self.clock["epoch_ticks"][0]) / _TICKS_PER_SWEEP
        rest = {name: self.arrays[name] for name in ("due", "winner", "clock", "streams")}
        _advance(System(p.L, self.lists, self.particles, diameters, self._images, **rest, swaps=swaps), ticks)

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        p, clock = self.parameters, self.clock[0]
        virial, clock["virial"] = clock["virial"], 0
        return (p.density + virial / (p.dimension * p.model.volume * ticks * clock["tick"]),)

    @property
    def positions(self) -> Array:
        a, clock = self.particles, self.clock[0]
        positions: Array = a["r"] + a["v"] * (clock["now"] * clock["tick"] - a["time"])[:, None]
        return positions.clip(0, np.nextafter(self.parameters.L, 0))  # a particle is in its cell, but for rounding

    @property
    def events(self) -> int:
        return int(self.clock["collisions"][0])
