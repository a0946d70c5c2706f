"""What a study asks of a store, found without writing to it."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import DamagedError, InputError
from ..store import damage
from ..store.catalog import Catalog
from ..store.records import digests, for_each, latest_record
from ..store.sealed import crc
from ..store.storage import Claim, Storage
from ..study.loading import Study
from ..study.points import Point
from ..study.settings import MOST_REPLICAS
from . import starts


def _digests_used(storage: Storage, point: Point) -> Mapping[str, str]:
    try:
        return record.digests if (record := latest_record(storage, point)) else {}
    except DamagedError:
        return digests(point)


def _refuse_changed_code(storage: Storage, before: Catalog, study: Study) -> None:
    """Code may change until something that it computed has been saved."""

    def is_used(name: str, points: list[Point]) -> bool:
        return any(for_each(storage, lambda point: name in _digests_used(storage, point), points))

    advice = "Change it back (`ffecmc report` shows the text that the store has), or give the new one another name"
    for name, new in study.settings.own_observables.items():
        if (old := before.settings.own_observables.get(name)) and old.code and new.code:
            changed = old.code.digest != new.code.digest
            if (changed or (old.shape, old.is_complex) != (new.shape, new.is_complex)) and is_used(name, before.points):
                was, now = (f"{'complex' if o.is_complex else 'real'} with the shape {o.shape}" for o in (old, new))
                cause = "has changed since its samples were saved" if changed else f"is {now}, but {was} in the store"
                raise InputError(f"{new.code.label} {cause}. {advice}: a replay adds it, and the old can be left out")
    for label, entry in study.settings.own_samplers.items():
        points = [point for point in before.points if point.parameters.sampler == label]
        if before.settings.own_samplers.get(label, entry) != entry and is_used("sampler", points):
            raise InputError(f"{label} has changed since its points began. {advice}")
    for name, other in itertools.product(study.settings.observables, before.settings.observables):
        if name != other and name.lower() == other.lower():
            raise InputError(f"the store has the observable {other!r}; give {name!r} a name that differs by more")


class Survey(NamedTuple):
    before: Catalog | None
    """None for a new store."""
    catalog: Catalog
    new_starts: dict[str, bytes]
    root_damage: list[str]

    @classmethod
    def of(cls, study: Study, storage: Storage | None) -> "Survey":
        before = Catalog.find(storage) if storage else None
        catalog = before.grown(study) if before else Catalog.begun(study)
        lost, problems = {}, []
        if storage and before:
            _refuse_changed_code(storage, before, study)
            lost, problems = damage.damaged_starts(storage, before), damage.root_damage(storage, before)
        if len(catalog.points) > MOST_REPLICAS:
            raise InputError(f"the store would have {len(catalog.points):,} replicas; the limit is {MOST_REPLICAS:,}")
        if new := starts.gather(study, catalog.points, catalog.starts, lost):
            catalog = dataclasses.replace(catalog, starts=catalog.starts | {key: crc(new[key]) for key in new})
        return cls(before, catalog, new, problems)

    @property
    def changes_root(self) -> bool:
        return self.catalog != self.before or bool(self.root_damage) or bool(self.before and self.before.outdated)

    def write(self, claim: Claim) -> None:
        if self.before is None:  # the place becomes a store before it holds anything else
            dataclasses.replace(self.catalog, starts={}).write(claim)
        for key, data in self.new_starts.items():
            claim.put(key, data)
        # An older format becomes the present one here, before anything that an older release would misread.
        if self.new_starts or (self.before is not None and self.changes_root):
            self.catalog.write(claim)
