"""Mixtures of species, with a diameter σ and an energy ε for each pair of them."""

import functools
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..settings import spelling

NONE = "none"
"""The value of the key `mixture` where it is not set."""
MOST_SPECIES = 8
_SHIPPED = {
    "kob-andersen": {
        "fractions": {"A": 0.8, "B": 0.2},
        "sigma": {"A-A": 1, "A-B": 0.8, "B-B": 0.88},
        "epsilon": {"A-A": 1, "A-B": 1.5, "B-B": 0.5},
    }
}
_PARTS = "fractions", "sigma", "epsilon"
_EXAMPLE = "such as {A-A = 1, A-B = 0.8, B-B = 0.88}"
Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Mixture:
    name: str
    species: tuple[str, ...]
    """Their names, in the order in which they are counted."""
    fractions: tuple[float, ...]
    sigma: Matrix
    epsilon: Matrix

    @classmethod
    def read(cls, name: str, table: object) -> Self:
        """From a table as people write it. A ValueError names the part that is wrong."""
        if not isinstance(table, Mapping):
            raise ValueError(f"must be a table with {', '.join(_PARTS)}, not {table!r:.60}")
        parts = {spelling.keyword(part, _PARTS): value for part, value in table.items()}
        with spelling.key("fractions"):
            fractions = _fractions(parts.get("fractions"))
        species = tuple(fractions)
        with spelling.key("sigma"):
            sigma = _terms(parts.get("sigma", {}), species, 0.1, 10)
            for k in (k for k in range(len(species)) if sigma and (k, k) not in sigma):
                raise ValueError(f"{species[k]}-{species[k]} is missing; only a cross term may be left out")
            if sigma and max(sigma.values()) > 10 * min(sigma.values()):
                raise ValueError("the largest may be at most 10 times the smallest")
        with spelling.key("epsilon"):
            epsilon = _terms(parts.get("epsilon", {}), species, 0.001, 1000)
        each = range(len(species))
        own = [sigma.get((k, k), 1.0) for k in each]
        return cls(
            name,
            species,
            tuple(fractions.values()),
            tuple(tuple(sigma.get((i, j), (own[i] + own[j]) / 2) for j in each) for i in each),
            tuple(tuple(epsilon.get((i, j), 1.0) for j in each) for i in each),
        )

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """From its fields, as JSON gives them back."""
        sigma, epsilon = (tuple(map(tuple, stored[part])) for part in ("sigma", "epsilon"))
        return cls(stored["name"], tuple(stored["species"]), tuple(stored["fractions"]), sigma, epsilon)

    @property
    def diameters(self) -> tuple[float, ...]:
        """Of each species. A particle's diameter tells its species, so equal ones differ in the last bit."""
        found: list[float] = []
        for k, row in enumerate(self.sigma):
            diameter = row[k]
            while diameter in found:
                diameter = math.nextafter(diameter, math.inf)
            found.append(diameter)
        return tuple(found)

    @property
    def is_additive(self) -> bool:
        s = self.sigma
        return all(math.isclose(2 * s[i][j], s[i][i] + s[j][j], rel_tol=1e-12) for i, j in self.pairs)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations_with_replacement(range(len(self.species)), 2))

    def counts(self, N: int) -> list[int]:
        """The particles of each species. Those left over by rounding down go to the largest remainders."""
        exact = [N * fraction / math.fsum(self.fractions) for fraction in self.fractions]
        counts = [math.floor(count + 1e-9) for count in exact]
        for k in sorted(range(len(exact)), key=lambda k: counts[k] - exact[k])[: N - sum(counts)]:
            counts[k] += 1
        return counts

    def mean(self, matrix: Matrix) -> float:
        """Over random pairs."""
        x = self.fractions
        return math.fsum(a * b * term for a, row in zip(x, matrix, strict=True) for b, term in zip(x, row, strict=True))


def _fractions(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise ValueError("expected a table such as {A = 0.8, B = 0.2}")
    if not 2 <= len(given) <= MOST_SPECIES:
        raise ValueError(f"a mixture has 2 to {MOST_SPECIES} species, not {len(given)}")
    fractions = {}
    for name, value in given.items():
        if not re.fullmatch(r"\w+", str(name), re.ASCII):
            raise ValueError(f"the name of a species has only letters, digits and _, unlike {name!r}")
        with spelling.key(str(name)):
            fractions[str(name)] = spelling.within(value, 1e-7, 1)
    if abs((total := math.fsum(fractions.values())) - 1) > 0.005:
        raise ValueError(f"they must add up to 1, not {total:g}")
    return fractions


def _terms(given: object, species: tuple[str, ...], low: float, high: float) -> dict[tuple[int, int], float]:
    """By the numbers of the two species, in both orders. One name alone stands for its own pair."""
    if not isinstance(given, Mapping):
        raise ValueError(f"expected a table {_EXAMPLE}")
    terms: dict[tuple[int, int], float] = {}
    for pair, value in given.items():
        names = [str(name) for name in pair] if isinstance(pair, tuple) else re.findall(r"\w+", str(pair))
        if not 1 <= len(names) <= 2 or not set(names) <= set(species):
            raise ValueError(
                f"{pair!r} is no pair of the species {', '.join(species)}; write it as {'-'.join(species[:2])}"
            )
        i, j = species.index(names[0]), species.index(names[-1])
        with spelling.key("-".join(names)):
            number = spelling.within(value, low, high)
            if terms.get((i, j), number) != number:
                raise ValueError(f"it is given twice, as {terms[i, j]:g} and {number:g}")
        terms[i, j] = terms[j, i] = number
    return terms


def label(value: object) -> str:
    """The one spelling of a mixture's name."""
    if value is None:
        return NONE
    if not isinstance(value, str) or not re.fullmatch(r"\w[\w .:+–-]*", value.strip()):
        raise ValueError(f'expected "kob-andersen", or the name of a table [mixtures.NAME], not {value!r:.60}')
    plain = re.sub(r"[\s_–-]+", "-", value.strip().lower())
    return plain if plain in (NONE, *_SHIPPED) else value.strip()


def is_shipped(name: str) -> bool:
    return name in (NONE, *_SHIPPED)


@functools.cache
def shipped(name: str) -> Mixture | None:
    if not is_shipped(name):
        raise ValueError(f"unknown mixture {name!r}; {spelling.suggestion(name, _SHIPPED)}, or give its table")
    return None if name == NONE else Mixture.read(name, _SHIPPED[name])
