"""A user's file, with the files beside it that it imports. They are run from their text, so no node needs them."""

import ast
import builtins
import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from ..settings import spelling
from . import faults
from .faults import OwnCodeError
from .syntax import without_caching

_MOST_BYTES = 1_000_000


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise OwnCodeError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise OwnCodeError(f"{path} has more than 1 MB")
    try:
        if b"\0" in data:
            raise ValueError("it has null bytes")
        return importlib.util.decode_source(data)
    except (SyntaxError, ValueError):
        raise OwnCodeError(f"{path} is not in an encoding that Python reads; save it as UTF-8") from None


def _imported(text: str) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except SyntaxError:
        return  # the digest reports it
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def _is_library(name: str) -> bool:
    """A script beside the study may be named like one, and must not replace it."""
    installed = [folder for folder in sys.path if faults.is_installed(os.path.join(folder, name))]
    return name in sys.stdlib_module_names or name.startswith("ffecmc_") or bool(PathFinder.find_spec(name, installed))


@dataclass(frozen=True)
class Module:
    texts: tuple[tuple[str, str], ...]
    """Paths and their contents: its own first."""

    @classmethod
    def read(cls, path: Path) -> Self:
        path = path.absolute()
        texts, waiting = {}, [path]
        while waiting:
            if (file := waiting.pop()) not in texts:
                texts[file] = _text(file)
                beside = {name: path.with_name(f"{name}.py") for name in _imported(texts[file])}
                waiting += [other for name, other in beside.items() if other.is_file() and not _is_library(name)]
        return cls(tuple((str(file), text) for file, text in texts.items()))

    def member(self, name: str) -> Any:
        faults.remember(dict(self.texts))
        names = vars(_run(self))
        if name not in names:
            own = [n for n, value in names.items() if getattr(value, "__module__", None) == names["__name__"]]
            hint = spelling.suggestion(name, own) if own else "it defines no function and no class"
            raise OwnCodeError(f"{os.path.basename(self.texts[0][0])} has no {name!r}; {hint}")
        return names[name]


@functools.lru_cache(maxsize=32)
def _run(module: Module) -> ModuleType:
    """Once in a process, under names of its own, so that it replaces no other module and no earlier version."""
    files = {Path(file).stem: (file, text) for file, text in module.texts}
    prefix, made = f"own_{hashlib.sha256(repr(module.texts).encode()).hexdigest()[:12]}_", dict[str, ModuleType]()
    importable = {name for name in files if not _is_library(name)}

    def load(name: str) -> ModuleType:
        if name not in made:
            sys.modules[prefix + name] = made[name] = new = ModuleType(prefix + name)
            file, text = files[name]
            vars(new).update(__file__=file, __builtins__=vars(builtins) | {"__import__": import_})
            exec(compile(without_caching(ast.parse(text, file)), file, "exec", dont_inherit=True), vars(new))
        return made[name]

    def import_(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        return load(name) if name in importable and not level else __import__(name, globals, locals, fromlist, level)

    return load(next(iter(files)))
