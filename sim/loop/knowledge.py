"""What a policy is allowed to know."""

import math
from collections.abc import Sequence

from gridmend.grid.case import Case, Leg, Repair
from gridmend.grid.timing import TOLERANCE_H, repair_hours, travel_hours
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import Dispatch, Schedule, Step
from gridmend.optimizer.state import Release, State
from gridmend.scenarios.keyed import stream
from gridmend.sim.loop.world import World
from gridmend.sim.policies.protocol import Observation, Outlook
from gridmend.sim.runs.history import History
from gridmend.sim.runs.ledger import Ledger


def hours_begun(time_h: float) -> int:
    """Hours whose output has been revealed by a decision at this time."""
    return math.ceil(time_h - TOLERANCE_H)


class Knowledge:
    """The past and the present. The case is cleared of late reports and road events, which are news."""

    def __init__(self, world: World, seed: int, day: int) -> None:
        self._world, self._seed, self._day = world, seed, day
        faults = tuple(fault.replace(reported_hour=0.0) for fault in world.case.faults)
        self.case: Case = world.case.model_copy(update={"faults": faults, "roads": ()})
        self._outlook: Outlook | None = None
        self._step_costs: dict[float, float] = {}  # by the step's start

    def count_cost(self, before: State, intervals: Sequence[Step], dispatch: Dispatch) -> None:
        """Count a step, or again with a further closing. `before` has the stations, lines and loads as it began."""
        case, truth, steps = self._world.case, self._world.truth, tuple(intervals)
        history = History(
            case=case,
            start=before,
            truth=truth,
            executed_steps=steps,
            dispatch=dispatch,
            station_states=(),
            jobs=tuple(self._world.jobs),
        )
        self._step_costs[steps[0].hour] = float(Ledger(history).running_cost.sum())

    def state(self, grid: State) -> State:
        return self._world.observe(grid)

    def outlook(self, hours_seen: int) -> Outlook:
        if self._outlook is None or len(self._outlook.seen_kw) != hours_seen:
            seen_kw = self._world.truth.available_kw[:hours_seen].copy()  # a view would lead to the whole day
            seen_kw.flags.writeable = False
            # With nothing seen, all of a seed's days plan on the same scenarios and can share their first plan.
            day = self._day if hours_seen else 0
            self._outlook = Outlook(self.case, seen_kw, stream("scenarios", self._seed, day, hours_seen))
        return self._outlook

    def observation(
        self, state: State, previous: Schedule | None, reasons: tuple[str, ...], handover: Handover | None = None
    ) -> Observation:
        dice = stream("policy", self._seed, self._day, repr(state.now_h))
        outlook = self.outlook(hours_begun(state.now_h))
        return Observation(self.case, state, previous, reasons, outlook, dice, sum(self._step_costs.values()), handover)


class Foresight(Knowledge):
    """The whole true day, for `perfect` alone."""

    def __init__(self, world: World, seed: int, day: int) -> None:
        super().__init__(world, seed, day)
        truth = world.truth
        legs = tuple(
            Leg(origin=a, destination=b, hours=hours * truth.travel_factors.get((a, b), 1.0))
            for (a, b), hours in travel_hours(world.case).items()
        )
        repairs = tuple(
            Repair(crew=crew, fault=fault, hours=max(TOLERANCE_H, hours * truth.repair_factors.get(fault, 1.0)))
            for (crew, fault), hours in repair_hours(world.case).items()
        )
        self.case = self.case.model_copy(update={"legs": legs, "repairs": repairs})

    def state(self, grid: State) -> State:
        state, truth = super().state(grid), self._world.truth
        last_job = {job.crew: job for job in self._world.jobs}
        crews = tuple(
            crew.replace(arrive_h=last_job[crew.crew].arrive_h, free_at_h=last_job[crew.crew].finish_h)
            if crew.busy
            else crew
            for crew in state.crews
        )
        reported_h = truth.reported_h or {}
        releases = tuple(Release(fault=late.fault, hour=reported_h[late.fault]) for late in state.unreported)
        return state.replace(crews=crews, unreported=releases, roads=truth.roads or ())

    def outlook(self, hours_seen: int) -> Outlook:
        return super().outlook(self.case.horizon.hours)
