"""Code that has changed since it computed something that is saved: the user's, or one of our samplers."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from ffecmc_core.observables import Observable
from ffecmc_core.observables.own import Measurement, alike
from ffecmc_core.own_code import OwnCodeError
from ffecmc_core.stages.recorder import Recorder, saved_configuration

from ..errors import DamagedError, InputError
from ..store.catalog import Catalog
from ..store.journal import read_state
from ..store.records import Record, digests, for_each, latest_record, why_no_replay
from ..store.series import Series
from ..store.storage import Storage
from ..study.loading import Study
from ..study.points import Point

_MOST_COMPARED = 4
_ADVICE = "Change it back (`ffecmc report` shows the text that the store has), or give the new one another name"


def _record(storage: Storage, point: Point) -> Record:
    try:
        return latest_record(storage, point) or Record({})
    except DamagedError:
        return Record({}, digests=digests(point))


def _comparisons(storage: Storage, name: str, new: Observable, users: Sequence[tuple[Point, Record]]) -> Iterator[bool]:
    """Whether it gives the last sample of each replica that has stopped at one. No digest sees a data file."""
    for point, record in sorted(users, key=lambda pair: pair[0].parameters.N):
        series, rows = Series(point, name), record.series.get(name, (0, 0))[0]
        with contextlib.suppress(DamagedError):
            if (
                rows == record.samples
                and (state := read_state(storage, point, record))
                and Recorder.since_sample(state) == 0
            ):
                saved = series.read_chunk(storage, (rows - 1) // series.chunk_rows, rows)[-1]
                p = point.parameters
                yield alike(saved, Measurement(new, tried=True)(saved_configuration(p, state), p.model))


def _change(
    storage: Storage, name: str, old: Observable, new: Observable, users: Sequence[tuple[Point, Record]]
) -> str | None:
    if old.code and new.code and old.code.digest != new.code.digest:
        return "has changed since its samples were saved, or something that it refers to has"
    if (old.shape, old.is_complex) != (new.shape, new.is_complex):
        was, now = (f"{'complex' if o.is_complex else 'real'} with the shape {o.shape}" for o in (old, new))
        return f"is {now}, but {was} in the store"
    try:
        if not all(itertools.islice(_comparisons(storage, name, new, users), _MOST_COMPARED)):
            return "no longer gives the values that were saved, so something that it uses has changed"
    except OwnCodeError as error:
        raise InputError(f"on a saved configuration, {error}") from error.__cause__
    return None


def refuse_changed_code(storage: Storage, before: Catalog, study: Study) -> None:
    old, new = before.settings, study.settings
    for name, other in itertools.product(new.observables, old.observables):
        if name != other and name.lower() == other.lower():
            raise InputError(f"the store has the observable {other!r}; give {name!r} a name that differs by more")
    if not (old.codes and new.codes):
        return
    saved = list(
        zip(before.points, for_each(storage, lambda point: _record(storage, point), before.points), strict=True)
    )
    for name, observable in new.own_observables.items():
        users = [(point, record) for point, record in saved if name in record.digests]
        if (
            users
            and observable.code
            and (cause := _change(storage, name, old.own_observables[name], observable, users))
        ):
            raise InputError(
                f"{observable.code.label} {cause}. {_ADVICE}: a replay adds it, and the old can be left out"
            )
    for label, entry in new.own_samplers.items():
        used = any("sampler" in record.digests for point, record in saved if point.parameters.sampler == label)
        if used and old.own_samplers[label] != entry:
            raise InputError(f"{label} has changed since its points began. {_ADVICE}")


def refuse_lost_replays(storage: Storage, catalog: Catalog) -> None:
    points = [point for point in catalog.asked if point.parameters.entry.version > 1]
    for point, record in zip(points, for_each(storage, lambda point: _record(storage, point), points), strict=True):
        if record.beyond_replay(point) is not None and (lacks := record.lacks(point)):
            raise InputError(
                f"cannot add {', '.join(lacks)} by a replay: {why_no_replay(point)}. "
                "Leave that sampler out of this study, or run it in a new store"
            )
