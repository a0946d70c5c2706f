"""Adding an observable to a store that has samples."""

import dataclasses
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from kills import kills
from stores import assert_same, contents, ffecmc, fill, running, save, study, wait_for

from ffecmc_core.samplers import base, pace
from ffecmc_core.samplers.metropolis.hard import Metropolis
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.commands.plan import plan_text
from ffecmc_sweeps.running.jobs import Job
from ffecmc_sweeps.running.remaining import seconds_left
from ffecmc_sweeps.running.replica import Replica
from ffecmc_sweeps.store import damage, records, series
from ffecmc_sweeps.store.catalog import open_store
from ffecmc_sweeps.study.loading import Study

OLD, NEW = ["structure_factor"], ["structure_factor", "pressure", "psi6_sq"]


def take_a_few_samples_in_each_step(monkeypatch):
    monkeypatch.setattr(base, "CALL_SECONDS", 2e-5)
    monkeypatch.setattr(pace, "_MOST_CAUTION", 1)  # so that the steps do not follow the clock


def first(frame):
    return frame.positions[0]


def second(frame):
    return frame.positions[1:4, 0]


def record_of(store):
    storage, catalog = open_store(store)
    return records.latest_record(storage, catalog.points[0])


def stopped(content, store, monkeypatch, when):
    """Run until `when(replica)`, and save."""
    run = Replica.run
    with monkeypatch.context() as patch:
        patch.setattr(Replica, "run", lambda self, _: run(self, lambda: when(self)))
        with pytest.raises(Exception, match="progress is saved"):
            fill(content, store)


@pytest.mark.parametrize(
    ("grid", "run", "added"),
    [
        ({"sampler": ["ecmc", "md", "metropolis"], "h_ff": [0, "optimal"]}, {"record_every": 50}, NEW),
        ({}, {"directions": "x", "warmup": "auto"}, [*OLD, "shear", "active_x", first]),
        ({"dimension": 1}, {}, [*OLD, "compression"]),
        ({"N": 400, "eta": 0.7}, {"sweeps": 6000, "start_as": "disordered"}, NEW),
    ],
    ids=["samplers", "x", "rods", "melting"],
)
def test_the_result_is_that_of_a_fresh_run_and_no_old_chunk_is_written(grid, run, added, tmp_path):
    store = fill(study(grid=grid, observables=OLD, **run), tmp_path / "store")
    old = {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in store.glob("points/*/*/c.*")}
    content = study(grid=grid, observables=added, **run)
    assert_same(fill(content, store), fill(content, tmp_path / "fresh"))
    assert old == {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in old}
    content["run"]["sweeps"] += 100
    assert_same(fill(content, store), fill(content, tmp_path / "fresh"))


def test_a_store_of_the_first_release_is_replayed(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "store/formats/1-disks.tar.xz") as file:
        file.extractall(tmp_path, filter="data")
    (tmp_path / "mine.py").write_text("def first(frame): return frame.positions[0]")
    text, names = (file := tmp_path / "study.toml").read_text(), list(Study.load(file).grid.observables)
    kept = [line.replace('"md", ', "") for line in text.splitlines() if not line.startswith("observables")]
    file.write_text("\n".join([*kept, f"observables = {[*names, 'mine.py:first']}"]))
    store, fresh = (contents(fill(file, tmp_path / name), "points/*/*/c.*") for name in ("store", "fresh"))
    assert any("/first/" in name for name in fresh)
    assert fresh.items() < store.items()  # which also has the dynamics, of a version that cannot be replayed


def test_a_kill_at_any_operation_leaves_the_old_series_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_CHUNK_VALUES", 8)
    take_a_few_samples_in_each_step(monkeypatch)
    old, new = (study(sweeps=30, warmup=0, observables=names) for names in (OLD, [*OLD, "pressure"]))
    live, fresh, seen = fill(old, tmp_path / "live"), fill(new, tmp_path / "fresh"), set()
    before = open_sweep(live).structure_factor.load()
    for killed in kills(live, lambda: fill(new, live), monkeypatch):
        storage, catalog = open_store(killed)
        record, problem = damage.examine(storage, catalog.points[0])
        assert problem is None
        ds = open_sweep(killed)
        xr.testing.assert_identical(ds.structure_factor, before)
        assert "pressure" not in ds or ds.pressure.count() in (0, 15)
        seen.add(record.replay and record.replay.samples)
        assert_same(fill(new, killed), fresh)
    assert len(seen) > 3


