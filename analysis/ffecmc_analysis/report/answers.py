"""What a study varied, and what that shows, in words and tables."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from .. import tables
from ..labels import label, of_kind, shown
from ..melting.scan import Scan
from ..points import cooling_key, density_key
from ..statistics.rounding import time_with_error, with_error
from ..structure.bonds import BONDS
from ..tables import Row
from ..two_frames import Clock
from . import comparison, melting

_MOST_SAID = 8
_FINITE_SIZE = " It is of the infinite system, so a difference from it is a finite-size effect."
_POOR = 0.001  # the p-value of a fit


class Answer(NamedTuple):
    about: str
    """"melting", "sizes", "pressure", a clock's time, "settings", "point", or the dimension of any other scan."""
    title: str
    weight: float
    """The one with the most values leads."""
    sentences: list[str]
    cells: list[list[str]]
    doubts: Sequence[str] = ()
    observables: Sequence[str] = ()


def where(summary: xr.Dataset, flag: str) -> xr.Dataset:
    """Of the observables that have the flag `relaxes` or `timed`."""
    return comparison.slowest_first(summary.isel(observable=summary[flag].values))


def _names(summary: xr.Dataset) -> list[str]:
    return [str(name) for name in summary["observable"].values]


def _varied(present: xr.DataArray, dims: Sequence[Hashable]) -> int:
    """The most values along some dimensions that any one point of the others has."""
    return int(present.sum(dims).max()) if dims else 1


def _few(sentences: list[str], rest: str = "The table has {} more.") -> list[str]:
    more = len(sentences) - _MOST_SAID + 1
    return sentences if more <= 1 else [*sentences[: _MOST_SAID - 1], rest.format(more)]


def _prefix(data: xr.Dataset, row: Row, *names: str) -> str:
    point = label(data, row, [dim for dim in row if dim in data.dims and dim != "observable"])
    return ", ".join(filter(None, [*names, point]))


def _sizes(tau: xr.Dataset, count: int) -> Answer:
    rows, sentences = tables.fit_rows(tables.quiet_fit(tau)), []
    for name in tau["observable"].values:
        some = [row for row in rows if row["observable"] == name]
        fitted = sorted((row for row in some if row["z"] is not None), key=lambda row: row["z"])
        if len(some) > _MOST_SAID and fitted:
            ends = (f"{with_error(row['z'], row['z_err'])} ({_prefix(tau, row)})" for row in (fitted[0], fitted[-1]))
            coarse = sum(bool(row["n_unresolved"]) for row in fitted)
            doubt = f"; but {coarse} rest on points that were sampled too rarely" * bool(coarse)
            sentences.append(f"{name}: the {len(fitted)} values of z lie between {' and '.join(ends)}{doubt}.")
            continue
        for row in some[:_MOST_SAID]:
            z = f"z = {with_error(row['z'], row['z_err'])}, from {row['n_points']} sizes"
            if row["n_unresolved"]:
                z += f"; but {row['n_unresolved']} of them were sampled too rarely, so do not trust it"
            sentences.append(
                f"{_prefix(tau, row, name)}: {'no z, for want of two reliable sizes' if row['z'] is None else z}."
            )
    doubts = []
    if poor := [row for row in rows if row["p_value"] is not None and row["p_value"] < _POOR / len(rows) ** 0.5]:
        doubts.append(
            f"A power law fits {len(poor)} of the curves badly, such as {_prefix(tau, poor[0], poor[0]['observable'])} "
            f"(p = {poor[0]['p_value']:.1g}); its error is widened for that. Small boxes are the usual cause: leave "
            "them out with `ffecmc fit --l-min`, or add larger ones."
        )
    if bare := sum(row["n_points"] == 2 for row in rows):
        doubts.append(f"{bare} value(s) of z rest on two sizes, which cannot test the power law. Add a further N.")
    cells = tables.fits_text(rows) if rows else []
    return Answer("sizes", "The exponent z in τ ∝ L^z", count + 0.2, _few(sentences), cells, doubts, _names(tau))


