"""One simulation, for use from Python."""

import dataclasses
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import observables
from .compiled import Array
from .models import potentials
from .models.base import START_AS
from .models.mixtures import Mixture
from .models.tables.own import source_of
from .models.tables.tabulated import Tabulated
from .models.validity import checked, diameters_of_species
from .observables import OBSERVABLES, Observable
from .observables import own as own_observables
from .own_code import Code, reference
from .samplers import own as own_samplers
from .samplers import refreshes
from .settings import checks, spelling
from .settings.keys import key_suggestion
from .settings.parameters import Parameters
from .settings.sampler_registry import OwnEntry
from .settings.table import KEYS
from .stages import recorder
from .stages.warmup import Warmup

Asked = str | Callable[..., Any]


def _own_sampler(given: Any) -> OwnEntry | None:
    with spelling.key("sampler"):
        own = given if callable(given) else reference(given)
        return own_samplers.described(Code.here(own)) if own else None


def with_definitions(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With a user's potential tabulated, and a user's mixture read."""
    keys, given = dict(keys), keys.get("potential", "hard")
    with spelling.key("cutoff"):
        cutoff = None if keys.get("cutoff") is None else KEYS["cutoff"].read(keys["cutoff"])
    with spelling.key("potential"):
        if callable(given) or not (
            isinstance(given, Tabulated) or potentials.is_named(given := potentials.label(given))
        ):
            keys["potential"] = source_of(given, potentials.is_named).tabulated(cutoff)
    if isinstance(keys.get("mixture"), Mapping):
        with spelling.key("mixture"):
            keys["mixture"] = Mixture.read("own", keys["mixture"])
    return keys


def parameters_from(keys: Mapping[str, Any]) -> Parameters:
    """From a Python call, in which the sampler may be a class, the potential a function, and the mixture a dict."""
    for name in keys.keys() - KEYS.keys():
        raise TypeError(f"unexpected keyword argument {name!r}; {key_suggestion(name, KEYS)}")
    own, keys = _own_sampler(keys.get("sampler")), with_definitions(keys)
    p = Parameters.read(own, **{**keys, "sampler": own.code.label} if own else keys)
    given = {name: [KEYS[name].read(keys.get(name, KEYS[name].default))] for name in ("swap_move", "swaps", "domains")}
    checks.check_swap_moves(given["swap_move"], given["swaps"])
    checks.check_domains(given["domains"], [p.entry])
    return p


def _wanted(asked: Sequence[Asked], p: Parameters) -> dict[str, Observable]:
    found: dict[str, Observable] = {}
    for one in dict.fromkeys(one if callable(one) else observables.label(one) for one in asked):
        if isinstance(one, str) and one in OBSERVABLES:
            name, observable = one, OBSERVABLES[one]
        else:
            name, observable = (code := Code.here(one)).name, own_observables.described(code)
        if problem := (name in found and f"two are named {name!r}") or observable.objection(name, p):
            raise ValueError(problem)
        found[name] = observable
    if not found:
        raise ValueError("the list is empty")
    return found


class Simulation:
    """Hard or soft disks and spheres, or rods, in a periodic box, in units of the mean diameter.

    The arguments are the study file's keys, in any of their spellings; `sampler` may also be a class,
    `potential` a function, and `mixture` a dict with `fractions`, `sigma` and `epsilon`.
    Without `positions` the constructor makes a start and warms it up; with them it begins right there, unless
    `warmup` asks otherwise. In a mixture, `particle_diameters` or `particle_species` says what each of their rows is.
    With `domains`, it uses the cores that its process may use, or as many threads as FFECMC_THREADS says.
    Bad arguments raise a ValueError that names them.

    >>> sim = Simulation(N=1024, eta=0.67, h_ff="optimal", seed=1)
    >>> sim.run(sweeps=100)
    >>> sim.measure(["pressure"], samples=1000, every=2)["pressure"].mean().round(1)
    np.float64(8.0)
    """

    def __init__(
        self,
        N: int | str,
        eta: float | None = None,
        h_ff: float | str = Parameters.h_ff,
        tau_chain: float | str = Parameters.tau_chain,
        directions: str = Parameters.directions,
        seed: int = 0,
        *,
        positions: ArrayLike | None = None,
        particle_diameters: ArrayLike | None = None,
        particle_species: ArrayLike | None = None,
        warmup: float | str | None = None,
        start_as: str = "auto",
        **keys: Any,
    ) -> None:
        p = parameters_from({"N": N, "eta": eta, "h_ff": h_ff, "tau_chain": tau_chain, "directions": directions} | keys)
        with spelling.key("seed"):
            warm, main = np.random.SeedSequence(spelling.count(seed, 0, 2**128 - 1)).spawn(2)
        with spelling.key("warmup"):
            sweeps = 0 if warmup is None and positions is not None else spelling.auto_or(warmup, 0, 1e12)
        with spelling.key("start_as"):
            start_as = spelling.keyword(start_as, ("auto", *START_AS))
            if start_as != "auto" and (positions is not None or p.model.why_one_start):
                raise ValueError(p.model.why_one_start or "`positions` gives the configuration")
        if particle_species is not None:
            with spelling.key("particle_species"):
                if positions is None or particle_diameters is not None:
                    raise ValueError("they go with `positions`, in place of `particle_diameters`")
                particle_diameters = diameters_of_species(particle_species, p.model)
        if positions is None and particle_diameters is not None:
            raise ValueError("particle_diameters: they are the sizes of the rows of `positions`, which is not given")
        if positions is None:
            p.model.check_start(p.start(start_as))
        start = None if positions is None else checked(positions, particle_diameters, p.model)
        warming = Warmup(p, sweeps, warm, start, start_as)
        while not warming.done:
            warming.step()
        self._sampler = warming.production(main)
        self._events_before = 0
        if sweeps != 0:
            self.run(self._sampler.tuning_sweeps)
            self._events_before = self._sampler.events

    def run(self, sweeps: float) -> None:
        """Advance by the Monte Carlo time in which `sweeps` × N events are expected."""
        with spelling.key("sweeps"):
            total = self._sampler.ticks(spelling.within(sweeps, 0, 1e15))
        for ticks in self._sampler.calls(total):
            self._sampler.advance(ticks)

    def measure(self, observables: Asked | Sequence[Asked], samples: int, every: float = 1) -> dict[str, Array]:
        """Run on, taking `samples` values of each observable, `every` sweeps apart.

        An observable is a name, `"FILE.py:function"`, or a function of a frame.
        `shear` and `compression` are displacements from where this call began.
        Over 200 sweeps or more, it warns if 16 samples show that two phases have separated, or if the simulation
        has yet to make a refresh that it needs, such as a turn of its chains.
        """
        with spelling.key("observables"):
            single = isinstance(observables, str) or callable(observables)
            wanted = _wanted([observables] if single else observables, self._sampler.parameters)  # type: ignore[list-item, arg-type]
        with spelling.key("samples"):
            samples = spelling.count(samples, 0, 2**40)
        with spelling.key("every"):
            every = spelling.within(every, 1e-9, 1e9)
        watched = {"clumping": OBSERVABLES["clumping"]} if self._sampler.parameters.model.pairs.may_separate else {}
        source, parts, n = recorder.Recorder(self._sampler, watched | wanted, every, tried=False), [], 0
        while n < samples:
            if new := source.step(samples - n):
                parts.append(new)
                n += len(next(iter(new.values())))
        if watched and samples * every >= 200 and samples >= 16:
            clumping = np.concatenate([part["clumping"] for part in parts])
            if clumping[samples // 2 :].mean() > 1:
                message = "this is not one fluid: it separates into liquid and gas or demixes, or is nearly critical"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        refresh = refreshes.needed(self._sampler.parameters, self._sampler.values)
        if samples * every >= 200 and self.events < self.N * refresh.sweeps:
            message = f"these samples have not seen {refresh.what}, so their means may be wrong: shorten {refresh.keys}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return {name: np.concatenate([part[name] for part in parts] or [np.empty(0)]) for name in wanted}

    def state(self) -> dict[str, Array]:
        """Everything, the random stream included, as plain arrays that `numpy.savez` takes."""
        p = self._sampler.parameters
        defined = {"own_potential": p.own_potential.stored} if p.own_potential else {}
        defined |= {"own_mixture": dataclasses.asdict(p.own_mixture)} if p.own_mixture else {}
        text = json.dumps(p.written | defined)
        own = {"parameters": np.array(text, "S"), "events_before": np.array(self._events_before)}
        return recorder.save(self._sampler) | own

    @classmethod
    def from_state(cls, state: Mapping[str, Array], sampler: type | str | None = None) -> Self:
        """The simulation that gave `state`. It continues bit for bit.

        A state holds no code, so a `sampler` of your own must be given again. A potential of your own is in it as its
        table.
        """
        self, written, own = cls.__new__(cls), json.loads(state["parameters"].item()), _own_sampler(sampler)
        name, has_own = written["sampler"].rpartition(":")[2], own_samplers.POSITIONS in state
        if (own.code.name if own else None) != (name if has_own else None):
            raise ValueError(f"sampler: the state is of {name}; {'give that class' if has_own else 'leave this out'}")
        for key, kind in (("own_potential", Tabulated), ("own_mixture", Mixture)):
            written[key] = kind.from_stored(written[key]) if key in written else None
        self._sampler = recorder.load(Parameters(own=own, **written), state)
        self._events_before = int(state["events_before"])
        return self

    @property
    def positions(self) -> Array:
        """A new (N, dimension) float64 array, each coordinate from 0 to under its side; row i is always particle i."""
        return self._sampler.positions

    @property
    def diameters(self) -> Array:
        """A new (N,) array. Swaps change it."""
        return self._sampler.diameters.copy()

    @property
    def species(self) -> Array:
        """A new (N,) array, counted from 0: in the order of a mixture's `fractions`. Swaps change it.

        With `diameters = "binary ..."` the small particles are 0 and the large 1. Otherwise all are 0.
        """
        return self._sampler.parameters.model.particles.species(self._sampler.diameters)

    @property
    def events(self) -> int:
        """Collisions and lifts (Metropolis: trials) since the warm-up."""
        return self._sampler.events - self._events_before

    @property
    def N(self) -> int:
        return self._sampler.parameters.N

    @property
    def L(self) -> float:
        """The d-th root of the volume: the side of a square or a cube."""
        return self._sampler.parameters.L

    @property
    def sides(self) -> Array:
        """The sides of the box, x first, as a new array."""
        return self._sampler.parameters.sides

    @property
    def w_lane(self) -> float:
        return self._sampler.parameters.lane_width

    @property
    def h_ff(self) -> float:
        """The factor field, per diameter. Like `w_lane` and `tau_chain`, it is the value for chains along x."""
        return self._sampler.values.h_ff

    @property
    def tau_chain(self) -> float:
        """The chain time in diameters: infinite without restarts, NaN for a sampler without chains."""
        return self._sampler.values.tau_chain
