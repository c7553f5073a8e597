"""The one way into HiGHS: its options, the units that it works in, its return codes, and what a failure leaves."""

import math
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count
from pathlib import Path
from threading import Event
from typing import Any, Protocol

import highspy
import numpy as np
from scipy.sparse import csr_array

from gridmend.grid.series import Floats
from gridmend.optimizer.grid import Flags, Ints
from gridmend.optimizer.plan import SolverError

Status = highspy.HighsModelStatus
Basis = highspy.HighsBasis
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)

# Limits are rounded to this many decimals, so that a sum's last digit, which depends on the processor, steers nothing.
DECIMALS = 8
_COEFFICIENT_BITS = 40  # likewise, the significant bits of costs and of added rows
_SCALING_PASSES = 4
_COST_RANGE = (2.0**0, 2.0**20)  # the largest cost is brought into this range
_ADDED_ROW_BITS = (1, 12)  # a cut is scaled only into this range, as scaling it down loosens its tolerance
_RERUN_SECONDS = 10.0  # for the log of a failed solve
_KEPT_FAILURES = 10  # a process keeps the files of this many, and then writes over the oldest
_FAILURES = count()


class LinearModel(Protocol):
    @property
    def matrix(self) -> csr_array: ...
    @property
    def row_lower(self) -> Floats: ...
    @property
    def row_upper(self) -> Floats: ...
    @property
    def lower(self) -> Floats: ...
    @property
    def upper(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Scales:
    """HiGHS sees each row times `rows`, and each variable in units of `columns`. All are powers of two."""

    rows: Floats
    columns: Floats

    @classmethod
    def of(cls, matrix: csr_array, whole: Flags | None = None) -> "Scales":
        """In each row and column the coefficients' geometric mean comes near 1. Whole numbers keep their unit."""
        entries = matrix.tocoo()
        row, column = entries.row[entries.data != 0], entries.col[entries.data != 0]
        size = np.frexp(entries.data[entries.data != 0])[1] - 1.0
        rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
        for _ in range(_SCALING_PASSES):
            rows = -_means(row, size + columns[column], len(rows))
            columns = -_means(column, size + rows[row], len(columns))
            if whole is not None:
                columns[whole] = 0
        return cls(2.0 ** rows.round(), 2.0 ** columns.round())


def _means(groups: Ints, values: Floats, length: int) -> Floats:
    return np.bincount(groups, values, length) / np.bincount(groups, minlength=length).clip(min=1)


def _significant(values: Floats) -> Floats:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.ldexp(mantissa, _COEFFICIENT_BITS).round(), exponent - _COEFFICIENT_BITS)


def basis_of(basic_columns: Flags, basic_rows: Flags) -> Basis:
    """They must make a true basis, so that HiGHS need not factorise it just to see if it needs mending."""
    kinds, basis = (highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic), Basis()
    basis.col_status = [kinds[flag] for flag in basic_columns.tolist()]
    basis.row_status = [kinds[flag] for flag in basic_rows.tolist()]
    basis.alien = False
    return basis


