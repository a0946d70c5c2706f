"""What a study asks of a store, found without writing to it."""

import dataclasses
from typing import NamedTuple

from ..errors import InputError
from ..store import damage
from ..store.catalog import FORMAT, Catalog
from ..store.sealed import crc
from ..store.storage import Claim, Storage
from ..study.loading import MOST_REPLICAS, Study
from . import starts


class Survey(NamedTuple):
    before: Catalog | None
    """None for a new store."""
    catalog: Catalog
    new_starts: dict[str, bytes]
    root_damage: list[str]

    @classmethod
    def of(cls, study: Study, storage: Storage | None) -> "Survey":
        before, catalog = Catalog.find(storage) if storage else None, Catalog(study.settings, [study.grid], study.text)
        lost, problems = {}, []
        if storage and before:
            catalog = dataclasses.replace(before.grown(study.settings, study.grid, study.text), format=FORMAT)
            lost, problems = damage.damaged_starts(storage, before), damage.root_damage(storage, before)
        if len(catalog.points) > MOST_REPLICAS:
            raise InputError(f"the store would have {len(catalog.points):,} replicas; the limit is {MOST_REPLICAS:,}")
        if new := starts.gather(study, catalog.points, catalog.starts, lost):
            catalog = dataclasses.replace(catalog, starts=catalog.starts | {key: crc(new[key]) for key in new})
        return cls(before, catalog, new, problems)

    @property
    def changes_root(self) -> bool:
        return self.catalog != self.before or bool(self.root_damage)

    def write(self, claim: Claim) -> None:
        if self.before is None:  # the place becomes a store before it holds anything else
            dataclasses.replace(self.catalog, starts={}).write(claim)
        for key, data in self.new_starts.items():
            claim.put(key, data)
        # An older format becomes the present one here, before anything that an older release would misread.
        if self.new_starts or (self.before is not None and (self.changes_root or self.before.format < FORMAT)):
            self.catalog.write(claim)
