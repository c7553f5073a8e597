"""Carries out one step after another, and keeps the stations' and lines' state between them."""

from dataclasses import fields

import numpy as np

from gridmend.optimizer import dispatch_closing, dispatch_step, safe_dispatch
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import Dispatch, Schedule, SolverError, Step
from gridmend.optimizer.plans.dispatcher import Dispatched
from gridmend.optimizer.state import State, StationState
from gridmend.optimizer.trips import final_levels_kwh
from gridmend.sim.loop.knowledge import Knowledge
from gridmend.sim.loop.rules import Rules
from gridmend.sim.loop.world import World

NOTABLE_KW = 0.01
NOTABLE_KWH = 0.01


class Operation:
    def __init__(self, world: World, knowledge: Knowledge, rules: Rules, start: State) -> None:
        self._world, self._knowledge, self._rules = world, knowledge, rules
        self.grid = start  # only its stations, lines and loads are kept up to date
        self._final_kwh = final_levels_kwh(world.case, start)
        self.steps: list[Step] = []
        self.station_states: list[tuple[StationState, ...]] = []
        self._dispatches: list[Dispatch] = []
        self._running: Dispatched | None = None
        self._step_began = start, 0  # the state before the running step, and its place among the intervals

    def run_step(self, plan: Schedule, handover: Handover | None = None) -> None:
        """Commit the plan's first step, reveal its output, and dispatch it looking along the rest of the plan."""
        world, case = self._world, self._knowledge.case
        state = self._knowledge.state(self.grid)
        committed, breaches = self._rules.mend(state, plan.steps[0])
        for breach in breaches:
            world.log("broken_plan", breach.subject, breach.text)
        available_kw = self._knowledge.outlook(int(state.now_h) + 1).forecast().available_kw[0]
        try:
            done = dispatch_step(case, state, (committed, *plan.steps[1:]), available_kw, handover)
        except SolverError as error:
            world.log("fallback", "", f"The dispatcher failed: {str(error).rstrip('.')}. The safe rule is used.")
            done = safe_dispatch(case, state, committed, available_kw)
        else:
            self._log_cuts(committed, done.step)
        self._step_began = self.grid, len(self.steps)
        self._log_switching(done.step)
        self._log_turbines(done.step, done.dispatch)
        self._record(done)
        self.station_states.append(self.grid.stations)

    def close_at_once(self, plan: Schedule) -> None:
        """In mid-step: supply what can now be supplied, with the switches that the plan's next step would use."""
        if self._running is None or self._world.case.operation.switching != "at_once":
            return
        if self._running.step.hour == self._world.now_h:  # a trip of no length brought more news in the same second
            return
        try:
            done = dispatch_closing(self._running, self._knowledge.state(self.grid), next(iter(plan.steps), None))
        except SolverError as error:
            self._world.log("fallback", "", f"The dispatcher failed: {str(error).rstrip('.')}. The next step closes.")
            return
        if done:
            self._log_switching(done.step)
            self._record(done)

    def _record(self, done: Dispatched) -> None:
        self._running, after = done, done.state_after()
        self.grid = self.grid.replace(stations=after.stations, open_lines=after.open_lines, loads=after.loads)
        self.steps.append(done.step)
        self._dispatches.append(done.dispatch)
        before, first = self._step_began
        self._knowledge.count_cost(before, self.steps[first:], _joined(self._dispatches[first:]))

    def finish(self) -> Dispatch:
        """The whole day's dispatch."""
        for end, final_kwh in zip(self.grid.stations, self._final_kwh, strict=True):
            if (short_kwh := final_kwh - end.storage_kwh) > NOTABLE_KWH:
                text = f"The storage of {end.station} ends {short_kwh:,.1f} kWh below its final level"
                self._world.log("shortfall", end.station, text)
        return _joined(self._dispatches)

    def _log_cuts(self, committed: Step, executed: Step) -> None:
        for name, wanted in committed.stations.items():
            done = executed.stations[name]
            if done.turbine_on != wanted.turbine_on:
                text = f"The turbine of {name} {'does not run as planned' if wanted.turbine_on else 'cannot stop yet'}"
                self._world.log("broken_plan", name, text)
            if done.charging < wanted.charging:
                text = f"{name} has power to charge {done.charging} batteries, not {wanted.charging}"
                self._world.log("broken_plan", name, text)
            if done.discharging < wanted.discharging:
                text = f"{name} has use for {done.discharging} discharging batteries, not {wanted.discharging}"
                self._world.log("broken_plan", name, text)

    def _log_switching(self, step: Step) -> None:
        for line in sorted((set(step.open_lines) ^ set(self.grid.open_lines)) & self._rules.switchable):
            self._world.log("switch", line, f"Line {line} {'opens' if line in step.open_lines else 'closes'}")

    def _log_turbines(self, step: Step, dispatch: Dispatch) -> None:
        for before, spill_kw in zip(self.grid.stations, dispatch.spill_kw[0, 0], strict=True):
            name = before.station
            if step.stations[name].turbine_on != before.turbine_on:
                self._world.log("turbine", name, f"The turbine of {name} {'stops' if before.turbine_on else 'starts'}")
            if spill_kw > NOTABLE_KW:
                self._world.log("spill", name, f"{spill_kw:,.1f} kW from the turbine of {name} has nowhere to go")


def _joined(parts: list[Dispatch]) -> Dispatch:
    return Dispatch(**{f.name: np.concatenate([getattr(d, f.name) for d in parts], axis=1) for f in fields(Dispatch)})
