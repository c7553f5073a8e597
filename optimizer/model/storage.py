"""Stationary storage, equations (18) to (22). Step -1 carries the state and is fixed by the caller."""

from typing import Any

from gridmend.grid.case import Storage
from gridmend.optimizer.modelling import Block, Constraint, NonNegativeReals, Var


def add_storage(
    block: Block, storage: Storage, scenarios: int, steps: int, step_hours: float, goal_kwh: float, ends: range
) -> None:
    """kwh[t] = kwh[t-1] + (η·charge - discharge/η)·Δt (18), within its range (19); kwh[end] + short >= goal (20).

    There is a row (20) for each of `ends`, of which the caller keeps one. It also keeps the two directions apart (23).
    """
    points = range(scenarios), range(steps)
    gain_h, loss_h = storage.charge_efficiency * step_hours, step_hours / storage.discharge_efficiency
    range_kwh = storage.min_soc * storage.capacity_kwh, storage.max_soc * storage.capacity_kwh
    block.kwh = Var(range(scenarios), range(-1, steps), bounds=range_kwh)
    block.charge_kw = Var(*points, bounds=(0, storage.charge_kw))
    block.discharge_kw = Var(*points, bounds=(0, storage.discharge_kw))
    block.short_kwh = Var(range(scenarios), domain=NonNegativeReals)

    def gain_kwh(s: int, t: int) -> Any:
        return gain_h * block.charge_kw[s, t] - loss_h * block.discharge_kw[s, t]

    block.energy = Constraint(*points, rule=lambda b, s, t: b.kwh[s, t] == b.kwh[s, t - 1] + gain_kwh(s, t))
    block.goal = Constraint(range(scenarios), ends, rule=lambda b, s, t: b.kwh[s, t] + b.short_kwh[s] >= goal_kwh)
