"""How long a stretch a sampler is given in one call, so that signals are heard. No result depends on it."""

import contextlib
import time
from collections.abc import Iterator

CALL_SECONDS = 0.025
_TOO_LONG = 0.2  # seconds; the margin leaves room for a turn of a large box, or a slow machine
_MOST_CAUTION = 4096


class Pace:
    """It starts far below the estimate, grows towards it while calls are quick, and falls back after a slow one.

    An estimate can be wrong by a thousand, as for a cold gas that has condensed, or for very unlike diameters.
    """

    def __init__(self, estimate: int, adapts: bool, longer: int = 1) -> None:
        """`estimate` is the ticks that should take CALL_SECONDS. Calls may be so many times `longer` than that."""
        self._most, self._longer = max(1, estimate * longer), longer
        self._least = max(1, estimate // _MOST_CAUTION) if adapts else self._most
        self.ticks = self._least

    @contextlib.contextmanager
    def timing(self, ticks: int) -> Iterator[None]:
        """Time a call for so many ticks, and adapt `ticks` to it."""
        began = time.thread_time()
        yield
        seconds = (time.thread_time() - began) / self._longer
        if seconds > _TOO_LONG:
            self.ticks = max(self._least, min(self.ticks, int(ticks * 2 * CALL_SECONDS / seconds)))
        elif seconds < 2 * CALL_SECONDS:
            self.ticks = min(self._most, max(self.ticks, 4 * ticks))
