"""Choose routes by prices: solve the station LP for some routes, price all others by its duals, and repeat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridmend.optimizer.effort import Deadline, Effort
from gridmend.optimizer.feeder.islands import PricedIslands
from gridmend.optimizer.routing.bounds.quick import QuickBound
from gridmend.optimizer.routing.bounds.workload import Workload
from gridmend.optimizer.routing.listing import Listing
from gridmend.optimizer.routing.roster import Orders
from gridmend.optimizer.routing.value import TIE_BREAK, RouteCut, Timetable
from gridmend.optimizer.station.master import Master

if TYPE_CHECKING:
    from gridmend.optimizer.routing.search.annealing import Annealer

_BOUND_CUTS = 3  # the quick bound is taken at the prices of the best few routes


@dataclass(frozen=True, eq=False)
class Tried:
    """Routes with their objective under the island relaxation. On true times, that is the most that any cut proves."""

    orders: Orders
    objective: float
    cut: RouteCut
    priced: PricedIslands


class Router:
    """All objectives and bounds here are of the relaxation, so use it before the network has added cuts."""

    def __init__(self, master: Master, timetable: Timetable, effort: Effort, deadline: Deadline) -> None:
        self._master, self._timetable, self._effort, self._deadline = master, timetable, effort.routes, deadline
        self.tried: list[Tried] = []  # best first
        self.listing: Listing | None = None
        self._candidates: dict[Orders, list[Orders]] = {}

    def load(self, orders: Orders) -> None:
        grid = self._master.problem.grid
        self._master.load([grid.meshed(damaged) for damaged in self._timetable.damage(orders)])

    def evaluate(self, orders: Orders) -> Tried:
        self.load(orders)
        solution = self._master.solve()
        priced = PricedIslands(self._master.islands, self._master.prices(solution))
        timetable = self._timetable
        objective = solution.objective + timetable.late_cost(orders)
        cut = RouteCut(objective - timetable.step_cost(orders, priced.damage_cost), timetable.slots.damage_cost(priced))
        tried = Tried(orders, objective, cut, priced)
        if timetable.slots.at_once:  # the LP knows only whole steps, so its own cut need not be the highest
            tried = replace(tried, objective=self._least_objective([*self.cuts, cut], orders))
            self.tried = [
                replace(other, objective=max(other.objective, self._least_objective([cut], other.orders)))
                for other in self.tried
            ]
        self.tried = sorted([*self.tried, tried], key=lambda t: t.objective + timetable.tie_break(t.orders))
        return tried

    def choose(self, start: Orders) -> Orders:
        self.first = self.evaluate(start)
        self.listing = Listing.of(self._timetable, self._effort.listed_orders)
        for index in range(self._effort.pricing_rounds):
            best = self.tried[0]
            value, orders = self.listing.best(self.cuts) if self.listing else self._annealed(index)
            to_beat = best.objective + self._timetable.tie_break(best.orders)
            if value < to_beat - TIE_BREAK / 1000 and all(orders != tried.orders for tried in self.tried):
                self.evaluate(orders)
            elif self.listing or index >= self._searches:
                break
        return self.tried[0].orders

    @property
    def cuts(self) -> list[RouteCut]:
        return [tried.cut for tried in self.tried]

    def objective_in_steps(self, orders: Orders) -> float:
        """Of routes that have been evaluated, with no closing in mid-step."""
        tried = next(tried for tried in self.tried if tried.orders == orders)
        return tried.cut.offset + self._timetable.step_cost(orders, tried.priced.damage_cost)

    def propose(self, cuts: Sequence[RouteCut], start: Orders) -> tuple[float, Orders]:
        """The routes that look best under `cuts`, which may be of any kind.

        Where routes are not listed, they are chosen from `start` and the good routes that the search has met.
        """
        if self.listing:
            return self.listing.best(cuts)
        if start not in self._candidates:
            annealer = self._annealer()
            moves = int(annealer.full_moves * self._effort.refining_share)
            met = annealer.search(start, moves, self._effort.warm_temperature, len(self.tried), self._deadline)
            count = self._effort.candidate_repairs // len(self._timetable.roster.waiting) + 1
            tried = [tried.orders for tried in self.tried]
            self._candidates[start] = [start, *sorted(met, key=met.__getitem__)[:count], *tried[:count]]
        return min(((self._value(cuts, orders), orders) for orders in self._candidates[start]), key=lambda c: c[0])

    def _value(self, cuts: Sequence[RouteCut], orders: Orders) -> float:
        self._deadline.check()
        return self._least_objective(cuts, orders) + self._timetable.tie_break(orders)

    def _least_objective(self, cuts: Sequence[RouteCut], orders: Orders) -> float:
        return max(cut.offset + self._timetable.cost(orders, cut.damage_cost) for cut in cuts)

    def _annealer(self) -> "Annealer":
        from gridmend.optimizer.routing.search.annealing import Annealer

        return Annealer(self._timetable, [(t.cut.offset, t.priced.prices) for t in self.tried], self._effort)

    @cached_property
    def _searches(self) -> int:
        """Where no price can change, one wide search is enough."""
        return self._effort.searches if self._master.problem.case.stations else 1

    def _annealed(self, index: int) -> tuple[float, Orders]:
        """The first rounds search widely. Later ones refine the best routes as the prices settle."""
        effort, best = self._effort, self.tried[0]
        if index < self._searches:
            share, temperature = 1 / self._searches, effort.start_temperature
        elif self._master.problem.case.stations or index == self._searches:
            share, temperature = effort.refining_share, effort.warm_temperature
        else:
            return np.inf, best.orders
        annealer = self._annealer()
        seed = self._timetable.problem.first_step * effort.pricing_rounds + index  # each replan tries other moves
        met = annealer.search(best.orders, int(share * annealer.full_moves), temperature, seed, self._deadline)
        orders = min(met, key=met.__getitem__)
        return best.objective + self._timetable.tie_break(best.orders) + met[orders] - met[best.orders], orders

    def bounds(self) -> Iterator[float]:
        """No routes give a lower objective. The best bound so far, after each of ever slower methods."""
        if self.listing:
            yield self.listing.best(self.cuts, tie_break=0)[0]
            return
        timetable, effort, best = self._timetable, self._effort, self.tried[0]
        workload = Workload(timetable)
        quick = QuickBound(timetable, workload, self._deadline, effort.chain_faults)
        priced_apart = self.tried[: _BOUND_CUTS if timetable.problem.case.stations else 1]
        yield (bound := max(tried.cut.offset + quick.at(tried.priced) for tried in priced_apart))
        if effort.most_periods and bound < best.objective * (1 - effort.enough_gap):
            from gridmend.optimizer.routing.bounds.linear import LinearBound  # small storms are spared its imports

            linear = LinearBound(timetable, workload, best.priced, best.orders, effort, self._deadline)
            yield (bound := max(bound, best.cut.offset + linear.by_crew_hours()))
            if effort.column_rounds and bound < best.objective * (1 - effort.enough_gap):
                yield max(bound, best.cut.offset + linear.by_routes())
