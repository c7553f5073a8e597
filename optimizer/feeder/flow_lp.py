"""The network's LP for one step of one scenario, for the points that the sweep cannot settle."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.feeder.completion import live_islands, with_least_losses
from gridmend.optimizer.feeder.flow_model import ORDER_TOLERANCE, flow_model_of
from gridmend.optimizer.feeder.flows import NET_KW, TURBINE_KW, TURBINE_ON, Flows, Points
from gridmend.optimizer.feeder.layout import Layout, Supply
from gridmend.optimizer.feeder.lazy_lp import LazyLp, WholeSolution
from gridmend.optimizer.feeder.losses import Losses, flow_range, losses_at
from gridmend.optimizer.feeder.voltage import regulated_voltages, sensed_pu
from gridmend.optimizer.grid import Flags, Ints
from gridmend.optimizer.highs import Lp, Solution
from gridmend.optimizer.model.network import MILLI
from gridmend.optimizer.problem import Problem

# A station this close to a feasible output counts as on it; the two LPs round differently.
_NEAR_KW = 1e-5
_MARGINS_KW = (1e-6, 2e-5, 1e-3)  # beyond the least misfit, which is itself found only within HiGHS's tolerance
_WHOLE = 1e-7

AnyLp = Lp | LazyLp
AnySolution = Solution | WholeSolution


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best flow at one point, and the cut `constant + slope·settings` that it gives."""

    constant: float
    slope: Floats
    cost: float = np.inf  # infinite if there is no power flow
    flows: Flows | None = None  # one row; None if there is no power flow
    proven: bool = True  # else the cut holds only with the capacitors out
    loss_kw: Floats | None = None  # [island], in AC
    converged: bool = True  # else these are not yet the flows' own losses


@dataclass(frozen=True, eq=False)
class _Dormant:
    """An island with no grid-forming source fully on. The bounds of `columns` grow with its `turbines`' on state."""

    turbines: Flags
    columns: Ints
    lower: Floats
    upper: Floats


