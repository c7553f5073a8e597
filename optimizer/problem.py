"""One optimisation's data: the case over the window of steps that starts at the state."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from gridmend.grid.case import Case, Station
from gridmend.grid.prices import shortfall_price, top_energy_price
from gridmend.grid.series import Floats, ScenarioSet
from gridmend.grid.timing import TOLERANCE_H, first_step_from
from gridmend.optimizer.effort import PLAN
from gridmend.optimizer.grid import Flags, Ints, Topology, grid_of, mask_of
from gridmend.optimizer.state import State
from gridmend.optimizer.trips import InService, after_trips, final_levels_kwh

T = TypeVar("T")

# Spill is there to keep a committed turbine feasible. At this many times the top price, no plan chooses it.
SPILL_PRICE_FACTOR = 100.0
LEAST_SPILL_KW = 1e-3  # less is the solver's rounding
# Energy kept for after the window is worth a little less than its cheapest use, so that it is never hoarded.
KEPT_ENERGY_SHARE = 0.9
_MOST_SWEPT_NODES = 500_000  # nodes × points in one array


@dataclass(frozen=True, eq=False)
class FirstLoads:
    """What the loads of a step ask for, given their past. Each is [node], in multiples of the base load."""

    wanted: Floats  # with its cold load
    kept: Floats  # the part of that which was on before
    served_before: Floats  # as a share of demand
    preference: Floats  # per kWh, on top of the price of shedding
    is_firm: bool  # whether the stations must stretch to serve it all


class Problem:
    """Steps count from the window's start. Prices are in objective units per kWh."""

    def __init__(
        self,
        case: Case,
        state: State,
        scenarios: ScenarioSet,
        *,
        steps: int | None = None,
        free_spill: bool = False,
        loss_rounds: int = PLAN.loss_rounds,
    ) -> None:
        horizon = case.horizon
        self.case, self.state, self.grid = case, after_trips(case, state), grid_of(case)
        self.loss_rounds = loss_rounds if case.is_ac else 0
        self.step_hours = horizon.step_hours
        self.first_step = min(state.first_step(case), horizon.steps)
        self.steps_to_horizon = horizon.steps - self.first_step
        self.steps = min(horizon.window_steps if steps is None else steps, self.steps_to_horizon)
        self.scenarios, self.probabilities = scenarios, scenarios.probabilities
        self.first_loads: FirstLoads | None = None
        self.scenario_count = len(scenarios)

        grid, absolute = self.grid, self.first_step + np.arange(self.steps)
        self._hours = hours = absolute // horizon.steps_per_hour
        starts_h = np.asarray(absolute * self.step_hours, dtype=float)
        self.in_service = InService.at(case, state.trips, starts_h)
        self.plant_kva = grid.plant_kva * self.in_service.plant  # [step, plant]
        self.available_kw = scenarios.available_kw[:, hours].clip(0, self.plant_kva)  # [scenario, step, plant]
        # [step, station] whether its storage or batteries form a grid, and whether its turbine would
        self.inverter_forms = grid.storage_forms & self.in_service.storage | grid.batteries_form
        self.turbine_forms = grid.turbine_forms & self.in_service.turbine
        self.load_scale = grid.load_scale[hours]  # [step, node]
        self.first_demand = self.load_scale[:1].sum(axis=0)  # [node] whatever `first_loads` asks for
        self.substation_back = substations_back(case, starts_h)
        self.import_kw = self.substation_back * grid.substation_kw
        self.class_kw = grid.class_kw[hours]  # [step, class, zone]
        self.blackout_price = self.class_kw.sum(axis=2) @ grid.class_price  # [step] of serving nothing for an hour

        repaired = state.usable
        self.damaged = mask_of(index for name, index in grid.fault_of.items() if name not in repaired)
        self.closed_before = grid.closed_switches(state.open_lines)
        self.switch_price = case.objective.cost_weight * case.network.switch_cost
        self.spill_price = 0.0 if free_spill else SPILL_PRICE_FACTOR * top_energy_price(case)
        # A cost that every scenario bears counts once in the mean and κ times in CVaR.
        self.certain_weight = 1 + case.objective.risk_weight

    def with_first_loads(self, loads: FirstLoads) -> "Problem":
        """The same with these loads in place of the first step's demand."""
        result, grid = self._copy(), self.grid
        result.first_loads, result.load_scale, result.class_kw = loads, self.load_scale.copy(), self.class_kw.copy()
        result.load_scale[0] = loads.wanted
        cells = grid.load_class * grid.zone_count + grid.zone
        result.class_kw[0].flat = np.bincount(cells, loads.wanted * grid.load_kw, result.class_kw[0].size)
        result.blackout_price = result.class_kw.sum(axis=2) @ grid.class_price
        return result

    def with_grid_as_at(self, hour: float) -> "Problem":
        """The same, but that a substation supplies in the first step if it is back by this time."""
        result = self._copy()
        result.substation_back = self.substation_back.copy()
        result.substation_back[0] = substations_back(self.case, np.array([hour]))[0]
        result.import_kw = result.substation_back * self.grid.substation_kw
        return result

    def _copy(self) -> "Problem":
        result = copy(self)
        vars(result).pop("conditions", None)
        return result

    @property
    def usual_demand_kw(self) -> Floats:
        """[step] of the whole feeder, whatever its loads' past."""
        return np.asarray(self.grid.class_kw[self._hours].sum(axis=(1, 2)))

    @property
    def demand_kw(self) -> Floats:
        """[step, node]"""
        return self.load_scale * self.grid.load_kw

    @cached_property
    def conditions(self) -> Ints:
        """[scenario, step] a number that is the same where load, plant output and the sources in service are."""
        sources = np.hstack([self.substation_back, self.in_service.plant, self.inverter_forms])
        patterns = self.grid.load_pattern[self._hours]
        if self.first_loads:
            patterns[0] = -1
        by_step = zip(patterns.tolist(), map(bytes, sources), strict=True)
        keys = [(*same, kw.tobytes()) for t, same in enumerate(by_step) for kw in self.available_kw[:, t]]
        numbers: dict[object, int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys]).reshape(-1, self.scenario_count).T

    def periods(self, topologies: Sequence[Topology], first: int = 0) -> Iterator[tuple[Topology, slice]]:
        """Stretches of steps, from `first` on, with the same lines and grid supply. Each is small enough to sweep."""
        most = max(1, _MOST_SWEPT_NODES // (self.scenario_count * self.grid.node_count))
        backs = self.substation_back[first : first + len(topologies)].tolist()
        for (topology, _), steps in runs(list(zip(topologies, backs, strict=True))):
            for start in range(steps.start, steps.stop, most):
                yield topology, slice(first + start, first + min(start + most, steps.stop))

    @property
    def point_count(self) -> int:
        return self.scenario_count * self.steps

    @property
    def starts_later(self) -> bool:
        """Whether the state is in mid-step."""
        return self.state.now_h < self.first_step * self.step_hours - TOLERANCE_H

    @property
    def reaches_horizon(self) -> bool:
        return self.steps == self.steps_to_horizon

    @cached_property
    def kept_energy_price(self) -> float:
        """What a kWh that can be delivered after the window is worth."""
        if self.reaches_horizon:
            return 0.0
        grid, cost_weight = self.grid, self.case.objective.cost_weight
        uses = [*grid.class_price[grid.class_price > 0], *grid.substation_price[self.substation_back[-1]]]
        uses += [cost_weight * s.turbine.cost_per_kwh for s in self.case.stations if s.turbine]
        return KEPT_ENERGY_SHARE * float(min(uses, default=0.0))

    @property
    def _can_refill(self) -> bool:
        case = self.case
        returns = any(s.back_at_hour is not None and s.back_at_hour < case.horizon.hours for s in case.substations)
        last = InService.at(case, self.state.trips, np.array([case.horizon.hours - self.step_hours]))
        return bool(returns or last.plant.any() or (last.turbine & (self.grid.turbine_kva > 0)).any())

    def storage_goal(self, station: Station) -> tuple[float, float]:
        """The level in kWh at which its storage should end the window, and the price of each kWh short of it."""
        storage, index = station.storage, self.case.stations.index(station)
        if storage is None:
            return 0.0, 0.0
        if self.reaches_horizon or not self._can_refill:
            return float(final_levels_kwh(self.case, self.state)[index]), shortfall_price(self.case, storage)
        return storage.max_soc * storage.capacity_kwh, self.kept_energy_price * storage.discharge_efficiency

    @cached_property
    def late_repair_price(self) -> Floats:
        """[fault] objective for each step, from the window's end to the horizon's, that a fault stays unrepaired.

        It is the weighted load that the fault would cut off from every source if it were the only one.
        """
        grid = self.grid
        prices = np.zeros(len(self.case.faults))
        if self.reaches_horizon:
            return prices
        zone_value = np.bincount(grid.zone, grid.load_scale.mean(axis=0) * grid.load_kw * grid.shed_price)

        def fed_value(damaged: int) -> float:
            return float(zone_value[grid.zone_flags(sum(grid.fed_islands(grid.meshed(damaged))))].sum())

        prices[:] = [fed_value(0) - fed_value(1 << fault) for fault in range(len(prices))]
        return prices * self.step_hours * self.certain_weight

    def late_repair_cost(self, usable_from: np.ndarray) -> Floats:
        """The cost of repairs beyond the window, for `usable_from[..., fault]` steps."""
        return (usable_from - self.steps).clip(min=0) @ self.late_repair_price

    def usable_step(self, finish_h: float) -> int:
        """The first step in which a line repaired at `finish_h` can be used, at most the horizon's end."""
        return min(max(first_step_from(finish_h, self.step_hours) - self.first_step, 0), self.steps_to_horizon)

    def damage_by_step(self, usable_from: Sequence[int]) -> list[int]:
        repairs = [0] * (self.steps_to_horizon + 1)
        for fault, step in enumerate(usable_from):
            repairs[step] |= 1 << fault
        damaged, result = self.damaged, []
        for step in range(self.steps):
            damaged &= ~repairs[step]
            result.append(damaged)
        return result

    def switch_operations(self, topologies: Sequence[Topology]) -> int:
        closed = [self.closed_before, *(topology.closed for topology in topologies)]
        return sum((before ^ after).bit_count() for before, after in pairwise(closed))


def substations_back(case: Case, hours: Floats) -> Flags:
    """[time, substation] whether it supplies from then on."""
    back_h = [np.inf if s.back_at_hour is None else s.back_at_hour for s in case.substations]
    return hours[:, None] >= np.array(back_h) - TOLERANCE_H


def runs(values: Sequence[T]) -> Iterator[tuple[T, slice]]:
    """Each stretch of equal values, with its place."""
    start = 0
    for value, group in groupby(values):
        stop = start + len(list(group))
        yield value, slice(start, stop)
        start = stop
