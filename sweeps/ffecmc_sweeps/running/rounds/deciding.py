"""From the looks at a group's points to its next round. Nothing here knows the clock, or which worker did what."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from ...store.decisions import Decisions, Ledger, Look, Score, Standing, key_of
from ...study.targets import BONDS, Order, Z
from ...study.targets.groups import Member, contests, curves
from ...study.targets.lengths import expected_samples, first_orders
from . import configurations, exponents, needs, pruning


def begun(group: Sequence[Member]) -> Ledger:
    orders, expected = first_orders(group), expected_samples(group)
    return Ledger(group[0].targets, {name: Standing(order, expected[name]) for name, order in orders.items()})


def note(member: Member, standing: Standing, look: Look) -> None:
    """Take in a look, and find how far the point may run before the rest of its group has been seen.

    That is a length which it will need in any case. It becomes part of its next order whether or not it is run early.
    """
    targets, before = member.targets, standing.look
    if BONDS in targets.errors and before and before.samples < look.samples:
        standing.for_bonds = needs.foreseen_for_bonds(before, targets.errors[BONDS])
    standing.look, standing.is_seen = look, True
    if targets.configurations or member.point.precision or (targets.prune and not standing.is_leading):
        return
    own, for_z = needs.of_point(member, standing).samples, min(standing.for_z / 2, 8 * look.samples)
    most = pruning.step_of(look) if targets.prune else math.inf
    standing.ahead = needs.next_length(member, look, max(own, for_z if for_z > 1.2 * look.samples else 0), most)


class _Round:
    """The decision, step by step."""

    def __init__(self, group: Sequence[Member], ledger: Ledger) -> None:
        self.group, self.standings, self.targets = group, ledger.standings, ledger.targets
        self.looks: dict[str, Look] = {name: one.look for name, one in self.standings.items() if one.look}
        self.own = {member.name: needs.of_point(member, self.standings[member.name]) for member in group}
        self.samples = {name: own.samples for name, own in self.own.items()}
        """What each point needs, in all its replicas."""
        self.beaten = self._slower(pruning.CLEARLY) - {name for name, one in self.standings.items() if one.ahead}
        self.fits = [(curve, self._fit(curve)) for curve in curves(group) if Z in self.targets.errors]

    def _slower(self, errors: float) -> set[str]:
        found = contests(self.group) if self.targets.prune else []
        return {name for contest in found for name in pruning.slower(contest, self.looks, errors)}

    def _fit(self, curve: Sequence[Member]) -> list[Score]:
        """A fit needs all its sizes. So it is given up if its largest box is beaten, and otherwise shields them all."""
        scores, is_dropped = [], curve[-1].name in self.beaten
        if not is_dropped:
            self.beaten -= {member.name for member in curve}
        for_z = {member.name: 0.0 for member in curve}
        for name in dict.fromkeys(name for member in curve for name in self.looks[member.name].times):
            lost = {member.name: self.own[member.name].lost.get(name) for member in curve}
            samples, score = exponents.fit(curve, self.looks, name, {k: cause for k, cause in lost.items() if cause})
            for_z |= {k: max(for_z[k], n) for k, n in samples.items() if not is_dropped or k in self.beaten}
            scores.append(score)
        for name, wanted in for_z.items():
            self.standings[name].for_z, self.samples[name] = wanted, max(self.samples[name], wanted)
        return scores

    def _wants_more(self, member: Member) -> bool:
        look = self.looks[member.name]
        return not needs.is_at_limit(member, look) and (self.samples[member.name] > look.samples or not look.is_precise)

    def _order(self, member: Member, most: float) -> Order | None:
        look, standing, samples = self.looks[member.name], self.standings[member.name], self.samples[member.name]
        least = max(standing.ahead, needs.next_length(member, look, samples, most))
        if self.targets.configurations and look.spacing and look.spacing.reliable:
            exact = configurations.length_for_the_rest(member, look)
            least = min(least, exact) if samples == needs.samples_at(look, exact) else least  # it needs no margin
        # A replica stops at its plain precision by itself, so only `prune` needs it to pause.
        precise = needs.next_length(member, look, math.inf, most) if self.targets.prune else member.point.most_samples
        if not (longest := max(least, 0 if look.is_precise else precise)):
            return None
        keep = configurations.to_keep(member, look, least) if self.targets.configurations else ()
        return Order(least, longest, standing.order.keep + keep)

    def orders(self) -> dict[str, Order]:
        """For the points that run on. This notes in their standings which are pruned."""
        running = {m.name: m for m in self.group if self._wants_more(m) or self.standings[m.name].ahead}
        most: dict[str, float] = {}
        behind = self._slower(pruning.HARDLY)
        for member in self.group:
            standing, look = self.standings[member.name], self.looks[member.name]
            standing.is_pruned = member.name in self.beaten and running.pop(member.name, None) is not None
            standing.is_leading = member.name not in behind
            length = needs.length_for(look, self.samples[member.name]) if member.name in running else 0
            standing.expected = math.ceil(min(length, member.point.most_samples))
        for contest in contests(self.group) if self.targets.prune else ():
            most |= pruning.most_samples(contest, [m for m in contest if m.name in running], self.looks)
        found = {name: self._order(member, most.get(name, math.inf)) for name, member in running.items()}
        return {name: order for name, order in found.items() if order}

    def scores(self) -> list[Score]:
        """The results leave a pruned size out of its fit, so that fit is not met even if it was."""
        scores = []
        for name, own in self.own.items():
            scores += _as_pruned(own.scores, {"running"} if self.standings[name].is_pruned else set())
        for curve, fits in self.fits:
            is_cut = any(self.standings[member.name].is_pruned for member in curve)
            ended = {"running"} if curve[-1].name in self.beaten else set()
            scores += _as_pruned(fits, {"running", "met"} if is_cut else ended)
        return scores


def _as_pruned(scores: Sequence[Score], states: set[str]) -> list[Score]:
    """The error of a fit is dropped, since the results will fit other sizes."""
    return [
        dataclasses.replace(one, state="pruned", note="", reached=None if one.key == Z else one.reached)
        if one.state in states
        else one
        for one in scores
    ]


def decide(group: Sequence[Member], ledger: Ledger) -> Mapping[str, Order]:
    """Once all points are seen: bring the ledger to the next round, or finish it. Gives the new orders."""
    orders = (decision := _Round(group, ledger)).orders()
    ledger.scores, ledger.is_finished = decision.scores(), not orders
    if orders:
        ledger.rounds.append({name: order.most for name, order in orders.items()})
    for name, order in orders.items():
        standing = ledger.standings[name]
        standing.order, standing.is_seen, standing.ahead = order, False, 0
        standing.expected = max(standing.expected, order.least)
    return orders


def _tells_enough(earlier: Ledger, member: Member) -> bool:
    """Whether it has looked at a point's replicas for the same kinds of target."""
    was, now, look = earlier.targets, member.targets, earlier.standings[member.name].look
    same_kinds = all(bool(getattr(was, key)) == bool(getattr(now, key)) for key in ("configurations", "prune"))
    return same_kinds and was.errors.keys() == now.errors.keys() and bool(look and len(look.lengths) == member.replicas)


def foreseen(group: Sequence[Member], decided: Decisions) -> Ledger:
    """For `plan`: the group's own ledger; or what its first decision would be, by the looks for a coarser target."""
    if ledger := decided.ledgers.get(key_of(group)):
        return ledger
    ledger = begun(group)
    earlier = {member.name: decided.latest.get(member.name) for member in group}
    if all((one := earlier[member.name]) and _tells_enough(one, member) for member in group):
        for name, one in earlier.items():
            ledger.standings[name].look = one.standings[name].look if one else None
        decide(group, ledger)
    return ledger
