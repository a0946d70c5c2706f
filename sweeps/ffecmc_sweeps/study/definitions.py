"""What a study defines for itself: potentials and mixtures. A store keeps them, and refuses any change."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ffecmc_core.models import mixtures, potentials
from ffecmc_core.models.mixtures import Mixture
from ffecmc_core.models.tables.own import source_of
from ffecmc_core.models.tables.tabulated import Tabulated
from ffecmc_core.own_code.files import Module
from ffecmc_core.settings import spelling

from ..errors import InputError

_MOST_TABLES = 200
_ADVICE = "That would mix unlike data: change it back, give the new one another name, or use a new store"


@dataclass(frozen=True)
class OwnPotential:
    cutoff: float
    """Where the study gives none."""
    tables: Mapping[float, Tabulated]
    """By their cutoffs."""
    text: str = field(default="", compare=False)
    """Its code, for the report."""

    def grown(self, new: Self) -> Self:
        """The tables that it has stay, since a function's last digits differ between machines."""
        for cutoff, table in new.tables.items():
            change = (self.tables.get(cutoff) or self.tables[max(self.tables)]).difference(table)
            if new.cutoff != self.cutoff:
                change = f"its cutoff was {self.cutoff:.12g}, and is now {new.cutoff:.12g}"
            if change:
                raise InputError(
                    f"{table.label} has changed since the store tabulated it: {change}{table.where}. {_ADVICE}"
                )
        return dataclasses.replace(self, tables={**new.tables, **self.tables})


@dataclass(frozen=True)
class Definitions:
    """By the names that the keys `potential` and `mixture` have for them."""

    potentials: Mapping[str, OwnPotential] = field(default_factory=dict)
    mixtures: Mapping[str, Mixture] = field(default_factory=dict)

    def filled_in(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Values of the keys, as `Parameters.read` takes them."""
        keys = dict(keys)
        if own := self.potentials.get(keys.get("potential", "")):
            keys["potential"] = own.tables[keys.get("cutoff") or own.cutoff]
        if mixture := self.mixtures.get(keys.get("mixture", "")):
            keys["mixture"] = mixture
        return keys

    def attracts(self, potential: str) -> bool:
        if own := self.potentials.get(potential):
            return any(one.table.attracts for one in own.tables.values())
        return potentials.attracts(potential)

    def grown(self, new: "Definitions") -> "Definitions":
        """A store's, once it has been given a study's."""
        for name in self.mixtures.keys() & new.mixtures.keys():
            was, now = (vars(one.mixtures[name]) for one in (self, new))
            for part in (part for part in was if was[part] != now[part]):
                raise InputError(
                    f"mixtures.{name} has changed: the store has {part} = {was[part]}, but the study {now[part]}. "
                    f"{_ADVICE}"
                )
        both = {
            name: old.grown(new.potentials[name]) for name, old in self.potentials.items() if name in new.potentials
        }
        return Definitions({**new.potentials, **self.potentials, **both}, {**new.mixtures, **self.mixtures})

    @property
    def stored(self) -> dict[str, Any]:
        """For the catalog."""
        return {
            "own_potentials": {
                name: {"cutoff": own.cutoff, "text": own.text, "tables": [one.stored for one in own.tables.values()]}
                for name, own in self.potentials.items()
            },
            "own_mixtures": {name: dataclasses.asdict(mixture) for name, mixture in self.mixtures.items()},
        }

    @classmethod
    def from_stored(cls, content: Mapping[str, Any]) -> Self:
        return cls(
            {
                name: OwnPotential(
                    own["cutoff"], {t["cutoff"]: Tabulated.from_stored(t) for t in own["tables"]}, own["text"]
                )
                for name, own in content.get("own_potentials", {}).items()
            },
            {name: Mixture.from_stored(stored) for name, stored in content.get("own_mixtures", {}).items()},
        )


def _mixtures(tables: Any, asked: Sequence[str]) -> dict[str, Mixture]:
    if not isinstance(tables, Mapping):
        raise ValueError("mixtures: each is a table of its own, under a heading [mixtures.NAME]")
    read = {}
    for written, table in tables.items():
        with spelling.key(f"mixtures.{written}"):
            if mixtures.is_shipped(name := mixtures.label(written)):
                raise ValueError("that is the name of one of ffecmc's; give yours another")
            read[name] = Mixture.read(name, table)
    if read and not asked:
        raise ValueError(f'mixtures: no point uses them; put mixture = "{next(iter(read))}" under [grid]')
    for name in (name for name in asked if name not in read and not mixtures.is_shipped(name)):
        hint = spelling.suggestion(name, [*read, "kob-andersen"])
        raise ValueError(f"grid.mixture: there is no table [mixtures.{name}]; {hint}")
    return {name: mixture for name, mixture in read.items() if name in asked}


def defined(given: Mapping[str, Any], folder: Path, files: dict[str, Module]) -> tuple[Definitions, list[str]]:
    """From a study's checked keys. It runs the user's functions. The labels of all its potentials come with it."""
    found, labels, cutoffs = dict[str, OwnPotential](), list[str](), given.get("cutoff", [None])
    with spelling.key("grid.potential"):
        for value in given.get("potential", ()):
            if not callable(value) and potentials.is_named(value):
                labels.append(value)
                continue
            if (len(found) + 1) * len(cutoffs) > _MOST_TABLES:
                raise ValueError(f"with its cutoffs it makes over {_MOST_TABLES} tables")
            source = source_of(value, potentials.is_named, folder, files)
            if source.label in found:
                raise ValueError(f"two are named {source.label!r}")
            tables = {table.cutoff: table for table in map(source.tabulated, cutoffs)}
            found[source.label] = OwnPotential(source.cutoff, tables, source.text)
    return Definitions(found, _mixtures(given.get("mixtures", {}), given.get("mixture", ()))), [*labels, *found]
