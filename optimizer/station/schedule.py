"""From the relaxed station LP to whole turbine states and battery counts, on fixed forests."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridmend.grid.series import Floats
from gridmend.optimizer.effort import Effort
from gridmend.optimizer.highs import Solution
from gridmend.optimizer.plan import StationAction, Step
from gridmend.optimizer.problem import LEAST_SPILL_KW
from gridmend.optimizer.station.commitment import Commitment
from gridmend.optimizer.station.descent import Budget, improves
from gridmend.optimizer.station.least_action import LeastAction
from gridmend.optimizer.station.master import Master, Settled
from gridmend.optimizer.station.one_way import settle_one_way, solve_one_way
from gridmend.optimizer.station.perturbation import KINDS, perturbed
from gridmend.optimizer.station.walk import BatteryWalk
from gridmend.optimizer.ties import is_lower

_USUAL_POINTS = 240  # scenarios × steps for which `Effort.battery_restarts` is stated
_FEW_RESTARTS = 4
_MOST_RESTART_SCALE = 3  # a small problem can afford more
_WIDE_GAP = 0.02  # to the relaxation, beyond which a further round of restarts is made
_MOST_PASSES = 3
_WALK_GAIN_SHARE = 1 / 20  # a move to the next linear piece is cheap, so it is made for this share of the least gain
_FINAL_CUT_SHARE = 1 / 10  # of the cut tolerance, for a solution that becomes a plan
_RESTARTS_PER_RIVAL = 12  # for each so many, other turbine hours enter the field of restarts
_MOST_RIVALS = 4
_SCREENED = 2  # turbine sequences tried on the relaxation, for each rival
_RUNNER_UP = 0.01  # the share of the objective by which a rival may trail there
# A previous schedule is merely adapted while its gap to the relaxation widens by no more than this share of the
# objective. The priority rule alone can keep a gap wide all day, and searching for that at every step gains little.
_TRUSTED_WIDENING = 0.004
_REVIEWED_GAP = 0.01  # where a review is due, it is the gap itself that counts
_SETBACK = 10  # a rise of this many cut tolerances shows that the network refused something that the search counted on


def read_actions(master: Master, steps: Sequence[Step]) -> tuple[Floats, Floats]:
    """Turbine states and battery moves of `steps`, by their hour. Later steps keep the turbines and rest the rest."""
    problem, template = master.problem, master.template
    on = np.zeros((len(problem.case.stations), problem.steps))
    moves = np.zeros_like(on)
    for step in steps:
        t = round(step.hour / problem.step_hours) - problem.first_step
        for k, station in enumerate(problem.case.stations if 0 <= t < problem.steps else ()):
            action = step.stations.get(station.name, StationAction())
            on[k, t:], moves[k, t] = action.turbine_on, action.charging - action.discharging
    return on[list(template.turbines)], moves[list(template.batteries)]


class StationSearch:
    """Each pass commits the turbines, makes the batteries obey their rule, restarts that search, and rounds."""

    def __init__(self, master: Master, effort: Effort) -> None:
        self._master, self._effort = master, effort
        self._turbines, self._batteries = Commitment(master), BatteryWalk(master)
        self._least_action = LeastAction(master, effort.cut_tolerance * _FINAL_CUT_SHARE, 1 if effort.adapts else None)
        self._commitment_budget = Budget(effort.commitment_trials, effort.least_gain)
        self.relaxed_objective = 0.0  # that of the last pass

    def schedules(self, previous: Sequence[Step], gap_before: float = 0.0) -> Iterator[Settled]:
        """Whole solutions, as they are found. `gap_before` is how far `previous` lay above its own relaxation."""
        restarts = self._restart_count()
        for turn in range(_MOST_PASSES):
            self._master.relax()
            relaxed = self._master.solve()
            self.relaxed_objective, adapted = relaxed.objective, None
            if previous and self._effort.adapts and self._batteries.stations:
                most = self._trusted_objective(relaxed, gap_before)
                adapted = self._adapted(previous, most)
                if adapted and adapted.objective <= most and not turn:
                    if not self._is_setback(settled := self._rounded(adapted, self._effort.polish_trials), adapted):
                        yield self._least_action.of(settled)
                        return
                    adapted = None
                self._master.relax()
            committed = self._commit_turbines(relaxed, previous)
            rivals = self._rivals(committed, min(restarts // _RESTARTS_PER_RIVAL, _MOST_RIVALS))
            best = self._obey_priority_rule(committed, relaxed, previous, adapted)
            if restarts > _FEW_RESTARTS:
                yield self._least_action.of(self._rounded(best, polish_trials=0))  # in case time runs out
            best = self._best_of_rounds([best, *rivals], committed, restarts)
            cuts_known = len(self._master.cuts)
            settled = self._rounded(best, self._effort.polish_trials)
            # Whole states can meet network limits that fractions did not. If so, search again with the new cuts.
            is_done = len(self._master.cuts) == cuts_known or not self._is_setback(settled, best)
            yield self._least_action.of(settled)
            if is_done:
                break
            restarts = min(restarts, _FEW_RESTARTS)
        for _ in range(_MOST_PASSES):
            if not (rested := self._resting_where_it_spills(settled.solution)):
                break
            settled = self._rounded(rested, self._effort.polish_trials)
            yield self._least_action.of(settled)

    def _resting_where_it_spills(self, solution: Solution) -> Solution | None:
        """No single change stops a turbine that the batteries charge from, so they start again from rest too."""
        turbines = self._master.template.turbines.values()
        spills = np.array([solution.values[turbine.spill_kw].max(axis=0) > LEAST_SPILL_KW for turbine in turbines])
        if not (self._batteries.stations and self._master.problem.spill_price and spills.any()):
            return None
        on = self._turbines.legal(self._on(solution) * ~spills)
        if (on == self._on(solution)).all():
            return None
        self._master.relax()
        return self._walk(on, self._batteries.idle)

    def _trusted_objective(self, relaxed: Solution, gap_before: float) -> float:
        """Up to which the previous schedule is kept."""
        problem, gap = self._master.problem, gap_before + relaxed.objective * _TRUSTED_WIDENING
        if problem.starts_later:  # no station acts on this plan, as another is made when the step begins
            return np.inf
        is_due = problem.first_step % self._effort.review_steps == 0
        return relaxed.objective + (min(gap, relaxed.objective * _REVIEWED_GAP) if is_due else gap) + 1e-6

    def _adapted(self, previous: Sequence[Step], most: float) -> Solution | None:
        """The previous schedule, improved locally; its turbines too, if it is still above `most`."""
        on, moves = read_actions(self._master, previous)
        found = self._walk(self._turbines.legal(on), moves)
        return self._recommit(found) if found and found.objective > most else found

    def _restart_count(self) -> int:
        usual = self._effort.battery_restarts if self._batteries.stations else 0
        room = _USUAL_POINTS / self._master.problem.point_count  # a solve's time grows faster than its size
        return math.ceil(usual * min(_MOST_RESTART_SCALE, room, room**1.5))

    def _commit_turbines(self, relaxed: Solution, previous: Sequence[Step]) -> Solution:
        """Whole turbine states, with the batteries still free of their rule."""
        starts = self._turbines.roundings(relaxed)
        if previous:
            starts.append(read_actions(self._master, previous)[0])
        # A previous plan is a good start already, and the turbines are searched again once the batteries obey.
        budget = Budget(0, 0) if previous and self._batteries.stations else self._commitment_budget
        committed = self._turbines.improve(starts, budget)
        if committed is None:
            raise self._master.lp.failure("HiGHS found no solution for a legal turbine sequence, although one exists.")
        return committed

    def _obey_priority_rule(
        self, committed: Solution, relaxed: Solution, previous: Sequence[Step], adapted: Solution | None
    ) -> Solution:
        """From the previous plan's counts and from the relaxation's; if neither is feasible, from rest."""
        if not self._batteries.stations:
            return committed
        best = adapted
        if previous and not adapted:
            on_before, moves_before = read_actions(self._master, previous)
            best = self._walk(self._turbines.legal(on_before), moves_before)
        if not (best and self._near(best, committed)):
            found = self._walk(self._on(committed), self._batteries.moves(committed))
            best = found if improves(found, best) else best
        best = best or self._walk(self._on(committed), self._batteries.idle)
        if best is None:
            raise self._master.lp.failure("HiGHS found no solution with the batteries idle, although one exists.")
        return best if best is adapted or self._near(best, relaxed) else self._recommit(best)

    def _rivals(self, committed: Solution, count: int) -> list[Solution]:
        """Walks from the turbines' next best hours. Under the rule, they often beat the relaxation's favourite."""
        free, most = [], committed.objective * (1 + _RUNNER_UP)
        for on in self._turbines.runners_up(_RUNNER_UP, count * _SCREENED):
            self._master.relax()
            self._master.lp.fix(self._turbines.columns, on)
            if (solution := self._master.lp.solve(most)) and solution.objective < most:
                free.append(solution)
        walks = (self._walk(self._on(each), self._batteries.moves(each)) for each in _best_first(free)[:count])
        return [found for found in walks if found]

    def _best_of_rounds(self, field: list[Solution], committed: Solution, restarts: int) -> Solution:
        """Where the gap is wide, the local optima lie far apart, so the field is searched again from the start."""
        best = self._restart(field, committed, restarts, 0)
        for round_ in range(1, self._effort.restart_rounds if restarts > _FEW_RESTARTS else 1):
            if best.objective <= self.relaxed_objective * (1 + _WIDE_GAP):
                break
            best = _best_first([best, self._restart(field, committed, restarts, round_)])[0]
        return best

    def _restart(self, field: list[Solution], committed: Solution, restarts: int, round_: int) -> Solution:
        """The restarts go round the field, which narrows evenly to its best. Each replan perturbs differently."""
        batteries, first_step, entrants = self._batteries, self._master.problem.first_step, len(field)
        rng, free_moves = np.random.default_rng([first_step, round_]), batteries.moves(committed)
        self._master.relax()
        for turn in range(restarts):
            field = _best_first(field)[: math.ceil(entrants * (1 - turn / restarts))]
            if self._near(field[0], committed):
                break
            place = turn // KINDS % len(field)
            held = field[place]
            moves = perturbed(batteries.moves(held), free_moves, batteries.chargers, first_step * restarts + turn, rng)
            found = self._walk(self._on(held), moves, held.objective)
            if found and improves(found, held):
                field[place] = found if place else self._recommit(found)
        return _best_first(field)[0]

    def _recommit(self, solution: Solution) -> Solution:
        """The rule leaves less energy than the relaxation counted on, so the turbines may be needed for longer."""
        if not (self._turbines.stations and self._batteries.stations):
            return solution
        self._batteries.enter(self._batteries.moves(solution))
        changed = self._turbines.improve([self._on(solution)], self._commitment_budget, one_way=True)
        if changed is None or not improves(changed, solution):
            return solution
        walked = self._walk(self._on(changed), self._batteries.moves(changed))
        return walked if walked and improves(walked, changed) else changed

    def _rounded(self, solution: Solution, polish_trials: int) -> Settled:
        """Whole counts that the network accepts. It or one-way storage may refuse some, but never rest."""
        master, batteries, effort = self._master, self._batteries, self._effort
        master.relax()
        master.lp.fix(self._turbines.columns, self._on(solution))
        batteries.enter(batteries.moves(solution))
        on_piece = master.settle(effort.cut_tolerance) if master.cuts else None
        moves = batteries.moves(on_piece.solution if on_piece else solution)
        nearest, less_charging, less = batteries.roundings(moves)
        enough = solution.objective * (1 + effort.least_gain) if effort.adapts else -np.inf  # rounding cost nothing
        polish = Budget(polish_trials, effort.least_gain, enough)
        for starts, budget in (
            ([nearest, less_charging], polish),
            ([less_charging, less], polish),
            ([np.trunc(moves * 0.9)], polish),
            ([np.trunc(moves / 2)], polish),
            ([batteries.idle], polish),
            ([batteries.idle], Budget(0, 0)),
        ):
            master.relax_storage()
            if batteries.fix_best(starts, budget) and (settled := self._settle()):
                return self._after_setback(settled) if self._is_setback(settled, solution) else settled
        raise self._master.lp.failure("HiGHS found no dispatch with the batteries idle, although one exists.")

    def _after_setback(self, settled: Settled) -> Settled:
        """One-way storage or new cuts can leave a turbine's output nowhere to go. Then see if it should run at all."""
        if not self._turbines.stations:
            return settled
        self._master.relax_storage()
        self._turbines.improve([self._on(settled.solution)], self._commitment_budget, one_way=True)
        again = self._settle()
        return again if again and is_lower(again.objective, settled.objective) else settled

    def _walk(self, on: Floats, moves: Floats, to_beat: float = np.inf) -> Solution | None:
        """Storage goes one way at a time in any result that is below `to_beat`."""
        self._master.lp.fix(self._turbines.columns, on)
        found = self._batteries.walk(moves, self._effort.least_gain * _WALK_GAIN_SHARE, to_beat)
        return solve_one_way(self._master, found) or found if found and found.objective < to_beat else found

    def _settle(self) -> Settled | None:
        return settle_one_way(self._master, self._effort.cut_tolerance * _FINAL_CUT_SHARE)

    def _on(self, solution: Solution) -> Floats:
        return solution.values[self._turbines.columns].round()

    def _near(self, solution: Solution, relaxed: Solution) -> bool:
        return solution.objective <= relaxed.objective * (1 + self._effort.least_gain)

    def _is_setback(self, settled: Settled, hoped: Solution) -> bool:
        return settled.objective >= hoped.objective * (1 + _SETBACK * self._effort.cut_tolerance)


def _best_first(solutions: list[Solution]) -> list[Solution]:
    return sorted(solutions, key=lambda solution: float(np.float32(solution.objective)))  # ties keep their order
