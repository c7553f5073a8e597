"""Turn the turbines' relaxed on state into legal on and off sequences."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.feeder.flows import TURBINE_KW
from gridmend.optimizer.highs import Solution
from gridmend.optimizer.model.turbine import whole_steps
from gridmend.optimizer.problem import Problem, runs
from gridmend.optimizer.station.descent import Budget, Descent
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.one_way import solve_one_way
from gridmend.optimizer.station.timers import nearest_legal


class Sequences:
    """The on and off sequences that turbines may follow. Each is [turbine, step], for the stations that have one."""

    def __init__(self, problem: Problem) -> None:
        self.stations = [k for k, station in enumerate(problem.case.stations) if station.turbine]
        self._in_service = problem.in_service.turbine[:, self.stations].T
        self.units = [
            (station.turbine, state, problem.step_hours)
            for station, state in zip(problem.case.stations, problem.state.stations, strict=True)
            if station.turbine
        ]

    def legal(self, wanted: np.ndarray) -> Floats:
        wanted = np.logical_and(wanted, self._in_service).tolist()
        rows = [nearest_legal(*unit, row) for unit, row in zip(self.units, wanted, strict=True)]
        return np.array(rows, dtype=float).reshape(self._in_service.shape)

    def is_legal(self, point: Floats) -> bool:
        return bool((self.legal(point.reshape(self._in_service.shape)).ravel() == point).all())

    def neighbours(self, point: Floats) -> Floats:
        on = point.reshape(self._in_service.shape)
        found = []
        for index, (turbine, _, step_hours) in enumerate(self.units):
            run, rest = (max(1, whole_steps(h, step_hours)) for h in (turbine.min_up_hours, turbine.min_down_hours))
            for row in _changed_rows(on[index], run, rest):
                found.append(on.copy())
                found[-1][index] = row
        return np.array(found).reshape(len(found), point.size)


class Commitment:
    """The search for such sequences on the station LP."""

    def __init__(self, master: Master) -> None:
        self._master, problem = master, master.problem
        self._sequences = Sequences(problem)
        self.stations, self.legal = self._sequences.stations, self._sequences.legal
        self.columns = np.array([c.on for c in master.template.turbines.values()], np.intp).reshape(-1, problem.steps)
        self._last: Descent | None = None

    def roundings(self, relaxed: Solution) -> list[Floats]:
        """On wherever the relaxation runs it at all; or only where it makes half of the minimum on average."""
        on = relaxed.values[self.columns]
        weights = self._master.prices(relaxed).scenario_weights
        output_kw = self._master.template.settings(relaxed)[:, :, TURBINE_KW]
        mean_kw = [weights @ output_kw[:, :, k] / weights.sum() for k in self.stations]
        busy = [kw > unit[0].min_kw / 2 + 1e-6 for kw, unit in zip(mean_kw, self._sequences.units, strict=True)]
        return [np.array(busy).reshape(on.shape), on > 1e-6]

    def improve(self, starts: Iterable[np.ndarray], budget: Budget, *, one_way: bool = False) -> Solution | None:
        """Leaves the best sequences fixed in the LP. With `one_way`, storage may not burn a surplus in its losses."""
        complete = partial(solve_one_way, self._master) if one_way else None
        sequences = self._sequences
        self._last = Descent(self._master.lp, self.columns.ravel(), sequences.neighbours, sequences.is_legal, complete)
        return self._last.run((self.legal(start).ravel() for start in starts), budget)

    def runners_up(self, most_loss: float, count: int) -> list[Floats]:
        """Sequences near the last search's best that may lose no more than this share, the most hopeful first."""
        found: dict[bytes, Floats] = {}
        for point in self._last.hopeful(-most_loss, set()) if self._last and self.stations and count else ():
            found[point.tobytes()] = point.reshape(self.columns.shape)
            if len(found) == count:
                break
        return list(found.values())


def _changed_rows(on: Floats, shortest_run: int, shortest_rest: int) -> Iterator[Floats]:
    """Each spell, on or off, is cut at either end, removed, moved by a step, or broken by the shortest other."""

    def with_flipped(*places: slice) -> Floats:
        row = on.copy()
        for place in places:
            row[place] = 1 - row[place]
        return row

    for running, spell in runs(on.tolist()):
        first, last = slice(spell.start, spell.start + 1), slice(spell.stop - 1, spell.stop)
        yield from (with_flipped(first), with_flipped(last), with_flipped(spell))
        yield with_flipped(first, slice(spell.stop, spell.stop + 1))
        yield with_flipped(last, slice(max(0, spell.start - 1), spell.start))
        for start in range(spell.start, spell.stop):
            yield with_flipped(slice(start, min(start + (shortest_rest if running else shortest_run), spell.stop)))
