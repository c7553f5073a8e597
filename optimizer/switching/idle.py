"""No switch moves for nothing: with the stations' dispatch fixed, put off every operation that gains nothing yet."""

from collections.abc import Iterator, Mapping, Sequence

from gridmend.grid.series import Floats
from gridmend.optimizer.feeder.forest import is_radial
from gridmend.optimizer.feeder.layout import supply_of
from gridmend.optimizer.feeder.network import Network
from gridmend.optimizer.grid import Topology, members
from gridmend.optimizer.problem import Problem, runs

_SAME_COST = 1e-6


class IdleSwitching:
    """`cost[scenario, step]` is the network's cost on the planned forests, at the stations' `settings`."""

    def __init__(self, problem: Problem, network: Network, settings: Floats, cost: Floats) -> None:
        self._problem, self._grid, self._network, self._settings = problem, problem.grid, network, settings
        self._ceiling = cost * (1 + 1e-9) + _SAME_COST

    def removed_from(self, forests: Sequence[Topology], settled: Mapping[int, int]) -> list[Topology]:
        """No scenario's cost rises in any step, and the number of operations never grows.

        `settled` has the closed switches, by step, that an earlier plan found needful. Those stand unless they are due.
        """
        closed = self._problem.closed_before
        result: list[Topology] = []
        for planned, period in runs(forests):
            while len(result) < period.stop:
                step = len(result)
                if step and settled.get(step) == planned.closed:
                    needed = planned
                else:
                    needed = self._needed_now(planned, closed & ~self._grid.blocked_links(planned.damaged), step)
                result += [needed] * (1 + self._steps_as_good(needed, planned, slice(step + 1, period.stop)))
                closed = needed.closed
        return result

    def _needed_now(self, planned: Topology, before: int, step: int) -> Topology:
        """The planned forest without those of its operations that can wait."""
        grid, now, unchanged = self._grid, slice(step, step + 1), Topology(planned.damaged, before)
        if is_radial(grid, before) and self._steps_as_good(unchanged, planned, now):
            return unchanged
        needed = Topology(planned.damaged, planned.closed & before | supply_of(grid, planned, ()).closed)
        tried: set[object] = {unchanged}
        while True:
            fewer = (
                t for t in self._one_operation_fewer(needed, before, tried) if self._steps_as_good(t, planned, now)
            )
            if (found := next(fewer, None)) is None:
                return needed
            needed = found

    def _one_operation_fewer(self, wanted: Topology, before: int, tried: set[object]) -> Iterator[Topology]:
        """Undo one closing, one opening, or an exchange of the two. An undoing that failed is not offered again."""
        grid = self._grid
        doubtful = ~grid.spur_switches if grid.is_large else -1  # hundreds of laterals are simply put back in service
        closings = [1 << link for link in members(wanted.closed & ~before & doubtful)]
        openings = [1 << link for link in members(before & ~wanted.closed)]
        for undone in [*(a | b for a in closings for b in openings), *closings, *openings]:
            topology = Topology(wanted.damaged, wanted.closed ^ undone)
            if undone in tried or topology in tried:
                continue
            if not undone & before or is_radial(grid, topology.closed):
                tried.add(undone)
                yield topology

    def _steps_as_good(self, topology: Topology, planned: Topology, steps: slice) -> int:
        """For how many of `steps`, from the first, this topology costs no more than the planned one."""
        if topology == planned or supply_of(self._grid, topology, ()) == supply_of(self._grid, planned, ()):
            return int(steps.stop - steps.start)
        return self._network.steps_within(topology, steps, self._settings, self._ceiling)
