"""Domains through the whole product: refusals, `plan`, kills, replay and the report."""

import numpy as np
import pytest
from kills import kills
from reports import report
from stores import assert_same, ffecmc, fill, save, study

from ffecmc_core import Sampler, Simulation
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.stages.warmup import warming
from ffecmc_sweeps import open_sweep

GRID = {"N": 256, "sampler": "newtonian", "domains": 4}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"domains": 101}, r"domains: the box of 256 disks at eta = 0.5 takes at most 100 \(10 × 10\), not 101"),
        ({"domains": 13}, "domains: 13 equal ones do not fit .* Take 12, or up to 100"),
        ({"domains": 0}, "domains: must be between 1 and 65536"),
        ({"sampler": "ecmc"}, 'domains: they need hard disks or spheres, and sampler = "newtonian" or "metropolis"'),
        ({"sampler": "metropolis", "potential": "wca", "rho": 0.5, "eta": None}, "domains: they need hard"),
    ],
    ids=str,
)
def test_refusals(keys, message, tmp_path):
    keys = {key: value for key, value in ({"eta": 0.5} | GRID | keys).items() if value is not None}
    with pytest.raises(ValueError, match=message):
        Simulation(**keys)
    with pytest.raises(Exception, match=message):
        fill(study() | {"grid": keys}, tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_users_sampler_cannot_claim_domains():
    class Mine(Sampler):
        settings = ("domains",)
        start = advance = positions = None

    with pytest.raises(ValueError, match="Mine: settings"):
        Simulation(64, 0.5, sampler=Mine, domains=4)


def test_plan_gives_the_cut_the_cores_and_the_wall_time(tmp_path):
    grid = {"N": "512^2", "sampler": ["ecmc", "newtonian"], "domains": [1, 64]}
    lines = ffecmc("plan", save(study(grid=grid, sweeps=1e6), tmp_path / "study.toml")).stdout.splitlines()
    assert "CPU time  cores  wall time" in lines[0]
    assert ["64 = 8 × 8" in line for line in lines[1:4]] == [False, False, True]
    assert any(line.startswith("wall time: about") for line in lines)


@pytest.mark.parametrize("sampler", ["newtonian", "metropolis"])
def test_the_warm_up_is_in_the_points_domains(sampler):
    warm = warming(Parameters.read(N=4096, eta=0.7, sampler=sampler, domains=16))
    assert (warm.sampler, warm.domains, warm.most_threads) == ("newtonian", 16, 4)


@pytest.mark.parametrize(
    "grid", [{}, {"sampler": "metropolis", "diameters": "power 2.219", "swaps": 0.5}], ids=["chains", "trials"]
)
def test_a_kill_at_any_operation_resumes_bit_for_bit(grid, tmp_path, monkeypatch):
    content, live = study(grid=GRID | grid, sweeps=21, sample_every=7, warmup=9), tmp_path / "live"
    for k, killed in enumerate(kills(live, lambda: fill(content, live), monkeypatch)):
        if k % 24 == 0:
            assert_same(fill(content, killed), live)


def test_a_store_gains_domains_is_extended_and_replayed_and_reports_them(tmp_path):
    grid = {"N": 256, "sampler": ["ecmc", "newtonian", "metropolis"]}
    run = {"observables": ["structure_factor"], "record_every": 40, "frames_per_decade": 3, "sample_every": 4}
    before = open_sweep(fill(study(grid=grid, **run), store := tmp_path / "grown")).load()
    grid |= {"domains": [1, 4]}
    fill(study(grid=grid, **run, sweeps=44), store)
    content = study(grid=grid, **run | {"observables": ["structure_factor", "psi6_sq", "pressure"]})
    assert_same(fill(content, store, summary=True), fill(content, tmp_path / "whole"))
    series = open_sweep(store).structure_factor
    assert np.array_equal(series.sel(domains=1), before.structure_factor, equal_nan=True)
    assert series.notnull().any("sample").sum() == 5  # straight chains have no domains
    text = report([store], tmp_path).text
    assert "the box was cut into 1 or 4 domains" in text
    assert "Newtonian event chains in the point's domains" in text
