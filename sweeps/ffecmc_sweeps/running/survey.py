"""What a study asks of a store, found without writing to it."""

import dataclasses
from typing import NamedTuple

from ..errors import InputError
from ..store import damage
from ..store.catalog import Catalog
from ..store.decisions import Decisions
from ..store.sealed import crc
from ..store.storage import Claim, Storage
from ..study.loading import Study
from ..study.settings import MOST_REPLICAS
from . import starts
from .changed_code import refuse_changed_code, refuse_lost_replays


class Survey(NamedTuple):
    before: Catalog | None
    """None for a new store."""
    catalog: Catalog
    new_starts: dict[str, bytes]
    root_damage: list[str]
    decisions: Decisions

    @classmethod
    def of(cls, study: Study, storage: Storage | None) -> "Survey":
        before = Catalog.find(storage) if storage else None
        catalog = before.grown(study) if before else Catalog.begun(study)
        lost, problems = {}, []
        if storage and before:
            refuse_changed_code(storage, before, study)
            refuse_lost_replays(storage, catalog)
            lost, problems = damage.damaged_starts(storage, before), damage.root_damage(storage, before)
        if len(catalog.points) > MOST_REPLICAS:
            raise InputError(f"the store would have {len(catalog.points):,} replicas; the limit is {MOST_REPLICAS:,}")
        if new := starts.gather(study, catalog.points, catalog.starts, lost):
            catalog = dataclasses.replace(catalog, starts=catalog.starts | {key: crc(new[key]) for key in new})
        found = Decisions(storage if before else None, catalog)
        return cls(before, catalog, new, [*problems, *found.damage.values()], found)

    @property
    def changes_root(self) -> bool:
        return self.catalog != self.before or bool(self.root_damage) or bool(self.before and self.before.outdated)

    def write(self, claim: Claim) -> None:
        if self.before is None:  # the place becomes a store before it holds anything else
            dataclasses.replace(self.catalog, starts={}).write(claim)
        for key in self.decisions.damage:  # their rounds begin again, from the samples that there are
            claim.storage.delete(key)
        for key, data in self.new_starts.items():
            claim.put(key, data)
        # An older format becomes the present one here, before anything that an older release would misread.
        if self.new_starts or (self.before is not None and self.changes_root):
            self.catalog.write(claim)
