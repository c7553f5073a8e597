"""The station LP as a Pyomo model: every station in full, and its island as a single node."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from gridmend.grid.case import Station
from gridmend.grid.prices import fall_price, top_energy_price
from gridmend.grid.series import Floats
from gridmend.optimizer.feeder.flows import NET_KW, TURBINE_KW, TURBINE_ON
from gridmend.optimizer.grid import Ints
from gridmend.optimizer.highs import Compiled, Solution
from gridmend.optimizer.model.risk import add_risk
from gridmend.optimizer.model.station import StationSpec, add_station
from gridmend.optimizer.modelling import (
    Block,
    ConcreteModel,
    Constraint,
    NonNegativeReals,
    Objective,
    Var,
    without_garbage_collection,
)
from gridmend.optimizer.problem import Problem

# An island's losses are an estimate, which may be too high for what it can make. They come just before any load.
_UNMET_LOSS_FACTOR = 1.1
_DEFINED = ("plant_kw", "risk.cost", ".start", ".kwh", ".rest", ".pooled", "_up", "_down")
_SETTING_TERMS = 8  # three of the turbine, two each of storage and batteries, and the probe
_TIMELESS = {"elsewhere", "cost", "threshold", "tail", "short_kwh", "stock"}


@dataclass(frozen=True)
class Shape:
    """All that the LP's matrix depends on. State, weather, damage and risk enter as bounds and costs."""

    stations: tuple[StationSpec, ...]
    scenarios: int
    steps: int
    class_costs: tuple[float, ...]  # per kW and step
    import_costs: tuple[float, ...]
    unmet_loss_costs: tuple[float, ...]  # one in AC, and otherwise none
    fall_costs: tuple[float, ...]  # per kW less served than in the step before; one if loads remember, else none

    @classmethod
    def of(cls, problem: Problem) -> "Shape":
        """Of the case's whole window, however little of it is left."""
        steps = max(problem.steps, problem.case.horizon.window_steps)
        return cls(
            tuple(replace(StationSpec.of(problem, station), steps=steps) for station in problem.case.stations),
            problem.scenario_count,
            steps,
            tuple((problem.grid.class_price * problem.step_hours).tolist()),
            tuple((problem.grid.substation_price * problem.step_hours).tolist()),
            (_UNMET_LOSS_FACTOR * top_energy_price(problem.case) * problem.step_hours,) * problem.case.is_ac,
            (fall_price(problem.case),) if problem.case.operation.remembers_loads else (),
        )


@dataclass(frozen=True, eq=False)
class TurbineColumns:
    on_before: Ints
    on: Ints  # [step]
    extra_kw_before: Ints
    extra_kw: Ints  # [scenario, step] above its least output
    spill_kw: Ints


@dataclass(frozen=True, eq=False)
class StorageColumns:
    kwh_before: Ints
    kwh: Ints  # [scenario, step]
    charge_kw: Ints
    discharge_kw: Ints


@dataclass(frozen=True, eq=False)
class BatteryColumns:
    stock: Ints
    flows: Ints  # [step, up or down or rest, interval]
    totals: Ints  # [2, step] charging, discharging
    unassigned: Ints  # [2, step] of those totals, what the intervals do not account for
    pooled: Ints  # [step] the single moves up that all batteries together hold


def build_model(shape: Shape) -> ConcreteModel:
    model = ConcreteModel()
    model.station = Block(range(len(shape.stations)), rule=lambda b, k: add_station(b, shape.stations[k], compact=True))
    _add_islands(model, shape)
    stations = list(model.station.values())
    for block, spec in zip(stations, shape.stations, strict=True):
        if spec.station.batteries:
            _add_pool(block.batteries, spec)
    model.risk = Block()
    add_risk(
        model.risk, [_feeder_cost(model, shape, s) + sum(b.running_cost[s] for b in stations) for s in model.elsewhere]
    )
    model.objective = Objective(expr=sum(block.first_stage_cost for block in stations) + model.risk.threshold)
    return model


