"""How hard to search. Limits are on work, so that results do not depend on the machine's load."""

import math
import time
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class RouteEffort:
    """The parameters of the search over crew routes, and of its bound."""

    listed_orders: int = 45_000  # the most single-crew routes for which all routes are listed
    pricing_rounds: int = 12  # station LPs that price routes
    searches: int = 2  # with a station, the first so many rounds anneal from `start_temperature` and share the moves
    moves_per_pair: int = 1000  # annealing moves for each pair of waiting faults
    most_work: int = 800_000_000  # a cap on moves × the jobs, areas and arcs that each move goes through
    replicas: int = 8  # the most sets of routes that are annealed side by side
    refining_share: float = 0.05  # the moves of each later round, as a share of those
    start_temperature: float = 1.5  # temperatures are shares of the outage cost per fault
    warm_temperature: float = 0.02  # where the later rounds start
    end_temperature: float = 0.003
    swap_share: float = 0.4  # of moves: exchange two faults
    relocate_share: float = 0.4  # of moves: put one fault elsewhere. The rest exchange two routes' tails
    aligned_share: float = 0.5  # of moves: those whose two ends are at about the same time of day
    smoothing: float = 0.2  # the weight of unrounded times, which guide the search between step boundaries
    island_steps: int = 96  # the most steps in which the search values islands; each stands for its neighbours
    candidate_repairs: int = 400  # routes valued under a caller's own cuts, times the faults on them
    chain_faults: int = 11  # up to this many faults, the bound looks at every set of them
    most_periods: int = 48  # into which the bound's LP divides time; 0 leaves only the quick bounds
    most_bound_arcs: int = 20_000  # a cap on those periods × the arcs between areas
    cut_rounds: int = 20  # of adding path cuts to that LP
    column_rounds: int = 150  # searches for routes to add to it as columns; 0 for none
    most_column_work: int = 1_500_000_000  # a cap on those rounds × the pairs of faults × the ticks of each search
    enough_gap: float = 1e-3  # no slower bound is tried once the gap is this small


@dataclass(frozen=True)
class ExactEffort:
    """When the exact model takes over from the search, and for how long."""

    least_gap: float  # between the plan and its bound; it stops once the gap is a fifth of this
    most_size: int  # nodes × scenarios × steps
    most_faults: int
    checks: int  # HiGHS's looks at its limits: about one for each node of its tree, and each round of cuts


@dataclass(frozen=True)
class Effort:
    routes: RouteEffort
    switching_spans: tuple[int, ...]  # where limits bind: one search for each, with forests held this many hours
    switching_flows: int  # power flow LPs in each of those searches; fewer on a feeder of over 100 buses
    reroutes: int  # where limits bind: other routes tried in full
    reroute_work: int  # and none once the power flow LPs so far, times the nodes, come to this
    commitment_trials: int  # on and off sequences tried for the turbines
    battery_restarts: int  # restarts of the battery walk, on 10 scenarios of 24 steps; fewer on larger problems
    restart_rounds: int  # the most times that all those restarts are made, while the gap stays wide
    polish_trials: int  # moves of single batteries tried after rounding
    review_steps: int  # a replan adapts the last station schedule; every so many steps, a wide gap is searched afresh
    cut_tolerance: float  # the share by which network cuts may understate the objective during the search
    least_gain: float  # the share of the objective for which a local move is still tried
    loss_rounds: int  # in AC: how often a forecast step's losses are worked out from its flows; each gains a digit
    loss_exchanges: int  # in AC: forests tried for lower losses; fewer on a feeder of over 100 buses
    bound_forests: int  # where limits bind: the most forests that are tried for the bound's sake
    tidy_storage: bool  # whether the dispatch will be read by people, and not only its first stage committed
    plays_out: bool  # whether every scenario is played forward for its pickups and closings, and not only sketched
    exact: ExactEffort | None = None
    from_scratch: "Effort | None" = None  # used instead where there is no previous plan to build on

    @property
    def adapts(self) -> bool:
        return self.review_steps > 1

    def loss_budget(self, node_count: int) -> int:
        return round(self.loss_exchanges * min(1.0, math.sqrt(100 / node_count)))

    def switching_budget(self, node_count: int) -> int:
        return round(self.switching_flows * min(1.0, math.sqrt(100 / node_count)))


PLAN = Effort(
    routes=RouteEffort(),
    switching_spans=(168, 168, 4, 1),
    switching_flows=1500,
    reroutes=2,
    reroute_work=600_000,
    commitment_trials=30,
    battery_restarts=84,
    restart_rounds=2,
    polish_trials=30,
    review_steps=1,
    cut_tolerance=1e-4,
    least_gain=2e-5,
    loss_rounds=3,
    loss_exchanges=400,
    bound_forests=3000,
    tidy_storage=True,
    plays_out=True,
    exact=ExactEffort(least_gap=0.005, most_size=500, most_faults=6, checks=1500),
)
_RESCUE = ExactEffort(least_gap=0.25, most_size=60, most_faults=3, checks=200)
LOOP = Effort(
    routes=RouteEffort(
        listed_orders=4_000,
        pricing_rounds=4,
        searches=1,
        replicas=1,
        moves_per_pair=60,
        most_work=15_000_000,
        refining_share=0.25,
        start_temperature=0.03,
        chain_faults=8,
        most_periods=0,
    ),
    switching_spans=(168,),
    switching_flows=200,
    reroutes=0,
    reroute_work=0,
    commitment_trials=3,
    battery_restarts=1,
    restart_rounds=1,
    polish_trials=3,
    review_steps=6,
    cut_tolerance=1e-3,
    least_gain=1e-3,
    loss_rounds=1,
    loss_exchanges=0,
    bound_forests=0,
    tidy_storage=False,
    plays_out=False,
    exact=_RESCUE,
    from_scratch=replace(
        PLAN,
        routes=RouteEffort(most_periods=0),
        battery_restarts=24,
        restart_rounds=1,
        loss_rounds=1,
        exact=_RESCUE,
        bound_forests=0,
        tidy_storage=False,
        plays_out=False,
    ),
)
# For a first plan under a time limit.
EARLY = replace(LOOP, battery_restarts=0, from_scratch=None)


class OutOfTime(Exception):
    """The time limit has passed. The search returns its best plan so far."""


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self.is_set = seconds is not None
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def check(self) -> float:
        """The seconds left, if there are any."""
        left = self._end - time.monotonic()
        if left <= 0:
            raise OutOfTime
        return left
