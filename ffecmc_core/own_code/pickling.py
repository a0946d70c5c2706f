"""Copies of a user's objects that need nothing of the user's process or folders, and change nothing there."""

import contextlib
import functools
import io
import linecache
import marshal
import pickle
import re
import sys
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from types import CodeType, ModuleType
from typing import Any

from . import compiled, faults

_registry = threading.Lock()
_unpickled = functools.lru_cache(maxsize=32)(pickle.loads)


@dataclass(frozen=True)
class Pickled:
    """Made by this run, and sent to its workers. It is never stored."""

    data: bytes
    texts: tuple[tuple[str, str], ...]

    def __call__(self) -> Any:
        faults.remember(dict(self.texts))
        return _unpickled(self.data)


def is_users(module: Any) -> bool:
    name, file = getattr(module, "__name__", "__main__"), getattr(module, "__file__", None)
    return name == "__main__" or (file is not None and not faults.is_installed(file))


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _without_tracking_number(recipe: Any) -> Any:
    make, arguments, *rest = recipe
    is_number = re.compile("[0-9a-f]{32}").fullmatch
    return make, tuple(None if isinstance(one, str) and is_number(one) else one for one in arguments), *rest


@functools.cache
def _copies_are_new_classes() -> bool:
    import cloudpickle

    probe = type("Probe", (), {})
    with contextlib.suppress(Exception):
        make, arguments, *_ = _without_tracking_number(cloudpickle.Pickler(io.BytesIO()).reducer_override(probe))
        return make(*arguments) is not probe
    return False


def _untracked(kind: type, recipe: Any) -> Any:
    """cloudpickle gives each class a number. With that, loading a copy would rewrite the user's own class.

    It has no public way to leave the number out, so ours is tried on another class first.
    """
    if recipe is NotImplemented or kind.__module__ == "builtins":
        return recipe
    if not _copies_are_new_classes():
        raise pickle.PicklingError(f"this version of cloudpickle cannot copy the class {kind.__name__}")
    return _without_tracking_number(recipe)


def pickled(given: Any, modules: Iterable[ModuleType], files: Iterable[str], recipes: compiled.Recipes) -> Pickled:
    """The user's `modules` go by value, and messages can quote the `files`."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, CodeType):  # cloudpickle would drop the name of its file
                return marshal.loads, (marshal.dumps(thing),)
            compiled.refuse_what_cannot_be_copied(thing)
            if isinstance(thing, type):
                return _untracked(thing, super().reducer_override(thing))
            if callable(thing) and is_users(sys.modules.get(getattr(thing, "__module__", None) or "")):
                if hasattr(thing, "cache_parameters"):  # it would go by name
                    return _cached, (thing.__wrapped__, thing.cache_parameters())
                if recipe := recipes(thing):
                    return recipe
            return super().reducer_override(thing)

    with _registry, contextlib.ExitStack() as registered:
        for module in modules:
            if module.__name__ in sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        Pickler(data := io.BytesIO()).dump(given)
    return Pickled(data.getvalue(), tuple((file, "".join(linecache.getlines(file))) for file in sorted(files)))
