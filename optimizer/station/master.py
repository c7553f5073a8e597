"""The station LP on a warm solver, and the cuts by which the network corrects it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gridmend.grid.series import Floats
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.feeder.flows import Cut
from gridmend.optimizer.feeder.islands import Islands, Prices
from gridmend.optimizer.feeder.network import Network, Operation
from gridmend.optimizer.feeder.sweep import TRUE_ROUNDS
from gridmend.optimizer.grid import Ints, Topology
from gridmend.optimizer.highs import Lp, Solution
from gridmend.optimizer.model.risk import risk_coefficients
from gridmend.optimizer.problem import Problem, runs
from gridmend.optimizer.station.rule import replay
from gridmend.optimizer.station.template import Shape, template_of
from gridmend.optimizer.station.timers import held_steps, output_before_kw

_MOST_CUT_ROUNDS = 60
# In AC the LP is solved again while its estimate of the losses is further out than the flows' own, which each round of
# theirs brings this much nearer. For a step that is carried out, the limit is in kW.
_LOSS_ERROR_SHARE, _TRUE_LOSS_KW = 0.2, 3e-4
_MORE_LOSS_ROUNDS = 3
_POOL_TOLERANCE = 0.01  # as a share of all moves


@dataclass(frozen=True, eq=False)
class Settled:
    """A solution with a power flow at every point."""

    solution: Solution
    operation: Operation
    objective: float  # the LP's, plus at most what the cuts still understate


class Master:
    def __init__(self, problem: Problem, deadline: Deadline, *, counts_given: bool = False) -> None:
        """With `counts_given`, the caller keeps battery counts to the priority rule."""
        self.problem, self.islands, self.network = problem, Islands(problem), Network(problem, deadline)
        self.deadline = deadline
        self.template = template = template_of(Shape.of(problem), problem.steps, counts_given)
        costs = template.model.costs.copy()
        cost, threshold, tail = template.risk
        costs[cost], costs[threshold], costs[tail] = risk_coefficients(problem.case.objective, problem.probabilities)
        self.lp = Lp(template.model, deadline, costs, template.spill_limits)
        self.topologies: list[Topology] = []
        self.cuts: list[Cut] = []  # those in the LP, in the order of its rows
        self._known_cuts: dict[tuple[int, Topology], list[Cut]] = defaultdict(list)
        self._elsewhere = np.zeros((problem.scenario_count, problem.steps))
        self._known_losses: dict[tuple[int, Topology], Floats] = {}  # [scenario, station]
        self.checked_steps = problem.steps  # those that `settle` puts to the network
        self._pools_suffice = True
        self.most_added_by_limits = 0.0  # to the LP's objective, in any one `settle`
        self._upper = self._upper_after_trips()
        self._set_state()
        self.relax()
        self.lp.start_from(template.start)
        self._fall_rows = self._add_fall_rows()

    def _add_fall_rows(self) -> Ints:
        """[scenario, step] fall[t] + served[t] - served[t - 1] × the change in demand. They have no bounds at first."""
        template, demand_kw = self.template, self.problem.usual_demand_kw
        if not template.fall_kw.size:
            return np.zeros((0, 0), dtype=np.intp)
        served = template.served_kw.reshape(*template.fall_kw.shape[:2], -1)
        columns = np.concatenate([template.fall_kw, served, np.roll(served, 1, axis=1)], axis=2)
        values = np.ones(columns.shape)
        change = np.append(0, demand_kw[1:] / np.maximum(demand_kw[:-1], 1e-9) * (demand_kw[:-1] > 0))
        values[:, :, 1 + served.shape[2] :] = -change[:, None]
        count = template.fall_kw.size
        places = np.repeat(np.arange(count), columns.shape[2]), columns.ravel()
        matrix = csr_array((values.ravel(), places), shape=(count, len(self.lp.lower)))
        self.lp.add_rows(matrix, np.full(count, -np.inf), np.full(count, np.inf))
        return len(template.model.row_lower) + np.arange(count).reshape(served.shape[:2])

    def price_falls(self, kept: Floats, served_before: Floats) -> None:
        """From now on, pay for load that the stations' islands drop. This is an estimate, so it gives no bound.

        `kept[node]` is what the loads that were on would draw in the first step, in multiples of the base load.
        """
        problem, grid = self.problem, self.problem.grid
        islands = [
            zones for zones in self.islands.masks(self.topologies[0]) if len(self.islands.island(zones).stations)
        ]
        base_kw = grid.load_kw * grid.zone_flags(sum(islands))[grid.zone]
        lower = np.zeros(self._fall_rows.shape)
        lower[:, 0] = kept @ base_kw
        lower[:, 1:2] = ((problem.first_demand * served_before - kept) @ base_kw).clip(max=0)  # cold load dies away
        self.lp.set_row_bounds(self._fall_rows.ravel(), lower.ravel(), np.full(lower.size, np.inf))

    def _upper_after_trips(self) -> Floats:
        """The model's upper bounds, with no running, charging or discharging while a source is out."""
        template, in_service = self.template, self.problem.in_service
        upper = template.model.upper.copy()
        for k, turbine in template.turbines.items():
            upper[turbine.on] *= in_service.turbine[:, k]
        for k, storage in template.storages.items():
            upper[[storage.charge_kw, storage.discharge_kw]] *= in_service.storage[:, k]
        return upper

    def _set_state(self) -> None:
        problem, template, lp = self.problem, self.template, self.lp
        for k, (station, state) in enumerate(zip(problem.case.stations, problem.state.stations, strict=True)):
            if station.turbine:
                lp.fix(template.turbines[k].on_before, state.turbine_on)
                extra_kw = output_before_kw(station.turbine, state) - station.turbine.min_kw * state.turbine_on
                lp.fix(template.turbines[k].extra_kw_before, extra_kw)
            if station.storage:
                before = template.storages[k].kwh_before
                lp.fix(before, np.clip(state.storage_kwh, lp.lower[before], lp.upper[before]))
            if station.batteries:
                lp.fix(template.batteries[k].stock, state.stock)
                lp.upper[template.batteries[k].pooled] = (len(state.stock) - 1) * sum(state.stock)

    def reset(self, *columns: np.ndarray) -> None:
        for group in columns:
            self.lp.lower[group] = self.template.model.lower[group]
            self.lp.upper[group] = self._upper[group]

    def relax_turbines(self) -> None:
        for k, columns in self.template.turbines.items():
            turbine, state = self.problem.case.stations[k].turbine, self.problem.state.stations[k]
            assert turbine
            self.reset(columns.on)
            self.lp.fix(columns.on[: held_steps(turbine, state, self.problem.step_hours)], state.turbine_on)

    def relax(self) -> None:
        """Undo every whole-number choice."""
        self.relax_turbines()
        for batteries in self.template.batteries.values():
            self.reset(batteries.totals)
            if not self._pools_suffice:
                self.reset(batteries.flows, batteries.unassigned)
        if self._pools_suffice:
            self.pool_batteries()
        self.relax_storage()

    def relax_storage(self) -> None:
        for storage in self.template.storages.values():
            self.reset(storage.charge_kw, storage.discharge_kw)

    def set_storage_costs(self, flow_per_kw: Floats | float, held_per_kwh: float = 0.0) -> None:
        """Small costs that choose among equal dispatches: for charging and discharging, and for each step's level."""
        for storage in self.template.storages.values():
            costs = (flow_per_kw, flow_per_kw, held_per_kwh)
            for columns, cost in zip((storage.charge_kw, storage.discharge_kw, storage.kwh), costs, strict=True):
                self.lp.set_costs(columns.ravel(), np.broadcast_to(cost, columns.shape).ravel())

    def pool_batteries(self) -> None:
        """Free the totals from the flow between intervals."""
        for batteries in self.template.batteries.values():
            chargers = self.template.model.upper[batteries.totals[0, 0]]
            self.lp.lower[batteries.unassigned], self.lp.upper[batteries.unassigned] = -2 * chargers, 2 * chargers

    def load(self, topologies: Sequence[Topology]) -> None:
        """Give each station the island that it has in each step, and the cuts known for it."""
        template, lp = self.template, self.lp
        for columns in (template.served_kw, template.import_kw, template.plant_kw, template.transfer_kw):
            lp.fix(columns, 0)
        self._elsewhere[:] = self.islands.blackout_cost
        for topology, steps in runs(topologies):
            for island in map(self.islands.island, self.islands.masks(topology)):
                if not len(island.stations):
                    self._elsewhere[:, steps] -= island.own_benefit[:, steps]
                    continue
                first, *others = island.stations.tolist()
                lp.upper[template.served_kw[:, steps, first]] = island.demand_kw[:, steps]
                lp.upper[template.plant_kw[:, steps, first]] = island.plant_kw[:, steps]
                lp.upper[template.import_kw[:, steps, first]] = island.import_kw[steps]
                for other in others:
                    self.reset(template.transfer_kw[:, steps, template.pairs.index((first, other))])
        lp.fix(template.elsewhere, self._elsewhere.sum(axis=1))

        stale = [index for index, cut in enumerate(self.cuts) if cut.topology != topologies[cut.step]]
        if stale:
            lp.drop_added_rows(np.array(stale) + self._fall_rows.size)
            self.cuts = [cut for cut in self.cuts if cut.topology == topologies[cut.step]]
        changed = [t for t in range(len(topologies)) if self.topologies[t : t + 1] != [topologies[t]]]
        self._add_rows([cut for t in changed for cut in self._known_cuts.get((t, topologies[t]), ())])
        self.topologies = list(topologies)
        if template.loss_kw.size:
            none = np.zeros(template.loss_kw[:, 0].shape)
            self._allow_for(np.stack([self._known_losses.get(key, none) for key in enumerate(topologies)], axis=1))

    def _allow_for(self, loss_kw: Floats) -> None:
        """[scenario, step, station] from the first step on."""
        steps = slice(loss_kw.shape[1])
        self.lp.fix(self.template.loss_kw[:, steps], loss_kw)
        self.lp.upper[self.template.unmet_loss_kw[:, steps]] = loss_kw * (self.network.loss_rounds < TRUE_ROUNDS)

    def _losses_were_right(self, loss_kw: Floats) -> bool:
        """Take over the losses that the network found, and say whether the LP had allowed for them."""
        if not self.template.loss_kw.size:
            return True
        error_kw = abs(loss_kw - self.lp.upper[self.template.loss_kw[:, : loss_kw.shape[1]]]).sum()
        self._allow_for(loss_kw)
        self._known_losses |= {(t, self.topologies[t]): loss_kw[:, t] for t in range(loss_kw.shape[1])}
        return bool(error_kw <= _TRUE_LOSS_KW + _LOSS_ERROR_SHARE**self.network.loss_rounds * loss_kw.sum())

    def insist_on_true_first_step(self) -> None:
        """From now on only the first step goes to the network, and it must hold in AC to the last digit."""
        self.checked_steps = 1
        self.network.insist_on_true_flows()
        self.lp.upper[self.template.unmet_loss_kw[:, 0]] = 0

    def solve(self) -> Solution:
        """The relaxation. Batteries are pooled until that gives counts which no choice of batteries could meet."""
        solution = self.lp.solve_feasible()
        if self._pools_suffice and not self._can_be_assigned(solution):
            self._pools_suffice = False
            for batteries in self.template.batteries.values():
                self.reset(batteries.flows, batteries.unassigned)
            solution = self.lp.solve_feasible()
        return solution

    def _can_be_assigned(self, solution: Solution) -> bool:
        """Whether the pools overstate what the batteries can do by no more than a trifle."""
        for batteries in self.template.batteries.values():
            charging, discharging = solution.values[batteries.totals]
            made = replay(solution.values[batteries.stock].tolist(), (charging - discharging).tolist(), levelling=True)
            if abs(charging - discharging - made).sum() > _POOL_TOLERANCE * (charging + discharging).sum() + 1e-6:
                return False
        return True

    def prices(self, solution: Solution) -> Prices:
        weights = solution.duals[self.template.costing_rows]
        per_kwh = np.maximum(weights, 1e-12)[:, None, None] * self.problem.step_hours
        return Prices(weights, -solution.reduced_costs[self.template.probe_kw] / per_kwh)

    def settle(self, tolerance: float) -> Settled | None:
        """Add cuts until the LP understates the network's cost by at most this share. None if nothing is feasible."""
        template = self.template
        steps, loss_rounds = slice(self.checked_steps), self.network.loss_rounds + _MORE_LOSS_ROUNDS
        first = None
        for rounds_left in reversed(range(_MOST_CUT_ROUNDS)):
            solution = self.lp.solve()
            if solution is None:
                self.most_added_by_limits = np.inf if first else self.most_added_by_limits
                return None
            first = first or solution
            settings = template.settings(solution)
            operation = self.network.operate(self.topologies[steps], settings)
            assumed = self._elsewhere + solution.values[template.feeder_terms] @ template.feeder_costs
            understated = (operation.cost - assumed[:, steps]).clip(min=0)
            losses_right = self._losses_were_right(operation.loss_kw) or _MOST_CUT_ROUNDS - rounds_left > loss_rounds
            by_scenario = understated.sum(axis=1)
            cuts = [cut for cut in operation.cuts if _cuts_off(cut, settings, assumed)]
            if np.isfinite(by_scenario).all():
                error = self.problem.probabilities @ by_scenario
                error += self.problem.case.objective.risk_weight * by_scenario.max()
                if (losses_right and (error <= tolerance * abs(solution.objective) or not cuts)) or not rounds_left:
                    added = solution.objective + error - first.objective
                    self.most_added_by_limits = max(self.most_added_by_limits, added)
                    return Settled(solution, operation, solution.objective + error)
            for cut in cuts:
                self._known_cuts[cut.step, cut.topology].append(cut)
            self._add_rows(cuts)
        raise self.lp.failure("The network's cuts did not lead to a feasible power flow.")

    def _add_rows(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        template = self.template
        at = np.array([cut.scenario for cut in cuts]), np.array([cut.step for cut in cuts])
        priced = np.array([not cut.feasibility for cut in cuts])
        slopes = np.einsum("cik,kij->ckj", [cut.slope for cut in cuts], template.setting_weights).reshape(len(cuts), -1)
        columns = np.hstack([template.feeder_terms[at], template.setting_terms[at].reshape(slopes.shape)])
        values = np.hstack([priced[:, None] * template.feeder_costs, -slopes])
        rows = np.repeat(np.arange(len(cuts)), columns.shape[1])
        matrix = csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(cuts), len(self.lp.lower)))
        matrix.eliminate_zeros()
        lower = np.array([cut.constant for cut in cuts]) - priced * self._elsewhere[at]
        self.lp.add_rows(matrix, lower, np.full(len(cuts), np.inf))
        self.cuts += cuts


def _cuts_off(cut: Cut, settings: Floats, assumed_cost: Floats) -> bool:
    at = cut.scenario, cut.step
    return cut.feasibility or bool(cut.constant + (cut.slope * settings[at]).sum() > assumed_cost[at] + 1e-6)
