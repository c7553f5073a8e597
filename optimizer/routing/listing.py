"""Every undominated set of routes, where there are few enough. The best is then found and proven at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.grid import Ints, mask_of, members
from gridmend.optimizer.routing.roster import Order, Orders
from gridmend.optimizer.routing.slots import DamageCost
from gridmend.optimizer.routing.value import NEVER_H, TIE_BREAK, RouteCut, Timetable

_MOST_PAIRS = 60_000
_TRUE_TIME_RIVALS = 8  # on true times few options are dominated, so each is compared only with the quickest few
_RIVALS_AT_ONCE = 64
_SPAN_ENDS = slice(None, -1), slice(1, None)

_Valuation = Callable[[DamageCost], Floats]  # [option] damage cost


@dataclass(frozen=True, eq=False)
class _Options:
    """Ways in which some crews can repair one set of faults."""

    usable_at: Floats  # [option, waiting fault] position; zero for faults outside the set
    finish_h: Floats  # [option] sum of finishing times
    orders: list[Orders]

    def undominated(self, most_rivals: float) -> "_Options":
        """An option goes if another has every line back at least as soon: a repair never hurts."""
        if len(self.orders) < 2:
            return self
        left = np.lexsort((self.finish_h, self.usable_at.sum(axis=1)))
        kept: list[int] = []
        while len(left) and len(kept) < most_rivals:
            rivals, usable_at = int(min(len(left), _RIVALS_AT_ONCE, most_rivals - len(kept))), self.usable_at[left].T
            is_beaten = np.arange(rivals)[:, None] < np.arange(len(left))  # [rival, option]
            for positions in usable_at:
                is_beaten &= positions[:rivals, None] <= positions
            stays = np.asarray(~is_beaten.any(axis=0))
            kept += left[:rivals][stays[:rivals]].tolist()
            left = left[rivals:][stays[rivals:]]
        kept += left.tolist()
        return _Options(self.usable_at[kept], self.finish_h[kept], [self.orders[index] for index in kept])


class Listing:
    def __init__(self, timetable: Timetable, options: _Options) -> None:
        self._options = options
        usable_at = np.tile(np.array(timetable.unrouted_at, float), (len(options.orders), 1))
        usable_at[:, timetable.roster.waiting] = options.usable_at
        self._late_cost = timetable.problem.late_repair_cost(usable_at)
        self._damage_costs = (_on_true_times if timetable.slots.at_once else _by_steps)(timetable, options.usable_at)
        self._costs: dict[RouteCut, Floats] = {}

    @classmethod
    def of(cls, timetable: Timetable, most_orders: int) -> "Listing | None":
        """None if there are too many routes."""
        roster, most_rivals = timetable.roster, _TRUE_TIME_RIVALS if timetable.slots.at_once else math.inf
        counts = [len(allowed) for allowed in roster.repair_h]
        if len(roster.waiting) > 24 or sum(math.perm(n, k) for n in counts for k in range(1, n + 1)) > most_orders:
            return None
        # Where a crew that never leaves may repair a fault, no routes gain by going without it.
        sure = {
            f
            for allowed, end_h in zip(roster.repair_h, roster.end_h, strict=True)
            for f in allowed
            if end_h == math.inf
        }
        merged = {0: _Options(np.zeros((1, len(roster.waiting))), np.zeros(1), [()])}
        for crew in range(len(counts)):
            due = sure.difference(*roster.repair_h[crew + 1 :])
            needed = mask_of(index for index, fault in enumerate(roster.waiting) if fault in due)
            joined = _join(merged, _crew_options(timetable, crew, most_rivals), needed, most_rivals)
            if joined is None:
                return None
            merged = joined
        return cls(timetable, _with_the_rest_undone(merged, timetable.problem.steps_to_horizon))

    def _values(self, cuts: Sequence[RouteCut]) -> Floats:
        """[option] the best lower bound that the cuts give."""
        for cut in cuts:
            if cut not in self._costs:
                self._costs[cut] = cut.offset + self._damage_costs(cut.damage_cost) + self._late_cost
        return np.max([self._costs[cut] for cut in cuts], axis=0)

    def best(self, cuts: Sequence[RouteCut], tie_break: float = TIE_BREAK) -> tuple[float, Orders]:
        """The most promising routes and their value. With no tie-break, that is a bound on all routes."""
        values = self._values(cuts) + tie_break * self._options.finish_h
        return float(values.min()), self._options.orders[values.argmin()]


def _by_steps(timetable: Timetable, usable_at: Floats) -> _Valuation:
    """Each (option, step) points into the short list of damage states that occur at all."""
    steps = np.arange(timetable.problem.steps)
    state, damage = _states(timetable, usable_at, np.broadcast_to(steps, (len(usable_at), len(steps))))
    return lambda damage_cost: np.array([damage_cost(damaged) for damaged in damage])[state, steps].sum(axis=1)


def _on_true_times(timetable: Timetable, usable_at: Floats) -> _Valuation:
    """An option is a row of spans, from one repair to the next. Each costs what its state has run up between them."""
    slots, window = timetable.slots, timetable.problem.steps
    fixed = sorted({0, window, *(position for position in timetable.unrouted_at if position < window)})
    edges = np.sort(np.hstack([usable_at.clip(max=window), np.tile(fixed, (len(usable_at), 1))]), axis=1)
    state, damage = _states(timetable, usable_at, np.where(edges < window, edges, 0)[:, :-1])
    slot = slots.containing(edges).clip(max=len(slots.step) - 1)
    into = edges - slots.edges[slot]

    def costs(damage_cost: DamageCost) -> Floats:
        rates = np.array([slots.rates(damage_cost(damaged)) for damaged in damage])
        before = (rates * slots.length).cumsum(axis=1) - rates * slots.length
        begin, end = (before[state, slot[:, at]] + rates[state, slot[:, at]] * into[:, at] for at in _SPAN_ENDS)
        return (end - begin).sum(axis=1)

    return costs


def _states(timetable: Timetable, usable_at: Floats, positions: Floats) -> tuple[Ints, list[int]]:
    """[option, position] the state of damage there, as an index into the list of them that is returned too."""
    waiting, spans = timetable.roster.waiting, list(timetable.slots.spans(timetable.unrouted_at))
    others = [damaged & ~mask_of(waiting) for damaged, _, _ in spans]
    keys = np.searchsorted([start for _, start, _ in spans], positions, "right") - 1
    for index in range(len(waiting)):
        keys += (usable_at[:, index, None] > positions) * (len(spans) << index)
    distinct, inverse = np.unique(keys, return_inverse=True)
    damage = [
        others[span] | mask_of(waiting[index] for index in members(undone))
        for undone, span in (divmod(key, len(spans)) for key in distinct.tolist())
    ]
    return inverse.reshape(keys.shape), damage


def _crew_options(timetable: Timetable, crew: int, most_rivals: float) -> dict[int, _Options]:
    roster, position, end_h = timetable.roster, timetable.slots.position, timetable.roster.end_h[crew]
    allowed = [(index, fault) for index, fault in enumerate(roster.waiting) if fault in roster.repair_h[crew]]
    found: dict[int, list[tuple[list[float], float, Order]]] = defaultdict(list)

    def extend(done: int, order: Order, usable_at: list[float], total_h: float, place: str, free_h: float) -> None:
        found[done].append((usable_at, total_h, order))
        for index, fault in allowed:
            if not done >> index & 1 and (finish_h := roster.job(crew, place, free_h, fault)[1]) <= end_h:
                onward = usable_at.copy()
                onward[index] = position(finish_h + roster.delay_h[fault])
                extend(done | 1 << index, (*order, fault), onward, total_h + finish_h, roster.names[fault], finish_h)

    extend(0, (), [0] * len(roster.waiting), 0.0, *roster.starts[crew])
    return {
        done: _Options(
            np.array([row[0] for row in rows], float), np.array([row[1] for row in rows]), [(row[2],) for row in rows]
        ).undominated(most_rivals)
        for done, rows in found.items()
    }


def _join(
    first: dict[int, _Options], second: dict[int, _Options], needed: int, most_rivals: float
) -> dict[int, _Options] | None:
    """All pairs that share no fault and between them cover `needed`."""
    pairs = [(a, b) for a in first for b in second if not a & b and not needed & ~(a | b)]
    if sum(len(first[a].orders) * len(second[b].orders) for a, b in pairs) > _MOST_PAIRS:
        return None
    by_set = defaultdict(list)
    for a, b in pairs:
        by_set[a | b].append((first[a], second[b]))
    return {
        done: _Options(
            np.concatenate([np.concatenate(a.usable_at[:, None] + b.usable_at) for a, b in parts]),
            np.concatenate([np.add.outer(a.finish_h, b.finish_h).ravel() for a, b in parts]),
            [(*x, *y) for a, b in parts for x in a.orders for y in b.orders],
        ).undominated(most_rivals)
        for done, parts in by_set.items()
    }


def _with_the_rest_undone(by_set: dict[int, _Options], never: int) -> _Options:
    """All sets' options together. There is more than one set only where crews leave."""
    undone = {done: ~done >> np.arange(options.usable_at.shape[1]) & 1 for done, options in by_set.items()}
    return _Options(
        np.concatenate([options.usable_at + never * undone[done] for done, options in by_set.items()]),
        np.concatenate([options.finish_h + NEVER_H * undone[done].sum() for done, options in by_set.items()]),
        [orders for options in by_set.values() for orders in options.orders],
    )
