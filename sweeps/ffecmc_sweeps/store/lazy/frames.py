"""The variables along `frame`: those that a study records, or else its independent configurations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ffecmc_core.compiled import Array
from ffecmc_core.settings.parameters import Parameters

from ...study.points import Point
from ...study.settings import Settings
from .. import series
from ..decisions import Decisions
from ..storage import Storage
from . import Cell, GridArray, Saved, StoredArray, cells_of


class Unwrapped(GridArray):
    """The positions, with their passages through the sides of the box undone."""

    def __init__(self, positions: StoredArray, images: StoredArray) -> None:
        self.storage, self.shape, self.positions, self.images = positions.storage, positions.shape, positions, images

    def _fill(self, picks: list[Array], out: Array) -> None:
        self.images._fill(picks, out)
        self.positions._fill(picks, wrapped := np.full(out.shape, np.nan))
        for place, cell in cells_of(picks[: self.images.depth]):
            if cell in self.images.cells:
                sides = self.images.cells[cell][0].point.parameters.sides[picks[-1]]
                out[place] = wrapped[place] + sides * out[place]


class Diameters(StoredArray):
    """Equal particles have none stored."""

    def __init__(
        self, storage: Storage, frames: "Frames", cells: Mapping[Cell, Saved], grid: Cell, extent: Cell
    ) -> None:
        super().__init__(storage, frames.diameters, cells, grid, extent, self.dtype, frames.rows)
        self.equal, self.counts = {cell: saved for cell, saved in cells.items() if cell not in self.cells}, frames.rows

    def _fill(self, picks: list[Array], out: Array) -> None:
        super()._fill(picks, out)
        for place, cell in cells_of(picks[: self.depth]):
            if cell in self.equal:
                N = self.equal[cell][0].parameters.N
                out[place][np.ix_(picks[-2] < len(self.counts[cell]), picks[-1] < N)] = 1


class Species(Diameters):
    """They follow from the diameters."""

    def _fill(self, picks: list[Array], out: Array) -> None:
        super()._fill(picks, out)
        for place, cell in cells_of(picks[: self.depth]):
            if cell in self.cells or cell in self.equal:
                point = self.cells[cell][0].point if cell in self.cells else self.equal[cell][0]
                out[place] = point.parameters.model.particles.species(out[place]) + 0 * out[place]


class FrameTimes(GridArray):
    """From the beginning of production, in the sweeps that a study sets."""

    def __init__(self, storage: Storage, points: Mapping[Cell, Point], shape: Cell) -> None:
        self.storage, self.points, self.shape = storage, points, shape

    def _fill(self, picks: list[Array], out: Array) -> None:
        for place, cell in cells_of(picks[:-1]):
            if (point := self.points.get(cell)) and point.frames:
                out[place] = [point.frames.samples_at(k) * point.sample_every for k in picks[-1].tolist()]


def joined_names(names: Sequence[str]) -> str:
    """The names of some mixtures' species, such as "A B"; or their numbers, if the mixtures do not agree."""
    longest = max((text.split() for text in names), key=len, default=["0", "1"])
    agree = all(text.split() == longest[: len(text.split())] for text in names)
    return " ".join(longest if agree else map(str, range(len(longest))))


class Frames(NamedTuple):
    positions: str
    diameters: str
    """The series that hold them."""
    rows: Mapping[Cell, Sequence[int]]
    """Of each replica that has samples."""
    recorded: set[str]
    """As `Point.recorded`, for any point."""
    gaps: dict[Parameters, float]
    """For independent configurations, the samples for each. It is the least of any replica, since the analysis takes
    a frame that would lie beyond its run for padding."""

    @classmethod
    def of(
        cls, settings: Settings, sampled: Mapping[Cell, Saved], recorded: set[str], decided: Decisions | None
    ) -> "Frames":
        if settings.records_frames or decided is None or not decided.ledgers:
            every = {cell: range(record.series.get("positions", (0, 0))[0]) for cell, (_, record) in sampled.items()}
            return cls("positions", "particle_diameters", every, recorded, {})
        chosen = {cell: decided.chosen(*saved) or [] for cell, saved in sampled.items()}
        gaps: dict[Parameters, float] = {}
        for cell, (point, record) in sampled.items():
            if rows := chosen[cell]:
                gap = record.keeps[rows[-1]] / len(rows)
                gaps[point.parameters] = min(gap, gaps.get(point.parameters, gap))
        if gaps:
            recorded = recorded | {"positions", *["particle_diameters"] * any(p.model.is_mixed for p in gaps)}
        return cls(series.KEPT, series.KEPT_DIAMETERS, chosen, recorded - {"images"}, gaps)

    def evenly_spaced(self, settings: Settings, sampled: dict[Cell, Saved]) -> dict[Cell, Saved]:
        """The replicas whose frames have a `gap`."""
        if self.gaps:
            return {cell: saved for cell, saved in sampled.items() if self.rows[cell]}
        return {} if settings.record_every is None or settings.frames_per_decade else sampled

    def gap(self, point: Point) -> float:
        """In samples."""
        return self.gaps.get(point.parameters, point.samples_per_frame)

    def added_to(self, ds: xr.Dataset, storage: Storage, settings: Settings, sampled: dict[Cell, Saved]) -> xr.Dataset:
        dims, grid = ds["sample_spacing"].dims, ds["sample_spacing"].shape
        frames = max(map(len, self.rows.values()), default=0)
        extent, along = (frames, int(ds["N"].max()), settings.shared["dimension"]), (*dims, "frame", "disk", "axis")
        positions, images = (
            StoredArray(storage, name, sampled, grid, extent, np.dtype(float), self.rows)
            for name in (self.positions, "images")
        )
        ds["positions"] = along, positions.as_data(), series.attributes("positions", settings)
        if "images" in self.recorded:
            about = {"long_name": "recorded configuration, unwrapped", "units": "diameter", "dimension": extent[2]}
            ds["unwrapped_positions"] = along, Unwrapped(positions, images).as_data(), about
        if "images" in self.recorded or settings.frames_per_decade:
            points = {cell[:-1]: point for cell, (point, _) in sampled.items()}
            times = FrameTimes(storage, points, (*grid[:-1], frames)).as_data(is_coordinate=True)
            ds.coords["frame_time"] = (
                (*dims[:-1], "frame"),
                times,
                {"long_name": "set time of the frame", "units": "sweeps"},
            )
        if "particle_diameters" in self.recorded:  # a coordinate, so that it goes wherever the positions go
            sizes = Diameters(storage, self, sampled, grid, extent[:2]).as_data(is_coordinate=True)
            ds.coords["particle_diameters"] = along[:-1], sizes, series.attributes("particle_diameters", settings)
        if "particle_diameters" in self.recorded and "mixture" in dims:
            mixtures = [point.parameters.model.pairs.mixture for point, _ in sampled.values()]
            names = joined_names([" ".join(mixture.species) for mixture in mixtures if mixture])
            about = {"long_name": "species of each particle", "units": "1", "names": names}
            ds.coords["particle_species"] = (
                along[:-1],
                Species(storage, self, sampled, grid, extent[:2]).as_data(is_coordinate=True),
                about,
            )
        return ds
