"""Testing a sampler: the laws that resuming rests on, and its distribution."""

from typing import Any

import numpy as np

from ..models import Configuration
from ..settings import spelling
from ..simulation import parameters_from, with_definitions
from . import distribution, laws

_LAW_SWEEPS = 300


def check_sampler(sampler: Any, *, samples: int = 20_000, every: float = 1, seed: int = 0, **keys: Any) -> str:
    """Test a sampler: a class, `"FILE.py:Class"`, or the name of one of ffecmc's.

    It must give the same bits when a run is repeated, split, or saved and restored, and make no overlap. Then its
    `samples` configurations, `every` sweeps apart, are compared with as many from direct sampling. The box is
    `N=20, eta=0.2` (0.1 for spheres; `rho=0.3` and 0.15 if they are soft), unless `keys`, which are `Simulation`'s,
    say otherwise.

    Raises an AssertionError that names the fault. Otherwise gives a table of what was compared, and how large a bias
    would have been found. A right sampler fails for about one `seed` in 10⁴.

    >>> print(check_sampler("metropolis"))  # doctest: +SKIP
    """
    with spelling.key("samples"):
        samples = spelling.count(samples, 10 * distribution.CHAINS, 10**8)
    with spelling.key("every"):
        every = spelling.within(every, 1e-3, 1e6)
    with spelling.key("seed"):
        first, second, third = np.random.SeedSequence(spelling.count(seed, 0, 2**128 - 1)).spawn(3)
    keys = {"N": 20} | with_definitions(keys) | {"sampler": sampler}
    if keys.keys().isdisjoint(("eta", "rho")):
        is_hard = str(keys.get("potential", "hard")).strip().lower() == "hard"
        keys |= parameters_from(keys | ({"eta": 0.01} if is_hard else {"rho": 0.001})).model.thinned()
    p = parameters_from(keys)
    laws.check(p, Configuration(p.model.direct_samples(1, first)[0], p.model.particle_diameters), _LAW_SWEEPS, second)
    return distribution.check(p, samples, every, third)