def test_a_killed_command_goes_on_from_the_checkpoint_of_its_replay(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os, time\ndef slow(frame):\n    time.sleep(0.1 * ('SLOW' in os.environ))\n    return frame.positions[0]"
    )
    store = fill(study(sweeps=4000, observables=OLD), tmp_path / "store")
    file = save(study(sweeps=4000, observables=[*OLD, "mine.py:slow"], checkpoint_every=0.2), tmp_path / "study.toml")
    with running("run", file, "--store", store, env={"SLOW": "1"}):
        wait_for(lambda: (replay := record_of(store).replay) and replay.samples)
    assert "paused (replay)" in ffecmc("status", store).stdout
    storage, _ = open_store(store)
    assert Replica(storage, Job(Study.load(file).points[0], epoch="000002-9")).trajectory.samples > 0
    assert_same(fill(file, store), fill(file, tmp_path / "fresh"))


def test_a_replay_can_be_given_up_changed_or_damaged(tmp_path, monkeypatch, capsys):
    take_a_few_samples_in_each_step(monkeypatch)
    store, halfway = fill(study(observables=OLD), tmp_path / "store"), lambda replica: replica.trajectory.samples > 50
    stopped(study(observables=[*OLD, first]), store, monkeypatch, halfway)
    assert open_sweep(fill(study(observables=OLD, sweeps=300), store)).structure_factor.count() == 150
    stopped(study(observables=[*OLD, first]), store, monkeypatch, halfway)
    monkeypatch.setattr(second, "__name__", "first")  # nothing of it is valid yet, so its code may change
    stopped(content := study(observables=[*OLD, second], sweeps=300), store, monkeypatch, halfway)
    assert "damaged" not in capsys.readouterr().err.replace(str(tmp_path), "")
    (next(store.glob("checkpoints/*")) / record_of(store).replay.state[0]).write_bytes(b"")
    assert "does not match its checksum" in ffecmc("verify", store, status=1).stdout
    assert_same(fill(content, store), fill(content, tmp_path / "fresh"))


def test_a_replica_that_was_stopped_between_two_samples_is_replayed(tmp_path, monkeypatch):
    take_a_few_samples_in_each_step(monkeypatch)

    def between(replica):
        return replica.trajectory.samples == 2 and replica.trajectory.stage.due < replica.trajectory.stage.interval

    stopped(study(observables=OLD, sample_every=50), tmp_path / "store", monkeypatch, between)
    content = study(observables=NEW, sample_every=50)
    assert_same(fill(content, tmp_path / "store"), fill(content, tmp_path / "fresh"))


@pytest.mark.parametrize(
    ("old", "message"), [(OLD, "row 0 of structure_factor"), ([first], "does not end in the saved")]
)
def test_another_trajectory_is_refused_and_changes_nothing(old, message, tmp_path, monkeypatch):
    store = fill(study(grid={"sampler": "metropolis"}, observables=old), tmp_path / "store")
    chunks = contents(store, "points/*/*/c.*")
    monkeypatch.setattr(Metropolis, "tuning_sweeps", 129)
    with pytest.raises(ValueError, match=message):
        fill(study(grid={"sampler": "metropolis"}, observables=[*OLD, second]), store)
    assert chunks.items() <= contents(store).items()
    assert open_sweep(store).second.count() == 0


def test_the_precision_is_reached_for_the_new_observable_too(tmp_path):
    old, new = (study(grid={"eta": 0.62}, sweeps=1e7, precision=0.1, observables=names) for names in (OLD, NEW))
    before = open_sweep(fill(old, tmp_path / "store")).sizes["sample"]
    assert_same(fill(new, tmp_path / "store"), fill(new, tmp_path / "fresh"))
    assert open_sweep(tmp_path / "store").sizes["sample"] > before


def test_only_the_studys_points_are_replayed_and_plan_counts_them(tmp_path):
    store = fill(study(grid={"N": [36, 64]}, observables=OLD, sweeps=2000), tmp_path / "store")
    content = study(observables=NEW, sweeps=10)
    assert "1 replicas are replayed" in plan_text(Study.load(content), open_store(store)[0])
    storage, _ = open_store(store)
    [point] = Study.load(content).points
    record = dataclasses.replace(records.latest_record(storage, point), production_seconds=100)
    assert 100 < seconds_left(point, record)[0] < 101
    assert np.ravel(open_sweep(fill(content, store)).psi6_sq.count("sample")).tolist() == [0, 1000]
