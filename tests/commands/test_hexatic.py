"""The samplers and observables for orientational order, from the study file to the report."""

import re

import numpy as np
import pytest
from kills import kills
from reports import report
from stores import assert_same, fill, study

from ffecmc_analysis import correlation_time, in_cpu_seconds, local_psi6
from ffecmc_analysis.plots import plot_scaling
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.commands.fit import fit_text
from ffecmc_sweeps.study.loading import Study

KINDS = [{"sampler": "reflective"}, {"sampler": "forward"}, {"sampler": "newtonian"}, {"h_side": "optimal"}]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_kill_at_any_operation_resumes_bit_for_bit(kind, tmp_path, monkeypatch):
    short, long = (study(grid=kind, observables=["pressure", "psi6"], sample_every=3, sweeps=n) for n in (9, 24))
    store, expected = fill(short, tmp_path / "store"), fill(long, tmp_path / "expected")
    for k, killed in enumerate(kills(store, lambda: fill(long, store), monkeypatch)):
        if k % 4 == 0:
            assert_same(fill(long, killed), expected)
    assert_same(store, expected)


def test_psi6_is_complex_and_about_zero_and_can_be_added_by_a_replay(tmp_path):
    grid, run = {"sampler": ["newtonian", "ecmc"], "h_side": [0, "0.5 optimal"]}, {"sample_every": 4, "record_every": 4}
    fill(study(grid=grid, observables=["pressure"], **run), tmp_path / "store")
    for name in ("store", "fresh"):
        fill(study(grid=grid, observables=["pressure", "psi6"], **run), tmp_path / name)
    assert_same(tmp_path / "store", tmp_path / "fresh")
    ds = open_sweep(tmp_path / "store").squeeze()
    assert ds.psi6.about_zero == 1
    assert (ds.psi6.count("sample") > 0).sum() == 3
    point = ds.sel(sampler="ecmc", h_ff="optimal", h_side="0.5 optimal")
    assert point.h_side_value == pytest.approx(point.h_ff_value / 2)
    assert point.psi6[-1].item() == pytest.approx(local_psi6(point.positions[-1]).mean().item())


def test_samplers_are_compared_in_cpu_seconds_and_too_short_a_run_is_a_bound(tmp_path):
    """At N = 64 and η = 0.6 ψ₆ relaxes in tens of sweeps; in the crystal it never does."""
    grid = {"sampler": ["ecmc", "newtonian"], "h_ff": 0, "N": [56, 64], "eta": [0.6, 0.75]}
    content = study(grid=grid, observables=["psi6"], sweeps=20000, sample_every=4, record_every=2000, warmup=2000)
    store = str(fill(content, tmp_path / "store"))
    text = fit_text(store, None, 0, None, False).partition("tau_int/CPU seconds")[2]
    with pytest.warns(UserWarning, match="orientation locked"):
        tau = in_cpu_seconds(correlation_time(open_sweep(store, costs=True).psi6)).squeeze()
    for sampler in grid["sampler"]:
        fluid, crystal = (tau.tau_int.sel(sampler=sampler, N=56, eta=eta).item() for eta in grid["eta"])
        assert float(re.search(rf"56 +{sampler} +0.6 .* (\S+) ± ", text)[1]) == pytest.approx(fluid, rel=0.02)
        assert 10 * fluid < float(re.search(rf"56 +{sampler} +0.75 .* > (\S+) +not reliable", text)[1]) < crystal
    arrows = [line for line in plot_scaling(tau.sel(eta=0.75)).lines if line.get_marker() == 10]  # carets
    assert sum(len(line.get_xdata()) for line in arrows) == 4
    page = report(store, tmp_path)
    assert "CPU time for an independent sample" in page.text
    assert any("orientational correlation" in caption for caption in page.figures)


def test_settings_that_mean_nothing_to_oblique_chains_make_no_further_points():
    grid = {"sampler": ["ecmc", "forward"], "h_ff": [0, 1], "h_side": [0, 1], "tau_chain": [1, "inf"]}
    points = [point.parameters for point in Study.load(study(grid=grid)).points]
    assert [p.values().tau_chain for p in points if p.sampler == "forward"] == [1, np.inf]
    assert len(points) == 10


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (study(grid={"h_side": 1, "dimension": 3, "eta": 0.3}), "h_side: needs disks, .* gives spheres"),
        (study(grid={"h_side": "sideways"}), 'h_side.*expected a number, "optimal"'),
        (study(grid={"dimension": 3, "eta": 0.3}, observables=["psi6"]), "'psi6' needs disks"),
        (study(grid={"sampler": "forward"}, observables=["drift"]), "not measured by the sampler 'forward'"),
        (study(directions="x", observables=["psi6"]), "'psi6' needs both directions"),
        (study(grid={"sampler": "newtonien"}), "did you mean 'newtonian'"),
    ],
)
def test_nonsense_is_refused_before_anything_runs(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fill(content, tmp_path / "store")
    assert not (tmp_path / "store").exists()
