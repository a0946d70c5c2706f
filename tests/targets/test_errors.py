"""Targets for a mean, a time and z: that they are met, shown and planned, and what ends those that cannot be."""

import itertools
import json
import re

import numpy as np
import pytest
from stores import asking, contents, ffecmc, fill, rounds, save, scores

from ffecmc_analysis import bond_relaxation, correlation_time, fit_exponent, mean
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.running.rounds import deciding, needs, words
from ffecmc_sweeps.store.decisions import Estimate, Look
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.points import MOST_SAMPLES
from ffecmc_sweeps.study.targets import allocation
from ffecmc_sweeps.study.targets.groups import groups

WAVE = ["structure_factor"]


def test_a_mean_and_a_time_come_from_all_replicas_together(tmp_path):
    lengths = {}
    for replicas in (1, 4):
        content = asking(grid={"replicas": replicas}, precision={"Pressure": 2e-3, "tau": 0.06})
        ds = open_sweep(store := fill(content, tmp_path / str(replicas))).squeeze()
        pressure, tau = mean(ds.pressure), correlation_time(ds.structure_factor)
        reached = [(pressure.mean_err / pressure["mean"]).item(), (tau.tau_int_err / tau.tau_int).item()]
        assert pressure.reliable
        assert tau.reliable
        assert [score.state for score in scores(store)] == ["met", "met"]
        assert [score.reached for score in scores(store)] == pytest.approx(reached, rel=1e-5)
        assert 0.5 < max(reached[0] / 2e-3, reached[1] / 0.06) <= 1
        lengths[replicas] = ds.run_length.max().item()
    assert lengths[4] < lengths[1] / 2


def test_a_finer_target_goes_on_and_a_met_one_runs_nothing(tmp_path):
    def run(error):
        file = save(asking(grid={"replicas": 2}, precision={"pressure": error}), tmp_path / "study.toml")
        return ffecmc("run", file, "--store", tmp_path / "store"), open_sweep(tmp_path / "store").pressure.load()

    _, first = run(4e-3)
    planned = ffecmc("plan", tmp_path / "study.toml", "--store", tmp_path / "store").stdout
    assert "0 still to run" in planned
    save(asking(grid={"replicas": 2}, precision={"pressure": 1e-3}), tmp_path / "finer.toml")
    planned = ffecmc("plan", tmp_path / "finer.toml", "--store", tmp_path / "store").stdout
    done, finer = run(1e-3)
    assert 0.5 < float(re.search(r"~(\d+)", planned)[1]) / finer.run_length.max() < 2
    assert re.search(r"mean of pressure +N=64 eta=0.5 .* 0\.00\d+ relative +0.001 relative +met", done.stdout)
    assert 8 < finer.sizes["sample"] / first.sizes["sample"] < 32
    assert np.array_equal(finer[..., : first.sizes["sample"]], first)
    saved = contents(tmp_path / "store")
    again, _ = run(1e-3)
    assert "nothing to do" in again.stderr
    assert (again.stdout, contents(tmp_path / "store")) == (done.stdout, saved)
    assert run(2e-3)[1].identical(finer)
    status = json.loads(ffecmc("status", tmp_path / "store", "--json").stdout)
    assert status["counts"]["done"] == 2
    assert [(one["target"], one["state"]) for one in status["targets"]] == [(2e-3, "met")]
    assert "2 of 2 replicas are complete" in ffecmc("verify", tmp_path / "store").stdout


def test_z_is_that_of_the_results_and_the_sizes_are_even(tmp_path):
    content = asking(grid={"N": [64, 144, 324, 729], "h_ff": 0}, observables=WAVE, precision={"z": 0.08})
    planned = re.search(r"~(\d+) ", ffecmc("plan", save(content, tmp_path / "z.toml")).stdout.splitlines()[4])
    ds = open_sweep(store := fill(content, tmp_path / "store"))
    fit, [score] = fit_exponent(tau := correlation_time(ds.structure_factor)), scores(store)
    assert (score.state, score.value, score.reached) == (
        "met",
        *(pytest.approx(fit[name].item(), rel=1e-4) for name in ("z", "z_err")),
    )
    assert 0.04 < score.reached <= 0.08
    errors = (tau.tau_int_err / tau.tau_int).values.ravel()
    assert tau.reliable.all()
    assert 1.5 < errors.max() / errors.min() <= 3
    assert errors.argmin() == 0  # the cheapest
    assert 1 / 3 < int(planned[1]) / ds.run_length.sel(N=729).item() < 3


