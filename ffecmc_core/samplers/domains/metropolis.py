"""Metropolis trials in domains. A trial that would leave its domain is rejected."""

from typing import NamedTuple

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline, kernel
from ...compiled.doubles import put_record
from ...compiled.intrinsics import pick, rarely, take_ticket
from ...compiled.random_streams import below, uniform
from ...neighbours.verlet_lists import (
    VerletLists,
    along,
    anchor,
    is_outside,
    overlaps_any,
    overlaps_listed,
    record,
)
from ...settings.parameters import Parameters, Values
from ..metropolis.hard import CLOCK, SWEEPS_EACH, Metropolis, book, first_steps
from .driver import InDomains
from .tiles import Rows, Tiles, fetch_domain, is_beyond_walls


class Trials(NamedTuple):
    own: Array
    streams: Array
    steps: tuple[float, ...]
    """The longest along each axis, as fractions of the sides."""
    now: float
    """The trials that are to be reached, for each moving particle."""


@inline
def _trials(g: VerletLists, tiles: Tiles, rows: Rows, s: Trials, domain: int) -> bool:
    """False if a list has run out of room."""
    own, streams, first, moving = s.own[domain], s.streams[domain], domain * rows.room, rows.moving[domain]
    made, due, accepted, fits = 0, int(s.now * moving) - own.trials, 0, True
    if due > moving / 2:
        fetch_domain(g, rows, domain)
    while made < due and fits:
        i, made = first + below(streams, moving), made + 1
        x, y = (2 * uniform(streams) - 1) * s.steps[0], (2 * uniform(streams) - 1) * s.steps[1]
        z = (2 * uniform(streams) - 1) * s.steps[2] if len(g.shape) > 2 and g.dimension == 3 else 0.0
        here, step = record(g, g.points, i), (x, y, z, 0.0)
        there = along(here, 1.0, step)
        moves = not (overlaps_listed(g, i, there) | is_beyond_walls(tiles, g.shape, domain, there))
        if rarely(is_outside(g, i, there)) and moves:
            moves = not overlaps_any(g, i, there)
            fits = not moves or anchor(g, i, there)
        put_record(g.points, g.shape, i, along(here, float(pick(moves, 1, 0)), step))
        accepted += moves
    own.events, own.trials, own.accepted = own.events + made, own.trials + made, own.accepted + accepted
    return fits


@kernel
def _advance(g: VerletLists, tiles: Tiles, tickets: Array, rows: Rows, s: Trials) -> bool:
    fits, domain = True, take_ticket(tickets)
    while domain < len(s.own):
        fits &= _trials(g, tiles, rows, s, domain)
        domain = take_ticket(tickets)
    return fits


@kernel
def _tune(clock: Array, N: int, trials: int) -> None:
    book(clock[0], N, trials)


class MetropolisInDomains(InDomains):
    """The step is tuned as in an uncut box. While it is, each step has one short epoch."""

    tuning_sweeps = Metropolis.tuning_sweeps
    saved = (("events", "<i8"), ("trials", "<i8"), ("accepted", "<i8"))
    """The trials since the start; and within this epoch, the trials and those that were accepted."""

    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        self.tuning = self.arrays["tuning"] = np.zeros(1, CLOCK)
        self.tuning["step"], self.tuning["longest_step"] = first_steps(parameters, values, 1.0)

    def _epoch_sweeps(self) -> float:
        is_tuning = self.clock["epochs"][0] * SWEEPS_EACH < self.tuning_sweeps
        return SWEEPS_EACH if is_tuning else super()._epoch_sweeps()

    def _between_epochs(self) -> None:
        if epoch := int(self.clock["epoch"][0]):
            self.tuning["accepted"] = self.own["accepted"].sum()
            _tune(self.tuning, self.parameters.N, epoch)
        self.own["trials"] = self.own["accepted"] = 0

    def _run(self) -> bool:
        steps = tuple(float(self.tuning["step"][0]) / side for side in self.box.tiles.sides)
        now = int(self.clock["passed"][0]) / (self.parameters.N * self.parameters.cut.moving_share)
        return all(self.box.in_threads(_advance, self.box.rows, Trials(self.own, self.streams, steps, now)))