class Solver:
    """A model in HiGHS. Everything passed in and read out is in the model's own units."""

    def __init__(self, model: LinearModel, costs: Floats, scales: Scales, **options: str | float) -> None:
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, threads=1, **options)
        self._column_scale, self._row_scale, self._cutoff = scales.columns, np.zeros(0), math.inf
        largest = abs(costs * scales.columns).max(initial=0) or 1.0
        self._cost_scale = 2.0 ** round(math.log2(np.clip(largest, *_COST_RANGE) / largest))
        columns = np.arange(len(costs))
        self._call("addVars", len(costs), *self._scaled_bounds(columns, model.lower, model.upper))
        self.set_costs(columns, costs)
        self.add_rows(model.matrix, model.row_lower, model.row_upper, scales.rows)

    def _call(self, name: str, *arguments: Any) -> None:
        """A warning means that HiGHS took a coefficient near zero for zero, or that a limit ended a run."""
        if getattr(self._highs, name)(*arguments) == highspy.HighsStatus.kError:
            raise self.failure(f"HiGHS refused the call {name}.", lambda: getattr(self._highs, name)(*arguments))

    def set_options(self, **options: str | float) -> None:
        for name, value in options.items():
            self._call("setOptionValue", name, value)

    def _scaled_bounds(self, columns: Ints, *bounds: Floats) -> list[Floats]:
        return [bound.round(DECIMALS) / self._column_scale[columns] for bound in bounds]

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        bounds = self._scaled_bounds(columns, lower, upper)
        self._call("changeColsBounds", len(columns), columns.astype(np.int32), *bounds)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        scaled = _significant(costs) * self._column_scale[columns] * self._cost_scale
        self._call("changeColsCost", len(columns), columns.astype(np.int32), scaled)

    def set_whole(self, whole: Flags) -> None:
        self._call("changeColsIntegrality", len(whole), np.arange(len(whole), dtype=np.int32), whole.astype(np.uint8))

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats, scale: Floats | None = None) -> None:
        values = _significant(matrix.data) * self._column_scale[matrix.indices]
        row = np.repeat(np.arange(len(lower)), np.diff(matrix.indptr))
        if scale is None:
            largest = np.zeros(len(lower))
            np.maximum.at(largest, row, abs(values))
            size = np.frexp(largest)[1]
            scale = 2.0 ** (size.clip(*_ADDED_ROW_BITS) - size)
        limits = (limit.round(DECIMALS) * scale for limit in (lower, upper))
        self._call("addRows", len(lower), *limits, len(values), matrix.indptr[:-1], matrix.indices, values * scale[row])
        self._row_scale = np.append(self._row_scale, scale)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        limits = (limit.round(DECIMALS) * self._row_scale[rows] for limit in (lower, upper))
        self._call("changeRowsBounds", len(rows), rows.astype(np.int32), *limits)

    def delete_rows(self, rows: Ints) -> None:
        self._call("deleteRows", len(rows), rows.astype(np.int32))
        self._row_scale = np.delete(self._row_scale, rows)

    def set_basis(self, basis: Basis) -> None:
        self._call("setBasis", basis)

    def forget_basis(self) -> None:
        self._call("clearSolver")

    def set_start(self, values: Floats) -> None:
        self._call("setSolution", len(values), np.arange(len(values), dtype=np.int32), values / self._column_scale)

    def run(self, seconds: float = math.inf, cutoff: float = math.inf) -> Status:
        """It stops with kObjectiveBound once the objective is proven to lie above `cutoff`."""
        if cutoff != self._cutoff:
            self._cutoff = cutoff
            self.set_options(objective_bound=cutoff * self._cost_scale)
        if seconds < math.inf:  # its clock runs on across solves
            self.set_options(time_limit=self._highs.getRunTime() + max(seconds, 0.0))
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS keeps one thread pool for the process, and refuses to run if someone else sized it otherwise.
            highspy.Highs.resetGlobalScheduler(True)
            if self._highs.run() == highspy.HighsStatus.kError:
                return Status.kSolveError
        return self._highs.getModelStatus()

    def search(self, seconds: float, most_checks: float = math.inf, cutoff: float = math.inf) -> Status:
        """A run with whole numbers. It ends after `most_checks` of HiGHS's looks at its limits, a measure of work.

        It can last for hours, and Python hears Ctrl-C only while the main thread is not inside HiGHS.
        """
        abandoned, checks = Event(), 0

        def check(event: Any) -> None:
            nonlocal checks
            checks += 1
            event.interrupt(abandoned.is_set() or checks > most_checks)

        self._highs.cbMipInterrupt.subscribe(check)
        with ThreadPoolExecutor(max_workers=1) as pool:
            try:
                return pool.submit(self.run, seconds, cutoff).result()
            finally:
                abandoned.set()

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue()) / self._cost_scale

    @property
    def search_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound) / self._cost_scale

    @property
    def largest_breach(self) -> float:
        """Of any row or bound at the point where the last run ended, in HiGHS's units."""
        return float(self._highs.getInfo().max_primal_infeasibility)

    @property
    def has_solution(self) -> bool:
        return bool(self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    def solution(self) -> "Solution":
        scales = Scales(self._row_scale, self._column_scale)
        return Solution(self.objective, self._highs.getSolution(), scales, self._cost_scale)

    def stopped(self, status: Status) -> SolverError:
        return self.failure(f"HiGHS stopped with status '{self._highs.modelStatusToString(status)}'.")

    def failure(self, problem: str, repeat: Callable[[], object] | None = None) -> SolverError:
        """The error to raise. The model is saved, with the log of repeating what failed: by default, the solve."""
        with suppress(OSError):
            folder, highs = _failure_folder(), self._highs
            name = f"solve-{next(_FAILURES) % _KEPT_FAILURES + 1}"
            model, log = folder / f"{name}.mps", folder / f"{name}.log"
            log.write_text(problem + "\n", encoding="utf-8")
            highs.setOptionValue("log_to_console", False)
            highs.setOptionValue("output_flag", True)
            highs.setOptionValue("log_file", str(log))
            highs.setOptionValue("time_limit", highs.getRunTime() + _RERUN_SECONDS)
            saved = highs.writeModel(str(model)) != highspy.HighsStatus.kError
            (repeat or highs.run)()
            highs.setOptionValue("log_file", "")
            highs.setOptionValue("output_flag", False)
            problem += f" Its model and log are {model} and {log.name}." if saved else f" Its log is {log}."
        return SolverError(problem)


@cache
def _failure_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="gridmend-solver-"))


class Solution:
    """Arrays are fetched from HiGHS only when asked for."""

    def __init__(self, objective: float, raw: highspy.HighsSolution, scales: Scales, cost_scale: float) -> None:
        self.objective, self._raw, self._scales, self._cost_scale = objective, raw, scales, cost_scale

    @cached_property
    def values(self) -> Floats:
        return _array(self._raw.col_value) * self._scales.columns

    @cached_property
    def reduced_costs(self) -> Floats:
        return _array(self._raw.col_dual) / self._scales.columns / self._cost_scale

    @cached_property
    def duals(self) -> Floats:
        return _array(self._raw.row_dual) * self._scales.rows / self._cost_scale


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
