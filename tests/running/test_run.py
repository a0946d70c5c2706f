"""`ffecmc run` and `run_study` on their own private Ray."""

import ipaddress
import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
from stores import (
    COMMAND,
    actors,
    assert_same,
    command,
    ffecmc,
    fill,
    is_gone,
    running,
    save,
    saved_samples,
    study,
    wait_for,
)

from ffecmc_sweeps import open_sweep

GRID = {"N": [100, 400], "h_ff": [0, "optimal"]}
ENDLESS = {"sweeps": 1e9, "sample_every": 10, "checkpoint_every": 0.05}


def assert_resumable(content, store, folder):
    """Run a little beyond what a store holds, and compare with a run that was never disturbed."""
    content = content | {"run": content["run"] | {"sweeps": 10 * open_sweep(store).sizes["sample"] + 100}}
    assert_same(fill(content, store), fill(content, folder / "undisturbed"))


def test_workers_and_checkpoints_change_no_bit(tmp_path):
    content = study(grid=GRID, sweeps=20000, checkpoint_every=60)
    done = command("run", save(content, tmp_path / "a.toml"), "--store", tmp_path / "a", "--max-workers", 1)
    assert "tau_int" in done.stdout
    assert "running 4 of" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    content["run"]["checkpoint_every"] = 0.05
    script = f"from ffecmc_sweeps import run_study; print(run_study({content}, 'b').sizes['N'])"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "2\n"
    assert_same(tmp_path / "a", tmp_path / "b")
    assert_same(tmp_path / "a", fill(content, tmp_path / "without ray"))


def test_a_live_run_is_private_readable_exclusive_and_saves_on_sigterm(tmp_path):
    content = study(grid={"N": [400, 900]}, **ENDLESS)
    file, store = save(content, tmp_path / "study.toml"), tmp_path / "store"
    with running("run", file, "--store", store) as run:
        wait_for(lambda: saved_samples(store))
        family = [run, *run.children(recursive=True)]
        sockets = [one for process in family if not is_gone(process) for one in process.net_connections()]
        assert len(sockets) > 5
        commands = " ".join(" ".join(process.cmdline()[:3]) for process in family if not is_gone(process))
        assert "raylet" in commands
        assert not any(needless in commands for needless in ("monitor.py", "dashboard.py"))
        for address in (ipaddress.ip_address(end.ip) for one in sockets for end in (one.laddr, one.raddr) if end):
            assert (getattr(address, "ipv4_mapped", None) or address).is_loopback

        assert f"in use by another run (process {run.pid}" in ffecmc("run", file, "--store", store, status=2).stderr
        assert json.loads(ffecmc("status", store, "--json").stdout)["live"]
        assert json.loads(ffecmc("fit", store, "--json").stdout)["points"]
        glimpses = [open_sweep(store).pressure.load() for _ in range(10)]
        run.terminate()
        assert "progress is saved" in run.communicate()[1]
        assert run.returncode == 143
    assert all(map(is_gone, family))
    final = open_sweep(store).pressure
    for glimpse in glimpses:
        assert np.array_equal(glimpse, final[..., : glimpse.sizes["sample"]].where(glimpse.notnull()), equal_nan=True)
    assert "nothing is damaged" in ffecmc("verify", store).stdout


def test_ctrl_c_on_a_terminal_saves_what_no_checkpoint_holds(tmp_path):
    content = study(grid={"N": 900}, **ENDLESS | {"checkpoint_every": 1e6})
    terminal, device = pty.openpty()
    words = [*COMMAND, "run", save(content, tmp_path / "study.toml"), "--store", tmp_path / "store"]
    with subprocess.Popen(words, stderr=device, start_new_session=True, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(device)
        shown = b""
        while b"million events/s, about" not in shown or b"production" not in shown:
            shown += os.read(terminal, 4096)
        assert saved_samples(tmp_path / "store") == 0
        os.killpg(run.pid, signal.SIGINT)
    os.close(terminal)
    assert run.returncode == 130
    assert b"\x1b[" in shown
    assert saved_samples(tmp_path / "store") > 0
    assert_resumable(content, tmp_path / "store", tmp_path)


def test_killed_actors_and_a_killed_driver_cost_no_data_and_leave_no_lock(tmp_path):
    content = study(grid={"N": 2500}, **ENDLESS)
    file, store = save(content, tmp_path / "study.toml"), tmp_path / "store"
    with running("run", file, "--store", store) as run:
        wait_for(lambda: saved_samples(store))
        [actor] = actors(run)
        actor.kill()
        wait_for(lambda: is_gone(actor))
        before = saved_samples(store)
        wait_for(lambda: saved_samples(store) > before)
        family = run.children(recursive=True)
        run.kill()
        assert "lost the worker" in run.communicate()[1]
    wait_for(lambda: all(map(is_gone, family)))
    content["run"]["sweeps"] = 10 * saved_samples(store) + 100
    assert "did not say that it ended" not in ffecmc("run", save(content, file), "--store", store).stderr
    assert_same(store, fill(content, tmp_path / "undisturbed"))


def test_walltime_saves_and_has_its_own_exit_status(tmp_path):
    file = save(study(**ENDLESS), tmp_path / "study.toml")
    ended = command("run", file, "--store", tmp_path / "s", "--walltime", "0:05", status=75)
    assert "wall time is over" in ended.stderr
    assert not json.loads(ffecmc("status", tmp_path / "s", "--json").stdout)["live"]
    assert "walltime: expected" in ffecmc("run", file, "--store", tmp_path / "s", "--walltime", "soon", status=2).stderr


@pytest.mark.verify
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_the_demo_gives_the_papers_exponents_for_any_seed(tmp_path, seed):
    (tmp_path / "demo.toml").write_text(ffecmc("studies", "demo").stdout.replace("seed = 1", f"seed = {seed}"))
    print(command("run", tmp_path / "demo.toml", "--store", tmp_path / "store").stdout)
    fits = {fit["h_ff"]: fit for fit in json.loads(ffecmc("fit", tmp_path / "store", "--json").stdout)["fits"]}
    assert 0.8 < fits["0"]["z"] < 1.2
    assert -0.15 < fits["optimal"]["z"] < 0.25
    assert all(fit["z_err"] <= 0.1 and fit["n_points"] == 5 for fit in fits.values())


@pytest.mark.verify
@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("rods", {("ecmc", "0"): (0.85, 1.15), ("ecmc", "optimal"): (0.4, 0.6)}),
        (
            "ladder",
            {
                ("metropolis", "0"): (1.7, 2.3),
                ("md", "0"): (0.7, 1.3),
                ("ecmc", "0"): (0.7, 1.3),
                ("ecmc", "optimal"): (-0.2, 0.3),
            },
        ),
    ],
)
def test_shipped_studies_give_their_exponents(tmp_path, name, ranges):
    command("run", name, "--store", tmp_path)
    fits = json.loads(ffecmc("fit", tmp_path, "--json").stdout)["fits"]
    found = {(fit.get("sampler", "ecmc"), fit["h_ff"]): fit["z"] for fit in fits}
    assert all(low < found[key] < high for key, (low, high) in ranges.items()), found
