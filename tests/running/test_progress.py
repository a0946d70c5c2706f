"""What a run shows in a batch log, a terminal and a notebook."""

import json
import os
import pty
import re
import select
import subprocess
import types

import nbclient
import nbformat
import pytest
from stores import COMMAND, ffecmc, running, save, study, wait_for

from ffecmc_sweeps.running import progress
from ffecmc_sweeps.running.jobs import Job, Progress
from ffecmc_sweeps.running.rounds.agenda import Agenda
from ffecmc_sweeps.store.catalog import Catalog
from ffecmc_sweeps.store.decisions import Decisions
from ffecmc_sweeps.study.loading import Study

LONG = study(grid={"N": 1024, "replicas": 5}, sweeps=1e8, sample_every=100)
WAITING = r"[34] waiting for a free core, of 1"


def test_a_log_and_status_give_the_time_left_and_who_waits(tmp_path):
    with running("run", save(LONG, tmp_path / "long.toml"), "--store", tmp_path / "s", "--max-workers", 1) as process:
        first = next(line for line in process.stderr if "replicas done" in line)
        assert re.fullmatch(
            r"\[.* s\] 0/5 replicas done, 0 running, roughly .* left; 5 waiting for a worker.*\n", first
        )
        wait_for(lambda: re.search(f"left; {WAITING}", ffecmc("status", tmp_path / "s").stdout))
        assert json.loads(ffecmc("status", tmp_path / "s", "--json").stdout)["waiting_for"]
        process.terminate()
        assert not set("\r\x1b") & set(process.stderr.read())


def test_a_terminal_is_drawn_again_with_who_waits(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "run", save(LONG, tmp_path / "long.toml"), "--store", tmp_path / "s", "--max-workers", "1"]
    shown = bytearray()

    def has_shown():
        shown.extend(os.read(ours, 2**16) if select.select([ours], [], [], 0)[0] else b"")
        return re.search(f"(?s)left.*replica=.*sweeps.*{WAITING}".encode(), shown)

    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            wait_for(has_shown)
        finally:
            process.terminate()
    os.close(ours), os.close(theirs)
    assert b"\x1b[2K" in shown


def test_a_notebook_keeps_one_line_up_to_date(tmp_path):
    code = f"from ffecmc_sweeps import run_study\nds = run_study({study(grid={'replicas': 3})}, 'store', max_workers=1)"
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), cwd=tmp_path)
    text = "".join(output.text for output in notebook.cells[0].outputs)
    [line] = [line for line in text.split("\n") if "replicas done" in line]
    first, *_, last = line.split("\r")
    assert re.search("left; 3 waiting for a worker to start", first)
    assert "3/3 replicas done" in last


def test_a_run_says_that_it_compiles_only_when_it_does(tmp_path, monkeypatch):
    monkeypatch.setenv("FFECMC_CACHE", str(tmp_path / "empty"))
    rods = save(study(grid={"dimension": 1, "replicas": 2}, sweeps=100), tmp_path / "rods.toml")
    for store, compiles in (("first", True), ("second", False)):
        with running("run", rods, "--store", tmp_path / store) as process:
            assert ("compiling kernels" in process.stderr.read()) == compiles
            assert process.wait() == 0


@pytest.mark.parametrize(("replicas", "rounds", "pause"), [(1, 1, 0), (8, 2, 0), (8, 2, 40)])
def test_the_time_left_follows_the_true_pace_and_the_longest_replica(monkeypatch, replicas, rounds, pause):
    """On four cores that take 1000 s for a replica, whatever `plan` expects; and that `pause` to compile."""
    clock = [0.0]
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: clock[0]))
    loaded = Study.load(LONG | {"grid": LONG["grid"] | {"replicas": replicas}})
    jobs = [Job(point) for point in loaded.points]
    catalog = Catalog.begun(loaded)
    agenda = Agenda(catalog, Decisions(None, catalog), dict.fromkeys(job.point.name for job in jobs), Job)
    agenda.open(jobs, ())
    tracker = progress.Tracker(agenda, lease := types.SimpleNamespace())
    tracker.cores = 4
    for job in jobs[:4]:
        tracker.begin(job)
    worked = 0
    for clock[0], compiles in enumerate([False] * 90 + [True] * pause + [False] * 10):
        worked += not compiles
        for job in jobs[:4]:
            tracker.note_compiling(job, compiles)
            tracker.update(job, Progress("production", 1e5 * worked, 1000 * worked, 0))
        tracker.show()
        if compiles:
            assert lease.news["seconds_left"] == pytest.approx(1000 * rounds - 90, rel=1e-3)
            assert [phase for phase, _ in lease.news["running"].values()] == ["compiling"] * 4
    assert lease.news["seconds_left"] == pytest.approx(1000 * rounds - 100, rel=1e-3)  # all but the warm-ups
