"""The bundled cases against the paper's tables, and against values found by other means."""

import numpy as np
import pytest

import gridmend
from gridmend.grid.files import read_scenarios
from gridmend.grid.isolation import islands
from gridmend.grid.timing import first_step_from
from gridmend.optimizer import Schedule, initial_state, price, solve, time_routes
from gridmend.optimizer.exact import exact_objective
from gridmend.scenarios.loading import BUNDLED, load_case
from gridmend.scenarios.weather import planning_scenarios


def inputs(name):
    case = load_case(name)
    return case, initial_state(case), read_scenarios(BUNDLED / f"{name.split('-')[0]}-scenarios.csv", case)


@pytest.fixture(scope="module")
def plans():
    return {name: solve(*inputs(name)) for name in ("ieee33", "ieee69", "ieee33-congested")}


@pytest.mark.parametrize(
    ("name", "reference", "known_bound"),
    [("ieee33", 52_705.2, 51_654), ("ieee69", 38_108, 37_767), ("ieee33-congested", 59_546, 55_000)],
)
def test_plans_match_the_reference_values(plans, name, reference, known_bound):
    plan = plans[name]
    assert known_bound <= plan.bound <= plan.objective <= reference * 1.003


def test_the_congested_plan_is_feasible_in_the_exact_model(plans):
    plan = plans["ieee33-congested"]
    assert exact_objective(*inputs("ieee33-congested"), plan) == pytest.approx(plan.objective)
    assert abs(plan.dispatch.flow_kw).max() == pytest.approx(1500)


def test_the_reference_plan_has_its_price():
    schedule = Schedule.model_validate_json((BUNDLED / "ieee33-plan.json").read_text())
    assert price(*inputs("ieee33"), schedule).objective == pytest.approx(52_705.2, abs=0.05)


@pytest.mark.parametrize(
    ("name", "routes", "table"),
    [
        (
            "ieee33",
            {"Crew 1": ["L3", "L5", "L6"], "Crew 2": ["L1", "L2", "L4"]},
            [(3.5, 5), (6.8, 8), (3.5, 5), (10.0, 11), (7.1, 9), (10.6, 12)],
        ),
        (
            "ieee69",
            {"Crew 1": ["L2", "L1", "L6"], "Crew 2": ["L4", "L3", "L5"], "Crew 3": ["L7", "L8", "L9"]},
            [(6.7, 8), (3.5, 5), (6.9, 8), (3.6, 5), (10.2, 12), (11.1, 13), (3.5, 5), (6.8, 8), (11.1, 13)],
        ),
    ],
    ids=["Table IV", "Table XIII"],
)
def test_the_papers_routes_give_its_tables(name, routes, table):
    case, state, _ = inputs(name)
    visits = sorted((v for route in time_routes(case, state, routes).values() for v in route), key=lambda v: v.fault)
    assert [(v.finish_h, first_step_from(v.finish_h, 1) + 1) for v in visits] == table  # the paper counts hours from 1


def test_the_first_hour_has_the_two_microgrids_of_figure_7(plans):
    case, plan = load_case("ieee33"), plans["ieee33"]
    served_kw = plan.dispatch.served_kw[:, 0].max(axis=0)
    served = {case.buses[index].bus for index in np.flatnonzero(served_kw > 0)}
    groups = [{int(bus) for bus in island & served} for island in islands(case, plan.schedule.steps[0].open_lines)]
    assert [group for group in groups if group] == [{2, 3, 4, 5, 19}, {10, 11, 12, 13, 14, 15, 22}]


def test_a_wide_gap_gets_a_second_round_of_restarts():
    """The reference is from 500 restarts. One round of the usual number ends 0.54% above it."""
    case = gridmend.storm("ieee33", faults=8, crews=3, seed=909).case
    plan = solve(case, initial_state(case), planning_scenarios(case, np.random.default_rng(909)))
    assert plan.objective <= 51_055.1 * 1.005
