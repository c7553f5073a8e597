"""The risk of the whole day, carried from one plan to the next.

With the threshold η at the day's value at risk, mean + κ·CVaR is the mean of cost + κ·(cost - η)⁺ / (1 - α), plus a
constant. So a unit of cost weighs 1 on a day that ends below η, and 1 + κ / (1 - α) on one that does not. A replan
weighs all the sampled days in this way, and moves its scenarios by as much as that moves their mean.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from gridmend.grid.case import Case, Objective, Record
from gridmend.grid.series import Floats, ScenarioSet

_KW_DECIMALS = 3  # the last digits of a sum must not steer the search


class DayRisk(Record):
    """The day's cost as a straight line in the plants' output, and the cost at which its tail begins."""

    cost_without_output: float  # where the line starts: the cost so far, and that to come
    saving_per_kw: tuple[tuple[float, ...], ...]  # [hour, plant]
    threshold: float | None = None  # None while plans end before the horizon, so that the day's cost is unknown

    @classmethod
    def through(cls, case: Case, cost: float, scenarios: ScenarioSet, hours: list[int], worth: ArrayLike) -> "DayRisk":
        """The line that gives `cost` at the scenarios' mean. A kWh saves `worth[step, plant]`, in the step's hour."""
        saving_per_kw = np.zeros(scenarios.available_kw.shape[1:])
        if np.size(worth):
            np.add.at(saving_per_kw, hours, np.multiply(worth, case.horizon.step_hours))
        mean_saving = scenarios.probabilities @ np.tensordot(scenarios.available_kw, saving_per_kw)
        return cls(cost_without_output=cost + mean_saving, saving_per_kw=saving_per_kw.tolist())

    def costs(self, days_kw: Floats) -> Floats:
        """[day] what each of `days_kw[day, hour, plant]` would cost in all."""
        return self.cost_without_output - (days_kw * np.array(self.saving_per_kw)).sum(axis=(1, 2))

    def value_at_risk(self, days_kw: Floats, confidence: float) -> float:
        """The cost of the cheapest of these equally likely days that is among their dearest `1 - confidence`."""
        return float(np.sort(self.costs(days_kw))[min(math.floor(confidence * len(days_kw) + 1e-9), len(days_kw) - 1)])

    def weights(self, days_kw: Floats, attitude: Objective) -> Floats:
        """[day] what a unit of cost counts on each day."""
        threshold = self.value_at_risk(days_kw, attitude.confidence) if self.threshold is None else self.threshold
        return 1 + attitude.risk_weight / (1 - attitude.confidence) * (self.costs(days_kw) >= threshold)

    def hedge_kw(self, days_kw: Floats, attitude: Objective) -> Floats:
        """[hour, plant] the weighted mean of these equally likely days, less their plain mean."""
        weights = self.weights(days_kw, attitude)
        return np.tensordot(weights / weights.sum() - 1 / len(weights), days_kw, axes=1).round(_KW_DECIMALS)


def moved_by(case: Case, scenarios: ScenarioSet, change_kw: Floats) -> ScenarioSet:
    """Every scenario with the same [hour, plant] change, as far as the plants allow."""
    capacity_kw = np.array([plant.capacity_kva for plant in case.plants])
    return ScenarioSet(scenarios.probabilities, (scenarios.available_kw + change_kw).clip(0, capacity_kw))
