"""Programs written against the manuals of the releases."""

import json
import os
import subprocess
import sys
import types
from pathlib import Path

import pytest
from stores import assert_same, fill, study

from ffecmc_core.samplers import SAMPLERS, Entry
from ffecmc_sweeps import open_sweep

HERE = Path(__file__).parent


@pytest.mark.parametrize(("script", "printed"), [("script.py", "found.json"), ("script_2.py", "found_2.json")])
def test_a_script_finds_what_it_found_with_the_release(tmp_path, script, printed):
    environment = os.environ | {"MPLBACKEND": "Agg"}
    found = json.loads(subprocess.check_output([sys.executable, HERE / script], cwd=tmp_path, env=environment))
    expected = json.loads((HERE / printed).read_text())
    assert found["exact"] == expected["exact"]
    for name, values in expected["close"].items():  # to the rounding of FFTs and of Lanczos' method
        assert found["close"][name] == pytest.approx(values, rel=1e-8), name


def test_a_sampler_added_to_the_package_as_the_first_manual_says(monkeypatch, tmp_path):
    module = types.ModuleType("ffecmc_core.samplers.hops")
    module.__package__ = "ffecmc_core.samplers"
    exec((HERE / "hops.txt").read_text(), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(SAMPLERS, ("hops", 2), Entry("hops.Hops", nanoseconds=lambda _: 50_000))
    grid = {"sampler": "hops", "eta": 0.1}
    for sweeps in (10, 30):
        fill(study(grid=grid, sweeps=sweeps), tmp_path / "resumed")
    assert_same(tmp_path / "resumed", fill(study(grid=grid, sweeps=30), tmp_path / "straight"))
    assert open_sweep(tmp_path / "resumed").structure_factor.std() > 0