def _add_pool(block: Block, spec: StationSpec) -> None:
    """A station's batteries as one store, which is far quicker to solve than their flow between intervals.

    While `unassigned` is free, the totals answer to the pool alone.
    """
    steps = range(spec.steps)
    block.pooled = Var(steps, domain=NonNegativeReals)
    block.unassigned_up, block.unassigned_down = Var(steps, bounds=(0, 0)), Var(steps, bounds=(0, 0))
    at_start = sum(k * block.stock[k] for k in range(spec.intervals))
    block.pool = Constraint(
        steps, rule=lambda b, t: b.pooled[t] == (b.pooled[t - 1] if t else at_start) + b.charging[t] - b.discharging[t]
    )
    for rows, moves, total, unassigned in (
        (block.total_up, block.up, block.charging, block.unassigned_up),
        (block.total_down, block.down, block.discharging, block.unassigned_down),
    ):
        for t in steps:
            rows[t].set_value(total[t] == sum(moves[t, k] for k in range(spec.intervals)) + unassigned[t])


def _add_islands(model: ConcreteModel, shape: Shape) -> None:
    """Station output + plants + imports + transfers = load served + losses. An island belongs to its first station.

    `elsewhere` is the cost that no station changes. `congestion` is what network cuts add.
    """
    stations, points = range(len(shape.stations)), (range(shape.scenarios), range(shape.steps))
    classes, substations = range(len(shape.class_costs)), range(len(shape.import_costs))
    pairs = list(combinations(stations, 2))
    model.served_kw = Var(*points, stations, classes, domain=NonNegativeReals)
    model.import_kw = Var(*points, stations, substations, domain=NonNegativeReals)
    model.plant_kw = Var(*points, stations, domain=NonNegativeReals)
    model.transfer_kw = Var(*points, range(len(pairs)))
    losses = range(len(shape.unmet_loss_costs))
    model.loss_kw = Var(*points, stations, losses, bounds=(0, 0))
    model.unmet_loss_kw = Var(*points, stations, losses, bounds=(0, 0))
    model.fall_kw = Var(*points, range(len(shape.fall_costs)), domain=NonNegativeReals)
    model.congestion = Var(*points, domain=NonNegativeReals)
    model.elsewhere = Var(points[0])
    model.probe_kw = Var(*points, stations, bounds=(0, 0))  # output that is never made; its reduced cost is its price

    def balance(m: ConcreteModel, s: int, t: int, k: int) -> Any:
        supply = m.station[k].net_kw[s, t] + m.probe_kw[s, t, k] + m.plant_kw[s, t, k]
        supply += sum(m.import_kw[s, t, k, g] for g in substations)
        supply += sum((1 if k == a else -1) * m.transfer_kw[s, t, i] for i, (a, b) in enumerate(pairs) if k in (a, b))
        supply += sum(m.unmet_loss_kw[s, t, k, i] - m.loss_kw[s, t, k, i] for i in losses)
        return supply == sum(m.served_kw[s, t, k, j] for j in classes)

    model.balance = Constraint(*points, stations, rule=balance)


def _feeder_cost(model: ConcreteModel, shape: Shape, s: int) -> Any:
    places = [(t, k) for t in range(shape.steps) for k in range(len(shape.stations))]
    return (
        model.elsewhere[s]
        + sum(model.congestion[s, t] for t in range(shape.steps))
        + sum(cost * model.import_kw[s, t, k, g] for t, k in places for g, cost in enumerate(shape.import_costs))
        + sum(cost * model.unmet_loss_kw[s, t, k, 0] for t, k in places for cost in shape.unmet_loss_costs)
        + sum(cost * model.fall_kw[s, t, 0] for t in range(shape.steps) for cost in shape.fall_costs)
        + sum(-cost * model.served_kw[s, t, k, j] for t, k in places for j, cost in enumerate(shape.class_costs))
    )


