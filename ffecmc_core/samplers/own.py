"""A user's sampler, behind a guard: its faults name its own line, and its random stream is saved for it."""

import inspect
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiled import Array
from ..models import NAMES
from ..models.base import FEATURES
from ..observables import OBSERVABLES
from ..own_code import Code, OwnCodeError
from ..settings import spelling
from ..settings.parameters import Parameters, Values
from ..settings.sampler_registry import ANY_BOX, SAMPLERS, OwnEntry
from ..settings.table import KEYS
from .base import Sampler

POSITIONS = "positions"
"""In its state, so that a store's configurations are read without running the code."""
_PREFIX, _SCALAR = "own_", "scalar_"
_GENERATORS = {name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "SFC64", "Philox", "MT19937")}


def described(code: Code) -> OwnEntry:
    """What a user's class declares."""
    kind = code.load()
    if not (isinstance(kind, type) and issubclass(kind, Sampler)):
        raise OwnCodeError(f"{code.label} must be a subclass of ffecmc_core.Sampler")
    if kind.__abstractmethods__:
        raise OwnCodeError(f"{code.label} lacks {' and '.join(sorted(kind.__abstractmethods__))}")
    for name in ("positions", "events"):
        if inspect.isfunction(getattr(kind, name)):
            raise OwnCodeError(f"{code.label}: {name} needs the decorator @property")
    if code.label in (name for name, _ in SAMPLERS):
        raise OwnCodeError(f"{code.label} is the name of one of ffecmc's samplers; give the class another")
    known = {
        "models": [*NAMES, ANY_BOX, *FEATURES],
        "settings": [name for name, row in KEYS.items() if row.is_setting and name != "domains"],
        "tallies": [name for name, observable in OBSERVABLES.items() if observable.is_tally],
    }
    declared: dict[str, Any] = {}
    for what, choices in known.items():
        given = getattr(kind, what)
        with spelling.key(f"{code.label}: {what}"):
            names = given if isinstance(given, list | tuple) else [given]
            declared[what] = tuple(spelling.keyword(name, choices) for name in names)
    return OwnEntry(**declared, code=code)


class Guarded(Sampler):
    def __init__(self, parameters: Parameters, values: Values) -> None:
        super().__init__(parameters, values)
        assert parameters.own_code is not None
        self.code = parameters.own_code
        kind = self.code.load()
        with self.code.blamed():
            self.inner: Sampler = kind(parameters, values)
            self.ticks_per_sweep = float(getattr(self.inner, "ticks_per_sweep", parameters.N))
        if not 0 < self.ticks_per_sweep < np.inf:
            raise OwnCodeError(f"{self.code.label}: ticks_per_sweep must be positive, not {self.ticks_per_sweep}")
        with spelling.key(f"{self.code.label}: tuning_sweeps"):
            self.tuning_sweeps = spelling.count(self.inner.tuning_sweeps, 0, 10**12)

    def start(self, positions: Array, seed: np.random.SeedSequence) -> None:
        self.inner.rng = np.random.Generator(np.random.PCG64(seed.spawn(1)[0]))
        with self.code.blamed():
            self.inner.diameters = self.diameters.copy()
            self.inner.start(positions.copy(), seed)
        for name, array in getattr(self.inner, "arrays", {}).items():
            if not isinstance(array, np.ndarray):
                raise OwnCodeError(f"{self.code.label}: arrays[{name!r}] must be a NumPy array")

    def advance(self, ticks: int) -> None:
        with self.code.blamed():
            self.inner.advance(ticks)
            if self.parameters.model.is_mixed:
                self.diameters[:] = self.inner.diameters
        self.inner.elapsed += ticks

    @property
    def positions(self) -> Array:
        p = self.parameters
        with self.code.blamed():
            positions = np.array(self.inner.positions, float)
        if positions.shape != (p.N, p.dimension):
            raise OwnCodeError(f"{self.code.label}: positions has the shape {positions.shape}, not {p.N, p.dimension}")
        if not np.isfinite(positions).all():
            raise OwnCodeError(f"{self.code.label}: positions holds a value that is not finite")
        return p.model.box.wrap(positions)

    @property
    def events(self) -> int:
        with self.code.blamed():
            return int(self.inner.events)

    def take_tallies(self, ticks: int) -> tuple[float, ...]:
        with self.code.blamed():
            values = tuple(map(float, self.inner.take_tallies(ticks)))
        if len(values) != len(names := self.parameters.entry.tallies):
            raise OwnCodeError(f"{self.code.label}: take_tallies gave {len(values)} values for the tallies {names}")
        return values

    def state(self) -> dict[str, Array]:
        """No overlap gets past a checkpoint."""
        if overlap := self.parameters.model.overlap(configuration := self.configuration):
            raise OwnCodeError(f"{self.code.label} has made an overlap: {overlap}")
        with self.code.blamed():
            state = {_PREFIX + name: np.asarray(array) for name, array in self.inner.state().items()}
            stream = json.dumps(self.inner.rng.bit_generator.state, default=np.ndarray.tolist)
        for name, array in state.items():
            if array.dtype.hasobject:
                raise OwnCodeError(f"{self.code.label}: {name.removeprefix(_PREFIX)!r} is not an array of numbers")
        # A step size or a counter in a plain attribute may first change long after any check.
        attributes = vars(self.inner).items()
        state |= {
            _SCALAR + name: np.array(value) for name, value in attributes if isinstance(value, np.number | np.bool_)
        }
        plain = {name: value for name, value in attributes if type(value) in (int, float, bool, str, type(None))}
        return state | {
            POSITIONS: configuration.positions,
            "rng": np.array(stream, "S"),
            "attributes": np.array(json.dumps(plain), "S"),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.start(state[POSITIONS], np.random.SeedSequence(0))  # which may be where it makes its arrays
        stream = json.loads(state["rng"].item())
        if type(self.inner.rng.bit_generator) is not (kind := _GENERATORS[stream["bit_generator"]]):
            self.inner.rng = np.random.Generator(kind())
        self.inner.rng.bit_generator.state = stream
        scalars = {name.removeprefix(_SCALAR): a[()] for name, a in state.items() if name.startswith(_SCALAR)}
        vars(self.inner).update(json.loads(state["attributes"].item()), **scalars)
        with self.code.blamed():
            own = {name.removeprefix(_PREFIX): a.copy() for name, a in state.items() if name.startswith(_PREFIX)}
            self.inner.restore(own)
