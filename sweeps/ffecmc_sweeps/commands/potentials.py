"""A study's potentials and mixtures, in words for `plan` and the methods, and as curves for the report."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.models import Model, Pairs
from ffecmc_core.models.mixtures import Mixture
from ffecmc_core.models.soft import Soft

if TYPE_CHECKING:
    import xarray as xr

_MOST_CURVES = 8


def shape_of(model: Soft) -> str:
    """What was found in a tabulated potential."""
    assert model.pairs.tabulated is not None
    table, parts = model.pairs.tabulated, []
    if "core" in model.features:
        parts.append(f"a hard core at {model.core:.6g} σ")
    if table.jumps:
        parts.append(f"a jump at {' and '.join(f'{r:.6g}' for r in table.jumps)} σ")
    parts.append(f"cut at {table.cutoff:.6g} σ" + f" and shifted by {-table.shift:.3g} ε" * (abs(table.shift) > 1e-9))
    return ", ".join(parts)


def species_of(mixture: Mixture, is_soft: bool) -> str:
    """In words, with every term spelled out."""
    names, counted = mixture.species, sum(mixture.fractions)
    shares = ", ".join(f"{100 * x / counted:.4g} % {name}" for x, name in zip(mixture.fractions, names, strict=True))
    matrices = {"σ": mixture.sigma} | ({"ε": mixture.epsilon} if is_soft else {})
    terms = " and ".join(f"{k} = {', '.join(f'{m[i][j]:.10g}' for i, j in mixture.pairs)}" for k, m in matrices.items())
    pairs = ", ".join(f"{names[i]}-{names[j]}" for i, j in mixture.pairs)
    what = "the Kob–Andersen mixture" if mixture.name == "kob-andersen" else f"{len(names)} species"
    return f"{what} ({shares}; {terms} for the pairs {pairs})"


def notes(models: Collection[Model]) -> Iterator[str]:
    """What each mixture and table has come to, and warnings of what is seldom meant."""
    mixtures = dict.fromkeys((model.pairs.mixture, model.is_soft) for model in models)
    for mixture, is_soft in mixtures:
        if mixture and (is_soft or (mixture, True) not in mixtures):
            yield f"mixture {mixture.name}: {species_of(mixture, is_soft)}."
            if not is_soft and np.ptp(mixture.epsilon):
                yield 'Warning: its epsilon does nothing for hard particles. Did you mean potential = "lj"?'
    tables: dict[tuple[str, float], list[Soft]] = {}
    for model in models:
        if isinstance(model, Soft) and model.pairs.tabulated:
            tables.setdefault((model.pairs.name, model.pairs.cutoff), []).append(model)
    for (name, _), some in list(tables.items())[:_MOST_CURVES]:
        worst = max(some, key=lambda model: model.table_error)
        error = f"within {worst.table_error:.0e} T of it" if worst.table_error > 1e-15 else "exact"
        yield f"potential {name}: {shape_of(worst)}. Its table is {error}."
        if any(model.has_a_trap for model in some):
            yield (
                "Warning: it is low again behind a barrier of over 40 T, which only some samplers cross, so they may "
                "disagree. Give it a hard core there."
            )


def _kinds_of_pair(pairs: Pairs) -> Iterator[tuple[str, float, float]]:
    """The name, σ and ε of each."""
    if (mixture := pairs.mixture) is None:
        yield "", 1.0, 1.0
        return
    for i, j in mixture.pairs:
        sigma = float(pairs.diameter(mixture.diameters[i], mixture.diameters[j]))
        yield f", {mixture.species[i]}-{mixture.species[j]}", sigma, mixture.epsilon[i][j]


def curves(models: Iterable[Model]) -> "xr.Dataset | None":
    """For the report's figure; None if all particles are hard."""
    import xarray as xr

    soft = sorted((model for model in models if isinstance(model, Soft)), key=lambda m: (m.pairs.name, m.pairs.cutoff))
    found: dict[str, tuple[Array, Array]] = {}
    for pairs in dict.fromkeys(model.pairs for model in soft):
        x = np.linspace(0.002, 1.05 * pairs.cutoff, 500)
        steps = [math.sqrt(pairs.potential.core), *(pairs.tabulated.jumps if pairs.tabulated else ())]
        for step in filter(None, steps):  # so that a jump is drawn upright
            k = int(np.searchsorted(x, step).clip(1))
            x[k - 1 : k + 1] = step * (1 - 1e-9), step * (1 + 1e-9)
        alike = [model.pairs for model in soft if model.pairs.name == pairs.name]
        name = pairs.name + f", cutoff {pairs.cutoff:g}" * (len({one.cutoff for one in alike}) > 1)
        name += f", {pairs.mixture.name}" if pairs.mixture and len({one.mixture for one in alike}) > 1 else ""
        with np.errstate(over="ignore"):
            found |= {
                name + pair: (sigma * x, epsilon * pairs.energy(x)) for pair, sigma, epsilon in _kinds_of_pair(pairs)
            }
    if not found:
        return None
    shown = list(found)[:_MOST_CURVES]
    r, energy = np.swapaxes([found[name] for name in shown], 0, 1)
    along = "potential", "place"
    return xr.Dataset(
        {"energy": (along, energy, {"units": "ε"}), "r": (along, r, {"units": "diameter"})},
        {"potential": np.array(shown, object)},
        {
            "highest": max(2.0, *(4 * model.temperature for model in soft)),
            "omitted": f" ({len(shown)} of the {len(found)} curves)" * (len(shown) < len(found)),
        },
    )
