"""`run_study` in the user's process, and the command in the user's folder."""

import os
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest
from stores import COMMAND, assert_same, ffecmc, fill, is_gone, needs_mounts, save, saved_samples, study, wait_for

from ffecmc_sweeps import InputError, WalltimeReached, run_study

ENDLESS = study(sweeps=1e9, sample_every=100, checkpoint_every=0.05)
PRELUDE = """
import os, signal, sys
from ffecmc_sweeps import run_study

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)]
    return dict(os.environ), os.getcwd(), list(sys.path), handlers, sys.excepthook

def run(store, address=None):
    before = state()
    assert run_study("study.toml", store, address).pressure.count() > 0
    assert state() == before
"""


@pytest.fixture
def folder(tmp_path):
    """With a study, and scripts that are named like modules."""
    (work := tmp_path / "work").mkdir()
    save(study(), work / "study.toml")
    for name in ("numba", "timeit"):
        (work / f"{name}.py").write_text("import traceback; traceback.print_stack(file=open(__file__ + '.ran', 'a'))")
    yield work
    assert [file.read_text() for file in work.glob("*.ran")] == []


def script(folder, code, *arguments, env=os.environ):
    (folder / "script.py").write_text(PRELUDE + textwrap.dedent(code))
    done = subprocess.run(
        [sys.executable, "script.py", *arguments], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_before_inside_and_after_the_users_own_ray(folder, cluster, tmp_path):
    code = """
        run("before")
        assert "ray" not in sys.modules
        os.rename("timeit.py", "aside")  # Ray itself would import it, here and in its workers
        import ray
        ray.init(address="local", include_dashboard=False, num_cpus=1)
        run("inside")
        assert os.getcwd() in ray.get(ray.remote(lambda: sys.path).remote())
        ray.shutdown()
        os.rename("aside", "timeit.py")
        run("after")
    """
    script(folder, code, env=cluster.env | {"RAY_TMPDIR": cluster.home})  # an environment in which Ray stays quiet
    for store in ("before", "inside", "after"):
        assert_same(folder / store, fill(study(), tmp_path / "undisturbed"))


@pytest.mark.verify
def test_two_threads_at_once_one_locally_and_one_on_a_cluster(folder, cluster, tmp_path):
    cluster.head(cpus=1)
    code = """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor() as pool:
            list(pool.map(run, ["local", os.path.abspath("remote")], [None, sys.argv[1]]))
    """
    script(folder, code, cluster.address, env=cluster.env)
    for store in ("local", "remote"):
        assert_same(folder / store, fill(study(), tmp_path / "undisturbed"))


@needs_mounts
def test_the_command_runs_beside_the_users_scripts_on_half_a_cpu(folder, tmp_path):
    limit = 'mount -t tmpfs none /sys/fs/cgroup; echo 50000 100000 > /sys/fs/cgroup/cpu.max; exec "$@"'
    command = ["unshare", "-rm", "sh", "-ec", limit, "sh", *COMMAND]
    subprocess.run([*command, "run", "study.toml", "--store", "store"], cwd=folder, check=True, timeout=300)
    assert_same(folder / "store", fill(study(), tmp_path / "undisturbed"))


def test_errors_and_messages_come_back(tmp_path, capsys):
    with pytest.raises(WalltimeReached):
        run_study(ENDLESS, tmp_path, walltime=0.1)
    assert "running 1 of" in capsys.readouterr().err
    with pytest.raises(InputError, match="seed is 1 in the store"):
        run_study(study(seed=2), tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_to_the_users_process_ends_all_of_the_run(tmp_path, number):
    code = f"from ffecmc_sweeps import run_study; run_study({ENDLESS}, 'store')"
    user = psutil.Popen([sys.executable, "-c", code], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    try:
        wait_for(lambda: saved_samples(tmp_path / "store"))
        family = user.children(recursive=True)
    finally:
        user.send_signal(number)
    assert user.communicate()[1].endswith("KeyboardInterrupt\n") == (number == signal.SIGINT)
    wait_for(lambda: all(map(is_gone, family)))
    assert "no run is at work" in ffecmc("status", tmp_path / "store").stdout
