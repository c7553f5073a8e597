"""The solver's edges: its return codes, numbers far out of scale, and what its import does to the process."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from typer.testing import CliRunner

import gridmend
from benchmarks import random_extremes
from gridmend import optimizer
from gridmend.cli import app
from gridmend.grid.case import Substation
from gridmend.optimizer import SolverError, solve, solver
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.highs import Compiled, Lp
from gridmend.optimizer.modelling import ConcreteModel, Constraint, Objective, Var
from tests.builders import chain, station, storage, wind
from tests.optimizer.methods import plan_with


def small_lp(unit=1.0):
    """The least 2x + 3y with x + y >= 10 and x <= 4, the row and the costs multiplied by `unit`."""
    model = ConcreteModel()
    model.x = Var(range(2), bounds=lambda _, i: (0, (4, 100)[i]))
    model.enough = Constraint(expr=unit * model.x[0] + unit * model.x[1] >= 10 * unit)
    model.cost = Objective(expr=2 * unit * model.x[0] + 3 * unit * model.x[1])
    return Lp(Compiled(model), Deadline())


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e16])
def test_answers_come_back_in_the_models_own_units(unit):
    solution = small_lp(unit).solve()
    assert solution.objective == pytest.approx(26 * unit)
    assert solution.values == pytest.approx([4, 6])
    assert solution.duals == pytest.approx([3])
    assert solution.reduced_costs / unit == pytest.approx([-1, 0])


def test_a_last_digit_does_not_reach_the_solver():
    first, second = small_lp(), small_lp()
    first.upper[0], second.upper[0] = 0.1 + 0.2, 0.3
    assert first.solve().values.tolist() == second.solve().values.tolist()


@pytest.mark.parametrize("fault", ["refused call", "no solution"])
def test_a_failure_leaves_its_model_and_log(monkeypatch, tmp_path, fault):
    monkeypatch.setattr(solver, "_failure_folder", lambda: tmp_path)
    lp = small_lp()
    lp.upper[1] = 1
    with pytest.raises(SolverError) as raised:
        lp.solve_feasible() if fault == "no solution" else lp.add_rows(csr_array([[1.0, 1]]), *np.full((2, 1), np.inf))
    model = Path(re.search(r"are (.*\.mps)", str(raised.value))[1])
    assert "ROWS" in model.read_text()
    assert ("Infeasible" if fault == "no solution" else "ERROR") in model.with_suffix(".log").read_text()


@pytest.mark.parametrize("factor", [1e-6, 1e8])
def test_the_unit_of_the_objective_changes_no_plan(factor):
    case = chain((100, 200, 50), plants=[wind(1, 120)], stations=[station(1, storage=storage())])
    objective = case.objective.replace(shed_weight=factor, cost_weight=factor * case.objective.cost_weight)
    usual, scaled = (plan_with(solve, each).objective for each in (case, case.replace(objective=objective)))
    assert usual > 0
    assert scaled / factor == pytest.approx(usual)


def test_a_price_beyond_all_scale_is_refused():
    case = gridmend.load_case("ieee33")
    buses = [bus.replace(weight=1e9) if bus.bus == "2" else bus for bus in case.buses]
    with pytest.raises(gridmend.InputError, match="prices a kWh beyond"):
        gridmend.load_case(case.replace(buses=buses, objective=case.objective.replace(shed_weight=1e4)))


def test_extreme_cases_are_refused_or_planned():
    assert {random_extremes.outcome(seed) for seed in [*range(8), 237, 242, 341, 607, 753]} == {"refused", "planned"}


def test_a_bound_of_zero_has_no_sign():
    plan = plan_with(solve, chain((0.1, 0.2, 0.7), substations=[Substation(bus="1", back_at_hour=0)]))
    assert (plan.bound, math.copysign(1, plan.bound)) == (pytest.approx(0), 1)


def test_a_day_of_solver_failures_is_reported_and_fails(monkeypatch, tmp_path):
    def fail(*_, **__):
        raise SolverError("HiGHS gave up.")

    gridmend.write_case(chain((100, 200), plants=[wind(1, 120)]), tmp_path / "case")
    monkeypatch.setattr(optimizer, "solve", fail)
    result = CliRunner().invoke(app, ["simulate", str(tmp_path / "case"), "--json"])
    assert result.exit_code == 1
    assert json.loads(result.stdout)["fallbacks"] > 0
    assert "A fallback took over" in result.stderr


def test_unused_parts_of_scipy_and_numpy_load_only_when_asked_for():
    program = """
import gc, sys, gridmend.optimizer.method, gridmend.optimizer.exact
assert not {"scipy.stats", "numpy.f2py"} & set(sys.modules) and gc.isenabled()
import numpy
assert numpy.testing is sys.modules["numpy.testing"] and numpy.testing.assert_equal
from pyomo.common.dependencies import scipy
assert scipy.stats.norm.cdf(0) == 0.5
from scipy.spatial import KDTree
"""
    subprocess.run([sys.executable, "-c", program], check=True)
