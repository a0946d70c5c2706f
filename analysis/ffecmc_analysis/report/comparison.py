"""Which setting is best, and whether the field helps."""

import collections
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..labels import label, of_kind, shown, uses
from ..points import describe
from ..statistics.rounding import time_with_error, with_error
from ..tables import Row, bound_text, lower_bound, rows_of

LOAD = 0.15
"""The relative error of a CPU time: one point's cost varies that much with what else a shared machine does."""
_LIMITS = "0", 0, "inf", "auto", "optimal"  # beyond which there is nothing to try
_MOST_SAID = 3  # models for each observable


class Contest(NamedTuple):
    """The settings that one observable of one model was measured with."""

    rows: list[Row]
    best: Row
    unit: str
    """That they are ranked in."""


def slowest(summary: xr.Dataset) -> xr.Dataset:
    """With the envelope's time in place of τ_int where that is longer: an oscillation makes τ_int short."""
    longer = summary["tau_envelope"] > summary["tau_int"]
    times = {
        f"tau_int{end}": summary[f"tau_envelope{end}"].where(longer, summary[f"tau_int{end}"]) for end in ("", "_err")
    }
    return describe(
        summary.assign(times | {"oscillates": longer}), tau_int=("correlation time", summary["tau_int"].attrs["units"])
    )


def _time(row: Row, unit: str) -> float:
    return float(row["tau_int"] * (1 if unit == "sweeps" else row["sweep_seconds"] or math.nan))


def _share(row: Row, unit: str) -> float:
    """The relative error."""
    return math.hypot(row["tau_int_err"] / row["tau_int"], LOAD * (unit != "sweeps"))


def _shown_time(row: Row, unit: str) -> str:
    spelled = bound_text if row.get("pruned") else time_with_error
    return spelled(time, time * _share(row, unit)) if (time := _time(row, unit)) > 0 else "-"


def _ratio(slow: Row, fast: Row, unit: str) -> tuple[float, float]:
    ratio = _time(slow, unit) / _time(fast, unit)
    return ratio, ratio * math.hypot(_share(slow, unit), _share(fast, unit))


def _shown_ratio(slow: Row, fast: Row, unit: str) -> str:
    ratio, error = _ratio(slow, fast, unit)
    if fast.get("pruned"):
        return "not known" if slow.get("pruned") else f"< {1 / lower_bound(1 / ratio, error / ratio**2):.2g}"
    return bound_text(ratio, error) if slow.get("pruned") else with_error(ratio, error)


def _differ(slow: Row, fast: Row, unit: str) -> bool:
    """By more than two errors."""
    ratio, error = _ratio(slow, fast, unit)
    return abs(math.log(ratio)) > 2 * error / ratio


def _is_sure(row: Row) -> bool:
    return bool(row["reliable"] and row["resolved"])


def _best(rows: Sequence[Row], unit: str) -> Row:
    return min(rows, key=lambda row: (not row["reliable"], _time(row, unit)))


def contests(summary: xr.Dataset) -> list[Contest]:
    """Sweeps of unlike samplers do not compare, so those are ranked in CPU seconds."""
    tau = slowest(summary if "sweep_seconds" in summary.coords else summary.assign_coords(sweep_seconds=np.nan))
    shared = ["observable", *of_kind(tau, "model", "density"), *of_kind(tau, "size")]
    shared += [name for name in ("L", "directions") if name in tau.coords and "study" in tau[name].dims]
    names = ["L", "tau_int", "tau_int_err", "sweep_seconds", "reliable", "resolved", "tau_chain_value", "oscillates"]
    names += ["directions"] * ("directions" in shared) + ["pruned"] * ("pruned" in tau.coords)
    found: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows_of(tau, names, (tau["tau_int"] > 0).transpose(*filter(tau.dims.__contains__, shared), ...)):
        found.setdefault(tuple(row[key] for key in shared), []).append(row)

    def unit(rows: Sequence[Row]) -> str:
        timed = all(row["sweep_seconds"] for row in rows)
        return "CPU seconds" if timed and len({row.get("sampler") for row in rows}) > 1 else "sweeps"

    return [Contest(rows, _best(rows, unit(rows)), unit(rows)) for rows in found.values() if len(rows) > 1]


