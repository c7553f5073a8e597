"""Turn the variables of a solution into a Plan, with its objective worked out from the plan itself."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridmend.grid.case import Case
from gridmend.grid.series import Floats
from gridmend.grid.wording import listed
from gridmend.optimizer.feeder.flows import NET_KW, TURBINE_KW, TURBINE_ON, Flows, Period, Points
from gridmend.optimizer.grid import Grid, Topology
from gridmend.optimizer.highs import Solution
from gridmend.optimizer.plan import Dispatch, Plan, Schedule, StationAction, Step, Visit
from gridmend.optimizer.plans.swept import HELD, SWEPT, ServedShares, SweptDispatch
from gridmend.optimizer.problem import Problem
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.tail_risk import cvar
from gridmend.optimizer.timeline import step_numbers

_NOTICEABLE_KWH = 1e-3
_MOST_HELD_NODES = 300_000  # scenarios × steps × nodes; beyond this, buses and lines are worked out on demand


@dataclass(frozen=True, eq=False)
class StationValues:
    settings: Floats  # [scenario, step, 3, station]
    spill_kw: Floats  # [scenario, step, station]
    charge_kw: Floats
    discharge_kw: Floats
    counts: Floats  # [2, step, station] charging, discharging

    @classmethod
    def idle(cls, problem: Problem) -> "StationValues":
        scenarios, steps, stations = problem.scenario_count, problem.steps, len(problem.case.stations)
        spill_kw, charge_kw, discharge_kw = np.zeros((3, scenarios, steps, stations))
        settings, counts = np.zeros((scenarios, steps, 3, stations)), np.zeros((2, steps, stations))
        return cls(settings, spill_kw, charge_kw, discharge_kw, counts)

    @classmethod
    def of(cls, master: Master, solution: Solution) -> "StationValues":
        result, template, values = cls.idle(master.problem), master.template, solution.values
        result.settings[:] = template.settings(solution)
        for k, turbine in template.turbines.items():
            result.spill_kw[:, :, k] = values[turbine.spill_kw]
        for k, storage in template.storages.items():
            result.charge_kw[:, :, k] = values[storage.charge_kw]
            result.discharge_kw[:, :, k] = values[storage.discharge_kw]
        for k, batteries in template.batteries.items():
            result.counts[:, :, k] = values[batteries.totals].round()
        return result

    @classmethod
    def of_plan(cls, problem: Problem, plan: Plan) -> "StationValues":
        result, dispatch = cls.idle(problem), plan.dispatch
        result.spill_kw[:], result.settings[:, :, TURBINE_KW] = dispatch.spill_kw, dispatch.turbine_kw
        result.charge_kw[:], result.discharge_kw[:] = dispatch.storage_charge_kw, dispatch.storage_discharge_kw
        net_kw = result.settings[:, :, NET_KW]
        net_kw[:] = dispatch.turbine_kw - result.spill_kw + result.discharge_kw - result.charge_kw
        for k, station in enumerate(problem.case.stations):
            actions = [step.stations[station.name] for step in plan.schedule.steps]
            result.settings[:, :, TURBINE_ON, k] = [action.turbine_on for action in actions]
            result.counts[:, :, k] = [[a.charging for a in actions], [a.discharging for a in actions]]
            if batteries := station.batteries:
                net_kw[:, :, k] += [-batteries.charge_kw, batteries.discharge_kw] @ result.counts[:, :, k]
        return result

    def at(self, scenario: int, step: int) -> "StationValues":
        """A view of one point."""
        point = np.s_[scenario : scenario + 1, step : step + 1]
        settings, spill_kw = self.settings[point], self.spill_kw[point]
        charge_kw, discharge_kw = self.charge_kw[point], self.discharge_kw[point]
        return StationValues(settings, spill_kw, charge_kw, discharge_kw, self.counts[:, step : step + 1])

    def put(self, scenario: int, step: int, other: "StationValues") -> None:
        """Take over the first point of `other`."""
        target, source = self.at(scenario, step), other.at(0, 0)
        for name, values in vars(source).items():
            getattr(target, name)[:] = values


def build_steps(
    problem: Problem, topologies: Sequence[Topology], stations: StationValues, held_off: Sequence[tuple[str, ...]] = ()
) -> tuple[Step, ...]:
    open_lines = {topology: problem.grid.open_lines(topology) for topology in set(topologies)}
    on, (charging, discharging) = (stations.settings[0, :, TURBINE_ON] > 0.5).tolist(), stations.counts.tolist()
    return tuple(
        Step(
            hour=(problem.first_step + t) * problem.step_hours,
            open_lines=open_lines[topology],
            stations={
                station.name: StationAction(turbine_on=on[t][k], charging=charging[t][k], discharging=discharging[t][k])
                for k, station in enumerate(problem.case.stations)
            },
            held_off=held_off[t] if held_off else (),
        )
        for t, topology in enumerate(topologies)
    )


class Gathered:
    """What a dispatch keeps of its periods' flows. They are added in order, and cover about `count` intervals."""

    def __init__(self, problem: Problem, count: int, periods: Iterable[Period] = ()) -> None:
        self._problem, grid = problem, problem.grid
        self._is_swept = grid.is_large and problem.scenario_count * count * grid.node_count > _MOST_HELD_NODES
        self._parts: dict[str, list[Floats]] = defaultdict(list)
        self._shares: list[ServedShares] = []
        for period in periods if count else [_no_period(problem)]:
            self.add(period)

    def add(self, period: Period) -> None:
        problem, grid, flows = self._problem, self._problem.grid, period.flows
        arrays = _held_arrays(grid, flows) | ({} if self._is_swept else _network_arrays(grid, period))
        arrays["source_pu"], arrays["cost"] = flows.voltage[:, grid.source_nodes], flows.cost(problem, period.points)
        arrays["lowest_pu"], arrays["highest_pu"] = flows.voltage.min(axis=1), flows.voltage.max(axis=1)
        arrays["fixed_out"] = period.live[:, grid.capacitor_node] & grid.capacitor_fixed & (flows.capacitor < 0.5)
        arrays["regulator_ratio"] = 1 + flows.boost * period.live[:, grid.regulator_node]
        for name, values in arrays.items():
            self._parts[name].append(values[period.index])
        if self._is_swept:
            demand, buses = np.maximum(problem.load_scale[period.points.step], 1e-12), slice(grid.bus_count)
            cold = None if period.cold_load is None else (period.cold_load / demand)[:, buses]
            self._shares.append(ServedShares.of((flows.load.clip(min=0) / demand)[:, buses], period.index, cold))

    def dispatch(self, steps: Sequence[Step], stations: StationValues) -> tuple[Dispatch, Floats, list[str]]:
        """The dispatch of `steps`, [scenario, step] what the network costs, and notes on its equipment."""
        problem = self._problem
        found = {name: np.concatenate(values, axis=1) for name, values in self._parts.items()}
        within = step_numbers(steps, problem.step_hours) - problem.first_step
        found |= {name: values[:, within] for name, values in station_arrays(problem, stations).items()}
        held = {name: found[name] for name in HELD}
        if self._is_swept:
            dispatch: Dispatch = SweptDispatch.of(problem.case, steps, held, self._shares, found["source_pu"])
        else:
            dispatch = Dispatch(**held, **{name: found[name] for name in SWEPT})
        return dispatch, found["cost"], list(_equipment_notes(problem.case, found))


