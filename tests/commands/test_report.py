"""The report, and the example notebook."""

import re
from html.parser import HTMLParser
from pathlib import Path

import nbclient
import nbformat
import pytest
from stores import ffecmc, fill, save, study

from ffecmc_sweeps.commands.presentation import write_report

FIELDS = {"h_ff": [0, "optimal"]}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.figures = [attributes["alt"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("content", "figures"),
    [
        (
            study(grid=FIELDS | {"N": [36, 64]}, sweeps=4000, record_every=100),
            ["against the box", "by lane", "local ψ₆", "Pair dist"],
        ),
        (study(grid=FIELDS, sweeps=900, directions="x", record_every=4, same_start=True), ["eigenmodes"]),
        (study(grid={"h_ff": [0, 1, 2], "tau_chain": [1, "inf"]}, sweeps=4000), ["plane"]),
        (
            study(grid={"N": 2500}, directions="x", observables=["active_x", "active_y"], sweeps=2, sample_every=1e-3),
            ["path"],
        ),
        (study(grid={"N": [36, 64], "dimension": 1}, sweeps=4000, record_every=100), ["against the box"]),
        (study(grid=FIELDS | {"N": [36, 64], "sampler": ["ecmc", "md"]}, sweeps=2000), ["against the box"]),
    ],
    ids=["fluid", "modes", "plane", "path", "rods", "samplers"],
)
def test_the_report_has_the_figures_that_the_store_has_data_for(tmp_path, content, figures):
    write_report(str(fill(content, tmp_path / "store")), tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert all(any(wanted in caption for caption in page.figures) for wanted in figures), page.figures
    assert "Not drawn" not in page.text


def test_the_report_warns_loads_nothing_and_keeps_users_text_as_text(tmp_path):
    hostile = '</pre><script src="x.js"></script><img src=x onerror=alert(1)>'
    file = save(
        study(grid={"N": 2500, "eta": 0.67}, warmup=0, sweeps=300, observables=["psi6_sq"], sample_every=1),
        tmp_path / "study.toml",
    )
    file.write_text(f"# {hostile}\n{file.read_text()}")
    ffecmc("report", fill(file, tmp_path / "<b>store"), "-o", tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert hostile in page.text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    assert all(attributes.get("src", "data:").startswith("data:") for _, attributes in page.tags)
    assert re.search("Warnings.*psi6_sq.*(too short|drifts).*Figures", page.text)  # a lattice that is still melting
    assert re.search("too short|drifts", ffecmc("fit", tmp_path / "<b>store").stdout)


def test_the_notebook_runs_and_writes_its_figure(tmp_path, monkeypatch):
    grid = FIELDS | {"N": [64, 144, 256], "eta": 0.67}
    monkeypatch.setenv(
        "STORE", str(fill(study(grid=grid, sweeps=8000, directions="x", observables=["shear"]), tmp_path / "s"))
    )
    notebook = nbformat.read(Path(__file__).parents[2] / "analysis/examples/scaling.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    assert (tmp_path / "scaling.pdf").read_bytes().startswith(b"%PDF")
