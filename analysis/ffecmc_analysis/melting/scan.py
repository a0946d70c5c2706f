"""Whether a sweep of disks crosses melting, and all that it then shows."""

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ..labels import groups, values_at
from ..points import density_key, describe
from .cumulants import BINDER, SUSCEPTIBILITY, Crossing, binder_of, crossing, size_of, susceptibility_of
from .loops import LOOP, constructed

_ORDERED, _RISE = 0.5, 0.2  # the mean |ψ₆| that a scan across melting reaches, and by how much it rises to that
_FEWEST = 3  # points near melting


@dataclass
class Scan:
    """A sweep along `key`. Each result is worked out when it is first asked for, and is None without its observable."""

    ds: xr.Dataset
    summary: xr.Dataset
    key: str

    @cached_property
    def pressure(self) -> xr.Dataset | None:
        if "pressure" not in self.summary["observable"]:
            return None
        about = self.ds["pressure"].attrs
        return describe(self.summary.sel(observable="pressure", drop=True), mean=(about["long_name"], about["units"]))

    @cached_property
    def loops(self) -> xr.Dataset | None:
        if self.pressure is None or self.key != density_key(self.ds):
            return None
        return constructed(self.pressure.assign(mean_err=self.pressure["mean_err"].where(lambda error: error > 0)))

    @cached_property
    def series(self) -> xr.DataArray | None:
        """|ψ₆|² or ψ₆."""
        ours = (
            self.ds[name] for name in ("psi6_sq", "psi6") if name in self.ds and "digest" not in self.ds[name].attrs
        )
        return next(ours, None)

    @cached_property
    def order(self) -> xr.Dataset | None:
        return None if self.series is None else describe(size_of(self.series), value=("order ⟨|ψ₆|⟩", "1"))

    @cached_property
    def susceptibility(self) -> xr.Dataset | None:
        return None if self.series is None else describe(susceptibility_of(self.series), value=(SUSCEPTIBILITY, "1"))

    @cached_property
    def binder(self) -> xr.Dataset | None:
        return None if self.series is None else describe(binder_of(self.series), value=(BINDER, "1"))

    def from_fluid(self, data: xr.Dataset) -> xr.Dataset:
        """In the order of the scan from the fluid to the solid."""
        return data.sortby(self.key, ascending=self.key != "temperature")

    def crossings(self) -> Iterator[tuple[dict[Hashable, object], tuple[int, int], Crossing]]:
        """For each two successive sizes: the values of the other keys, the sizes, and where their cumulants cross."""
        if self.binder is None:
            return
        binder, known = self.from_fluid(self.binder), self.binder["value_err"] > 0
        for _, where in groups(binder, [dim for dim in known.dims if dim not in ("N", self.key)], known):
            curves = binder.isel(where).dropna("N", how="all", subset=["value"])
            for small, large in itertools.pairwise(curves.sel(N=N) for N in curves["N"].values):
                lead, error = large["value"] - small["value"], np.hypot(large["value_err"], small["value_err"])
                columns = (binder[self.key], lead, error, large["reliable"] & small["reliable"])
                if (both := np.asarray(error) > 0).sum() > 1:
                    found = crossing(*(np.asarray(column)[both] for column in columns))
                    yield values_at(binder, where), (small["N"].item(), large["N"].item()), found

    @property
    def crosses_melting(self) -> bool:
        """Whether the watched order rises steeply along some curve, or the pressure of one fluid has a loop there."""
        near = self.ds["slow_tau"] != 0
        near &= self.ds["sample_every"].notnull() & ~(self.ds.coords.get("separation", xr.DataArray(0)) > 1)
        order = self.ds["slow_order"].where(near)
        highest, lowest = order.max(self.key), order.fillna(0).where(self.ds["sample_every"].notnull()).min(self.key)
        if not (is_close := order.count(self.key) >= _FEWEST).any():
            return False
        if (is_close & (highest >= _ORDERED) & (lowest <= highest - _RISE)).any():
            return True
        return self.loops is not None and bool((is_close & (self.loops["finding"] == LOOP)).any())


def melting_scan(ds: xr.Dataset, summary: xr.Dataset) -> Scan | None:
    """The scan of the density, or else of the temperature, if the order is ψ₆ and that scan crosses melting."""
    if ds["slow_order"].attrs.get("measured_by") != "psi6_sq" or not summary.sizes["observable"]:
        return None
    scans = (Scan(ds, summary, key) for key in (density_key(ds), "temperature") if ds.sizes.get(key, 0) >= _FEWEST)
    return next((scan for scan in scans if scan.crosses_melting), None)
