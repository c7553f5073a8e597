"""The second stage alone: pricing a given first stage."""

from contextlib import suppress
from dataclasses import replace

from gridmend.grid.case import Case
from gridmend.grid.prices import top_energy_price
from gridmend.grid.series import ScenarioSet
from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.grid import Topology
from gridmend.optimizer.plan import InfeasiblePlan, Plan, Schedule
from gridmend.optimizer.plans.assemble import StationValues, build_plan
from gridmend.optimizer.plans.first_step import with_turbine
from gridmend.optimizer.plans.playing import played
from gridmend.optimizer.plans.rules import check_schedule, schedule_orders
from gridmend.optimizer.plans.safe import safe_plan_on
from gridmend.optimizer.problem import LEAST_SPILL_KW, Problem
from gridmend.optimizer.routing.roster import Roster
from gridmend.optimizer.routing.value import Timetable
from gridmend.optimizer.state import State
from gridmend.optimizer.station.commitment import Commitment
from gridmend.optimizer.station.least_action import LeastAction
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.station.one_way import settle_one_way
from gridmend.optimizer.station.schedule import read_actions
from gridmend.optimizer.station.timers import nearest_legal
from gridmend.optimizer.station.walk import BatteryWalk
from gridmend.optimizer.ties import is_lower

_EXACT = 1e-9
_FULLNESS_SHARE = 1e-6  # of the top price: the reward for a kWh that is in store at a step's end


def price(case: Case, state: State, scenarios: ScenarioSet, schedule: Schedule) -> Plan:
    """The best second stage for this first stage. The bound is on this first stage's objective, not on all plans'."""
    return price_on(Problem(case, state, scenarios), schedule)


def price_on(problem: Problem, schedule: Schedule) -> Plan:
    case, state = problem.case, problem.state
    broken = check_schedule(case, state, schedule)
    if len(schedule.steps) != problem.steps:
        broken.append(f"There are {len(schedule.steps)} steps, but the window has {problem.steps}.")
    if broken:
        raise InfeasiblePlan(" ".join(broken))
    timetable = Timetable(problem, Roster(case, state))
    if not problem.steps:
        return safe_plan_on(timetable, schedule_orders(timetable.roster, schedule))
    plan = played(timetable, _second_stage(timetable, schedule, Deadline()), given=schedule)
    return replace(plan, bound=0.0) if schedule.closings else plan  # that of its steps alone would be too high


def played_with_least_spill(timetable: Timetable, plan: Plan) -> Plan:
    """Whole loads may not take up a turbine's least output as divisible ones did. Then it is tried at rest.

    It rests in the steps in which it spills, and failing that throughout, as far as its timers allow.
    """
    problem, best, steps = timetable.problem, played(timetable, plan), plan.schedule.steps
    for k, (station, state) in enumerate(zip(problem.case.stations, problem.state.stations, strict=True)):
        tried = {tuple(step.stations[station.name].turbine_on for step in steps)}
        for throughout in (False, True):
            spills = (best.dispatch.spill_kw - plan.dispatch.spill_kw)[:, :, k].max(axis=0) > LEAST_SPILL_KW
            if not (station.turbine and spills.any()):
                break
            running = [step.stations[station.name].turbine_on and not throughout for step in steps] & ~spills
            if (on := nearest_legal(station.turbine, state, problem.step_hours, running)) in tried:
                continue
            tried.add(on)
            rested = tuple(with_turbine(step, station.name, is_on) for step, is_on in zip(steps, on, strict=True))
            with suppress(InfeasiblePlan):  # the batteries needed its power
                rival = played(timetable, _second_stage(timetable, plan.schedule.replace(steps=rested), Deadline()))
                if is_lower(rival.objective, best.objective):
                    best, steps = replace(rival, bound=plan.bound), rested
    return best


def with_least_cycling(timetable: Timetable, plan: Plan, deadline: Deadline) -> Plan:
    """Of equally good dispatches, the one in which storage does least. What it must charge, it charges early."""
    try:
        tidy = _second_stage(timetable, plan.schedule, deadline, spares_storage=True)
    except InfeasiblePlan:  # storage's directions were chosen otherwise this time
        return plan
    return plan if is_lower(plan.objective, tidy.objective) else replace(tidy, bound=min(plan.bound, tidy.objective))


def with_least_action(problem: Problem, plan: Plan) -> Plan:
    """A plan from elsewhere, without the battery moves, turbine hours and cycling that gain it nothing."""
    case = problem.case
    if not (case.stations and problem.steps) or case.operation.remembers_loads or plan.schedule.closings:
        return plan  # the station LP does not know these plans' true costs
    timetable = Timetable(problem, Roster(case, problem.state))
    with suppress(InfeasiblePlan):
        fewer = _second_stage(timetable, plan.schedule, Deadline(), may_do_less=True)
        if not is_lower(plan.objective, fewer.objective):
            tidy = with_least_cycling(timetable, fewer, Deadline())
            return replace(tidy, bound=min(plan.bound, tidy.objective), notes=plan.notes)
    return plan


def _second_stage(
    timetable: Timetable,
    schedule: Schedule,
    deadline: Deadline,
    spares_storage: bool = False,
    may_do_less: bool = False,
) -> Plan:
    problem, orders = timetable.problem, schedule_orders(timetable.roster, schedule)
    topologies = [
        Topology(damaged, problem.grid.closed_switches(step.open_lines))
        for damaged, step in zip(timetable.damage(orders), schedule.steps, strict=True)
    ]
    master = Master(problem, deadline, counts_given=True)
    master.load(topologies)
    if spares_storage:  # moving a kWh costs more than holding it all day can earn
        reward = _FULLNESS_SHARE * top_energy_price(problem.case)
        master.set_storage_costs(flow_per_kw=(problem.steps + 1) * reward * problem.step_hours, held_per_kwh=-reward)
    on, moves = read_actions(master, schedule.steps)
    master.lp.fix(Commitment(master).columns, on)
    BatteryWalk(master).fix(moves)
    relaxed = master.settle(_EXACT)
    settled = relaxed and settle_one_way(master, _EXACT)
    if not (relaxed and settled):
        raise InfeasiblePlan(
            "In some scenario the power to charge the batteries is lacking, or theirs has nowhere to go."
        )
    if may_do_less:
        settled = LeastAction(master, _EXACT).of(settled)
    routes, values = timetable.roster.visits(orders), StationValues.of(master, settled.solution)
    periods = master.network.periods(topologies, values.settings)
    plan = build_plan(problem, routes, timetable.late_cost(orders), topologies, values, periods)
    least = relaxed.solution.objective if master.network.cuts_are_proven else 0.0
    return replace(plan, bound=plan.objective - max(0.0, settled.objective - least))
