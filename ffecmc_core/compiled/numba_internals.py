"""The private parts of Numba that make kernels faster, or faster to compile. No trajectory depends on them.

Each is looked for when it is needed, and left out if this Numba lacks it.
"""

import contextlib
import functools
import inspect
import os
import pkgutil
from typing import Any

import numba
import numba.extending


def _found(name: str) -> Any:
    with contextlib.suppress(ImportError, AttributeError):
        return pkgutil.resolve_name(f"numba.core.{name}")
    return None


def if_known(**options: bool) -> dict[str, bool]:
    """Which of some undocumented options this Numba's `njit` takes."""
    return {name: value for name, value in options.items() if _found(f"cpu:CPUTargetOptions.{name}")}


def ignore_constants(dispatcher: Any) -> None:
    """Numba would compile a function again for each constant that a caller passes. LLVM folds those anyway."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, *rest: template(tuple(map(numba.types.unliteral, args)), *rest)


def pass_tuples_whole(package: str) -> None:
    """For a package's named tuples. Numba would spread each over hundreds of arguments in every call."""
    usual = getattr(numba.extending.models, "TupleModel", None)
    if usual is None:
        return

    class Whole(usual):  # type: ignore[misc, valid-type]
        def get_argument_type(self) -> Any:
            return self.get_value_type()

        def as_argument(self, _: Any, value: Any) -> Any:
            return value

        from_argument = as_argument

    @numba.extending.register_model(numba.types.NamedTuple)  # type: ignore[untyped-decorator]
    def model(manager: Any, kind: Any) -> Any:
        return (Whole if kind.instance_class.__module__.partition(".")[0] == package else usual)(manager, kind)


def _quick_to_compare(flags: Any) -> Any:
    """Numba looks up its flags for each operation that it tries to type, which would take a sixth of its time."""
    if not isinstance(getattr(flags, "_values", None), dict):
        return flags
    return _quick_flags(flags.__class__)(flags)


@functools.cache
def _quick_flags(kind: Any) -> Any:
    same_for_all = hash(kind())

    class Flags(kind):  # type: ignore[misc]
        def __eq__(self, other: Any) -> Any:
            return self._values == other._values if isinstance(other, Flags) else super().__eq__(other)

        def __hash__(self) -> int:
            return same_for_all

    return Flags


def pipeline_options(is_part: bool) -> dict[str, Any]:
    """A *part* is a function that only kernels call. Numba would make machine code of it, and again in every caller."""
    library, compiler = _found("codegen:JITCodeLibrary"), _found("compiler:Compiler")
    if not hasattr(library, "_optimize_final_module") or compiler is None:
        return {}
    arguments = ["typingctx", "targetctx", "library", "args", "return_type", "flags"]
    if list(inspect.signature(compiler).parameters)[:6] != arguments:
        return {}

    class PartLibrary(library):  # type: ignore[misc, valid-type]
        def _optimize_final_module(self) -> None:
            if {"_shared_module", "_final_module"} <= vars(self).keys():
                self._shared_module = self._final_module.clone()
                for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "internal")):
                    for function in module.functions:
                        if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                            function.linkage = linkage
            super()._optimize_final_module()  # which drops all that is internal

    class Compiler(compiler):  # type: ignore[misc, valid-type]
        def __init__(self, typing: Any, target: Any, code: Any, args: Any, result: Any, flags: Any, *rest: Any) -> None:
            code = PartLibrary(target.codegen(), "part") if is_part else code
            super().__init__(typing, target, code, args, result, _quick_to_compare(flags), *rest)

    return {"pipeline_class": Compiler}


class Nowhere:
    """A locator for Numba's cache, at which it can never read or write files of its own."""

    @classmethod
    def from_function(cls, function: object, file: str) -> "Nowhere":
        return cls()

    def get_cache_path(self) -> str:
        return os.devnull

    get_source_stamp = get_disambiguator = ensure_cache_path = get_cache_path


def cache_in(dispatcher: Any, files: Any) -> bool:
    """Have Numba `load` and `save` a function's code through `files`. If it cannot, nothing is cached."""
    if not hasattr(dispatcher, "_cache") or not hasattr(numba.config, "CACHE_LOCATOR_CLASSES"):
        return False
    no_cache, usual = dispatcher._cache, numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Nowhere"
    try:
        dispatcher.enable_caching()
        for method in ("load", "save"):
            if _arguments(getattr(dispatcher._cache._cache_file, method)) != _arguments(getattr(files, method)):
                raise TypeError(method)
        dispatcher._cache._cache_file = files
    except (AttributeError, TypeError):
        dispatcher._cache = no_cache
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    return dispatcher._cache is not no_cache


def _arguments(method: Any) -> int:
    return len(inspect.signature(method).parameters)


def has_feature(context: Any, name: str) -> bool:
    """Whether the CPU that is compiled for is known to have a feature, such as "avx512f"."""
    with contextlib.suppress(AttributeError, TypeError, IndexError):
        return f"+{name}" in context.codegen().magic_tuple()[2].split(",")
    return False
