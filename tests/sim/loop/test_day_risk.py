"""How `cvar` guards the tail of the whole day."""

from dataclasses import replace

import numpy as np
import pytest

from gridmend import optimizer
from gridmend.grid.case import Horizon, Objective, Profile, Uncertainty
from gridmend.grid.series import ScenarioSet
from gridmend.optimizer.day_risk import DayRisk
from gridmend.optimizer.exact import solve_exact
from gridmend.sim.loop.day import run_day
from gridmend.sim.policies import make_policy
from gridmend.sim.runs.ledger import Ledger
from tests.builders import chain, station, turbine, wind
from tests.sim.loop.days import GRID, storm

TEN_DAYS_KW = np.arange(10.0, 101, 10).reshape(10, 1, 1)
WORST_FIFTH = Objective(risk_weight=1, confidence=0.8)


class Watched:
    def __init__(self, policy):
        self.policy, self.observations = make_policy(policy), []

    def __deepcopy__(self, _):
        return self

    def decide(self, observation):
        self.observations.append(observation)
        return self.policy.decide(observation)


def observations(case, policy="cvar"):
    watched = Watched(policy)
    return run_day(case, watched, seed=1), watched.observations


@pytest.mark.parametrize(
    ("cost_so_far", "hedge_kw"),
    [
        (0, -20),  # the days of 10 and 20 kW weigh 6: (6·30 + 520) / 20 = 35 kW, against a mean of 55
        (30, -125 / 7),  # those up to 50 kW do: (6·150 + 400) / 35
        (-100, 0),  # no day can reach the tail
        (100, 0),  # no day can escape it
    ],
)
def test_the_hedge_depends_on_how_near_the_day_is_to_its_tail(cost_so_far, hedge_kw):
    risk = DayRisk(cost_without_output=1000 + cost_so_far, saving_per_kw=[[1]], threshold=980)
    assert risk.hedge_kw(TEN_DAYS_KW, WORST_FIFTH).item() == pytest.approx(hedge_kw, abs=1e-3)


@pytest.mark.parametrize("confidence", [0, 0.5, 0.9, 0.995])
def test_the_weights_give_mean_plus_cvar(confidence):
    rng = np.random.default_rng(0)
    days_kw, attitude = rng.uniform(0, 100, (200, 3, 2)), Objective(risk_weight=2, confidence=confidence)
    risk = DayRisk(cost_without_output=900, saving_per_kw=rng.uniform(size=(3, 2)).tolist())
    costs = risk.costs(days_kw)
    expected = costs.mean() + 2 * optimizer.cvar(costs, None, confidence)
    assert (risk.weights(days_kw, attitude) * costs).mean() == pytest.approx(expected)


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_output_saves_the_load_that_it_serves_and_a_surplus_saves_nothing(step_minutes):
    case = chain(horizon=Horizon(hours=2, step_minutes=step_minutes), plants=[wind(1, 600)])
    scenarios = ScenarioSet(np.array([0.25, 0.75]), np.array([[[100.0], [600]], [[200], [400]]]))
    plan = optimizer.solve(case, optimizer.initial_state(case), scenarios)
    hours = [int(step.hour) for step in plan.schedule.steps]
    risk = DayRisk.through(case, 7 + plan.expected_cost, scenarios, hours, plan.handover.output_worth)
    assert np.ravel(risk.saving_per_kw) == pytest.approx([1, 0])
    assert risk.costs(np.array([[[50.0], [500]]])) == pytest.approx([7 + 250])


def test_output_is_worth_the_fuel_that_it_saves_as_often_as_the_turbine_is_needed():
    case = chain(
        hours=1,
        objective=Objective(cost_weight=1, risk_weight=0),
        plants=[wind(1, 600)],
        stations=[station(2, turbine=turbine(min_kw=0, max_kw=500, cost_per_kwh=0.4))],
    )
    scenarios = ScenarioSet(np.array([0.25, 0.75]), np.array([[[100.0]], [[500]]]))
    plan = optimizer.solve(case, optimizer.initial_state(case), scenarios)
    assert np.ravel(plan.handover.output_worth) == pytest.approx([0.25 * 0.4])


