"""Ranges, and `turn_every` as an axis."""

import numpy as np
import pytest
from stores import fill, study

from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.study import ranges, schema
from ffecmc_sweeps.study.loading import Study


def axis(tmp_path, line):
    key = line.split()[0]
    lines = {"N": "N = 64", "eta": "eta = 0.3"} | {key: line}
    (tmp_path / "study.toml").write_text("\n".join(["[grid]", *lines.values(), "[run]", "sweeps = 1"]))
    return Study.load(tmp_path / "study.toml").grid.axes[key]


@pytest.mark.parametrize(
    ("line", "typed"),
    [
        ("eta = {from = 0.60, to = 0.70, step = 0.02}", "[0.6, 0.62, 0.64, 0.66, 0.68, 0.7]"),
        ("eta = {FROM = 0.1, To = 0.3, step = 0.1}", "[0.1, 0.2, 0.3]"),
        ("eta = {from = 0.3, to = 0.1, step = -0.1}", "[0.1, 0.2, 0.3]"),
        ("eta = {from = 0.3, to = 0.3, step = 1}", "0.3"),
        ("eta = {from = 0.01, to = 0.27, factor = 3}", "[0.01, 0.03, 0.09, 0.27]"),
        ("eta = [0.05, {from = 0.5, to = 0.6, step = 0.05}]", "[0.05, 0.5, 0.55, 0.6]"),
        ('N = {from = "16^2", to = "256^2", factor = 4}', "[256, 1024, 4096, 16384, 65536]"),
        ("N = {from = 1024, to = 256, factor = 0.5}", "[256, 512, 1024]"),
        ("N = {from = 256, to = 1024, factor = 1.4142135623730951}", "[256, 362, 512, 724, 1024]"),
        ('N = {from = "1e2", to = 300, step = 100}', "[100, 200, 300]"),
        ("h_ff = {from = 0, to = 10, step = 2}", "[0, 2, 4, 6, 8, 10]"),
        ('h_ff = {from = 0, to = "optimal", step = 0.5}', '[0, "0.5 optimal", "optimal"]'),
        ("h_side = {from = -0.1, to = 0.2, step = 0.1}", "[-0.1, 0, 0.1, 0.2]"),
        ('tau_chain = {from = "0.1 L", to = "0.3L", step = "0.1 L"}', '["0.1 L", "0.2 L", "0.3 L"]'),
        ('diameters = {from = "binary 1.2", to = "binary 1.4", step = 0.2}', '["binary 1.2", "binary 1.4"]'),
        ("turn_every = {from = 1, to = 8, factor = 2}", "[1, 2, 4, 8]"),
    ],
)
def test_a_range_is_the_list_that_a_person_would_type(line, typed, tmp_path, capsys):
    assert axis(tmp_path, line) == axis(tmp_path, f"{line.split()[0]} = {typed}")
    assert not capsys.readouterr().err


def test_every_range_of_hundredths_has_its_decimal_values():
    for low, step in np.ndindex(30, 7):
        wanted = [float(f"0.{k:02d}") for k in range(low + 1, 70, step + 1)]
        eta = {"from": np.float32(wanted[0]), "to": wanted[-1], "step": np.float64(step + 1) / 100}
        assert Study.load(study(grid={"eta": eta})).grid.axes["eta"] == wanted


def test_a_range_that_misses_its_end_says_so(tmp_path, capsys):
    assert axis(tmp_path, "eta = {from = 0.5, to = 0.6, step = 0.04}") == [0.5, 0.54, 0.58]
    assert "eta: the range ends at 0.58" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eta = {start = 0.1, stop = 0.2, step = 0.1}", "grid.eta: a range is .* has start, stop, step"),
        ("eta = {from = 0.1, to = 0.2}", "a range is"),
        ("eta = {from = 0.1, to = 0.2, step = 0.1, factor = 2}", "a range is"),
        ("eta = {from = 0.1, to = 0.2, step = 0}", "never leads"),
        ("eta = {from = 0.1, to = 0.2, step = -0.1}", "never leads"),
        ("eta = {from = 0.1, to = 0.2, factor = 1}", "never leads"),
        ("eta = {from = 0.1, to = 0.2, step = 1e-300}", "over 100,000 values"),
        ("eta = {from = 0.1, to = 0.2, factor = 1.000000001}", "over 100,000 values"),
        ("eta = {from = 0.1, to = inf, step = 1}", "to: expected a finite number"),
        ("eta = {from = 0.1, to = true, step = 1}", "to: expected a number"),
        ("eta = {from = 0.5, to = 0.9, step = 0.1}", "between 0.01 and 0.88"),
        ("h_ff = {from = 0, to = 1, factor = 2}", "neither of them 0"),
        ('h_ff = {from = 1, to = "2 optimal", step = 1}', "one unit"),
        ('tau_chain = {from = 1, to = "inf", step = 1}', "to: expected a number"),
        ("tau_chain = {from = 1e-6, to = 1e300, factor = 1e200}", "grid.tau_chain: must be between"),
        ("tau_chain = {from = 1e300, to = 1e-300, factor = 1e-320}", "grid.tau_chain: must be between"),
        ("eta = {from = 0.1, to = 0.1, factor = 1.000000000000001}", "over 100,000 values"),
        ("N = {from = 100, to = 101, step = 0.5}", "whole number"),
        ("replicas = {from = 1, to = 3, step = 1}", "one value, not a range"),
    ],
)
def test_a_bad_range_is_named(line, message, tmp_path):
    with pytest.raises(InputError, match=message):
        axis(tmp_path, line)


