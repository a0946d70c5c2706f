"""The clock of a sampler in domains. A tick is one event, as expected.

A *period* runs from one cut to the next. It is one *epoch*, or several if something has to happen more often: swaps,
new velocities and the tuning of a step come between epochs.

Each domain runs for a time in proportion to its moving particles, so all particles move equally on average. Kernels
bring each domain *up to* a time, so a call that is repeated after the lists have grown changes nothing.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...compiled import Array, random_streams, threads, zeros
from ...compiled.roots import root
from ...compiled.vectors import WIDTH
from ...neighbours.verlet_lists import VerletLists, cell_width, record_length
from ...settings.parameters import Parameters, Values
from ..base import Sampler
from ..pace import Pace
from . import cuts
from .swapping import Swaps
from .tiles import Rows, Tiles

_CLOCK = np.dtype([(name, "<i8") for name in ("epochs", "epoch", "passed", "period_left")])
"""The epochs that have begun; the ticks of the present one, and how many have passed; and the period's after it."""
_RECORD_BYTES = 128  # so that no two threads write to one line of the cache
_SWAP_EVERY = 4  # sweeps
_SHELL = {2: 1.4, 3: 0.75}  # for each dimension, over that root of the mean free path; chosen by trial
_LONGER_CALLS = 4  # than other samplers make: each call brings every domain into the cache once
_COUNTS = ("moving", "owned", "used")


