"""A scan across melting, from the command to the report."""

import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from reports import report
from stores import ffecmc, fill, save, study

from ffecmc_analysis import coexistence, mean, plots, susceptibility
from ffecmc_analysis.statistics.rounding import with_error
from ffecmc_sweeps import open_sweep

DISKS = {"box": "triangular", "h_ff": 0, "tau_chain": "inf"}


def test_the_run_and_the_report_lead_with_melting(tmp_path):
    grid = DISKS | {"N": [36, 144], "eta": [0.6, 0.68, 0.688, 0.696, 0.704, 0.712, 0.72, 0.74]}
    run = {"observables": ["pressure", "psi6_sq"], "sweeps": "1e7 events", "sample_every": 500, "record_every": 2e4}
    printed = ffecmc("run", save(study(grid=grid, warmup=5000, **run), tmp_path / "s.toml"), "--store", tmp_path / "s")
    page, ds = report(tmp_path / "s", tmp_path), open_sweep(tmp_path / "s").squeeze()
    assert page.headings[0] == "Melting"
    loop, peak = coexistence(mean(ds.pressure)).sel(N=144), susceptibility(ds.psi6_sq).susceptibility.sel(N=144)
    said = {"loop": f"βP = {with_error(loop.pressure.item(), loop.pressure_err.item())}", "no loop": "N = 144: no loop"}
    assert said[loop.finding.item()] in printed.stdout
    assert said[loop.finding.item()] in page.text
    assert f"N = 144: the susceptibility is highest at η = {peak.idxmax().item()}" in page.text
    assert "the Binder cumulants of N = 36 and 144".lower() in page.text.lower()
    assert page.text.count("is a finite-size effect") == 2
    assert "which exists for 6 of the 16 points" in page.text
    first = ["loop", "order", "susceptibility", "binder", "g6", "positional"]
    assert [name for name in page.drawn if "_loop_" not in name][:6] == [f"melting_{name}" for name in first]
    for name, law in {"g6": "slope −¼", "positional": "slope −⅓"}.items():
        [ax] = page.drawn[f"melting_{name}"].axes
        assert (ax.get_xscale(), ax.get_yscale(), ax.get_legend().texts[-1].get_text()) == ("log", "log", law)
    shown = [float(eta) for eta in re.findall(r"by orientation, N = 144, η = (0\.\d+)", page.text)]
    assert shown[0] <= 0.688 < 0.704 <= shown[-2] < shown[-1] == 0.74
    assert "angle of the bonds" in page.drawn["melting_psi6_1"].axes[1].get_ylabel()


def test_a_scan_without_an_order_or_frames_is_told_what_to_add(tmp_path):
    grid = DISKS | {"N": 400, "eta": [0.68, 0.71, 0.74]}
    page = report(
        fill(study(grid=grid, observables=["pressure"], warmup=5000, sweeps=10_000), tmp_path / "s"), tmp_path
    )
    assert page.headings[0] == "Melting"
    for advice in ("does not cover a loop", "add psi6_sq to the observables", "set record_every"):
        assert advice in page.text


@pytest.mark.parametrize(
    ("draw", "note"),
    [
        (plots.plot_tau_alpha, "not shown: 2 points without a value above 0"),
        (plots.plot_scaling, "not shown: 2 points without a time"),
        (plots.plot_orientational_correlation, "not shown: 1 point below the axis"),
    ],
)
def test_a_figure_counts_the_points_that_it_cannot_show(draw, note):
    """The last one was never run."""
    values, along = [3, 0, np.nan, 5, 6, np.nan], {plots.plot_tau_alpha: "eta", plots.plot_scaling: "N"}.get(draw, "r")
    names = [name + ending for name in ("tau_alpha", "tau_int", "g6") for ending in ("", "_err")]
    found = xr.Dataset(dict.fromkeys(names, (along, values)), {along: np.arange(1, 7), "L": (along, np.arange(1, 7))})
    found = found.assign(samples=(along, [9, 9, 9, 9, 9, 0]), reliable=found.tau_int > 0)
    assert draw(found, ax=Figure().subplots()).get_legend().get_title().get_text() == note
