"""Pyomo models compiled to a matrix once, then re-solved warm in HiGHS with changed bounds.

Pyomo's own solver interfaces walk the model in Python at each update, which costs far more than these solves.
"""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gridmend.grid.series import Floats
from gridmend.optimizer.effort import Deadline, OutOfTime
from gridmend.optimizer.grid import Flags, Ints
from gridmend.optimizer.modelling import ConcreteModel, Constraint, LinearStandardFormCompiler, StandardFormFormat, Var
from gridmend.optimizer.plan import SolverError
from gridmend.optimizer.solver import DECIMALS, NO_SOLUTION, Basis, Scales, Solution, Solver, Status, basis_of

__all__ = ["Compiled", "Lp", "Solution"]

Options = dict[str, str | float]
# Presolve gains nothing on warm solves and has reported false infeasibility. HiGHS would redo its scaling at each.
_WARM: Options = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_strategy": 1}
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_COLD_PIVOTS = 2  # for each column, after which a cold solve counts as stalled
# Cuts through one point, each rounded in its own way, can shut that point out by a hair more than HiGHS's tolerance.
_TOLERANCE, _HAIR = 1e-7, 2e-6
_BROKEN = 1e-6  # by which a lazy row must be out, in the model's units
_NO_LIMIT = 2**31 - 1
_REMEDIES: tuple[Options, ...] = (
    {},
    {"simplex_scale_strategy": 2, "simplex_strategy": 4},  # the primal method
    {"simplex_scale_strategy": 2, "presolve": "on"},
)


class Compiled:
    """A model's matrix, bounds and costs. Look up positions while the model is at hand, then let it go."""

    def __init__(self, model: ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        # The compiler drops variables that no row uses; put them back so that every variable has a column.
        used = {id(variable) for variable in form.columns}
        variables = [*form.columns, *(v for v in model.component_data_objects(Var) if id(v) not in used)]
        self._column = {id(variable): index for index, variable in enumerate(variables)}
        # It also gives a constraint with two limits a row for each, where HiGHS needs only one.
        self._row: dict[int, int] = {}
        places = np.array([self._row.setdefault(id(row.constraint), len(self._row)) for row in form.rows], np.intp)
        self.matrix = csr_array(form.A)[np.unique(places, return_index=True)[1]]
        self.matrix.resize(len(self._row), len(variables))
        self.costs = np.zeros(len(variables))
        self.costs[: len(form.columns)] = form.c.toarray()[0]
        bounds = np.array([variable.bounds for variable in variables], dtype=float)
        self.lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        self.upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        sense, limit = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        self.row_lower, self.row_upper = np.full(len(self._row), -np.inf), np.full(len(self._row), np.inf)
        self.row_lower[places[sense <= 0]] = limit[sense <= 0]
        self.row_upper[places[sense >= 0]] = limit[sense >= 0]

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.matrix)

    def columns(self, variable: Var, *shape: int) -> Ints:
        found = np.array([self._column[id(entry)] for entry in variable.values()], dtype=np.intp)
        return found.reshape(shape) if shape else found

    def rows(self, constraint: Constraint, *shape: int) -> Ints:
        found = np.array([self._row[id(entry)] for entry in constraint.values()], dtype=np.intp)
        return found.reshape(shape) if shape else found

    def basis(self, basic: Flags) -> Basis:
        """Of these columns, one for each equality, and the slacks of all other rows."""
        return basis_of(basic, self.row_lower != self.row_upper)

    def part(self, rows: Flags, columns: Flags) -> "Compiled":
        """A copy with only these rows and columns. Positions cannot be looked up in it."""
        result = copy(self)
        result.matrix = self.matrix[rows][:, columns]
        result.costs, result.lower, result.upper = self.costs[columns], self.lower[columns], self.upper[columns]
        result.row_lower, result.row_upper = self.row_lower[rows], self.row_upper[rows]
        result.scales = Scales(self.scales.rows[rows], self.scales.columns[columns])
        result._column = result._row = {}
        return result