class _FullModel:
    """The compiled LP of a whole window, with each variable's columns shaped by its indices."""

    @without_garbage_collection()
    def __init__(self, shape: Shape) -> None:
        model = build_model(shape)
        self.compiled = compiled = Compiled(model)
        self.columns: dict[str, Ints] = {}
        self.column_step = np.full(len(compiled.costs), -1)
        for variable in model.component_objects(Var):
            indices = np.array([0 if index is None else index for index in variable.keys()], dtype=int)  # noqa: SIM118
            columns = compiled.columns(variable)
            self.columns[variable.name] = columns
            if variable.local_name not in _TIMELESS and len(columns):
                by_scenario = indices.ndim == 2 and variable.parent_block().local_name != "batteries"
                self.column_step[columns] = indices.reshape(len(columns), -1)[:, int(by_scenario)]
        # Each of these is defined by one equality. As a starting basis they spare the solver most of its pivots.
        self.defined = np.zeros(len(compiled.costs), dtype=bool)
        for name, columns in self.columns.items():
            if name.endswith(_DEFINED):
                self.defined[columns] = (self.column_step[columns] >= 0) | (name == "risk.cost")
        self.costing_rows = compiled.rows(model.risk.costing)
        # A row belongs to the latest step in it, but for those that sum over all steps or look at the next stop.
        self.row_step = np.maximum.reduceat(self.column_step[compiled.matrix.indices], compiled.matrix.indptr[:-1])
        self.row_step[self.costing_rows] = -1
        self.is_goal, self.is_spill_limit, self.is_flow_row = np.zeros((3, len(self.row_step)), dtype=bool)
        self.is_flow_column = np.zeros(len(compiled.costs), dtype=bool)
        for block, spec in zip(model.station.values(), shape.stations, strict=True):
            if spec.station.turbine:
                self.row_step[compiled.rows(block.turbine.most)] = [t for _, t, _ in block.turbine.most]
                self.is_spill_limit[compiled.rows(block.turbine.spill_limit)] = True
            if spec.station.storage:
                self.is_goal[compiled.rows(block.storage.goal)] = True
            if spec.station.batteries:
                for name in ("flow", "total_up", "total_down"):
                    self.is_flow_row[compiled.rows(block.batteries.component(name))] = True
                for name in ("up", "down", "rest", "unassigned_up", "unassigned_down"):
                    self.is_flow_column[compiled.columns(block.batteries.component(name))] = True


_full_model = lru_cache(maxsize=16)(_FullModel)


