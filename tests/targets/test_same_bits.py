"""Rounds end with the same store, whatever the order of the work and wherever it is cut off."""

import dataclasses
import functools
import itertools
import random
import shutil

import pytest
from kills import kills
from stores import (
    OneByOne,
    asking,
    assert_same,
    command,
    contents,
    ffecmc,
    fill,
    no_summary,
    rounds,
    running,
    save,
    scores,
    wait_for,
)

from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.running import worker
from ffecmc_sweeps.running.driver import bring_up
from ffecmc_sweeps.running.rounds.agenda import Agenda
from ffecmc_sweeps.running.stopping import Stop
from ffecmc_sweeps.store import decisions
from ffecmc_sweeps.store.lease import last_run
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.study.loading import Study

WAVE = ["structure_factor"]
STUDIES = {
    "z": asking(grid={"N": [64, 256], "replicas": 2}, observables=WAVE, precision={"z": 0.07}),
    "prune": asking(grid={"h_ff": [0, "optimal", "4 optimal"]}, observables=WAVE, precision=0.15, prune=True),
    "configurations": asking(grid={"replicas": 2}, configurations=150, precision={"pressure": 5e-3}),
}


def assert_same_rounds(first, second):
    assert_same(first, second)
    assert rounds(first) == rounds(second) != {}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The store of each study, by its name."""
    return functools.cache(lambda name: fill(STUDIES[name], tmp_path_factory.mktemp(name) / "store"))


class Killed(BaseException):
    pass


@pytest.mark.parametrize("name", STUDIES)
def test_any_order_of_work_and_kills_around_each_decision(tmp_path, monkeypatch, undisturbed, name):
    undisturbed = undisturbed(name)
    assert len(next(iter(rounds(undisturbed).values())).rounds) >= 1
    write, calls = decisions.write, itertools.count()

    def deadly(*arguments):
        """Once before each document is written, and once after."""
        if next(calls) % 2:
            write(*arguments)
        raise Killed

    monkeypatch.setattr(decisions, "write", deadly)
    for run in itertools.count():
        try:
            fill(STUDIES[name], tmp_path / "killed", shuffler=random.Random(run))
            break
        except Killed:
            assert run < 100
    assert_same_rounds(tmp_path / "killed", undisturbed)


def test_a_kill_while_a_point_runs_ahead_of_its_round(tmp_path, monkeypatch, undisturbed):
    """Its samples are then beyond those that it was judged by."""
    after, early = Agenda.after, []

    def eager(self, job, outcome):
        following = after(self, job, outcome)
        for job in self.ahead():
            epoch = f"{last_run(storage).number:06d}-999999999"
            early.append(worker.do(dataclasses.replace(job, epoch=epoch), storage, bool, {}))
        if early:
            raise Killed
        return following

    storage = open_storage(store := tmp_path / "store")
    with monkeypatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
        patch.setattr(Agenda, "after", eager)
        fill(STUDIES["z"], store)
    assert_same_rounds(fill(STUDIES["z"], store), undisturbed("z"))


@pytest.mark.verify
def test_a_kill_at_any_operation(tmp_path, monkeypatch):
    content = asking(configurations=70, observables=WAVE, warmup=20)
    undisturbed, live = fill(content, tmp_path / "undisturbed"), tmp_path / "live"
    for killed in kills(live, lambda: fill(content, live), monkeypatch):
        assert_same_rounds(fill(content, killed), undisturbed)


@pytest.mark.parametrize("most_kills", [1, pytest.param(100, marks=pytest.mark.verify)])
def test_real_kills_at_the_ends_of_rounds_and_one_worker_against_two(tmp_path, most_kills):
    content = asking(grid={"N": [64, 144, 256], "replicas": 8}, observables=WAVE, precision={"z": 0.08})
    store, file = tmp_path / "store", save(content, tmp_path / "study.toml")
    for _ in range(most_kills):
        before = contents(store, "targets/*")
        with running("run", file, "--store", store, "--max-workers", 1) as process:
            wait_for(lambda: contents(store, "targets/*") != before or process.poll() is not None)  # noqa: B023
        if process.returncode == 0:
            break
    done = command("run", file, "--store", store, "--max-workers", 2)
    assert "24/24 replicas done" in done.stderr or most_kills > 1
    assert_same_rounds(store, fill(content, tmp_path / "undisturbed"))
    assert all(ledger.rounds for ledger in rounds(store).values())


def test_damaged_samples_and_decisions_are_mended(tmp_path):
    content = STUDIES["configurations"]
    store, file = fill(content, tmp_path / "store"), save(content, tmp_path / "study.toml")
    shutil.copytree(store, whole := tmp_path / "whole")
    next(store.glob("points/*/kept-positions/c.*")).write_bytes(b"lost")
    shutil.rmtree(sorted(store.glob("checkpoints/*"))[-1])
    assert_same_rounds(fill(content, store), whole)
    next(store.glob("targets/*")).write_bytes(b"{}")
    assert "does not match its checksum" in ffecmc("verify", store, status=1).stdout
    assert "damaged: targets/" in ffecmc("run", file, "--store", store).stderr
    assert_same(store, whole)
    assert scores(store) == scores(whole)


def test_a_study_that_ran_on_in_between_is_looked_at_again(tmp_path):
    content = asking(precision={"pressure": 5e-3})
    [before] = scores(store := fill(content, tmp_path / "store"))
    fill(asking(sweeps=16 * open_sweep(store).run_length.item()), store)
    assert scores(store) == []
    [after] = scores(fill(content, store))
    assert after.reached < before.reached / 2


def test_the_targets_of_a_failed_replica_wait_for_it(tmp_path, capsys, undisturbed):
    class Failing(OneByOne):
        def work(self, agenda, expected, tracker, stopped):
            tracker.fail(agenda.jobs.pop(), "a bug")
            super().work(agenda, expected, tracker, stopped)

    with no_summary():
        result = bring_up(Study.load(STUDIES["z"]), open_storage(tmp_path / "store"), Failing(), Stop(None))
    assert list(result.failures.values()) == ["a bug"]
    assert "wait for it" in capsys.readouterr().err
    assert_same_rounds(fill(STUDIES["z"], tmp_path / "store"), undisturbed("z"))
