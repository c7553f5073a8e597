"""A bound that sees line limits: stations and network are each left to do their best at fixed prices."""

import numpy as np

from gridmend.optimizer.effort import Deadline
from gridmend.optimizer.feeder.flows import NET_KW
from gridmend.optimizer.feeder.islands import PricedIslands, Prices
from gridmend.optimizer.highs import Lp
from gridmend.optimizer.routing.choose import Router
from gridmend.optimizer.routing.value import RouteCut, Timetable
from gridmend.optimizer.station.master import Master
from gridmend.optimizer.switching.transport import Transport

_BLENDS = (0.8, 0.5, 0.35, 0.25)
_LARGEST = 2_000_000  # nodes × scenarios × steps × price bands


def congested_bound(
    master: Master, router: Router, prices: Prices, timetable: Timetable, most_forests: int, deadline: Deadline
) -> float:
    """For all the routes that the router has listed, or else for the one set it was given. Any prices will do."""
    problem = master.problem
    if problem.grid.node_count * problem.point_count * (len(problem.grid.class_price) + 2) > _LARGEST:
        return 0.0
    if problem.grid.has_one_way_links:  # then exchanges may not lead to every forest
        return 0.0
    if timetable.slots.is_divided:  # the forests know only the substations that are back at a step's start
        return 0.0
    # Congested prices swing with the forest that they came from. Part of the way to the relaxation's does better.
    free, best = router.tried[0].priced.prices, 0.0
    for share in _BLENDS:
        blend = Prices(
            share * prices.scenario_weights + (1 - share) * free.scenario_weights,
            (share * prices.station_price + (1 - share) * free.station_price).clip(min=0),
        )
        transport = Transport(PricedIslands(master.islands, blend), most_forests, deadline)
        bound = _best_routes(router, timetable, transport, _stations_alone(master, blend, deadline))
        if bound < best:
            break
        best = bound
    return best


def _best_routes(router: Router, timetable: Timetable, transport: Transport, offset: float) -> float:
    """Forests are tried only for the damage on the routes that look best, last steps first, until those stay best."""
    while True:
        if router.listing:
            bound, orders = router.listing.best([RouteCut(offset, transport.damage_cost), *router.cuts], tie_break=0)
        else:
            orders = router.tried[0].orders
            bound = offset + timetable.cost(orders, transport.damage_cost)
        states = dict.fromkeys(damaged for damaged, _, _ in timetable.slots.spans(timetable.usable_at(orders)))
        if not sum(transport.tighten(damaged) for damaged in reversed(states)):
            return bound


def _stations_alone(master: Master, prices: Prices, deadline: Deadline) -> float:
    """The stations' least cost, net of what they earn, when they trade at `prices` without limit."""
    template, weights = master.template, prices.scenario_weights
    costs = template.model.costs - weights @ template.model.matrix[template.costing_rows]
    for columns in (*template.risk, template.feeder_terms, template.elsewhere):
        costs[columns] = 0
    earned = weights[:, None, None] * prices.station_price * master.problem.step_hours
    np.subtract.at(costs, template.setting_terms, earned[..., None] * template.setting_weights[:, NET_KW])
    master.relax()
    lp = Lp(template.model, deadline, costs, template.spill_limits)
    lp.lower[:], lp.upper[:] = master.lp.lower, master.lp.upper
    lp.lower[template.plant_kw], lp.upper[template.plant_kw] = -np.inf, np.inf
    solution = lp.solve()
    return solution.objective if solution else -np.inf
