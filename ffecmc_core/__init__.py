"""Hard disks and rods: event-chain Monte Carlo with a factor field, Metropolis and molecular dynamics.

The public names are those in `__all__`. Numba is imported with `Simulation`, not with the package.
"""

from typing import TYPE_CHECKING, Any

from .observables import OBSERVABLES
from .version import __version__

if TYPE_CHECKING:
    from .simulation import Simulation

__all__ = ["OBSERVABLES", "Simulation", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "Simulation":
        from .simulation import Simulation

        return Simulation
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
