"""A row in a table of keys. The tables are dataclasses, whose fields are made by `key`."""

import dataclasses
from collections.abc import Callable
from dataclasses import MISSING
from typing import Any, Literal, NamedTuple


class Key(NamedTuple):
    read: Callable[[Any], Any]
    """Checks a value, and gives its one spelling; None for "auto"."""
    meaning: str
    """For the manual."""
    default: Any = MISSING
    section: Literal["grid", "run", ""] = "run"
    """Of the study file."""
    axis: Literal["always", "if named", ""] = ""
    """When it takes a list, and is a dimension of the Dataset. Otherwise all points of a store share one value."""
    long_name: str = ""
    units: str = "1"
    dim: str = ""
    """The dimension's name, if that is not the key's."""
    of_model: bool = False
    """Whether it changes what is sampled, and not just how."""
    unused: Any = MISSING
    """For a setting of some samplers: what the others hold it at. Points are known by it, so it never changes."""
    comes_to: Callable[[Any], float] | None = None
    """The number that it stands for with some `Parameters`."""
    unset: str = '"auto"'
    """How None is shown."""
    instead: Callable[[Any], float] | None = None
    """Its place along its dimension, for `Parameters` that leave it at None."""

    @property
    def is_setting(self) -> bool:
        return self.unused is not MISSING


def key(read: Callable[[Any], Any], meaning: str, default: Any = MISSING, **about: Any) -> Any:
    return dataclasses.field(default=default, metadata={"key": Key(read, meaning, default, **about)})


def keys_of(table: Any) -> dict[str, Key]:
    return {field.name: field.metadata["key"] for field in dataclasses.fields(table) if field.metadata}
