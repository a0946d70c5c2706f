"""What is known of a user's code. Only `load` runs it, and what a store holds has nothing to load."""

import contextlib
import inspect
import posixpath
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

from . import digests, faults, files, objects
from .faults import OwnCodeError
from .pickling import Pickled


def reference(value: object) -> str | None:
    """The one spelling of "FILE.py:name"; None for a value that does not look like that."""
    if not isinstance(value, str) or not (":" in value or ".py" in value.lower()):
        return None
    file, _, name = (part.strip() for part in value.rpartition(":"))
    if not file.lower().endswith(".py") or not name.isidentifier():
        raise ValueError(f'your own code is written "FILE.py:name", not {value!r}')
    return f"{posixpath.normpath(file)}:{name}"


@dataclass(frozen=True)
class Code:
    name: str
    file: str = ""
    """As the study has it; empty for an object."""
    digest: str = ""
    """A hash of what the code does: comments, layout and unrelated definitions do not count."""
    text: str = field(default="", compare=False, repr=False)
    loader: Callable[[], Any] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, given: Any, folder: Path = Path(), read: dict[str, files.Module] | None = None) -> Self:
        """From a `reference`, or from the object itself. Either can be pickled. `read` keeps the files by name."""
        if not isinstance(given, str):
            name = _name_of(given)
            pickled, text, digest = objects.packed(given)
            return cls(name, "", digest, text, pickled)
        file, _, name = given.rpartition(":")
        read = {} if read is None else read
        module = read[file] = read.get(file) or files.Module.read(folder / Path(file).expanduser())
        try:
            text, digest = digests.of_modules(module.texts, name)
        except SyntaxError as error:
            raise faults.explained(given, error) from None
        return cls(name, file, digest, text, partial(module.member, name))

    @classmethod
    def here(cls, given: Any) -> Self:
        """For this process alone: an object is used as it is."""
        return cls.of(given) if isinstance(given, str) else cls(_name_of(given), loader=lambda: given)

    @property
    def label(self) -> str:
        return f"{self.file}:{self.name}" if self.file else self.name

    def load(self) -> Any:
        if self.loader is None:
            raise OwnCodeError(f"the study does not name {self.label}, and code in a store is never run")
        with self.blamed():
            return self.loader()

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Whatever is raised within is this code's fault."""
        try:
            yield
        except BaseException as error:
            if faults.is_users(error):
                raise faults.explained(self.label, error, is_copy=isinstance(self.loader, Pickled)) from error
            raise

    def where_it_returns(self, call: Callable[[], object]) -> str:
        return faults.returning_line(inspect.unwrap(self.load()), call)


def _name_of(given: Any) -> str:
    name = getattr(given, "__name__", "")
    if not (callable(given) and isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"{given!r:.60} has no name of its own; write it with def or class")
    return name
