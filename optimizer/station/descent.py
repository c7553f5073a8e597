"""Local search over whole-number columns of the warm LP, steered by its reduced costs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.grid import Ints
from gridmend.optimizer.highs import Lp, Solution
from gridmend.optimizer.ties import SMALLEST_GAIN, is_lower

_CUTOFF = 0.005  # a solve is abandoned this share above the best; going on a little sharpens its bound on other points


@dataclass(frozen=True)
class Budget:
    trials: int
    least_gain: float  # a point is tried only if it could gain this share of the objective
    enough: float = -np.inf  # an objective at which the search ends at once


def improves(new: Solution | None, old: Solution | None) -> bool:
    return new is not None and (old is None or is_lower(new.objective, old.objective))


class Descent:
    """The objective is convex in the columns, so every solve bounds all other points from below.

    The neighbour with the lowest bound is tried next, and the search ends when no bound leaves room for a gain.
    `complete` imposes on a promising solution the rules that the LP leaves out.
    """

    def __init__(
        self,
        lp: Lp,
        columns: Ints,
        neighbours: Callable[[Floats], Floats],
        legal: Callable[[Floats], bool],
        complete: Callable[[Solution], Solution | None] | None = None,
    ) -> None:
        self._lp, self._columns, self._neighbours, self._legal = lp, columns, neighbours, legal
        self._complete = complete
        self._best: Solution | None = None
        self._points: Floats | None = None  # the neighbours of the best
        self._seen: set[bytes] = set()
        self._constants: list[float] = []
        self._slopes: list[Floats] = []

    def run(self, starts: Iterable[Floats], budget: Budget) -> Solution | None:
        """Fix the columns at the best point found. None if no start is feasible."""
        for start in starts:
            if start.tobytes() not in self._seen:
                self._attempt(start)
            if self._best and self._best.objective <= budget.enough:
                break
        if self._best is None:
            return None
        for _ in range(budget.trials if len(self._columns) and self._best.objective > budget.enough else 0):
            if (point := next(self.hopeful(budget.least_gain, self._seen), None)) is None:
                break
            self._attempt(point)
        self._lp.fix(self._columns, self._best.values[self._columns].round())
        return self._best

    def hopeful(self, least_gain: float, excluded: set[bytes]) -> Iterator[Floats]:
        """The legal neighbours of the best point that may gain this share, or lose no more if it is negative."""
        assert self._best
        if self._points is None:
            self._points = self._neighbours(self._best.values[self._columns].round() + 0.0)
        objective = self._best.objective
        bounds = (self._points @ np.transpose(self._slopes) + self._constants).max(axis=1)
        gains = ((objective - bounds) / (SMALLEST_GAIN * (1 + abs(objective)))).round()  # ties go by position
        for index in np.argsort(-gains, kind="stable")[: np.sum(gains > least_gain / SMALLEST_GAIN)]:
            if self._points[index].tobytes() not in excluded and self._legal(self._points[index]):
                yield self._points[index]

    def _attempt(self, point: Floats) -> None:
        self._seen.add(point.tobytes())
        self._lp.fix(self._columns, point)
        solution = self._lp.solve(self._best.objective * (1 + _CUTOFF) + 1e-6 if self._best else np.inf)
        if solution is None:
            return
        self._slopes.append(solution.reduced_costs[self._columns])
        self._constants.append(solution.objective - float(self._slopes[-1] @ point))
        if self._complete and improves(solution, self._best):
            solution = self._complete(solution)
        if improves(solution, self._best):
            self._best, self._points = solution, None
