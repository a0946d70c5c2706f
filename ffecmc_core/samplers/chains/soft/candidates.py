"""The *candidates* of a move: the particles that are near enough to veto it, whatever their budgets.

One that is ahead can only repel, so it counts from the potential's well inward. One that is behind, or will be passed,
can only attract, and counts as far as the cutoff. The nine columns around the move are looked at side by side, in a
wide vector. Each has a *span* of slots that may hold candidates, and that is cut into *windows* of WIDE slots.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, zeros
from ....compiled.axes import of_axis, stretched
from ....compiled.compiler import inline
from ....compiled.lookups import nine_gathered
from ....compiled.selections import count_of, put_chosen
from ....compiled.vectors import WIDE, greater, lesser, packed, put, roots, signed, truncated, where, wide_words_at
from ....models.soft import Soft
from .rings import BOX, NUMBER, SIZE, Move, Rings, X, Y, Z, strip_of

_MARGIN = 1 + 1e-5  # for the rounding of single floats
_STEPS = np.pad([np.tile([0, 1, -1], 3), np.repeat([0, 1, -1], 3)], [(0, 0), (0, WIDE - 9)]).astype(np.uint32).ravel()
"""From the own column to each of the nine: a wide vector of the steps along y, and one along z."""

_BATCH = 3 * WIDE  # windows
AHEAD, ACROSS, NUMBERS, SIZES, _OFFSETS = range(0, 5 * WIDE * (_BATCH + 1), WIDE * (_BATCH + 1))
"""Where the rows of the working space begin. A candidate is so far ahead, and the root of so far across."""
_STARTS = _OFFSETS + 2 * WIDE * _BATCH
_LEFT, _CHOICES = _STARTS + _BATCH + WIDE, _STARTS + 2 * (_BATCH + WIDE)


class Search(NamedTuple):
    reach: float
    repulsion: float
    """The longest distances at which any two particles feel each other, and repel each other, in ticks."""
    distinct: int
    """A bit for each of the nine columns, unless the box is so thin that it is one of the others again."""
    is_round_the_box: bool
    """Whether a span may meet itself."""
    work: Array

    @classmethod
    def of(cls, g: Rings, model: Soft, tick: float, longest_move: int) -> Self:
        pair, along_y = model.pairs.potential, min(3, g.cuts[Y % len(g.cuts)].columns)
        along_z = min(3, g.cuts[Z % len(g.cuts)].columns) if g.dimension == 3 else 1
        distinct = sum(1 << 3 * z + y for z in range(along_z) for y in range(along_y))
        reach = _MARGIN * model.reach / tick + 4
        repulsion = reach * math.sqrt(min(1, pair.well / pair.cut))
        span = _MARGIN * (reach * pair.attracts + repulsion) + longest_move + (2 << g.shift)
        return cls(reach, repulsion, distinct, bool(span >= BOX), zeros(_CHOICES + _BATCH, np.uint32))


class Spans(NamedTuple):
    """What is left of them. All but the last are wide vectors."""

    firsts: Any
    lengths: Any
    """Of the rings."""
    places: Any
    counts: Any
    pending: int
    """A bit for each span that has slots left."""


@inline
def _beside(g: Rings, ticks: Any, axis: int) -> tuple[Any, Any]:
    """Along one axis, for the nine columns: their strips, and the distances to them. Two strips both count as near."""
    own, cut, steps = strip_of(g, ticks, axis), of_axis(g.cuts, axis), wide_words_at(_STEPS, WIDE * (axis - Y))
    strips = lesser(steps + own, steps + own + cut.columns)
    gaps = where(steps == 1, cut.edges[uint64(own + 1)] - ticks, ticks - cut.edges[uint64(own)])
    weights = signed(steps) * (cut.columns > 2)
    return lesser(strips, strips - cut.columns), stretched(g.stretch, signed(gaps) * weights, axis)


@inline
def _half_chords(radius: float, squared_gaps: Any) -> Any:
    return truncated(roots(greater(radius * radius - squared_gaps, 0.0)) * 0.5) * 2  # 2³¹ would not fit


@inline
def spans_of(g: Rings, s: Search, m: Move, attracts: bool) -> Spans:
    (y, gap_y), (z, gap_z) = _beside(g, m.y, Y), _beside(g, m.z, Z)
    columns, squared = z * (of_axis(g.cuts, Y).columns * (g.dimension == 3)) + y, gap_y * gap_y + gap_z * gap_z
    firsts, bins = nine_gathered(g.firsts, columns), columns * (BOX >> g.shift)
    lengths = nine_gathered(g.firsts, columns + 1) - firsts - WIDE
    low = (m.x - _half_chords(s.reach, squared) * attracts) >> g.shift
    high = (_half_chords(s.repulsion, squared) + (m.x + m.length + (1 << g.shift))) >> g.shift
    places = nine_gathered(g.bins, bins + low)
    counts = nine_gathered(g.bins, bins + high) - places + where(high <= low, lengths, 0)
    if s.is_round_the_box:
        counts = lengths
    pending = packed((squared < s.reach * s.reach) & (counts != 0)) & s.distinct
    return Spans(firsts, lengths, places, counts, pending)


@inline
def _note_windows(work: Array, spans: Spans) -> Spans:
    """A batch of them: where each starts, and the slots that are left of its span. A 0 ends that list."""
    (firsts, lengths, places, counts, pending), noted = spans, 0
    while pending and noted <= _BATCH - 9:
        places = lesser(places, places - lengths)
        put_chosen(work, _STARTS + noted, firsts + places, pending)
        put_chosen(work, _LEFT + noted, counts, pending)
        noted, pending = noted + count_of(pending), pending & ~packed(counts <= WIDE)
        places, counts = places + WIDE, counts - WIDE
    work[uint64(_LEFT + noted)] = 0
    return Spans(firsts, lengths, places, counts, pending)


@inline
def _look(g: Rings, s: Search, m: Move, start: Any, attracts: bool) -> tuple[Any, Any, Any]:
    """For a window: how far each is ahead, or a tick more; its squared distance across; and a bit if it is near."""
    dx = wide_words_at(g.table, X * g.room + start) - m.x
    dy = stretched(g.stretch, signed(wide_words_at(g.table, Y * g.room + start) - m.y), Y)
    dz = stretched(g.stretch, signed(wide_words_at(g.table, Z * g.room + start) - m.z), Z)
    ahead, across = signed(dx) if attracts else signed(dx >> 1) * 2.0 + 1.0, dy * dy + dz * dz
    length = m.length * _MARGIN + 1
    gap = greater(ahead - length, lesser(ahead, 0.0))
    is_near = gap * gap + across < where(ahead < length, s.reach * s.reach, s.repulsion * s.repulsion)
    return ahead, across, packed(is_near & (wide_words_at(g.table, NUMBER * g.room + start) != m.number))


@inline
def gather(g: Rings, s: Search, m: Move, spans: Spans, mixed: bool, attracts: bool) -> tuple[Any, Spans]:
    """Write a batch of candidates to the working space. Gives their count, and what is left of the spans.

    It takes two passes. In one, each write's place would wait for the last window, and the CPU often holds up the next
    reads for that.
    """
    work, spans, k = s.work, _note_windows(s.work, spans), 0
    while work[uint64(_LEFT + k)]:
        start, left = int64(work[uint64(_STARTS + k)]), int(int64(work[uint64(_LEFT + k)]))
        ahead, across, choice = _look(g, s, m, start, attracts)
        put(work, _OFFSETS + 2 * WIDE * k, ahead)
        put(work, _OFFSETS + 2 * WIDE * k + WIDE, across)
        work[uint64(_CHOICES + k)], k = choice & ((1 << min(left, WIDE)) - 1), k + 1
    count = k = 0
    while work[uint64(_LEFT + k)]:
        start, choice = int64(work[uint64(_STARTS + k)]), int64(work[uint64(_CHOICES + k)])
        put_chosen(work, AHEAD + count, wide_words_at(work, _OFFSETS + 2 * WIDE * k), choice)
        put_chosen(work, ACROSS + count, wide_words_at(work, _OFFSETS + 2 * WIDE * k + WIDE), choice)
        put_chosen(work, NUMBERS + count, wide_words_at(g.table, NUMBER * g.room + start), choice)
        if mixed:
            put_chosen(work, SIZES + count, wide_words_at(g.table, SIZE * g.room + start), choice)
        count, k = count + count_of(choice), k + 1
    return count, spans
