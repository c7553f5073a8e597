"""What a policy sees, and what it may answer."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from gridmend.grid.case import Case, Uncertainty
from gridmend.grid.series import Floats, ScenarioSet
from gridmend.optimizer.day_risk import DayRisk
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import Plan, Schedule
from gridmend.optimizer.state import State
from gridmend.scenarios.weather import point_forecast_kw, reduce_days, sample_days

Routes = Mapping[str, Sequence[str]]
Action = Plan | Schedule | Routes | None


@dataclass(frozen=True, eq=False)
class Outlook:
    """The weather ahead, given the hours seen. Decisions that have seen the same hours share one."""

    case: Case
    seen_kw: Floats
    stream: np.random.SeedSequence
    _scenarios: dict[Uncertainty | None, ScenarioSet] = field(default_factory=dict)  # None: the point forecast
    _days_kw: dict[Uncertainty, Floats] = field(default_factory=dict)

    def sampled_days(self, uncertainty: Uncertainty) -> Floats:
        if uncertainty not in self._days_kw:
            believed = self.case.model_copy(update={"uncertainty": uncertainty})
            count, rng = max(uncertainty.samples, uncertainty.scenarios), np.random.default_rng(self.stream)
            self._days_kw[uncertainty] = sample_days(believed, count, rng, self.seen_kw)
        return self._days_kw[uncertainty]

    def scenarios(self, uncertainty: Uncertainty) -> ScenarioSet:
        if uncertainty not in self._scenarios:
            believed = self.case.model_copy(update={"uncertainty": uncertainty})
            days_kw, hour = self.sampled_days(uncertainty), len(self.seen_kw)
            self._scenarios[uncertainty] = reduce_days(believed, days_kw, first_hour=hour, quick=hour > 0)
        return self._scenarios[uncertainty]

    def forecast(self) -> ScenarioSet:
        if None not in self._scenarios:
            self._scenarios[None] = ScenarioSet.certain(point_forecast_kw(self.case, self.seen_kw))
        return self._scenarios[None]


@dataclass(frozen=True, eq=False)
class Observation:
    """All that can be known at a decision point, and nothing of the true future.

    Scenarios and forecasts are copies, which a policy may change.

    Attributes:
        case: The case, without the times of late reports or any road event. `state` has those known by now.
        state: The crews, repairs, switches and stations.
        previous: The policy's last plan, moved on to now, or None.
        reasons: Why there is a decision, in words.
        cost_so_far: The cost of the steps dispatched since the run began.
        handover: What the search for the policy's last plan passed on, or None.
    """

    case: Case
    state: State
    previous: Schedule | None
    reasons: tuple[str, ...]
    _outlook: Outlook
    _stream: np.random.SeedSequence
    cost_so_far: float = 0.0
    handover: Handover | None = None

    @property
    def day_risk(self) -> DayRisk | None:
        """What the policy's last plan expected of the whole day's tail, if `cvar` made it."""
        return self.handover.day_risk if self.handover else None

    @property
    def seen_kw(self) -> Floats:
        """The available output, as `[hour, plant]`, of every hour that has begun to be dispatched."""
        return self._outlook.seen_kw

    @property
    def open_faults(self) -> tuple[str, ...]:
        """Faults that are not repaired and that no crew has set off for, reported or not."""
        taken = {*self.state.repaired, *(crew.place for crew in self.state.crews if crew.busy)}
        return tuple(fault.fault for fault in self.case.faults if fault.fault not in taken)

    def scenarios(self, uncertainty: Uncertainty | None = None) -> ScenarioSet:
        """Reduced scenarios conditional on `seen_kw`, under the case's error model unless given another."""
        return deepcopy(self._outlook.scenarios(uncertainty or self.case.uncertainty))

    def sampled_days(self, uncertainty: Uncertainty | None = None) -> Floats:
        """Output as `[day, hour, plant]` on the equally likely days that `scenarios` are chosen from."""
        return self._outlook.sampled_days(uncertainty or self.case.uncertainty).copy()

    def forecast(self) -> ScenarioSet:
        """The point forecast conditional on `seen_kw`, as a single scenario."""
        return deepcopy(self._outlook.forecast())

    def rng(self) -> np.random.Generator:
        """Random numbers for this decision, repeatable and independent of the true day. Each call starts anew."""
        return np.random.default_rng(self._stream)


@runtime_checkable
class Policy(Protocol):
    """Anything with this one method."""

    def decide(self, observation: Observation) -> Action:
        """A plan or schedule; or each crew's next faults, leaving the rest to the optimizer; or None to go on."""
        ...