class InDomains(Sampler):
    has_velocities: ClassVar[bool] = False
    saved: ClassVar[Sequence[tuple[str, str]]]
    working: ClassVar[Sequence[tuple[str, str]]] = ()
    """The fields of each domain's `own` record: those that belong to the state, and working space."""
    rows: Rows
    _spare: Rows
    """For the next cut."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        p, self.domains = parameters, parameters.cut
        self.ticks_per_sweep, self.clock = p.N, np.zeros(1, _CLOCK)
        names, formats = zip(*self.saved, *self.working, strict=True)
        record = np.dtype({"names": names, "formats": formats, "itemsize": _RECORD_BYTES})
        self.own = zeros(p.domains * _RECORD_BYTES, np.uint8).view(record)
        self.streams = np.zeros((p.domains, len(random_streams.seeded(np.random.SeedSequence(0)))), np.uint64)
        self.arrays = {"clock": self.clock, "streams": self.streams, "key": np.zeros(4, np.uint32)}
        self.arrays |= {name: self.own[name] for name, _ in self.saved}
        self.length = record_length(p.dimension, self.diameters)
        sizes, self._rule = p.model.pairs.sizes(self.diameters)
        spacing = root(1 / p.density, p.dimension)
        self.tiles = Tiles.of(self.domains, max(cell_width(float(sizes.max()), self.longest), spacing))
        self._list_room = float(WIDTH)

    @cached_property
    def longest(self) -> float:
        """The longest flight, and about the radius of the lists' shells. Only the nearest image can then be hit."""
        p, side = self.parameters, min(self.domains.widths)
        fastest = _SHELL[p.dimension] * root(self.values.sweep_time / p.N, p.dimension)
        return min(fastest, side / 5, 0.99 * (min(self.domains.sides) / 2 - p.model.largest))

    def _epoch_sweeps(self) -> float:
        """The length of the epoch that begins now."""
        period = float(self.parameters.auto["domain_period"])
        return min(period, _SWAP_EVERY) if self.parameters.swaps else period

    @abstractmethod
    def _between_epochs(self) -> None:
        """The box has been cut, if that was due. The clock still has the epoch that has ended."""

    @abstractmethod
    def _run(self) -> bool:
        """Bring all domains up to the clock. False if a list ran out of room."""

    def _flights(self) -> tuple[Array, Array]:
        """As in `cuts.Reading`."""
        return np.zeros(len(self.own), np.int64), np.zeros(len(self.own))

    def in_threads(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a kernel in each thread. They share a counter, from which they take the domains as they get to them."""
        tickets, most = np.zeros(1, np.int64), self.parameters.most_threads
        return threads.together(lambda: kernel(self.lists(), self.tiles, tickets, *arguments), most)

    def lists(self) -> VerletLists:
        """With working space of their own, for one thread."""
        return self.verlet._replace(near=np.zeros_like(self.verlet.near))

    def _rows(self, room: int) -> Rows:
        return Rows.allocate(self.parameters.domains, room, self.length, self.has_velocities)

    def _allocate_lists(self, rows: Rows) -> None:
        counts = [count * cells for count, cells in zip(self.tiles.counts, self.tiles.cells, strict=True)]
        D, sizes = self.parameters.dimension, (self.length, self.longest, self._list_room)
        empty = VerletLists.in_cells(1.0, self.tiles.sides[:D], counts[:D], rows.points, *sizes, sides_differ=True)
        self.verlet = empty._replace(rule=self._rule)

    def _list(self) -> None:
        self._allocate_lists(self.rows)
        if not all(self.in_threads(cuts.fill, self.rows, self.rows, False)):
            self._grow_lists()

    def _grow_lists(self) -> None:
        self._list_room = max(self._list_room + WIDTH, 1.25 * self._list_room)
        self._list()

    def _random_words(self, count: int, *keys: int) -> Array:
        """Other ones for each epoch. They depend on nothing that has moved."""
        seed = np.random.SeedSequence(self.arrays["key"].tolist(), spawn_key=(int(self.clock["epochs"][0]), *keys))
        return np.random.SFC64(seed).random_raw(count)

    def _begin_epoch(self) -> None:
        p, (epochs, _, _, left) = self.parameters, self.clock[0].item()
        *offset, rounding = (self._random_words(4) >> np.uint64(11)) * 2.0**-53
        if left <= 0:
            self._cut(np.multiply(offset, np.greater(self.tiles.counts, 1)))
            left = self.ticks(p.auto["domain_period"])
        epoch = max(1, self.ticks(self._epoch_sweeps()))
        self._between_epochs()
        self.clock[0] = epochs + 1, epoch, 0, left - epoch
        if p.swaps:
            self._swap(p.swaps * epoch / p.N / self.domains.moving_share, rounding)

    def _cut(self, offset: Array) -> None:
        old, new = self.rows, self._spare if self._spare.room == self.rows.room else self._rows(self.rows.room)
        while True:
            new.offset[:], self.verlet = offset, self.verlet._replace(points=new.points)
            fits = all(self.in_threads(cuts.fill, old, new, True))
            if (most := int(new.used.max())) <= new.room:
                break
            self._allocate_lists(new := self._rows(_with_slack(most)))
        self.rows, self._spare = new, old
        if not fits:
            self._grow_lists()

    def _swap(self, per_particle: float, rounding: float) -> None:
        """An epoch's worth, each among the moving particles of one domain."""
        p, rows, cut = self.parameters, self.rows, self._random_words
        reach = p.auto["swap_reach"] if p.swap_move == "collective" else None

        def prepared(domain: int) -> Swaps:
            slots = np.arange(moving := rows.moving[domain], dtype=np.uint32) + np.uint32(domain * rows.room)
            swaps = Swaps(slots, self.streams[domain], int(per_particle * moving + rounding))
            if reach is not None:
                swaps.rank(self.diameters[rows.labels[slots, 0]], reach, cut(moving + 1, domain))
            return swaps

        left = threads.each(prepared, range(p.domains), p.most_threads)
        while left:
            done = threads.each(lambda one: one.make(self.lists(), rows.labels, self.diameters), left, p.most_threads)
            if left := [one for one, is_done in zip(left, done, strict=True) if not is_done]:
                self._grow_lists()

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        """The particles are only sorted into domains. The first cut comes with the first tick."""
        p, tiles, D = self.parameters, self.tiles, self.parameters.dimension
        self.arrays["key"][:] = seed.generate_state(4)
        self.streams[:] = [random_streams.seeded(child) for child in seed.spawn(p.domains)]
        within = positions / self.domains.widths
        places = np.minimum(within.astype(int), np.subtract(self.domains.counts, 1))
        domain = np.ravel_multi_index(tuple(places.T[::-1]), self.domains.counts[::-1])
        numbers = np.lexsort((positions[:, 0], *(positions[:, 1:].T // 4), domain))
        counts = np.bincount(domain, minlength=p.domains)
        points, labels = np.zeros((p.N, self.length)), np.zeros((p.N, 4), np.int32)
        points[:, :D] = (tiles.corners.reshape(-1, 4)[domain, :D] + (within - places) * tiles.widths[:D])[numbers]
        points[:, 3:], labels[:, 0] = p.model.pairs.sizes(self.diameters).values[numbers, None], numbers
        self._load({"offset": np.zeros(3), "points": points, "labels": labels, **dict.fromkeys(_COUNTS, counts)})

    def _load(self, saved: Mapping[str, Array]) -> None:
        with_copies = self.parameters.N / self.parameters.domains * math.prod(1 + one for one in self.tiles.borders)
        self.rows = rows = self._rows(_with_slack(max(with_copies, saved["used"].max())))
        for name in ("offset", *_COUNTS):
            getattr(rows, name)[:] = saved[name]
        in_use = rows.in_use
        for name in saved.keys() & self._records.keys():
            self._records[name][in_use] = saved[name]
        self._spare = self._rows(0)
        self._list()

    @property
    def _records(self) -> dict[str, Array]:
        """The arrays that have a record for each row."""
        names = ("points", "labels", "velocities")[: 2 + self.has_velocities]
        return {name: getattr(self.rows, name).reshape(len(self.rows.labels), -1) for name in names}

    def state(self) -> dict[str, Array]:
        in_use, counts = self.rows.in_use, {name: getattr(self.rows, name).copy() for name in ("offset", *_COUNTS)}
        return super().state() | counts | {name: rows.compress(in_use, 0) for name, rows in self._records.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._load(state)

    def advance(self, ticks: int) -> None:
        clock = self.clock[0]
        while ticks:
            if clock["passed"] == clock["epoch"]:
                self._begin_epoch()
            step = min(ticks, int(clock["epoch"] - clock["passed"]))
            clock["passed"] += step
            while not self._run():
                self._grow_lists()
            ticks -= step

    def _read(self, frame: Array, labels: Array) -> None:
        firsts = np.cumsum(self.rows.owned) - self.rows.owned
        diameters = self.diameters if self.parameters.model.is_mixed else np.empty(0)
        reading = cuts.Reading(self.parameters.sides, diameters, firsts, *self._flights(), frame, labels)
        self.in_threads(cuts.read, self.rows, reading)

    def snapshot(self, frame: Array) -> None:
        if len(frame):
            self._read(frame, np.empty((0, 4), np.int32))

    def _by_number(self) -> tuple[Array, Array]:
        """The positions, and the laps."""
        N, D = self.parameters.N, self.parameters.dimension
        self._read(frame := np.empty((D, N)), labels := np.empty((N, 4), np.int32))
        places = np.empty(N, np.intp)
        places[labels[:, 0]] = np.arange(N)
        return frame.T.take(places, 0), labels[:, 1 : 1 + D].take(places, 0)

    @property
    def positions(self) -> Array:
        return self._by_number()[0]

    def _laps(self) -> Array:
        return self._by_number()[1]

    @property
    def events(self) -> int:
        return int(self.own["events"].sum())

    @cached_property
    def _pace(self) -> Pace:
        """For each thread."""
        return Pace(_LONGER_CALLS * self._ticks_in_a_call, adapts=True)

    @property
    def ticks_per_call(self) -> int:
        return self._pace.ticks * threads.count(self.parameters.most_threads)

    def timed_call(self, ticks: int) -> AbstractContextManager[None]:
        return self._pace.timing(ticks // threads.count(self.parameters.most_threads))


def _with_slack(rows: float) -> int:
    return WIDTH * math.ceil((1.02 * rows + 2 * math.sqrt(rows)) / WIDTH)