def _in_largest_boxes(found: Sequence[Contest], summary: xr.Dataset) -> list[Contest]:
    keys = ["observable", *of_kind(summary, "model", "density")]
    return list({tuple(contest.best[key] for key in keys): contest for contest in found}.values())


def _caveat(*rows: Row) -> str:
    rows = tuple(row for row in rows if not row.get("pruned"))  # those are given as bounds
    if not all(row["reliable"] for row in rows):
        return "This is not reliable."
    return "" if all(map(_is_sure, rows)) else "The samples are too far apart to be sure of this."


def _field_pair(contest: Contest, summary: xr.Dataset) -> list[Row]:
    """The best without it, and the best with the optimal field, or else with any; if there are both."""
    chains = [row for row in contest.rows if "h_ff" in row and uses(summary, row, "h_ff")]
    without = [row for row in chains if row["h_ff"] == "0"]
    having = [row for row in chains if row["h_ff"] == "optimal"] or [row for row in chains if row["h_ff"] != "0"]
    return [_best(without, "sweeps"), _best(having, "sweeps")] if without and having else []


def _about_field(slow: Row, fast: Row, summary: xr.Dataset) -> Iterator[str]:
    verdict = "helps" if _ratio(slow, fast, "sweeps")[0] > 1 else "slows it down"
    verdict = verdict if _differ(slow, fast, "sweeps") else "makes no difference that these runs resolve"
    if slow["sweep_seconds"] and fast["sweep_seconds"] and _differ(slow, fast, "CPU seconds"):
        in_seconds = "helps" if _ratio(slow, fast, "CPU seconds")[0] > 1 else "slows it down"
        verdict += f" in sweeps, but {in_seconds} in CPU time" * (in_seconds != verdict)
    yield f"The field {verdict}."
    unlike = [dim for dim in of_kind(summary, "method") if slow[dim] != fast[dim]]
    first, second = (label(summary, row, unlike) for row in (slow, fast))
    text = f"The speed-up, τ at {first} over τ at {second}, is {_shown_ratio(slow, fast, 'sweeps')} in sweeps"
    if slow["sweep_seconds"] and fast["sweep_seconds"]:
        text += f", and {_shown_ratio(slow, fast, 'CPU seconds')} in CPU time"
    yield f"{text}."
    if slow["tau_chain"] == fast["tau_chain"] == "auto":
        times = " and ".join(f"{row['tau_chain_value']:.4g}".replace("inf", "endless") for row in (slow, fast))
        yield f"Each has its own default chain time, in diameters: {times}."


def _about_best(contest: Contest, summary: xr.Dataset, with_next: bool) -> Iterator[str]:
    rows, best, unit = contest
    methods, others = of_kind(summary, "method"), [row for row in rows if row is not best]
    seconds = f", or {_shown_time(best, 'CPU seconds')} CPU seconds" * bool(best["sweep_seconds"])
    time = f"τ = {_shown_time(best, 'sweeps')} sweeps{seconds}"
    yield f"The best setting, in {unit}, is {label(summary, best, methods)}, with {time}."
    if ties := [row for row in others if row["reliable"] and not _differ(row, best, unit)]:
        which = label(summary, ties[0], methods) + " is" if len(ties) == 1 else f"{len(ties)} others are"
        yield f"But {which} within two errors of it."
    elif with_next and (second := _best(others, unit))["reliable"]:
        ratio = _shown_ratio(second, best, unit)
        yield f"The next, {label(summary, second, methods)}, is {ratio} times slower."
    if pruned := sum(bool(row.get("pruned")) for row in others):
        yield f"{pruned} of the {len(rows)} settings were pruned, as clearly slower."
    if hidden := sum(not row["reliable"] and _time(row, unit) < _time(best, unit) for row in others):
        yield f"{hidden} setting(s) look faster, but are passed over as not reliable: run them for longer."
    if unit == "sweeps" and all(row["sweep_seconds"] for row in rows):
        cheapest = _best(rows, "CPU seconds")
        if _differ(cheapest, best, "CPU seconds"):
            yield f"In CPU time, {label(summary, cheapest, methods)} is ahead."