def test_a_later_study_with_fewer_sizes_or_replicas_replaces_the_scores(tmp_path):
    for sizes, replicas, target in (([36, 64, 144], 2, 0.5), ([64, 144], 1, 0.4)):
        precision = {"z": target, "tau": target}
        store = fill(
            asking(grid={"N": sizes, "replicas": replicas}, observables=WAVE, precision=precision), tmp_path / "s"
        )
    found = sorted((score.key, score.point.split()[0], score.target) for score in scores(store))
    assert found == [("tau", "N=144", 0.4), ("tau", "N=36", 0.5), ("tau", "N=64", 0.4), ("z", "eta=0.5", 0.4)]


def test_the_relaxation_of_bonds(tmp_path):
    run = {"frames_per_decade": 4, "record_every": 20, "sample_every": 1, "precision": {"bond_relaxation": 0.05}}
    store = fill(asking(grid={"eta": 0.6, "diameters": "binary 1.4"}, **run), tmp_path / "store")
    found, [score] = bond_relaxation(open_sweep(store).positions), scores(store)
    assert found.reliable.item()
    assert score.reached == pytest.approx((found.bond_relaxation_err / found.bond_relaxation).item(), rel=1e-5)
    assert (score.state, score.reached <= 0.05) == ("met", True)


def wave(frame):
    return np.sin(2 * np.pi * frame.positions[:, 0] / frame.L).sum()


@pytest.mark.parametrize(
    ("grid", "run", "cause"),
    [
        ({"N": 72, "eta": 0.735, "box": "triangular"}, {"precision": {"pressure": 1e-4}}, "a crystal spends"),
        ({"N": 68, "eta": 0.745}, {"precision": {"tau": 0.01}}, "orientation locked"),
        ({"N": 400, "rho": 0.3, "potential": "lj", "temperature": 0.3}, {"precision": {"tau": 0.01}}, "not one fluid"),
        ({}, {"precision": {"wave": 1e-4}, "observables": [wave]}, "zero within three errors"),
        ({}, {"precision": {"pressure": 1e-7}}, r"it would take about \d.\de\+1\d sweeps"),
        (
            {"replicas": 8, "N": 36, "tau_chain": "1 L"},
            {"precision": {"pressure": 3e-4}, "directions": "x"},
            "its own frozen coordinates",
        ),
        ({}, {"precision": {"tau": 0.01}, "sweeps": 3000}, "the limit of `sweeps` is reached"),
    ],
)
def test_a_target_that_no_length_can_reach_ends_with_its_cause(tmp_path, grid, run, cause):
    content = asking(grid=grid, **run)
    if "rho" in grid:
        del content["grid"]["eta"]
    found = scores(store := fill(content, tmp_path / "store"))
    assert {score.state for score in found} == {"out of reach"}
    assert re.search(cause, found[0].note)
    assert open_sweep(store).sizes["sample"] < MOST_SAMPLES / 16
    status = ffecmc("status", store).stdout
    assert found[0].note in status
    assert "paused" not in status


def on_a_curve(taus, target, lost=()):
    """The end of rounds in which each size's time is seen exactly, with the error that its length gives."""
    [group] = groups(
        Study.load(asking(grid={"N": [64, 256, 1024, 4096]}, observables=WAVE, precision={"z": target})).points
    )
    ledger = deciding.begun(group)
    while not ledger.is_finished:
        for k, (member, tau) in enumerate(zip(group, taus, strict=True)):
            if not (standing := ledger.standings[member.name]).is_seen:
                error = (12 * tau / standing.order.most) ** 0.5
                time = Estimate(tau, error, error, *([False, None, "locked"] if k in lost else [True]))
                deciding.note(member, standing, Look([standing.order.most], times={WAVE[0]: time}))
        deciding.decide(group, ledger)
    return ledger.scores[0]


def test_sizes_that_follow_no_power_law_end_the_sweep():
    assert on_a_curve([2, 4, 8, 16], 0.01).state == "met"
    score = on_a_curve([4, 4, 8, 16], 0.01)
    assert (score.state, score.reached > 0.01) == ("out of reach", True)
    assert "these sizes follow no power law" in score.note


