"""Python's garbage collector, in the processes that are ffecmc's own."""

import atexit
import gc


def collect_rarely() -> None:
    """It would take a third of a short command, going through the imported modules as they load and as they end."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