def standby():
    """300 kW of load on 300 ± 90 kW of wind. Running the turbine costs 40 an hour, and covers 100 kW."""
    return chain(
        hours=2,
        objective=Objective(cost_weight=1, risk_weight=2, confidence=0.8),
        uncertainty=Uncertainty(wind_error=0.3, autocorrelation=0, samples=30, scenarios=30),
        profiles=[Profile(name="steady", values=[0.3])],
        plants=[wind(1, 1000, profile="steady")],
        stations=[station(2, turbine=turbine(min_kw=100, max_kw=100, cost_per_kwh=0.4))],
    )


def runs_turbine(plan):
    return plan.schedule.steps[0].stations["Station 2"].turbine_on


def test_a_replan_agrees_with_the_exact_model_near_the_threshold_and_is_neutral_far_from_it():
    case = standby()
    last = observations(case)[1][-1]
    days_kw = last.sampled_days()
    every_day = ScenarioSet(np.full(30, 1 / 30), days_kw)
    neutral = case.replace(objective=case.objective.replace(risk_weight=0))
    assert runs_turbine(solve_exact(case, last.state, every_day))
    assert not runs_turbine(solve_exact(neutral, last.state, every_day))

    def replan(above_threshold):
        threshold = last.day_risk.value_at_risk(days_kw, 0.8) - above_threshold
        handover = last.handover.replace(day_risk=last.day_risk.replace(threshold=threshold))
        return make_policy("cvar").plan(replace(last, handover=handover))

    assert runs_turbine(replan(0))
    for far in (-1000, 1000):
        assert replan(far).objective == pytest.approx(3 * make_policy("neutral").plan(last).objective)
        assert not runs_turbine(replan(far))


def test_the_threshold_is_carried_from_the_first_plan_and_the_cost_so_far_is_the_ledgers():
    run, seen = observations(storm())
    assert seen[0].day_risk is None
    (threshold,) = {later.day_risk.threshold for later in seen[1:]}
    assert threshold > make_policy("neutral").plan(seen[0]).objective
    costs = Ledger(run).cost
    for observation in seen:
        assert observation.cost_so_far == pytest.approx(costs[: observation.state.first_step(run.case)].sum())


def test_under_a_lookahead_the_threshold_is_set_once_a_plan_reaches_the_horizon():
    _, seen = observations(standby().replace(horizon=Horizon(hours=5, lookahead_hours=3)))
    thresholds = [observation.day_risk.threshold for observation in seen[1:]]
    assert thresholds[:2] == [None, None]
    assert thresholds[2] == thresholds[3] > 0


def test_the_first_plan_guards_the_tail_too():
    case = standby()
    first = observations(case)[1][0]
    assert runs_turbine(make_policy("cvar").plan(first))
    assert not runs_turbine(make_policy("neutral").plan(first))


def test_where_cost_is_linear_in_output_the_first_objective_is_the_mean_plus_cvar_of_all_sampled_days():
    uncertainty = Uncertainty(wind_error=0.1, samples=200, scenarios=200)
    case = standby().replace(stations=[], plants=[wind(1, 500, profile="steady")], uncertainty=uncertainty)
    first = observations(case)[1][0]
    costs = (300 - first.sampled_days()).sum(axis=(1, 2))
    plan = make_policy("cvar").plan(first)
    assert plan.objective == pytest.approx(costs.mean() + 2 * optimizer.cvar(costs, None, 0.8), rel=1e-4)
    assert plan.objective == pytest.approx(plan.first_stage_cost + plan.expected_cost + 2 * plan.cvar)


def test_on_given_scenarios_and_a_day_ahead_the_objective_is_the_papers():
    case = storm()
    first = observations(case)[1][0]
    paper = optimizer.solve(case, first.state, first.scenarios(), effort=optimizer.LOOP)
    for plan in (
        make_policy("cvar").plan(first, scenarios=first.scenarios()),
        make_policy("cvar-day-ahead(effort='loop')").plan(first),
    ):
        assert (plan.objective, plan.schedule) == (paper.objective, paper.schedule)


def test_with_no_plants_cvar_does_as_neutral_does_even_when_asked_in_the_last_step():
    case = chain(hours=3, faulted=["2_3", "3_4"], repair_hours=1.8, substations=GRID, objective=Objective())
    run = run_day(case, "cvar")
    assert (run.decision_log[-1].hour, run.decision_log[-1].outcome) == (pytest.approx(2.3), "planned")
    assert run.metrics.cost == run_day(case, "neutral").metrics.cost
