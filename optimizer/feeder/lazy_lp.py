"""The network's LP on a large feeder: only the injections are variables, and only the limits that matter are rows.

On a tree, every flow and voltage is a linear function of the injections. So the LP starts with each island's balance,
a sweep finds the limits that its optimum breaks, and these are added until none is broken. The optimum is then that of
the whole LP.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gridmend.grid.series import Floats
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.feeder.flow_model import FlowModel
from gridmend.optimizer.feeder.layout import Layout
from gridmend.optimizer.feeder.losses import Losses
from gridmend.optimizer.feeder.voltage import middle_pu, rise_pu
from gridmend.optimizer.grid import Ints
from gridmend.optimizer.highs import Lp, Solution
from gridmend.optimizer.model.network import MILLI
from gridmend.optimizer.plan import SolverError

_TOLERANCE = 1e-5  # kW, kvar, or thousandths of a pu
_NEW_LIMITS = 6  # of each kind in one round, each from another zone
_MOST_LIMITS = 60  # beyond this many rows, those that did not bind at the last point are dropped


@dataclass(frozen=True, eq=False)
class WholeSolution:
    objective: float
    values: Floats
    reduced_costs: Floats


class LazyLp:
    """Used like an `Lp` of the whole model, after `use` has given it a layout."""

    def __init__(self, model: FlowModel, deadline: Deadline, costs: Floats | None = None, **options: float) -> None:
        self._model, grid, compiled, columns = model, model.grid, model.compiled, model.columns
        self.lower, self.upper = compiled.lower.copy(), compiled.upper.copy()
        self._flows = [columns[name][: grid.line_count] for name in ("flow_kw", "flow_kvar")]
        kept = np.ones(len(compiled.costs), dtype=bool)
        unloaded = columns["load"][(grid.load_kw == 0) & (grid.load_kvar == 0)]
        kept[np.concatenate([*self._flows, columns["voltage"], model.gap, unloaded])] = False
        kept[columns["voltage"][grid.source_nodes]] = True  # any of them may be an island's root
        self._kept, self._position = np.flatnonzero(kept), kept.cumsum() - 1
        rows = np.ones(len(compiled.row_lower), dtype=bool)
        rows[np.concatenate([model.drop_rows, model.ceiling_rows])] = False
        self._injections = []  # [node, kept column], for kW and for kvar
        for nodes, balance_rows in model.balances:
            rows[balance_rows[nodes < grid.bus_count]] = False
            placing = csr_array((np.ones(len(nodes)), (nodes, balance_rows)), shape=(grid.node_count, len(rows)))
            self._injections.append(csr_array(placing @ compiled.matrix[:, kept]))
        self._lp = Lp(compiled.part(rows, kept), deadline, None if costs is None else costs[kept], None, **options)
        self._own_rows = int(rows.sum())
        self._station_rows = [(rows.cumsum() - 1)[own[nodes >= grid.bus_count]] for nodes, own in model.balances]
        self._losses: Losses | None = None
        self._layout: Layout | None = None
        self._layout_rows = 0  # islands' balances and regulators' ceilings, which come before the limits
        self._limits: list[int] = []  # the column that each further row bounds
        self._last: Solution | None = None
        self._fresh = True

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self.lower[columns] = self.upper[columns] = values

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._lp.set_costs(self._position[columns], costs)

    def failure(self, problem: str) -> SolverError:
        return self._lp.failure(problem)

    def use(self, layout: Layout, losses: Losses | None) -> None:
        self._fresh |= self._layout is None or layout.supply != self._layout.supply
        self._layout, self._losses = layout, losses

    def solve(self) -> WholeSolution | None:
        assert self._layout
        layout, lp = self._layout, self._lp
        if self._fresh or len(self._limits) > _MOST_LIMITS:
            self._start_rows(layout)
        lp.lower[:], lp.upper[:] = self.lower[self._kept], self.upper[self._kept]
        constants = self._swept(layout, np.zeros(len(self._kept)))  # what ratios and losses alone make of each column
        while True:
            self._bound_rows(layout, constants)
            if (solution := lp.solve()) is None:
                return None
            values = self._swept(layout, solution.values)
            if not (broken := self._broken_limits(layout, values)):
                self._last, reduced_costs = solution, np.zeros(len(values))
                reduced_costs[self._kept] = solution.reduced_costs
                return WholeSolution(solution.objective, values, reduced_costs)
            self._add_limits(layout, broken)

    def _start_rows(self, layout: Layout) -> None:
        """The limits that bound last time are likely to bind again."""
        model, lp, grid = self._model, self._lp, layout.grid
        duals = self._last.duals[self._own_rows + self._layout_rows :] if self._last else ()
        binding = [column for column, dual in zip(self._limits, duals, strict=False) if abs(dual) > 1e-7]
        lp.drop_added_rows(np.arange(self._layout_rows + len(self._limits)))
        balances = np.vstack([(injections.T @ layout.node_sum).T for injections in self._injections])
        lp.add_rows(csr_array(balances), np.zeros(len(balances)), np.zeros(len(balances)))
        self._ceilings = model.compiled.matrix[model.ceiling_rows[layout.regulating]]
        self._add_rows(layout, self._ceilings.toarray())
        self._layout_rows = len(balances) + len(layout.regulating)
        self._limits, self._last, self._fresh = [], None, False
        carrying = [columns[layout.conducts[: grid.line_count]] for columns in self._flows]
        in_use = np.concatenate([*carrying, model.columns["voltage"][layout.fed]])
        self._add_limits(layout, np.intersect1d(np.array(binding, dtype=np.intp), in_use).tolist())

    def _bound_rows(self, layout: Layout, constants: Floats) -> None:
        grid, model, drawn = layout.grid, self._model, self._drawn(layout)
        ceilings = model.compiled.row_lower[model.ceiling_rows[layout.regulating]] - self._ceilings @ constants
        equal = [drawn[:, grid.station_nodes].ravel(), (drawn @ layout.node_sum).ravel(), ceilings]
        lower, upper = (
            np.concatenate([*equal, limit[self._limits] - constants[self._limits]])
            for limit in (self.lower, self.upper)
        )
        added = self._own_rows + np.arange(self._layout_rows + len(self._limits))
        self._lp.set_row_bounds(np.concatenate([*self._station_rows, added]), lower, upper)

    def _drawn(self, layout: Layout) -> Floats:
        """[kW and kvar, node] the losses."""
        return np.vstack([self._losses.kw, self._losses.kvar]) if self._losses else np.zeros((2, len(layout.island)))

    def _swept(self, layout: Layout, kept_values: Floats) -> Floats:
        """Every column's value."""
        grid, columns, middle = layout.grid, self._model.columns, MILLI * middle_pu(layout.grid)
        values = np.zeros(len(self.lower))
        values[self._kept] = kept_values
        flows = layout.trees.flows(np.array([each @ kept_values for each in self._injections]) - self._drawn(layout))
        values[self._flows[0]], values[self._flows[1]] = flows[:, : grid.line_count]
        boost, more_drop = values[None, columns["boost"]] / MILLI, self._losses.drop_pu if self._losses else None
        rise = MILLI * rise_pu(layout, flows[:1], flows[1:], boost, more_drop)
        roots = values[None, columns["voltage"][layout.roots]]
        values[columns["voltage"]] = (rise + layout.spread(roots - middle) + middle)[0]
        return values

    def _broken_limits(self, layout: Layout, values: Floats) -> list[int]:
        grid, found = layout.grid, []
        excess = np.maximum(values - self.upper, self.lower - values)
        excess[self._limits] = 0
        line_zone = grid.zone[grid.link_to[: grid.line_count]]
        for columns, zones in ((self._model.columns["voltage"], grid.zone), *((c, line_zone) for c in self._flows)):
            broken = np.flatnonzero(excess[columns] > _TOLERANCE)
            broken = broken[np.argsort(-excess[columns[broken]].round(7), kind="stable")]
            worst_in_zone = broken[np.sort(np.unique(zones[broken], return_index=True)[1])]
            # Neighbours break a limit for the same reason, so the choice is spread over the whole list.
            stride = max(1, len(worst_in_zone) // _NEW_LIMITS)
            found += columns[worst_in_zone[::stride][:_NEW_LIMITS]].tolist()
        return found

    def _add_limits(self, layout: Layout, columns: list[int]) -> None:
        weights = np.zeros((len(columns), len(self.lower)))
        weights[np.arange(len(columns)), columns] = 1
        self._add_rows(layout, weights)
        self._limits += columns

    def _add_rows(self, layout: Layout, weights: Floats) -> None:
        """Rows on any columns, put in terms of the injections. Their bounds come later."""
        if not len(weights):
            return
        grid, trees, columns = layout.grid, layout.trees, self._model.columns
        on_voltage = weights[:, columns["voltage"]]
        on_drop = trees.flows(on_voltage)
        weights[:, columns["voltage"]] = 0
        weights[:, columns["voltage"][layout.roots]] = on_voltage @ layout.node_sum
        weights[:, columns["boost"]] -= on_drop[:, grid.regulator_link]
        matrix = weights[:, self._kept]
        for flows, drop_per_unit, injections in zip(
            self._flows, (grid.drop_per_kw, grid.drop_per_kvar), self._injections, strict=True
        ):
            on_flow = on_drop * (MILLI * drop_per_unit)
            on_flow[:, : grid.line_count] += weights[:, flows]
            matrix += (injections.T @ trees.rise_from_root(on_flow).T).T
        matrix[abs(matrix) < 1e-9] = 0  # the rounding of running sums
        self._lp.add_rows(csr_array(matrix), np.zeros(len(matrix)), np.zeros(len(matrix)))
