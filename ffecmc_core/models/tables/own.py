"""A user's potential, as a function or a text file. It is read once, and from then on only its table counts."""

import contextlib
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, overload

import numpy as np

from ...compiled import Array
from ...own_code import Code, OwnCodeError, reference
from ...own_code.files import Module
from ...settings import spelling
from . import text_file
from .fitting import Function
from .tabulated import Tabulated

F = TypeVar("F", bound=Callable[..., Any])
_CUTOFF = 2.5
_MOST_BYTES = 20_000_000
_WRAPPED = "func", "pyfunc", "__wrapped__"
_ARRAYS = "It is given an array of distances: write np.where for `if`, and np.exp for math.exp"


@overload
def pair_potential(function: F, /) -> F: ...
@overload
def pair_potential(*, cutoff: float = _CUTOFF, jumps: Iterable[float] | float = ()) -> Callable[[F], F]: ...
def pair_potential(function: Any = None, /, *, cutoff: float = _CUTOFF, jumps: Iterable[float] | float = ()) -> Any:
    """Describe a potential: a function from an array of distances in pair diameters to U in ε, or inf in a hard core.

    `jumps` are the distances outside the core at which U is not continuous. U is shifted to 0 at the `cutoff`, unless
    that is one of them. The key `cutoff` takes the place of the one given here.

    >>> @pair_potential(cutoff=3.5)
    ... def gaussian(r):
    ...     return np.exp(-r * r)
    """
    with spelling.key("cutoff"):
        cutoff = spelling.within(cutoff, 1, 10)
    with spelling.key("jumps"):
        places = [spelling.within(jump, 1e-3, 10) for jump in (jumps if isinstance(jumps, Iterable) else [jumps])]

    def mark(function: F) -> F:
        if not callable(function):
            raise TypeError(f"give the arguments of `pair_potential` by name, as in cutoff={function!r}")

        @wraps(function)
        def marked(*args: Any, **kwargs: Any) -> Any:  # one function may be given several cutoffs
            return function(*args, **kwargs)

        marked.ffecmc_potential = cutoff, places  # type: ignore[attr-defined]
        return cast(F, marked)

    return mark if function is None else mark(function)


@contextlib.contextmanager
def _told_of(label: str, where: str) -> Iterator[None]:
    """Make a sentence about a potential of a ValueError that has only the rest of one."""
    try:
        yield
    except OwnCodeError:
        raise
    except ValueError as error:
        raise OwnCodeError(f"{label} {error}{where}") from None


class Source(NamedTuple):
    """A user's potential, ready to be tabulated."""

    label: str
    function: Function
    cutoff: float
    """The default."""
    jumps: Sequence[float]
    text: str = ""
    """Its code, for the record."""
    where: str = ""
    longest: float = 10
    """Where it ends."""

    def tabulated(self, cutoff: float | None) -> Tabulated:
        """A ValueError says what is wrong with it."""
        cutoff = cutoff or self.cutoff
        if not 1 <= cutoff <= min(10, self.longest):
            if cutoff == self.cutoff:
                raise ValueError(
                    f"{self.label} ends at r = {cutoff:g}, but a cutoff is between 1 and 10: give r in units of σ"
                    + ", or set `cutoff`" * (cutoff > 10)
                )
            raise ValueError(f"{self.label} ends at r = {self.longest:g}, before the cutoff {cutoff:g}")
        with _told_of(self.label, self.where):
            return Tabulated.of(self.label, self.function, cutoff, self.jumps, self.where)


def _takes_one_number(function: Callable[..., Any]) -> bool:
    with contextlib.suppress(Exception):
        return isinstance(function(1.0), float | int)
    return False


def _checked(code: Code, function: Callable[..., Any], r: Array) -> Array:
    try:
        with code.blamed():
            value = function(r.copy())
    except OwnCodeError as error:
        if isinstance(error.__cause__, TypeError | ValueError) and _takes_one_number(function):
            raise OwnCodeError(f"{error}. {_ARRAYS}") from error.__cause__
        raise
    energies = np.asarray(value)
    if energies.dtype.kind not in "biuf" or energies.shape != r.shape or np.ma.is_masked(value):
        what = "None" if value is None else f"{energies.dtype} of the shape {energies.shape}"
        raise ValueError(f"returned {what} for {len(r)} distances, not a real number for each")
    return energies.astype(float)


def _declared(function: Any) -> tuple[float, list[float]]:
    """What the decorator says, also from within `functools.partial`, `numpy.vectorize` or another decorator."""
    for _ in range(100):
        if declared := getattr(function, "ffecmc_potential", None):
            return cast(tuple[float, list[float]], declared)
        function = next((getattr(function, name) for name in _WRAPPED if hasattr(function, name)), None)
    return _CUTOFF, []


def _from_code(code: Code, label: str, text: str) -> Source:
    if not callable(function := code.load()) or isinstance(function, type):
        raise OwnCodeError(f"{code.label} must be a function of an array of distances")
    cutoff, jumps = _declared(function)
    energies, r = partial(_checked, code, function), np.linspace(0.5, 1, 64) * (0.999 * cutoff)
    with np.errstate(all="ignore"):
        where = code.where_it_returns(lambda: function(r.copy()))
        with _told_of(label, where):
            if not np.allclose(energies(r), energies(r[::-1])[::-1], rtol=1e-6, atol=1e-9, equal_nan=True):
                raise ValueError("gave two values for one distance: is it random, or vectorized with 0 for 0.0?")
    return Source(label, energies, cutoff, jumps, text, where)


def _name_of(function: Any) -> str:
    """Such as "morse", or "morse(a=2)" for a `functools.partial`."""
    if isinstance(function, partial):
        given = [*map(repr, function.args), *(f"{key}={value!r}" for key, value in function.keywords.items())]
        return f"{_name_of(function.func)}({', '.join(given)[:60]})"
    name = getattr(function, "__name__", "")
    return name if isinstance(name, str) and name.isidentifier() else "function"


def _from_object(function: Callable[..., Any], is_taken: Callable[[str], bool]) -> Source:
    """It is never copied or sent anywhere, so a lambda or a closure will do."""
    name = _name_of(function)
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        text = ""
    return _from_code(Code(name, loader=lambda: function), f"own {name}" if is_taken(name) else name, text)


def _from_text(label: str, folder: Path, files: dict[str, Module]) -> Source:
    try:
        if label not in files:
            with (path := folder / Path(label).expanduser()).open("rb") as file:
                if len(data := file.read(_MOST_BYTES + 1)) > _MOST_BYTES:
                    raise ValueError("has more than 20 MB")
            files[label] = Module(((str(path.absolute()), text_file.decoded(data)),))
        rows = text_file.rows_of(files[label].texts[0][1])
    except OSError as error:
        raise ValueError(f"cannot read {error.filename}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{label} {error}") from None
    last = float(rows.r[-1])
    return Source(label, partial(text_file.interpolated, rows), last, text_file.jumps_of(rows), longest=last)


def source_of(
    given: Any, is_taken: Callable[[str], bool], folder: Path = Path(), files: dict[str, Module] | None = None
) -> Source:
    """From a function, "FILE.py:function", or the path of a table. `files` keeps what is read, by its name.

    A function is known by its name, with "own" before one that `is_taken`.
    """
    files = {} if files is None else files
    if callable(given):
        return _from_object(given, is_taken)
    if reference(given):
        code = Code.of(given, folder, files)
        return _from_code(code, code.label, code.text)
    return _from_text(given, folder, files)
