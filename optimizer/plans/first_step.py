"""The dispatch of a window's first step, with its first stage fixed and its loads divisible."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridmend.optimizer.effort import LOOP, Deadline
from gridmend.optimizer.feeder.flows import TURBINE_ON, Period
from gridmend.optimizer.grid import Topology
from gridmend.optimizer.plan import Step
from gridmend.optimizer.plans.assemble import StationValues, station_arrays
from gridmend.optimizer.plans.wind_down import wind_down
from gridmend.optimizer.problem import Problem
from gridmend.optimizer.state import StationState
from gridmend.optimizer.station.commitment import Commitment
from gridmend.optimizer.station.dispatching import Counts, Preferences
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.one_way import settle_one_way
from gridmend.optimizer.station.rule import move_stock
from gridmend.optimizer.station.schedule import read_actions
from gridmend.optimizer.station.walk import BatteryWalk


def best_first_step(
    problem: Problem, topologies: Sequence[Topology], steps: Sequence[Step], limits_bind: bool = True
) -> tuple[StationValues, Period]:
    """Looks ahead along the other steps: on the network if its `limits_bind` in the plan, and otherwise on islands.

    The committed battery count is kept if any dispatch allows it, and is otherwise cut as little as possible. But no
    customer is shed for charging that the later steps do not need.
    """
    case, master = problem.case, Master(problem, Deadline(), counts_given=True)
    master.load(topologies)
    if loads := problem.first_loads:
        master.price_falls(loads.kept, loads.served_before)
    on, moves = read_actions(master, steps)
    turbines, batteries = Commitment(master), BatteryWalk(master)
    master.lp.fix(turbines.columns, turbines.legal(on))
    counts = Counts(problem, batteries, batteries.possible(moves))
    preferences = Preferences(master, topologies)
    if case.is_ac:
        counts.allow()
        if len(steps) > 1:  # so that the steps ahead allow for their losses
            master.settle(LOOP.cut_tolerance)
        master.insist_on_true_first_step()
    elif not limits_bind:
        master.checked_steps = 1
    while True:
        counts.allow()
        settled = settle_one_way(master, 1e-5)
        if settled is None:
            raise master.lp.failure("HiGHS found no dispatch, although one exists.")
        if not (counts.revise(settled.solution) or preferences.revise(settled.solution)):
            break
    values = StationValues.of(master, settled.solution)
    if case.is_ac and not master.network.converged:
        raise master.lp.failure("The AC power flow did not converge.")
    return values, _first_point(next(master.network.periods(topologies[: master.checked_steps], values.settings)))


def safe_first_step(problem: Problem, topologies: Sequence[Topology]) -> tuple[StationValues, Period]:
    values, periods = wind_down(problem, topologies[:1])
    return values, next(periods)


def _first_point(period: Period) -> Period:
    row = period.index[0, :1]
    return replace(
        period,
        points=period.points.at(row),
        index=np.zeros((1, 1), np.intp),
        flows=period.flows.at(row),
        live=period.live[row],
    )


def stations_after(problem: Problem, values: StationValues) -> tuple[StationState, ...]:
    """At the end of the first step."""
    arrays, found = station_arrays(problem, values), []
    for k, before in enumerate(problem.state.stations):
        is_on, (charging, discharging) = bool(values.settings[0, 0, TURBINE_ON, k] > 0.5), values.counts[:, 0, k]
        held_h = before.turbine_held_h if is_on == before.turbine_on else 0.0
        found.append(
            StationState(
                station=before.station,
                turbine_on=is_on,
                turbine_held_h=None if held_h is None else held_h + problem.step_hours,
                turbine_kw=arrays["turbine_kw"][0, 0, k] * is_on,
                storage_kwh=max(0.0, arrays["storage_kwh"][0, 0, k]),
                stock=move_stock(before.stock, int(charging), int(discharging)) if before.stock else (),
            )
        )
    return tuple(found)


def with_turbine(step: Step, station: str, is_on: bool) -> Step:
    return step.replace(stations=step.stations | {station: step.stations[station].replace(turbine_on=is_on)})
