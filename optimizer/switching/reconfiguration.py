"""Put the network back: forests for given routes, and better forests where its limits bind."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.effort import Effort
from gridmend.optimizer.feeder.flows import NET_KW
from gridmend.optimizer.feeder.forest import grow_forest, spanning_forest, spanning_forests, with_switch_times
from gridmend.optimizer.feeder.islands import PricedIslands
from gridmend.optimizer.grid import Topology, members
from gridmend.optimizer.highs import Solution
from gridmend.optimizer.plan import Step
from gridmend.optimizer.problem import Problem, runs
from gridmend.optimizer.routing.roster import Orders
from gridmend.optimizer.routing.value import Timetable
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.switching.branch_exchange import better_forests
from gridmend.optimizer.switching.congestion import Congestion
from gridmend.optimizer.switching.least_losses import LossReduction
from gridmend.optimizer.ties import is_lower

_LOOSER_CUTS = 3  # forests are compared at this many times the search's cut tolerance


@dataclass(frozen=True, eq=False)
class RelaxedPlan:
    """Routes and forests, with their objective while turbine states and battery counts may still be fractions."""

    orders: Orders
    forests: list[Topology]
    solution: Solution
    objective: float
    limits_bind: bool  # whether the network's limits and radial shape add to that objective
    is_checked: bool = True  # whether the network has been asked


def closed_by_step(problem: Problem, steps: Sequence[Step]) -> dict[int, int]:
    """The switches that are closed in each of `steps`, by its place in the window."""
    closed = {lines: problem.grid.closed_switches(lines) for lines in {step.open_lines for step in steps}}
    return {round(step.hour / problem.step_hours) - problem.first_step: closed[step.open_lines] for step in steps}


class Reconfiguration:
    def __init__(self, master: Master, timetable: Timetable, effort: Effort) -> None:
        self._master, self._timetable, self._effort, self._problem = master, timetable, effort, master.problem
        self._tolerance = _LOOSER_CUTS * effort.cut_tolerance

    def first_forests(self, orders: Orders, previous: Sequence[Step] = ()) -> list[Topology]:
        """Keep what is closed, and make the exchanges that the previous plan had found worth making."""
        problem, grid = self._problem, self._problem.grid
        planned, damage = closed_by_step(problem, previous), self._timetable.damage(orders)
        if not planned:
            return spanning_forests(grid, damage, problem.closed_before)
        forests, closed = [], problem.closed_before
        for (damaged, before), steps in runs([(d, planned.get(t, 0)) for t, d in enumerate(damage)]):
            wanted = before & ~grid.blocked_links(damaged)
            closed = spanning_forest(grid, damaged, grow_forest(grid, wanted, closed)).closed
            forests += [Topology(damaged, closed)] * (steps.stop - steps.start)
        return forests

    def without_limits(self, orders: Orders, forests: list[Topology]) -> RelaxedPlan:
        """On the forests' islands alone."""
        forests = self._loaded(forests)
        solution = self._master.solve()
        objective = solution.objective + self._fixed_cost(orders, forests)
        return RelaxedPlan(orders, forests, solution, objective, limits_bind=False, is_checked=False)

    def is_about(self, objective: float, least: float) -> bool:
        """Whether too little lies between them for other forests to be worth a search."""
        return objective - least <= self._tolerance * objective + 1e-6

    def _loaded(self, forests: list[Topology]) -> list[Topology]:
        problem = self._problem
        start_h = problem.first_step * problem.step_hours
        forests = with_switch_times(problem.grid, forests, start_h, problem.closed_before)
        self._master.relax()
        self._master.load(forests)
        return forests

    def _fixed_cost(self, orders: Orders, forests: list[Topology]) -> float:
        problem = self._problem
        return self._timetable.late_cost(orders) + problem.switch_price * problem.switch_operations(forests)

    def evaluate(self, orders: Orders, forests: list[Topology]) -> RelaxedPlan:
        master, problem, tolerance, forests = self._master, self._problem, self._tolerance, self._loaded(forests)
        settled = master.settle(tolerance)
        if settled is None:
            raise master.lp.failure("HiGHS found no solution of the station problem, although one exists.")
        objective = settled.objective + self._fixed_cost(orders, forests)
        # At the stations' prices, the network's cost is compared with that of islands without limits.
        priced = self._priced(settled.solution)
        unlimited = sum(priced.damage_cost(forest.damaged)[steps].sum() for forest, steps in runs(forests))
        net_kw = master.template.settings(settled.solution)[:, :, NET_KW]
        bought = (priced.prices.station_price * net_kw).sum(axis=2) * problem.step_hours
        actual = priced.prices.scenario_weights @ (settled.operation.cost + bought).sum(axis=1)
        limits_bind = actual - unlimited > tolerance * objective + 1e-6
        if problem.case.is_ac:  # where losses make up the difference, no limit is to blame
            limits_bind &= (
                priced.prices.scenario_weights @ settled.operation.limit_cost.sum(axis=1) > tolerance * objective
            )
        return RelaxedPlan(orders, forests, settled.solution, objective, limits_bind)

    def improve(self, plan: RelaxedPlan) -> RelaxedPlan:
        """Better forests for the same routes."""
        problem = self._problem
        if problem.case.is_ac and self._effort.loss_exchanges:
            plan = self._with_lower_losses(plan)
        for hours in self._effort.switching_spans:
            if not plan.limits_bind:
                break
            span_steps, budget = (
                round(hours / problem.step_hours),
                self._effort.switching_budget(problem.grid.node_count),
            )
            plan = self._better(plan, better_forests(self.congestion(plan), plan.forests, span_steps, budget))
        return self._with_fewer_operations(plan) if problem.switch_price else plan

    def _with_lower_losses(self, plan: RelaxedPlan) -> RelaxedPlan:
        master, budget = self._master, self._effort.loss_budget(self._problem.grid.node_count)
        settings, prices = master.template.settings(plan.solution), master.prices(plan.solution)
        reduction = LossReduction(self._problem, settings, prices, budget, master.deadline)
        return self._better(plan, reduction.better_forests(plan.forests))

    def congestion(self, plan: RelaxedPlan) -> Congestion:
        return Congestion(self._master.network.lp, self._priced(plan.solution))

    def output_worth(self, plan: RelaxedPlan) -> Floats:
        """[step, plant] at its island's price, so with no regard to where in the island a limit binds."""
        priced = self._priced(plan.solution)
        return np.concatenate([priced.output_worth(forest)[steps] for forest, steps in runs(plan.forests)])

    def _priced(self, solution: Solution) -> PricedIslands:
        return PricedIslands(self._master.islands, self._master.prices(solution))

    def _better(self, plan: RelaxedPlan, forests: list[Topology]) -> RelaxedPlan:
        if forests == plan.forests:
            return plan
        rival = self.evaluate(plan.orders, forests)
        return rival if is_lower(rival.objective, plan.objective) else plan

    def _with_fewer_operations(self, plan: RelaxedPlan) -> RelaxedPlan:
        """Try leaving each switch open whose closing, at the present prices, does not pay for itself; then all."""
        problem, grid, priced = self._problem, self._problem.grid, self._priced(plan.solution)

        def cost(forests: list[Topology]) -> float:
            damage = sum(priced.cost(forest)[steps].sum() for forest, steps in runs(forests))
            return damage + problem.switch_price * problem.switch_operations(forests)

        closings = reduce(or_, (forest.closed for forest in plan.forests)) & ~problem.closed_before
        doubtful = closings & ~grid.spur_switches if grid.is_large else closings
        for links in [*(1 << link for link in members(doubtful)), closings]:
            fewer: list[Topology] = []
            for forest, steps in runs(plan.forests):
                fewer += [self._left_open(forest, links)] * (steps.stop - steps.start)
            if is_lower(cost(fewer), cost(plan.forests)):
                plan = self._better(plan, fewer)
        return plan

    def _left_open(self, forest: Topology, links: int) -> Topology:
        """The closings that would then join only dead zones go with them."""
        closed = forest.closed & ~links
        fed = self._problem.grid.switches_within(sum(self._master.islands.masks(Topology(forest.damaged, closed))))
        return Topology(forest.damaged, closed & (fed | self._problem.closed_before))