def _no_period(problem: Problem) -> Period:
    """For a window that has no steps left."""
    grid = problem.grid
    plants, substations, links = len(grid.plant_node), len(grid.substation_node), len(grid.link_from)
    widths = [grid.node_count, plants, plants, substations, substations, len(grid.station_nodes)]
    widths += [len(grid.capacitor_node), links, links, grid.node_count, len(grid.regulator_node)]
    nowhere, flows = np.zeros(0, dtype=np.intp), Flows(*(np.zeros((0, width)) for width in widths))
    return Period(
        Points(nowhere, nowhere, np.zeros(0)), nowhere.reshape(problem.scenario_count, 0), flows, flows.load > 0
    )


def _network_arrays(grid: Grid, period: Period) -> dict[str, np.ndarray]:
    buses, lines, flows = grid.bus_count, grid.line_count, period.flows
    load = flows.load[:, :buses].clip(min=0)
    return {
        "served_kw": load * grid.load_kw[:buses],
        "served_kvar": load * grid.load_kvar[:buses],
        "voltage_pu": flows.voltage[:, :buses],
        "flow_kw": flows.flow_kw[:, :lines],
        "flow_kvar": flows.flow_kvar[:, :lines],
        "cold_load_kw": load[:, :0] if period.cold_load is None else (period.cold_load * grid.load_kw)[:, :buses],
    }


def _held_arrays(grid: Grid, flows: Flows) -> dict[str, np.ndarray]:
    buses, lines = grid.bus_count, grid.line_count
    own_load = flows.load[:, buses:].clip(min=0)
    return {
        "plant_kw": flows.plant_kw.clip(min=0),
        "plant_kvar": flows.plant_kvar,
        "grid_kw": flows.grid_kw.clip(min=0),
        "grid_kvar": flows.grid_kvar,
        "station_served_kw": own_load * grid.load_kw[buses:],
        "station_served_kvar": own_load * grid.load_kvar[buses:],
        "exchange_kw": flows.flow_kw[:, lines:],
        "exchange_kvar": flows.flow_kvar[:, lines:],
        "turbine_kvar": flows.turbine_kvar,
        "capacitor_kvar": flows.capacitor.round() * grid.capacitor_kvar,
    }


