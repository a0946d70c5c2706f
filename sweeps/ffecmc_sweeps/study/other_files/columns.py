"""What the named columns of an XYZ file or a table say about the particles' sizes."""

from collections.abc import Mapping, Sequence

from ffecmc_core.compiled import Array
from ffecmc_core.settings.parameters import Parameters

from .found import sizes_in_unit, sizes_of_types
from .text import numbers

SIZES = {"radius": 2, "radii": 2, "diameter": 1, "diameters": 1}
"""The names of a column of sizes, each with the factor that makes it a diameter."""
KINDS = ("species", "element", "type", "types", "typeid", "type_id", "atom_types", "kind", "atomic_number")
"""The names of a column that tells kinds of particle apart."""


def _are_serial_numbers(labels: Sequence[str]) -> bool:
    """Whether they count the particles from 0 or from 1, in any order."""
    found = {int(label) for label in labels if label.isdecimal()}
    return len(found) == len(labels) and min(found) <= 1 and max(found) - min(found) == len(labels) - 1


def sizes_in_columns(columns: Mapping[str, Sequence[str]], p: Parameters) -> tuple[float | None, Array | None, float]:
    """The mean diameter, if a column has sizes; for a mixture, each diameter in that unit; and their last digit.

    Several kinds of particle without sizes are refused, unless they are the species of the study's `mixture`.
    """
    if mixture := p.model.pairs.mixture:
        kinds = [one for name in KINDS if len(set(one := columns.get(name, ()))) > 1 and not _are_serial_numbers(one)]
        given = [factor * numbers([columns[name]])[0][0] for name, factor in SIZES.items() if name in columns]
        kinds += [columns[name] for name in KINDS if name in columns and not given]
        if kinds:
            types = next((one for one in kinds if set(one) == set(mixture.species)), kinds[0])
            return 1.0, sizes_of_types(types, given[-1] if given else None, p), 0
    for name, factor in reversed(SIZES.items()):
        if name in columns:
            sizes, last_digit = numbers([[word] for word in columns[name]])
            return *sizes_in_unit(factor * sizes[:, 0], p), factor * last_digit
    for name in KINDS:
        if len(set(columns.get(name, ()))) > 1 and not _are_serial_numbers(columns[name]):
            raise ValueError(
                f"it has several kinds of particle in its column `{name}` and no radius, so they may differ in size. "
                "Add a column `radius`, or give all particles one kind if they are equal"
            )
    return None, None, 0
