"""`prune`: which settings stop, and how they are shown."""

import re

import pandas as pd
import pytest
from matplotlib.markers import CARETRIGHTBASE
from reports import report
from stores import asking, assert_same, ffecmc, fill, save

from ffecmc_analysis import correlation_time, plots, speedup
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.running.rounds import deciding, pruning
from ffecmc_sweeps.store.decisions import Estimate, Look
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.targets.groups import groups

SCAN = {"N": 256, "h_ff": [0, "optimal", "8 optimal"], "tau_chain": ["inf", 0.1]}
RUN = {"observables": ["structure_factor"], "sweeps": 20_000}


def test_slow_settings_stop_early_and_are_shown_as_bounds(tmp_path):
    file, store = save(asking(grid=SCAN, prune=True, **RUN), tmp_path / "scan.toml"), tmp_path / "store"
    assert "With `prune` that is the most" in ffecmc("plan", file).stdout
    printed, ds = ffecmc("run", file, "--store", store).stdout, open_sweep(store).squeeze()
    count = ds.pruned.sum().item()
    assert ds.pruned.sel(tau_chain="0.1").all()
    assert ((ds.run_length < 20_000) == ds.pruned).all()
    assert ds.run_length.sum() < 0.5 * 6 * 20_000
    assert len(re.findall(r"(> \d+|-) +> [\d.]+ +pruned: stopped early", printed)) == count
    assert "too short" not in printed
    assert re.search(f"The best setting, in sweeps, is h_ff = optimal, tau_chain = inf.* {count} of the 6", printed)
    assert ffecmc("status", store).stdout.count("done (pruned)") == count
    ffecmc("export", store, tmp_path / "results.csv")
    assert pd.read_csv(tmp_path / "results.csv").pruned.sum() == count
    drawn = report([store], tmp_path)
    page, [ax] = drawn.text, drawn.drawn["settings_structure_factor"].axes
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == CARETRIGHTBASE) == count
    tau = correlation_time(ds.structure_factor)
    assert not speedup(tau.sel(h_ff="0"), tau.sel(h_ff="optimal")).reliable.any()
    assert sum(text.get_text().startswith(">") for text in plots.plot_plane(tau).texts) == count
    assert "their times are only lower bounds" in page
    assert "standard errors slower than the best" in page
    assert_same(fill(asking(grid=SCAN, **RUN), store), fill(asking(grid=SCAN, **RUN), tmp_path / "whole"))


def test_the_best_setting_keeps_the_meaning_of_a_plain_precision(tmp_path):
    grid, run = SCAN | {"h_ff": "optimal", "replicas": 2}, {"observables": RUN["observables"], "precision": 0.15}
    pruned, plain = (
        open_sweep(fill(asking(grid=grid, prune=one, **run), tmp_path / str(one))) for one in (True, False)
    )
    assert pruned.pruned.values.ravel().tolist() == [True, False]
    assert (
        pruned.run_length.sel(tau_chain="inf").values.tolist() == plain.run_length.sel(tau_chain="inf").values.tolist()
    )


def group_of(grid, **run):
    [group] = groups(Study.load(asking(grid=grid, prune=True, **RUN | run)).points)
    return group


def look(*taus, error=0.05, **flags):
    times = {str(k): Estimate(tau, error, error, **{"reliable": True} | flags) for k, tau in enumerate(taus)}
    return Look([1000], times=times, ranked=times)


@pytest.mark.parametrize(
    ("other", "is_slower"),
    [
        (look(20, 20), True),
        (look(11.5, 11.5), False),
        (look(20, 20, error=0.4), False),
        (look(99, 99, error=0.4, reliable=False), True),
        (look(20, 9), False),  # it is the best for another observable
        (look(20, 20, resolved=False), False),
        (look(1, 1, reliable=False), False),  # and does not beat the first
    ],
)
def test_what_is_clearly_slower(other, is_slower):
    best, rival = group = group_of({"h_ff": [0, 1]})
    slower = pruning.slower(group, {best.name: look(10, 10), rival.name: other}, pruning.CLEARLY)
    assert slower == ({rival.name} if is_slower else set())


def test_unlike_samplers_compare_in_cpu_time_with_room_for_the_models_error():
    chains, dynamics = group = group_of({"sampler": ["ecmc", "md"]})
    cost = [member.sample_seconds / member.point.sample_every for member in group]
    for ratio, slower in ((2, set()), (4, {dynamics.name})):
        looks = {chains.name: look(100), dynamics.name: look(100 * ratio * cost[0] / cost[1])}
        assert looks[dynamics.name].ranked["0"].value < 100
        assert pruning.slower(group, looks, pruning.CLEARLY) == slower


def decided(group, ledger, *looks):
    for member, one in zip(group, looks, strict=True):
        ledger.standings[member.name].look, ledger.standings[member.name].is_seen = one, True
    orders = deciding.decide(group, ledger)
    return [(ledger.standings[member.name].is_pruned, member.name in orders) for member in group]


def test_a_pruned_setting_goes_on_if_the_best_proves_slower():
    ledger = deciding.begun(group := group_of({"h_ff": [0, 1]}))
    assert decided(group, ledger, look(10), look(20)) == [(False, True), (True, False)]
    assert decided(group, ledger, look(19), look(20)) == [(False, True), (False, True)]


def test_a_fit_for_z_keeps_its_sizes_until_its_largest_is_beaten():
    group = group_of({"N": [64, 256], "h_ff": [0, 1]}, precision={"z": 0.01})
    assert [(m.point.parameters.N, m.point.parameters.h_ff) for m in group][:2] == [(64, "0"), (64, "1")]
    ledger = deciding.begun(group)
    assert not any(pruned for pruned, _ in decided(group, ledger, look(5), look(10), look(10), look(10)))
    found = decided(group, ledger, look(5), look(10), look(30), look(10))
    assert found == [(False, False), (False, True), (True, False), (False, True)]
    assert [score.state for score in ledger.scores] == ["pruned", "running"]
