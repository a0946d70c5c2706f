"""Whether the results of a series can be trusted, and if not, what to do about it."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..points import describe
from .estimator import length_needed

_MARGIN = 1.5  # a short series underestimates its own τ
_MOST_SHOWN = 5
SEPARATED = "not one fluid: it separates into liquid and gas, or is nearly critical; change rho or the temperature"


class UnreliableWarning(UserWarning):
    """Some results are not reliable; the message says why, and what to do."""


class Verdict(NamedTuple):
    reliable: bool
    more_sweeps: float
    warning: str


def alarm(found: xr.Dataset) -> float:
    """The p-value below which a test counts: 0.001 for one series, and less for n of them.

    Bonferroni's 1/n is not enough. A weak tail of ρ, hidden in the noise, makes a small p come as often as about
    p^0.7 (disks at η = 0.67); the power 3/2 keeps the share of healthy studies with a warning from growing with n.
    """
    return 1e-3 / math.pow(max(1, int((found["replicas"] > 0).sum())), 1.5)


def round_up(value: float) -> float:
    """To two digits."""
    scale = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / scale - 1e-9) * scale:.2g}")


def _about(value: float) -> str:
    return f"about {round_up(value):,.12g}"


def _verdict(f: Mapping[str, Any], level: float, units: str) -> Verdict:
    """From the findings of one point. Lengths are of all its replicas together, and advice is for each."""
    replicas, length, doubts = f["replicas"], f["length"], []
    if not replicas:
        return Verdict(False, math.nan, "")
    if f["separated"]:
        return Verdict(False, math.nan, SEPARATED)
    own, more = length / replicas, 0.0

    def extend(cause: str, needed: float, present: float = length) -> float:
        missing = round_up((_MARGIN * needed - present) / replicas)
        rough = ", perhaps many more" if needed > 5 * present else ""  # τ is then known only from below
        doubts.append(f"{cause}: run {_about(missing)} more {units}{rough}")
        return missing

    def warm_up(cause: str, least: float) -> None:
        doubts.append(f"{cause}: set warmup to {_about(least)} in a new store")

    slow, seen = f["slow_needed"], f["slow_seen"]
    if math.isnan(slow) and f["slow_lost"]:
        more = math.nan
        doubts.append("slow order not known, since slow_tau was lost: keep that coordinate, and combine no points")
    elif math.isnan(slow):
        more = round_up(max(own, 1e5))
        doubts.append(f"slow order not known, since it was not watched: run {_about(more)} more {units} to learn it")
    elif slow > seen and _MARGIN * slow - seen > _MARGIN * f["needed"] - length:
        more = extend("too short for the slow order", slow, seen)
    elif f["constant"]:
        doubts.append("constant: it has no correlation time")
    elif f["needed"]:
        more = extend("too short", max(f["needed"], length))
    else:  # only now are the p-values right
        if f["replicas_p_value"] < level:  # their scatter implies a longer τ
            more = extend("replicas disagree", max(3 * length, length_needed(f["tau"] * f["excess"], replicas)))
            if f["own_data"]:
                doubts[-1] += " (or, if each has its own frozen y, set the attribute replicas_share_mean to 0)"
        if f["drift_p_value"] < level and f["warmup"]:
            warm_up("drifts", f["warmup"] + own)
        elif f["drift_p_value"] < level:
            doubts.append(f"drifts: leave out the first {round_up(own / 2):,.12g} {units}, or warm up for longer")
    if f["twins"]:
        doubts.append("two replicas are the same run: leave one out, or give their stores unlike seeds")
    if f["warmup_p_value"] < (math.inf if doubts else level):
        warm_up("warm-up still drifting", max(4 * f["warmup"], 10 * f["slow"], 10 * f["tau"], 1))
    reliable = not doubts
    if reliable and f.get("relaxes") and not f["resolved"]:  # the mean is right; τ_int is an upper bound
        doubts.append(f"sampled too rarely: set sample_every to {_about(f['step'] / 4)} in a new store")
    return Verdict(reliable, more, "; ".join(doubts))


def judged(found: xr.Dataset) -> xr.Dataset:
    """`findings` with `reliable`, `more_sweeps` and a `warning`. All its series count as one study."""
    like, level = found["replicas"], alarm(found)
    columns = {str(name): v.broadcast_like(like).values.ravel() for name, v in found.data_vars.items()}
    verdicts = [
        _verdict(dict(zip(columns, row, strict=True)), level, found.attrs["length_units"])
        for row in zip(*columns.values(), strict=True)
    ]
    result = found.copy()
    for name, values, kind in zip(Verdict._fields, zip(*verdicts, strict=True), (bool, float, object), strict=True):
        result[name] = like.dims, np.array(values, kind).reshape(like.shape)
    return describe(
        result,
        reliable=("whether the result and its error can be trusted", "1"),
        more_sweeps=("further length that each replica needs", found.attrs["length_units"]),
        warning=("doubts about the series", "1"),
    )


def warn(result: xr.Dataset) -> None:
    """Tell the caller's caller of the doubts in what `judged` gave."""
    warning = result["warning"]
    if doubted := [index for index, text in np.ndenumerate(warning.values) if text]:
        lines = []
        for index in doubted[:_MOST_SHOWN]:
            where = zip(warning.dims, index, strict=True)
            labels = ", ".join(f"{dim} = {warning[dim].values[k]}" for dim, k in where if warning.sizes[dim] > 1)
            lines.append(": ".join(filter(None, [labels, str(warning.values[index])])))
        if len(doubted) > _MOST_SHOWN:
            lines.append(f"and {len(doubted) - _MOST_SHOWN} more; see `reliable` and `more_sweeps`")
        heading = f"{len(doubted)} of {int((result['replicas'] > 0).sum())} series not reliable"
        warnings.warn("\n  ".join([heading, *lines]), UnreliableWarning, stacklevel=3)
