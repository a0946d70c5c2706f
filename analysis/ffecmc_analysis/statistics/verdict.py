"""Whether the results of a series can be trusted, and if not, what to do about it."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..points import describe, spread
from .estimator import length_needed
from .findings import SIDES
from .rounding import with_error
from .solids import LOCKED

_MARGIN = 1.5  # a short series underestimates its own τ
_MOST_SHOWN = 5
SEPARATED = (
    "not one fluid: it separates into liquid and gas or demixes, or is nearly critical; change rho or the temperature"
)
PRUNED = "pruned: stopped early, as clearly slower than the best setting"


class UnreliableWarning(UserWarning):
    """Some results are not reliable; the message says why, and what to do."""


class Verdict(NamedTuple):
    reliable: bool
    more_sweeps: float
    warning: str


class _Doubt(NamedTuple):
    text: str
    """The cause, a colon, and the remedy."""
    more: float = 0
    """The further length that each replica needs; NaN if no length would help."""


Finding = Mapping[str, Any]
"""What `findings` gives for one point."""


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


def _missing(needed: float, present: float, replicas: int) -> float:
    """The further length of each replica, from lengths of all together."""
    return round_up((_MARGIN * needed - present) / replicas)


def _run_longer(cause: str, needed: float, present: float, replicas: int, units: str) -> _Doubt:
    missing = _missing(needed, present, replicas)
    rough = ", perhaps many more" if needed > 5 * present else ""  # τ is then known only from below
    return _Doubt(f"{cause}: run {_about(missing)} more {units}{rough}", missing)


def _too_short(f: Finding, units: str) -> Iterator[_Doubt]:
    """For the refreshes, for the slow order, and for the series itself."""
    replicas, length, slow, seen = f["replicas"], f["length"], f["slow_needed"], f["slow_seen"]
    if math.isinf(f["refresh"]):
        yield _Doubt("too few refreshes: the chain is never restarted, so set tau_chain in a new store", math.nan)
    elif (needed := f["refresh_needed"]) > length:
        more = _missing(needed, length, replicas)
        yield _Doubt(
            f"too few refreshes: run {_about(more)} more {units}, since one takes {_about(f['refresh'])}, "
            "or shorten tau_chain, turn_every or redraw_every",
            more,
        )
    if math.isnan(slow) and f["slow_lost"]:
        text = "slow order not known, since slow_tau was lost: keep that coordinate, and combine no points"
        yield _Doubt(text, math.nan)
    elif math.isnan(slow):
        more = round_up(max(length / replicas, 1e5))
        text = f"slow order not known, since it was not watched: run {_about(more)} more {units} to learn it"
        yield _Doubt(text, more)
    # These two have one remedy, so only the longer is given.
    if slow > seen and _MARGIN * slow - seen > _MARGIN * f["needed"] - length:
        yield _run_longer("too short for the slow order", slow, seen, replicas, units)
    elif f["needed"] and not f["constant"]:
        yield _run_longer("too short", max(f["needed"], length), length, replicas, units)


def _not_stationary(f: Finding, level: float, units: str, is_short: bool) -> Iterator[_Doubt]:
    """In a run that `is_short`, a slow fluctuation looks the same, and running on is the first remedy."""
    replicas, length = f["replicas"], f["length"]
    if f["replicas_p_value"] < level and is_short:
        yield _Doubt("replicas disagree: their means differ by more than the errors within each")
    elif f["replicas_p_value"] < level:  # their scatter implies a longer τ
        needed = max(3 * length, length_needed(f["tau"] * f["excess"], replicas))
        text, more = _run_longer("replicas disagree", needed, length, replicas, units)
        hint = " (or, if each has its own frozen y, set the attribute replicas_share_mean to 0)"
        yield _Doubt(text + hint if f["own_data"] else text, more)
    if f["drift_p_value"] < level:
        cause = "drifts: if a longer run does too, " if is_short else "drifts: "
        if f["warmup"]:
            yield _Doubt(f"{cause}set warmup to {_about(f['warmup'] + length / replicas)} in a new store")
        else:
            half = round_up(length / replicas / 2)
            yield _Doubt(f"{cause}leave out the first {half:,.12g} {units}, or warm up for longer")


def _unlike_sides(f: Finding, errors: float) -> Iterator[_Doubt]:
    """If the means from an ordered and a disordered start are so many errors apart."""
    if abs(f["ordered"] - f["disordered"]) > errors * math.hypot(f["ordered_err"], f["disordered_err"]):
        means = (f"{with_error(f[side], f[f'{side}_err'])} if {side}" for side in SIDES)
        yield _Doubt(f"the two starts disagree: the mean is {' and '.join(means)}")


def _verdict(f: Finding, level: float, units: str) -> Verdict:
    """From the findings of one point. Every doubt is given, so that none hides another."""
    if not f["replicas"]:
        return Verdict(False, math.nan, "")
    if locked := LOCKED.get(f["solid_state"]) if not f["separated"] else None:
        # Any other doubt would ask for a length, of the run or of its warm-up, which cannot help.
        return Verdict(False, math.nan, "; ".join([locked, *(doubt.text for doubt in _unlike_sides(f, 2))]))
    # No length would mend a separation.
    doubts = [_Doubt(SEPARATED, math.nan)] if f["separated"] else list(_too_short(f, units))
    doubts += _not_stationary(f, level, units, is_short=bool(doubts))
    if f["constant"]:
        doubts.append(_Doubt("constant: it has no correlation time"))
    if f["twins"]:
        doubts.append(_Doubt("two replicas are the same run: leave one out, or give their stores unlike seeds"))
    if f["warmup_p_value"] < (math.inf if doubts else level):
        least = np.nanmax([4 * f["warmup"], 10 * f["slow"], 10 * f["tau"], 1])
        doubts.append(_Doubt(f"warm-up still drifting: set warmup to {_about(least)} in a new store"))
    reliable = not doubts  # what follows leaves the mean and its error right
    doubts += _unlike_sides(f, 3 if reliable else 2)
    if f.get("relaxes") and not f["needed"] and not f["resolved"]:  # τ_int is an upper bound
        doubts.append(_Doubt(f"sampled too rarely: set sample_every to {_about(f['step'] / 4)} in a new store"))
    more = float(np.max([0, *(doubt.more for doubt in doubts)]))
    texts = [doubt.text for doubt in doubts]
    if f["was_pruned"]:  # it is short on purpose
        texts = [PRUNED, *(doubt.text for doubt in doubts if not doubt.more > 0)]
    return Verdict(reliable, more, "; ".join(texts))


def judged(found: xr.Dataset) -> xr.Dataset:
    """`findings` with `reliable`, `more_sweeps` and a `warning`. All its series count as one study."""
    like, level = found["replicas"], alarm(found)
    columns = {str(name): spread(v, like).ravel() for name, v in found.data_vars.items()}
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


def warn(result: xr.Dataset, what: str = "series", stacklevel: int = 3) -> None:
    """Tell the caller's caller of the doubts in what `judged` gave."""
    warning, reliable = result["warning"], result["reliable"].values
    if doubted := [index for index, text in np.ndenumerate(warning.values) if text and not reliable[index]]:
        lines = []
        for index in doubted[:_MOST_SHOWN]:
            where = zip(warning.dims, index, strict=True)
            labels = ", ".join(f"{dim} = {warning[dim].values[k]}" for dim, k in where if warning.sizes[dim] > 1)
            lines.append(": ".join(filter(None, [labels, str(warning.values[index])])))
        if len(doubted) > _MOST_SHOWN:
            lines.append(f"and {len(doubted) - _MOST_SHOWN} more; see `reliable` and `more_sweeps`")
        heading = f"{len(doubted)} of {int((result['replicas'] > 0).sum())} {what} not reliable"
        warnings.warn("\n  ".join([heading, *lines]), UnreliableWarning, stacklevel=stacklevel)
