"""Results as rows of plain values, for the terminal, CSV files and the report."""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .fits import CoarseWarning, LeftOutWarning, fit_exponent
from .labels import shown
from .points import density_key, was_pruned
from .sheets import table_of
from .statistics.rounding import time_with_error, with_error
from .statistics.solids import CRYSTAL

Row = dict[str, Any]


def rows_of(data: xr.Dataset, names: Sequence[str], keep: xr.DataArray) -> list[Row]:
    """A row for each place where `keep` holds: its labels, then `names`. NaN becomes None."""
    rows = table_of(data, names, keep).to_dict("records")
    return [{key: None if value != value else value for key, value in row.items()} for row in rows]


def result_rows(summary: xr.Dataset, more: Sequence[str] = ()) -> list[Row]:
    """One row for each point and observable of a summary."""
    if not summary.sizes["observable"]:
        return []
    names = ["L", "samples", "mean", "mean_err", "tau_int", "tau_int_err", "tau_1e", "tau_1e_err"]
    names += ["tau_envelope", "tau_envelope_err", "reliable", "warning", "more_sweeps"]
    names += ["mean_imag"] * ("mean_imag" in summary)
    names += ["resolved", *more, *["pruned"] * ("pruned" in summary.coords)]
    return rows_of(summary, names, (summary["samples"] > 0).transpose("observable", ..., "N"))


def relaxation_rows(found: xr.Dataset, time: str) -> list[Row]:
    """For one of the results of `relaxation`, and the name of its time."""
    cost = found["sweep_seconds"] if "sweep_seconds" in found.coords else np.nan
    found = found.assign(seconds=found[time] * cost, seconds_err=found[f"{time}_err"] * cost)
    names = ["L", *["q"] * ("q" in found), time, f"{time}_err", "seconds", "seconds_err"]
    names += ["reliable", "more_sweeps", "warning"]
    return rows_of(found, names, (found["replicas"] > 0).transpose(..., density_key(found)))


def relaxation_text(found: xr.Dataset, time: str) -> list[list[str]]:
    """`relaxation_rows` as cells of text, with a heading; nothing if there are no two frames yet."""
    if not (rows := relaxation_rows(found, time)):
        return []
    labels, waves = label_keys(rows), ["q"] * ("q" in found)
    body = [
        [shown(row[key]) for key in labels]
        + [*(f"{row[key]:g}" for key in waves), time_with_error(row[time], row[f"{time}_err"])]
        + [time_with_error(row["seconds"], row["seconds_err"]), row["warning"]]
        for row in rows
    ]
    return [[*labels, *waves, f"{time}/sweeps", f"{time}/CPU seconds", "warning"], *body]


def lower_bound(time: Any, error: Any) -> Any:
    """For a correlation time from too short a run: less 2.5 errors in the logarithm, since they too are rough."""
    return time * np.exp(-2.5 * np.minimum(2, error / np.maximum(time, 1e-300)))


def is_bound(tau: xr.Dataset) -> xr.DataArray:
    """Where a correlation time is known only from below: the run was too short or pruned, or a solid is locked."""
    too_short = was_pruned(tau) | (tau["more_sweeps"] > 0 if "more_sweeps" in tau else False)
    return too_short | (tau["solid"] > CRYSTAL) if "solid" in tau.coords else too_short


def costs_text(summary: xr.Dataset) -> list[list[str]]:
    """The CPU time of an independent sample as cells of text, with a heading; nothing unless samplers are compared."""
    if summary.sizes.get("sampler", 1) < 2 or not summary.sizes["observable"] or "sweep_seconds" not in summary.coords:
        return []
    names = ["L", "sweep_seconds", "tau_int", "tau_int_err", "more_sweeps", "is_bound", "reliable"]
    names += ["pruned"] * ("pruned" in summary.coords)
    summary = summary.assign(is_bound=is_bound(summary))
    if not (rows := rows_of(summary, names, (summary["tau_int"] > 0).transpose("observable", "N", ...))):
        return []
    labels, body = label_keys(rows), []
    for row in rows:
        time, error = (row[name] * row["sweep_seconds"] for name in ("tau_int", "tau_int_err"))
        text = f"> {lower_bound(time, error):.2g}" if row["is_bound"] else time_with_error(time, error)
        cost, doubt = f"{1e9 * row['sweep_seconds'] / row['N']:.0f}", "" if row["reliable"] else "not reliable"
        doubt = "pruned" if row.get("pruned") else "too short" if row["more_sweeps"] else doubt
        body.append([*(shown(row[key]) for key in labels), cost, text, doubt])
    return [[*labels, "ns/event", "tau_int/CPU seconds", "warning"], *body]


