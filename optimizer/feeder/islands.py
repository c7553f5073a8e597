"""Islands as single nodes: no line, voltage or reactive limits. This is a relaxation, so it gives valid bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.grid import Topology
from gridmend.optimizer.problem import Problem


@dataclass(frozen=True, eq=False)
class Prices:
    """What the station LP's duals say that energy is worth."""

    scenario_weights: Floats  # [scenario] probability plus share in κ·CVaR
    station_price: Floats  # [scenario, step, station] per kWh


class Island:
    """One island's load and supply in every step. It counts as live wherever a turbine could make it so."""

    def __init__(self, problem: Problem, zones: int) -> None:
        grid = problem.grid
        self._problem = problem
        inside = grid.zone_flags(zones)
        self.stations = np.flatnonzero(inside[grid.station_zone])
        plants, substations = inside[grid.plant_zone], inside[grid.substation_zone]
        live = (problem.available_kw[:, :, plants & grid.plant_forms] > 0).any(axis=2)
        live |= problem.substation_back[:, substations].any(axis=1)
        live |= (problem.inverter_forms | problem.turbine_forms)[:, self.stations].any(axis=1)
        self.live = live  # [scenario, step]
        self.demand_kw = live[:, :, None] * (problem.class_kw @ inside)  # [scenario, step, class]
        self.plant_kw = live * (problem.available_kw @ plants)  # [scenario, step]
        self.import_kw = problem.import_kw * substations  # [step, substation]

    @cached_property
    def own_benefit(self) -> Floats:
        """[scenario, step] value of the load served less the price of imports, with no help from stations."""
        return self.benefit(np.empty((*self.plant_kw.shape, 0)), self.stations[:0])

    def benefit(self, station_price: Floats, stations: np.ndarray) -> Floats:
        """The same when `stations` buy and sell at their prices: by duality, the least surplus at any price."""
        return self.surplus(station_price, stations)[1].min(axis=2) * self._problem.step_hours

    def surplus(self, station_price: Floats, stations: np.ndarray) -> tuple[Floats, Floats]:
        """[scenario, step, price] the prices at which the island could clear, and its total surplus at each."""
        grid = self._problem.grid
        bids = np.concatenate([[0.0], grid.class_price, grid.substation_price])
        clearing = np.concatenate([np.broadcast_to(bids, (*self.plant_kw.shape, len(bids))), station_price], axis=2)
        surplus = self.plant_kw[:, :, None] * clearing.clip(min=0)
        for index, price in enumerate(grid.class_price):
            surplus += self.demand_kw[:, :, index, None] * (price - clearing).clip(min=0)
        for index, price in enumerate(grid.substation_price):
            surplus += self.import_kw[:, index, None] * (clearing - price).clip(min=0)
        for index, station in enumerate(stations):
            margin = clearing - station_price[:, :, index, None]
            surplus += np.maximum(margin * grid.output_kw[station], -margin * grid.intake_kw[station])
        return clearing, surplus


class Islands:
    """The islands of any topology, each worked out once."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # [step] the cost of serving nothing, at the classes' prices
        self.blackout_cost = problem.blackout_price * problem.step_hours
        self._by_zones: dict[int, Island] = {}
        self._by_topology: dict[Topology, list[int]] = {}

    def masks(self, topology: Topology) -> list[int]:
        if topology not in self._by_topology:
            self._by_topology[topology] = self.problem.grid.fed_islands(topology)
        return self._by_topology[topology]

    def island(self, zones: int) -> Island:
        if zones not in self._by_zones:
            if len(self._by_zones) > 2000:  # a large route search meets islands without end
                self._by_zones.clear()
                self._by_topology.clear()
            self._by_zones[zones] = Island(self.problem, zones)
        return self._by_zones[zones]


class PricedIslands:
    """What a topology costs in each step at fixed prices.

    The change in this cost is a lower bound on the change in the station LP's objective: a Benders cut.
    """

    def __init__(self, islands: Islands, prices: Prices) -> None:
        self.islands, self.prices = islands, prices
        self._blackout_cost = islands.blackout_cost * prices.scenario_weights.sum()
        self._benefits: dict[int, Floats] = {}
        self._by_damage: dict[int, Floats] = {}

    def cost(self, topology: Topology) -> Floats:
        """[step]"""
        total = self._blackout_cost
        for zones in self.islands.masks(topology):
            total = total - self._benefit(zones)
        return total

    def point_costs(self, topology: Topology) -> Floats:
        """[scenario, step] unweighted."""
        nothing = np.zeros(self.prices.station_price.shape[:2])
        return self.islands.blackout_cost - sum(map(self._point_benefit, self.islands.masks(topology)), nothing)

    def damage_cost(self, damaged: int) -> Floats:
        """[step] with every usable switch closed."""
        if damaged not in self._by_damage:
            self._by_damage[damaged] = self.cost(self.islands.problem.grid.meshed(damaged))
        return self._by_damage[damaged]

    def zone_worth(self, topology: Topology) -> Floats:
        """[step, zone] the least by which the cost rises for each zone that goes dead: its load's surplus."""
        problem, grid = self.islands.problem, self.islands.problem.grid
        worth = np.zeros((problem.steps, grid.zone_count))
        for zones in self.islands.masks(topology):
            island = self.islands.island(zones)
            margin = island.live[:, :, None] * (grid.class_price - self._clearing_price(island)).clip(min=0)
            by_class = np.tensordot(self.prices.scenario_weights, margin, axes=1)
            worth += np.einsum("tc,tcz->tz", by_class, problem.class_kw) * grid.zone_flags(zones)
        return worth * problem.step_hours

    def output_worth(self, topology: Topology) -> Floats:
        """[step, plant] what a further kWh of its output saves, on average over the scenarios as they are weighted."""
        problem, weights = self.islands.problem, self.prices.scenario_weights
        worth = np.zeros((problem.steps, len(problem.grid.plant_zone)))
        for zones in self.islands.masks(topology):
            if (plants := problem.grid.zone_flags(zones)[problem.grid.plant_zone]).any():
                island = self.islands.island(zones)
                price = island.live * self._clearing_price(island)[:, :, 0].clip(min=0)
                worth += np.outer(weights @ price / weights.sum(), plants)
        return worth * problem.in_service.plant

    def _clearing_price(self, island: Island) -> Floats:
        """[scenario, step, 1]"""
        clearing, surplus = island.surplus(self.prices.station_price[:, :, island.stations], island.stations)
        return np.take_along_axis(clearing, surplus.argmin(axis=2)[:, :, None], axis=2)

    def _benefit(self, zones: int) -> Floats:
        if zones not in self._benefits:
            self._benefits[zones] = self.prices.scenario_weights @ self._point_benefit(zones)
        return self._benefits[zones]

    def _point_benefit(self, zones: int) -> Floats:
        island = self.islands.island(zones)
        if not len(island.stations):
            return island.own_benefit
        return island.benefit(self.prices.station_price[:, :, island.stations], island.stations)