class Template:
    """The compiled LP cut to its first `steps`, and where its variables are. Parts are keyed by station index.

    The window shrinks at every step of a day, and cutting a matrix is far quicker than building a model. Where battery
    counts are given, their flow between intervals is left out.
    """

    def __init__(self, shape: Shape, steps: int, counts_given: bool) -> None:
        self._full = full = _full_model(shape)
        columns = (full.column_step < steps) & ~(full.is_flow_column & counts_given)
        rows = np.where(full.is_goal, full.row_step == steps - 1, full.row_step < steps)
        rows &= ~(full.is_flow_row & counts_given)
        self.spill_limits = full.compiled.part(rows & full.is_spill_limit, columns)  # they hardly ever bind
        rows &= ~full.is_spill_limit
        self.model = full.compiled.part(rows, columns)
        self.start = self.model.basis(full.defined[columns])
        row_position, self._position = rows.cumsum() - 1, np.where(columns, columns.cumsum() - 1, -1)
        points, count = (shape.scenarios, steps), len(shape.stations)
        self.pairs = list(combinations(range(count), 2))
        self.served_kw = self._find("served_kw", *points, count, len(shape.class_costs))
        self.import_kw = self._find("import_kw", *points, count, len(shape.import_costs))
        self.plant_kw = self._find("plant_kw", *points, count)
        self.transfer_kw = self._find("transfer_kw", *points, len(self.pairs))
        self.loss_kw, self.unmet_loss_kw = (
            self._find(name, *points, count * len(shape.unmet_loss_costs)) for name in ("loss_kw", "unmet_loss_kw")
        )
        self.fall_kw = self._find("fall_kw", *points, len(shape.fall_costs))
        self.elsewhere = self._find("elsewhere", -1)
        self.risk = tuple(self._find(f"risk.{name}", -1) for name in ("cost", "threshold", "tail"))
        self.costing_rows = row_position[full.costing_rows]
        # The feeder's cost at a point, less its part of `elsewhere`, is `feeder_terms[scenario, step] · feeder_costs`.
        terms = [self.served_kw, self.import_kw, self._find("congestion", *points, 1)]
        self.feeder_terms = np.concatenate([term.reshape(*points, term[0, 0].size) for term in terms], axis=2)
        self.feeder_costs = np.array([-c for c in shape.class_costs] * count + [*shape.import_costs] * count + [1.0])

        # A station's settings are `setting_weights[station] @ setting_terms[scenario, step, station]`.
        self.probe_kw = self._find("probe_kw", *points, count)
        self.setting_terms = np.repeat(self.probe_kw[..., None], _SETTING_TERMS, axis=3)
        self.setting_weights = np.zeros((count, 3, _SETTING_TERMS))
        self.setting_weights[:, NET_KW, -1] = 1
        self.turbines: dict[int, TurbineColumns] = {}
        self.storages: dict[int, StorageColumns] = {}
        self.batteries: dict[int, BatteryColumns] = {}
        for k, spec in enumerate(shape.stations):
            self._locate_station(k, spec.station, *points)

    def settings(self, solution: Solution) -> Floats:
        """[scenario, step, 3, station] all that the network sees of the stations."""
        return np.einsum("stkj,kij->stik", solution.values[self.setting_terms], self.setting_weights)

    def _find(self, name: str, *shape: int) -> Ints:
        positions = self._position[self._full.columns[name]]
        return positions[positions >= 0].reshape(shape)

    def _locate_station(self, k: int, station: Station, scenarios: int, steps: int) -> None:
        def find(name: str, *shape: int) -> Ints:
            return self._find(f"station[{k}].{name}", *shape)

        terms, weights = np.moveaxis(self.setting_terms[:, :, k], 2, 0), self.setting_weights[k]
        if station.turbine:
            on, extra_kw = find("turbine.on", -1), find("turbine.extra_kw", scenarios, -1)
            spill_kw = find("turbine.spill_kw", scenarios, steps)
            self.turbines[k] = TurbineColumns(on[:1], on[1:], extra_kw[:, 0], extra_kw[:, 1:], spill_kw)
            terms[0], terms[1], terms[2] = on[1:], extra_kw[:, 1:], spill_kw
            weights[[NET_KW, TURBINE_KW], :2] = station.turbine.min_kw, 1
            weights[NET_KW, 2], weights[TURBINE_ON, 0] = -1, 1
        if station.storage:
            kwh, *flows = (find(f"storage.{name}", scenarios, -1) for name in ("kwh", "charge_kw", "discharge_kw"))
            self.storages[k] = StorageColumns(kwh[:, 0], kwh[:, 1:], *flows)
            terms[3:5], weights[NET_KW, 3:5] = flows, (-1, 1)
        if station.batteries:
            moves = np.stack([find(f"batteries.{name}", steps, -1) for name in ("up", "down", "rest")], axis=1)
            totals = np.array([find("batteries.charging", steps), find("batteries.discharging", steps)])
            unassigned = np.array([find(f"batteries.unassigned_{way}", -1) for way in ("up", "down")])
            stock, pooled = find("batteries.stock", -1), find("batteries.pooled", steps)
            self.batteries[k] = BatteryColumns(stock, moves, totals, unassigned, pooled)
            terms[5:7] = totals[:, None]
            weights[NET_KW, 5:7] = -station.batteries.charge_kw, station.batteries.discharge_kw


template_of = lru_cache(maxsize=128)(Template)
