"""From a study file to a store, and from a store to an xarray Dataset.

The public names are those in `__all__`. Opening results imports neither Ray nor Numba.
"""

from typing import TYPE_CHECKING, Any

from .errors import DamagedError, InputError, SweepError, WalltimeReached

if TYPE_CHECKING:
    from .running.guest import run_study
    from .store.opening import open_sweep

__all__ = ["DamagedError", "InputError", "SweepError", "WalltimeReached", "open_sweep", "run_study"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command starts at once."""
    if name == "open_sweep":
        from .store.opening import open_sweep

        return open_sweep
    if name == "run_study":
        from .running.guest import run_study

        return run_study
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
