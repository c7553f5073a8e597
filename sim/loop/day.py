"""One day in closed loop: news, decide, commit, operate, record."""

import copy
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import fields

from gridmend.grid.case import Case
from gridmend.grid.errors import Finding, InputError
from gridmend.optimizer.state import State, initial_state
from gridmend.optimizer.trips import after_trips
from gridmend.sim.audit import audit
from gridmend.sim.loop.control import Control
from gridmend.sim.loop.draws import draw_truth
from gridmend.sim.loop.knowledge import Foresight, Knowledge
from gridmend.sim.loop.operation import Operation
from gridmend.sim.loop.rules import Rules
from gridmend.sim.loop.world import World, settle_truth
from gridmend.sim.policies import Observation, Policy, make_policy, policy_label
from gridmend.sim.policies.built_in import POLICY_TYPES, Perfect
from gridmend.sim.runs.history import History
from gridmend.sim.runs.metrics import measure
from gridmend.sim.runs.records import Opening, RunSettings
from gridmend.sim.runs.run import Run
from gridmend.sim.runs.truth import Truth
from gridmend.sim.stored import package_versions


def run_day(
    case: Case,
    policy: str | Policy,
    *,
    seed: int = 0,
    day: int = 0,
    truth: Truth | None = None,
    start: State | None = None,
    opening: Opening | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Simulate from `start`, or hour 0, to the horizon's end. `progress` is told each hour reached.

    The truth is drawn from the seed and the day unless it is given. An `opening` saves the first solve, and changes
    nothing else.
    """
    loop = Loop(case, policy, seed, day, truth, start)
    if opening and opening.key != loop.key():
        raise ValueError("The opening was prepared for another case, policy, seed or starting state.")
    for _ in loop.play(opening, progress):
        pass
    return loop.finish()


def prepare_opening(case: Case, policy: str | Policy, *, seed: int = 0, start: State | None = None) -> Opening | None:
    """The first decision of a built-in policy at hour 0, which is the same on all of a seed's days.

    None for `perfect` and for a later start, which depend on the day, and for a user's policy, which may remember it.
    """
    made = make_policy(policy)
    if type(made) not in POLICY_TYPES.values() or isinstance(made, Perfect) or (start and start.now_h > 0):
        return None
    if start and any(crew.busy for crew in start.crews):
        return None
    loop = Loop(case, made, seed, 0, None, start)
    for _ in loop.decide(loop.world.next_news(), None):
        pass
    control = loop.control
    return Opening(
        key=loop.key(), decision=control.decisions[0], solve_seconds=control.solve_seconds[0], handover=control.handover
    )


class Loop:
    """A day that can be stepped: run through `play`, then call `finish`."""

    def __init__(
        self, case: Case, policy: str | Policy, seed: int, day: int, truth: Truth | None, start: State | None
    ) -> None:
        self.case, self.start = case, after_trips(case, start or initial_state(case))
        _check_start(case, self.start, seed, day)
        truth = settle_truth(case, self.start, truth or draw_truth(case, seed, day))
        self.policy = make_policy(policy) if isinstance(policy, str) else copy.deepcopy(make_policy(policy))
        self.settings = RunSettings(policy=policy_label(policy), seed=seed, day=day, truth=truth.source)
        self._foresees = isinstance(self.policy, Perfect)
        self.world = World(case, self.start, truth, foreseen=self._foresees)
        self._knowledge = (Foresight if self._foresees else Knowledge)(self.world, seed, day)
        rules = Rules(case)
        self.control = Control(self.policy, self._knowledge, rules)
        self.operation = Operation(self.world, self._knowledge, rules, self.start)

    def key(self) -> str:
        """A digest of all that the first decision depends on."""
        parts = (self.case.model_dump_json(), self.start.model_dump_json(), self.settings.policy, self.settings.seed)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def state(self) -> State:
        return self._knowledge.state(self.operation.grid)

    def play(
        self, opening: Opening | None = None, progress: Callable[[float], None] | None = None
    ) -> Iterator[Observation]:
        """Pauses before each question to the policy, and yields what the policy is about to see."""
        world = self.world
        while news := world.next_news():
            if not world.at_boundary:
                self.operation.close_at_once(self.control.plan(self.state()))
            while news:  # a trip of no length brings news within the same tick
                yield from self.decide(news, opening)
                self.send_crews()
                opening, news = None, world.news_now()
            if world.at_boundary:
                self.operation.run_step(self.control.plan(self.state()), self.control.handover)
                if progress:
                    progress(world.now_h + self.case.horizon.step_hours)

    def decide(self, news: tuple[str, ...], opening: Opening | None) -> Iterator[Observation]:
        world, control, state = self.world, self.control, self.state()
        if opening and opening.decision.state == state:  # a supplied truth may bring news at hour 0
            decision = control.adopt(opening.decision, opening.solve_seconds)
            control.handover = opening.handover
        elif world.at_boundary or not control.decisions or any(map(world.has_work_for, world.idle_crews())):
            observation = control.observe(state, news)
            yield observation
            decision = control.decide(observation, commits_step=world.at_boundary)
        else:
            decision = control.skip(state, news)
        if decision.fallback:
            world.log("refusal" if decision.outcome == "refused" else "fallback", "", decision.fallback)

    def send_crews(self) -> None:
        """An idle crew takes the first reported fault on its route. `perfect` knows when to wait for a report."""
        idle = self.world.idle_crews()
        routes = self.control.plan(self.state()).routes if idle else {}
        for crew in idle:
            route = routes.get(crew.crew, ())
            for visit in route[:1] if self._foresees else route:
                if self.world.can_take(crew, visit.fault):
                    self.world.send(crew, visit.fault)
                    break

    def finish(self) -> Run:
        history = History(
            case=self.case,
            start=self.start,
            truth=self.world.truth,
            executed_steps=tuple(self.operation.steps),
            dispatch=self.operation.finish(),
            station_states=tuple(self.operation.station_states),
            jobs=tuple(self.world.jobs),
        )
        decisions, events, violations = tuple(self.control.decisions), tuple(self.world.events), audit(history)
        # A crew that is about to leave may be sent to a job that overruns, which one with foresight never is.
        leaves = any(crew.end_hour is not None and crew.end_hour < self.case.horizon.hours for crew in self.case.crews)
        floor = decisions[0].bound if self._foresees and not leaves else None
        return Run(
            **{field.name: getattr(history, field.name) for field in fields(History)},
            settings=self.settings,
            decision_log=decisions,
            event_log=events,
            violations=violations,
            metrics=measure(history, decisions, events, violations, perfect_bound=floor),
            versions=package_versions(),
            solve_seconds=tuple(self.control.solve_seconds),
        )


def _check_start(case: Case, start: State, seed: int, day: int) -> None:
    findings = [
        Finding(f"The {name} is {value}.", "Use a whole number from 0 up.")
        for name, value in (("seed", seed), ("day", day))
        if value < 0 or value != int(value)
    ]
    if start.first_step(case) >= case.horizon.steps:
        findings.append(Finding(f"No step is left to simulate at hour {start.now_h:g}.", "Start earlier."))
    names = [crew.crew for crew in start.crews], [station.station for station in start.stations]
    if names != ([crew.crew for crew in case.crews], [station.name for station in case.stations]):
        findings.append(Finding("The state's crews and stations are not the case's.", "List them in the case's order."))
    if findings:
        raise InputError(findings)
