"""A row in a table of keys. The tables are dataclasses, whose fields are made by `key`."""

import dataclasses
import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING
from typing import Any, Literal, NamedTuple


class Key(NamedTuple):
    read: Callable[[Any], Any]
    """Checks a value, and gives its one spelling; None for "auto"."""
    meaning: str
    """For the manual."""
    default: Any = MISSING
    section: Literal["grid", "run", ""] = "run"
    """Where it stands in the study file."""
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
    """The coordinate along its dimension, for `Parameters` that leave the key at None."""
    also_shared: bool = False
    """Whether it may instead stand under [run], as one value for all points of a store."""
    words: str = ""
    """What else people call it. They are told the key."""
    example: Any = None
    """For the template, if the default shows nothing."""

    @property
    def is_setting(self) -> bool:
        return self.unused is not MISSING


def meant(word: str, table: Mapping[str, Key]) -> list[str]:
    """The keys that an unknown word may stand for: by what else they are called, or else by a slip in either."""
    called: dict[str, list[str]] = {}
    for name, row in table.items():
        for other in (name, *row.words.split()):
            called.setdefault(other.lower().replace("_", ""), []).append(name)
    word = re.sub(r"[\s_-]", "", word.lower())
    close = [word] if word in called else difflib.get_close_matches(word, [w for w in called if len(w) > 2], 1, 0.7)
    return list(dict.fromkeys(called[close[0]])) if close else []


def key_suggestion(word: str, table: Mapping[str, Key]) -> str:
    """The end of a message about an unknown key."""
    names = meant(word, table)
    return f"did you mean {' or '.join(map(repr, names))}?" if names else f"choose from {', '.join(table)}"


def key(read: Callable[[Any], Any], meaning: str, default: Any = MISSING, **about: Any) -> Any:
    return dataclasses.field(default=default, metadata={"key": Key(read, meaning, default, **about)})


def keys_of(table: Any) -> dict[str, Key]:
    return {field.name: field.metadata["key"] for field in dataclasses.fields(table) if field.metadata}
