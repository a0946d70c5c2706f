"""The clock of a sampler in domains. A tick is one event, as expected.

A *period* runs from one cut to the next. It is one *epoch*, or several if something has to happen more often: swaps,
new velocities and the tuning of a step come between epochs.

Each domain runs for a time in proportion to its moving particles, so all particles move equally on average. Kernels
bring each domain *up to* a time, so a call that is repeated after the lists have grown changes nothing.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...compiled import Array, random_streams, threads, zeros
from ...neighbours.verlet_lists import longest_flight
from ...settings.parameters import Parameters, Values
from ..base import Sampler
from ..pace import Pace
from . import cuts
from .cut_box import CutBox
from .swapping import Swaps

_CLOCK = np.dtype([(name, "<i8") for name in ("epochs", "epoch", "passed", "period_left")])
"""The epochs that have begun; the ticks of the present one, and how many have passed; and the period's after it."""
_RECORD_BYTES = 128  # so that no two threads write to one line of the cache
_SWAP_EVERY = 4  # sweeps
_SWEEPS_IN_A_CALL = 16
_MOST_LONGER = 16  # times the calls of other samplers, so that a stop is heard within half a second


class InDomains(Sampler):
    has_velocities: ClassVar[bool] = False
    saved: ClassVar[Sequence[tuple[str, str]]]
    working: ClassVar[Sequence[tuple[str, str]]] = ()
    """The fields of each domain's `own` record: those that belong to the state, and working space."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        p = parameters
        self.ticks_per_sweep, self.clock = p.N, np.zeros(1, _CLOCK)
        names, formats = zip(*self.saved, *self.working, strict=True)
        record = np.dtype({"names": names, "formats": formats, "itemsize": _RECORD_BYTES})
        self.own = zeros(p.domains * _RECORD_BYTES, np.uint8).view(record)
        self.streams = np.zeros((p.domains, len(random_streams.seeded(np.random.SeedSequence(0)))), np.uint64)
        self.arrays = {"clock": self.clock, "streams": self.streams, "key": np.zeros(4, np.uint32)}
        self.arrays |= {name: self.own[name] for name, _ in self.saved}
        longest = longest_flight(values.sweep_time / p.N, p.cut.widths, p.cut.sides, p.model.largest)
        self.box = CutBox(p, longest, self.has_velocities)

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

    def _random_words(self, count: int, *keys: int) -> Array:
        """Other ones for each epoch. They depend on nothing that has moved."""
        seed = np.random.SeedSequence(self.arrays["key"].tolist(), spawn_key=(int(self.clock["epochs"][0]), *keys))
        return np.random.SFC64(seed).random_raw(count)

    def _begin_epoch(self) -> None:
        p, (epochs, _, _, left) = self.parameters, self.clock[0].item()
        *offset, rounding = (self._random_words(4) >> np.uint64(11)) * 2.0**-53
        if left <= 0:
            self.box.cut(np.array(offset))
            left = self.ticks(p.auto["domain_period"])
        epoch = max(1, self.ticks(self._epoch_sweeps()))
        self._between_epochs()
        self.clock[0] = epochs + 1, epoch, 0, left - epoch
        if p.swaps:
            self._swap(p.swaps * epoch / p.N / p.cut.moving_share, rounding)

    def _swap(self, per_particle: float, rounding: float) -> None:
        """An epoch's worth, each among the moving particles of one domain."""
        p, rows = self.parameters, self.box.rows
        reach = p.auto["swap_reach"] if p.swap_move == "collective" else None

        def prepared(domain: int) -> Swaps:
            slots = np.arange(moving := rows.moving[domain], dtype=np.uint32) + np.uint32(domain * rows.room)
            swaps = Swaps(slots, self.streams[domain], int(per_particle * moving + rounding))
            if reach is not None:
                swaps.rank(self.diameters[rows.labels[slots, 0]], reach, self._random_words(moving + 1, domain))
            return swaps

        def made(swaps: Swaps) -> bool:
            return swaps.make(self.box.lists(), rows.labels, self.diameters)

        left = threads.each(prepared, range(p.domains), p.most_threads)
        while left:
            done = threads.each(made, left, p.most_threads)
            if left := [one for one, is_done in zip(left, done, strict=True) if not is_done]:
                self.box.grow_lists()

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        self.arrays["key"][:] = seed.generate_state(4)
        self.streams[:] = [random_streams.seeded(child) for child in seed.spawn(len(self.streams))]
        self.box.place(positions, self.diameters)

    def state(self) -> dict[str, Array]:
        return super().state() | self.box.state()

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self.box.restore(state)

    def advance(self, ticks: int) -> None:
        clock = self.clock[0]
        while ticks:
            if clock["passed"] == clock["epoch"]:
                self._begin_epoch()
            step = min(ticks, int(clock["epoch"] - clock["passed"]))
            clock["passed"] += step
            while not self._run():
                self.box.grow_lists()
            ticks -= step

    def _read(self, frame: Array, labels: Array) -> None:
        firsts = np.cumsum(self.box.rows.owned) - self.box.rows.owned
        diameters = self.diameters if self.parameters.model.is_mixed else np.empty(0)
        reading = cuts.Reading(self.parameters.sides, diameters, firsts, *self._flights(), frame, labels)
        self.box.in_threads(cuts.read, self.box.rows, reading)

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
        """For each thread. A call brings every domain into the cache, which pays only if it then runs some sweeps."""
        longer = self.ticks(_SWEEPS_IN_A_CALL) // max(1, self._ticks_in_a_call)
        return Pace(self._ticks_in_a_call, adapts=True, longer=min(max(1, longer), _MOST_LONGER))

    @property
    def ticks_per_call(self) -> int:
        return self._pace.ticks * threads.count(self.parameters.most_threads)

    def timed_call(self, ticks: int) -> AbstractContextManager[None]:
        return self._pace.timing(ticks // threads.count(self.parameters.most_threads))
