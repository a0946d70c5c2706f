"""A user's observable: a function of a frame, whose every value is checked."""

import dataclasses
import reprlib
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, overload

import numpy as np

from ..compiled import Array
from ..models import Configuration, Model
from ..own_code import Code, OwnCodeError
from ..settings import spelling
from . import OBSERVABLES
from .base import Observable
from .frames import frame_of

F = TypeVar("F", bound=Callable[..., Any])
_MOST_VALUES = 2**24
_LATER_NAMES = {"pressure_x", "pressure_y", "pressure_z"}
"""A user's function may have these names of our observables, since earlier releases allowed it."""


@overload
def observable(function: F, /) -> F: ...
@overload
def observable(
    *, units: str = "1", long_name: str = "", relaxes: bool = False, about_zero: bool = False
) -> Callable[[F], F]: ...
def observable(
    function: Any = None, /, *, units: str = "1", long_name: str = "", relaxes: bool = False, about_zero: bool = False
) -> Any:
    """Describe a function of a frame, which returns a real or complex number, or an array of one shape.

    With `relaxes`, its correlation time is fitted against L, and `precision` waits for it. With `about_zero`, a complex
    value is correlated about zero, its mean by symmetry: about a run's own mean, a frozen phase would look fast.

    >>> @observable(long_name="share of disks in the left half", relaxes=True)
    ... def left(frame):
    ...     return (frame.positions[:, 0] < frame.sides[0] / 2).mean()
    """
    about = {"units": units, "long_name": long_name, "relaxes": relaxes, "about_zero": about_zero}
    for name, value in about.items():
        if not isinstance(value, kind := str if name in ("units", "long_name") else bool):
            raise TypeError(f"{name} must be {'text' if kind is str else 'True or False'}, not {value!r}")

    def mark(function: F) -> F:
        if not callable(function):
            raise TypeError(f"give the arguments of `observable` by name, as in units={function!r}")
        function.ffecmc_observable = about  # type: ignore[attr-defined]
        return function

    return mark if function is None else mark(function)


def described(code: Code) -> Observable:
    """What the function's decorator says, if it has one."""
    if not callable(function := code.load()) or isinstance(function, type):
        raise OwnCodeError(f"{code.label} must be a function of a frame")
    if code.name.lower() in OBSERVABLES.keys() - _LATER_NAMES:
        raise OwnCodeError(f"{code.name!r} is the name of one of ffecmc's observables; give the function another")
    about: dict[str, Any] = {"units": "1", **getattr(function, "ffecmc_observable", {})}
    about["long_name"] = about.get("long_name") or code.name
    return Observable(**about, code=code)


class Measurement:
    def __init__(self, observable: Observable, *, tried: bool) -> None:
        """Unless it has been `tried`, the first value sets the shape."""
        from . import compiled_frames  # noqa: F401

        assert observable.code is not None
        self.code, self.function = observable.code, observable.code.load()
        self.shape = observable.shape if tried else None
        self.may_be_complex = observable.is_complex or not tried

    def _numbers(self, value: Any) -> Array:
        """Or a ValueError that ends the sentence "it returned"."""
        try:
            array = np.asarray(value)
        except (ValueError, TypeError):
            array = np.asarray(None)
        if array.dtype.kind not in "biufc" or not array.size:
            raise ValueError(f"{reprlib.repr(value)}, which is neither a number nor an array of numbers")
        if array.size > _MOST_VALUES:
            raise ValueError(f"{array.size:,} values; the limit is {_MOST_VALUES:,}")
        if np.ma.is_masked(value):
            raise ValueError("a masked value")
        array = array.astype(complex if array.dtype.kind == "c" else float)
        if not (finite := np.isfinite(array)).all():
            raise ValueError(f"{'an array with ' * bool(array.ndim)}{array[~finite][0]}, which is not finite")
        if self.shape not in (None, array.shape):
            raise ValueError(f"the shape {array.shape}, but {self.shape} before; it must keep one shape at all points")
        if array.dtype.kind == "c" and not self.may_be_complex:
            raise ValueError("a complex value, but real ones before; make them all complex")
        return array

    def __call__(self, configuration: Configuration, model: Model) -> Array:
        def call() -> Any:
            return self.function(frame_of(configuration, model))

        with self.code.blamed():
            value = call()
        try:
            array = self._numbers(value)
        except ValueError as error:
            raise OwnCodeError(f"{self.code.label} returned {error}{self.code.where_it_returns(call)}") from None
        self.shape = array.shape
        return array


def alike(first: Array, second: Array) -> bool:
    """To the rounding by which a user's sums may differ between machines and between threads."""
    return bool(np.abs(first - second).max() <= 1e-5 * np.abs(first).max() + 1e-9)


def tried(code: Code, trials: Iterable[tuple[Model, Sequence[Configuration]]]) -> Observable:
    """With its shape, type and cost, from a few configurations of each of some models."""
    found = described(code)
    measure, is_complex, nanoseconds, began = Measurement(found, tried=False), False, 0.0, time.monotonic()
    for model, frames in trials:
        with spelling.key(f"at N = {model.N}, {model.density_text}"):
            values = [measure(frame, model) for frame in frames]
            start = time.perf_counter()
            again = measure(frames[0], model)
            nanoseconds = 1e9 * (time.perf_counter() - start) / model.N
        if not alike(values[0], again):
            raise OwnCodeError(
                f"{code.label} gave two values for one frame. It must depend on the frame alone, or a resumed run "
                "would differ: keep nothing between calls, and seed any random numbers from the positions"
            )
        is_complex |= any(map(np.iscomplexobj, values))
        if time.monotonic() - began > 20:
            break
    if found.about_zero and not is_complex:
        raise OwnCodeError(f"{code.label} is real, and about_zero is for complex values")
    return dataclasses.replace(found, shape=values[0].shape, is_complex=is_complex, nanoseconds=nanoseconds)