def quiet_fit(tau: xr.Dataset, **options: Any) -> xr.Dataset:
    """`fit_exponent` for callers that show `n_left_out` and `n_unresolved` themselves."""
    with warnings.catch_warnings(action="ignore", category=LeftOutWarning):
        warnings.simplefilter("ignore", CoarseWarning)
        return fit_exponent(tau, **options)


def fit_rows(fit: xr.Dataset) -> list[Row]:
    """One row for each fit that had two sizes or more to work with."""
    names = ["z", "z_err", "p_value", "chi2", "log_b", "log_b_err", "log_p_value", "n_points", "n_left_out"]
    return rows_of(fit, [*names, "n_unresolved"], fit["n_points"] + fit["n_left_out"] > 1)


def mean_text(row: Row) -> str:
    if row.get("mean_imag") is None:
        return with_error(row["mean"], row["mean_err"])
    real, imaginary = (
        with_error(row["mean"], row["mean_err"]).partition(" ")[0],
        with_error(row["mean_imag"], row["mean_err"]),
    )
    return real + re.sub(r"^(-?)(\S+)", lambda match: f"{match[1] or '+'}{match[2]}i", imaginary)


def bound_text(value: float | None, error: float | None) -> str:
    """Such as "> 150", for the time of a pruned setting."""
    return f"> {float(f'{lower_bound(value, error):.2g}'):g}" if value and error else "-"


def time_text(row: Row, time: str = "tau_int") -> str:
    """A τ_int that is little more than the spacing of the samples is an upper bound, and a pruned one a lower."""
    if row.get("pruned"):
        return bound_text(row[time], row[f"{time}_err"])
    text = time_with_error(row[time], row[f"{time}_err"])
    return text if text == "-" or row["resolved"] or time != "tau_int" else f"< {text}"


def label_keys(rows: Sequence[Row]) -> list[str]:
    """The settings that differ between rows. N, the field, the study and the observable are always shown."""
    present = itertools.takewhile(lambda key: key not in ("L", "z"), rows[0])  # the dimensions come first
    return [
        key for key in present if key in ("observable", "study", "N", "h_ff") or len({row[key] for row in rows}) > 1
    ]


def results_text(rows: Sequence[Row]) -> list[list[str]]:
    """`result_rows` as cells of text, with a heading."""
    labels = label_keys(rows)
    body = [
        [shown(row[key]) for key in labels]
        + [mean_text(row), time_text(row)]
        + [time_text(row, "tau_envelope"), row["warning"]]
        for row in rows
    ]
    return [[*labels, "mean", "tau_int/sweeps", "envelope", "warning"], *body]


def fits_text(rows: Sequence[Row]) -> list[list[str]]:
    """`fit_rows` as cells of text, with a heading."""
    notes = {"n_left_out": "left out as unreliable", "n_unresolved": "sampled too rarely"}
    labels = label_keys(rows)
    body = [
        [shown(row[key]) for key in labels]
        + [with_error(row["z"], row["z_err"])]
        + ["-" if row[key] is None else f"{row[key]:.2g}" for key in ("p_value", "log_p_value")]
        + [" ".join([str(row["n_points"]), *(f"({row[key]} {text})" for key, text in notes.items() if row[key])])]
        for row in rows
    ]
    return [[*labels, "z", "p(L^z)", "p(a+b lnL)", "sizes"], *body]
