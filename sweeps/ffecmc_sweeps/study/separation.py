"""Whether a replica has separated into liquid and gas, or has demixed."""

import math

from ffecmc_core import OBSERVABLES
from ffecmc_core.compiled import Array

[WITNESS] = [name for name, observable in OBSERVABLES.items() if observable.separation]
"""The observable that shows it. Every point that may separate measures it."""


def separation(series: Array) -> float:
    """Over 1 if it has. Only the later half counts, since a droplet or a bubble may take long to appear."""
    late = series[len(series) // 2 :]
    return math.fsum(late) / len(late) if len(late) else math.nan
