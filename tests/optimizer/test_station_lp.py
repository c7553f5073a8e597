"""The station LP's short cuts, against the model as the paper writes it."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from gridmend import optimizer
from gridmend.grid.series import ScenarioSet
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.highs import Compiled, Lp
from gridmend.optimizer.model.turbine import add_commitment, add_compact_output, add_output
from gridmend.optimizer.modelling import ConcreteModel, Constraint, Objective, Var
from gridmend.optimizer.state import StationState
from gridmend.optimizer.station.timers import nearest_legal
from tests.builders import batteries, chain, station, turbine

STEPS = 5


def least_cost(add, unit, before_kw, on, prices):
    model = ConcreteModel()
    add_commitment(model, unit, STEPS, 1.0)
    add(model, unit, 1, STEPS, 1.0)
    for t, is_on in enumerate([before_kw > 0, *on], -1):
        model.on[t].bounds = (int(is_on),) * 2
    if add is add_output:
        model.kw[0, -1].bounds = before_kw, before_kw
    else:
        model.extra_kw[0, -1].bounds = (max(0, before_kw - unit.min_kw),) * 2
    model.cost = Objective(expr=sum(prices[t] * model.kw[0, t] for t in range(STEPS)))
    return Lp(Compiled(model), Deadline()).solve_feasible().objective


@pytest.mark.parametrize("seed", range(24))
def test_the_compact_turbine_allows_the_papers_outputs_and_no_others(seed):
    rng = np.random.default_rng(seed)
    limits = ("ramp_up_kw_per_hour", "ramp_down_kw_per_hour", "start_kw_per_hour", "stop_kw_per_hour")
    unit = turbine(
        min_kw=100,
        max_kw=500,
        min_up_hours=seed % 3,
        min_down_hours=0,
        **dict(zip(limits, rng.choice([60.0, 150, 320, 900], 4).tolist(), strict=True)),
    )
    before_kw = float(rng.choice([0, 100, 280, 500]))
    state = StationState(
        station="S", turbine_on=before_kw > 0, turbine_held_h=None, turbine_kw=before_kw, storage_kwh=0, stock=()
    )
    sequences = sorted({nearest_legal(unit, state, 1.0, wanted) for wanted in product([0, 1], repeat=STEPS)})
    for index in rng.permutation(len(sequences))[:8]:
        trial = unit, before_kw, sequences[index], rng.normal(-0.5, 1, STEPS).tolist()
        assert least_cost(add_compact_output, *trial) == pytest.approx(least_cost(add_output, *trial))


def test_a_lazy_row_holds_once_it_is_broken_and_outlasts_the_cuts_around_it():
    model = ConcreteModel()
    model.x = Var(range(2), bounds=(0, 10))
    model.total = Constraint(expr=(1, model.x[0] + model.x[1], 15))
    model.lazy = Constraint(expr=model.x[0] - model.x[1] <= 1)
    model.cost = Objective(expr=-2 * model.x[0] - model.x[1])
    compiled = Compiled(model)
    is_lazy, columns = np.arange(2) == compiled.rows(model.lazy), np.ones(2, dtype=bool)
    lp = Lp(compiled.part(~is_lazy, columns), Deadline(), lazy_rows=compiled.part(is_lazy, columns))

    def cap(column, most):
        lp.add_rows(csr_array(np.eye(2)[[column]]), np.array([-np.inf]), np.array([most]))

    cap(1, 6.0)
    assert lp.solve().values == pytest.approx([7, 6])
    cap(0, 2.0)
    assert lp.solve().values == pytest.approx([2, 6])
    lp.drop_added_rows(np.array([0, 1]))
    assert lp.solve().values == pytest.approx([8, 7])


def test_only_a_turbines_output_can_be_spilled():
    parts = station(2, turbine=turbine(), batteries=batteries(stock=(0, 0, 50), chargers=50, discharge_kw=10))
    case = chain(hours=1, stations=[parts])
    inputs = case, optimizer.initial_state(case), ScenarioSet.certain(np.zeros((1, 0)))
    schedule = optimizer.solve(*inputs).schedule
    too_many = schedule.steps[0].replace(stations={"Station 2": optimizer.StationAction(discharging=31)})
    with pytest.raises(optimizer.InfeasiblePlan, match="nowhere to go"):
        optimizer.price(*inputs, schedule.replace(steps=(too_many,)))