class FlowLp:
    """Costs are per hour inside the LPs, and per step in what is returned."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self._problem, self._deadline = problem, deadline
        self._model = flow_model_of(problem.grid)
        self._ordered_costs = self._model.compiled.costs + self._model.discounts
        self._blackout_cost = problem.demand_kw @ problem.grid.shed_price
        self._bounds_for: tuple[Supply, Floats, Floats] | None = None
        self._loads = self._model.columns["load"][problem.grid.load_kw > 0]
        self._preferred: Floats | None = None  # what each of those is worth beyond its price, in the LP at settings
        self.solves = 0

    def _new_lp(self, costs: Floats | None = None, **options: float) -> AnyLp:
        if self._problem.grid.is_large:
            return LazyLp(self._model, self._deadline, costs, **options)
        return Lp(self._model.compiled, self._deadline, costs, None, **options)

    @cached_property
    def _at_settings(self) -> AnyLp:
        return self._new_lp(self._ordered_costs, dual_feasibility_tolerance=ORDER_TOLERANCE)

    @cached_property
    def _at_prices(self) -> AnyLp:
        return self._new_lp()

    @cached_property
    def _least_misfit(self) -> AnyLp:
        costs = np.zeros_like(self._model.compiled.costs)
        costs[self._model.misfit] = 1
        return self._new_lp(costs)

    def solve(self, layout: Layout, scenario: int, step: int, settings: Floats) -> Optimum:
        """The best lossless flow for the stations' `settings[3, station]`, with every capacitor wholly in or out."""
        optimum = self.solve_with(None, None, _NEAR_KW, layout, scenario, step, settings)
        if optimum is None:
            raise self._at_settings.failure("HiGHS found no power flow where one exists.")
        return optimum

    def solve_with(
        self,
        losses: Losses | None,
        like: Flows | None,
        near_kw: float,
        layout: Layout,
        scenario: int,
        step: int,
        settings: Floats,
        hold_capacitors: bool = False,
    ) -> Optimum | None:
        """The same with fixed losses, keeping near to the flows `like`. None if the losses cannot be carried.

        A station within `near_kw` of a feasible output counts as on it.
        """
        lp, capacitors = self._at_settings, self._model.columns["capacitor"]
        dormant = self._set_point(lp, layout, scenario, step, settings[TURBINE_ON], losses)
        lp.fix(self._model.settings, settings)
        if first := self._problem.first_loads:
            grid = self._problem.grid
            self._preferred = (first.preference * (step == 0) * grid.load_kw)[grid.load_kw > 0]
            lp.set_costs(self._loads, self._ordered_costs[self._loads] - self._preferred)
        if like:
            lp.fix(self._model.targets, self._model.targets_of(like))
            if hold_capacitors:
                lp.fix(capacitors, like.capacitor[0])
        relaxed = self._optimum(layout, step, settings, dormant, losses, near_kw)
        if relaxed is None or relaxed.flows is None or not len(capacitors):
            return relaxed
        share, most = relaxed.flows.capacitor[0], lp.upper[capacitors]
        roundings = np.minimum([share.round(), np.ceil(share - _WHOLE), np.floor(share + _WHOLE)], most)
        if abs(roundings[0] - share).max() < _WHOLE:
            return relaxed
        best = None
        for rounded in dict.fromkeys(map(tuple, roundings + 0.0)):
            lp.fix(capacitors, rounded)
            if (solution := lp.solve()) and (best is None or solution.objective < best.objective):
                best = solution
            if best and self._cost(best, step) <= relaxed.cost * (1 + 1e-9):
                break
        if best:
            return replace(relaxed, cost=self._cost(best, step), flows=self._flows(best))
        lp.fix(capacitors, 0)
        without = self._optimum(layout, step, settings, dormant, losses, near_kw)
        if without is None or without.cost == np.inf:
            return without and replace(without, proven=False)
        return replace(relaxed, cost=without.cost, flows=without.flows)

    def _optimum(
        self,
        layout: Layout,
        step: int,
        settings: Floats,
        dormant: list[_Dormant],
        losses: Losses | None,
        near_kw: float,
    ) -> Optimum | None:
        lp, misfit = self._at_settings, self._model.misfit
        solution = lp.solve()
        if solution is None:
            elastic = self._least_misfit
            self._use(elastic, layout, losses)
            elastic.lower[:], elastic.upper[:] = lp.lower, lp.upper
            elastic.upper[misfit] = np.inf
            if (nearest := elastic.solve()) is None:
                return None
            if nearest.objective > near_kw:
                slope = self._slope(nearest, dormant)
                # Resting must stay open to the stations, though fixed losses would say that it is not.
                distance = min(nearest.objective, slope[NET_KW] @ settings[NET_KW]) if losses else nearest.objective
                if distance <= near_kw:
                    return None
                constant = distance - (slope * settings).sum()
                if not 0 < constant < _MARGINS_KW[-1]:
                    return Optimum(constant, slope)
                # That is rounding, yet it would forbid a turbine to rest.
                if distance - constant > near_kw:
                    return Optimum(0.0, slope)
            for margin_kw in _MARGINS_KW:
                lp.upper[misfit] = nearest.values[misfit].clip(min=0) + margin_kw
                if solution := lp.solve():
                    break
            if solution is None:
                return None
        slope, cost = self._slope(solution, dormant) * self._problem.step_hours, self._cost(solution, step)
        constant = cost - self._discounted(layout, step, solution) - (slope * settings).sum()
        return Optimum(constant, slope, cost, self._flows(solution))

    def _discounted(self, layout: Layout, step: int, solution: AnySolution) -> float:
        """What the loads' order takes off the cost. The slopes are those of the lower cost, so its cut is proven."""
        if self._problem.case.is_ac:  # cuts prove nothing there
            return 0.0
        loads = self._model.columns["load"]
        shed = self._problem.load_scale[step] * layout.fed - solution.values[loads]
        return float(self._model.discounts[loads] @ shed) * self._problem.step_hours

    def _cost(self, solution: AnySolution, step: int, is_ordered: bool = True) -> float:
        preferred = self._model.preferences @ solution.values if self._model.preferences.any() else 0.0
        if is_ordered:
            preferred += self._model.discounts @ solution.values
        if self._preferred is not None:
            preferred -= self._preferred @ solution.values[self._loads]
        return float(self._blackout_cost[step] + solution.objective - preferred) * self._problem.step_hours

    def _flows(self, solution: AnySolution) -> Flows:
        found = {name: solution.values[None, columns] for name, columns in self._model.columns.items()}
        return Flows(**found | {name: found[name] / MILLI for name in ("voltage", "boost")})

    def priced_cost(self, layout: Layout, scenario: int, step: int, station_price: Floats) -> float:
        """The network's cost when stations buy and sell freely at their prices, with every turbine on.

        In AC it is solved a second time, with the losses of the first answer.
        """
        problem, model, lp, on = self._problem, self._model, self._at_prices, np.ones(len(station_price))

        def solve(losses: Losses | None) -> AnySolution | None:
            self._set_point(lp, layout, scenario, step, on, losses)
            lp.set_costs(model.settings[NET_KW], station_price)
            lp.fix(model.settings[TURBINE_KW], 0)
            return lp.solve()

        if (solution := solve(None)) is None:
            raise lp.failure("HiGHS found no power flow where one exists.")
        if problem.case.is_ac:
            point = Points(np.array([scenario]), np.array([step]), solution.values[None, model.settings])
            point.settings[:, TURBINE_ON] = on
            flows = with_least_losses(problem, layout, point, self._flows(solution))
            live = live_islands(problem, layout, point)
            solution = solve(losses_at(problem, layout, point, live, flows)) or solution
        return self._cost(solution, step, is_ordered=False)

    def _slope(self, solution: AnySolution, dormant: list[_Dormant]) -> Floats:
        slope = solution.reduced_costs[self._model.settings]
        for island in dormant:
            reduced = solution.reduced_costs[island.columns]
            slope[TURBINE_ON, island.turbines] += np.minimum(reduced * island.lower, reduced * island.upper).sum()
        return slope

    def _use(self, lp: AnyLp, layout: Layout, losses: Losses | None) -> None:
        if isinstance(lp, LazyLp):
            lp.use(layout, losses)
        elif self._problem.case.is_ac:
            for (nodes, rows), name in zip(self._model.balances, ("kw", "kvar"), strict=True):
                drawn = getattr(losses, name)[0, nodes] if losses else np.zeros(len(nodes))
                lp.set_row_bounds(rows, drawn, drawn)

    def _set_point(
        self, lp: AnyLp, layout: Layout, scenario: int, step: int, turbine_on: Floats, losses: Losses | None
    ) -> list[_Dormant]:
        problem, grid, columns = self._problem, self._problem.grid, self._model.columns
        self.solves += 1
        self._use(lp, layout, losses)
        if self._bounds_for is None or self._bounds_for[0] != layout.supply:
            self._bounds_for = (layout.supply, *self._layout_bounds(layout))
        lp.lower[:], lp.upper[:] = self._bounds_for[1:]
        if losses:
            links = layout.conducts
            lp.fix(self._model.gap[links], MILLI * losses.drop_pu[0, links])
            for name, limit, loss in (("kw", grid.link_kw, losses.line_kw), ("kvar", grid.link_kvar, losses.line_kvar)):
                flows = columns[f"flow_{name}"][links]
                lp.lower[flows], lp.upper[flows] = flow_range(limit[links], loss[0, links])
            unsensed_pu = sensed_pu(grid, np.zeros_like(losses.kw), losses.line_kw, losses.line_kvar)[0]
            lp.fix(self._model.resting[layout.regulating], MILLI * unsensed_pu[layout.regulating])
        available_kw = problem.available_kw[scenario, step]
        lp.upper[columns["load"]] = problem.load_scale[step] * layout.fed
        lp.upper[columns["plant_kw"]] = available_kw * layout.fed[grid.plant_node]
        lp.fix(columns["plant_kvar"][~problem.in_service.plant[step]], 0)

        formers = ((available_kw > 0) & grid.plant_forms) @ layout.plant_sum + layout.held
        formers += (problem.inverter_forms[step] + grid.turbine_forms * turbine_on) @ layout.station_sum
        dormant = []
        for island in np.flatnonzero(formers < 1 - 1e-9):
            inside = layout.island == island
            stations = inside[grid.station_nodes]
            ties = grid.station_links[stations]
            scaled = np.concatenate(
                [
                    columns["load"][inside],
                    *(columns[name][inside[grid.plant_node]] for name in ("plant_kw", "plant_kvar")),
                    *(columns[name][ties] for name in ("flow_kw", "flow_kvar")),
                    columns["capacitor"][inside[grid.capacitor_node]],
                ]
            )
            dormant.append(_Dormant(stations & grid.turbine_forms, scaled, lp.lower[scaled], lp.upper[scaled]))
            lp.lower[scaled] *= max(formers[island], 0)
            lp.upper[scaled] *= max(formers[island], 0)
        return dormant

    def _layout_bounds(self, layout: Layout) -> tuple[Floats, Floats]:
        model, grid, columns = self._model, layout.grid, self._model.columns
        lower, upper = model.compiled.lower.copy(), model.compiled.upper.copy()
        back = layout.back & layout.fed[grid.substation_node]
        resting = ~np.isin(np.arange(len(grid.regulator_node)), layout.regulating)
        for idle in (
            *(columns[name][~layout.conducts] for name in ("flow_kw", "flow_kvar")),
            *(columns[name][~back] for name in ("grid_kw", "grid_kvar")),
            model.gap[layout.conducts],
            columns["plant_kvar"][~layout.fed[grid.plant_node]],
            columns["capacitor"][~layout.fed[grid.capacitor_node]],
            columns["boost"][resting],
            model.resting[~resting],
        ):
            lower[idle] = upper[idle] = 0
        if grid.fixed_boost.any():
            self._admit_no_load(layout, lower, upper)
        upper[columns["grid_kw"][back]] = grid.substation_kw[back]
        held = columns["voltage"][grid.substation_node[back]]
        lower[held] = upper[held] = MILLI * grid.substation_pu[back]
        return lower, upper

    def _admit_no_load(self, layout: Layout, lower: Floats, upper: Floats) -> None:
        """Fixed ratios, fed from another side, may break a limit with no load at all. Plans then say so in a note."""
        grid, voltages = layout.grid, self._model.columns["voltage"]
        nothing, live = np.zeros((1, len(grid.link_from))), np.ones((1, layout.island_count), dtype=bool)
        voltage = regulated_voltages(layout, nothing, nothing, live)[0]
        lower[voltages] = np.minimum(lower[voltages], MILLI * voltage[0])
        upper[voltages] = np.maximum(upper[voltages], MILLI * voltage[0])
        room = grid.ceiling_pu - sensed_pu(grid, voltage, nothing, nothing)[0]
        lower[self._model.below_ceiling[layout.regulating]] = MILLI * room[layout.regulating].clip(max=0)
