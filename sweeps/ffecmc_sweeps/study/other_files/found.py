"""What a reader finds in a file, and the checks that all formats share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.models.box import name_of_shape
from ffecmc_core.settings.parameters import Parameters

from ...terminal import say


class Found(NamedTuple):
    """A configuration as a file has it, before it is checked."""

    positions: Array
    has_box: bool = False
    """Whether the file states the study's box. The positions are then in diameters."""
    is_periodic: bool = False
    """Whether the file states a periodic box, the study's or one of side 1, so that positions outside are wrapped."""
    rounding: float = 0
    """The value of the last digit of a position."""
    diameters: Array | None = None
    """The diameters of a mixture, in the study's unit."""
    unscaled: Array | None = None
    """The positions before their slight scaling from the file's rounded box to the study's. They are tried first.

    Version 0.1.0 took them so from an XYZ file whose Lattice is not in double quotes, and its stores keep their bits.
    """


def require_count(count: int, p: Parameters) -> None:
    if count != p.N:
        raise ValueError(f"it has {count} particles, but the study has N = {p.N}")


def sizes_in_unit(diameters: Any, p: Parameters) -> tuple[float, Array | None]:
    """The mean diameter, which is the unit; and for a mixture, each diameter in that unit.

    A `mixture` of species has a unit of its own, which the file must share.
    """
    if p.model.pairs.mixture:
        if len(np.unique(diameters)) < len(p.model.pairs.mixture.species):
            raise ValueError("its sizes do not tell the species apart; give each particle's type")
        return 1.0, np.asarray(diameters, float)
    least, most = float(np.min(diameters)), float(np.max(diameters))
    if least != most and not p.model.is_mixed:
        raise ValueError(
            f"its particles have diameters from {least:.6g} to {most:.6g}, but all must have one size "
            "unless the key `diameters` describes them"
        )
    if not 0 < least <= most < math.inf:
        raise ValueError(f"its particles have the diameter {most if least > 0 else least:g}")
    unit = least if least == most else math.fsum(diameters) / len(diameters)
    return unit, np.asarray(diameters, float) / unit if p.model.is_mixed else None


def sizes_of_types(types: Sequence[str], sizes: Array | None, p: Parameters) -> Array:
    """The diameters of a `mixture`, from each particle's type. Any `sizes` that differ among them must agree.

    Types are matched to the species by name; or else in their order, if they are numbers; or else by their counts.
    """
    from ffecmc_core.models.validity import diameters_of_species  # it needs Numba, which takes long to import

    assert p.model.pairs.mixture is not None
    names, needed = p.model.pairs.mixture.species, p.model.pairs.mixture.counts(p.N)
    kinds, which, counts = np.unique(types, return_inverse=True, return_counts=True)
    held = ", ".join(f"{count} of type {kind}" for kind, count in zip(kinds[:9], counts, strict=False))
    wanted = ", ".join(f"{count} of {name}" for name, count in zip(names, needed, strict=True))
    if sorted(counts) != sorted(needed):
        raise ValueError(f"it has {held}, but the mixture {p.mixture!r} has {wanted}")
    if set(kinds) == set(names):
        species = [names.index(kind) for kind in kinds]
    elif all(kind.isdecimal() for kind in kinds):
        species = np.argsort(np.argsort(kinds.astype(int))).tolist()
        if len(set(needed)) < len(needed):  # no count would show a mistake
            say(
                "start: "
                + ", ".join(f"type {kind} is taken as {names[k]}" for kind, k in zip(kinds, species, strict=True))
            )
    elif len(set(needed)) == len(needed):
        species = [needed.index(count) for count in counts]
    else:
        raise ValueError(
            f"its types {', '.join(kinds)} cannot be matched to the species {', '.join(names)}; name them alike"
        )
    if [needed[k] for k in species] != counts.tolist():
        raise ValueError(f"it has {held}, but the mixture {p.mixture!r} has {wanted}")
    diameters = diameters_of_species(np.take(species, which), p.model)
    if sizes is not None and np.ptp(sizes) and (wrong := np.flatnonzero(np.abs(sizes / diameters - 1) > 1e-3)).size:
        k = wrong[0]
        raise ValueError(f"its type {types[k]} has the diameter {sizes[k]:.6g}, but {diameters[k]:.6g} in the mixture")
    return diameters


def with_last_column(table: Array, rounding: float, p: Parameters) -> Found:
    """In a mixture, a column beyond the coordinates has the diameters."""
    if not (p.model.is_mixed and table.ndim == 2 and table.shape[1] > p.dimension and table[:, -1].any()):
        return Found(table, rounding=rounding)
    unit, diameters = sizes_in_unit(table[:, -1], p)
    return Found(table[:, :-1] / unit, rounding=rounding / unit, diameters=diameters)


def _own_density(sides: Array, p: Parameters) -> str:
    if not 0 < (volume := math.prod(sides)) < math.inf:
        return ""
    key = p.model.density_key
    return f". It has {key} = {getattr(p.model, key) * p.model.box.volume / volume:.9g}"


def require_box(sides: Array, tilt: Array, p: Parameters, rtol: float = 1e-6) -> None:
    if np.any(tilt):
        raise ValueError("its box is tilted")
    if np.allclose(sides, p.sides, rtol=rtol, atol=0):
        return
    found = f"its box is {' × '.join(f'{side:.7g}' for side in sides)} diameters"
    if (np.isfinite(sides) & (sides > 0)).all() and not p.model.box.has_shape_of(sides, rtol):
        shape = name_of_shape(sides, p.N, rtol)
        density = getattr(p.model, key := p.model.density_key) * p.model.box.volume / math.prod(sides)
        also = "" if math.isclose(math.prod(sides), p.model.box.volume, rel_tol=rtol) else f" and {key} = {density:.8g}"
        raise ValueError(
            f'{found}, which has another shape than box = "{p.on_axis("box")}": give box = "{shape}"{also}'
        )
    raise ValueError(
        f"{found}, but N = {p.N} and {p.model.density_text} need {'a side' if p.model.box.is_square else 'sides'} of "
        f"{p.model.box}. Only a store is compressed or expanded: run the file at its own density first, and start from "
        "that" + _own_density(sides, p)
    )


def flat(positions: Array, p: Parameters) -> Array:
    """The positions along the study's axes. The particles must be spread along these, and along no other."""
    if positions.shape[1] > 3:
        raise ValueError(f"its positions have {positions.shape[1]} coordinates")
    for axis, is_spread in enumerate(np.any(positions != positions[:1], axis=0)):
        if is_spread != (axis < p.dimension):
            how = "they differ in" if is_spread else "they all have the same"
            raise ValueError(
                f"its particles must lie in {p.dimension} dimension(s), as the key `dimension` says, "
                f"but {how} {'xyz'[axis]}"
            )
    return positions[:, : p.dimension]
