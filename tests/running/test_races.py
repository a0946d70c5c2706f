"""Two unlike studies on one new store, in every order of their operations on it.

Each run is a thread that goes through the real driver. It stands still before each operation until it is let go on.
"""

import itertools
import queue
import threading
import types

import pytest
from stores import OneByOne, fill, no_summary, study

from ffecmc_sweeps import InputError
from ffecmc_sweeps.errors import SupersededError
from ffecmc_sweeps.running.driver import bring_up
from ffecmc_sweeps.running.stopping import Stop
from ffecmc_sweeps.store import lease
from ffecmc_sweeps.store.catalog import Catalog
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.study.loading import Study

# The warm-up is not in a replica's name, so these two write to the same keys.
STUDIES = [study(sweeps=4, warmup=warmup, sample_every=1, observables=["pressure"]) for warmup in (1, 2)]
NO_END = 10**9


class Run(threading.Thread):
    def __init__(self, content, place):
        super().__init__(daemon=True)
        self.study, self.storage = Study.load(content), open_storage(place)
        self.permits, self.halts, self.done, self.outcome = queue.SimpleQueue(), queue.SimpleQueue(), [], None
        self.left, self.clock, self.ended, self.polite = 0, 0, False, False
        for name in ("get", "names", "mark", "put", "delete", "prune"):
            setattr(self.storage, name, self.gated(name, getattr(self.storage, name)))
        self.start()
        self.halts.get()

    def halt(self):
        self.halts.put(None)
        self.left = self.permits.get()

    def gated(self, name, operation):
        def wait_for_turn(key, *arguments):
            if threading.current_thread() is self:  # a lease's last word is said by its own thread, within a turn
                while not self.left:
                    self.halt()
                self.left -= 1
                self.done.append(f"{name} {key}")
            return operation(key, *arguments)

        return wait_for_turn

    def sleep(self, seconds):
        """The other may be frozen for longer than any silence. Once `polite`, it is only slow, and gets its turn."""
        self.clock += seconds
        if self.polite:
            self.halt()

    def run(self):
        try:
            bring_up(self.study, self.storage, OneByOne(), Stop(None))
            self.outcome = "finished"
        except BaseException as error:
            self.outcome = error
        self.ended = True
        self.halts.put(None)

    def advance(self, operations):
        if operations and not self.ended:
            self.permits.put(operations)
            self.halts.get(timeout=120)


def data(place):
    storage = open_storage(place)
    [point] = (catalog := Catalog.find(storage)).points
    return catalog.settings, storage.get(f"points/{point.name}.zarr/pressure/c.0")


@pytest.fixture(params=["disk", "s3"])
def places(request, tmp_path, monkeypatch):
    """New places, for runs whose leases go by the runs' own clocks."""
    base = request.getfixturevalue("s3").store if request.param == "s3" else tmp_path
    clock = types.SimpleNamespace(
        time=lambda: 0,
        monotonic=lambda: threading.current_thread().clock,
        sleep=lambda seconds: threading.current_thread().sleep(24 * seconds),
    )
    monkeypatch.setattr(lease, "time", clock)
    monkeypatch.setattr(lease, "_BEAT", 1e6)
    monkeypatch.setattr("ffecmc_sweeps.store.records.for_each", lambda _, function, points: list(map(function, points)))
    with no_summary() as write_summary:
        write_summary.side_effect = lambda claim, *_: claim.put("summary.zarr/stand-in", b"")  # it needs the lease, too
        yield (f"{base}/{number}" for number in itertools.count())


def race(place, turns):
    """The runs take turns of so many operations, and then go on side by side. Gives the winner."""
    runs = [Run(content, place) for content in STUDIES]
    for run, operations in zip(itertools.cycle(runs), turns):
        run.advance(operations)
    for run in runs:
        run.polite = True
    for run in itertools.takewhile(lambda _: not all(run.ended for run in runs), itertools.cycle(runs)):
        run.advance(NO_END)
    outcomes = [run.outcome for run in runs]
    assert outcomes.count("finished") == 1, (turns, outcomes)
    winner = outcomes.index("finished")
    assert isinstance(outcomes[1 - winner], InputError), (turns, outcomes)
    return winner


def operations_alone(place):
    """How many a run has done when it first writes to a replica, and in all."""
    (run := Run(STUDIES[0], place)).advance(NO_END)
    assert run.outcome == "finished"
    return next(k for k, done in enumerate(run.done, 1) if done.startswith("mark checkpoints")), len(run.done)


def check(places, schedules):
    undisturbed, winners = [data(fill(content, next(places))) for content in STUDIES], []
    assert undisturbed[0][1] != undisturbed[1][1]
    for turns in schedules:
        winners.append(race(place := next(places), turns))
        assert data(place) == undisturbed[winners[-1]], turns
    assert set(winners) == {0, 1}
    print(len(winners), "orders")


@pytest.mark.parametrize("places", ["disk", pytest.param("s3", marks=pytest.mark.verify)], indirect=True)
def test_one_run_stands_still_anywhere_while_the_other_goes_far_or_keeps_step(places):
    begun, whole = operations_alone(next(places))
    stops = [*range(begun + 1), whole - 1]
    check(places, [(k, far) for k in stops for far in (begun + 3, NO_END)] + [(k, *[1] * 2 * begun) for k in stops])


@pytest.mark.verify
def test_every_order_with_up_to_three_changes_of_turn(places, request):
    """On S3, which is slower, the third turn is as long as it takes."""
    begun, _ = operations_alone(next(places))
    lengths = range(1, begun + 4)
    thirds = [*lengths, NO_END] if "disk" in request.node.name else [NO_END]
    orders = [(i, j, k, NO_END) for i in lengths for j in lengths for k in thirds if i + k < begun + 4 or k == NO_END]
    check(places, orders)


@pytest.mark.parametrize("kind", ["disk", "s3"])
def test_a_latecomer_that_makes_an_old_marker_again_does_not_revive_its_writer(kind, request, tmp_path):
    place = request.getfixturevalue("s3").store if kind == "s3" else tmp_path
    old = open_storage(place).claim("runs", "1")
    open_storage(place).claim("runs", "2").put("data", b"new")
    assert open_storage(place).mark(old.marker, "late")
    with pytest.raises(SupersededError):
        old.put("data", b"old")
    assert old.storage.get("data") == b"new"