def _said(contest: Contest, summary: xr.Dataset) -> str:
    pair = _field_pair(contest, summary)
    texts, is_all = list(_about_field(pair[0], pair[1], summary)) if pair else [], len(pair) == len(contest.rows)
    if is_all and not _differ(pair[0], pair[1], "sweeps"):
        texts.append(
            f"Neither is the best setting: τ is {' and '.join(_shown_time(row, 'sweeps') for row in pair)} sweeps."
        )
    else:
        texts += _about_best(contest, summary, with_next=not is_all)
    if any(row["oscillates"] for row in (contest.best, *pair)):
        texts.append("Where the correlation oscillates, τ is the decay time of its envelope, which exceeds τ_int.")
    return " ".join([*texts, _caveat(contest.best, *pair)]).strip()


def slowest_first(summary: xr.Dataset) -> xr.Dataset:
    """The slowest observable says how long a run must be."""
    times = summary["tau_int"].transpose("observable", ...).values
    medians = [np.median(row[row > 0]) if (row > 0).any() else 0 for row in times]
    return summary.isel(observable=sorted(range(len(medians)), key=lambda k: -medians[k]))


def telling(summary: xr.Dataset) -> list[Contest]:
    """Of one observable, in the largest box of each model. Of many models, the last whose settings are all reliable."""
    found = _in_largest_boxes(contests(summary), summary)
    sure = [contest for contest in found if all(row["reliable"] or row.get("pruned") for row in contest.rows)]
    return found if len(found) <= _MOST_SAID else (sure or found)[-1:]


def sentences(summary: xr.Dataset) -> list[str]:
    texts, methods = [], of_kind(summary, "method")
    for name in slowest_first(summary)["observable"].values:
        one = summary.sel(observable=[name])
        if len(found := _in_largest_boxes(contests(one), one)) > _MOST_SAID:
            clear = [
                best
                for rows, best, unit in found
                if best["reliable"] and all(row is best or _differ(row, best, unit) for row in rows)
            ]
            wins = collections.Counter(label(summary, best, methods) for best in clear)
            told = [f"{setting} is best in {count}" for setting, count in wins.most_common(3)]
            told += ["others are in some"] * (len(wins) > 3)
            told += [f"{len(found) - len(clear)} have no clear best"] * (len(clear) < len(found))
            texts.append(f"{name}: of {len(found)} models, each in its largest box, {'; '.join(told)}.")
        for contest in telling(one):
            where = label(summary, contest.best, of_kind(summary, "model", "density", "size"))
            texts.append(f"{name}{f' at {where}' * bool(where)}: {_said(contest, summary)}")
    return texts


def doubts(summary: xr.Dataset) -> list[str]:
    """Where a scan has not bracketed its best."""
    texts = []
    for rows, best, unit in _in_largest_boxes(contests(summary), summary):
        for dim in of_kind(summary, "method"):
            if dim in ("sampler", "study") or best[dim] in _LIMITS or not uses(summary, best, dim):
                continue
            same = [other for other in of_kind(summary, "method") if other != dim]
            line = [row for row in rows if all(row[other] == best[other] for other in same)]
            at_end = len(line) > 2 and best["reliable"] and (best is line[0] or best is line[-1])
            if at_end and _differ(line[0], line[-1], unit):
                texts.append(
                    f"The best setting for {best['observable']} has {dim} = {shown(best[dim])}, at the end of the "
                    "scan. Add values beyond it, and run the study again."
                )
    return list(dict.fromkeys(texts))[:_MOST_SAID]


def _doubt(row: Row) -> str:
    if row.get("pruned"):
        return "pruned"
    return "" if _is_sure(row) else "sampled too rarely" if row["reliable"] else "not reliable"


def cells(summary: xr.Dataset) -> list[list[str]]:
    if not (found := contests(summary)):
        return []
    dims = [
        "observable",
        *(dim for dim in of_kind(summary, "model", "density", "size", "method") if summary.sizes[dim] > 1),
    ]
    dims.sort(key=lambda dim: dim in of_kind(summary, "method"))
    body = [
        [shown(row[dim]) if uses(summary, row, dim) else "-" for dim in dims]
        + [_shown_time(row, "sweeps"), _shown_time(row, "CPU seconds")]
        + ["best" if row is best else _shown_ratio(row, best, unit)]
        + [_doubt(row)]
        for rows, best, unit in found
        for row in rows
    ]
    return [[*dims, "τ/sweeps", "τ/CPU seconds", "times slower", "warning"], *body]
