"""Runs to a target, on series whose truth is known: the product's own analysis and decisions, with no simulation.

Each kind is run 1000 times. An honest one-sigma bar covers the truth in 68 % of runs, give or take 1.5 %.
"""

import math
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from stores import study

from ffecmc_analysis.structure import bonds
from ffecmc_analysis.two_frames import History
from ffecmc_sweeps.running.rounds import configurations, deciding, looking
from ffecmc_sweeps.store.decisions import Look
from ffecmc_sweeps.store.records import Record
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.targets.groups import groups

pytestmark = pytest.mark.verify
RUNS = 1000
NAME = "structure_factor"


class Mode:
    """Replicas of a complex AR(1) process with ⟨|x|²⟩ = 1, made as they are needed."""

    def __init__(self, rng, replicas, factor):
        self.rng, self.factor = rng, factor
        self.values = self._noise(replicas, 1)

    def _noise(self, *shape):
        return self.rng.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)

    def first(self, n):
        if (more := n - self.values.shape[1]) > 0:
            a, noise = self.factor, self._noise(len(self.values), more)
            new = lfilter([math.sqrt(1 - a * a)], [1, -a], noise, zi=a * self.values[:, -1:])[0]
            self.values = np.hstack([self.values, new])
        return self.values[:, :n]


def gaussian(rng, replicas, tau):
    """Like a shear mode or a pressure. It has the mean 1, and this τ_int."""
    mode = Mode(rng, replicas, (tau - 1) / (tau + 1))
    return lambda n: 1 + mode.first(n).real


def squared(rng, replicas, tau):
    """Like a structure factor, with the same mean and τ_int."""
    mode = Mode(rng, replicas, math.sqrt((tau - 1) / (tau + 1)))
    return lambda n: abs(mode.first(n)) ** 2


def group_of(grid=(), **run):
    content = study(grid=grid, observables=[NAME], sample_every=1, **run)
    content["run"] = {key: value for key, value in content["run"].items() if key != "warmup" and value is not None}
    [group] = groups(Study.load(content).points)
    return group


def seen(member, values, keeps, frames=None):
    point = member.point
    ds = xr.Dataset({NAME: (("replica", "sample"), values, {"relaxes": 1})}, {"sample_spacing": 1.0})
    ds = ds if frames is None else ds.assign(positions=frames)
    look = looking.at_dataset(ds, point, Look([values.shape[1]] * len(values)))
    record = Record({}, samples=values.shape[1], keeps=keeps, warmup_sweeps=point.auto["warmup"])
    return configurations.with_choice(look, point, [record] * len(values)) if member.targets.configurations else look


def finished(group, series, frames=lambda n: None):
    """The ledger at the end, and the samples after which configurations were kept."""
    ledger, keeps = deciding.begun(group), []
    while not ledger.is_finished:
        for member, values in zip(group, series, strict=True):
            if not (standing := ledger.standings[member.name]).is_seen:
                keeps += standing.order.keep
                length = standing.order.most
                deciding.note(member, standing, seen(member, values(length), keeps, frames(length)))
        deciding.decide(group, ledger)
    return ledger, keeps


def check(values, errors, truth, most=0.75):
    """The coverage of the bars, and the bias."""
    values, errors = np.array(values), np.array(errors)
    covered, bias = (abs(values - truth) < errors).mean(), (values.mean() - truth) / errors.mean()
    print(f"covered {covered:.1%}, bias {bias:+.3f} errors, scatter {values.std() / errors.mean():.2f} errors")
    assert 0.62 <= covered <= most
    assert abs(bias) < 1 / 3


def check_scores(ledgers, target, truth, relative=True, most=0.75):
    """A healthy series is flagged now and then, and a fit is poor by chance: at most once in a hundred runs."""
    scores = [score for ledger in ledgers for score in ledger.scores if score.state == "met"]
    reached = np.array([score.reached for score in scores])
    rounds = np.mean([1 + len(ledger.rounds) for ledger in ledgers])
    shares = np.percentile(reached / target, [0, 1, 50, 100]).round(2)
    print(f"{len(scores)} met, in {rounds:.1f} rounds; error over target (0, 1, 50, 100 %) {shares}")
    assert len(scores) >= 0.99 * len(ledgers)
    assert reached.max() <= target
    check([one.value for one in scores], [one.reached * (one.value if relative else 1) for one in scores], truth, most)
    assert (reached < target / 2).sum() <= 0.01 * len(ledgers)  # a flag asks for more than the target does


@pytest.mark.parametrize("process", [gaussian, squared])
@pytest.mark.parametrize("replicas", [1, 4])
def test_a_mean(process, replicas):
    rng, group = np.random.default_rng(0), group_of({"replicas": replicas}, precision={NAME: 0.02}, sweeps=None)
    ledgers = [finished(group, [process(rng, replicas, 14)])[0] for _ in range(RUNS)]
    check_scores(ledgers, 0.02, 1)


@pytest.mark.parametrize("process", [gaussian, squared])
@pytest.mark.parametrize(("replicas", "target"), [(1, 0.2), (4, 0.07)])
def test_a_correlation_time(process, replicas, target):
    rng, group = np.random.default_rng(0), group_of({"replicas": replicas}, precision={"tau": target}, sweeps=None)
    ledgers = [finished(group, [process(rng, replicas, 14)])[0] for _ in range(RUNS)]
    check_scores(ledgers, target, 14)