def _curves(data: xr.Dataset, rows: Sequence[Row], key: str, keep: Sequence[str]) -> list[list[Row]]:
    """Along `key`. Of those with the same values of `keep`, the one with the most reliable points, or else the last."""
    others, curves = [dim for dim in rows[0] if dim in data.dims and dim != key] if rows else [], dict[Any, list[Row]]()
    for row in rows:
        curves.setdefault(tuple(row[dim] for dim in others), []).append(row)
    ranked = sorted(curves.values(), key=lambda curve: (sum(row["reliable"] for row in curve), curve[0]["N"]))
    chosen = {tuple(curve[0][dim] for dim in keep): curve for curve in ranked if len(curve) > 1}
    return [curve for curve in curves.values() if any(curve is other for other in chosen.values())]


def _span(data: xr.Dataset, curve: Sequence[Row], name: str, key: str) -> str:
    def end(row: Row) -> str:
        doubt = " (not reliable)" * (not row["reliable"])
        value = tables.time_text(row) if name == "tau_int" else time_with_error(row[name], row[f"{name}_err"])
        return f"{value}{doubt} at {label(data, row, [key])}"

    return f"goes from {end(curve[0])} to {end(curve[-1])}"


def _at(data: xr.Dataset, curve: Sequence[Row], key: str, *names: str) -> str:
    text = _prefix(data, {dim: value for dim, value in curve[0].items() if dim != key}, *names)
    return f"{text}: " * bool(text)


def _pressure(pressure: xr.Dataset, key: str, count: int) -> Answer:
    names = ["L", "mean", "mean_err", "known_pressure", "reliable"]
    rows, sentences = tables.rows_of(pressure, names, pressure["mean"].notnull().transpose(..., key)), []
    for row in rows:
        known = row["known_pressure"]
        row["off"] = known and (100 * (row["mean"] / known - 1), 100 * (row["mean_err"] or 0) / known)
    for curve in _curves(pressure, rows, key, [*of_kind(pressure, "model"), *["study"] * ("study" in pressure.dims)]):
        text = f"{_at(pressure, curve, key)}βP {_span(pressure, curve, 'mean', key)}."
        if far := max((row for row in curve if row["off"]), key=lambda row: abs(row["off"][0]), default=None):
            text += f" The largest difference from the dashed line is {with_error(*far['off'])} %, at "
            text += f"{label(pressure, far, [key])}."
        sentences.append(text)
    source, is_infinite = (pressure["known_pressure"].attrs.get(name, 0) for name in ("source", "is_infinite"))
    note = (
        f"That line is the known equation of state: {source}.{_FINITE_SIZE * is_infinite}"
        if source
        else "ffecmc knows no equation of state for this."
    )
    labels = [dim for dim in tables.label_keys(rows) if pressure.sizes[dim] > 1]
    body = [
        [*(shown(row[dim]) for dim in labels), with_error(row["mean"], row["mean_err"])]
        + ([f"{row['known_pressure']:.6g}", with_error(*row["off"])] if row["off"] else ["-", "-"])
        + ["" if row["reliable"] else "not reliable"]
        for row in rows
    ]
    cells = [[*labels, "βP", "known", "difference/%", "warning"], *body]
    return Answer("pressure", "The equation of state", count + 0.1, [*_few(sentences), note], cells)


def _relaxation(clock: Clock, found: xr.Dataset, count: int) -> Answer:
    """In two dimensions the bonds lead, since long waves shorten τ_α."""
    time, key = clock.time, cooling_key(found)
    rows = [row for row in tables.relaxation_rows(found, time) if row[time]]
    sentences = [
        f"{_at(found, curve, key)}{clock.symbol} in sweeps {_span(found, curve, time, key)}."
        for curve in _curves(found, rows, key, of_kind(found, "method", "model"))
    ] or [
        f"{_at(found, [row], '')}{clock.symbol} is {with_error(row[time], row[f'{time}_err'])} sweeps"
        + ("." if row["reliable"] else " (not reliable).")
        for row in rows
    ]
    sentences = [re.sub("^the ", "The ", text) for text in sentences]
    said = _few(sentences or [f"{clock.curve_symbol} has not fallen to 1/e yet."])
    title, weight = ("Relaxation of the bonds", 0.16) if clock == BONDS else ("Structural relaxation", 0.15)
    return Answer(time, title, count + weight, said, tables.relaxation_text(found, time))


