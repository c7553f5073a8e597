"""The records of a simulated day. All of them are identical for the same case, policy and seed."""

from typing import Literal

from gridmend.grid.case import Count, Record
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import Schedule
from gridmend.optimizer.state import State

EventKind = Literal[
    "departure",
    "arrival",
    "estimate",
    "repair",
    "switching",  # the time that it takes is over
    "report",
    "road",
    "duty",
    "grid",
    "switch",
    "turbine",
    "broken_plan",
    "spill",
    "shortfall",
    "fallback",
    "refusal",
]
Outcome = Literal[
    "planned",  # the policy made a new plan
    "kept",  # the policy chose to go on with its plan
    "skipped",  # mid-step with no crew to send, so the policy was not asked
    "fallback",  # the solver failed, or the policy's plan has run out
    "refused",  # the policy's action was illegal
]


class RunSettings(Record):
    policy: str  # a spec such as "cvar(risk_weight=2)"; for a policy object, its label
    seed: Count = 0
    day: Count = 0  # which of the seed's days
    truth: str = "drawn from the seed"  # where the true day came from, in words


class Event(Record):
    hour: float
    kind: EventKind
    subject: str  # the crew, fault, line, station or bus concerned
    text: str


class Job(Record):
    """A trip and the repair at its end, as they really went. Times may lie beyond the horizon."""

    crew: str
    fault: str
    origin: str | None  # None: under way when the run began
    depart_h: float
    arrive_h: float
    finish_h: float
    expected_arrive_h: float  # as expected on setting off
    expected_finish_h: float


class Decision(Record):
    hour: float
    reasons: tuple[str, ...]  # why there was a decision, in words
    state: State  # what the policy knew, along with the output of the first `hours_seen` hours
    hours_seen: Count
    outcome: Outcome
    schedule: Schedule | None = None  # None: the plan in force stays, see `Run.plan_in_force`
    changes: tuple[str, ...] = ()  # from the plan in force before
    objective: float | None = None  # this and the next four: only where the plan came from the optimizer
    bound: float | None = None
    gap: float | None = None
    planned_served_kw: tuple[float, ...] = ()  # expected feeder load served in each of the schedule's steps
    notes: tuple[str, ...] = ()
    fallback: str = ""  # what went wrong and what was done instead


class Opening(Record):
    """A first decision that is the same on every day of a seed, so that it need be solved only once."""

    key: str  # a digest of the case, state, policy and seed
    decision: Decision
    solve_seconds: float
    handover: Handover | None = None


class Violation(Record):
    """A rule that the audit found broken."""

    hour: float
    rule: str
    subject: str
    text: str


class Metrics(Record):
    """One day in figures. Energy is the feeder's, without the stations' own load, unless the name says so."""

    cost: float  # realised, in the objective's units
    demand_kwh: float
    restored_kwh: float
    unserved_kwh: float
    critical_unserved_kwh: float  # at buses with a weight above the commonest
    station_unserved_kwh: float
    weighted_unserved_kwh: float  # buses and stations
    turbine_kwh: float
    grid_kwh: float
    fuel_cost: float  # money
    operating_cost: float  # money: fuel, starts, stops, grid energy, switching and interruptions
    shortfall_kwh: float  # by which storage ends below the level that it is to end on
    curtailed_kwh: float
    spilled_kwh: float
    switch_operations: int
    customer_minutes: float
    saidi_minutes: float | None  # this and the next two: None if the case has no customers
    saifi: float | None
    caidi_minutes: float | None
    last_repair_h: float  # the horizon's end if any fault is left
    faults_left: int
    decisions: int
    plans: int  # decisions at which the policy made a new plan
    fallbacks: int  # of decisions and of the dispatcher, refusals included
    refusals: int
    broken_plans: int
    violations: int
    worst_gap: float | None  # None if no plan came with a bound
    perfect_bound: float | None = None  # `perfect` only: no policy can have a lower cost on this day
    loss_kwh: float = 0.0  # in lines, services and idle transformers; the linear model has none
    cold_load_kwh: float = 0.0  # drawn beyond demand by loads that have returned; no part of `restored_kwh`
    loads_dropped: int | None = None  # falls in the share served at a bus; None in runs stored before they were counted
    customers_interrupted: float | None = None  # those cut off by these falls
