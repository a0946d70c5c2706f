"""Cutting the box anew, and reading it. Each domain does its own share, and writes nothing that another reads.

A new domain gathers its particles from the old ones that it overlaps, and keeps their order. Rows that are close have
then stayed together through the last few cuts, so neighbours share lines of the cache without any sorting.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline, kernel, subroutine
from ...compiled.doubles import put_record
from ...compiled.intrinsics import take_ticket
from ...neighbours.verlet_lists import Point, VerletLists, empty_cells, join, record
from .tiles import COPY, Rows, Tiles, place_of

_MOVING, _STANDING, _COPIED, _ELSEWHERE = range(4)
_SLACK = 1e-6  # widths of a domain, for rounding


@inline
def _within(tiles: Tiles, domain: int, point: Point, axis: int) -> float:
    """From the corner of its domain, in widths of a domain."""
    return float((point[axis] - tiles.corners[4 * domain + axis]) * (1 / tiles.widths[axis]))


@inline
def _seen_from(tiles: Tiles, own: int, x: float, axis: int) -> tuple[int, float, int]:
    """Along an axis: what a particle is to the `own` domain, where it is from that one's corner, and its new laps.

    `x` is from the new offset, in widths of a domain. All domains work it out alike, and so agree on the owner.
    """
    count, whole = tiles.counts[axis], math.floor(x)
    laps = whole if count == 1 else (whole >= count) - (whole < 0)
    place, within = whole - laps * count, x - whole
    in_border = within < tiles.borders[axis]
    if place == own:
        return int(in_border), within, laps
    return _COPIED if in_border and place == (own + 1) * (own + 1 < count) else _ELSEWHERE, within + 1, laps


@inline
def _copy_row(g: VerletLists, old: Rows, i: int, new: Rows, j: int) -> None:
    put_record(new.points, g.shape, j, record(g, old.points, i))
    if len(new.velocities):
        put_record(new.velocities, g.shape, j, record(g, old.velocities, i))
    for k in range(4):
        new.labels[j, k] = old.labels[i, k]


@subroutine
def _take_from(g: VerletLists, tiles: Tiles, old: Rows, source: int, new: Rows, domain: int) -> None:
    """Moving particles fill the domain's rows from the first, and the others from the last. All are counted."""
    own, place, first = place_of(tiles, domain), place_of(tiles, source), domain * new.room
    shift_x, shift_y = place[0] + old.offset[0] - new.offset[0], place[1] + old.offset[1] - new.offset[1]
    shift_z, corner, widths = place[2] + old.offset[2] - new.offset[2], tiles.corners[4 * domain :], tiles.widths
    moving, owned, used = new.moving[domain], new.owned[domain], new.used[domain]
    for i in range(source * old.room, source * old.room + old.used[source]):
        point = record(g, old.points, i)
        kind_x, x, laps_x = _seen_from(tiles, own[0], _within(tiles, source, point, 0) + shift_x, 0)
        if kind_x == _ELSEWHERE:
            continue
        kind_y, y, laps_y = _seen_from(tiles, own[1], _within(tiles, source, point, 1) + shift_y, 1)
        kind_z, z, laps_z = _MOVING, 0.0, 0
        if g.dimension == 3:
            kind_z, z, laps_z = _seen_from(tiles, own[2], _within(tiles, source, point, 2) + shift_z, 2)
        kind = max(kind_x, kind_y, kind_z)
        if kind == _ELSEWHERE or old.labels[i, 0] == COPY:
            continue
        if used < new.room:
            j = first + (moving if kind == _MOVING else new.room - 1 - (used - moving))
            _copy_row(g, old, i, new, j)
            there = corner[0] + x * widths[0], corner[1] + y * widths[1], corner[2] + z * widths[2], point[3]
            put_record(new.points, g.shape, j, there)
            label = new.labels[j]
            label[0] = COPY if kind == _COPIED else label[0]
            label[1], label[2], label[3] = label[1] + laps_x, label[2] + laps_y, label[3] + laps_z
        moving, owned, used = moving + (kind == _MOVING), owned + (kind != _COPIED), used + 1
    new.moving[domain], new.owned[domain], new.used[domain] = moving, owned, used