def _any_key(summary: xr.Dataset, key: str, weight: int) -> Answer:
    names = ["mean", "mean_err", "tau_int", "tau_int_err", "reliable", "resolved", "timed"]
    names += [name for name in ("mean_imag", "pruned") if name in summary.variables]
    rows = tables.rows_of(summary, names, (summary["samples"] > 0).transpose("observable", ..., key))

    def mean(curve: Sequence[Row]) -> str:
        return "the mean" + " (real part)" * (curve[0].get("mean_imag") is not None)

    sentences = [
        f"{_at(summary, curve, key, curve[0]['observable'])}{mean(curve)} {_span(summary, curve, 'mean', key)}."
        + f" τ_int in sweeps {_span(summary, curve, 'tau_int', key)}." * bool(curve[0]["timed"] and curve[0]["tau_int"])
        for curve in _curves(summary, rows, key, ["observable"])
    ]
    title = f"Against the {summary[key].attrs.get('long_name', key)}"
    return Answer(key, title, weight, _few(sentences), [], observables=_names(summary))


def _point(summary: xr.Dataset) -> Answer:
    sentences = [
        f"{_prefix(summary, row, row['observable'])}: the mean is {tables.mean_text(row)}"
        + f", and τ_int is {tables.time_text(row)} sweeps" * bool(row["timed"] and row["tau_int"])
        + ("." if row["reliable"] else ". This is not reliable.")
        for row in tables.result_rows(comparison.slowest_first(summary), ["timed"])
    ]
    hint = "To compare the settings, add an observable that relaxes, such as structure_factor."
    scanned = _varied(summary["samples"] > 0, of_kind(summary, "method")) > 1 and not summary["timed"].any()
    return Answer("point", "Means and correlation times", 0, [*_few(sentences), *[hint] * scanned], [])


def _all(summary: xr.Dataset, clocks: Mapping[Clock, xr.Dataset]) -> Iterator[Answer]:
    present, key, tau = summary["samples"] > 0, density_key(summary), where(summary, "timed")
    left: dict[str, xr.Dataset] = {}  # the observables that a dimension's own answer leaves unsaid
    if (count := _varied(present, ["N"])) > 1 and summary["relaxes"].any():
        left["N"] = tau.isel(observable=~tau["relaxes"].values)
        yield _sizes(where(summary, "relaxes"), count)
    if "pressure" in summary["observable"] and (count := _varied(present.sel(observable="pressure"), [key])) > 1:
        left[key] = tau
        yield _pressure(summary.sel(observable="pressure", drop=True), key, count)
    for clock, found in clocks.items():
        if (found["replicas"] > 0).any():
            if (along := cooling_key(found)) == key:
                left[key] = tau
            yield _relaxation(clock, found, _varied(present, [along]))
    if cells := comparison.cells(tau):
        weight, said = _varied(present, of_kind(summary, "method")) / 2 + 0.05, comparison.sentences(tau)
        yield Answer("settings", "The best setting", weight, said, cells, comparison.doubts(tau), _names(tau))
    for dim in of_kind(summary, "model", "density", "size"):
        some = left.get(dim, summary)
        if some.sizes["observable"] and (count := _varied(some["samples"] > 0, [dim])) > 1:
            yield _any_key(some, dim, count * (dim not in left))


def _melting(scan: Scan) -> Answer:
    sentences = [sentence for group in melting.sentences(scan) for sentence in _few(group, "There are {} more.")]
    return Answer("melting", "Melting", math.inf, sentences, melting.cells(scan))


def answers(summary: xr.Dataset, clocks: Mapping[Clock, xr.Dataset], scan: Scan | None = None) -> list[Answer]:
    """From the results of `summarize`, `relaxation` and `melting_scan`."""
    if not summary.sizes["observable"] or not (summary["samples"] > 0).any():
        return []
    given = [*_all(summary, clocks), *([_melting(scan)] if scan else [])]
    return sorted(given, key=lambda answer: -answer.weight) or [_point(summary)]
