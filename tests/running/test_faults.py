"""Points that fail, workers that keep dying, and disks that refuse."""

import contextlib
import json
import os
import random
import re
import shlex
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from stores import (
    COMMAND,
    actors,
    assert_same,
    command,
    ffecmc,
    fill,
    is_gone,
    needs_mounts,
    running,
    save,
    saved_samples,
    study,
    wait_for,
)

from ffecmc_sweeps.running.on_ray.scheduler import MOST_LOSSES


def test_a_failing_point_does_not_stop_the_others(tmp_path):
    store = fill(study(grid={"N": [36, 64]}), tmp_path / "store")
    sabotage = tmp_path / "sitecustomize.py"
    sabotage.write_text(
        "import os\n"
        "replace = os.replace\n"
        "def failing(draft, target, **options):\n"
        "    if '/points/N36-' in str(target):\n"
        "        raise ZeroDivisionError('a bug')\n"
        "    replace(draft, target, **options)\n"
        "os.replace = failing\n"
    )
    file = save(study(grid={"N": [36, 64]}, sweeps=400), tmp_path / "study.toml")
    done = command("run", file, "--store", store, status=1, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert "1 replica(s) failed" in done.stderr
    assert "tau_int" in done.stdout
    small, large = json.loads(ffecmc("status", store, "--json", status=1).stdout)["replicas"]
    assert (small["state"], small["cause"], large["state"]) == ("failed", "ZeroDivisionError: a bug", "done")


def test_a_run_whose_worker_cannot_save_does_not_claim_to_have_saved(tmp_path):
    file, store = save(study(sweeps=1e9, sample_every=100), tmp_path / "study.toml"), tmp_path / "store"
    with running("run", file, "--store", store) as run:
        wait_for(
            lambda: any(json.loads(path.read_text()).get("events_per_second") for path in store.glob("runs/*.json"))
        )
        actors(run)[0].suspend()
        run.terminate()
        said = run.communicate()[1]
    assert "1 replica(s) could not save in time" in said
    assert "is saved" not in said


@pytest.mark.verify
def test_a_point_whose_workers_keep_dying_fails_after_a_bounded_number(tmp_path):
    file, store = save(study(sweeps=1e9, sample_every=100), tmp_path / "study.toml"), tmp_path / "store"
    with running("run", file, "--store", store) as run:
        for attempt in range(1, MOST_LOSSES + 1):
            wait_for(lambda attempt=attempt: any(store.glob(f"checkpoints/*/writer-*-{attempt:09d}")))
            actors(run)[0].kill()
        assert f"lost {MOST_LOSSES} workers" in run.communicate()[1]
        assert run.returncode == 1


@needs_mounts
def test_a_full_disk_and_a_read_only_store_give_one_line_and_resume(tmp_path):
    content = study(grid={"N": 400}, sweeps=2000, record_every=10, checkpoint_every=0.01)
    (tmp_path / "disk").mkdir()
    run = shlex.join([*COMMAND, "run", str(save(content, tmp_path / "study.toml")), "--store", "disk/store"])
    script = f"""mount -t tmpfs -o size=700k none disk; {run} 2> full; echo $?
        mount -o remount,ro,size=700k none disk; {run} 2> read-only; echo $?; cp -r disk/store rescued"""
    assert subprocess.check_output(["unshare", "-rm", "sh", "-c", script], cwd=tmp_path, text=True).split() == [
        "1",
        "1",
    ]
    for name, cause in (("full", "No space left on device"), ("read-only", "Read-only file system")):
        lines = [line for line in (tmp_path / name).read_text().splitlines() if not line.startswith(("running", "["))]
        assert lines == [f"ffecmc: cannot write to {tmp_path}/disk/store: {cause}"]
    assert_same(fill(content, tmp_path / "rescued"), fill(content, tmp_path / "undisturbed"))


def endless(folder, N, **run):
    """A study that saves all the time and never ends: its content, its file, and a place for its store."""
    content = study(grid={"N": N}, sweeps=1e9, sample_every=10, checkpoint_every=0.01, **run)
    return content, save(content, folder / "study.toml"), folder / "store"


def finish_and_compare(content, file, store, folder):
    content["run"]["sweeps"] = 10 * max(row["samples"] for row in replicas(store)) + 1000
    command("run", save(content, file), "--store", store)
    assert "nothing is damaged" in ffecmc("verify", store).stdout
    assert_same(store, fill(content, folder / "undisturbed"))


def replicas(store):
    return json.loads(ffecmc("status", store, "--json").stdout)["replicas"]


@pytest.mark.verify
def test_chaos_of_fifty_kills(tmp_path):
    content, file, store = endless(tmp_path, N=[900, 1024], record_every=2000)
    luck, kills = random.Random(), {"actor": 0, "driver": 0}
    while sum(kills.values()) < 50 or kills["driver"] < 8:
        with running("run", file, "--store", store) as run:
            for _ in range(luck.randrange(9)):
                victim = luck.choice(wait_for(lambda: actors(run)))
                time.sleep(luck.uniform(0, 3))  # as it starts, resumes, runs or commits
                with contextlib.suppress(psutil.NoSuchProcess):
                    victim.kill()
                    kills["actor"] += 1
                wait_for(lambda victim=victim: is_gone(victim))
            time.sleep(luck.uniform(0, 3))
            assert run.poll() is None, run.communicate()
            kills["driver"] += 1  # by leaving this block; the next one starts while its actors are still dying
    print(kills, saved_samples(store), "samples")
    assert saved_samples(store) > 0
    finish_and_compare(content, file, store, tmp_path)


@pytest.mark.verify
def test_an_actor_that_wakes_after_it_was_replaced_does_no_harm(tmp_path):
    """Its whole Ray is frozen with it, so that nothing can kill it, and another run takes the store."""
    content, file, store = endless(tmp_path, N=2500)
    with running("run", file, "--store", store) as old:
        wait_for(lambda: saved_samples(store))
        [actor], family = actors(old), old.children(recursive=True)
        try:
            for process in family:
                process.suspend()
            old.kill()
            with running("run", file, "--store", store) as new:
                before = saved_samples(store)
                wait_for(lambda: saved_samples(store) > before + 1000)
                actor.resume()
                counts = [time.sleep(0.05) or saved_samples(store) for _ in range(40)]
                assert (np.diff(counts) >= 0).all()
                new.send_signal(signal.SIGTERM)
                assert "lost the worker" not in new.communicate()[1]
        finally:
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.resume()
    wait_for(lambda: all(map(is_gone, family)))
    finish_and_compare(content, file, store, tmp_path)


@pytest.mark.verify
def test_a_frozen_actor_is_replaced(tmp_path):
    content, file, store = endless(tmp_path, N=2500)
    with running("run", file, "--store", store, env={"FFECMC_SILENCE_SECONDS": "30"}) as run:
        wait_for(lambda: saved_samples(store))
        [actor] = actors(run)
        actor.suspend()
        try:
            wait_for(lambda: any(store.glob("checkpoints/*/writer-*-000000002")))
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                actor.resume()
        run.terminate()
        assert re.search("(?s)waiting for the worker of .* does not answer.*lost the worker", run.communicate()[1])
    finish_and_compare(content, file, store, tmp_path)


@pytest.mark.verify
def test_a_run_whose_raylet_dies_ends_and_says_so(tmp_path):
    content, file, store = endless(tmp_path, N=2500)
    with running("run", file, "--store", store) as run:
        wait_for(lambda: saved_samples(store))
        next(child for child in run.children(recursive=True) if child.name() == "raylet").kill()
        print(said := run.communicate(timeout=300)[1])
        assert run.returncode == 1
        assert "Ray" in said.splitlines()[-1]
    finish_and_compare(content, file, store, tmp_path)
