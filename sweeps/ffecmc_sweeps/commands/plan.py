"""What a study would cost."""

import itertools
import math
import statistics
from collections.abc import Callable, Sequence

import numpy as np

from ffecmc_core.compiled.threads import usable_cores
from ffecmc_core.samplers import refreshes
from ffecmc_core.settings.parameters import Parameters

from ..errors import DamagedError
from ..running.remaining import measured_seconds, seconds_left
from ..running.rounds import deciding
from ..running.survey import Survey
from ..store.decisions import Decisions
from ..store.records import Record, for_each, latest_record
from ..store.storage import Storage
from ..store.watch import solid_state
from ..study import costs, machine
from ..study.loading import Study
from ..study.points import Point, as_text
from ..study.settings import AXES
from ..study.targets import Order, Targets
from ..study.targets.groups import contests, groups
from ..terminal import duration, size, table
from .potentials import notes

_MOST_ROWS = 200
_PRUNED_SHARE = 0.1  # of the best setting's cost, that a far slower one takes


def _saved(storage: Storage, point: Point) -> Record | None:
    try:
        return latest_record(storage, point)
    except DamagedError:
        return None


def _slowness(points: Sequence[Point], records: Sequence[Record | None]) -> tuple[float, str]:
    """How this store's machines, or else this one, compare with the one that the estimates come from."""
    ratios = [
        measured / costs.sweep_seconds(point, set(point.observables) - set(record.lacks(point)))
        for point, record in zip(points, records, strict=True)
        if record and (measured := measured_seconds(point, record))
    ]
    if ratios:
        return statistics.median(ratios), "at the speed measured in this store"
    return machine.slowness(), "on a machine like this one"


def _cell(p: Parameters, name: str) -> str:
    """A key's value, and what it comes to."""
    row, value = AXES[name], p.on_axis(name) if name == "box" else getattr(p, name)
    if row.is_setting and name not in p.entry.settings:
        return "-"
    if name == "domains" and value > 1:
        return f"{value} = {' × '.join(map(str, p.cut.counts))}"
    if row.comes_to is None:
        return as_text(value)
    if math.isnan(row.comes_to(p)) or value == "0":  # NaN if it depends on what the warm-up will measure
        return as_text(value)
    return f"{value} = {row.comes_to(p):.5g}" if isinstance(value, str) else f"{row.comes_to(p):.4f}"


def _too_few_refreshes(points: Sequence[Point], replicas: int) -> list[str]:
    """A warning, if points will be unreliable for too few refreshes. It names the worst."""
    needed, short = costs.LONG_ENOUGH / min(replicas, 5), []
    for point in points[::replicas]:
        refresh = refreshes.needed(point.parameters, point.parameters.guessed_values)
        is_brief = point.targets and point.targets.configurations and point.span.most == 1
        if not is_brief and (sweeps := costs.expected_sweeps(point)) < needed * refresh.sweeps:
            short.append((sweeps / refresh.sweeps, refresh, point))
    if not short:
        return []
    count, refresh, point = min(short, key=lambda row: row[0])
    warning = f"Warning: {len(short)} point(s) will not be reliable, for too few refreshes."
    where = f"{warning} At {point.setting}, {refresh.what}"
    if math.isinf(refresh.sweeps):
        return [f"{where} never comes: set {refresh.keys}."]
    return [
        f"{where} takes about {refresh.sweeps:,.0f} sweeps, so a replica has {count:.2g} and needs {needed:.2g}: "
        f"shorten {refresh.keys}, or run longer."
    ]


def _locked_solids(points: Sequence[Point]) -> list[str]:
    """A warning, if the density alone shows that points will be solids whose orientation is locked."""
    replicas: dict[Parameters, list[Point]] = {}
    for point in points:
        replicas.setdefault(point.parameters, []).append(point)
    states = {some[0].setting: solid_state([(one, np.empty((0, 2))) for one in some]) for some in replicas.values()}
    if not (locked := [(setting, state) for setting, state in states.items() if state]):
        return []
    from ffecmc_analysis.statistics.solids import LOCKED

    return [f"Warning: {len(locked)} point(s) will not be reliable. At {locked[0][0]}, {LOCKED[locked[0][1]]}."]


def _with_expected_lengths(points: list[Point], decided: Decisions) -> list[Point]:
    """With targets, each is ordered to where it should end: by the store's rounds, or else by a guess."""
    orders = {}
    for group in groups(points):
        standings = deciding.foreseen(group, decided).standings
        for member in group:
            standing, point = standings[member.name], member.point
            length = max(standing.expected, standing.order.least)
            most = point.most_samples if point.precision and not standing.is_pruned else length
            frames = range(math.ceil(member.targets.configurations / member.replicas))
            orders[point.parameters] = Order(length, max(length, most), tuple(frames))
    return [point.ordered(orders[point.parameters]) for point in points] if orders else points


def _about_targets(study: Study, points: Sequence[Point], left: Sequence[float], slowness: float) -> list[str]:
    targets, lines = study.grid.targets or Targets(), []
    if study.grid.has_own_end:
        key = "precision" if study.grid.precision or targets.errors else "configurations"
        lines.append(f"With `{key}`, the lengths are guesses from typical correlation times in the fluid.")
    if targets.configurations > study.grid.replicas and not targets.errors:
        warmups = targets.configurations * sum(map(costs.warmup_seconds, points[:: study.grid.replicas]))
        lines.append(
            f"With replicas = {targets.configurations}, each configuration would be the end of a warm-up, and need no "
            f"production: about {duration(warmups * slowness)}."
        )
    if targets.prune:
        seconds = dict.fromkeys((point.parameters for point in points), 0.0)
        for point, more in zip(points, left, strict=True):
            seconds[point.parameters] += more
        costs_of = [[seconds[m.point.parameters] for m in one] for group in groups(points) for one in contests(group)]
        least = sum(min(each) * (1 + _PRUNED_SHARE * (len(each) - 1)) for each in costs_of)
        lines.append(
            f"With `prune` that is the most, for settings that all tie. If one is far the best, it takes about "
            f"{duration(least)}."
        )
    return lines


