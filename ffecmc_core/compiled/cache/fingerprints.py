"""What a compiled kernel depends on, so that an edit of the source compiles again only the kernels that it changes.

Numba itself looks at the kernel's own file alone. Here the files in `SHARED` count as a whole, since the compiler
reaches their functions in ways that no name shows. Of all else, the code and the values that the kernel names count.
"""

import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...own_code.syntax import global_names
from ...version import source_digest

_CORE = Path(__file__).parents[2]
SHARED = ("compiled", "models/potentials")
_SHARED_PACKAGES = tuple(f"{_CORE.name}.{folder.replace('/', '.')}" for folder in SHARED)
_LIBRARIES = ("builtins", "math", "numba", "numpy")
"""Their versions are part of each fingerprint."""


def _hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def of_shared_files() -> str:
    return _hashed(*(source_digest(_CORE / folder) for folder in SHARED))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.cache
def of_function(function: FunctionType) -> str:
    """Its instructions and the values of its outer variables, but neither its file nor its line."""
    instructions = [
        (code.co_code, code.co_names, code.co_varnames, [c for c in code.co_consts if not isinstance(c, CodeType)])
        for code in _nested(function.__code__)
    ]
    outer = [function.__globals__.get(name) for name in sorted(global_names(function.__code__))]
    outer += [*(cell.cell_contents for cell in function.__closure__ or ()), function.__defaults__]
    others = (value for value in outer if getattr(value, "py_func", None) is not function)  # it may call itself
    return _hashed(instructions, [_of_value(value) for value in others])


def _of_value(value: Any) -> object:
    if value is None or isinstance(value, int | float | str | np.generic):
        return repr(value)
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_of_value(item) for item in value]
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.tobytes()
    if hasattr(value, "py_func"):
        return of_function(value.py_func), value.targetoptions
    if hasattr(value, "alternatives"):  # from `by_class`
        return _of_value(value.alternatives)
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    if isinstance(value, BuiltinFunctionType | np.ufunc) or home.partition(".")[0] in _LIBRARIES:
        return home, getattr(value, "__name__", None) or repr(value)
    if home.startswith(_SHARED_PACKAGES):
        if isinstance(value, ModuleType):
            return home
        # Not by its `__name__`, which all that one factory makes have in common.
        if names := [name for name, known in vars(sys.modules[home]).items() if known is value]:
            return home, names
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__name__, getattr(value, "_fields", None)
    return source_digest()  # it could be anything


def _fields(kind: Any) -> object:
    """The field names of the named tuples within one of Numba's types, whose text leaves them out."""
    return getattr(kind, "fields", None), [_fields(part) for part in getattr(kind, "types", ())]


def of_kernel(dispatcher: Any, key: Any) -> str:
    """`key` is Numba's. It begins with the types of the arguments, and also describes the CPU."""
    import numba

    versions = numba.__version__, np.__version__, sys.version
    arguments = [_fields(kind) for kind in key[0]]
    return _hashed(of_function(dispatcher.py_func), dispatcher.targetoptions, key, arguments, versions)
