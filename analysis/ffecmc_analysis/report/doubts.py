"""The warnings of all points, gathered by their cause, each with what to do about it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from ..labels import label
from ..statistics.verdict import round_up
from ..tables import Row

_NEW_WARMUP = "Give `warmup` the largest length below, and run into a new store."
_ADVICE = {
    "drifts": ("had not reached equilibrium when production began.", _NEW_WARMUP),
    "warm-up still drifting": ("may not have reached equilibrium.", _NEW_WARMUP),
    "not one fluid": (
        "are of liquid and gas, of a mixture that demixes, or nearly critical.",
        "Change `rho` or `temperature`.",
    ),
    "orientation locked": (
        "are of a solid that is caught in one orientation, and may depend on which.",
        "Do not run on: each says below what to change, in a new store.",
    ),
    "solid": ("are of a solid, whose particles keep their places.", "Take a lower density, or unlike diameters."),
    "pruned": (
        "are from settings that were stopped early, so their times are only lower bounds.",
        "To measure them, run the study again without `prune`.",
    ),
    "constant": ("never change, and have no correlation time.", "Their means are exact."),
    "sampled too rarely": (
        "have the right mean, but only an upper bound for τ.",
        "If you need τ, give `sample_every` the smallest value below, and run into a new store.",
    ),
    "not decayed": ("are from runs in which F_s or C₆ has not fallen to 1/e.", ""),
    "too short": ("are from runs too short to know their τ, and so their errors.", ""),
    "too short for the slow order": ("are from runs in which the orientational order has hardly moved.", ""),
    "too few refreshes": (
        "are from runs in which the chains seldom turned or restarted, or velocities were seldom drawn anew.",
        "",
    ),
    "the two starts disagree": ("depend on whether the run began ordered or disordered.", ""),
    "replicas disagree": ("differ between replicas by more than their errors, so a slower mode is hidden.", ""),
}


class Doubt(NamedTuple):
    cause: str
    text: str
    points: list[str]


def _longer(ds: xr.Dataset, rows: Sequence[Row]) -> str:
    lengths = ds["run_length"].max("replica")
    wanted = [
        lengths.sel({dim: row[str(dim)] for dim in lengths.dims}).item() + row["more_sweeps"]
        for row in rows
        if row["more_sweeps"]
    ]
    if not wanted:
        return "Each says below what it needs."
    return (
        f"Set `sweeps = {round_up(max(wanted)):.0f}`, leave out any `precision` or `configurations`, and run the "
        "same command again. The replicas go on from where they are; list only some values in the study to extend only "
        "those."
    )


def doubts(ds: xr.Dataset, rows: Sequence[Row]) -> list[Doubt]:
    """From rows with a `warning`, the commonest cause first."""
    by_cause: dict[str, list[tuple[Row, str]]] = {}
    for row in rows:
        for part in filter(None, re.split(r"; (?=[^;:]+: )", row["warning"])):
            by_cause.setdefault(part.partition(": ")[0], []).append((row, part))
    found = []
    for cause, pairs in sorted(by_cause.items(), key=lambda item: -len(item[1])):
        names = list(dict.fromkeys(row["observable"] for row, _ in pairs))
        meaning, advice = _ADVICE.get(cause, ("are not reliable.", ""))
        which = (
            f"Results for {', '.join(names[:6])}{' and others' * (len(names) > 6)} ({len(pairs)} of all {len(rows)})"
        )
        points = [
            ", ".join(filter(None, [row["observable"], label(ds, row, [dim for dim in row if dim in ds.dims])]))
            + f": {part}"
            for row, part in pairs
        ]
        found.append(Doubt(cause, f"{which} {meaning} {advice or _longer(ds, [row for row, _ in pairs])}", points))
    return found
