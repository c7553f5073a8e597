"""The seven policies. A parameter left out is taken from the case."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from gridmend import optimizer
from gridmend.grid.case import Case, Record, Uncertainty
from gridmend.grid.series import Floats, ScenarioSet
from gridmend.optimizer.day_risk import DayRisk, moved_by
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import Plan
from gridmend.sim.policies.protocol import Observation, Routes


class Deterministic(Record):
    """Replans on the point forecast; the baseline."""

    replans: ClassVar[bool] = True
    effort: Literal["loop", "plan"] = "loop"

    def decide(self, observation: Observation) -> Plan | None:
        return self.plan(observation) if self.replans or observation.previous is None else None

    def plan(
        self, observation: Observation, *, routes: Routes | None = None, scenarios: ScenarioSet | None = None
    ) -> Plan:
        """Solve from the observed state. `routes` fixes each crew's next faults; `scenarios` replace its own."""
        case = observation.case
        if not self.replans:  # a plan that is made once has to reach the horizon's end
            case = case.model_copy(update={"horizon": case.horizon.replace(lookahead_hours=None)})
        return optimizer.solve(
            self._with_attitude(case),
            observation.state,
            self._scenarios(observation) if scenarios is None else scenarios,
            effort=optimizer.PLAN if self.effort == "plan" else optimizer.LOOP,
            routes=routes,
            previous=observation.previous,
            handover=observation.handover,
            free_spill=isinstance(self, Perfect),
        )

    def _with_attitude(self, case: Case) -> Case:
        return case.model_copy(update={"objective": case.objective.replace(risk_weight=0.0)})

    def _scenarios(self, observation: Observation) -> ScenarioSet:
        return observation.forecast()


class Neutral(Deterministic):
    """Replans on scenarios for the lowest expected cost."""

    scenarios: Annotated[int, Field(ge=1, le=1000)] | None = None
    samples: Annotated[int, Field(ge=1, le=20_000)] | None = None
    reduction: Literal["medoids", "cumulative", "tail"] | None = None

    def _scenarios(self, observation: Observation) -> ScenarioSet:
        return observation.scenarios(self._uncertainty(observation.case))

    def _uncertainty(self, case: Case) -> Uncertainty:
        given = self.model_dump(include={"scenarios", "samples", "reduction"}, exclude_none=True)
        believed = case.uncertainty.replace(**given)
        return believed.replace(samples=max(believed.samples, believed.scenarios))


class Cvar(Neutral):
    """Replans on scenarios for the lowest expected cost of the day plus κ times its CVaR."""

    risk_weight: Annotated[float, Field(ge=0)] | None = None
    confidence: Annotated[float, Field(ge=0, lt=1)] | None = None

    def plan(
        self, observation: Observation, *, routes: Routes | None = None, scenarios: ScenarioSet | None = None
    ) -> Plan:
        """Guards the tail of the whole day. On given `scenarios`, the plan has the paper's objective instead."""
        case, risk = observation.case, observation.day_risk
        attitude = self._with_attitude(case).objective
        if scenarios is not None or not self.replans or not attitude.risk_weight:
            return super().plan(observation, routes=routes, scenarios=scenarios)
        drawn, days_kw = self._scenarios(observation), observation.sampled_days(self._uncertainty(case))
        if risk is None:  # a plan for the mean shows which days are the dear ones
            first, risk = self._planned_on(drawn, observation, routes, days_kw, None)
            if not risk.hedge_kw(days_kw, attitude).any():
                return first
            observation = replace(observation, previous=first.schedule, handover=first.handover)
        hedged = self._hedged(case, drawn, days_kw, risk)
        return self._planned_on(hedged, observation, routes, days_kw, risk.threshold)[0]

    def _planned_on(
        self, scenarios: ScenarioSet, seen: Observation, routes: Routes | None, days_kw: Floats, threshold: float | None
    ) -> tuple[Plan, DayRisk]:
        """The plan of least expected cost, and what it says of the day's risk."""
        case, attitude = seen.case, self._with_attitude(seen.case).objective
        plan = Neutral(effort=self.effort).plan(seen, routes=routes, scenarios=scenarios)
        handover, steps = plan.handover or Handover(station_gap=0, limits_bind=True), plan.schedule.steps
        hours = [int(step.hour) for step in steps]
        risk = DayRisk.through(case, seen.cost_so_far + plan.objective, scenarios, hours, handover.output_worth)
        if threshold is None and seen.state.first_step(case) + len(steps) == case.horizon.steps:
            threshold = risk.value_at_risk(days_kw, attitude.confidence)
        risk, weight = risk.replace(threshold=threshold), 1 + attitude.risk_weight
        # The moved scenarios stand for the mean and the tail together, so their cost counts 1 + κ times.
        figures: dict[str, Any] = {
            name: weight * getattr(plan, name) for name in ("objective", "bound", "first_stage_cost")
        }
        return replace(plan, **figures, cvar=plan.expected_cost, handover=handover.replace(day_risk=risk)), risk

    def _hedged(self, case: Case, scenarios: ScenarioSet, days_kw: Floats, risk: DayRisk) -> ScenarioSet:
        return moved_by(case, scenarios, risk.hedge_kw(days_kw, self._with_attitude(case).objective))

    def _with_attitude(self, case: Case) -> Case:
        given = self.model_dump(include={"risk_weight", "confidence"}, exclude_none=True)
        return case.model_copy(update={"objective": case.objective.replace(**given)})


class CvarDayAhead(Cvar):
    """Plans once with the paper's objective, and keeps to that plan; the paper's method."""

    replans = False
    effort: Literal["loop", "plan"] = "plan"


class DeterministicDayAhead(Deterministic):
    """Plans once on the point forecast, and keeps to that plan; the paper's baseline."""

    replans = False
    effort: Literal["loop", "plan"] = "plan"


class Priority(Deterministic):
    """Sends crews to critical load first, then to the most customers per crew-hour; the rest as deterministic."""

    def decide(self, observation: Observation) -> Plan:
        return self.plan(observation, routes=optimizer.priority_routes(observation.case, observation.state))


class Perfect(Deterministic):
    """Plans once on the true day; its bound is a floor under every policy."""

    replans = False


POLICY_TYPES: dict[str, type[Deterministic]] = {
    "cvar": Cvar,
    "neutral": Neutral,
    "deterministic": Deterministic,
    "cvar-day-ahead": CvarDayAhead,
    "deterministic-day-ahead": DeterministicDayAhead,
    "priority": Priority,
    "perfect": Perfect,
}
