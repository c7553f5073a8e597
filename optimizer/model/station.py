"""A station's turbine, storage and batteries, and what they cost. Its load and plants are part of the network."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from gridmend.grid.case import Station
from gridmend.optimizer.model.batteries import add_battery_flow, missing_charge_steps
from gridmend.optimizer.model.storage import add_storage
from gridmend.optimizer.model.turbine import add_commitment, add_compact_output, add_output
from gridmend.optimizer.modelling import Block, Constraint, Expression, Var
from gridmend.optimizer.problem import Problem


@dataclass(frozen=True)
class StationSpec:
    """All that a station's rows depend on. Equal specs share one compiled model."""

    station: Station
    scenarios: int
    steps: int
    step_hours: float
    cost_weight: float
    spill_price: float
    storage_goal: tuple[float, float]
    missing_charge_price: float

    @classmethod
    def of(cls, problem: Problem, station: Station) -> "StationSpec":
        return cls(
            station,
            problem.scenario_count,
            problem.steps,
            problem.step_hours,
            problem.case.objective.cost_weight,
            problem.spill_price,
            problem.storage_goal(station),
            problem.kept_energy_price * problem.certain_weight,
        )

    @property
    def intervals(self) -> int:
        batteries = self.station.batteries
        return len(batteries.refined_stock(round(1 / self.step_hours))) if batteries else 0


def add_station(block: Block, spec: StationSpec, *, compact: bool = False) -> None:
    """The parts that the station has, as the blocks `turbine`, `storage` and `batteries`, and its `net_kw`.

    The `compact` form is for an LP that is solved again and again, and cut short after any step. Its `net_kw` and its
    turbine's `kw` are expressions.
    """
    station = spec.station
    if station.turbine:
        block.turbine = Block()
        add_commitment(block.turbine, station.turbine, spec.steps, spec.step_hours)
        output = add_compact_output if compact else add_output
        output(block.turbine, station.turbine, spec.scenarios, spec.steps, spec.step_hours)
    if station.storage:
        block.storage = Block()
        goal = spec.storage_goal[0], range(0 if compact else spec.steps - 1, spec.steps)
        add_storage(block.storage, station.storage, spec.scenarios, spec.steps, spec.step_hours, *goal)
    if station.batteries:
        block.batteries = Block()
        add_battery_flow(block.batteries, station.batteries, spec.intervals, spec.steps)
    points = range(spec.scenarios), range(spec.steps)
    if compact:
        block.net_kw = Expression(*points, rule=partial(_net_kw, station))
    else:
        block.net_kw = Var(*points)
        block.net = Constraint(*points, rule=lambda b, s, t: _net_kw(station, b, s, t) - b.net_kw[s, t] == 0)
    add_station_costs(block, spec)


def _net_kw(station: Station, block: Block, s: int, t: int) -> Any:
    """turbine - spill + storage out - storage in + batteries out - batteries in, of (8) and (31)."""
    total: Any = 0
    if station.turbine:
        total += block.turbine.kw[s, t] - block.turbine.spill_kw[s, t]
    if station.storage:
        total += block.storage.discharge_kw[s, t] - block.storage.charge_kw[s, t]
    if station.batteries:
        total += station.batteries.discharge_kw * block.batteries.discharging[t]
        total -= station.batteries.charge_kw * block.batteries.charging[t]
    return total


def add_station_costs(block: Block, spec: StationSpec) -> None:
    """The station's part of (77): `first_stage_cost`, and `running_cost` by scenario."""
    station, steps = spec.station, range(spec.steps)
    first: Any = 0
    running: list[Any] = [0] * spec.scenarios
    if turbine := station.turbine:
        first += spec.cost_weight * sum(
            turbine.start_cost * block.turbine.start[t] + turbine.stop_cost * block.turbine.stop[t] for t in steps
        )
        fuel, spill = spec.cost_weight * turbine.cost_per_kwh * spec.step_hours, spec.spill_price * spec.step_hours
        for s in range(spec.scenarios):
            running[s] += sum(fuel * block.turbine.kw[s, t] + spill * block.turbine.spill_kw[s, t] for t in steps)
    if station.storage:
        for s in range(spec.scenarios):
            running[s] += spec.storage_goal[1] * block.storage.short_kwh[s]
    if station.batteries:
        move_price = spec.missing_charge_price * station.batteries.discharge_kw * spec.step_hours
        first += move_price * missing_charge_steps(block.batteries, spec.intervals, spec.steps)
    block.first_stage_cost = Expression(expr=first)
    block.running_cost = Expression(range(spec.scenarios), rule=lambda _, s: running[s])
