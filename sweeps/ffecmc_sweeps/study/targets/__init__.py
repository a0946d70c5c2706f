"""The answers that a study asks for, in place of a length: errors, independent configurations, the best setting."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ffecmc_core import OBSERVABLES
from ffecmc_core.settings import spelling

TAU, Z, BONDS = "tau", "z", "bond_relaxation"
"""The keys of the table `precision` that do not name an observable."""
[MIXING] = [name for name, observable in OBSERVABLES.items() if observable.of_mixing]
"""Measured unasked for a mixture's `configurations`: no density wave shows how slowly alike sizes change places."""


@dataclass(frozen=True)
class Targets:
    errors: dict[str, float] = field(default_factory=dict)
    """The table `precision`. All are relative errors, except the error of z."""
    configurations: int = 0
    prune: bool = False

    @property
    def means(self) -> dict[str, float]:
        return {name: error for name, error in self.errors.items() if name not in (TAU, Z, BONDS)}

    @property
    def wants_times(self) -> bool:
        """Whether it needs the correlation times of the observables that relax."""
        return TAU in self.errors or Z in self.errors or self.prune

    @property
    def keys(self) -> dict[str, Any]:
        """As a study file has them."""
        keys = {"precision": self.errors, "configurations": self.configurations, "prune": self.prune}
        return {name: value for name, value in keys.items() if value}


@dataclass(frozen=True)
class Order:
    """How far the replicas of a point run in one round, in samples."""

    least: int
    most: int
    """Between the two, a replica stops once it has the plain `precision`."""
    keep: tuple[int, ...] = ()
    """The samples after which it keeps its configuration, for `configurations`. Those of earlier rounds are among
    them, for a replica that has to be computed again."""


def precision(value: Any) -> float | dict[str, float]:
    """One number for each replica, or a table of targets. Its keys are checked once the observables are known."""
    if not isinstance(value, Mapping):
        return spelling.within(value, 0.01, 0.5)
    if not value:
        raise ValueError("the table is empty; write such as {tau = 0.05}, {z = 0.03} or {pressure = 1e-4}")
    if {"from", "to"} <= {str(key).lower() for key in value}:
        raise ValueError("takes one value or a table of targets, not a range")
    errors = {}
    for key, error in value.items():
        if (name := str(key).strip().lower()) in errors:
            raise ValueError(f"the key {name!r} is given twice")
        with spelling.key(name):
            errors[name] = spelling.within(error, 0.001 if name in (TAU, Z, BONDS) else 1e-9, 0.5)
    return errors
