"""What the dispatcher adds to the station LP: rewards for keeping to the plan, and a choice among equals."""

from collections.abc import Sequence

import numpy as np

from gridmend.grid.prices import least_energy_price, shortfall_price, top_energy_price
from gridmend.grid.series import Floats
from gridmend.optimizer.grid import Topology
from gridmend.optimizer.highs import Solution
from gridmend.optimizer.problem import KEPT_ENERGY_SHARE, Problem
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.reserve import useful_levels_kwh
from gridmend.optimizer.station.walk import BatteryWalk

_LATER_REWARD = 1.2  # times the top price: a later count is kept if shedding load can pay for it
_PRESENT_REWARD = 4  # times that, or the price of a shortfall: the present one is kept even at storage's expense
_NUDGE = 1e-4  # of the top price
# In nudges for each kW. Serving now beats serving later, but not by enough to cycle storage for it. Charging now pays
# only on energy that would be wasted, and storage is drawn on last.
_SERVING_NOW, _CYCLING, _RESERVE, _BUYING_NOW, _DISCHARGING_NOW = -2.0, 1.0, -0.5, 0.75, 2.0
_NOTHING = 1e-6  # of a battery, or of a kW


class Counts:
    """The planned battery moves, [bank, step], which a dispatch may cut but never raise."""

    def __init__(self, problem: Problem, batteries: BatteryWalk, moves: Floats) -> None:
        case = problem.case
        self._batteries, self._moves = batteries, moves
        self._needed = batteries.needed(moves, np.zeros(moves.shape))  # the present step's is given up first
        self._firm_reward = np.full(problem.steps, _LATER_REWARD * top_energy_price(case))
        shortfalls = (shortfall_price(case, station.storage) for station in case.stations if station.storage)
        self._firm_reward[0] = _PRESENT_REWARD * max([self._firm_reward[0], *shortfalls])
        # With what the energy is worth after the window, this stays below the lightest load.
        below_any_load = KEPT_ENERGY_SHARE * least_energy_price(case) - problem.kept_energy_price
        self._spare_reward = problem.certain_weight * max(below_any_load, _NUDGE * top_energy_price(case))

    def allow(self) -> None:
        self._batteries.allow_between(self._batteries.idle, self._moves)
        self._batteries.reward(np.where(self._moves > self._needed, self._spare_reward, self._firm_reward))

    def revise(self, solution: Solution) -> bool:
        """Insist on needed charging that went with the spare, or make the present count whole. Says if it did."""
        made = self._batteries.moves(solution)
        lacking = (self._moves > self._needed) & (made < self._needed - _NOTHING)
        if lacking.any():
            self._moves[lacking] = self._needed[lacking]
        elif abs(made[:, 0] - made[:, 0].round()).max(initial=0) > 1e-9:
            self._moves[:, 0] = np.trunc(made[:, 0].round(9))
        else:
            return False
        return True


class Preferences:
    """Of equal dispatches, the one that relies least on the forecast: serve now, and store what is free."""

    def __init__(self, master: Master, topologies: Sequence[Topology]) -> None:
        self._master, self._topologies = master, topologies
        problem, template = master.problem, master.template
        top_per_kw = top_energy_price(problem.case) * problem.step_hours
        self._nudge, self._filling = _NUDGE * top_per_kw, set(template.storages)
        master.set_storage_costs(_CYCLING * self._nudge)
        stretch = top_per_kw if problem.first_loads and problem.first_loads.is_firm else 0.0
        self._prefer(template.served_kw[:, 0], _SERVING_NOW - stretch / self._nudge)
        self._prefer(template.import_kw[:, 0][..., problem.grid.substation_price > 0], _BUYING_NOW)
        for turbine in template.turbines.values():
            self._prefer(turbine.extra_kw[:, 0], _BUYING_NOW)
        for storage in template.storages.values():
            self._prefer(storage.charge_kw[:, 0], _RESERVE)
            self._prefer(storage.discharge_kw[:, 0], _DISCHARGING_NOW)

    def _prefer(self, columns: np.ndarray, nudges: float) -> None:
        self._master.lp.set_costs(columns.ravel(), np.full(columns.size, nudges * self._nudge))

    def revise(self, solution: Solution) -> bool:
        """Stop the filling of storage at the level that can still be of use. Says whether any went beyond it."""
        master, problem, values = self._master, self._master.problem, solution.values
        storages = master.template.storages
        filling = [k for k in sorted(self._filling) if values[storages[k].charge_kw[0, 0]] > _NOTHING]
        if not (filling and problem.reaches_horizon):
            return False
        useful_kwh, before = useful_levels_kwh(problem, self._topologies), len(self._filling)
        for k in filling:
            storage, charge = problem.case.stations[k].storage, storages[k].charge_kw[0, :1]
            if storage and (excess_kwh := values[storages[k].kwh[0, 0]] - useful_kwh[k]) > _NOTHING:
                useful_kw = values[charge] - excess_kwh / (storage.charge_efficiency * problem.step_hours)
                master.lp.lower[charge] = useful_kw.clip(min=0)
                master.lp.upper[storages[k].discharge_kw[0, :1]] *= useful_kw <= 0
                self._prefer(charge, _CYCLING)
                self._filling.remove(k)
        return len(self._filling) < before
