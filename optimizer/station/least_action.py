"""Of equally cheap station schedules, the one that does least: no battery moves and no turbine runs for nothing."""

from collections.abc import Iterator

import numpy as np

from gridmend.grid.case import Turbine
from gridmend.grid.prices import least_energy_price
from gridmend.grid.series import Floats
from gridmend.optimizer.feeder.flows import TURBINE_KW
from gridmend.optimizer.problem import runs
from gridmend.optimizer.station.commitment import Commitment
from gridmend.optimizer.station.master import Master, Settled
from gridmend.optimizer.station.one_way import settle_one_way
from gridmend.optimizer.station.walk import BatteryWalk
from gridmend.optimizer.ties import is_lower

_WEAR_SHARE = 1e-4  # of the least price: what moving a kWh is taken to cost while idle moves are sought
_NOTHING = 1e-6  # of a battery, a kW or the objective's unit
_MOST_ROUNDS = 6  # less discharging needs less charging, which may spare more discharging


class LeastAction:
    """It only takes actions away, and keeps a change only if the objective does not rise.

    The objective is convex, so a reduced cost proves most actions useful without a solve. Where another plan will
    follow after `committed_steps`, idle battery moves are sought only if one could lie in those.
    """

    def __init__(self, master: Master, cut_tolerance: float, committed_steps: int | None = None) -> None:
        self._master, self._cut_tolerance, self._committed = master, cut_tolerance, slice(committed_steps)
        self._turbines, self._batteries = Commitment(master), BatteryWalk(master)

    def of(self, settled: Settled) -> Settled:
        """`settled` has whole turbine states and battery counts."""
        for _ in range(_MOST_ROUNDS):
            cuts_known, before = len(self._master.cuts), self._first_stage(settled)[1]
            if fewer := self._with_fewer_moves(settled):
                settled, after = fewer, self._first_stage(fewer)[1]
                if not ((after > before).any() and (after > 0).any()):  # no charging has lost its use
                    break
            elif len(self._master.cuts) == cuts_known:  # else the network has shown what it needs
                break
        while fewer := self._with_less_running(settled):
            settled = fewer
        return settled

    def _with_fewer_moves(self, settled: Settled) -> Settled | None:
        master, batteries = self._master, self._batteries
        on, moves = self._first_stage(settled)
        slopes = batteries.slopes(settled.solution)
        if not ((moves != 0) & (slopes > -_NOTHING))[:, self._committed].any():
            return None
        least = batteries.needed(moves, slopes.round(6)).clip(min=0)
        if not ((least != moves) & (slopes > -_NOTHING))[:, self._committed].any():
            return None
        self._fix(on, moves)
        batteries.allow_between(least, moves)
        self._set_wear(_WEAR_SHARE * least_energy_price(master.problem.case))
        solution = master.lp.solve()
        self._set_wear(0.0)
        fewer = batteries.possible(_rounded_up(batteries.moves(solution))) if solution else moves
        return self._if_as_good(on, fewer, settled) if (fewer != moves).any() else None

    def _set_wear(self, per_kwh: float) -> None:
        """On storage too, or the batteries' work would merely pass to it."""
        problem = self._master.problem
        self._batteries.reward(-per_kwh)
        self._master.set_storage_costs(per_kwh * problem.step_hours * problem.probabilities[:, None])

    def _with_less_running(self, settled: Settled) -> Settled | None:
        problem, solution = self._master.problem, settled.solution
        on, moves = self._first_stage(settled)
        for row, (k, columns) in enumerate(self._master.template.turbines.items()):
            turbine = problem.case.stations[k].turbine
            if turbine is None or not self._may_run_for_nothing(turbine):
                continue
            busy = self._master.template.settings(solution)[:, :, TURBINE_KW, k].max(axis=0) > _NOTHING
            for steps in _spare_steps(on[row], busy):
                less = on.copy()
                less[row, steps] = 0
                is_hopeful = solution.reduced_costs[columns.on[steps]].sum() > -_NOTHING
                is_legal = is_hopeful and (self._turbines.legal(less) == less).all()
                if is_legal and (found := self._if_as_good(less, moves, settled)):
                    return found
        return None

    def _may_run_for_nothing(self, turbine: Turbine) -> bool:
        """Otherwise idling costs money, and the search has already stopped it wherever that was saved."""
        case = self._master.problem.case
        is_as_the_grid = any(each.price_per_kwh == turbine.cost_per_kwh for each in case.substations)
        return is_as_the_grid or not case.objective.cost_weight * turbine.cost_per_kwh * turbine.min_kw

    def _first_stage(self, settled: Settled) -> tuple[Floats, Floats]:
        solution = settled.solution
        return solution.values[self._turbines.columns].round(), self._batteries.moves(solution).round()

    def _fix(self, on: Floats, moves: Floats) -> None:
        self._master.relax_storage()
        self._master.pool_batteries()  # the moves obey the rule
        self._master.lp.fix(self._turbines.columns, on)
        self._batteries.fix(moves)

    def _if_as_good(self, on: Floats, moves: Floats, before: Settled) -> Settled | None:
        master = self._master
        self._fix(on, moves)
        # In AC each solve has a new estimate of the losses, so objectives are no more exact than the cuts.
        most = before.objective * (1 + self._cut_tolerance * master.problem.case.is_ac)
        if (hoped := master.lp.solve()) is None or is_lower(most, hoped.objective):
            return None
        found = settle_one_way(master, self._cut_tolerance)
        return None if found is None or is_lower(most, found.objective) else found


def _rounded_up(moves: Floats) -> Floats:
    return np.sign(moves) * np.ceil(abs(moves) - _NOTHING)


def _spare_steps(on: Floats, busy: np.ndarray) -> Iterator[slice]:
    """Of each spell of running: all of it, the steps without output at either end, and its first and last step."""
    for running, spell in runs(on.tolist()):
        if running:
            start, stop, used = spell.start, spell.stop, np.flatnonzero(busy[spell]) + spell.start
            ends = [(start, used[0]), (used[-1] + 1, stop)] if len(used) else []
            spans = dict.fromkeys([(start, stop), *ends, (start, start + 1), (stop - 1, stop)])
            yield from (slice(first, last) for first, last in spans if first < last)