def test_a_size_that_is_never_reliable_is_left_out_of_z():
    score = on_a_curve([2, 4, 8, 99], 0.03, lost=[3])
    assert (score.state, score.value, score.note) == ("met", pytest.approx(1), "N=4096 is left out: locked")
    assert on_a_curve([2, 4, 8, 16], 0.03, lost=[1, 2, 3]).state == "out of reach"


def test_the_allocation_is_as_cheap_as_any_on_a_grid_of_weights():
    rng = np.random.default_rng(0)
    levels = np.array(list(itertools.product(np.geomspace(1, 2.7**2, 5), repeat=5)))
    for _ in range(20):
        x, cost = np.sort(rng.uniform(2, 6, 5)), np.exp(rng.normal(0, 2, 5))
        found = allocation.cheapest_weights(x, np.full(5, 1e-3), cost, np.full(5, 1e9), 100)
        assert allocation.spread(x, found) == pytest.approx(100, rel=1e-6)
        assert allocation.is_even(found)
        assert found @ cost < 1.03 * (100 / allocation.spread(x, levels) * (levels @ cost)).min()


def test_replicas_of_unlike_lengths_are_filled_from_below():
    look = Look([100, 900, 0], others=[50])
    assert [needs.samples_at(look, length) for length in (40, 200, 1000)] == [1090, 1350, 3050]
    assert [needs.length_for(look, samples) for samples in (1090, 1350, 3050)] == [40, 200, 1000]


def test_progress_and_status_show_the_error_beside_the_target(tmp_path, monkeypatch):
    shown, decide = [], deciding.decide

    def watched(group, ledger):
        orders = decide(group, ledger)
        shown.extend([*words.in_short(ledger.scores), ffecmc("status", tmp_path / "store").stdout])
        return orders

    monkeypatch.setattr(deciding, "decide", watched)
    fill(asking(precision={"pressure": 1e-3}), tmp_path / "store")
    assert re.fullmatch(r"error of pressure: 0\.00\d+, target 0\.001", shown[0])
    assert re.search(r"mean of pressure .* 0\.00\d+ relative +0\.001 relative +running", shown[-1])
    assert len(rounds(tmp_path / "store")) == 1


def z(frame):
    return frame.positions[0, 0]


@pytest.mark.parametrize(
    ("grid", "run", "message"),
    [
        ({}, {"precision": {}}, "the table is empty"),
        ({}, {"precision": {"from": 0.1, "to": 0.2, "step": 0.05}}, "not a range"),
        ({}, {"precision": {"presure": 0.1}}, "unknown key 'presure'; did you mean 'pressure'"),
        ({}, {"precision": {"psi6_sq": 0.1}}, "'psi6_sq' is not measured: add it to `observables`"),
        ({}, {"precision": {"tau": 5}}, "run.precision: tau: must be between 0.001 and 0.5, not 5"),
        ({}, {"precision": {"tau": 0.1, "TAU": 0.2}}, "given twice"),
        ({}, {"precision": {"z": 0.1}}, "two values of N or more"),
        ({}, {"precision": {"z": 0.1}, "observables": [z]}, "also the name of one of your observables"),
        ({}, {"precision": {"tau": 0.1}, "observables": ["pressure"]}, "no observable that relaxes"),
        ({}, {"configurations": 5, "observables": ["pressure"]}, "no observable that relaxes"),
        ({}, {"precision": {"psi6": 0.1}, "observables": ["psi6"]}, "zero by symmetry"),
        ({}, {"precision": {"bond_relaxation": 0.1}}, "set frames_per_decade"),
        ({"dimension": 3, "eta": 0.3}, {"precision": {"bond_relaxation": 0.1}}, "a clock for disks"),
        ({"sampler": ["ecmc", "metropolis"]}, {"precision": {"pressure": 0.1}}, "nothing would end .* 'metropolis'"),
        ({}, {"precision": {"pressure": 0.1}, "directions": "x"}, "the scatter of 4 replicas or more"),
        ({}, {"configurations": 2, "directions": "x"}, "it has only one"),
        ({}, {"configurations": 2.5}, "whole number"),
        ({}, {"prune": True}, "one of sweeps, precision and configurations is required"),
        ({}, {"prune": "yes", "sweeps": 1}, "run.prune: unknown value"),
    ],
)
def test_a_target_that_the_study_cannot_serve_is_refused(grid, run, message):
    with pytest.raises(InputError, match=message):
        Study.load(asking(grid=grid, **run))
