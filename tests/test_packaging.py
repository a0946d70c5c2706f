"""The package as users install it: outside the checkout, read-only, and beside their own files."""

import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from stores import save, study

from ffecmc_core import __version__
from ffecmc_sweeps.store.catalog import FORMAT

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.verify)])
def test_an_installation_runs_from_anywhere(source):
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    with tempfile.TemporaryDirectory() as scratch:
        folder, site, wanted = Path(scratch, "work"), Path(scratch, "site"), f"git+{ROOT.as_uri()}"
        if source == "wheel":
            subprocess.run([*pip, "wheel", *offline, "--wheel-dir", scratch, ROOT], check=True)
            [wanted] = Path(scratch).glob("*.whl")
        subprocess.run([*pip, "install", *offline, "--target", site, wanted], check=True)
        folder.mkdir()
        for name in ("analysis", "sweeps"):
            (folder / f"{name}.py").write_text("raise SystemExit('the wrong module')")
        before = set(site.rglob("*"))
        # In a namespace, so that the installation is read-only for root too.
        wrap = ["unshare", "-rm", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', site]
        if not shutil.which("unshare") or subprocess.run([*wrap, "true"]).returncode:
            wrap = []

        def run(*arguments):
            return subprocess.check_output(
                [*wrap, *arguments], cwd=folder, env=os.environ | {"PYTHONPATH": str(site)}, text=True
            )

        assert run(sys.executable, "-c", "import ffecmc_sweeps as s; print(s.__file__)").startswith(str(site))
        assert "observables" in run(site / "bin/ffecmc", "studies", "demo")
        name = "demo" if source == "git" else save(study(), folder / "study.toml")
        assert "tau_int" in run(site / "bin/ffecmc", "run", name, "--store", "results")
        assert set(site.rglob("*")) == before


def test_a_copy_of_the_code_elsewhere_compiles_nothing_again(tmp_path):
    shutil.copytree(ROOT / "ffecmc_core", tmp_path / "ffecmc_core")
    script = """
from ffecmc_core import Simulation
from ffecmc_core.samplers.chains import rods
Simulation(20, 0.5, dimension=1).run(1)
print(rods.__file__, len(rods._sample.stats.cache_misses))
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
    file, misses = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert Path(file).is_relative_to(tmp_path)
    assert misses == "0"


def test_the_version_is_the_same_everywhere_and_moves_with_the_format():
    assert __version__.split(".")[1] == str(FORMAT)
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
    assert re.search("(?m)^## (\\S+)", (ROOT / "CHANGES.md").read_text(encoding="utf-8"))[1] == __version__


def test_the_known_good_versions_are_allowed_and_name_no_address():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins, project = list(map(Requirement, lines)), tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert not any(pin.url for pin in pins)
    lists = project["dependencies"], *project["optional-dependencies"].values()
    for wanted in map(Requirement, itertools.chain(*lists)):
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == wanted.name.lower()]
        assert versions or wanted.name == "ffecmc"
        assert all(version in wanted.specifier for version in versions), wanted
