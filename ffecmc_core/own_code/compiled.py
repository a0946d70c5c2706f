"""Copies of what a user has compiled with Numba. A copy is compiled again, and must compute what the original does.

This needs private parts of Numba. If one is missing, the function is refused with the advice to put it in a file.
"""

import builtins
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .syntax import global_names

Recipe = tuple[Any, ...]
"""How to make a copy, in the form that `__reduce__` returns."""


def _is(thing: Any, *names: str) -> bool:
    """Whether it belongs to one of Numba's classes with these names. They have no public import path."""
    return any(kind.__name__ in names and kind.__module__.startswith("numba.") for kind in type(thing).__mro__)


def refuse_what_cannot_be_copied(thing: Any) -> None:
    if _is(thing, "JitClassType"):
        raise pickle.PicklingError(f"{thing.__name__} is a Numba jitclass")
    if _is(thing, "CFunc"):
        raise pickle.PicklingError(f"{thing.__name__} is a Numba cfunc")
    if _is(thing, "StencilFunc"):
        raise pickle.PicklingError("it is a Numba stencil")
    if isinstance(thing, np.ufunc) and _is_only_in_the_script(thing):
        raise pickle.PicklingError(f'{thing.__name__} is a ufunc that the script made, as target="parallel" does')


def _is_only_in_the_script(ufunc: np.ufunc) -> bool:
    """A ufunc is pickled by its name, and a worker cannot import the script to look that up."""
    modules = sys.modules.copy().items()
    homes = {name for name, module in modules if getattr(module, "__dict__", {}).get(ufunc.__name__) is ufunc}
    return bool(homes) and homes <= {"__main__", "__mp_main__"}


def _frozen_values(dispatcher: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each outer variable of a function: its name, the value that Numba compiled in, and its value now."""
    function, code = dispatcher.py_func, dispatcher.py_func.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    # Numba adds reads of its own, such as that of the built-in `bool` for each `if`.
    names = (global_names(code) & function.__globals__.keys()) - vars(builtins).keys()
    lines = range(code.co_firstlineno, 1 + max(line or 0 for *_, line in code.co_lines()))
    for overload in dispatcher.overloads.values():
        # What comes from Numba's cache has only a text.
        blocks = {} if isinstance(overload.type_annotation, str) else overload.type_annotation.blocks
        for statement in (statement for block in blocks.values() for statement in block.body):
            read: Any = getattr(statement, "value", None)
            # A recursive function's own name is still undefined when its decorator compiles it.
            if not _is(read, "Global", "FreeVar") or _is(read.value, "UndefinedType"):
                continue
            if read.loc.filename != code.co_filename or read.loc.line not in lines:  # inlined from another function
                continue
            if _is(read, "FreeVar") and read.name in cells:
                yield read.name, read.value, cells[read.name].cell_contents
            elif _is(read, "Global") and read.name in names:
                yield read.name, read.value, function.__globals__[read.name]


def _declared_signatures(dispatcher: Any) -> list[Any]:
    """The declared types that may differ from Numba's own inference, and so convert arguments and results."""
    import numba

    signatures = [overload.signature for overload in dispatcher.overloads.values()]
    if not dispatcher._can_compile:
        return signatures
    # Nothing tells a signature that was given to `compile` from one that a call brought about.
    plain = (numba.types.Number, numba.types.Boolean, numba.types.Array)
    return [one for one in signatures if all(isinstance(kind, plain) for kind in (one.return_type, *one.args))]


def _jitted(function: Any, types: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(function, locals=types, **options)


def _finished(dispatcher: Any, signatures: list[Any], takes_others: bool, labels: dict[str, Any]) -> Any:
    vars(dispatcher).update(labels)
    for signature in signatures:
        dispatcher.compile(signature)
    if not takes_others:
        dispatcher.disable_compile()
    return dispatcher


def _rebuilt(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states)


def _vectorized(kind: Any, states: dict[str, Any], scalar_kind: Any, scalar_states: dict[str, Any]) -> Any:
    return _rebuilt(kind, states | {"dispatcher": _rebuilt(scalar_kind, scalar_states)})


class Recipes:
    """For one pickle. Numba's own recipes would name the user's modules, which a worker may not have."""

    def __init__(self, alike: Callable[[Any, Any], bool]) -> None:
        """`alike` says whether two values of a variable mean the same."""
        self._alike, self._begun = alike, set[int]()

    def __call__(self, thing: Any) -> Recipe | None:
        """None for anything but a function that `jit`, `vectorize` or `guvectorize` has made."""
        if _is(thing, "Dispatcher"):
            return self._of_jitted(thing)
        if not _is(thing, "DUFunc", "GUFunc"):
            return None
        self._refuse_changed_variables(scalar := thing._dispatcher)
        states = thing._reduce_states()
        if _is(thing, "GUFunc"):
            return _rebuilt, (type(thing), states | {"cache": False})
        del states["dispatcher"]
        if thing.identity is None and thing.reorderable:
            states["identity"] = "reorderable"
        return _vectorized, (type(thing), states, type(scalar), scalar._reduce_states())

    def _refuse_changed_variables(self, dispatcher: Any) -> None:
        for name, then, now in _frozen_values(dispatcher):
            if then is not now and not self._alike(then, now):
                raise pickle.PicklingError(
                    f"Numba compiled {dispatcher.py_func.__name__} with an earlier value of {name}, and a worker "
                    f"would use the present one unless you define the function again"
                )

    def _of_jitted(self, dispatcher: Any) -> Recipe:
        """In two steps, since a recursive function can be compiled only once it is among its own globals.

        The first recipe names the function again. So the pickler asks again, and gets the recipe of the bare function.
        """
        if id(dispatcher) in self._begun:
            # `jit` sets nopython itself, and warns if it is given as False.
            options = {name: value for name, value in dispatcher.targetoptions.items() if name != "nopython"}
            return _jitted, (dispatcher.py_func, dispatcher.locals, options)
        self._begun.add(id(dispatcher))
        if not dispatcher._compiler.pipeline_class.__module__.startswith("numba."):
            raise pickle.PicklingError(f"{dispatcher.__name__} has a pipeline_class of its own")
        self._refuse_changed_variables(dispatcher)
        labels = {name: value for name, value in vars(dispatcher).items() if name == "ffecmc_observable"}
        return _finished, (dispatcher, _declared_signatures(dispatcher), dispatcher._can_compile, labels)
