"""Asks the policy, refuses what is illegal, and always has a plan in force."""

import time
from collections.abc import Mapping
from typing import Any

from gridmend.optimizer import safe_plan
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import InfeasiblePlan, Plan, Schedule, SolverError
from gridmend.optimizer.state import State
from gridmend.sim.loop.changes import describe_changes
from gridmend.sim.loop.knowledge import Knowledge, hours_begun
from gridmend.sim.loop.rules import IllegalAction, Rules, moved_on
from gridmend.sim.policies.built_in import Deterministic
from gridmend.sim.policies.protocol import Observation, Policy
from gridmend.sim.runs.records import Decision, Outcome


class Control:
    def __init__(self, policy: Policy, knowledge: Knowledge, rules: Rules) -> None:
        self._policy, self._knowledge, self._rules = policy, knowledge, rules
        self._own: Schedule | None = None  # the policy's last plan; the safe rule may be in force instead
        self._in_force: Schedule | None = None
        self.handover: Handover | None = None
        self.decisions: list[Decision] = []
        self.solve_seconds: list[float] = []

    def plan(self, state: State) -> Schedule:
        """The plan in force, moved on to now."""
        return moved_on(self._knowledge.case, state, self._in_force or Schedule(routes={}, steps=()))

    def adopt(self, decision: Decision, solve_seconds: float = 0.0) -> Decision:
        self.decisions.append(decision)
        self.solve_seconds.append(solve_seconds)
        self._in_force = decision.schedule or self._in_force
        if decision.outcome == "planned":
            self._own = decision.schedule
        return decision

    def skip(self, state: State, reasons: tuple[str, ...]) -> Decision:
        return self.adopt(self._record(state, reasons, "skipped"))

    def observe(self, state: State, reasons: tuple[str, ...]) -> Observation:
        return self._knowledge.observation(state, self._moved_on(state, self._own), reasons, self.handover)

    def decide(self, observation: Observation, *, commits_step: bool) -> Decision:
        started = time.perf_counter()
        try:
            decision = self._ask(observation, commits_step)
        except SolverError as error:
            decision = self._fall_back(observation, commits_step, "fallback", f"The solver failed: {error}")
        except (IllegalAction, InfeasiblePlan) as error:
            decision = self._fall_back(observation, commits_step, "refused", f"The policy's action is refused: {error}")
        return self.adopt(decision, time.perf_counter() - started)

    def _moved_on(self, state: State, schedule: Schedule | None) -> Schedule | None:
        return moved_on(self._knowledge.case, state, schedule) if schedule else None

    def _can_go_on(self, state: State, commits_step: bool) -> bool:
        return (
            self._own is not None and self._in_force is self._own and bool(self.plan(state).steps or not commits_step)
        )

    def _ask(self, observation: Observation, commits_step: bool) -> Decision:
        state, action = observation.state, self._policy.decide(observation)
        if action is None:
            if not commits_step or self._can_go_on(state, commits_step):
                return self._record(state, observation.reasons, "kept")
            return self._fall_back(observation, commits_step, "fallback", "The policy has no plan for this step")
        if isinstance(action, Mapping):
            action = Deterministic().plan(observation, routes=self._rules.open_routes(state, action))
        if not isinstance(action, Plan | Schedule):
            raise IllegalAction(f"It is a {type(action).__name__}, not a plan, a schedule, routes by crew or None")
        schedule = moved_on(observation.case, state, action.schedule if isinstance(action, Plan) else action)
        self._rules.check(state, schedule, commits_step=commits_step)
        self.handover = action.handover if isinstance(action, Plan) else None
        figures = _figures(action, len(schedule.steps)) if isinstance(action, Plan) else {}
        return self._record(state, observation.reasons, "planned", schedule, **figures)

    def _fall_back(self, observation: Observation, commits_step: bool, outcome: Outcome, problem: str) -> Decision:
        state, problem = observation.state, problem.rstrip(".")
        if self._can_go_on(state, commits_step):
            return self._record(state, observation.reasons, outcome, fallback=f"{problem}. The last plan goes on.")
        schedule = safe_plan(observation.case, state, observation.forecast()).schedule
        return self._record(
            state, observation.reasons, outcome, schedule, fallback=f"{problem}. The safe rule is used."
        )

    def _record(
        self, state: State, reasons: tuple[str, ...], outcome: Outcome, schedule: Schedule | None = None, **rest: Any
    ) -> Decision:
        return Decision(
            hour=state.now_h,
            reasons=reasons,
            state=state,
            hours_seen=hours_begun(state.now_h),
            outcome=outcome,
            schedule=schedule,
            changes=describe_changes(self._knowledge.case, self._moved_on(state, self._in_force), schedule)
            if schedule
            else (),
            **rest,
        )


def _figures(plan: Plan, steps_left: int) -> dict[str, Any]:
    served_kw = (plan.probabilities @ plan.dispatch.total_served_kw).tolist()
    return {
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "planned_served_kw": served_kw[max(0, len(served_kw) - steps_left) :],
        "notes": plan.notes,
    }
