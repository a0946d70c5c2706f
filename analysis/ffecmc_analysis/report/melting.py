"""What a scan across melting shows, in words and a table."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from .. import tables
from ..labels import groups, label, of_kind, shown, values_at
from ..melting.loops import LOOP, NO_LOOP
from ..melting.scan import Scan
from ..statistics.rounding import with_error
from ..tables import Row

_NUMBERS = ("pressure", "density_low", "density_high", "area")
_SYMBOLS = {"eta": "η", "rho": "ρ", "temperature": "T"}
METHODS = (
    "Coexistence is from equal areas under a cubic spline of βP against 1/ρ, with errors from resampling the points "
    "and from the choice of spline. The susceptibility is N (⟨|ψ₆|²⟩ − ⟨|ψ₆|⟩²) and the Binder cumulant "
    "1 − ⟨|ψ₆|⁴⟩/(3 ⟨|ψ₆|²⟩²); their errors are those of the series linearised about the means."
)


def _loop_rows(scan: Scan) -> list[Row]:
    if (loops := scan.loops) is None:
        return []
    names = [*(name + ending for name in _NUMBERS for ending in ("", "_err")), "finding", "reliable", "warning"]
    return tables.rows_of(loops, names, (loops["finding"] != "").transpose(..., "N"))


def _number(row: Row, name: str) -> str:
    return with_error(row[name], row[f"{name}_err"])


def _doubt(row: Row) -> str:
    return "" if row["reliable"] else "not reliable"


def _at(scan: Scan, values: Mapping[Any, Any]) -> str:
    text = label(scan.ds, values, [dim for dim in values if dim in scan.ds.dims])
    return f"{text}: " * bool(text)


def _sentence(start: str, text: str) -> str:
    return f"{start}{text}." if start else f"{text[0].upper()}{text[1:]}."


def of_loops(scan: Scan) -> Iterator[str]:
    for row in _loop_rows(scan):
        doubt = f". Take that with care: {row['warning']}" * (not row["reliable"])
        if row["finding"] == LOOP:
            text = (
                f"the pressure has a Mayer–Wood loop. Equal areas give βP = {_number(row, 'pressure')}, between "
                f"{_SYMBOLS[scan.key]} = {_number(row, 'density_low')} and {_number(row, 'density_high')}{doubt}"
            )
        elif row["finding"] == NO_LOOP:
            text = f"no loop, since the pressure nowhere falls by more than its errors explain{doubt}"
        else:
            text = row["warning"]
        yield _sentence(_at(scan, row), text)


def _of_areas(scan: Scan) -> Iterator[str]:
    """How the area of the loop falls, between the two largest boxes that have one."""
    if not (rows := [row for row in _loop_rows(scan) if row["area"]]):
        return
    text = "A loop in a small box does not prove a first-order transition; an area that falls as 1/L does"
    others = [dim for dim in rows[-1] if dim in scan.ds.dims and dim != "N"]
    if len(alike := [row for row in rows if all(row[dim] == rows[-1][dim] for dim in others)]) < 2:
        yield f"{text}. That takes loops at two sizes or more."
        return
    small, large = alike[-2:]
    span = math.log(large["N"] / small["N"]) / 2
    error = math.hypot(*(row["area_err"] / row["area"] for row in (small, large))) / span
    exponent = with_error(math.log(large["area"] / small["area"]) / span, error)
    doubt = " (not reliable)" * (not (small["reliable"] and large["reliable"]))
    where = _at(scan, {dim: large[dim] for dim in others})
    yield f"{text}. {where}From N = {small['N']} to {large['N']} it goes as L to the power {exponent}{doubt}."


def _of_peaks(scan: Scan, found: xr.Dataset) -> Iterator[str]:
    for _, where in groups(found, [dim for dim in found["value"].dims if dim != scan.key], found["value"].notnull()):
        curve = found.isel(where).dropna(scan.key, subset=["value"])
        top = curve.isel({scan.key: (k := int(curve["value"].values.argmax()))})
        text = f"the susceptibility is highest at {_SYMBOLS[scan.key]} = {shown(top[scan.key].item())}"
        text += ", where the scan ends" * (k in (0, curve.sizes[scan.key] - 1))
        text += f", with {with_error(top['value'].item(), top['value_err'].item())}"
        yield _sentence(_at(scan, values_at(found, where)), text + " (not reliable)" * (not top["reliable"]))


def of_crossings(scan: Scan) -> Iterator[str]:
    for values, (small, large), found in scan.crossings():
        text = f"the Binder cumulants of N = {small} and {large} "
        if found.lacking:
            text += f"are not seen to cross: {found.lacking}"
        else:
            text += f"cross at {_SYMBOLS[scan.key]} = {with_error(found.place, found.error)}"
            text += ", but the points there are not all reliable" * (not found.reliable)
        yield _sentence(_at(scan, values), text)


def _missing(scan: Scan) -> Iterator[str]:
    """What the study would have to add for the rest of the answer."""
    lacking = {"pressure": scan.pressure is None, "psi6_sq": scan.series is None}
    if names := [name for name, lacks in lacking.items() if lacks]:
        yield f"For the whole answer, add {' and '.join(names)} to the observables, and run the study again."
    if scan.series is not None and scan.ds.sizes["N"] < 2:
        yield "To see the cumulants cross, add a further N."
    if not scan.ds.sizes.get("frame"):
        yield "For configurations and their correlations, set record_every in a new store."


def sentences(scan: Scan) -> list[list[str]]:
    """In groups, each of which may be cut short."""
    known = scan.ds["known_pressure"].attrs.get("coexistence")
    infinite = [f"In the infinite system {known}. A difference from that is a finite-size effect."] if known else []
    peaks = [] if scan.susceptibility is None else list(_of_peaks(scan, scan.susceptibility))
    return [list(of_loops(scan)), [*infinite, *_of_areas(scan)], peaks, list(of_crossings(scan)), list(_missing(scan))]


def cells(scan: Scan) -> list[list[str]]:
    """The constructions as cells of text, with a heading."""
    rows = _loop_rows(scan)
    if not any(row["finding"] == LOOP for row in rows):
        return []
    labels = [dim for dim in of_kind(scan.ds, "method", "model", "size") if scan.ds.sizes[dim] > 1 or dim == "N"]
    body = [
        [*(shown(row[dim]) for dim in labels), row["finding"], *(_number(row, name) for name in _NUMBERS), _doubt(row)]
        for row in rows
    ]
    symbol = _SYMBOLS[scan.key]
    return [[*labels, "finding", "βP", f"lower {symbol}", f"upper {symbol}", "area", "warning"], *body]