class Lp:
    """A warm solver. Write to `lower` and `upper`, then solve.

    Every row slows every pivot. So HiGHS is given the `lazy_rows` only once a solution breaks one of them.
    """

    def __init__(
        self,
        model: Compiled,
        deadline: Deadline,
        costs: Floats | None = None,
        lazy_rows: Compiled | None = None,
        **options: float,
    ) -> None:
        self.lower, self.upper = model.lower.copy(), model.upper.copy()
        self._seen = np.array([self.lower, self.upper])
        self._deadline = deadline
        self._solver = Solver(model, model.costs if costs is None else costs, model.scales, **_WARM, **options)
        self._own_rows = len(model.row_lower)
        self._withheld = lazy_rows
        self._is_lazy = np.zeros(0, dtype=bool)  # of each row that has been added
        self._cold = False
        self._last: Solution | None = None  # while nothing has changed since

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self.lower[columns] = self.upper[columns] = values

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._solver.set_costs(columns, costs)
        self._last = None

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        self._solver.add_rows(matrix, lower, upper)
        self._is_lazy = np.append(self._is_lazy, np.zeros(len(lower), dtype=bool))
        self._last = None

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._solver.set_row_bounds(rows, lower, upper)
        self._last = None

    def drop_added_rows(self, positions: Ints) -> None:
        """`positions` count the rows that `add_rows` has added."""
        places = np.flatnonzero(~self._is_lazy)[positions]
        self._solver.delete_rows(self._own_rows + places)
        self._is_lazy = np.delete(self._is_lazy, places)
        self._last = None

    def solve(self, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or None if there is no feasible point.

        Where the optimum is above `cutoff`, the result may be only a proof of that, with its reduced costs.
        """
        self._send_bounds()
        while self._last is None:
            status = self._run(cutoff)
            if status in NO_SOLUTION and self._solver.largest_breach < _HAIR:
                self._solver.set_options(primal_feasibility_tolerance=_HAIR)
                status = self._run(cutoff)
                self._solver.set_options(primal_feasibility_tolerance=_TOLERANCE)
            if status == Status.kObjectiveBound:
                proof = self._solver.solution()
                proof.objective = max(proof.objective, cutoff)
                return proof
            if status != Status.kOptimal and status not in NO_SOLUTION:
                status = self._run_afresh()
            if status in NO_SOLUTION:
                return None
            if status != Status.kOptimal:
                raise self._solver.stopped(status)
            self._last = self._solver.solution()
            self._add_broken_rows(self._last)
        return self._last

    def _add_broken_rows(self, solution: Solution) -> None:
        if rows := self._withheld:
            levels = rows.matrix @ solution.values
            if (np.maximum(levels - rows.row_upper, rows.row_lower - levels) > _BROKEN).any():
                self._solver.add_rows(rows.matrix, rows.row_lower, rows.row_upper, rows.scales.rows)
                self._is_lazy = np.append(self._is_lazy, np.ones(len(levels), dtype=bool))
                self._withheld = self._last = None

    def solve_feasible(self) -> Solution:
        """For bounds under which a solution must exist."""
        solution = self.solve()
        if solution is None and self._run_afresh() == Status.kOptimal:
            solution = self._last = self._solver.solution()
            self._add_broken_rows(solution)
            solution = self.solve()
        if solution is None:
            raise self.failure("HiGHS found no solution, although one exists.")
        return solution

    def failure(self, problem: str) -> SolverError:
        """The error to raise. It says where the model and HiGHS's log have been saved."""
        return self._solver.failure(problem)

    def start_from(self, basis: Basis) -> None:
        """Before any row is added."""
        self._send_bounds()
        self._solver.set_basis(basis)
        self._cold = True

    def _send_bounds(self) -> None:
        touched = ((self.lower != self._seen[0]) | (self.upper != self._seen[1])).nonzero()[0]
        if not len(touched):
            return
        before = self._seen[:, touched].round(DECIMALS)
        self._seen[:, touched] = bounds = np.array([self.lower[touched], self.upper[touched]])
        if (is_changed := (bounds.round(DECIMALS) != before).any(axis=0)).any():
            self._solver.set_bounds(touched[is_changed], *bounds[:, is_changed])
            self._last = None

    def _run(self, cutoff: float = np.inf) -> Status:
        seconds = self._deadline.check()
        if self._cold:
            # Far from the optimum, most pivots would go into the random costs by which HiGHS avoids stalling.
            self._solver.set_options(**{_PERTURBATION: 0.0}, simplex_iteration_limit=_COLD_PIVOTS * len(self.lower))
            status = self._solver.run(seconds)
            self._solver.set_options(**{_PERTURBATION: 1.0}, simplex_iteration_limit=_NO_LIMIT)
            self._cold, seconds = False, self._deadline.check()
            if status == Status.kOptimal:
                return status
        status = self._solver.run(seconds, cutoff)
        if status == Status.kTimeLimit:
            raise OutOfTime
        return status

    def _run_afresh(self) -> Status:
        """A warm basis can stall on numerical trouble. Each remedy is slower than the one before, and sturdier."""
        for options in _REMEDIES:
            self._solver.forget_basis()
            self._solver.set_options(**options)
            status = self._run()
            self._solver.set_options(**_WARM)
            if status == Status.kOptimal:
                break
        return status