@inline
def _overlapped(tiles: Tiles, old: Rows, new: Rows, own: int, axis: int) -> range:
    """Along an axis, the old domains that a new one reaches into, each once. They may lie just outside the box."""
    begin = own + new.offset[axis] - old.offset[axis]
    low, high = math.floor(begin - _SLACK), math.floor(begin + 1 + tiles.borders[axis] + _SLACK)
    return range(low, min(high + 1, low + tiles.counts[axis]))


@inline
def _gather(g: VerletLists, tiles: Tiles, old: Rows, new: Rows, domain: int) -> None:
    own, (across, up, deep) = place_of(tiles, domain), tiles.counts
    new.moving[domain] = new.owned[domain] = new.used[domain] = 0
    for z in _overlapped(tiles, old, new, own[2], 2):
        for y in _overlapped(tiles, old, new, own[1], 1):
            for x in _overlapped(tiles, old, new, own[0], 0):
                _take_from(g, tiles, old, (z % deep * up + y % up) * across + x % across, new, domain)
    first, gap = domain * new.room, new.room - new.used[domain]
    for i in range(first + new.moving[domain], first + new.used[domain] if gap > 0 else 0):
        _copy_row(g, new, i + gap, new, i)


@inline
def _list(g: VerletLists, tiles: Tiles, rows: Rows, domain: int) -> bool:
    empty_cells(g, place_of(tiles, domain), tiles.cells)
    for i in range(domain * rows.room, domain * rows.room + rows.used[domain]):
        if not join(g, i, record(g, g.points, i)):
            return False
    return True


@kernel
def fill(g: VerletLists, tiles: Tiles, tickets: Array, old: Rows, new: Rows, gathers: bool) -> bool:
    """List the `new` rows, whose points `g` has; first gather them, if it `gathers`. False if any room ran out."""
    fits, domain = True, take_ticket(tickets)
    while domain < len(new.used):
        if gathers:
            _gather(g, tiles, old, new, domain)
        fits = fits and new.used[domain] <= new.room and _list(g, tiles, new, domain)
        domain = take_ticket(tickets)
    return fits


class Reading(NamedTuple):
    """The particles in the true box, domain by domain."""

    sides: Array
    diameters: Array
    """For each number."""
    firsts: Array
    """For each domain, where its particles go in the frame."""
    flying: Array
    flights: Array
    """For each domain, which of its rows is in mid-flight, and for how long it has been."""
    frame: Array
    """As in `Sampler.snapshot`."""
    labels: Array
    """Unless it is empty, it takes each particle's number and laps."""


@inline
def _read_axis(g: VerletLists, tiles: Tiles, rows: Rows, domain: int, axis: int, out: Reading) -> None:
    first, k, length = domain * rows.room, out.firsts[domain], len(g.shape)
    corner, per_width = tiles.corners[4 * domain + axis], 1 / tiles.widths[axis]
    shift, share = place_of(tiles, domain)[axis] + rows.offset[axis], 1 / tiles.counts[axis]
    for i in range(first, first + rows.used[domain]):
        if i - first < rows.moving[domain] or rows.labels[i, 0] != COPY:
            x = rows.points[np.uint64(length * i + axis)]
            if i - first == out.flying[domain] and out.flights[domain]:
                x += out.flights[domain] * rows.velocities[length * i + axis]
            x = ((x - corner) * per_width + shift) * share
            out.frame[axis, np.uint64(k)] = min(x - np.floor(x), 1 - 2.0**-52) * out.sides[axis]
            if len(out.labels):
                out.labels[k, 1 + axis] = rows.labels[i, 1 + axis] + math.floor(x)
            k += 1


@inline
def _read_sizes_and_numbers(g: VerletLists, rows: Rows, domain: int, out: Reading) -> None:
    k = out.firsts[domain]
    for i in range(domain * rows.room, domain * rows.room + rows.used[domain]):
        number = rows.labels[i, 0]
        if number != COPY:
            if len(out.frame) > g.dimension:
                out.frame[-1, k] = out.diameters[number]
            if len(out.labels):
                out.labels[k, 0] = number
            k += 1


@kernel
def read(g: VerletLists, tiles: Tiles, tickets: Array, rows: Rows, out: Reading) -> None:
    domain = take_ticket(tickets)
    while domain < len(rows.used):
        for axis in range(min(len(out.frame), g.dimension)):
            _read_axis(g, tiles, rows, domain, axis, out)
        if len(out.frame) > g.dimension or len(out.labels):
            _read_sizes_and_numbers(g, rows, domain, out)
        domain = take_ticket(tickets)