def steps(first, count):
    return {"from": first, "to": first + count - 1, "step": 1}


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"N": [steps(k * 10**5, 10**5) for k in range(1, 21)]}, "grid.N: its ranges have 2,000,000 values"),
        ({"N": [{"from": 20, "to": 2e6, "factor": 1.0002}] * 20}, "grid.N: its ranges have 1,151,420 values"),
        ({"N": steps(20, 10**5), "h_ff": [0, steps(1, 1000)]}, "grid: its ranges make 100,000,000 combinations"),
        (
            {"N": [steps(k * 1000, 1001) for k in range(1, 91)], "h_ff": {"from": 1, "to": 9, "factor": 1.0001}},
            "grid: its ranges make 1,977,591,973 combinations",
        ),
        ({"N": range(20, 10**30)}, "grid.N: the list has over 100,000 values"),
        ({"eta": np.broadcast_to(0.5, 10**12)}, "eta: the array has 1,000,000,000,000 values"),
        (
            {"sampler": "metropolis", "h_ff": range(400), "tau_chain": range(1, 401)},
            "grid: its lists make 160,000 combinations",
        ),
    ],
)
def test_too_many_values_are_refused_by_their_count(grid, message, monkeypatch):
    monkeypatch.delattr(ranges._Range, "texts")  # so that making any range's values fails
    with pytest.raises(InputError, match=message):
        Study.load(study(grid=grid))


def test_a_grid_of_short_ranges_is_refused_with_its_true_size():
    grid = {"N": [36, 64], "h_ff": steps(1, 400), "tau_chain": steps(1, 400), "replicas": 3}
    with pytest.raises(InputError, match="it makes 960,000 replicas"):
        Study.load(study(grid=grid))


def test_values_that_ranges_share_count_once(monkeypatch):
    monkeypatch.setattr(schema, "MOST_REPLICAS", 30)
    assert Study.load(study(grid={"N": [steps(20, 25), steps(25, 25)]})).grid.axes["N"] == list(range(20, 50))
    with pytest.raises(InputError, match=r"grid\.N: the list has over"):
        Study.load(study(grid={"N": [steps(20, 25), steps(26, 25)]}))


def test_turn_every_under_grid_makes_the_points_that_it_makes_under_run(tmp_path):
    shared = open_sweep(fill(study(turn_every=2), tmp_path / "run")).load()
    assert "turn_every" not in shared.dims
    scan = study(grid={"turn_every": [10, 2, "auto"]})
    scanned = open_sweep(fill(scan, tmp_path / "grid")).structure_factor
    assert scanned.turn_every.values.tolist() == [2, 4, 10]
    assert np.array_equal(scanned.sel(turn_every=2), shared.structure_factor)
    assert not np.array_equal(scanned.sel(turn_every=10), shared.structure_factor)
    assert open_sweep(fill(scan, tmp_path / "run")).structure_factor.identical(scanned)
    assert len(list((tmp_path / "run/points").iterdir())) == 3
    for content, message in [
        (study(turn_every=3), r"turn_every is 2 in the store but 3 in the study \(under .grid."),
        (study(turn_every=[2, 3]), "to scan it, put it under .grid."),
        (study(grid={"turn_every": 2}, turn_every=2), "given twice"),
        (study(grid={"turn_every": 2}, directions="x"), "never turn"),
    ]:
        with pytest.raises(InputError, match=message):
            fill(content, tmp_path / "run")
