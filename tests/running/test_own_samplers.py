"""A user's samplers in a sweep, and the promise that no code in a store is run."""

from pathlib import Path

import hops
import pytest
from stores import OneByOne, assert_same, contents, fill, no_summary, save, study
from typer.testing import CliRunner

from ffecmc_analysis.labels import groups
from ffecmc_core.own_code import files
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.commands.app import app
from ffecmc_sweeps.running.driver import bring_up
from ffecmc_sweeps.running.stopping import Stop
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.study.loading import Study

HOPS = Path(hops.__file__).read_text()


def own(folder, text=HOPS, sampler="mine.py:Hops", grid=(), **run):
    (folder / "mine.py").write_text(text)
    grid = {"N": 24, "eta": 0.2, "sampler": sampler} | dict(grid)
    return save(study(grid=grid, **{"sweeps": 20} | run), folder / "study.toml")


@pytest.mark.parametrize("dimension", [1, 2])
def test_it_resumes_and_is_replayed_beside_ours(dimension, tmp_path):
    keys = {"sampler": ["./mine.py:Hops", "ecmc"], "grid": {"dimension": dimension, "h_ff": [0, 1]}}
    fill(own(tmp_path, observables="structure_factor", sweeps=7, **keys), tmp_path / "store")
    file = own(
        tmp_path,
        HOPS + "\ndef x(frame): return frame.positions[0]",
        observables=["structure_factor", "mine.py:x"],
        **keys,
    )
    assert_same(fill(file, tmp_path / "store"), fill(file, tmp_path / "straight"))
    spacing = open_sweep(tmp_path / "store").sample_spacing
    labels = [label for label, where in groups(spacing, spacing.dims) if spacing[where] > 0]
    assert labels == ["ecmc, h_ff = 0", "ecmc, h_ff = 1", "mine.py:Hops"]


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        ("mine.py:Batched", "grid.sampler: mine.py:Batched depends on how a run is split"),
        ("mine.py:Forgetful", "saved and restored"),
        ("mine.py:Raises", r"raised KeyError: 'xz' \(mine.py, line \d+: def advance"),
        ("mine.py:np", "must be a subclass of ffecmc_core.Sampler"),
    ],
)
def test_a_fault_is_refused_before_anything_runs(sampler, message, tmp_path):
    text = HOPS + "\nclass Raises(Hops):\n    def advance(self, ticks): self.arrays['xz']"
    with pytest.raises(InputError, match=message):
        Study.load(own(tmp_path, text, sampler))


def test_no_overlap_gets_past_a_checkpoint(tmp_path):
    text = HOPS + "\nclass Late(Hops):\n    def accepts(self, square): return square >= 1 or self.parameters.N > 24"
    with pytest.raises(ValueError, match=r"mine.py:Late has made an overlap"):
        fill(own(tmp_path, text, "mine.py:Late", {"N": [24, 100]}), tmp_path / "store")
    assert open_sweep(tmp_path / "store").structure_factor.count("sample").values.ravel().tolist() == [20, 0]


def test_a_changed_sampler_is_refused(tmp_path):
    before = contents(fill(own(tmp_path), tmp_path / "store"))
    with pytest.raises(InputError, match=r"mine.py:Hops has changed"):
        fill(own(tmp_path, HOPS.replace("square >= 1\n", "square >= 1.1\n"), sweeps=40), tmp_path / "store")
    assert contents(tmp_path / "store") == before


def test_nothing_runs_the_code_in_a_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = f"{HOPS}\nopen('ran', 'w').close()\ndef x(frame): return frame.positions[0, 0]"
    store = fill(own(tmp_path, text, observables=["structure_factor", "mine.py:x"]), tmp_path / "store")
    (tmp_path / "ran").unlink()
    files._run.cache_clear()
    commands = ["status store", "verify store", "report store", "fit store --observable x", "export store out.csv"]
    for command in [*commands, "export store out.xyz --select sampler=mine.py:Hops"]:
        assert CliRunner().invoke(app, command).exit_code == 0, command
    fill(own(tmp_path, text, "ecmc", start="store", observables="structure_factor"), tmp_path / "started")
    next(store.glob("points/*/x/c.0")).write_bytes(b"")
    with no_summary():
        other = Study.load(own(tmp_path, text, "ecmc", observables="structure_factor"))
        [cause] = bring_up(other, open_storage(store), OneByOne(), Stop(None)).failures.values()
    assert "only a study that names its code" in cause
    assert not (tmp_path / "ran").exists()