def _wall_times(points: Sequence[Point], all_left: float, wall: Callable[[Point, float], float]) -> str:
    def on(cores: int) -> str:
        return duration(max(all_left / cores, *(wall(point, cores) for point in points)))

    here, most = usable_cores(), sum(point.parameters.most_threads for point in points)
    return (
        f"wall time: about {on(here)} on this machine's {here} core{'s' * (here > 1)}, and {on(most)} at best, if each "
        "replica has its `cores` on one node"
    )


def plan_text(study: Study, storage: Storage | None) -> str:
    survey = Survey.of(study, storage)
    points, settings = _with_expected_lengths(survey.catalog.asked, survey.decisions), survey.catalog.settings
    records: list[Record | None] = [None] * len(points)
    if storage and survey.before:
        records = for_each(storage, lambda point: _saved(storage, point), points)
    (slowness, whose), replays, left, added = _slowness(points, records), [], [], set()
    for point, record in zip(points, records, strict=True):
        own = point.parameters.own
        replay, rest = seconds_left(point, record, slowness=1 if own and own.timed else slowness)
        replays.append(replay)
        left.append(replay + (0 if record and record.has_run(point) else rest))
        added |= set(record.lacks(point) if record else ())
    saved = {point.name: (record, seconds) for point, record, seconds in zip(points, records, left, strict=True)}

    def wall(point: Point, cores: float) -> float:
        record, seconds = saved[point.name]
        is_warm = record and record.samples and not record.lacks(point)
        return costs.wall_seconds(point, seconds, 0 if is_warm else slowness * costs.prelude_seconds(point), cores)

    used = {
        name
        for p in {point.parameters for point in points}
        for name in p.entry.settings
        if name in AXES and (comes_to := AXES[name].comes_to) and (AXES[name].axis == "always" or comes_to(p))
    }
    keys = [name for name in AXES if name in (*study.grid.axes, *used, "sampler")]
    has_sides, is_cut = "box" in keys, any(point.parameters.domains > 1 for point in points)
    cells = [
        [
            *keys,
            "L",
            *(["sides"] if has_sides else []),
            "start",
            "warmup",
            "sweeps",
            "sample_every",
            "CPU time",
            *(["cores", "wall time"] if is_cut else []),
            "memory",
        ]
    ]
    is_guess = study.grid.has_own_end
    rows = itertools.groupby(zip(points, left, strict=True), key=lambda pair: pair[0].parameters)
    for p, group in itertools.islice(rows, _MOST_ROWS):
        replicas, seconds = zip(*group, strict=True)
        point, starts = replicas[0], "+".join(dict.fromkeys(replica.start for replica in replicas))
        sweeps = "~" * is_guess + f"{costs.expected_sweeps(point):.6g}"
        lengths = [f"{costs.warmup_sweeps(point):.8g}", sweeps, f"{point.sample_every:g}"]
        at_best = [str(p.most_threads), duration(max(wall(one, math.inf) for one in replicas))] if is_cut else []
        needs = [duration(sum(seconds)), *at_best, size(costs.memory_bytes(point))]
        box = [f"{p.L:.2f}", *([" × ".join(f"{side:.2f}" for side in p.sides)] if has_sides else [])]
        cells.append([*(_cell(p, name) for name in keys), *box, starts, *lengths, *needs])
    count = len(points) // study.grid.replicas
    lines = [table(cells), *([f"... and {count - _MOST_ROWS} more points"] if count > _MOST_ROWS else []), ""]
    lines += [
        f"{count} points × {study.grid.replicas} = {len(points)} replicas, {sum(map(bool, left))} still to run",
        f"seed {settings.seed}, directions {settings.shared['directions']}, "
        f"observables {', '.join(study.grid.observables)}",
        f"about {sum(left) / 3600:.3g} core-hours ({duration(sum(left))}) {whose}; "
        f"the longest replica takes {duration(max(left))}{' on one core' * is_cut}",
        *([_wall_times(points, sum(left), wall)] if is_cut else []),
        f"at most {size(max(map(costs.memory_bytes, points)))} of memory for each worker, "
        f"and about {size(sum(map(costs.disk_bytes, points)))} of disk",
    ]
    if added:
        lacking = [(point, record) for point, record in zip(points, records, strict=True) if record]
        whole = sum(costs.measuring_seconds(p, r.lacks(p)) * r.samples * p.sample_every for p, r in lacking)
        measuring = min(whole, sum(replays))
        lines.append(
            f"To add {', '.join(sorted(added))}, {sum(map(bool, replays))} replicas are replayed from their start: "
            f"{duration(sum(replays))} of the CPU time, of which measuring that takes {duration(measuring)}."
        )
    lines += _about_targets(study, points, left, slowness)
    lines += notes(dict.fromkeys(point.parameters.model for point in points))
    return "\n".join([*lines, *_too_few_refreshes(points, study.grid.replicas), *_locked_solids(points)])
