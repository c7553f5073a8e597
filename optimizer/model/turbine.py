"""The gas turbine, equations (9) to (16). Step -1 carries the state and is fixed by the caller."""

import math
from typing import Any

from gridmend.grid.case import Turbine
from gridmend.optimizer.modelling import Block, Constraint, Expression, NonNegativeReals, UnitInterval, Var


def whole_steps(hours: float, step_hours: float) -> int:
    return max(0, math.ceil(hours / step_hours - 1e-9))


def add_commitment(block: Block, turbine: Turbine, steps: int, step_hours: float) -> None:
    """on[t] - on[t-1] = start[t] - stop[t] (9); a recent start keeps it on (11), a recent stop keeps it off (12).

    Summing over recent steps implies (10), and makes start and stop whole wherever `on` is.
    """
    up = max(1, whole_steps(turbine.min_up_hours, step_hours))
    down = max(1, whole_steps(turbine.min_down_hours, step_hours))
    block.on = Var(range(-1, steps), domain=UnitInterval)
    block.start = Var(range(steps), domain=UnitInterval)
    block.stop = Var(range(steps), domain=UnitInterval)
    block.transition = Constraint(range(steps), rule=lambda b, t: b.on[t] - b.on[t - 1] == b.start[t] - b.stop[t])
    block.min_up = Constraint(
        range(steps), rule=lambda b, t: sum(b.start[u] for u in range(max(0, t - up + 1), t + 1)) <= b.on[t]
    )
    block.min_down = Constraint(
        range(steps), rule=lambda b, t: sum(b.stop[u] for u in range(max(0, t - down + 1), t + 1)) <= 1 - b.on[t]
    )


def add_output(block: Block, turbine: Turbine, scenarios: int, steps: int, step_hours: float) -> None:
    """min·on <= kw <= max·on (13); kw rises by at most the ramp or the start limit (15), and falls likewise (16).

    Up to all of the output may be spilled.
    """
    points = range(scenarios), range(steps)
    rise_kw, fall_kw = turbine.ramp_up_kw_per_hour * step_hours, turbine.ramp_down_kw_per_hour * step_hours
    start_kw, stop_kw = turbine.start_kw(step_hours), turbine.stop_kw(step_hours)
    block.kw = Var(range(scenarios), range(-1, steps), bounds=(0, turbine.max_kw))
    block.spill_kw = Var(*points, domain=NonNegativeReals)
    block.least = Constraint(*points, rule=lambda b, s, t: b.kw[s, t] >= turbine.min_kw * b.on[t])
    block.most = Constraint(*points, rule=lambda b, s, t: b.kw[s, t] <= turbine.max_kw * b.on[t])
    block.ramp_up = Constraint(
        *points, rule=lambda b, s, t: b.kw[s, t] - b.kw[s, t - 1] <= rise_kw * b.on[t - 1] + start_kw * b.start[t]
    )
    block.ramp_down = Constraint(
        *points, rule=lambda b, s, t: b.kw[s, t - 1] - b.kw[s, t] <= fall_kw * b.on[t] + stop_kw * b.stop[t]
    )
    block.spill_limit = Constraint(*points, rule=lambda b, s, t: b.spill_kw[s, t] <= b.kw[s, t])


def add_compact_output(block: Block, turbine: Turbine, scenarios: int, steps: int, step_hours: float) -> None:
    """The same outputs as `add_output` allows with whole states, in half the rows: kw = min·on + extra.

    A start or a stop lowers the most that it can give, so the ramp need not know of them. The caller bars a stop in
    step 0 from too high an output.
    """
    points, range_kw = (range(scenarios), range(steps)), turbine.max_kw - turbine.min_kw
    rise_kw, fall_kw = turbine.ramp_up_kw_per_hour * step_hours, turbine.ramp_down_kw_per_hour * step_hours
    start_kw = min(turbine.start_kw(step_hours) - turbine.min_kw, range_kw)
    stop_kw = min(turbine.stop_kw(step_hours) - turbine.min_kw, range_kw)
    block.extra_kw = Var(range(scenarios), range(-1, steps), bounds=(0, range_kw))
    block.spill_kw = Var(*points, domain=NonNegativeReals)
    block.kw = Expression(*points, rule=lambda b, s, t: turbine.min_kw * b.on[t] + b.extra_kw[s, t])
    block.spill_limit = Constraint(*points, rule=lambda b, s, t: b.spill_kw[s, t] <= b.kw[s, t])

    # In a run of one step, the limits of its start and its stop do not add up.
    may_run_one_step = whole_steps(turbine.min_up_hours, step_hours) < 2 and max(start_kw, stop_kw) < range_kw
    events = [(True, False), (False, True)] if may_run_one_step else [(True, True)]

    def most(b: Block, s: int, t: int, row: int) -> Any:
        starts, stops = events[row]
        limit_kw = range_kw * b.on[t] - starts * (range_kw - start_kw) * b.start[t]
        return b.extra_kw[s, t] <= limit_kw - ((range_kw - stop_kw) * b.stop[t + 1] if stops and t + 1 < steps else 0)

    block.most = Constraint(*points, range(len(events)), rule=most)
    is_plain = start_kw <= rise_kw and stop_kw <= fall_kw

    def ramp(b: Block, s: int, t: int, row: int) -> Any:
        change_kw = b.extra_kw[s, t] - b.extra_kw[s, t - 1]
        if is_plain:
            return -fall_kw, change_kw, rise_kw
        if row:
            return -change_kw <= fall_kw + (stop_kw - fall_kw) * b.stop[t]
        return change_kw <= rise_kw + (start_kw - rise_kw) * b.start[t]

    block.ramp = Constraint(*points, range(1 if is_plain else 2), rule=ramp)
