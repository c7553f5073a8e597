"""The steps of `solve`, with the best plan and bound so far, so that it can be stopped at any moment."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from gridmend.optimizer.effort import EARLY, Deadline, Effort, ExactEffort, OutOfTime
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.pickup.history import LoadHistory
from gridmend.optimizer.pickup.holding import with_first_pickup
from gridmend.optimizer.plan import InfeasiblePlan, Plan, Schedule
from gridmend.optimizer.plans.assemble import StationValues, build_plan
from gridmend.optimizer.plans.recourse import played_with_least_spill, with_least_cycling
from gridmend.optimizer.plans.rules import schedule_orders
from gridmend.optimizer.plans.safe import safe_plan_on
from gridmend.optimizer.problem import Problem
from gridmend.optimizer.routing.choose import Router
from gridmend.optimizer.routing.priority import priority_orders
from gridmend.optimizer.routing.roster import Orders, Roster
from gridmend.optimizer.routing.value import Timetable
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.schedule import StationSearch
from gridmend.optimizer.switching.bound import congested_bound
from gridmend.optimizer.switching.idle import IdleSwitching
from gridmend.optimizer.switching.reconfiguration import Reconfiguration, RelaxedPlan, closed_by_step
from gridmend.optimizer.switching.rerouting import Rerouting
from gridmend.optimizer.ties import is_lower

_QUICK_POINTS = 300  # scenarios × steps × stations

GIVEN_ROUTES_NOTE = "The routes were given, so the bound and the gap hold for these routes only."
AC_BOUND_NOTE = "The bound is that of the linear model, which has no losses, so the gap includes what they cost."
SKETCHED_NOTE = (
    "This replan's objective and dispatch count loads as divisible and never cold, with no interruption cost and no "
    "closing in mid-step. The dispatcher applies those rules."
)


class Search:
    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        deadline: Deadline,
        routes: Mapping[str, Sequence[str]] | None,
        previous: Schedule | None,
        handover: Handover | None,
        progress: Callable[[str], None] | None,
    ) -> None:
        self._problem, self._deadline, self._previous, self._progress = problem, deadline, previous, progress
        self._effort = effort
        self._inherited = handover if previous and effort.adapts else None
        self._timetable = Timetable(problem, Roster(problem.case, problem.state))
        self._given = None if routes is None else self._timetable.roster.read(routes)
        self._previous_steps = previous.steps if previous else ()
        self._best: Plan | None = None
        self._bound = 0.0
        self._station_gap, self._gap_before = 0.0, self._inherited.station_gap if self._inherited else 0.0
        self._handover: Handover | None = None
        self._is_picked_up = False
        breaches = () if routes is None else self._timetable.roster.breaches(routes)
        self._notes = [f"The given routes were mended: {breach}" for breach in breaches]

    @cached_property
    def _master(self) -> Master:
        self._deadline.check()
        return Master(self._problem, self._deadline)

    @cached_property
    def _router(self) -> Router:
        return Router(self._master, self._timetable, self._effort, self._deadline)

    @cached_property
    def _switching(self) -> Reconfiguration:
        return Reconfiguration(self._master, self._timetable, self._effort)

    @cached_property
    def _first_orders(self) -> Orders:
        """The routes given, or the previous plan's, or utility practice."""
        roster = self._timetable.roster
        if self._given is not None:
            return self._given
        if self._previous:
            with suppress(InfeasiblePlan):  # a plan for other crews or faults is no help
                return roster.completed(schedule_orders(roster, self._previous))
        return priority_orders(roster)

    def safe_plan(self) -> Plan:
        return safe_plan_on(self._timetable, self._first_orders)

    def result(self, *notes: str) -> Plan:
        best = self._best
        assert best
        if self._problem.case.is_ac:
            notes = (AC_BOUND_NOTE, *notes)
        if self._given is not None and any(self._given):
            notes = (GIVEN_ROUTES_NOTE, *notes)
        # Only the solver's rounding is trimmed. A bound far above the objective would be a fault, and must show.
        closed = math.isclose(self._bound, best.objective, rel_tol=1e-6, abs_tol=1e-4)
        bound = min(self._bound, best.objective) if closed else self._bound
        notes = (*best.notes, *self._notes, *notes)
        return replace(best, bound=max(0.0, bound), notes=notes, handover=self._handover)  # no cost is negative

    def keep_a_plan_in_hand(self) -> None:
        """Under a time limit: the safe rule's plan, and then a quick one that uses the stations.

        The safe rule can cost several times as much. So where the quick plan takes a moment, it is always finished.
        """
        if self._deadline.is_set:
            self._offer(self.safe_plan())
            if self._problem.case.stations:
                size = self._problem.point_count * len(self._problem.case.stations)
                is_quick = size <= _QUICK_POINTS and not self._problem.grid.is_large
                self._plan_early(self._first_orders, Deadline() if is_quick else self._deadline)

    def route_crews(self) -> Orders:
        self._report("Routing the crews")
        if self._given is not None:
            return self._given
        orders = self._router.choose(self._first_orders)
        if self._deadline.is_set and orders != self._first_orders:
            self._offer(safe_plan_on(self._timetable, orders))
        return orders

    def bound_all_routes(self, orders: Orders) -> None:
        self._report("Proving a bound")
        for bound in self._router.bounds() if self._given is None else [self._router.evaluate(orders).objective]:
            self._bound = bound
        if self._deadline.is_set and orders != self._first_orders and self._problem.case.stations:
            self._plan_early(orders, self._deadline)

    def set_switches(self, orders: Orders) -> RelaxedPlan:
        self._report("Setting the switches")
        return self._forests_for(orders)

    def _forests_for(self, orders: Orders) -> RelaxedPlan:
        switching, problem = self._switching, self._problem
        forests = switching.first_forests(orders, self._previous_steps)
        if self._inherited and not (self._inherited.limits_bind or problem.case.is_ac or problem.switch_price):
            relaxed = switching.without_limits(orders, forests)
            if switching.is_about(relaxed.objective, self._router.objective_in_steps(orders)):
                return relaxed
        return switching.improve(switching.evaluate(orders, forests))

    def schedule_stations(self, relaxed: RelaxedPlan) -> RelaxedPlan:
        self._report("Scheduling the stations" if self._problem.case.stations else "Checking every bus")
        return self._scheduled(relaxed)

    def _scheduled(self, relaxed: RelaxedPlan) -> RelaxedPlan:
        """Forests that were taken on trust are checked with the schedule, and searched after all if limits bind."""
        master, switching = self._master, self._switching
        self._schedule(master, relaxed, self._effort)
        if relaxed.is_checked or switching.is_about(relaxed.objective + master.most_added_by_limits, relaxed.objective):
            return relaxed
        checked = switching.improve(switching.evaluate(relaxed.orders, relaxed.forests))
        self._schedule(master, checked, self._effort)
        return checked

    def try_other_routes(self, relaxed: RelaxedPlan) -> RelaxedPlan:
        """Routes were chosen on a relaxation. Where that leaves room, develop the runners-up as well."""
        if self._given is not None:
            return relaxed
        if not self._effort.reroutes or self._is_work_spent():  # then only where the stations' rules may be to blame
            is_close = self._router.first.objective < self._router.tried[0].objective + self._station_gap
            return self._try_first_routes(relaxed) if is_close else relaxed
        switching, tried = self._switching, {relaxed.orders}
        for _ in range(self._effort.reroutes):
            if not (relaxed.limits_bind or self._master.cuts or self._problem.switch_price) or self._is_work_spent():
                break
            self._report("Rerouting for the network's limits")
            rerouting = Rerouting(relaxed, self._timetable, switching.congestion(relaxed))
            budget = self._effort.switching_budget(self._problem.grid.node_count)
            if (orders := rerouting.best_routes(self._router, tried, budget)) is None:
                break
            tried.add(orders)
            rival = switching.improve(switching.evaluate(orders, rerouting.forests_for(orders)))
            if is_lower(rival.objective + self._lost_in_mid_step(orders, relaxed.orders), relaxed.objective):
                relaxed = rival
                self._schedule(self._master, relaxed, self._effort)
        return self._try_first_routes(relaxed)

    def _lost_in_mid_step(self, orders: Orders, instead_of: Orders) -> float:
        """Rivals are compared on whole steps. This is how much less their closings would then save."""
        timetable, best = self._timetable, self._router.tried[0]

        def saving(each: Orders) -> float:
            return timetable.step_cost(each, best.priced.damage_cost) - timetable.cost(each, best.cut.damage_cost)

        return saving(instead_of) - saving(orders) if timetable.slots.at_once else 0.0

    def _is_work_spent(self) -> bool:
        return self._master.network.lp_solves * self._problem.grid.node_count > self._effort.reroute_work

    def _try_first_routes(self, relaxed: RelaxedPlan) -> RelaxedPlan:
        """The search began at utility practice, or at the previous plan, and must not end up behind it."""
        first, best = self._router.first, self._best
        assert best
        if first.orders != relaxed.orders and is_lower(first.objective, best.objective):
            rival = self._forests_for(first.orders)
            if is_lower(rival.objective + self._lost_in_mid_step(first.orders, relaxed.orders), best.objective):
                rival = self._scheduled(rival)
                return relaxed if self._best is best else rival
        return relaxed

    def prepare_handover(self, relaxed: RelaxedPlan) -> None:
        worth = self._switching.output_worth(relaxed).round(6).tolist() if self._problem.scenario_count > 1 else ()
        gap = self._station_gap
        if self._problem.starts_later and self._previous:  # a schedule kept in mid-step has yet to be judged
            gap = min(gap, self._gap_before)
        self._handover = Handover(station_gap=gap, limits_bind=relaxed.limits_bind, output_worth=worth)

    def bound_with_line_limits(self, relaxed: RelaxedPlan) -> None:
        most_forests, all_routes_known = self._effort.bound_forests, self._router.listing or self._given is not None
        if most_forests and relaxed.limits_bind and all_routes_known:
            self._report("Tightening the bound")
            prices = self._master.prices(relaxed.solution)
            found = congested_bound(self._master, self._router, prices, self._timetable, most_forests, self._deadline)
            self._bound = max(self._bound, found)

    def pick_up_loads(self) -> None:
        """It is done once, and to the end whatever the time limit, since the plan does not hold without it."""
        problem, operation = self._problem, self._problem.case.operation
        if self._is_picked_up or not (operation.remembers_loads or operation.switching == "at_once"):
            return
        if not operation.remembers_loads:
            with suppress(OutOfTime):
                self.spare_storage()
        assert self._best
        self._is_picked_up = True
        if self._effort.plays_out or (self._effort.exact and self._is_small(self._effort.exact)):
            self._report("Picking up the loads")
            self._best = played_with_least_spill(self._timetable, self._best)
        else:
            damage = self._timetable.damage(schedule_orders(self._timetable.roster, self._best.schedule))
            self._best = with_first_pickup(problem, damage[0], self._best)
            self._notes.append(SKETCHED_NOTE)

    def _is_small(self, effort: ExactEffort) -> bool:
        problem = self._problem
        size = problem.grid.node_count * problem.point_count
        return size <= effort.most_size and problem.damaged.bit_count() <= effort.most_faults

    def finish_exactly(self) -> None:
        problem, effort, best = self._problem, self._effort.exact, self._best
        if not (effort and best) or self._given is not None or self._bound >= best.objective * (1 - effort.least_gap):
            return
        if problem.case.is_ac:  # the exact model is linear
            return
        if not self._is_small(effort) or best.objective < 1e-6:
            return
        from gridmend.optimizer.exact.milp import Limits
        from gridmend.optimizer.exact.search import finished

        self._report("Solving the exact model")
        limits = Limits(time.monotonic() + self._deadline.check(), checks=effort.checks, gap=effort.least_gap / 5)
        plan, note = finished(problem, replace(best, bound=self._bound), limits)
        self._best, self._bound = plan, plan.bound
        self._notes.append(note)
        self._deadline.check()

    def spare_storage(self) -> None:
        if self._effort.tidy_storage and self._master.template.storages and self._best and not self._is_picked_up:
            self._best = with_least_cycling(self._timetable, self._best, self._deadline)

    def _plan_early(self, orders: Orders, deadline: Deadline) -> None:
        """On a solver of its own, so that the search proper takes the same course without it."""
        master = Master(self._problem, deadline)
        switching = Reconfiguration(master, self._timetable, EARLY)
        relaxed = switching.evaluate(orders, switching.first_forests(orders, self._previous_steps))
        self._schedule(master, relaxed, EARLY)
        if (better := switching.improve(relaxed)) is not relaxed:
            self._schedule(master, better, EARLY)

    def _schedule(self, master: Master, relaxed: RelaxedPlan, effort: Effort) -> None:
        problem, network = self._problem, master.network
        master.load(relaxed.forests)
        if problem.case.operation.remembers_loads:
            loads = LoadHistory.of(problem)
            master.price_falls(problem.first_demand * loads.served, loads.served)
        routes, late_cost = self._timetable.roster.visits(relaxed.orders), self._timetable.late_cost(relaxed.orders)
        stations = StationSearch(master, effort)
        needful = closed_by_step(problem, self._previous_steps if self._inherited else ())
        for settled in stations.schedules(self._previous_steps, self._gap_before):
            values = StationValues.of(master, settled.solution)
            idle = IdleSwitching(problem, network, values.settings, settled.operation.cost)
            forests = idle.removed_from(relaxed.forests, needful)
            plan = build_plan(problem, routes, late_cost, forests, values, network.periods(forests, values.settings))
            self._offer(plan)
            if self._best is plan:
                self._station_gap = max(0.0, settled.objective - stations.relaxed_objective)

    def _offer(self, plan: Plan) -> None:
        if self._best is None or not is_lower(self._best.objective, plan.objective):
            self._best = plan

    def _report(self, stage: str) -> None:
        if self._progress:
            self._progress(stage if self._best is None else f"{stage}; best so far {self._best.objective:,.0f}")
