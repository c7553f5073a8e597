"""What the optimizer returns."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer

from gridmend.grid.case import Count, Record
from gridmend.grid.series import Floats
from gridmend.grid.showing import Shown
from gridmend.optimizer.handover import Handover


class SolverError(RuntimeError):
    """HiGHS gave no usable answer."""


class InfeasiblePlan(ValueError):
    """A given first stage breaks a rule of the model, or leaves some scenario with no dispatch."""


class Visit(Record):
    """One repair on a crew's route. Times are hours after the event.

    Attributes:
        fault: The fault's name.
        arrive_h: When the crew gets there.
        finish_h: When the repair ends.
    """

    fault: str
    arrive_h: float
    finish_h: float


class StationAction(Record):
    """What is fixed at a station for one step, before wind and sun are known.

    Attributes:
        turbine_on: Whether the turbine runs.
        charging: The number of swap batteries that charge.
        discharging: The number that discharge.
    """

    turbine_on: bool = False
    charging: Count = 0
    discharging: Count = 0


class Step(Record):
    """The first stage of one step: what is decided before wind and sun are known.

    Attributes:
        hour: The start of the step.
        open_lines: Every line that does not conduct, sorted.
        stations: Each station's action, by its name.
        held_off: The buses whose load is not picked up, though a source reaches them.
    """

    hour: float
    open_lines: tuple[str, ...]
    stations: dict[str, StationAction]
    held_off: tuple[str, ...] = ()

    @model_serializer(mode="wrap")
    def _without_empty_held_off(self, usual: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Programs compare the JSON of steps as a whole."""
        return {key: value for key, value in usual(self).items() if key != "held_off" or value}


class Schedule(Record, Shown):
    """A first stage: the decisions that are the same in every scenario.

    Attributes:
        routes: Each crew's repairs in order, by its name. A busy crew's route starts with the job in hand.
        steps: The switch states and station actions, from the first step that has not yet begun.
        closings: With `switching = "at_once"`, the states that begin in mid-step. Each closes switches and opens none,
            and lasts until the next closing or step.
    """

    routes: dict[str, tuple[Visit, ...]]
    steps: tuple[Step, ...]
    closings: tuple[Step, ...] = ()

    def __repr__(self) -> str:
        return f"<Schedule: repairs {sum(map(len, self.routes.values()))}, steps {len(self.steps)}>"

    __str__ = __repr__

    @property
    def timeline(self) -> tuple[Step, ...]:
        """The steps and the closings together, in order of time."""
        return tuple(sorted((*self.steps, *self.closings), key=lambda step: step.hour))


def _no_items() -> Floats:
    return np.zeros((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A second stage. Every array is [scenario, step, item], with items in the case's order."""

    served_kw: Floats  # bus
    served_kvar: Floats
    voltage_pu: Floats  # bus; meaningless where nothing is live
    flow_kw: Floats  # line, from `from_bus` to `to_bus`
    flow_kvar: Floats
    plant_kw: Floats  # plant
    plant_kvar: Floats
    grid_kw: Floats  # substation
    grid_kvar: Floats
    station_served_kw: Floats  # station, from here on
    station_served_kvar: Floats
    exchange_kw: Floats  # into the feeder
    exchange_kvar: Floats
    turbine_kw: Floats  # spill included
    turbine_kvar: Floats
    spill_kw: Floats  # turbine output with nowhere to go
    storage_charge_kw: Floats
    storage_discharge_kw: Floats
    storage_kwh: Floats  # at the step's end
    regulator_ratio: Floats = field(default_factory=_no_items)  # regulator; 1 is neutral
    capacitor_kvar: Floats = field(default_factory=_no_items)  # capacitor, at 1 pu
    cold_load_kw: Floats = field(default_factory=_no_items)  # bus: the part of `served_kw` beyond demand; or no items

    def __repr__(self) -> str:
        return f"<Dispatch: {self.served_kw.shape} scenarios, steps and buses>"

    def __post_init__(self) -> None:
        for name in ("regulator_ratio", "capacitor_kvar", "cold_load_kw"):
            if not getattr(self, name).shape[2]:
                object.__setattr__(self, name, np.zeros((*self.plant_kw.shape[:2], 0)))

    @property
    def total_served_kw(self) -> Floats:
        """[scenario, step] over all buses."""
        return self.served_kw.sum(axis=2)

    @property
    def restored_kw(self) -> Floats:
        """[scenario, step, bus] the demand that is met: what is served, less the cold load."""
        return self.served_kw - self.cold_load_kw if self.cold_load_kw.size else self.served_kw

    @property
    def total_restored_kw(self) -> Floats:
        """[scenario, step] over all buses."""
        return self.total_served_kw - self.cold_load_kw.sum(axis=2)

    def during(self, steps: slice) -> "Dispatch":
        """Some of the steps. On a large feeder, read the arrays of buses and lines through this, a few at a time."""
        return Dispatch(*(getattr(self, each.name)[:, steps] for each in fields(Dispatch)))


@dataclass(frozen=True, eq=False)
class Plan(Shown):
    """A first stage that is feasible for the full model, with its dispatch and true objective.

    Attributes:
        schedule: The routes, switch states and station actions.
        objective: `first_stage_cost` + `expected_cost` + κ·`cvar`.
        bound: No plan has a lower objective; if routes were given, no plan with those routes. In an AC case it is
            the bound of the linear model.
        first_stage_cost: The cost of turbine starts and stops, of switching, and of what is left beyond the window.
        expected_cost: The mean of `scenario_costs`.
        cvar: Their mean over the worst 1 − α of the scenarios.
        probabilities: One for each scenario.
        scenario_costs: The cost of each scenario's dispatch.
        dispatch: Powers, voltages and stored energy, each as `[scenario, step, item]`. On a large feeder, read those of
            buses and lines a few steps at a time, through `dispatch.during(slice(0, 4))`.
        notes: Limits that were reached and approximations that were made.
        closing_dispatch: The dispatch of `schedule.closings`, if there are any.
        handover: What the next replan can learn from this search. Only a plan that has just been solved has it.
    """

    schedule: Schedule
    objective: float
    bound: float
    first_stage_cost: float
    expected_cost: float
    cvar: float
    probabilities: Floats
    scenario_costs: Floats
    dispatch: Dispatch
    notes: tuple[str, ...] = ()
    closing_dispatch: Dispatch | None = None
    handover: Handover | None = None

    def __repr__(self) -> str:
        return f"<Plan: objective {self.objective:,.1f}, gap {self.gap:.2%}>"

    @property
    def gap(self) -> float:
        """1 − bound / objective: the largest share of the objective that a better plan could save."""
        return max(0.0, 1 - self.bound / self.objective) if self.objective > 1e-9 else 0.0
