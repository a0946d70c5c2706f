"""Checking each key of a study by its row in the tables."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, ValidationError, create_model, model_validator

from ffecmc_core.settings import spelling
from ffecmc_core.settings.keys import Key, meant

from .ranges import MOST_WRITTEN, expanded, refuse_giant_grid
from .settings import MOST_REPLICAS, STUDY_KEYS

_HOMES = {"": "at the top, before [grid]", "grid": "under [grid]", "run": "under [run]"}
_MAY_BE_OBJECTS = ("observables", "sampler", "potential")
_TOO_MANY = f"the list has over {MOST_REPLICAS:,} values"


def _validator(name: str, row: Key, section: str) -> PlainValidator:
    def each(given: Any) -> list[Any]:
        values = given if isinstance(given, list | tuple | range) else [given]
        if not values:
            raise ValueError("the list is empty")
        if values[MOST_WRITTEN:]:  # a Python range may be too long for len
            raise ValueError(_TOO_MANY)
        if name == "eta" and len(values) > 1 and values[0] == 0 and isinstance(values[1], int):
            raise ValueError(f"{given} is a list of whole numbers; write decimals with a point: 0.{values[1]}")
        if name == "mixture" and any(isinstance(value, Mapping) for value in values):
            raise ValueError('takes names: put the table under a heading [mixtures.mine], and write mixture = "mine"')
        distinct: dict[Any, None] = {}
        for written in expanded(name, values) if row.axis else values:
            value = written if name in _MAY_BE_OBJECTS and callable(written) else row.read(written)
            distinct[row.default if value is None else value] = None
            if len(distinct) > MOST_REPLICAS:
                raise ValueError(_TOO_MANY)
        return list(distinct)

    def one(given: Any) -> Any:
        is_range = isinstance(given, Mapping) and name != "precision"
        if is_range or (isinstance(given, list) and len(given) != 1):
            what = "a list" if isinstance(given, list) else "a range"
            raise ValueError(f"takes one value, not {what}" + "; to scan it, put it under [grid]" * bool(row.axis))
        return row.read(given[0] if isinstance(given, list) else given)

    return PlainValidator(each if (row.axis and section == "grid") or isinstance(row.default, list) else one)


def _about_stray(key: object, word: str, here: Sequence[str]) -> str:
    homes = {"grid": "", "run": "", "mixtures": ""} | {name: row.section for name, row in STUDY_KEYS.items()}
    if word == "mixture" and "mixtures" in here:
        return f"the key {key!r} belongs under [grid], and the heading of its table is [mixtures.NAME]"
    for name in homes:
        if name.lower() == word:
            return f"the key {key!r} belongs {_HOMES[homes[name]]}"
    names = meant(word, STUDY_KEYS)
    shown = [repr(name) + f" ({_HOMES[homes[name]]})" * (name not in here) for name in names]
    hint = f"did you mean {' or '.join(shown)}?" if names else spelling.suggestion(word, here)
    return f"unknown key {key!r:.40}; {hint}"


class _Table(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> dict[str, Any]:
        """Accept keys in any letter case, and say where a stray one belongs."""
        if not isinstance(given, Mapping):
            raise ValueError("must be a table, under a heading in [brackets]")
        names, table, strays = {name.lower(): name for name in cls.model_fields}, {}, []
        for key, value in given.items():
            word = str(key).strip().lower().replace("-", "_")
            if word not in names:
                strays.append(_about_stray(key, word, list(cls.model_fields)))
            elif names[word] in table:
                raise ValueError(f"the key {names[word]!r} is given twice")
            else:
                table[names[word]] = value
        if strays:
            raise ValueError("; ".join(strays[:4]))
        refuse_giant_grid(table)
        return table


def _table(section: str, **more: Any) -> type[_Table]:
    fields: dict[str, Any] = {
        name: (Annotated[Any, _validator(name, row, section)], ... if row.default is MISSING else None)
        for name, row in STUDY_KEYS.items()
        if row.section == section or (row.also_shared and section == "run")
    }
    return create_model(section or "study", __base__=_Table, **fields, **more)


_File = _table("", grid=(_table("grid"), ...), run=(_table("run"), {}), mixtures=(Any, None))


def checked(content: Any) -> dict[str, Any]:
    """The keys that a study gives, other than as "auto", each in its one spelling. Axes are lists."""
    try:
        file = dict(_File.model_validate(content))
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            text = "is required" if problem["type"] == "missing" else problem["msg"].removeprefix("Value error, ")
            problems.append(": ".join(filter(None, [".".join(map(str, problem["loc"])), text[:500]])))
        raise ValueError("; ".join(problems)) from None
    grid, run = ({k: v for k, v in dict(file.pop(part)).items() if v is not None} for part in ("grid", "run"))
    for name in grid.keys() & run.keys():
        raise ValueError(f"the key {name!r} is given twice, under [grid] and under [run]")
    return grid | run | {name: value for name, value in file.items() if value is not None}
