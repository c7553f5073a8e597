"""Carrying out a step, and the closings within it, once its wind and sun are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np

from gridmend.grid.case import Case
from gridmend.grid.series import Floats, ScenarioSet
from gridmend.optimizer.effort import LOOP
from gridmend.optimizer.feeder.sweep import TRUE_ROUNDS
from gridmend.optimizer.grid import Topology, mask_of
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.pickup.closings import Interval, worthwhile_closing
from gridmend.optimizer.pickup.history import LoadHistory
from gridmend.optimizer.pickup.serving import Attempt, Served, serve
from gridmend.optimizer.plan import Dispatch, Step
from gridmend.optimizer.plans.assemble import Gathered, build_steps
from gridmend.optimizer.plans.first_step import best_first_step, safe_first_step, stations_after, with_turbine
from gridmend.optimizer.plans.rules import step_topologies
from gridmend.optimizer.problem import LEAST_SPILL_KW, Problem
from gridmend.optimizer.state import State
from gridmend.optimizer.ties import is_lower


@dataclass(frozen=True, eq=False)
class Dispatched:
    """A step or a closing as it is carried out."""

    problem: Problem  # from the start of its step
    topology: Topology
    step: Step
    served: Served

    @cached_property
    def dispatch(self) -> Dispatch:
        return Gathered(self.problem, 1, [self.served.period]).dispatch([self.step], self.served.stations)[0]

    def state_after(self) -> State:
        """With the stations, lines and loads as they will be at the step's end."""
        problem, case = self.problem, self.problem.case
        end_h = (problem.first_step + 1) * problem.step_hours
        return problem.state.replace(
            now_h=end_h,
            stations=stations_after(problem, self.served.stations),
            open_lines=self.step.open_lines,
            loads=self.served.loads.states(end_h) if case.operation.remembers_loads else None,
        )


def dispatch_step(
    case: Case, state: State, steps: Sequence[Step], available_kw: Floats, handover: Handover | None = None
) -> Dispatched:
    """Dispatch `steps[0]`, looking ahead along the others. `available_kw` is [hour, plant]."""
    if not case.stations:  # nothing else links one step to the next
        steps = steps[:1]
    problem = Problem(case, state, ScenarioSet.certain(available_kw), steps=len(steps), loss_rounds=LOOP.loss_rounds)
    topologies, limits_bind = step_topologies(problem, steps), handover.limits_bind if handover else True

    def with_first(step: Step) -> Dispatched:
        attempt = partial(best_first_step, topologies=topologies, steps=(step, *steps[1:]), limits_bind=limits_bind)
        return _dispatched(problem, topologies[0], step, attempt)

    done = with_first(steps[0])
    # The plan had divisible loads. Whole ones may have no use for any of a turbine's output.
    spill_kw, turbine_kw = done.dispatch.spill_kw[0, 0], done.dispatch.turbine_kw[0, 0]
    useless = (spill_kw > LEAST_SPILL_KW) & (spill_kw > turbine_kw - LEAST_SPILL_KW)
    for station in compress(case.stations, useless & (case.operation.pickup != "fraction")):
        resting = with_first(with_turbine(done.step, station.name, is_on=False))
        if not is_lower(done.served.cost(problem.step_hours), resting.served.cost(problem.step_hours)):
            done = resting
    return done


def safe_dispatch(case: Case, state: State, step: Step, available_kw: Floats) -> Dispatched:
    """The same by the safe rule."""
    problem = Problem(case, state, ScenarioSet.certain(available_kw), steps=1, loss_rounds=TRUE_ROUNDS)
    topologies = step_topologies(problem, [step])
    return _dispatched(problem, topologies[0], step, partial(safe_first_step, topologies=topologies))


def _dispatched(problem: Problem, topology: Topology, planned: Step, attempt: Attempt) -> Dispatched:
    served = serve(problem, topology, planned.hour, LoadHistory.of(problem), planned.held_off, attempt)
    assert served
    return Dispatched(
        problem, topology, build_steps(problem, [topology], served.stations, [planned.held_off])[0], served
    )


def dispatch_closing(running: Dispatched, state: State, next_step: Step | None) -> Dispatched | None:
    """What can be supplied from `state.now_h`, in mid-step. None if there is nothing to gain."""
    first, grid, hour, usable = running.problem, running.problem.grid, state.now_h, state.usable
    problem = Problem(first.case, first.state, first.scenarios, steps=1, loss_rounds=TRUE_ROUNDS)
    damaged = mask_of(index for name, index in grid.fault_of.items() if name not in usable)
    before = Interval.of(running.step.hour, running.topology, [running.served])
    next_closed = grid.closed_switches(next_step.open_lines) if next_step else None
    if (found := worthwhile_closing([problem], np.ones(1), before, hour, damaged, next_closed)) is None:
        return None
    step = running.step.replace(hour=hour, open_lines=grid.open_lines(found.interval.topology), held_off=())
    return Dispatched(first, found.interval.topology, step, found.served[0])
