"""What a replan takes on trust from the last plan, and how it finds out when that no longer holds."""

import gc

import numpy as np
import pytest

from gridmend import optimizer
from gridmend.grid.series import ScenarioSet
from gridmend.optimizer.exact import solve_exact
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.solver import Solver
from gridmend.optimizer.station.schedule import StationSearch
from gridmend.scenarios.loading import load_case
from gridmend.scenarios.weather import point_forecast_kw
from gridmend.sim.loop.day import run_day
from tests.builders import chain, line, wind
from tests.sim.loop.days import storm


def replan(case, state, scenarios, previous, handover, **options):
    return optimizer.solve(
        case, state, scenarios, effort=optimizer.LOOP, previous=previous, handover=handover, **options
    )


def test_a_limit_that_begins_to_bind_is_met_by_switching_in_the_same_replan():
    lines = [line(1, 2), line(2, 3, max_kw=120), line(3, 4, switch="closed"), line(1, 4, switch="open")]
    case = chain(hours=1, lines=lines, plants=[wind(1, 600)])
    state, calm, windy = optimizer.initial_state(case), *(ScenarioSet.certain(np.array([[kw]])) for kw in (90.0, 400.0))
    before = optimizer.solve(case, state, calm)
    assert (before.schedule.steps[0].open_lines, before.handover.limits_bind) == (("1_4",), False)

    plan = replan(case, state, windy, before.schedule, before.handover)
    assert plan.schedule.steps[0].open_lines == ("3_4",)
    assert plan.objective == pytest.approx(solve_exact(case, state, windy).objective, abs=1e-6)


@pytest.fixture(scope="module")
def ieee33():
    case = load_case("ieee33")
    state, forecast = optimizer.initial_state(case).replace(now_h=1.0), ScenarioSet.certain(point_forecast_kw(case))
    return case, state, forecast, optimizer.solve(case, state, forecast, effort=optimizer.LOOP)


def test_a_replan_keeps_routes_that_only_the_relaxation_would_change(ieee33):
    *inputs, plan = ieee33
    assert plan.objective - plan.bound > 10 * plan.handover.station_gap  # other routes look better without the rule
    assert replan(*inputs, plan.schedule, plan.handover).objective == pytest.approx(plan.objective, rel=1e-3)


def test_a_schedule_is_searched_afresh_only_when_its_gap_has_widened(ieee33, monkeypatch):
    *inputs, plan = ieee33
    searches, commit = [], StationSearch._commit_turbines
    monkeypatch.setattr(StationSearch, "_commit_turbines", lambda *given: searches.append(1) or commit(*given))
    routes = {crew: [visit.fault for visit in visits] for crew, visits in plan.schedule.routes.items()}
    assert replan(*inputs, plan.schedule, plan.handover, routes=routes).objective <= plan.objective * 1.001
    assert not searches

    idle = tuple(step.replace(stations={}) for step in plan.schedule.steps)
    assert (
        replan(*inputs, plan.schedule.replace(steps=idle), plan.handover, routes=routes).objective
        < plan.objective * 1.02
    )
    assert searches


def test_a_wrong_handover_leaves_the_objective_and_the_bound_true(ieee33):
    *inputs, plan = ieee33
    idle = plan.schedule.replace(steps=tuple(step.replace(stations={}) for step in plan.schedule.steps))
    trusting = replan(*inputs, idle, Handover(station_gap=1e9, limits_bind=False))
    assert trusting.objective == pytest.approx(optimizer.price(*inputs, trusting.schedule).objective, rel=1e-3)
    assert trusting.bound <= plan.objective < trusting.objective


def test_a_day_frees_its_solvers_without_the_garbage_collector():
    def solvers():
        return sum(type(each) is Solver for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = solvers()
        run_day(storm(), "cvar")
        assert solvers() == before
    finally:
        gc.enable()
