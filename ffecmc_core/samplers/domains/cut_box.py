"""A box that is cut into domains: its rows and its lists, which grow as they must. Their room leaves no trace."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...compiled import Array, threads
from ...compiled.roots import root
from ...compiled.vectors import WIDTH
from ...neighbours.verlet_lists import VerletLists, cell_width, record_length
from ...settings.parameters import Parameters
from . import cuts
from .tiles import Rows, Tiles

_COUNTS = ("moving", "owned", "used")


def _with_slack(rows: float) -> int:
    return WIDTH * math.ceil((1.02 * rows + 2 * math.sqrt(rows)) / WIDTH)


class CutBox:
    """Call `place` or `restore` first."""

    rows: Rows
    _spare: Rows
    """For the next cut."""

    def __init__(self, p: Parameters, longest: float, has_velocities: bool) -> None:
        """The lists serve for flights up to `longest`."""
        self._p, self.longest, self._has_velocities = p, longest, has_velocities
        sizes, self._rule = p.model.pairs.sizes(p.model.particle_diameters)
        self.length, self._list_room = record_length(p.dimension, p.model.particle_diameters), float(WIDTH)
        self.tiles = Tiles.of(p.cut, max(cell_width(float(sizes.max()), longest), root(1 / p.density, p.dimension)))

    def lists(self) -> VerletLists:
        """With working space of their own, for one thread."""
        return self._verlet._replace(near=np.zeros_like(self._verlet.near))

    def in_threads(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a kernel in each thread. They share a counter, from which they take the domains as they get to them."""
        tickets = np.zeros(1, np.int64)
        return threads.together(lambda: kernel(self.lists(), self.tiles, tickets, *arguments), self._p.most_threads)

    def _rows(self, room: int) -> Rows:
        return Rows.allocate(self._p.domains, room, self.length, self._has_velocities)

    def _allocate_lists(self, rows: Rows) -> None:
        counts = [count * cells for count, cells in zip(self.tiles.counts, self.tiles.cells, strict=True)]
        D, sizes = self._p.dimension, (self.length, self.longest, self._list_room)
        empty = VerletLists.in_cells(1.0, self.tiles.sides[:D], counts[:D], rows.points, *sizes, sides_differ=True)
        self._verlet = empty._replace(rule=self._rule)

    def _list(self) -> None:
        self._allocate_lists(self.rows)
        if not all(self.in_threads(cuts.fill, self.rows, self.rows, False)):
            self.grow_lists()

    def grow_lists(self) -> None:
        """Once one has run out of room."""
        self._list_room = max(self._list_room + WIDTH, 1.25 * self._list_room)
        self._list()

    def cut(self, offset: Array) -> None:
        """Anew, at a fraction of a domain's width along each of three axes."""
        old, new = self.rows, self._spare if self._spare.room == self.rows.room else self._rows(self.rows.room)
        while True:
            new.offset[:] = offset * np.greater(self.tiles.counts, 1)
            self._verlet = self._verlet._replace(points=new.points)
            fits = all(self.in_threads(cuts.fill, old, new, True))
            if (most := int(new.used.max())) <= new.room:
                break
            self._allocate_lists(new := self._rows(_with_slack(most)))
        self.rows, self._spare = new, old
        if not fits:
            self.grow_lists()

    def place(self, positions: Array, diameters: Array) -> None:
        """The particles are only sorted into domains, which have no borders until the first `cut`."""
        p, tiles, D = self._p, self.tiles, self._p.dimension
        within = positions / p.cut.widths
        places = np.minimum(within.astype(int), np.subtract(p.cut.counts, 1))
        domain = np.ravel_multi_index(tuple(places.T[::-1]), p.cut.counts[::-1])
        numbers = np.lexsort((positions[:, 0], *(positions[:, 1:].T // 4), domain))
        counts = np.bincount(domain, minlength=p.domains)
        points, labels = np.zeros((p.N, self.length)), np.zeros((p.N, 4), np.int32)
        points[:, :D] = (tiles.corners.reshape(-1, 4)[domain, :D] + (within - places) * tiles.widths[:D])[numbers]
        points[:, 3:], labels[:, 0] = p.model.pairs.sizes(diameters).values[numbers, None], numbers
        self.restore({"offset": np.zeros(3), "points": points, "labels": labels, **dict.fromkeys(_COUNTS, counts)})

    @property
    def records(self) -> dict[str, Array]:
        """The arrays that have a record for each row."""
        names = ("points", "labels", "velocities")[: 2 + self._has_velocities]
        return {name: getattr(self.rows, name).reshape(len(self.rows.labels), -1) for name in names}

    def state(self) -> dict[str, Array]:
        in_use, counts = self.rows.in_use, {name: getattr(self.rows, name).copy() for name in ("offset", *_COUNTS)}
        return counts | {name: rows.compress(in_use, 0) for name, rows in self.records.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        with_copies = self._p.N / self._p.domains * math.prod(1 + one for one in self.tiles.borders)
        self.rows, self._spare = self._rows(_with_slack(max(with_copies, state["used"].max()))), self._rows(0)
        for name in ("offset", *_COUNTS):
            getattr(self.rows, name)[:] = state[name]
        in_use = self.rows.in_use
        for name in state.keys() & self.records.keys():
            self.records[name][in_use] = state[name]
        self._list()
