"""The report, and the example notebook."""

import base64
import io
import json
import re
import warnings
from pathlib import Path
from unittest import mock

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from reports import Page, assert_legends_cover_nothing, report
from stores import OneByOne, ffecmc, fill, save, study

from ffecmc_analysis import correlation_time, fit_exponent, mean, plots, speedup
from ffecmc_analysis.report.drawing import telling_missing_letters
from ffecmc_analysis.statistics.rounding import with_error
from ffecmc_core import observable
from ffecmc_sweeps import WalltimeReached, open_sweep
from ffecmc_sweeps.commands.fit import fit_text

FIELDS = {"h_ff": [0, "optimal"]}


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
    page = report(fill(content, tmp_path / "store"), tmp_path)
    assert all(any(wanted in caption for caption in page.figures) for wanted in figures), page.figures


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


def colours(figure):
    """By the label of each curve, without its exponent."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    lines = [handle.lines[0] if hasattr(handle, "lines") else handle for handle in handles]
    return {text.partition(":")[0]: to_hex(line.get_color()) for text, line in zip(labels, lines, strict=True)}


def test_sizes_lead_with_z_and_each_setting_keeps_its_place_and_its_colour(tmp_path):
    grid = {"N": [36, 64, 100], "eta": 0.3, "h_ff": [10, 0, 2], "sampler": ["metropolis", "ecmc"]}
    store = fill(study(grid=grid, observables=["structure_factor"], sweeps=30_000, record_every=1000), tmp_path / "s")
    page, tau = report(store, tmp_path), correlation_time(open_sweep(store).structure_factor)
    assert [heading.split(":")[0] for heading in page.headings] == [
        *("The exponent z in τ ∝ L^z", "The best setting", "Warnings", "Figures", "Methods", "Results", "Provenance")
    ]
    fit = fit_exponent(tau).sel(sampler="ecmc", h_ff="2").squeeze()
    assert f"ecmc, h_ff = 2: z = {with_error(fit.z.item(), fit.z_err.item())}, from 3 sizes" in page.text
    first = colours(page.drawn["scaling_structure_factor"])
    assert list(first) == ["ecmc, h_ff = 0", "ecmc, h_ff = 2", "ecmc, h_ff = 10", "metropolis"]
    assert len(set(first.values())) == 4
    for name in ("scaling_structure_factor_cpu", "autocorrelation_structure_factor", "pairs"):
        assert colours(page.drawn[name]) == first
    by_size = [colours(page.drawn[f"autocorrelation_structure_factor_{k}"]) for k in (1, 4)]
    assert by_size[0] == by_size[1]
    assert set(by_size[0].values()).isdisjoint(first.values())

    joined = xr.concat(
        [tau.sel(h_ff=[field]) for field in ("0", "10", "2")], "h_ff", coords="different", compat="equals"
    )
    ax = plots.plot_scaling(joined, ax=Figure().subplots())  # with no layout engine
    assert colours(ax.figure) == first
    ax.figure.draw_without_rendering()
    assert_legends_cover_nothing(ax.figure)


def test_densities_lead_with_the_pressure_whose_figure_saves_with_its_numbers(tmp_path):
    content = study(grid={"N": 400, "eta": [0.3, 0.4, 0.5, 0.7]}, observables=["pressure"], warmup=500, sweeps=4000)
    store = fill(content, tmp_path / "s")
    ffecmc("report", store, "--figures", "figures", cwd=tmp_path)
    page, found = Page(tmp_path / "s.html"), mean(open_sweep(store).pressure).squeeze()
    assert page.headings[0] == "The equation of state"
    assert "Kolafa and Rottner" in page.text
    linked = {about["download"]: about["href"].partition(",")[2] for _, about in page.tags if "download" in about}
    files = {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    assert {name: base64.b64decode(data) for name, data in linked.items()} == files
    assert files["equation_of_state.pdf"].startswith(b"%PDF")
    assert b"Type3" not in files["equation_of_state.pdf"]
    assert b"<svg" in files["equation_of_state.svg"]
    table = pd.read_csv(io.BytesIO(files["equation_of_state.csv"]))
    assert table.pressure.tolist() == pytest.approx(found["mean"].values, rel=1e-12)
    assert set(table.pressure_units) == {"diameter^-2"}
    assert table.known_pressure.isna().tolist() == [False, False, False, True]  # it ends before coexistence
    # A box of N disks lies lower by about 1/N.
    assert ((table.difference + 100 / 400).abs() < 4.5 * table.difference_err + 50 / 400)[:3].all()

    advice = int(re.search(r"Too short for the slow order.*?sweeps = (\d+)", page.text)[1])
    assert advice == pytest.approx(4000 + found.more_sweeps.max().item(), rel=0.1)  # rounded up to two digits
    for fact in [
        "equal hard disks in a periodic square, at N = 400; packing fraction η = 0.3, 0.4, 0.5 or 0.7",
        "straight event-chain Monte Carlo along x and y with a factor field [1, 2]",
        "with βP taken from Kolafa and Rottner, Mol. Phys. 104, 3435 (2006) or measured beforehand",
        "begun from a lattice",
        "The pressure is from the excess displacement of the chains at their events [3]",
        "warmed up by 500 sweeps",
        "Production lasted 4,000 sweeps in each run, with a sample every 2 to 4 sweeps",
        "τ_int = Δt (1 + 2 Σ ρ)",
        f"run with {ffecmc('--version').stdout.strip()}",
        "Phys. Rev. E 105, 015309 (2022)",
    ]:
        assert fact in page.text


def test_a_scan_leads_with_the_best_setting_and_the_gain_by_the_field(tmp_path):
    """Rods, whose gain at this size is about tenfold."""
    grid = FIELDS | {"N": 256, "dimension": 1}
    store = fill(study(grid=grid, observables=["structure_factor"], sweeps=50_000), tmp_path / "s")
    page, tau = report(store, tmp_path), correlation_time(open_sweep(store).structure_factor)
    gain = speedup(tau.sel(h_ff="0"), tau.sel(h_ff="optimal"))
    said = "The field helps. The speed-up, τ at h_ff = 0 over τ at h_ff = optimal, is "
    said += f"{with_error(gain.ratio.item(), gain.ratio_err.item())} in sweeps"
    assert page.headings[0] == "The best setting"
    assert "The best setting, in sweeps, is h_ff = optimal" in page.text
    assert said in page.text
    assert said in ffecmc("fit", store).stdout
    ratio, error = map(float, re.search(r"and (\S+) ± (\S+) in CPU time", page.text).groups())
    assert error / ratio > 0.2  # two timings on a shared machine
    assert "Each has its own default chain time" in page.text
    without, having = re.search(r"without a factor field(.*)with a factor field(.*)The optimal", page.text).groups()
    assert ("chains lasted a random time up to 1 L" in without, "were never restarted" in having) == (True, True)


def test_an_observable_added_to_part_of_a_store_is_answered_and_both_studies_are_shown(tmp_path):
    def left(frame):
        return (frame.positions[:, 0] < frame.L / 2).mean()

    fill(study(grid={"eta": [0.3, 0.4, 0.5]}, observables=["pressure"], sweeps=5000), store := tmp_path / "s")
    fill(study(grid={"eta": [0.3, 0.4]}, observables=["pressure", left], sweeps=5000), store)
    page, tau = report(store, tmp_path), correlation_time(open_sweep(store).left).sel(eta=0.3)
    assert f"τ_int in sweeps goes from {with_error(tau.tau_int.item(), tau.tau_int_err.item())} at η = 0.3" in page.text
    assert "tau_left_eta" in page.drawn
    assert "We measured left and the pressure βP" in page.text
    assert "The times of pressure serve only for errors" in page.text
    assert re.search(r"(?s)Earlier study 1.*eta = \[0.3, 0.4, 0.5\]", page.text)


def test_settings_are_not_ranked_by_the_time_of_the_pressure(tmp_path):
    """It follows the spacing of the samples, whose default depends on the field."""
    store = fill(study(grid=FIELDS | {"eta": 0.6}, observables=["pressure"], sweeps=2000), tmp_path / "s")
    text = report(store, tmp_path).text
    assert "speed-up" not in text + ffecmc("fit", store).stdout
    assert "To compare the settings, add an observable that relaxes" in text


def test_the_known_equation_of_state_is_right_between_the_points(tmp_path):
    content = study(grid={"dimension": 1, "eta": [0.5, 0.9]}, observables=["pressure"])
    [line, *_] = report(fill(content, tmp_path / "s"), tmp_path).drawn["equation_of_state"].axes[0].lines
    L = 64 / 0.7
    assert np.interp(0.7, *line.get_data()) == pytest.approx(1 / L + 63 / (L - 64), rel=1e-3)  # 100 straight pieces
    crosses = plots.plot_equation_of_state(mean(open_sweep(tmp_path / "s").pressure), Figure().subplots()).lines[0]
    assert (crosses.get_linestyle(), list(crosses.get_xdata())) == ("None", [0.5, 0.9])


def test_no_answer_hides_an_upper_bound_and_no_figure_is_empty(tmp_path):
    def rounded(frame):
        return sum((frame.positions[:, 0] + 0.1) - frame.positions[:, 0]) * 1e-3 + 1

    grid, run = {"N": [36, 64], "eta": [0.2, 0.3], "sampler": "metropolis"}, {"sweeps": 40_000, "sample_every": 200}
    content = study(grid=grid, observables=["structure_factor", rounded], **run)
    plain = study(grid=grid | {"N": 100}, sweeps=100)
    page = report([fill(content, tmp_path / "a"), fill(plain, tmp_path / "b")], tmp_path)
    assert re.search(r"from 2 sizes; but 2 of them were sampled too rarely", page.text)
    assert re.search(r"τ_int in sweeps goes from < ", page.text)
    assert re.search(r"Constant\. Results for rounded", page.text)
    assert "tau_structure_factor_eta" in page.drawn
    assert not [name for name in page.drawn if re.search("pressure|drift|(tau|autocorrelation)_rounded", name)]


def test_two_hundred_points_give_a_short_page_with_named_curves(tmp_path):
    grid = FIELDS | {"N": [25, 36, 49, 64, 81], "eta": {"from": 0.2, "to": 0.58, "step": 0.02}}
    page = report(
        fill(study(grid=grid, observables=["pressure", "structure_factor"], sweeps=600), tmp_path / "s"), tmp_path
    )
    assert "z_structure_factor" in page.drawn
    assert len(page.drawn) < 15
    assert all(len(legend.texts) <= 16 for f in page.drawn.values() for ax in f.axes if (legend := ax.get_legend()))
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    unfolded = re.sub(r"<details>.*?</details>", "", html).partition('<h2 id="figures">')[0]
    assert unfolded.count("<li>") + unfolded.count("<tr>") < 25


def test_fit_and_report_take_several_stores_and_judge_each_as_alone(tmp_path):
    run = {"observables": ["structure_factor"], "sweeps": 5000}
    stores = [fill(study(grid={"N": [36, 64]}, **run), tmp_path / "$a_$")]
    stores.append(fill(study(grid={"N": [64, 100, 144], "h_ff": [0, "optimal"]}, **run), tmp_path / "_b"))
    both = json.loads(ffecmc("fit", *stores, "--json").stdout)
    for store in stores:
        alone = json.loads(ffecmc("fit", store, "--json").stdout)
        for part in ("points", "fits"):
            rows = [row for row in both[part] if row["study"] == store.name]
            assert rows == [row | {"study": store.name} for row in alone[part]] != []
    page = report(stores, tmp_path)
    assert len(colours(page.drawn["scaling_structure_factor"])) == 3
    assert "structure_factor, _b, h_ff = 0: z =" in page.text
    assert "1 replica(s) have the same seed and parameters in two stores" in page.text
    assert page.text.count("We simulated") == 2


def test_letters_that_the_font_lacks_are_told_in_one_line(tmp_path, capsys, recwarn):
    @observable(long_name="结构 क", relaxes=True)
    def left(frame):
        return (frame.positions[:, 0] < frame.L / 2).mean()

    store = fill(study(grid={"N": [36, 64]}, observables=[left], sweeps=600), tmp_path / "store")
    for draw in (lambda: fit_text(store, None, 0, tmp_path / "fit.pdf", False), lambda: report(store, tmp_path)):
        capsys.readouterr()
        draw()
        [line] = capsys.readouterr().err.splitlines()
        assert "font lacks: 结 构 क (" in line
    assert not [one for one in recwarn if re.search("Glyph|natively", str(one.message))]


def test_other_warnings_pass_while_missing_letters_are_gathered():
    with pytest.warns(UserWarning, match="another matter"), telling_missing_letters(pytest.fail):
        warnings.warn("another matter", stacklevel=1)


def test_a_store_without_samples_has_a_report(tmp_path):
    with mock.patch.object(OneByOne, "work"), pytest.raises(WalltimeReached):
        fill(study(), tmp_path / "s")
    assert re.search("no results yet.*Only 0 of 1 replicas are done", report(tmp_path / "s", tmp_path).text)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (7.98679, 0.00123, "7.9868 ± 0.0012"),
        (1264.3, 123.4, "1260 ± 120"),
        (0.5, 0.0996, "0.50 ± 0.10"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (45, 9.96, "45 ± 10"),
        (1.2341e-14, 2.2e-16, "1.234e-14 ± 2.2e-16"),
        (1.23456e12, 5.6e8, "1.23456e+12 ± 5.6e+08"),
    ],
)
def test_errors_have_two_digits(value, error, text):
    assert with_error(value, error) == text


def test_the_notebook_runs_and_writes_its_figure(tmp_path, monkeypatch):
    grid = FIELDS | {"N": [64, 144, 256], "eta": 0.67}
    monkeypatch.setenv(
        "STORE", str(fill(study(grid=grid, sweeps=8000, directions="x", observables=["shear"]), tmp_path / "s"))
    )
    notebook = nbformat.read(Path(__file__).parents[2] / "analysis/examples/scaling.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    assert (tmp_path / "scaling.pdf").read_bytes().startswith(b"%PDF")
