"""Hard and soft particles: event-chain Monte Carlo with a factor field, Metropolis and molecular dynamics.

The public names are those in `__all__`. Numba is imported when something is simulated, not with the package.
"""

from .checking import check_sampler
from .models.tables.own import pair_potential
from .observables import OBSERVABLES
from .observables.own import observable
from .samplers.base import Sampler
from .simulation import Simulation
from .version import __version__

__all__ = ["OBSERVABLES", "Sampler", "Simulation", "__version__", "check_sampler", "observable", "pair_potential"]
