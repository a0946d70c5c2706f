"""After which samples a configuration is recorded."""

import bisect
import functools
import math
from typing import NamedTuple

_ENDLESS = 2**40  # samples


class Schedule(NamedTuple):
    """Frames come in blocks of `period` samples, at the same `offsets` in each. The first block begins at `first`."""

    first: int
    period: int
    offsets: tuple[int, ...]

    def samples_at(self, frame: int) -> int:
        block, place = divmod(frame, len(self.offsets))
        return self.first + block * self.period + self.offsets[place]

    def frames_in(self, samples: int) -> int:
        block, offset = divmod(samples - self.first, self.period)
        return 0 if block < 0 else block * len(self.offsets) + bisect.bisect_right(self.offsets, offset)


@functools.cache
def schedule(period: int, per_decade: int | None) -> Schedule:
    """Evenly spaced, or logarithmically within each block. With a `period` of 0 there is one endless block."""
    if per_decade is None:
        return Schedule(period, period, (0,))
    period = period or _ENDLESS
    offsets = {round(10 ** (k / per_decade)) for k in range(math.ceil(per_decade * math.log10(period)))}
    return Schedule(1, period, tuple(sorted({0, *offsets} - {period})))
