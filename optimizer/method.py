"""The fast method from end to end."""

from collections.abc import Callable, Mapping, Sequence

import gridmend.optimizer.modelling  # noqa: F401 - first, so that SciPy is imported the quick way
from gridmend.grid.case import Case
from gridmend.grid.series import ScenarioSet
from gridmend.optimizer.effort import PLAN, Deadline, Effort, OutOfTime
from gridmend.optimizer.handover import Handover
from gridmend.optimizer.plan import Plan, Schedule
from gridmend.optimizer.problem import Problem
from gridmend.optimizer.search import Search
from gridmend.optimizer.state import State


def solve(
    case: Case,
    state: State,
    scenarios: ScenarioSet,
    *,
    effort: Effort = PLAN,
    routes: Mapping[str, Sequence[str]] | None = None,
    previous: Schedule | None = None,
    handover: Handover | None = None,
    time_limit_s: float | None = None,
    free_spill: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """A plan that is feasible for the full model, with its true objective and a proven bound.

    `routes` fixes the crews' orders, `previous` is a plan to start from, and its `handover` spares a replan work. The
    search takes the same course whatever the time limit, so more time never gives a worse plan. With `free_spill` the
    model allows all that the simulated world does, which makes the bound a floor under realised costs.
    """
    effort = effort.from_scratch or effort if previous is None else effort
    problem = Problem(case, state, scenarios, free_spill=free_spill, loss_rounds=effort.loss_rounds)
    search = Search(problem, effort, Deadline(time_limit_s), routes, previous, handover, progress)
    if not problem.steps:
        return search.safe_plan()
    try:
        search.keep_a_plan_in_hand()
        orders = search.route_crews()  # on islands without limits, at the stations' prices
        search.bound_all_routes(orders)
        relaxed = search.set_switches(orders)  # radial, and within the line and voltage limits
        relaxed = search.schedule_stations(relaxed)  # whole turbine states and battery counts
        relaxed = search.try_other_routes(relaxed)
        search.prepare_handover(relaxed)
        search.bound_with_line_limits(relaxed)
        search.pick_up_loads()  # whole and cold, and in mid-step, where the case asks for that
        search.finish_exactly()  # where the problem is small and the gap still wide
        search.spare_storage()  # no cycling without a use
    except OutOfTime:
        search.pick_up_loads()
        return search.result("The time limit ended the search early; this is the best plan found by then.")
    return search.result()
