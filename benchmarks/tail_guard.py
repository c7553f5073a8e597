"""What each part of `cvar`'s method is worth: it is played with one part changed at a time, paired with `neutral`."""

import argparse
import time

import numpy as np
import pandas as pd

from gridmend.grid.case import Case
from gridmend.grid.series import Floats, ScenarioSet
from gridmend.optimizer.day_risk import DayRisk
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.plan import Plan
from gridmend.optimizer.plans.rules import step_topologies
from gridmend.optimizer.problem import Problem
from gridmend.optimizer.station.commitment import Commitment
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.schedule import read_actions
from gridmend.optimizer.station.walk import BatteryWalk
from gridmend.optimizer.tail_risk import cvar
from gridmend.scenarios.loading import load_case
from gridmend.sim.loop.day import prepare_opening, run_day
from gridmend.sim.montecarlo.statistics import tail_difference
from gridmend.sim.policies import Observation
from gridmend.sim.policies.built_in import Cvar, Neutral
from gridmend.sim.runs.run import Run


class RestOfDay(Cvar):
    """The paper's objective at every plan: the tail of what remains, among the reduced scenarios."""

    def decide(self, observation: Observation) -> Plan:
        return self.plan(observation, scenarios=self._scenarios(observation))


class PapersFirstPlan(Cvar):
    """The paper's objective for the first plan only."""

    def decide(self, observation: Observation) -> Plan:
        return self.plan(observation, scenarios=None if observation.previous else self._scenarios(observation))


class ScenariosWeighed(Cvar):
    """The day's threshold, but the weights fall on the reduced scenarios themselves."""

    def _hedged(self, case: Case, scenarios: ScenarioSet, days_kw: Floats, risk: DayRisk) -> ScenarioSet:
        weights = scenarios.probabilities * risk.weights(scenarios.available_kw, case.objective)
        return ScenarioSet(weights / weights.sum(), scenarios.available_kw)


class ThresholdAfresh(Cvar):
    """All the sampled days are weighed, but by the tail of what remains."""

    def _hedged(self, case: Case, scenarios: ScenarioSet, days_kw: Floats, risk: DayRisk) -> ScenarioSet:
        return super()._hedged(case, scenarios, days_kw, risk.replace(threshold=None))


VARIANTS = {
    "cvar": Cvar(),
    "rest-of-day": RestOfDay(),
    "papers-first-plan": PapersFirstPlan(),
    "scenarios-weighed": ScenariosWeighed(),
    "threshold-afresh": ThresholdAfresh(),
    "30-scenarios": Cvar(scenarios=30),
    "full-effort": Cvar(effort="plan"),
}


def cost_with_hindsight(run: Run) -> float:
    """The day's cost had the dispatcher known all its output, with the same switches, turbines and battery counts."""
    case = run.case.replace(objective=run.case.objective.replace(risk_weight=0))
    steps = run.executed_steps
    problem = Problem(case, run.start, ScenarioSet.certain(run.truth.available_kw), steps=len(steps), free_spill=True)
    master, topologies = Master(problem, Deadline()), step_topologies(problem, steps)
    master.load(topologies)
    on, moves = read_actions(master, steps)
    master.lp.fix(Commitment(master).columns, on)
    BatteryWalk(master).fix(moves)
    settled = master.settle(1e-6)
    return settled.objective + problem.switch_price * problem.switch_operations(topologies) if settled else np.nan


def changes(case: Case, own: Floats, other: Floats) -> dict[str, str]:
    """Paired differences as shares of `other`'s figure, with 95% intervals."""
    confidence, found = case.objective.confidence, {}
    mixes = {"mean": (1, 0), "CVaR": (0, 1), "mean + κ·CVaR": (1, case.objective.risk_weight)}
    for name, (of_mean, of_tail) in mixes.items():
        level = of_mean * other.mean() + of_tail * cvar(other, None, confidence)
        change = tail_difference(own, other, confidence, of_mean=of_mean, of_tail=of_tail)
        interval = "no interval" if np.isnan(change.low) else f"{change.low / level:+.2%} to {change.high / level:+.2%}"
        found[name] = f"{change.value / level:+.2%} ({interval})"
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="ieee33")
    parser.add_argument("--variants", nargs="+", choices=list(VARIANTS), default=list(VARIANTS)[:5])
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--wind-error", type=float)
    options = parser.parse_args()
    case = load_case(options.case)
    if options.wind_error is not None:
        case = case.replace(uncertainty=case.uncertainty.replace(wind_error=options.wind_error))

    costs, rows = {}, {}
    for name, policy in {"neutral": Neutral(), **{name: VARIANTS[name] for name in options.variants}}.items():
        opening, started = prepare_opening(case, policy, seed=options.seed), time.process_time()
        runs = (run_day(case, policy, seed=options.seed, day=day, opening=opening) for day in range(options.days))
        costs[name], hindsight = np.array([(run.metrics.cost, cost_with_hindsight(run)) for run in runs]).T
        seconds = {"CPU s a day": f"{(time.process_time() - started) / options.days:.1f}"}
        if name != "neutral":
            rows[f"{name} against neutral"] = changes(case, costs[name], costs["neutral"]) | seconds
        rows[f"{name}: dispatch with hindsight, against without"] = changes(case, hindsight, costs[name]) | seconds
    print(f"{options.days} paired days of seed {options.seed}; lower is better")
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
