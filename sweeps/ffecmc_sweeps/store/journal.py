"""The commit protocol of one replica.

Data first: the chunks, then the checkpoint, each written whole and synced. Then one small record, which
alone makes them valid. Then old checkpoints go. A kill between any two steps leaves the previous record true.
"""

import contextlib
import dataclasses
import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ffecmc_core.compiled import Array

from ..errors import DamagedError
from ..study.points import Point
from .records import Record, Replay, Rows, digests, folder, read_record, record_names, why_no_replay
from .sealed import crc, get_checked, seal
from .series import Appender, Series
from .storage import Storage
from .storage.base import MARKER, REMOVED


def read_state(storage: Storage, point: Point, record: Record | Replay) -> dict[str, Array] | None:
    if record.state is None:
        return None
    name, checksum = record.state
    with np.load(io.BytesIO(get_checked(storage, f"{folder(point)}/{name}", checksum)), allow_pickle=False) as arrays:
        return dict(arrays)


def check_series(storage: Storage, point: Point, series: Rows) -> None:
    for name, (rows, checksum) in series.items():
        for _ in Series(point, name).chunks(storage, rows, checksum):
            pass


class Journal:
    """The one writer of a replica. Making it disables all earlier ones, and finds where to go on from."""

    def __init__(self, storage: Storage, point: Point, epoch: str, damaged: bool = False) -> None:
        """With `damaged`, all earlier samples are checked, and not just what is needed to go on."""
        self.storage, self.point, self.epoch = storage, point, epoch
        self.claim = storage.claim(folder(point), epoch)
        self._commits = 0
        self._kept: list[tuple[str, Record]] = []
        for name in record_names(storage, point):
            try:
                self._kept.append((name, read_record(storage, point, name)))
            except DamagedError:
                continue
        owed = max((max(record.samples, record.owed) for _, record in self._kept), default=0)
        if damaged:
            owed = max(owed, self._samples_in_metadata())
        identity = {"name": point.name, "seed": point.settings.seed, "replica": point.replica}
        newest = self._kept[-1][1] if self._kept else Record({})
        for name, digest in digests(point).items():
            if newest.digests.get(name, digest) != digest:
                raise ValueError(f"the code of its {name} is not that which made its samples")
        keeps = sorted({*newest.keeps, *(sample for sample in point.span.keep if sample > newest.samples)})
        self._written = Series.all_of(point, bool(keeps))
        idle = self._idle_series(newest, damaged)
        while True:
            record = self._kept[-1][1] if self._kept else Record(identity | point.parameters.written)
            written = {one.name: record.series[one.name] for one in self._written if one.name in record.series}
            record = dataclasses.replace(record, series=written | idle, digests=newest.digests, keeps=keeps)
            try:
                self._open(record, damaged)
                break
            except DamagedError:
                self._kept.pop()
        if record.samples < (newest.beyond_replay(point) or 0):
            raise ValueError(
                f"its samples are damaged, and cannot be computed again: {why_no_replay(point)}. "
                f"To start it afresh, delete {folder(point)} and points/{point.name}.zarr"
            )
        # Before any chunk is touched, so that no record of an earlier writer can be the newest.
        phase = "production" if record.phase == "finished" else record.phase
        self._publish(dataclasses.replace(record, owed=owed if owed > record.samples else 0, phase=phase, metadata={}))

    def _idle_series(self, record: Record, damaged: bool) -> Rows:
        """The series that the study has left out. They cannot be computed again, so each is kept unless damaged."""
        idle, written = {}, {series.name for series in self._written}
        for name in record.series.keys() - written:
            with contextlib.suppress(DamagedError):
                if damaged:
                    check_series(self.storage, self.point, {name: record.series[name]})
                idle[name] = record.series[name]
        return {name: pair for name, pair in idle.items() if pair[0]}

    def _samples_in_metadata(self) -> int:
        """The length at which the replica once finished, if its records are all lost."""
        lengths = set()
        for name in self.point.observables:
            try:
                lengths.add(
                    int(json.loads(self.storage.get(f"{Series(self.point, name).folder}/zarr.json") or b"")["shape"][0])
                )
            except (ValueError, LookupError, TypeError):
                continue
        return 0 if self._kept else min(lengths, default=0)

    def _open(self, record: Record, damaged: bool) -> None:
        self.state = read_state(self.storage, self.point, record)
        if damaged:
            check_series(self.storage, self.point, record.series)
        self.series = {
            series.name: Appender(series, self.claim, *record.series.get(series.name, (0, 0)))
            for series in self._written
        }

    def open_replay(self) -> tuple[Replay, dict[str, Array] | None]:
        """Where the replay goes on, and its state. `series` then holds its rows. If it is damaged, it starts over."""
        storage, point, record = self.storage, self.point, self.record
        if replay := record.replay_for(point):
            with contextlib.suppress(DamagedError):
                check_series(storage, point, replay.series)
                state = read_state(storage, point, replay)
                self.series |= {
                    name: Appender(Series(point, name), self.claim, *replay.series[name]) for name in replay.series
                }
                return replay, state
        if record.replay:  # before its chunks are replaced by shorter ones
            self._publish(dataclasses.replace(record, replay=None))
        return Replay({}, {}), None

    def _next_name(self) -> str:
        return f"{self.epoch}-{self._commits:09d}"

    def _publish(self, record: Record) -> None:
        name = f"{self._next_name()}.json"
        self.claim.put(f"{folder(self.point)}/{name}", seal(dataclasses.asdict(record)))
        self.record, self._commits = record, self._commits + 1
        # Against damage, keep the record before this one, and the checkpoint before this one.
        older = [pair for pair in self._kept if pair[1].state not in (record.state, None)]
        self._kept = sorted(dict([*older[-1:], *self._kept[-1:], (name, record)]).items())
        saved = [part for _, kept in self._kept for part in (kept, kept.replay)]
        needed = {name for name, _ in self._kept} | {part.state[0] for part in saved if part and part.state}
        # Records go before their checkpoints. Later names would be a successor's.
        for old in sorted(self.storage.names(folder(self.point)), key=lambda old: not old.endswith(".json")):
            if old not in needed and not old.startswith(MARKER) and (old < name or old.startswith(REMOVED)):
                self.storage.delete(f"{folder(self.point)}/{old}")

    def _write(self, state: Mapping[str, Array]) -> tuple[tuple[str, int], Rows]:
        for appender in self.series.values():
            appender.flush()
        np.savez(buffer := io.BytesIO(), allow_pickle=False, **state)
        data, name = buffer.getvalue(), f"{self._next_name()}.npz"
        self.claim.put(f"{folder(self.point)}/{name}", data)
        return (name, crc(data)), {name: (appender.rows, appender.checksum) for name, appender in self.series.items()}

    def commit(self, state: Mapping[str, Array], **changes: Any) -> None:
        """Make valid all that was appended, with the state that follows it."""
        saved, series = self._write(state)
        earlier = self.record.beyond_replay(self.point)
        changes |= {"sampler_version": self.point.parameters.entry.version, "earlier_samples": earlier}
        record = dataclasses.replace(
            self.record, state=saved, series=self.record.series | series, replay=None, **changes
        )
        begun = {"sampler": record.phase != "warm-up"} | {name: rows > 0 for name, (rows, _) in series.items()}
        used = {name: digest for name, digest in digests(self.point).items() if begun[name]}
        self._publish(dataclasses.replace(record, digests=record.digests | used))

    def commit_replay(self, state: Mapping[str, Array], reached: Mapping[str, Any], **changes: Any) -> None:
        """Save how far the replay is. What is valid stays as it was."""
        saved, series = self._write(state)
        replay = Replay(
            {name: series[name] for name in self.record.lacks(self.point)}, digests(self.point), saved, **reached
        )
        self._publish(dataclasses.replace(self.record, replay=replay, **changes))

    def finish(self) -> None:
        """After a commit: write the metadata with which any Zarr reader opens the replica."""
        point, record = self.point, self.record
        arrays = {
            name: Series(point, name).metadata(record.samples if name in point.settings.observables else rows)
            for name, (rows, _) in sorted(record.series.items())
        }
        told = ("events", "samples_per_watch", "warmup_sweeps", "warmup_settled", "cpu_seconds", "hosts", "versions")
        attributes = record.point | {key: getattr(record, key) for key in (*told, "sampler_version", "earlier_samples")}
        attributes |= {f"{key}_value": value for key, value in record.values.items()}
        attributes |= {"L": point.parameters.L, "sample_spacing": record.events / (point.parameters.N * record.samples)}
        attributes |= {} if (box := point.parameters.model.box).is_square else {"sides": box.sides}
        group = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {key: value for key, value in attributes.items() if value is not None},
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
        }
        checksums = {}
        for key, content in {**{f"{name}/zarr.json": a for name, a in arrays.items()}, "zarr.json": group}.items():
            self.claim.put(f"points/{point.name}.zarr/{key}", data := json.dumps(content).encode())
            checksums[key] = crc(data)
        self._publish(dataclasses.replace(record, phase="finished", metadata=checksums, owed=0, replay=None))