def _equipment_notes(case: Case, found: Mapping[str, np.ndarray]) -> Iterator[str]:
    network = case.network
    if out := [case.capacitors[index].capacitor for index in np.unique(np.nonzero(found["fixed_out"])[2])]:
        yield f"To keep within the limits, fixed capacitor {listed(out)} must be disconnected by hand in some steps."
    lowest, highest = found["lowest_pu"].min(initial=np.inf), found["highest_pu"].max(initial=0)
    if lowest < network.v_min_pu - 1e-5 or highest > network.v_max_pu + 1e-5:
        yield f"Fixed transformer ratios put voltages at {lowest:.3f} to {highest:.3f} pu, even with no load."


def station_arrays(problem: Problem, stations: StationValues) -> dict[str, Floats]:
    storage_kwh = np.zeros_like(stations.charge_kw)
    for k, (station, state) in enumerate(zip(problem.case.stations, problem.state.stations, strict=True)):
        if storage := station.storage:
            low, high = storage.min_soc * storage.capacity_kwh, storage.max_soc * storage.capacity_kwh
            gain_kw = stations.charge_kw[:, :, k] * storage.charge_efficiency
            gain_kw -= stations.discharge_kw[:, :, k] / storage.discharge_efficiency
            level = np.clip(state.storage_kwh, low, high) + gain_kw.cumsum(axis=1) * problem.step_hours
            storage_kwh[:, :, k] = level.clip(low, high)  # of the solver's rounding only
    return {
        "turbine_kw": stations.settings[:, :, TURBINE_KW].clip(min=0),
        "spill_kw": stations.spill_kw.clip(min=0),
        "storage_charge_kw": stations.charge_kw.clip(min=0),
        "storage_discharge_kw": stations.discharge_kw.clip(min=0),
        "storage_kwh": storage_kwh,
    }


def build_plan(
    problem: Problem,
    routes: dict[str, tuple[Visit, ...]],
    late_cost: float,
    topologies: Sequence[Topology],
    stations: StationValues,
    periods: Iterable[Period] | Gathered,
    held_off: Sequence[tuple[str, ...]] = (),
) -> Plan:
    """The bound is left at zero, which is always valid."""
    objective, hours = problem.case.objective, problem.step_hours
    steps = build_steps(problem, topologies, stations, held_off)
    gathered = periods if isinstance(periods, Gathered) else Gathered(problem, len(steps), periods)
    dispatch, network_cost, notes = gathered.dispatch(steps, stations)
    costs = network_cost.sum(axis=1)
    first = late_cost + problem.switch_price * problem.switch_operations(topologies)
    for k, (station, state) in enumerate(zip(problem.case.stations, problem.state.stations, strict=True)):
        if turbine := station.turbine:
            changes = np.diff(stations.settings[0, :, TURBINE_ON, k].round(), prepend=state.turbine_on)
            money = turbine.start_cost * (changes > 0).sum() + turbine.stop_cost * (changes < 0).sum()
            first += objective.cost_weight * money
            spilled_kwh = dispatch.spill_kw[:, :, k].sum(axis=1) * hours
            costs += objective.cost_weight * turbine.cost_per_kwh * dispatch.turbine_kw[:, :, k].sum(axis=1) * hours
            costs += problem.spill_price * spilled_kwh
            if spilled_kwh.max() > _NOTICEABLE_KWH:
                notes.append(
                    f"{station.name}: up to {spilled_kwh.max():,.0f} kWh of turbine output has nowhere to go; "
                    f"the objective counts {problem.spill_price:g} for each."
                )
        if station.storage and problem.steps:
            goal_kwh, price = problem.storage_goal(station)
            short_kwh = (goal_kwh - dispatch.storage_kwh[:, -1, k]).clip(min=0)
            costs += price * short_kwh
            if problem.reaches_horizon and short_kwh.max() > _NOTICEABLE_KWH:
                notes.append(
                    f"{station.name}: storage ends up to {short_kwh.max():,.0f} kWh below its final level; "
                    f"the objective counts {price:.3g} for each."
                )
        if station.batteries:
            missing = np.arange(len(state.stock))[::-1] @ state.stock + np.diff(stations.counts[:, :, k].sum(axis=1))[0]
            first += (
                problem.kept_energy_price * problem.certain_weight * station.batteries.discharge_kw * hours * missing
            )
    if not problem.reaches_horizon:
        notes.append(
            f"The plan covers the next {problem.steps * hours:g} h. Its objective and bound include estimates "
            "for repairs and stored energy after that."
        )
    return priced_plan(problem, Schedule(routes=routes, steps=steps), dispatch, first, costs, notes)


def priced_plan(
    problem: Problem, schedule: Schedule, dispatch: Dispatch, first: float, costs: Floats, notes: Iterable[str]
) -> Plan:
    """From the cost of the first stage, and that of each scenario."""
    objective = problem.case.objective
    expected, tail = float(problem.probabilities @ costs), cvar(costs, problem.probabilities, objective.confidence)
    return Plan(
        schedule=schedule,
        objective=float(first + expected + objective.risk_weight * tail),
        bound=0.0,
        first_stage_cost=float(first),
        expected_cost=expected,
        cvar=tail,
        probabilities=problem.probabilities,
        scenario_costs=costs,
        dispatch=dispatch,
        notes=tuple(notes),
    )
