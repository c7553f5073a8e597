"""Battery counts that obey the priority rule, found by walking between its linear pieces.

Given each step's direction and marginal interval, the rule is linear: intervals ahead in the queue move whole, and
those behind it rest. The LP finds the best counts on that piece. Where they lie on an edge, the reduced costs tell
which neighbouring piece is better.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.grid import Flags
from gridmend.optimizer.highs import Solution
from gridmend.optimizer.station.descent import Budget, Descent, improves
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.rule import advance, queue, replay, without_spare_charging

_EDGE = 1e-6
_MOST_PIECES = 30
# A walk is not begun on a piece that is a certain share above the objective to beat. On a large problem the solves are
# better spent on other restarts, so that share is 1 / (scenarios × steps), within this range.
_HOPELESS_RANGE = (0.004, 0.03)
_MOST_LIKE_GAINS = 4  # a walk is given up when so many gains like its last would not get there
_FARTHEST_STEPS = 24
_MOST_CELLS = 250_000  # keeps the table of neighbours small on long windows


class BatteryWalk:
    """Moves are [bank, step], charging positive, for the stations that have batteries."""

    def __init__(self, master: Master) -> None:
        self._master, self._lp, problem = master, master.lp, master.problem
        self.stations = list(master.template.batteries)
        self._banks = list(master.template.batteries.values())
        self._records = [station.batteries for station in problem.case.stations if station.batteries]
        self._stocks = [problem.state.stations[k].stock for k in self.stations]
        self._totals = np.array([bank.totals for bank in self._banks], np.intp).reshape(-1, 2, problem.steps)
        self.chargers = np.array([record.chargers for record in self._records], dtype=float)[:, None]
        self._kw = np.array([(each.charge_kw, each.discharge_kw) for each in self._records]).reshape(-1, 2, 1)
        self._pooled_at_start = np.array([np.arange(len(stock)) @ stock for stock in self._stocks])[:, None]
        self._most_pooled = np.array([(len(stock) - 1) * sum(stock) for stock in self._stocks])[:, None]
        self._hopeless = min(max(1 / max(problem.point_count, 1), _HOPELESS_RANGE[0]), _HOPELESS_RANGE[1])
        self.idle: Floats = np.zeros((len(self._banks), problem.steps))

    def moves(self, solution: Solution) -> Floats:
        """Where the relaxation charges and discharges at once, the one-way move of the same power."""
        totals = solution.values[self._totals] * self._kw
        kw = totals[:, 0] - totals[:, 1]
        return np.asarray(kw / np.where(kw > 0, self._kw[:, 0], self._kw[:, 1]))

    def walk(self, moves: Floats, least_gain: float, to_beat: float = np.inf) -> Solution | None:
        """The best fractional counts reached from `moves`. None if their piece is infeasible or hopeless."""
        cutoff = to_beat * (1 + self._hopeless) + _EDGE
        self.enter(moves)
        best = self._lp.solve(cutoff)
        if best and best.objective >= cutoff:
            return None
        for _ in range(_MOST_PIECES):
            if best is None or not self.enter(self.moves(best), best.reduced_costs):
                break
            before, solution = best.objective, self._lp.solve()
            best = solution if solution and improves(solution, best) else best
            if before - best.objective <= max(before * least_gain, (best.objective - to_beat) / _MOST_LIKE_GAINS):
                break
        return best

    def enter(self, moves: Floats, reduced_costs: Floats | None = None) -> bool:
        """Bound the LP to a piece that holds `moves`. Says whether the reduced costs promise a gain on it."""
        promising = False
        for bank, stock, row in zip(self._banks, self._stocks, moves.tolist(), strict=True):
            # A column that is held at zero, and whose reduced cost is negative, would lower the objective if freed.
            reduced = 0.0 if reduced_costs is None else reduced_costs[bank.flows]
            held, pieces = [float(count) for count in stock], []
            for move, held_back in zip(row, (reduced * (self._lp.upper[bank.flows] == 0)).tolist(), strict=True):
                gain, charging, marginal = _best_piece(held, move, *held_back)
                promising |= gain < -_EDGE
                pieces.append(charging * len(stock) + marginal)
                held = advance(held, move)[0] if move else held
            self._master.reset(bank.flows, bank.totals, bank.unassigned)
            self._lp.upper[bank.flows[_barred(len(stock))[pieces]]] = 0
        return promising

    def roundings(self, moves: Floats) -> list[Floats]:
        """Whole counts near `moves`: the nearest, those that take no more power, and those that give no more."""
        nearest, smaller = moves.round(), np.trunc(moves.round(6))
        return [nearest, np.where(moves > 0, smaller, nearest), smaller]

    def fix_best(self, starts: Iterable[Floats], budget: Budget) -> Solution | None:
        """Fix the best whole counts found from `starts` in the LP."""
        self._master.pool_batteries()  # every point that is tried obeys the rule
        points = (_as_totals(self.possible(start)).ravel() for start in starts)
        return Descent(self._lp, self._totals.ravel(), self._neighbours, self._is_legal).run(points, budget)

    def fix(self, moves: Floats) -> None:
        self._lp.fix(self._totals, _as_totals(moves))

    def allow_between(self, least: Floats, most: Floats) -> None:
        """Let each count fall short of its move in `most`, down to that in `least`."""
        self._lp.lower[self._totals], self._lp.upper[self._totals] = _as_totals(least), _as_totals(most)

    def reward(self, per_kwh: Floats | float) -> None:
        """For the energy that moves either way, by [bank, step], on top of the model's own costs."""
        reward = self._kw * self._master.problem.step_hours * np.broadcast_to(per_kwh, self.idle.shape)[:, None]
        self._lp.set_costs(self._totals.ravel(), (self._master.template.model.costs[self._totals] - reward).ravel())

    def slopes(self, solution: Solution) -> Floats:
        """[bank, step] the objective's rise for one more battery that moves as the others do."""
        charging, discharging = np.moveaxis(solution.reduced_costs[self._totals], 1, 0)
        return np.where(self.moves(solution) > 0, charging, discharging)

    def needed(self, moves: Floats, dearness: Floats) -> Floats:
        """Whole moves without the charging that no later discharging needs. The dearest is given up first."""
        orders = np.argsort(-dearness, axis=1, kind="stable").tolist()
        rows = map(without_spare_charging, self._stocks, moves.round().astype(int).tolist(), orders)
        return np.array(list(rows), dtype=float).reshape(moves.shape)

    def possible(self, moves: Floats) -> Floats:
        rows = moves.clip(-self.chargers, self.chargers).tolist()
        made = [replay(list(map(float, stock)), row) for stock, row in zip(self._stocks, rows, strict=True)]
        return np.array(made).reshape(moves.shape)

    def _as_moves(self, point: Floats) -> Floats:
        totals = point.reshape(self._totals.shape)
        return totals[:, 0] - totals[:, 1]

    def _is_legal(self, point: Floats) -> bool:
        moves = self._as_moves(point)
        return bool((self.possible(moves) == moves).all())

    def _neighbours(self, point: Floats) -> Floats:
        """One battery more or fewer in a step, or one moved between two steps that are not far apart."""
        moves = self._as_moves(point)
        single, reach = np.eye(moves.size), np.clip(_MOST_CELLS // max(moves.size, 1) ** 2, 2, _FARTHEST_STEPS)
        a, b = np.nonzero((abs(np.subtract.outer(*[np.arange(moves.size)] * 2)) < reach) & (single == 0))
        changes = np.concatenate([single, -single, single[a] - single[b]]).reshape(-1, *moves.shape)
        near = moves + changes
        held = near.cumsum(axis=2) + self._pooled_at_start
        near = near[((abs(near) <= self.chargers) & (held >= 0) & (held <= self._most_pooled)).all(axis=(1, 2))]
        return _as_totals(near).reshape(len(near), point.size)


def _as_totals(moves: Floats) -> Floats:
    return np.stack([moves.clip(min=0), (-moves).clip(min=0)], axis=-2) + 0.0


@cache
def _barred(intervals: int) -> Flags:
    """[piece, up or down or rest, interval] what cannot happen. The discharging pieces come first."""
    interval = np.arange(intervals)
    charging, marginal = np.repeat([False, True], intervals)[:, None], np.tile(interval, 2)[:, None]
    ahead = np.where(
        charging, (interval > marginal) & (interval < intervals - 1), (interval < marginal) & (interval > 0)
    )
    return np.stack([~charging | (interval < marginal), charging | (interval > marginal), ahead], axis=1)


def _best_piece(
    stock: list[float], move: float, up_cost: list[float], down_cost: list[float], rest_cost: list[float]
) -> tuple[float, bool, int]:
    """Of the pieces that hold this move, the one that frees the column of lowest reduced cost.

    Returns that cost, whether the piece charges, and its marginal interval.
    """
    options = []
    for charging, move_cost in ((False, down_cost), (True, up_cost)):
        if abs(move) > _EDGE and charging != (move > 0):
            continue
        order = queue(len(stock), charging)
        count, ahead = min(abs(move), sum(stock) - stock[-1 if charging else 0]), 0.0
        for interval in order:
            if ahead - _EDGE > count:
                break
            if count <= ahead + stock[interval] + _EDGE:
                gain = min(0.0, move_cost[interval] if stock[interval] > _EDGE else 0.0, rest_cost[interval])
                options.append((gain if gain < -_EDGE else 0.0, stock[interval] <= _EDGE, charging, interval))
            ahead += stock[interval]
    gain, _, charging, interval = min(options)
    return gain, charging, interval