@pytest.mark.parametrize(("process", "z", "target", "most"), [(gaussian, 1, 0.05, 0.75), (squared, 0, 0.08, 0.81)])
def test_an_exponent(process, z, target, most):
    """The bars of z are wider than they need be for a squared mode, however its runs are stopped.

    At a fixed length its τ_int scatters by 0.87 of its bar, which is widened against heavy tails. A fit's χ² adds 5 %
    on average. Such bars cover 77 %, and three standard errors more are allowed.
    """
    rng, sides = np.random.default_rng(0), np.array([24, 36, 56, 84, 128])
    grid = {"N": (sides**2).tolist(), "replicas": 2, "h_ff": 0 if z else "optimal"}
    group = group_of(grid, precision={"z": target}, sweeps=None)
    ledgers = [finished(group, [process(rng, 2, 6 * (side / 24) ** z) for side in sides])[0] for _ in range(RUNS)]
    check_scores(ledgers, target, z, relative=False, most=most)
    for ledger in ledgers:
        times = [standing.look.times[NAME] for standing in ledger.standings.values()]
        assert all(time.reliable for time in times) or ledger.scores[0].note
        errors = [time.error for time in times if time.reliable]
        assert max(errors) <= 3 * min(errors)


def test_the_relaxation_of_bonds():
    """The local ψ₆ of each of 64 disks forgets itself exponentially."""
    rng, time, replicas = np.random.default_rng(0), 40, 2
    group = group_of(
        {"replicas": replicas}, precision={"bond_relaxation": 0.02}, record_every=50, frames_per_decade=4, sweeps=None
    )
    schedule = group[0].point.frames

    def run():
        mode = Mode(rng, replicas * 64, math.exp(-1 / time))

        def frames(n):
            times = np.array([schedule.samples_at(k) for k in range(schedule.frames_in(n))])
            values = mode.first(n)[:, times - 1].reshape(replicas, 64, -1, 1).transpose(0, 2, 1, 3).repeat(2, axis=3)
            return xr.DataArray(values, {"frame_time": ("frame", times * 1.0)}, ("replica", "frame", "disk", "axis"))

        return finished(group, [gaussian(rng, replicas, 3)], frames)[0]

    def history(cutoff, replica, _):
        return History(replica["frame_time"].values, replica.values[..., 0])

    with mock.patch.object(bonds, "_history", history):
        ledgers = [run() for _ in range(RUNS)]
    truth = time * (1 - (1 - math.exp(-2)) / (2 * 64))  # each origin is normalised by itself, at any length
    check_scores(ledgers, 0.02, truth)


@pytest.mark.parametrize("process", [gaussian, squared])
@pytest.mark.parametrize(("replicas", "count"), [(1, 30), (4, 200)])
def test_configurations(process, replicas, count):
    """A mean over them, with the plain error of independent values."""
    rng, tau, means, errors, gaps = np.random.default_rng(0), 14, [], [], []
    group = group_of({"replicas": replicas}, configurations=count, sweeps=None)
    for _ in range(RUNS):
        ledger, keeps = finished(group, [series := process(rng, replicas, tau)])
        [look] = [standing.look for standing in ledger.standings.values()]
        if ledger.scores[0].state == "met":
            samples = [np.array(keeps)[rows] for rows in look.chosen]
            values = np.concatenate([row[at - 1] for row, at in zip(series(look.lengths[0]), samples, strict=True)])
            assert len(values) == count
            means.append(values.mean()), errors.append(values.std(ddof=1) / math.sqrt(count))
            gaps.append((min(np.diff(at).min() for at in samples) / tau, look.samples / count / tau))
    print(f"the least gap, and the length for each, in τ_int: {np.percentile(gaps, [0, 50, 100], axis=0).T}")
    assert len(means) >= 0.99 * RUNS
    assert np.min(gaps) > 1  # at τ_int the correlation is e⁻², and the errors are 15 % too small
    check(means, errors, 1)


@pytest.mark.parametrize(
    "taus", [[10, 10.1, 10.1, 10.1, 10.1, 10.1, 10.1, 10.1], [10, 11, 12, 14, 17, 25, 50, 100]], ids=["ties", "spread"]
)
def test_pruning_keeps_the_best_setting(taus):
    """It is hardest where all the others are nearly as good, since the best of them then looks better."""
    rng, dropped, shares = np.random.default_rng(0), 0, []
    group = group_of({"h_ff": list(range(1, len(taus) + 1))}, prune=True, sweeps=30_000)
    for _ in range(RUNS):
        standings = list(finished(group, [squared(rng, 1, tau) for tau in taus])[0].standings.values())
        dropped += standings[0].is_pruned
        shares.append([standing.look.samples / 30_000 for standing in standings])
    print(f"dropped in {dropped} of {RUNS}; share of the full length {np.mean(shares, axis=0).round(2)}")
    assert dropped < RUNS / 50
    assert np.mean(shares, axis=0)[-1] < (1.01 if taus[-1] < 11 else 0.25)
