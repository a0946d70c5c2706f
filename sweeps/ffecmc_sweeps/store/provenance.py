"""A user's observables and samplers as a catalog keeps them: all but the means to run them."""

from typing import Any

from ffecmc_core.observables import Observable
from ffecmc_core.own_code import Code
from ffecmc_core.settings.sampler_registry import OwnEntry

_OF_CODE = ("name", "file", "digest", "text")
_OF_OBSERVABLE = ("long_name", "units", "relaxes", "about_zero", "is_complex", "shape")
_OF_SAMPLER = ("models", "settings", "tallies")


def stored(own: Observable | OwnEntry) -> dict[str, Any]:
    declared = _OF_OBSERVABLE if isinstance(own, Observable) else _OF_SAMPLER
    return {key: getattr(own.code, key) for key in _OF_CODE} | {key: getattr(own, key) for key in declared}


def _code(content: dict[str, Any]) -> Code:
    return Code(**{key: content[key] for key in _OF_CODE})


def observable_from(content: dict[str, Any]) -> Observable:
    declared: dict[str, Any] = {key: content[key] for key in _OF_OBSERVABLE} | {"shape": tuple(content["shape"])}
    return Observable(**declared, code=_code(content))


def sampler_from(content: dict[str, Any]) -> OwnEntry:
    declared: dict[str, Any] = {key: tuple(content[key]) for key in _OF_SAMPLER}
    return OwnEntry(**declared, code=_code(content))
